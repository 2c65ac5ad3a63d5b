"""What models take as inputs: the cube's axes, and after them those that an ask does not choose freely.

A condition is such a *given* input, and so is a pinned parameter once some results were run at another value of it.
Given inputs are coded so that 0 is the value at which new points are judged. A point of the cube, padded with zeros,
is then a row of inputs.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Setting, Value, is_number
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import columns
from nextpoint_server.problem.space.axes import Categorical
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.problem.space.parameters import identity

# How far apart two choices are, beside distances in the cube.
_CHOICE_DISTANCE = 0.5
# The share of results at either end of an axis that may be slips, and so do not show how far the others extend.
_STRAY = 0.1
_MOST_CHOICES = 100


@dataclass(frozen=True)
class GivenInput:
    name: str
    reference: Value
    others: tuple[Value, ...] | None = None
    """If it is categorical, its other values."""
    log: bool = False
    extent: float = 1.0
    """How far its values range, on its own scale."""

    def code(self, value: Value | None) -> float:
        """NaN where the value has no place."""
        if value is None:
            return 0.0
        if self.others is not None:
            return _index(value, (self.reference, *self.others))
        if not is_number(value) or (self.log and float(value) <= 0):
            return np.nan
        scale = np.log if self.log else float
        return float(scale(float(value)) - scale(float(self.reference))) / self.extent

    def numbers(self, codes: Array) -> Array:
        """The values that have these codes, of one that is not categorical."""
        offsets, reference = codes * self.extent, float(self.reference)
        return np.asarray(reference * np.exp(offsets) if self.log else reference + offsets)


@dataclass(frozen=True)
class InputSpace:
    space: Space
    given: tuple[GivenInput, ...] = ()
    retired: tuple[tuple[int, tuple[Value, ...]], ...] = ()
    """By axis, choices that results have and the study no longer offers. They are coded -1, -2, ..."""
    beyond: tuple[Array, Array] | None = None
    """How far down and up each input the cube and most results extend; None for the cube alone."""

    @functools.cached_property
    def categorical(self) -> Array:
        return np.append(self.space.categorical, [item.others is not None for item in self.given]).astype(bool)

    @functools.cached_property
    def dimension(self) -> int:
        return self.space.dimension + len(self.given)

    @functools.cached_property
    def every_choice(self) -> Array:
        """Points of the cube that between them have each choice, up to so many of a parameter."""
        counts = np.where(self.space.categorical, [axis.levels or 1 for axis in self.space.axes], 1)
        return np.asarray((np.arange(min(counts.max(initial=1), _MOST_CHOICES))[:, None] % counts + 0.5) / counts)

    def rows(self, settings: Sequence[Setting]) -> Array:
        """With NaN for a value that has no place. A condition that a setting does not name is at its reference."""
        space = self.space
        rows = np.zeros((len(settings), self.dimension))
        for i, (name, axis) in enumerate(zip(space.names, space.axes, strict=True)):
            rows[:, i] = axis.positions([setting[name] for setting in settings])
        for i, choices in self.retired:
            for row in np.flatnonzero(np.isnan(rows[:, i])).tolist():
                rows[row, i] = -1 - _index(settings[row][space.names[i]], choices)
        for i, item in enumerate(self.given, space.dimension):
            rows[:, i] = [item.code(setting.get(item.name, item.reference)) for setting in settings]
        return rows

    def extended(self, more: Sequence[GivenInput]) -> InputSpace:
        """With further given inputs, which span about 1 around their references."""
        if not more:
            return self
        low, high = (np.broadcast_to(end, self.dimension) for end in self.beyond or (0.0, 1.0))
        halves = np.full(len(more), 0.5)
        beyond = np.append(low, -halves), np.append(high, halves)
        return dataclasses.replace(self, given=(*self.given, *more), beyond=beyond)

    def padded(self, points: Array) -> Array:
        """Points of the cube at the reference. Rows of inputs pass unchanged."""
        missing = self.dimension - points.shape[-1]
        return np.concatenate([points, np.zeros((*points.shape[:-1], missing))], axis=-1) if missing else points

    def at_reference(self, rows: Array) -> Array:
        """Whether each was run with today's pins and choices."""
        if not (self.given or self.retired):
            return np.ones(len(rows), dtype=bool)
        size = self.space.dimension
        return np.asarray(~rows[:, size:].any(axis=1) & (rows[:, :size][:, self.space.categorical] >= 0).all(axis=1))

    def reaches(self, rows: Array) -> Array:
        """For each input of each row, whether it lies within one extent of the cube and the results."""
        low, high = self.beyond or (0.0, 1.0)
        near = np.abs(rows - (low + high) / 2) <= 1.5 * (high - low)
        return np.asarray(np.where(self.categorical, np.isfinite(rows), near))

    def distances(self, first: Array, second: Array) -> Array:
        """From each row of `first` to each of `second`."""
        return distances(self.categorical, self.padded(first), self.padded(second))


