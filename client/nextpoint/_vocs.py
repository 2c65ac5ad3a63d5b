"""Between a study and gest-api's variables, objectives, constraints and so on (VOCS)."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Mapping
from typing import Any

from gest_api import vocs as gest

from nextpoint import _json
from nextpoint._errors import InvalidError
from nextpoint._replies import StudyInfo
from nextpoint._running.placeholders import stand_in

_SENSES = {"minimize": gest.MinimizeObjective, "maximize": gest.MaximizeObjective}


class Translation:
    """Raises ValueError, as the standard asks, for what a study cannot express."""

    def __init__(self, vocs: gest.VOCS) -> None:
        self._vocs = vocs
        outputs = [name for name in vocs.output_names if name not in vocs.variables]
        self._variables = {name: _identifier(name) for name in vocs.variables}
        self._outputs = {name: _identifier(name) for name in outputs}
        self._names = self._variables | self._outputs
        self.judged = [self._outputs[name] for name in (*vocs.objectives, *vocs.constraints) if name in self._outputs]
        taken: dict[str, str] = {}
        for name, identifier in self._names.items():
            if (other := taken.setdefault(identifier, name)) != name:
                raise ValueError(f"{other!r} and {name!r} would both be {identifier} in the study; rename one")
        for name, field in (*vocs.variables.items(), *vocs.objectives.items(), *vocs.constraints.items()):
            if isinstance(field.dtype, tuple):
                raise ValueError(f"{name} is an array; declare each of its elements")
            if isinstance(field, gest.ContextualVariable):
                raise ValueError(f"{name} is contextual, and a study sets all its parameters; make it an observable")
        self._explored = [name for name, aim in vocs.objectives.items() if isinstance(aim, gest.ExploreObjective)]
        if 0 < len(self._explored) < len(vocs.objectives):
            raise ValueError(f"{self._explored[0]} is to be explored, and others are not; EXPLORE all or none")
        if not vocs.objectives:
            raise ValueError("there is no objective; give one to MINIMIZE or MAXIMIZE")

    def definition(self, extra: Mapping[str, Any]) -> dict[str, Any]:
        """Constraints in `extra` are added to those of the VOCS."""
        if twice := {"parameters", "outputs", *_SENSES} & set(extra):
            raise ValueError(
                f"the VOCS gives {min(twice)}; for your own, create the study and pass it instead of a name"
            )
        vocs = self._vocs
        numeric = [name for name in self._outputs if name not in vocs.observables or _is_number(vocs.observables[name])]
        objectives = {
            sense: names[0] if len(names) == 1 else names for sense in _SENSES if (names := self._aims(sense))
        }
        limits = [
            f"{self._names[name]} {limit}"
            for name, constraint in vocs.constraints.items()
            for limit in _limits(constraint)
        ]
        return {
            **({"explore": "outputs"} if self._explored else {}),
            **extra,
            **objectives,
            "parameters": {self._names[name]: _parameter(variable) for name, variable in vocs.variables.items()},
            # Observables may be given as a set, whose order differs between processes.
            "outputs": sorted(self._names[name] for name in numeric),
            "constraints": [*limits, *extra.get("constraints", [])],
        }

    def check_study(self, info: StudyInfo) -> None:
        if odd := set(info.parameters) ^ set(self._variables.values()):
            raise ValueError(f"only one of {info.name} and the VOCS has the variable {min(odd)}")
        needed = {self._outputs.get(name) for name in (*self._vocs.objectives, *self._vocs.constraints)}
        if odd := {name for name in self._outputs.values() if name in needed} - set(info.outputs):
            raise ValueError(f"{info.name} does not declare the output {min(odd)}")
        if odd := set(info.outputs) - set(self._outputs.values()):
            raise ValueError(f"the VOCS lacks {min(odd)}, an output of {info.name}; make it an observable")
        for sense, opposite in (("minimize", info.maximize), ("maximize", info.minimize)):
            if odd := set(self._aims(sense)) & set([opposite] if isinstance(opposite, str) else opposite or []):
                raise ValueError(f"the VOCS is to {sense} {min(odd)}, and {info.name} does the opposite")

    def point(self, setting: Mapping[str, Any]) -> dict[str, Any]:
        """The study may be wider than the VOCS, or have been amended."""
        if odd := set(setting) ^ set(self._variables.values()):
            raise ValueError(f"only one of the study and the VOCS has the variable {min(odd)}")
        point = {name: setting[identifier] for name, identifier in self._variables.items()}
        for name, value in point.items():
            if value is None:
                point[name] = stand_in(_parameter(self._vocs.variables[name]))
            elif not _allows(self._vocs.variables[name], value):
                raise ValueError(
                    f"the study suggests {name} = {value!r}, which the VOCS does not allow; narrow the study"
                )
        return point | {name: constant.value for name, constant in self._vocs.constants.items()}

    def setting(self, result: Mapping[str, Any], info: StudyInfo) -> dict[str, Any]:
        """A variable that exists only sometimes may be left out, or be NaN as in a data frame."""
        setting: dict[str, Any] = {}
        for name, identifier in self._variables.items():
            value = result.get(name)
            if "when" in info.parameters[identifier] and (value is None or value != value):
                setting[identifier] = None
            elif name in result:
                setting[identifier] = _json.plain(value)
            else:
                raise ValueError(f"a result lacks the variable {name}")
        return setting

    def outputs(self, result: Mapping[str, Any], info: StudyInfo) -> dict[str, Any]:
        """An observable may be any object, which must not cost the readings. An array is kept if it is a curve."""
        outputs = {}
        for name, identifier in self._outputs.items():
            field = self._vocs.observables.get(name)
            if name in result and (identifier in info.outputs or not (field and isinstance(field.dtype, tuple))):
                with contextlib.suppress(InvalidError):
                    outputs[identifier] = _json.plain(result[name])
        return outputs

    def _aims(self, sense: str) -> list[str]:
        return [self._names[name] for name, aim in self._vocs.objectives.items() if isinstance(aim, _SENSES[sense])]


def _identifier(name: str) -> str:
    """A control system's names, such as QUAD:LI21:201, could not stand in an expression."""
    return re.sub(r"\W|^(?=\d)", "_", name)


