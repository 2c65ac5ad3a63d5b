"""What the pages ask about before they store a result: "Is this right?"."""

from __future__ import annotations

from nextpoint_server.problem.curves import from_bytes, set_apart
from nextpoint_server.problem.fields import Outputs, Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import assess, columns
from nextpoint_server.studies.core.requests import Report
from nextpoint_server.studies.core.views import Estimate, Trial
from nextpoint_server.studies.insight.expecting import Expectation
from nextpoint_server.web import wording

Doubts = dict[str, str]
"""By field."""

_FAR_SHARE_OF_RANGE = 0.2


def other_kind(trial: Trial, report: Report, gives_verdicts: dict[str, bool]) -> Doubts:
    doubts = {}
    for name, is_verdict in gives_verdicts.items():
        value, stored = report.outputs.get(name), (trial.outputs or {}).get(name)
        is_new = (type(value), value) != (type(stored), stored)
        if is_new and isinstance(value, float | bool) and isinstance(value, bool) != is_verdict:
            doubts[f"outputs.{name}"] = wording.misfit(name, value)
    return doubts


def broken_limit(problem: Problem, setting: Setting, outputs: Outputs) -> Doubts:
    """For readings that are about to be left unsaved."""
    curves: dict[str, bytes] = {}
    reductions = assess(problem, setting, set_apart(outputs, curves), lambda it: from_bytes(curves[it])).reductions
    values = columns([*setting, *problem.needed], [{**outputs, **(reductions or {}), **setting}])
    if not (limit := next((it for it in problem.safe if it.excess(it.residual(values)) > 0), None)):
        return {}
    remedy = "Unless the reading is false, save it or record a bad setting, so that the search keeps away."
    return {"": f"What you typed breaks the safe limit {limit.text}. {remedy}"}


def empty(problem: Problem, trial: Trial, report: Report) -> Doubts:
    return {
        f"outputs.{name}": f"{name} is empty"
        + (", so the trial will count as failed." if name in problem.required else ".")
        for name, value in report.outputs.items()
        if value is None
        and (trial.outputs is None or trial.outputs.get(name) is not None or name in (trial.later or ()))
    }


def far_off(problem: Problem, trial: Trial, report: Report) -> Doubts:
    space = problem.space
    given = {name: value for name, value in (report.parameters or {}).items() if name in space.parameters}
    moves = abs(space.point(trial.parameters | given) - space.point(trial.parameters))
    far = {name for name, move in zip(space.names, moves, strict=True) if move > _FAR_SHARE_OF_RANGE}
    doubts = {}
    for name, value in given.items():
        parameter, stated = space.parameters[name], f"{name} = {wording.number(value)}"
        if (trial.id and value == trial.parameters[name]) or not parameter.takes_any_number:
            continue
        if not parameter.contains(value):
            low, high = map(wording.exact, parameter.ends)
            doubts[f"parameters.{name}"] = f"{stated} is outside the bounds, {low} to {high}."
        elif name in far and trial.parameters[name] is not None:
            doubts[f"parameters.{name}"] = f"{stated} is far from {wording.number(trial.parameters[name])}."
    return doubts


def impossible(problem: Problem, report: Report) -> Doubts:
    doubts = {}
    for name, output in problem.definition.outputs.items():
        (low, high), value = output.ends, report.outputs.get(name)
        if isinstance(value, float) and not low <= value <= high:
            end = f"below its lowest, {output.min}" if value < low else f"above its highest, {output.max}"
            doubts[f"outputs.{name}"] = f"{name} = {wording.number(value)} is {end}."
    return doubts


def odd_conditions(problem: Problem, trial: Trial, report: Report) -> Doubts:
    doubts = {}
    told = report.conditions or {}
    for name in (name for name in problem.conditions if name in told):
        value, low, high = told[name], problem.conditions[name].min, problem.conditions[name].max
        if trial.conditions and value == trial.conditions[name]:
            continue
        if value is None:
            doubts[f"conditions.{name}"] = f"{name} is empty, so it will be taken to be as in the trial before."
        elif not low <= value <= high:
            doubts[f"conditions.{name}"] = f"{name} = {wording.number(value)} is outside its range, {low} to {high}."
    return doubts


def surprises(problem: Problem, report: Report, known: dict[str, Expectation]) -> Doubts:
    doubts = {}
    for name, expectation in known.items():
        value, unit = report.outputs.get(name), wording.unit_of(problem, name)
        if isinstance(value, float | bool) and expectation.is_surprised_by(value, (report.errors or {}).get(name, 0)):
            source = "the readings so far, around" if expectation.error is None else "the prediction,"
            usual = wording.with_unit(wording.estimate(Estimate(mean=expectation.mean, error=expectation.error)), unit)
            doubts[f"outputs.{name}"] = f"{name} = {wording.number(value)} is far from {source} {usual}."
    return doubts
