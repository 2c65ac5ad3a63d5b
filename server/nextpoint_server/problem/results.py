"""What a result means for a problem: its objectives, whether it is feasible, and whether it can be best."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.curves import Loader, is_reference, length_of
from nextpoint_server.problem.errors import invalid, one_of, shown
from nextpoint_server.problem.expressions.operations import as_float
from nextpoint_server.problem.expressions.reductions import Reduction
from nextpoint_server.problem.fields import Outputs, Setting, Value, is_number
from nextpoint_server.problem.problem import Objective, Problem
from nextpoint_server.problem.space.parameters import Parameter, identity


class Standing(IntEnum):
    FEASIBLE = 0
    INFEASIBLE = 1
    OUTSIDE = 2
    """Outside today's bounds: models may learn from it, but it is never best."""
    CHEAP = 3
    """At a level of fidelity below the truth: it guides the search, and is never best either."""


@dataclass(frozen=True)
class Assessment:
    """If the result lacks something that the problem needs, it has only `failure` and what reductions there are."""

    objectives: list[float] | None = None
    feasible: bool | None = None
    standing: Standing | None = None
    score: float | None = None
    """Lower is better within one standing: the first objective in the solver's sign, or the total violation."""
    failure: str | None = None
    reductions: dict[str, float] | None = None


def assess(problem: Problem, setting: Setting, outputs: Outputs, load: Loader | None = None) -> Assessment:
    """`load` gives the samples of the curves, for which `outputs` has references."""
    given = (
        *dict.fromkeys(problem.required).items(),
        *outputs.items(),
        *problem.space.presence.applied(setting).items(),
    )
    values: dict[str, Any] = {name: as_float(value) for name, value in given}
    values |= {
        name: samples_of(problem, outputs, name, load) for name in problem.lists.curves.keys() & problem.required
    }
    reductions = {text: _reduce(problem, reduction, values) for text, reduction in problem.lists.reductions.items()}
    # A trial that fails may still show that a curve broke a safe limit.
    defined = {text: number for text, number in reductions.items() if math.isfinite(number)} or None
    for name in problem.required:
        if lack := _why_lacking(problem, outputs, name):
            return Assessment(failure=f"output {name} {lack}", reductions=defined)
    for text, number in reductions.items():
        if (lack := problem.lists.reductions[text].why_undefined(values)) or not math.isfinite(number):
            return Assessment(failure=lack or f"{shown(text)} comes to {shown(number)}", reductions=defined)
    values |= reductions
    responses = [float(response(values)) for response in problem.responses]
    texts = [item.text for item in problem.objectives] + [item.text for item in problem.measured]
    for text, response in zip(texts, responses, strict=True):
        if not math.isfinite(response):
            return Assessment(failure=f"{shown(text)} comes to {shown(response)}", reductions=defined)
    objectives, residuals = responses[: len(problem.objectives)], responses[len(problem.objectives) :]
    excesses = [float(limit.excess(residual)) for limit, residual in zip(problem.measured, residuals, strict=True)]
    excesses += [limit.excess_at(values) for limit in problem.known]
    feasible = all(excess <= 0 for excess in excesses)
    violation = sum(math.inf if math.isnan(excess) else max(excess, 0.0) for excess in excesses)
    first = problem.objectives[0].sign * objectives[0] if objectives else 0.0
    score = first if feasible else min(violation, sys.float_info.max)
    inside = Standing.FEASIBLE if feasible else Standing.INFEASIBLE
    standing = inside if problem.space.contains(setting) else Standing.OUTSIDE
    standing = Standing.CHEAP if problem.is_cheap(setting) else standing
    return Assessment(objectives, feasible, standing, score, reductions=defined)


def _why_lacking(problem: Problem, outputs: Outputs, name: str) -> str | None:
    value, length = outputs.get(name), problem.lists.curves.get(name)
    if has_curve(problem, outputs, name) if length else _finite(value):
        return None
    if is_reference(value) or (length and value is not None):
        now = f"{length} samples" if length else "one number"
        return f"has {length_of(value)} {'samples' if is_reference(value) else 'value'}, and the study now takes {now}"
    return f"is {shown(value) if name in outputs else 'missing'}"


