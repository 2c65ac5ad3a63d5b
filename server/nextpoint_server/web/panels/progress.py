"""Best so far, the Pareto front and the constraints, from the results alone. It is drawn in a worker process."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing, columns
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.browsing.progress import Progress, costs_so_far, progress
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.insight.limit_checks import bounded
from nextpoint_server.web import plots, wording
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.plots import Figure, Scale, Spec
from nextpoint_server.web.plots.study import Points

Part = Literal["all", "first", "rest"]

_MOST_OBJECTIVES = 4
_MOST_CONSTRAINTS = 4


@dataclass(frozen=True)
class Card:
    title: str
    figure: Figure
    caption: str


@dataclass(frozen=True)
class _Effort:
    """The horizontal axis: trials by their numbers or, with levels of fidelity, by the cost so far."""

    problem: Problem
    costs: dict[int, float] | None

    def of(self, numbers: Iterable[int]) -> Array:
        return np.array([self.costs[number] if self.costs else number for number in numbers])

    def axis(self, last: float) -> Spec:
        return plots.axis(f"Cost, in {wording.true_trials(self.problem)}") if self.costs else trial_axis(int(last))


def progress_panel(database: Database, name: str, best: tuple[int, ...], part: Part = "all") -> Panel:
    """`best` has the best trial's number, or those of the front. The overview shows the first plot alone."""
    with reading(database, name) as stored:
        problem, noisy, found = stored.problem, stored.noisy, progress(stored, best, with_cheap=True)
        effort = _Effort(problem, costs_so_far(stored))
    cards: dict[str, list[Card]] = {}
    left_out = False
    if found.results:
        points = Points(problem, found.results, best)
        values = np.array([trial.objectives for trial in found.results], dtype=float)
        shown = range(min(len(problem.objectives), _MOST_OBJECTIVES))
        cards["front"] = [_front(problem, points, values, i, j, noisy) for i, j in itertools.combinations(shown, 2)]
        cards["progress"] = [_history(effort, found, points, values[:, i], i, noisy) for i in shown]
        measured = list(dict.fromkeys(limit.text for limit in problem.measured))
        cards["limits"] = [_constraint(effort, points, text, i) for i, text in enumerate(measured[:_MOST_CONSTRAINTS])]
        left_out = len(problem.objectives) > _MOST_OBJECTIVES or len(measured) > _MOST_CONSTRAINTS
    listed = [*itertools.chain(*cards.values())]
    chosen = {"all": listed, "first": listed[:1], "rest": listed[1:]}[part]
    context = {"cards": chosen, "progress": found, "left_out": left_out and part != "first"}
    return Panel("panels/progress.html", context, {plot: [it.figure for it in some] for plot, some in cards.items()})


