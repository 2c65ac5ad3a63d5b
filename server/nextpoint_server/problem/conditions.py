"""Conditions: what is measured with a result, but not set.

A trial keeps them among its readings, so that they are corrected, exported and restored with those. Replies part them.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping

from nextpoint_server.problem.errors import invalid, one_of, shown
from nextpoint_server.problem.fields import Outputs, is_number
from nextpoint_server.problem.problem import Problem

Conditions = Mapping[str, float | None]
"""None for one that was not measured."""


def expected_conditions(problem: Problem, given: Conditions | None) -> dict[str, float]:
    """Those of an ask or a question. Unlike a reading, a value far outside its range is refused."""
    _check_names(problem, given or {})
    values = {name: float(value) for name, value in (given or {}).items() if value is not None}
    for name, value in values.items():
        low, high = problem.conditions[name].min, problem.conditions[name].max
        if not 2 * low - high <= value <= 2 * high - low:
            complaint = f"{shown(value)} is far outside its range, {low} to {high}; check it, or amend the range"
            raise invalid(f"conditions.{name}", complaint)
    return values


def with_conditions(
    problem: Problem,
    outputs: Outputs,
    given: Conditions | None,
    required: Collection[str],
    before: Outputs | None = None,
    former: Iterable[Problem] = (),
) -> Outputs:
    """The readings to store. A condition may also come among the outputs; one that is left out stays as `before`.

    One that only a `former` problem has is kept as a further output.
    """
    unknown = (name for name in given or () if name not in problem.conditions)
    _check_names(problem, [name for name in unknown if not any(name in it.conditions for it in former)])
    found: Outputs = {name: value for name, value in (before or {}).items() if name in problem.conditions}
    found |= {name: value for name, value in outputs.items() if name in problem.conditions}
    for name, value in (given or {}).items():
        if outputs.get(name, value) != value:
            raise invalid(f"conditions.{name}", f"outputs has it too, as {shown(outputs[name])}; send it once")
        found[name] = None if value is None else float(value)
    for name in problem.conditions:
        if name in required and name not in found:
            example = f'"conditions": {{{shown(name)}: {problem.conditions[name].reference}}}'
            remedy = f"send it as it was during the run, as in {example}, or null if it was not measured"
            raise invalid(f"conditions.{name}", f"it is missing; {remedy}")
        is_odd = found.get(name) is not None and not is_number(found[name])
        if is_odd and not any(name in it.definition.outputs for it in former):
            raise invalid(f"conditions.{name}", f"got {shown(found[name])}; send a number, without quotes")
    return outputs | found


def conditions_in(problem: Problem, readings: Outputs | None) -> dict[str, float | None]:
    values = {name: (readings or {}).get(name) for name in problem.conditions}
    return {name: it if isinstance(it, float) and math.isfinite(it) else None for name, it in values.items()}


def without_conditions(problem: Problem, readings: Outputs | None) -> Outputs | None:
    if readings is None or not problem.conditions:
        return readings
    return {name: value for name, value in readings.items() if name not in problem.conditions}


def _check_names(problem: Problem, given: Iterable[str]) -> None:
    for name in given:
        if name not in problem.conditions:
            remedy = one_of(name, problem.conditions) if problem.conditions else "leave it out, or amend the study"
            raise invalid(f"conditions.{name}", f"the study has no such condition; {remedy}")