def has_curve(problem: Problem, outputs: Outputs, name: str) -> bool:
    """Whether a result has this curve, at today's length."""
    return is_reference(value := outputs.get(name)) and value["length"] == problem.lists.curves[name]


def samples_of(problem: Problem, outputs: Outputs, name: str, load: Loader | None) -> Array:
    """All NaN if the result lacks that curve."""
    if load and is_reference(value := outputs.get(name)) and has_curve(problem, outputs, name):
        return load(value["digest"])
    return np.full(problem.lists.curves[name], np.nan)


def reduced(problem: Problem, reduction: Reduction, setting: Setting, outputs: Outputs, load: Loader | None) -> float:
    """One of the problem's reductions for a result: as it is stored, or else from the curves."""
    if is_number(stored := outputs.get(reduction.text)):
        return as_float(stored)
    given, curves = outputs | setting, problem.lists.curves
    values = {
        n: samples_of(problem, outputs, n, load) if n in curves else as_float(given.get(n)) for n in reduction.names
    }
    return _reduce(problem, reduction, values)


def _reduce(problem: Problem, reduction: Reduction, values: Mapping[str, Any]) -> float:
    """A run that was cut off would mislead a model. But it counts if it had broken a safe limit by then."""
    value = float(reduction.of(values))
    if not reduction.cut_off(values):
        return value
    limits = (it for it in problem.safe if reduction.text in it.residual.names <= {reduction.text, *values})
    return value if any(it.excess(it.residual({**values, reduction.text: value})) > 0 for it in limits) else math.nan


def lost_samples(problem: Problem, trial: int, outputs: Outputs, load: Loader | None) -> list[str]:
    """A sentence for each needed curve of a result that lacks some."""
    curves = (name for name in problem.required if name in problem.lists.curves)
    lost = {name: np.isnan(samples_of(problem, outputs, name, load)) for name in curves}
    counts = ((name, gaps.sum(), len(gaps)) for name, gaps in lost.items() if gaps.any())
    return [f"Trial {trial} lacks {count} of the {total} samples of {name}." for name, count, total in counts]


def columns(names: Iterable[str], rows: Sequence[Mapping[str, Any]]) -> dict[str, Array]:
    """Named values of many results, for expressions: NaN where one is missing or no number."""
    return {name: _numbers([row.get(name) for row in rows]) for name in names}


def _numbers(values: list[Any]) -> Array:
    plain = set(map(type, values)) <= {float}
    return np.array(values if plain else list(map(as_float, values)), dtype=float)


