"""The operating points that a study's answer must serve, as written and made ready for use."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainSerializer, PlainValidator, TypeAdapter

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.errors import in_words, invalid, one_of, shown
from nextpoint_server.problem.fields import Scalar, Setting, Value, is_number, listed, to_float
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.problem.space.parameters import Parameter, Schedule, identity

MAX_OPERATING_POINTS = 2500
_MOST_NAMES = 20
_FORMS = 'a grid, such as {"speed": [1000, 2000], "load": [25, 100]}, or a list of settings'
_Written = dict[str, list[Value]] | list[dict[str, Value]]
_scalars = TypeAdapter(list[Scalar]).validate_python


def _written(given: Any) -> _Written | None:
    if given in ({}, []):
        return None
    if isinstance(given, list) and all(isinstance(setting, dict) and setting for setting in given):
        _check_size(len(given), max(map(len, given)))
        return [dict(zip(setting, _scalars(list(setting.values())), strict=True)) for setting in given]
    if not isinstance(given, dict):
        raise ValueError(f"got {shown(given)}; give {_FORMS}")
    grid = {name: listed(values) or [] for name, values in given.items()}
    for name in (name for name, values in grid.items() if not values):
        raise ValueError(f"{shown(name)} has no values; list them, or leave it out")
    _check_size(math.prod(map(len, grid.values())), len(grid))
    return {name: _scalars(values) for name, values in grid.items()}


def _check_size(count: int, names: int) -> None:
    if count > MAX_OPERATING_POINTS:
        raise ValueError(f"got {count:,} points; give at most {MAX_OPERATING_POINTS:,}, and interpolate between them")
    if names > _MOST_NAMES:
        raise ValueError(f"got {names} parameters; give at most {_MOST_NAMES}, or make the cases the choices of one")


def _across(given: Any) -> Any:
    weights = [given] if is_number(given) else given
    if not isinstance(weights, list):
        if given in ("mean", "worst"):
            return given
        raise ValueError(f'got {shown(given)}; give "mean", "worst", or a list with a weight for each operating point')
    for place, weight in enumerate(weights, 1):
        if not (is_number(weight) and 0 <= to_float(weight) < math.inf):
            raise ValueError(f"weight {place} is {shown(weight)}; give a number, zero or more")
    if not any(weights):
        raise ValueError("no weight is above 0; give one to each operating point at which the objective counts")
    return [weight if isinstance(weight, int) and weight < 2**53 else float(weight) for weight in weights]


_as_is = PlainSerializer(lambda value: value)
_Across = Literal["mean", "worst"] | list[float]
OperatingPointsField = Annotated[_Written | None, PlainValidator(_written, json_schema_input_type=_Written), _as_is]
Across = Annotated[_Across, PlainValidator(_across, json_schema_input_type=_Across), _as_is]


class OperatingPoints:
    """Raises `Invalid`. In a grid, the last parameter changes fastest."""

    def __init__(self, written: _Written, across: _Across | None, parameters: Mapping[str, Parameter]) -> None:
        self.names = list(written if isinstance(written, dict) else written[0])
        """The parameters that say which operating point it is."""
        for name in self.names:
            _check_name(name, parameters)
        self.grid = None
        """For a grid, the values of each."""
        if isinstance(written, dict):
            self.grid = {name: _values(name, values, parameters[name]) for name, values in written.items()}
            rows = itertools.product(*self.grid.values())
            self.settings: list[Setting] = [dict(zip(self.names, row, strict=True)) for row in rows]
        else:
            self.settings = _settings(written, self.names, parameters)
        self.is_worst = across == "worst"
        self.weights = _weights(across, len(self.settings))
        """They add up to 1."""
        self.scheduled = [name for name, item in parameters.items() if item.scheduled]
        self.common = [name for name in parameters if name not in self.names and name not in self.scheduled]
        schedules = ((name, item.scheduled) for name, item in parameters.items())
        self.max_steps = {name: it.max_step for name, it in schedules if isinstance(it, Schedule) and it.max_step}
        self.ranks = self._ranks(parameters)
        """For each point of a grid, its place along each ordered axis; along others, the places lie far apart."""
        self._check_parameters(parameters)

    def __len__(self) -> int:
        return len(self.settings)

    def points(self, space: Space) -> Array:
        """In the cube, with the other parameters at their starts."""
        points = np.tile(space.start(), (len(self), 1))
        for name in space.index.keys() & self.names:
            column = space.index[name]
            points[:, column] = space.axes[column].positions([setting[name] for setting in self.settings])
        return points

    def nearest(self, space: Space, points: Array) -> Array:
        """These points, each moved to the nearest operating point; under a hold, of those that agree with it."""
        axes, held = np.isin(space.names, self.names), space.pinned.keys() & self.names
        if not (axes.any() and len(points)):
            return points
        agree = np.array([all(identity(it[n]) == identity(space.pinned[n]) for n in held) for it in self.settings])
        own = self.points(space)[agree | ~agree.any()][:, axes]
        offsets, moved = np.abs(points[:, None, axes] - own), points.copy()
        moved[:, axes] = own[np.where(space.categorical[axes], offsets > 1e-9, offsets**2).sum(axis=2).argmin(axis=1)]
        return space.snap(moved)

    def _ranks(self, parameters: Mapping[str, Parameter]) -> Array:
        axes = []
        for name, values in (self.grid or {}).items():
            item = parameters[name]
            keys: list[Any] = values if item.numeric else [_index(it, item.choices or ()) for it in values]
            is_ordered = item.choices is None or (item.numeric if item.ordered is None else item.ordered)
            axes.append(np.argsort(np.argsort(keys)) * (1 if is_ordered else MAX_OPERATING_POINTS))
        return np.array(list(itertools.product(*axes)), dtype=float) if axes else np.zeros((len(self), 1))

    def _check_parameters(self, parameters: Mapping[str, Parameter]) -> None:
        for name in self.max_steps if self.grid is None else ():
            remedy = 'give operating_points as a map of lists, or write "scheduled": true'
            raise invalid(f"parameters.{name}.scheduled", f"max_step is for neighbours in a grid; {remedy}")
        if not (self.common or self.scheduled):
            raise invalid("operating_points", "they name every parameter, so none is left to choose; add one")

    def check_presence(self, space: Space) -> None:
        for name in space.presence.tests.keys() & self.common:
            if differing := sorted(space.presence.behind([name]) - set(self.common)):
                complaint = f"it rests on {in_words(differing)}, which may differ by operating point"
                raise invalid(
                    f"parameters.{name}.when", f'{complaint}; give {name} "scheduled": true, or drop the test'
                )


def read_operating_points(
    written: _Written | None, across: _Across | None, parameters: Mapping[str, Parameter]
) -> OperatingPoints | None:
    if written is not None:
        return OperatingPoints(written, across, parameters)
    fields = [f"parameters.{name}.scheduled" for name, item in parameters.items() if item.scheduled]
    for field in fields + ["across"] * (across is not None):
        raise invalid(field, f"it needs operating_points; add them as {_FORMS}, or leave it out")
    return None


def described(setting: Setting) -> str:
    """As in "speed = 1000, load = 25"."""
    return ", ".join(f"{name} = {shown(value)}" for name, value in setting.items())


def _check_name(name: str, parameters: Mapping[str, Parameter]) -> None:
    if name not in parameters:
        raise invalid(f"operating_points.{name[:100]}", f"the study has no such parameter; {one_of(name, parameters)}")
    for field in (field for field in ("scheduled", "when", "costs") if getattr(parameters[name], field)):
        raise invalid(f"parameters.{name}.{field}", f"{name} is set by the operating points; leave {field} out")


def _values(name: str, values: Sequence[Value], parameter: Parameter) -> list[Value]:
    found = [_value(f"operating_points.{name}", value, parameter) for value in values]
    if len(set(map(identity, found))) < len(found):
        raise invalid(f"operating_points.{name}", f"{shown(values)} has a repeat; list each value once")
    return found


def _value(field: str, value: Value, parameter: Parameter) -> Value:
    """In the form in which it is handed out."""
    if complaint := parameter.why_not(value):
        raise invalid(field, f"{complaint}, or change the parameter")
    if parameter.choices:
        return parameter.choices[_index(value, parameter.choices)]
    return parameter.level(round(parameter.steps_to(float(value)))) if parameter.step else float(value)


def _index(value: Value, choices: Sequence[Value]) -> int:
    return list(map(identity, choices)).index(identity(value))


def _settings(written: list[dict[str, Value]], names: list[str], parameters: Mapping[str, Parameter]) -> list[Setting]:
    found: dict[tuple[object, ...], Setting] = {}
    for place, given in enumerate(written):
        field = f"operating_points.{place}"
        if given.keys() != set(names):
            raise invalid(field, f"it names {in_words(given)[:200]}, and the first {in_words(names)}; name the same")
        setting: Setting = {name: _value(f"{field}.{name}", given[name], parameters[name]) for name in names}
        if found.setdefault(tuple(map(identity, setting.values())), setting) is not setting:
            raise invalid(field, f"{described(setting)} is a repeat; list it once, and give it more weight in across")
    return list(found.values())


def _weights(across: _Across | None, count: int) -> Array:
    weights = np.array(across, dtype=float) if isinstance(across, list) else np.ones(count)
    if len(weights) != count:
        remedy = "give one for each, in their order: in a grid, the last parameter changes fastest"
        raise invalid("across", f"it has {len(weights):,} weights for {count:,} operating points; {remedy}")
    weights = weights / weights.max()
    return np.asarray(weights / weights.sum())