def input_space(space: Space, settings: Sequence[Setting]) -> InputSpace:
    """The one in which results at these settings have a place, wherever the bounds now lie."""
    pinned = [name for name in space.parameters if name not in space.names]
    given = tuple(item for name in pinned if (item := _given(space, name, [setting[name] for setting in settings])))
    retired = tuple(
        (i, others)
        for i, (name, axis) in enumerate(zip(space.names, space.axes, strict=True))
        if isinstance(axis, Categorical) and (others := _others([setting[name] for setting in settings], axis.choices))
    )
    inputs = InputSpace(space, given, retired)
    rows = inputs.rows(settings)
    if not given and np.all((rows >= 0) & (rows <= 1)):
        return inputs
    low, high = np.array([_bulk(column) for column in rows.T]).T
    low, high = np.minimum(low, 0), np.maximum(high, np.arange(inputs.dimension) < space.dimension)
    return dataclasses.replace(inputs, beyond=(low, np.maximum(high, low + 1)))


def given_conditions(problem: Problem) -> list[GivenInput]:
    return [GivenInput(name, item.reference, extent=item.max - item.min) for name, item in problem.conditions.items()]


def conditions_of(problem: Problem, results: Sequence[Record]) -> Array:
    """A row for each result, in the user's units. One that was not measured is taken to be as it last was."""
    rows = np.zeros((len(results), len(problem.conditions)))
    for j, (name, item) in enumerate(problem.conditions.items()):
        last, extent = float(item.reference), item.max - item.min
        for i, value in enumerate(columns([name], [record.outputs or {} for record in results])[name].tolist()):
            # A value this far outside the range is a slip.
            rows[i, j] = last = value if item.min - extent <= value <= item.max + extent else last
    return rows


def condition_inputs(problem: Problem, values: Array) -> Array:
    """Rows of conditions, coded as `given_conditions` has it."""
    given = given_conditions(problem)
    return np.asarray((values - [item.reference for item in given]) / [item.extent for item in given])


def distances(categorical: Array, first: Array, second: Array) -> Array:
    """In the cube, from each row of `first` to each of `second`, with any two choices equally far apart."""
    if not categorical.any():
        return np.asarray(scipy.spatial.distance.cdist(first, second))
    squares = scipy.spatial.distance.cdist(first[:, ~categorical], second[:, ~categorical], "sqeuclidean")
    shares = scipy.spatial.distance.cdist(first[:, categorical], second[:, categorical], "hamming")
    return np.asarray(np.sqrt(squares + _CHOICE_DISTANCE**2 * categorical.sum() * shares))


def _given(space: Space, name: str, values: Sequence[Value | None]) -> GivenInput | None:
    """None if every result was run at the pin."""
    parameter, reference = space.parameters[name], space.pinned[name]
    if not (others := _others(values, [reference])):
        return None
    if not all(map(is_number, (reference, *others))):
        return GivenInput(name, reference, others)
    item = GivenInput(name, reference, log=parameter.scale == "log")
    low, high = _bulk(np.array([item.code(value) for value in others]))
    return dataclasses.replace(item, extent=max(high, 0) - min(low, 0) or 1.0)


def _bulk(values: Array) -> tuple[float, float]:
    """The range of all but the strays."""
    ordered = np.sort(values[np.isfinite(values)])
    strays = int(np.ceil(_STRAY * len(ordered))) if len(ordered) > 2 else 0
    return (float(ordered[strays]), float(ordered[-1 - strays])) if len(ordered) else (0.0, 0.0)


def _others(values: Sequence[Value | None], known: Sequence[Value]) -> tuple[Value, ...]:
    taken = set(map(identity, [*known, None]))
    distinct = dict.fromkeys(map(identity, values))
    return tuple(value for kind, value in distinct if value is not None and (kind, value) not in taken)


def _index(value: Value | None, choices: Sequence[Value]) -> float:
    return next((float(i) for i, choice in enumerate(choices) if identity(choice) == identity(value)), np.nan)