def _history(effort: _Effort, found: Progress, points: Points, values: Array, index: int, noisy: bool) -> Card:
    problem = effort.problem
    objective, single = problem.objectives[index], len(problem.objectives) == 1
    records = [] if problem.operating else found.records[index]
    target = [] if problem.definition.target is None else [problem.definition.target]
    scale = Scale(values, keep=[value for _, value in records[-1:]] + target)
    x, y, failed = effort.of(points.numbers), scale.place(values), effort.of(found.failed)
    last = max([x.max(), *failed])
    traces = [*points.by_standing(x, y), points.off_scale(x, y, values)]
    if records:
        numbers, steps = zip(*records, strict=True)
        legend = "Best reading so far" if noisy or problem.is_robust else "Best so far"
        traces.append(
            plots.line(
                legend, [*effort.of(numbers), last], scale.place([*steps, steps[-1]]), shape="hv", color=plots.INK
            )
        )
    if single:
        traces.append(points.star("Best", x, y))
    if target:
        traces.append(plots.line("Target", [x.min(), last], target * 2, dash="dash", color="#17694a", width=1.5))
    if found.failed:
        labels = [plots.label(f"Trial {number} failed") for number in found.failed]
        marks = plots.markers("Failed", failed, [0] * len(labels), labels, found.failed, color=plots.RED)
        traces.append(marks | {"yaxis": "y2", "cliponaxis": False, "marker": marks["marker"] | {"symbol": "x"}})
    figure = plots.figure(
        f"history-{index}",
        f"{objective.text} of each trial, and the best so far",
        traces,
        effort.axis(last),
        scale.axis(objective.text, wording.unit_of(problem, objective.expression)),
        # Failed trials have no value, so they sit on the frame.
        yaxis2={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
    )
    caption = f"{'Lower' if objective.sign > 0 else 'Higher'} is better."
    if problem.operating:
        caption += " Trials run at different operating points, so their readings are no ranking."
        return Card(f"Each trial's {objective.text}", figure, caption + _edge(scale))
    if problem.is_robust:
        caption += " The best is the one that would do best in production, and need not have the best reading."
    elif noisy and single:
        caption += " Readings are noisy, so the model picks the best, not the luckiest reading."
    return Card("Best so far" if single else f"Best so far: {objective.text}", figure, caption + _edge(scale))


def _front(problem: Problem, points: Points, values: Array, i: int, j: int, noisy: bool) -> Card:
    pair, front = (problem.objectives[i], problem.objectives[j]), points.is_best
    scales = [Scale(values[:, k], keep=values[front, k].tolist()) for k in (i, j)]
    x, y = scales[0].place(values[:, i]), scales[1].place(values[:, j])
    traces = points.by_standing(x, y)
    if len(problem.objectives) == 2 and not noisy:
        order = np.argsort(pair[0].sign * x[front])
        traces.append(plots.line("", x[front][order], y[front][order], shape="hv", color=plots.GREY, width=1.5))
    outline = {"color": plots.INK, "width": 1}
    traces.append(points.markers("Pareto front", x, y, front, color=plots.GOLD, size=10, line=outline))
    axes = [s.axis(o.text, wording.unit_of(problem, o.expression)) for s, o in zip(scales, pair, strict=True)]
    figure = plots.figure(f"front-{i}-{j}", f"{pair[1].text} against {pair[0].text}", traces, *axes)
    corner = f"{'lower' if pair[1].sign > 0 else 'upper'} {'left' if pair[0].sign > 0 else 'right'}"
    caption = f"The {corner} is better. " + (
        "Readings are noisy, so the model picks the front, not the luckiest readings."
        if noisy
        else "No feasible result beats one of the front in every objective."
    )
    return Card("Pareto front", figure, caption + _edge(*scales))


def _constraint(effort: _Effort, points: Points, text: str, index: int) -> Card:
    problem, cheap = effort.problem, points.standings == Standing.CHEAP
    values = columns(problem.space.parameters, [trial.parameters for trial in points.trials])
    values |= columns(problem.needed, [trial.readings for trial in points.trials])
    limits = [limit for limit in problem.measured if limit.text == text]
    excess = np.max([limit.excess(limit.residual(values)) for limit in limits], axis=0)
    if usual_form := bounded(problem, text):
        quantity, bounds = usual_form
        name = quantity.bare_name
        measured, title, unit = quantity(values), name or "constrained value", wording.unit_of(problem, quantity)
    else:
        measured, bounds, title, unit = -excess, [0.0], "margin", ""
    scale, met = Scale(measured, keep=bounds), (excess <= 0) & ~cheap
    x, y, size = effort.of(points.numbers), scale.place(measured), 5 if len(met) > 150 else 7
    traces = [
        *([points.markers("Cheap level", x, y, cheap, size=4, color=plots.GREY)] if cheap.any() else []),
        points.markers("Met", x, y, met, size=size, opacity=0.75),
        points.markers("Broken", x, y, ~met & ~cheap, size=size, color=plots.ORANGE, symbol="circle-open"),
        points.off_scale(x, y, measured),
    ]
    for k, bound in enumerate(bounds):
        ends = [x.min() - 0.5, x.max() + 0.5]
        traces.append(plots.line("" if k else "Limit", ends, scale.place([bound] * 2), dash="dash", color=plots.RED))
    figure = plots.figure(
        f"limit-{index}", f"{text} in each trial", traces, effort.axis(x.max()), scale.axis(title, unit)
    )
    results = wording.count(np.sum(~cheap), "true result" if cheap.any() else "result")
    caption = f"Met by {met.sum():,} of the {results} shown."
    return Card(f"Constraint: {text}", figure, caption + _edge(scale))


def trial_axis(last: int) -> Spec:
    return plots.axis("Trial") | ({"dtick": 1} if last < 10 else {})


def _edge(*scales: Scale) -> str:
    beyond = sum(scale.beyond for scale in scales)
    return f" Far off the scale, and drawn at its edge: {wording.count(beyond, 'value')}." if beyond else ""