def _type_name(field: gest.BaseField) -> str:
    """Of a Python or numpy type, or as numpy spells one."""
    return str(getattr(field.dtype, "__name__", field.dtype or "float")).lstrip("<>=")


def _is_whole(field: gest.BaseField) -> bool:
    return bool(re.fullmatch(r"u?int\d*|[iu]\d", _type_name(field)))


def _is_number(field: gest.BaseField) -> bool:
    return _is_whole(field) or bool(re.fullmatch(r"float\d*|double|f\d", _type_name(field)))


def _parameter(variable: gest.BaseVariable) -> dict[str, Any]:
    start = _json.given(start=variable.default_value)
    if isinstance(variable, gest.DiscreteVariable):
        values = sorted(_json.plain(list(variable.values)), key=lambda value: (isinstance(value, str), value))
        if len(values) > 2 and all(type(value) is int for value in values) and values[-1] - values[0] < len(values):
            return {"min": values[0], "max": values[-1], "step": 1} | start
        return {"choices": values} | start
    low, high = variable.domain
    if _is_whole(variable):
        return {"min": math.ceil(low), "max": math.floor(high), "step": 1} | start
    return {"min": low, "max": high} | start


def _allows(variable: gest.BaseVariable, value: Any) -> bool:
    if isinstance(variable, gest.DiscreteVariable):
        return value in variable.values
    return isinstance(value, int | float) and bool(variable.domain[0] <= value <= variable.domain[1])


def _limits(constraint: gest.BaseConstraint) -> list[str]:
    if isinstance(constraint, gest.BoundsConstraint):
        ends = zip((">=", "<="), constraint.range, strict=True)
        return [f"{sign} {end!r}" for sign, end in ends if math.isfinite(end)]
    return [f"{'<=' if isinstance(constraint, gest.LessThanConstraint) else '>='} {constraint.value!r}"]
