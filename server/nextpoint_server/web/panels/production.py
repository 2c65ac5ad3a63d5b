"""Production at the best setting: each output against its limits, what each tolerance costs, and the window."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.data.variation import Variation
from nextpoint_server.models.predictions.production import production_values, production_yield
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.insight.best import best_in
from nextpoint_server.studies.insight.fitted import fitted
from nextpoint_server.studies.insight.limit_checks import bounded
from nextpoint_server.studies.insight.window import usual_window
from nextpoint_server.web import plots, wording
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.panels.progress import Card

_MOST_PLOTS = 6
_MOST_TOLERANCES = 12
_BINS = 40
# A limit further than so many of the histogram's widths from it would squeeze it into a line.
_FURTHEST = 4


@dataclass(frozen=True)
class Tolerance:
    name: str
    share_without: float | None
    """Of production that would meet the limits if this one were held exactly."""
    effects: dict[str, float]
    """Its share of each output's variance."""


def is_for_production(problem: Problem) -> bool:
    """Other studies with a measured constraint get a window only on request, since it takes a while."""
    return not problem.operating and bool(problem.is_robust or (problem.variations and problem.measured))


def production_panel(database: Database, name: str, best: tuple[int, ...]) -> Panel:
    with reading(database, name) as stored:
        problem, model, found, window = stored.problem, fitted(stored), best_in(stored), usual_window(stored)
    trial, cards = found.trial or found.nearest_miss, []
    context: dict[str, Any] = {"problem": problem, "best": found, "trial": trial, "window": window}
    if trial and found.spread:
        variation, [row] = Variation(model.inputs, problem.variations), model.inputs.rows([trial.parameters])
        quantities = _quantities(model)[: _MOST_PLOTS * bool(variation.names)]
        cards = [card for i, it in enumerate(quantities) if (card := _distribution(model, variation, row, i, *it))]
        effects = {name: {output: it.shares[name] for output, it in found.spread.items()} for name in variation.names}
        tolerances = []
        for item in sorted(effects, key=lambda item: -max(effects[item].values()))[:_MOST_TOLERANCES]:
            share = production_yield(model, problem, variation.without(item), row).mean if problem.measured else None
            tolerances.append(Tolerance(item, share, effects[item]))
        context["tolerances"] = sorted(tolerances, key=lambda it: -(it.share_without or 0))
    return Panel("panels/production.html", context | {"cards": cards}, {"production": [it.figure for it in cards]})


def _quantities(model: StudyModel) -> list[tuple[str, Expression, list[float]]]:
    """Each with its name and its limits. A constraint of no usual form is shown as by how much it is broken."""
    problem, found = model.problem, dict[Expression, tuple[str, list[float]]]()
    for limit in (limit for limit in problem.measured if not model.pass_fail(limit.residual.names)):
        quantity, bounds = bounded(problem, limit.text) or (limit.residual, [0.0])
        sides = (-1, 1) if limit.equality else (1,) if quantity is limit.residual else (0,)
        edges = found.setdefault(quantity, (quantity.bare_name or limit.text, []))[1]
        edges += [bound + side * limit.tolerance for bound in bounds for side in sides]
    for objective in problem.objectives:
        found.setdefault(objective.expression, (objective.text, []))
    return [(text, quantity, sorted(set(edges))) for quantity, (text, edges) in found.items()]


def _distribution(
    model: StudyModel, variation: Variation, row: Array, index: int, text: str, quantity: Expression, edges: list[float]
) -> Card | None:
    values = production_values(model, quantity, variation, row)
    if not len(values := values[np.abs(values) < 1e150]) or not np.ptp(values) > 1e-9 * np.abs(values).max():
        return None
    counts, borders = np.histogram(values, _BINS)
    shares, unit = counts / len(values), wording.unit_of(model.problem, quantity)
    bars = {"type": "bar", "x": borders[1:] / 2 + borders[:-1] / 2, "y": shares, "width": np.diff(borders)}
    traces: list[plots.Spec] = [bars | {"marker": {"color": plots.BLUE}, "hoverinfo": "skip", "showlegend": False}]
    near = [edge for edge in edges if abs(edge - values.mean()) < _FURTHEST * np.ptp(values)]
    for k, edge in enumerate(near):
        traces.append(plots.line("" if k else "Limit", [edge] * 2, [0, shares.max()], dash="dash", color=plots.RED))
    axes = plots.axis(text, unit), plots.axis("Share of production", tickformat=".0%")
    figure = plots.figure(f"production-{index}", f"How {text} scatters in production", traces, *axes)
    caption = f"Its standard deviation is {wording.with_unit(wording.rough(float(values.std())), unit)}."
    far = [wording.number(edge) for edge in edges if edge not in near]
    return Card(text, figure, caption + f" It is far from {' and '.join(far)}, where a limit lies." * bool(far))
