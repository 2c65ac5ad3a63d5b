"""The profiler: every output at a setting that the reader moves, and along each parameter through it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.digits import to_dial
from nextpoint_server.problem.errors import Invalid
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.fields import Setting, Value
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.core.views import Estimate, study_view
from nextpoint_server.studies.insight.best import needs_model
from nextpoint_server.studies.insight.best_outputs import as_exact
from nextpoint_server.studies.insight.fitted import fitted
from nextpoint_server.studies.insight.limit_checks import bounded, limit_checks
from nextpoint_server.studies.insight.model_report import worst_trust
from nextpoint_server.web import wording
from nextpoint_server.web.context import address
from nextpoint_server.web.forms.form import new_key
from nextpoint_server.web.forms.terms_form import read_value
from nextpoint_server.web.panels.model import responses_of
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.plots.mixtures import on_equalities
from nextpoint_server.web.plots.profile_traces import Trace, traces
from nextpoint_server.web.plots.study import ParameterAxis

_MOST_TRACED = 4
_MOST_TRACED_PARAMETERS = 30
_STEPS = 25


@dataclass(frozen=True)
class Move:
    typed: tuple[tuple[str, str], ...] = ()
    """By parameter, a number as typed or a choice as JSON. The others stay as in the best trial."""
    moved: tuple[str, ...] = ()
    """The latest last. They keep their values as far as the equalities allow, and the others give way."""
    position: float | None = None
    """Of the slider that was moved, from 0 to 1."""


@dataclass(frozen=True)
class Control:
    axis: ParameterAxis
    text: str
    chosen: int | None
    """The place of its value among its choices."""
    position: float
    step: float
    is_absent: bool
    traces: list[Trace]


def profiler_panel(database: Database, name: str, best: tuple[int, ...], move: Move, may_queue: bool) -> Panel:
    with reading(database, name) as stored:
        problem, model, study = stored.problem, fitted(stored), study_view(stored)
        anchor = stored.trial(best[len(best) // 2]) if best else None
        read = as_exact(stored, anchor) if anchor and not needs_model(stored) else {}
    space, reasons = problem.space, {text: model.why_not(it.names) for text, it in responses_of(problem).items()}
    responses = {text: response for text, response in responses_of(problem).items() if not reasons[text]}
    if not (responses and space.dimension and len(model.measured)):
        reason = next(filter(None, reasons.values()), "There is no parameter to move, or no result yet.")
        return Panel("panels/profiler.html", {"reason": reason})
    with np.errstate(all="ignore"):
        start = space.point(anchor.parameters) if anchor else model.measured[0, : space.dimension]
        point, complaints = _moved(problem, start, move)
        setting = to_dial(problem, space.setting(point))
        estimates = {text: _estimate(model, response, point) for text, response in responses.items()}
        traced = sorted(responses, key=lambda text: text in problem.quantities and text not in problem.needed)
        controls, scales = _controls(model, {text: responses[text] for text in traced[:_MOST_TRACED]}, point, setting)
    # Where an exact study has a reading, the model's doubt would contradict the overview.
    is_read = bool(anchor and read and setting == to_dial(problem, anchor.parameters))
    if anchor and is_read:
        setting = anchor.parameters
        estimates |= {name: it for name, it in read.items() if name in estimates}
    outputs = {output: found for output, found in estimates.items() if found and output in problem.quantities}
    context = {
        "reason": None,
        "study": study,
        "may_queue": may_queue,
        "problem": problem,
        "estimates": estimates,
        "read_in": anchor.number if anchor and is_read else None,
        "checks": limit_checks(problem, setting, outputs, model.pass_fail(outputs)),
        "trust": worst_trust(model, [output for output in problem.needed if output in outputs]),
        "controls": controls,
        "scales": scales,
        "complaints": complaints,
        "unsafe": problem.why_forbidden(setting),
        "unmodelled": [text for text, reason in reasons.items() if reason],
        "here": address(name, "/panels/profiler", **{f"at.{it.axis.name}": it.text for it in controls}),
        "key": new_key(),
    }
    return Panel("panels/profiler.html", context)


def _moved(problem: Problem, start: Array, move: Move) -> tuple[Array, list[str]]:
    """The nearest point that the steps and equalities allow, and what could not be taken."""
    space, complaints = problem.space, []
    setting = space.setting(space.snap(start))
    for name, text in move.typed:
        if name not in space.names or not text.strip():
            continue
        parameter = space.parameters[name]
        try:
            number = read_value(parameter, name, text)
        except Invalid as refusal:
            complaints.append(f"{refusal.detail}.")
            continue
        if parameter.choices:
            if (place := _place_among(parameter.choices, number)) is None:
                complaints.append(f"{name} is one of {wording.extent(parameter)}.")
            setting[name] = setting[name] if place is None else parameter.choices[place]
            continue
        setting[name] = number
        low, high = parameter.ends
        if not low <= number <= high:
            complaints.append(f"{name} runs from {wording.exact(low)} to {wording.exact(high)}.")
            setting[name] = min(max(number, low), high)
    point = np.clip(np.nan_to_num(space.point(setting), nan=0.5), 0, 1)
    if held := [space.index[name] for name in move.moved if name in space.names]:
        point[held[-1]] = point[held[-1]] if move.position is None else move.position
        for first in range(len(held)):
            [balanced], [is_possible] = on_equalities(problem, space.snap(point)[None], held[first:])
            if is_possible:
                break
        point = balanced
    point = space.snap(point)
    exact = problem.region.exact(point) if problem.region.equalities else None
    return point if exact is None else exact, complaints


def _place_among(choices: Sequence[Value], value: object) -> int | None:
    """1.0 is 1, but true is not."""
    same = (i for i, it in enumerate(choices) if it == value and isinstance(it, bool) == isinstance(value, bool))
    return next(same, None)


def _estimate(model: StudyModel, response: Expression, point: Array) -> Estimate | None:
    [mean], [error] = model.expression(response, point[None])
    return Estimate(mean=mean, error=error if np.isfinite(error) else None) if np.isfinite(mean) else None


def _controls(
    model: StudyModel, responses: Mapping[str, Expression], point: Array, setting: Setting
) -> tuple[list[Control], dict[str, tuple[float, float]]]:
    """With the scale that each response's traces share, so that a flat trace means a small effect."""
    problem = model.problem
    axes = [ParameterAxis(problem, name) for name in problem.space.names]
    traced = [axis for axis in axes if setting[axis.name] is not None][:_MOST_TRACED_PARAMETERS]
    grids = [axis.grid(_STEPS) for axis in traced]
    lines = [_line(problem, point, axis.index, grid) for axis, grid in zip(traced, grids, strict=True)]
    points, allowed = (np.concatenate(part) for part in zip(*lines, strict=True))
    splits, limits = np.cumsum([len(grid) for grid in grids])[:-1], _bounds(problem)
    columns, scales = [], {}
    for text, response in responses.items():
        means, errors = (np.split(np.where(allowed, it, np.nan), splits) for it in model.expression(response, points))
        column, scales[text] = traces(grids, means, errors, limits.get(response, []), problem.ends(response))
        columns.append(dict(zip((axis.name for axis in traced), column, strict=True)))
    return [
        Control(
            axis,
            _text(axis, setting),
            _place_among(axis.choices or (), setting[axis.name]),
            round(float(point[axis.index]), 4),
            _arrow_step(problem, axis),
            setting[axis.name] is None,
            [column[axis.name] for column in columns if axis.name in column],
        )
        for axis in axes
    ], scales


def _line(problem: Problem, point: Array, index: int, positions: Array) -> tuple[Array, Array]:
    points = np.tile(point, (len(positions), 1))
    points[:, index] = positions
    return on_equalities(problem, points, [index])


def _arrow_step(problem: Problem, axis: ParameterAxis) -> float:
    """How far an arrow key moves the slider: a whole level, or it would come back to the same one."""
    return 1 / min(problem.space.axes[axis.index].levels or 100, 100)


def _text(axis: ParameterAxis, setting: Setting) -> str:
    value = setting[axis.name]
    return "" if value is None else json.dumps(value) if axis.choices else wording.exact(value)


def _bounds(problem: Problem) -> dict[Expression, list[float]]:
    found: dict[Expression, list[float]] = {}
    for quantity, bounds in filter(None, (bounded(problem, limit.text) for limit in problem.measured)):
        found.setdefault(quantity, []).extend(bounds)
    return found
