"""Parallel coordinates of the results. They are plain lines, since Plotly's own need WebGL, which does not print."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing, columns
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.browsing.progress import evenly, progress
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.web import plots, wording
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.plots import Figure, Scale, Spec
from nextpoint_server.web.plots.study import ParameterAxis

_MOST_LINES = 200
_MOST_PARAMETERS = 12
_MOST_OUTPUTS = 4
_MOST_TICKS = 8
_HOVER = "Trial %{customdata}<extra></extra>"


@dataclass(frozen=True)
class _Coordinate:
    name: str
    unit: str
    heights: Array
    """Of each result, from 0 to 1."""
    ticks: Sequence[tuple[float, str]]


def parallel_panel(database: Database, name: str, best: tuple[int, ...]) -> Panel:
    with reading(database, name) as stored:
        problem, found = stored.problem, progress(stored, best)
    marked = set(evenly(best, _MOST_LINES // 4))
    kept = marked | {trial.number for trial in evenly(found.results, _MOST_LINES)}
    trials = [trial for trial in found.results if trial.number in kept]
    with np.errstate(all="ignore"):
        figures = [_figure(problem, trials, marked)] if trials and problem.space.dimension else []
    left_out = max(problem.space.dimension - _MOST_PARAMETERS, 0)
    context = {"figures": figures, "shown": len(trials), "total": found.total, "left_out": left_out}
    return Panel("panels/parallel.html", context | {"is_ranked": not problem.operating}, {"parallel": figures})


def _figure(problem: Problem, trials: Sequence[TrialRow], best: set[int]) -> Figure:
    axes = [_parameter(ParameterAxis(problem, name), trials) for name in problem.space.names[:_MOST_PARAMETERS]]
    axes += _outputs(problem, trials)
    heights, places = np.column_stack([axis.heights for axis in axes]).round(3), np.arange(len(axes))
    numbers = np.array([trial.number for trial in trials])
    traces = []
    for name, rows, style in _groups(problem, trials, np.isin(numbers, list(best))):
        # A gap ends each trial's line.
        y = np.column_stack([heights[rows], np.full(rows.sum(), np.nan)]).ravel()
        trace = plots.line(name, np.tile(np.arange(len(axes) + 1), rows.sum()), y, **style)
        owners = np.repeat(numbers[rows], len(axes) + 1)
        traces.append(trace | {"customdata": owners, "hoverinfo": "all", "hovertemplate": _HOVER})
    spines = plots.line("", np.repeat(places, 3), np.tile([0, 1, np.nan], len(axes)), color=plots.GREY, width=1)
    titles = [
        name + (f"<br>({plots.plain_text(axis.unit, 12)})" if axis.unit else "")
        for name, axis in zip(plots.plain_names([axis.name for axis in axes], 16), axes, strict=True)
    ]
    across = {"tickvals": places, "ticktext": titles, "range": [-0.4, len(axes) - 0.6], "automargin": True}
    return plots.figure(
        "parallel",
        "Each result as a line through its parameters and outputs",
        [spines, *traces, _ticks(axes)],
        across | {"showgrid": False, "zeroline": False, "fixedrange": True},
        {"visible": False, "range": [-0.07, 1.07], "fixedrange": True},
        margin={"l": 8, "r": 8, "t": 30, "b": 44},
    )


def _groups(problem: Problem, trials: Sequence[TrialRow], is_best: Array) -> list[tuple[str, Array, Spec]]:
    """In the order of drawing."""
    feasible = np.array([trial.standing == Standing.FEASIBLE for trial in trials]) & ~is_best
    single, leading = len(problem.objectives) == 1, np.zeros(len(trials), dtype=bool)
    if single and feasible.sum() >= 5 and not problem.operating:
        scores = np.array([trial.score or 0.0 for trial in trials])
        leading = feasible & (scores <= np.quantile(scores[feasible], 0.2, method="lower"))
    outside = np.array([trial.standing == Standing.OUTSIDE for trial in trials])
    return [
        ("Outside the bounds", outside, {"color": "rgba(135, 147, 163, 0.45)", "width": 1, "dash": "dot"}),
        ("Infeasible", ~feasible & ~is_best & ~outside, {"color": "rgba(217, 115, 13, 0.35)", "width": 1}),
        (
            "Other results" if single and not problem.operating else "Results",
            feasible & ~leading,
            {"color": "#b3c8e6", "width": 1},
        ),
        ("Best fifth", leading, {"color": plots.BLUE, "width": 1.3}),
        ("Best" if single else "Pareto front", is_best, {"color": "#f0a500", "width": 4 if single else 1.5}),
    ]


def _parameter(axis: ParameterAxis, trials: Sequence[TrialRow]) -> _Coordinate:
    values, unit = axis.of([trial.parameters[axis.name] for trial in trials]), axis.parameter.unit or ""
    if axis.choices:
        heights = (np.arange(len(axis.choices)) + 0.5) / len(axis.choices)
        ticks = list(zip((heights + 0.04).tolist(), map(wording.exact, axis.choices), strict=True))
        return _Coordinate(axis.name, unit, (values + 0.5) / len(axis.choices), evenly(ticks, _MOST_TICKS))
    ends = np.append(axis.at(np.array([0.0, 1.0])), values)
    low, high = np.nanmin(ends), np.nanmax(ends)
    return _ranged(axis.name, unit, values, low, high, axis.parameter.scale == "log" and low > 0)


def _outputs(problem: Problem, trials: Sequence[TrialRow]) -> list[_Coordinate]:
    """The objectives come last."""
    objectives = np.array([trial.objectives or [] for trial in trials], dtype=float).T[:_MOST_OUTPUTS]
    goals = dict(zip((objective.text for objective in problem.objectives), objectives, strict=False))
    others = [name for name in dict.fromkeys([*problem.needed, *problem.quantities]) if name not in goals]
    readings = columns(others[:_MOST_OUTPUTS], [trial.readings for trial in trials]) | goals
    return [
        _ranged(name, wording.unit_of(problem, name), scale.place(values), scale.low, scale.high, scale.log)
        for name, values in readings.items()
        if np.isfinite(values).any() and (scale := Scale(values))
    ]


def _ranged(name: str, unit: str, values: Array, low: float, high: float, log: bool) -> _Coordinate:
    if low == high:
        return _Coordinate(name, unit, values * 0 + 0.5, [(0.5, wording.rough(low))])
    heights = np.log(values / low) / np.log(high / low) if log else (values - low) / (high - low)
    labels = wording.apart([float(low), float(high)])
    unit = ", ".join(filter(None, [unit, "log" * bool(log)]))
    return _Coordinate(name, unit, heights, list(zip((-0.03, 1.03), labels, strict=True)))


def _ticks(axes: Sequence[_Coordinate]) -> Spec:
    x, y, texts = zip(*((i, *tick) for i, axis in enumerate(axes) for tick in axis.ticks), strict=True)
    halo = ", ".join(f"{across}px {up}px 1px #fff" for across in (-1, 1) for up in (-1, 1))
    return plots.line("", x, y) | {
        "mode": "text",
        "text": plots.plain_names(texts, 14),
        "textfont": {"size": 11, "shadow": halo},
        "cliponaxis": False,
    }
