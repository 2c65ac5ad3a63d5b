"""A definition made ready for use: its space, objectives and constraints."""

from __future__ import annotations

import functools
import hashlib
import json
from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.combinations import check_combinations
from nextpoint_server.problem.definition import Condition, Constraint, Definition, Output
from nextpoint_server.problem.errors import invalid, one_of, shown
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.expressions.limits import KnownLimit, Limit
from nextpoint_server.problem.expressions.operations import MARGIN, Interval
from nextpoint_server.problem.expressions.reductions import Lists
from nextpoint_server.problem.feasible.candidate_region import CandidateRegion
from nextpoint_server.problem.feasible.forms import can_be_exact
from nextpoint_server.problem.feasible.region import Region
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.operating import read_operating_points
from nextpoint_server.problem.space.candidates import Candidates
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.problem.space.formulas import Formulas
from nextpoint_server.problem.space.levels import levels_of
from nextpoint_server.problem.space.parameters import Parameter, identity

_IN_SPEC = 0.99


@dataclass(frozen=True)
class Objective:
    text: str
    expression: Expression
    sign: float
    """1 to minimize, -1 to maximize. Solvers see sign × value."""


class Problem:
    """Raises `Invalid` if the definition's parts do not fit together."""

    def __init__(self, definition: Definition, ordered: Collection[str] = (), held: Setting | None = None) -> None:
        self.definition = definition
        self.levels = levels_of(definition.parameters)
        self.has_sources = bool(self.levels or definition.learn_from)
        """Whether it has results to go by that are not its truth."""
        self.space = Space(definition.parameters, ordered, held)
        self.ordered, self.held = ordered, held
        self.unheld = self
        self._reordered: dict[frozenset[str], Problem] = {}
        self._held: tuple[str, Problem] | None = None
        self.max_changes = {name: item.max_change for name, item in definition.parameters.items() if item.max_change}
        self.operating = read_operating_points(definition.operating_points, definition.across, definition.parameters)
        """If it has any, its answer is a table with a row for each, and no trial is best."""
        if self.operating:
            self.operating.check_presence(self.space)
        self.candidates = None if definition.candidates is None else Candidates(definition.candidates, self.space)
        outputs = definition.outputs.keys()
        for name in outputs & definition.parameters.keys():
            raise invalid(f"outputs.{name}", f"{shown(name)} is also a parameter; rename one of them")
        self.conditions = definition.conditions
        for kind, names in (
            ("a parameter", definition.parameters),
            ("an output", outputs),
            ("a list", definition.data),
        ):
            for name in self.conditions.keys() & names:
                raise invalid(f"conditions.{name}", f"{shown(name)} is also {kind}; rename one of them")
        self.is_disturbed = bool(self.conditions or definition.drift)
        """Whether one setting can have several true values."""
        self.lists = _lists(definition)
        formulas = Formulas(definition.parameters, outputs, self.lists)
        self.objectives = [
            Objective(text, formulas.number(field, text), sign)
            for field, sign in (("minimize", 1.0), ("maximize", -1.0))
            for text in getattr(definition, field)
        ]
        self.is_spec_only = definition.in_spec == "max"
        if not (self.objectives or definition.explore or self.is_spec_only):
            remedy = f'add minimize or maximize, such as {min(outputs)}, or explore, or set in_spec to "max"'
            raise invalid("minimize", f"the study has no objective; {remedy}")
        limits = [
            limit
            for i, item in enumerate(definition.constraints)
            for limit in self._limits(formulas, f"constraints.{i}", item)
        ]
        self.quantities = {name: item for name, item in definition.outputs.items() if not item.length} | {
            text: Output.read({"min": 0} if item.kind == "rms" else {}) for text, item in self.lists.reductions.items()
        }
        """The numbers that a result gives: its plain outputs, and the reductions of its curves."""
        self.known = [limit for limit in limits if isinstance(limit, KnownLimit)]
        self.measured = [limit for limit in limits if not isinstance(limit, KnownLimit)]
        self.safe = [limit for limit in self.measured if limit.safe]
        self.is_guarded = bool(self.safe or self.max_changes)
        """Whether the results decide which points may go out."""
        self.responses = [item.expression for item in self.objectives] + [item.residual for item in self.measured]
        """What solvers model: the objectives, then the measured residuals."""
        inputs: dict[str, Parameter | Condition] = {**definition.parameters, **self.conditions}
        self.variations = {name: item.variation for name, item in inputs.items() if item.variation}
        self.is_robust = bool(self.is_spec_only or (self.variations and self.objectives))
        """Whether best is judged by what production would give around a setting, and not by a reading at it."""
        self.in_spec = self._in_spec()
        """The share of production that must meet the measured constraints, if one must."""
        check_combinations(self._features(), self.levels.name if self.levels else None)
        used = frozenset[str]().union(*(response.names for response in self.responses))
        if definition.explore == "boundary" and not self.measured:
            example = shown(f"{min(outputs)} <= 1")
            remedy = f'add one, such as {example}, or explore "outputs"'
            raise invalid("explore", f"a boundary needs a constraint on an output; {remedy}")
        used |= outputs if definition.explore == "outputs" else set()
        self.needed = [name for name in self.quantities if name in used]
        """The quantities that the responses use, or that are explored."""
        behind = self.lists.outputs_behind(self.needed)
        self.required = [name for name in outputs if name in behind or name in used]
        """The declared outputs that those rest on."""

    def _in_spec(self) -> float | None:
        given = self.definition.in_spec
        if given is not None and not self.measured:
            example = shown(f"{min(self.definition.outputs)} <= 1")
            raise invalid("in_spec", f"there is no constraint on an output to meet; add one, such as {example}")
        if isinstance(given, float) and not self.variations:
            raise invalid("in_spec", "nothing varies; give a parameter its variation, or set in_spec to null")
        return None if given == "max" or not (self.variations and self.measured) else given or _IN_SPEC

    def _features(self) -> list[str]:
        """As `check_combinations` names them."""
        expressions = [*self.responses, *(it.residual for it in self.known), *self.space.presence.tests.values()]
        found = {name: value not in (None, []) for name, value in self.definition} | {
            "front": len(self.objectives) > 1,
            "levels": self.levels,
            "variation": self.variations,
            "in_spec max": self.is_spec_only,
            "stop_early": self.definition.stop_early,
            "conditions": self.conditions,
            "drift": self.definition.drift,
            "curves": any(it.names & self.lists.reductions.keys() for it in self.responses),
            "safe": self.safe,
            "max_change": self.max_changes,
            "level in a formula": self.levels and any(self.levels.name in it.names for it in expressions),
        }
        return [name for name, is_there in found.items() if is_there]

    @functools.cached_property
    def region(self) -> Region:
        if self.candidates:
            return CandidateRegion(self.space, self.known, self.candidates)
        region = Region(self.space, self.known)
        if any(item.limit.tolerance for item in region.equalities) and region.seems_empty:
            # The middle of an equality may be out of reach where its tolerance is not.
            return Region(self.space, self.known, aimed=False)
        return region

    def with_order(self, names: Collection[str]) -> Problem:
        """The same problem, with these choices on ordered axes. Its points differ, and its settings do not."""
        if not names:
            return self
        if (found := self._reordered.get(key := frozenset(names))) is None:
            found = Problem(self.definition, key)
            self._reordered = dict([*self._reordered.items(), (key, found)][-2:])
        return found

    def holding(self, values: Setting) -> Problem:
        """The same problem with these parameters pinned, and present. Its points and its keys differ."""
        if not values:
            return self
        key, found = json.dumps(values), self._held
        if found is None or found[0] != key:
            tests = filter(None, (self.space.parameters[name].when for name in values))
            constraints = [*self.definition.constraints, *(Constraint.read({"expression": test}) for test in tests)]
            definition = self.definition.model_copy(update={"constraints": constraints})
            found = self._held = key, Problem(definition, self.ordered, values)
            found[1].unheld = self
        return found[1]

    def why_forbidden(self, setting: Setting) -> str | None:
        """Why this setting must not be handed out, if so."""
        setting, absent = self.space.presence.applied(setting), self.space.presence.absent_in(setting)
        for name, parameter in self.space.parameters.items():
            if name not in absent and (complaint := parameter.why_not(setting[name])):
                return f"{name} = {complaint}"
        for limit in self.known:
            if not limit.holds(setting):
                return f"it breaks the constraint {shown(limit.text)}"
        if self.candidates and not self.candidates.number_of(self.at_truth(setting)):
            return "it is not among the candidates"
        return None

    def at_operating_points(self, points: Array) -> Array:
        """These points, each at the nearest one, if it has any."""
        return self.operating.nearest(self.space, points) if self.operating else points

    def is_cheap(self, setting: Setting) -> bool:
        """Whether it is at a level of fidelity below the truth."""
        return bool(self.levels and identity(setting[self.levels.name]) != identity(self.levels.choices[-1]))

    def at_truth(self, setting: Setting) -> Setting:
        return self.levels.at(self.levels.last, setting) if self.levels else setting

    def ends(self, expression: Expression, chances: Collection[str] = ()) -> tuple[float, float]:
        """What its formula and the ranges leave it, by interval arithmetic. The outputs in `chances` pass or fail."""
        ranges = {name: it.ends for name, it in self.definition.outputs.items()} | dict.fromkeys(chances, (0.0, 1.0))
        ranges |= {name: it.ends for name, it in self.space.parameters.items() if it.numeric}
        intervals = defaultdict[str, Interval](lambda: (np.float64(-np.inf), np.float64(np.inf)))
        intervals |= {name: tuple(np.array(ends, dtype=float)) for name, ends in ranges.items()}
        for text in expression.names & self.lists.reductions.keys():
            intervals[text] = self.lists.reductions[text].enclosure(intervals)
        low, high = expression.enclosure(intervals)
        return float(np.fmax(low, -np.inf)), float(np.fmin(high, np.inf))

    @functools.cached_property
    def fingerprint(self) -> str:
        """Changes when a point or a value would come to mean something else: not with a budget or a unit."""
        parameters = [
            (name, item.choices, [float(x or 0) for x in (item.min, item.max, item.step)], item.scale == "log")
            for name, item in self.space.parameters.items()
        ]
        objectives = [("".join(item.text.split()), item.sign) for item in self.objectives]
        limits = [("".join(item.text.split()), item.tolerance) for item in (*self.known, *self.measured)]
        meaning: list[Any] = [parameters, objectives, limits]
        if self.lists.lengths:
            meaning += [self.lists.curves, self.definition.data]
        # Only where they are used, so that the fingerprints of earlier releases stay.
        meaning += [
            (name, item.ordered, item.when)
            for name, item in self.space.parameters.items()
            if item.ordered is not None or item.when
        ]
        meaning += [self.candidates.given.digest] if self.candidates else []
        meaning += [sorted(self.conditions)] if self.conditions else []
        meaning += [self.definition.explore, self.required] if self.definition.explore else []
        meaning += [("levels", self.levels.name)] if self.levels else []
        meaning += [("learn_from", self.definition.learn_from)] if self.definition.learn_from else []
        meaning += [("operating_points", self.operating.settings)] if self.operating else []
        return hashlib.blake2b(json.dumps(meaning).encode(), digest_size=12).hexdigest()

    def _limits(self, formulas: Formulas, field: str, constraint: Constraint) -> Iterator[Limit]:
        text, tolerance = constraint.expression, float(constraint.tolerance or 0)
        for residual, relation in formulas.residuals(field, text):
            known, equality = residual.names <= self.space.parameters.keys(), relation == "=="
            if equality and constraint.tolerance is None and not (known and can_be_exact(residual, self.space)):
                kind = "not linear" if known else "measured"
                remedy = f'{{"expression": {shown(text)}, "tolerance": 0.01}}'
                raise invalid(field, f"an equality that is {kind} needs a tolerance in its own units; write {remedy}")
            if tolerance and MARGIN in residual.operations:
                complaint = "is a test, which takes no tolerance; write it into the test, as in abs(x - y) <= 0.01"
                raise invalid(field, f"{shown(text)} {complaint}")
            yield (KnownLimit if known else Limit)(
                text, residual.in_decimals() if known else residual, equality, tolerance, bool(constraint.safe)
            )


def _lists(definition: Definition) -> Lists:
    data, outputs = definition.data, definition.outputs
    for name in data:
        if name in outputs or name in definition.parameters:
            kind = "an output" if name in outputs else "a parameter"
            raise invalid(f"data.{name}", f"{shown(name)} is also {kind}; rename one of them")
    for name, output in outputs.items():
        if output.along and output.along not in data:
            raise invalid(f"outputs.{name}.along", f"data has no {shown(output.along)}; {one_of(output.along, data)}")
        if output.along and (count := len(data[output.along])) != output.length:
            complaint = f"{name} has {output.length} samples and {output.along} has {count}; make them equally long"
            raise invalid(f"outputs.{name}.along", complaint)
    return Lists({name: output.length for name, output in outputs.items() if output.length}, data)