def nearest_miss(problem: Problem, settings: Sequence[Setting], outputs: Sequence[Outputs]) -> int:
    """The index of the least violation, each constraint counted in units of its own typical size."""
    values = columns(problem.space.parameters, settings) | columns(problem.needed, outputs)
    total = np.zeros(len(settings))
    for limit in (*problem.measured, *problem.known):
        excess = np.nan_to_num(limit.excess(limit.residual(values)), nan=np.inf, posinf=np.inf)
        sizes = np.sort(np.abs(excess[np.isfinite(excess) & (excess != 0)]))
        with np.errstate(over="ignore"):
            total += np.maximum(excess, 0) / (sizes[len(sizes) // 2] if len(sizes) else 1.0)
    return int(np.argmin(total))


def best_first(objectives: Sequence[Objective], values: Mapping[str, Array], broken: Array) -> Array:
    """The rows that are least `broken` lead, by their best rank in any objective."""
    orders = [np.lexsort((item.sign * item.expression(values), broken)) for item in objectives]
    return np.argsort(np.argsort(orders, axis=1).min(axis=0) if orders else broken, kind="stable")


def pareto_front(values: Array) -> list[int]:
    """Indices of the rows that no other row beats, all columns minimized; of equal rows, the first."""
    front: list[int] = []
    remaining = np.lexsort(values.T[::-1])
    while len(remaining):
        front.append(int(remaining[0]))
        remaining = remaining[(values[remaining] < values[remaining[0]]).any(axis=1)]
    return front


def read_setting(problem: Problem, given: Setting, base: Setting | None = None, field: str = "parameters") -> Setting:
    """A whole setting from a user's values, which may lie outside the bounds. Gaps come from `base` or a pin."""
    parameters = problem.space.parameters
    pins = {name: value for name, value in problem.space.pinned.items() if name not in problem.space.stated}
    values = {**pins, **(base or {}), **read_values(problem, given, field, base)}
    absent = problem.space.presence.absent_in(values)
    setting: Setting = {}
    for name, parameter in parameters.items():
        value = values.get(name)
        if name in absent:
            value = None
        elif value is None:
            remedy = (
                f"it exists when {parameter.when}, so give its value"
                if parameter.when
                else "give the value of every parameter"
            )
            raise invalid(f"{field}.{name}", f"it is missing; {remedy}")
        setting[name] = value
    return setting


def read_values(problem: Problem, given: Setting, field: str, base: Setting | None = None) -> Setting:
    """Some of a setting's values. One that `base` has is taken even if it is no longer a choice."""
    parameters, values = problem.space.parameters, dict(given)
    for name, value in given.items():
        if name not in parameters:
            raise invalid(f"{field}.{name}", f"the study has no such parameter; {one_of(name, parameters)}")
        if value is not None:
            values[name] = _read_value(parameters[name], value, (base or {}).get(name), f"{field}.{name}")
    return values


def _read_value(parameter: Parameter, value: Value, before: Value | None, field: str) -> Value:
    for choice in (*parameter.choices, before) if parameter.choices else ():
        if choice is not None and identity(choice) == identity(value):
            return choice
    if not parameter.takes_any_number:
        raise invalid(field, str(parameter.why_not(value)))
    if not is_number(value):
        raise invalid(field, f"got {shown(value)}; send a number, without quotes")
    whole = all(x is not None and float(x).is_integer() for x in (parameter.min, parameter.step, value))
    return int(value) if whole else float(value)


def check_readings(
    problem: Problem,
    outputs: Outputs,
    errors: Mapping[str, float],
    required: Iterable[str],
    former: Iterable[Problem] = (),
) -> None:
    """A reading may also have the shape that one of the `former` problems declared for it."""
    for name in required:
        if name not in outputs:
            sent = f" (got {shown(list(outputs))})" if outputs else ""
            raise invalid(f"outputs.{name}", f"it is missing{sent}; send its value, or null if it was not measured")
    for name, value in outputs.items():
        complaint = _misfit(problem, name, value)
        if complaint and all(_misfit(it, name, value) for it in former if declares(it, name)):
            raise invalid(f"outputs.{name}", complaint)
    for name in errors:
        if name in problem.lists.curves and not any(name in it.quantities for it in former):
            raise invalid(f"errors.{name}", "a curve takes no error; leave it out, and declare its noise in the study")
        if name not in outputs:
            raise invalid(f"errors.{name}", f"there is no such output in this result; {one_of(name, outputs)}")


def declares(problem: Problem, name: str) -> bool:
    """As an output or a condition."""
    return name in problem.definition.outputs or name in problem.conditions


def _misfit(problem: Problem, name: str, value: Any) -> str | None:
    if (length := problem.lists.curves.get(name)) and value is not None:
        if isinstance(value, list | dict) and length_of(value) == length:
            return None
        got = f"{length_of(value)} samples" if isinstance(value, list | dict) else f"1 value, {shown(value)}"
        return f"got {got}, and the curve has {length}; send a list of {length} numbers, with null for a lost one"
    if isinstance(value, list):
        return f"got {shown(value)}, a list of {len(value)}; send one number, or declare it as a curve, with its length"
    if name in problem.definition.outputs and isinstance(value, str):
        return f"got {shown(value)}; send a number, or true or false, without quotes"
    return None


def without_non_finite(outputs: Outputs) -> Outputs:
    """JSON has no NaN or infinity, so they are kept as null."""
    return {name: None if is_number(value) and not _finite(value) else value for name, value in outputs.items()}


def _finite(value: Any) -> bool:
    return math.isfinite(as_float(value))
