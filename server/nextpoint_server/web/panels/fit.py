"""The best curve over the data, its residuals, and how well the parameters are fixed."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.families import Formula
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.errors import Conflict
from nextpoint_server.problem.expressions.reductions import Reduction
from nextpoint_server.problem.fields import Outputs
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.insight.calibration import fit_in
from nextpoint_server.web import plots, wording
from nextpoint_server.web.panels.panel import Panel
from nextpoint_server.web.plots import Figure, Spec

_MOST_CURVES = 6
_MOST_POINTS = 2000
_MOST_CORRELATED = 12


@dataclass(frozen=True)
class Card:
    title: str
    figure: Figure


def has_panel(problem: Problem) -> bool:
    if problem.operating or not problem.objectives:
        return False
    families = Formula(problem, problem.objectives[0].expression).families.values()
    return bool(problem.lists.curves) or any(family.power == 2 for family in families)


def fit_panel(database: Database, name: str, best: tuple[int, ...]) -> Panel:
    with reading(database, name) as stored:
        problem, fit, reason = stored.problem, None, None
        try:
            fit = fit_in(stored)
        except Conflict as refusal:
            reason = None if refusal.code == "no_calibration" else refusal.detail
        number = fit.trial if fit else best[len(best) // 2] if best else None
        outputs = (stored.in_full(stored.trial(number)).outputs if number else None) or {}
    curves, misses = curve_cards(problem, outputs, f"Trial {number}"), []
    for index, (text, residuals) in enumerate(list(fit.residuals.items())[:_MOST_CURVES] if fit else []):
        misses.append(_residuals(problem, text, np.array(residuals, dtype=float), index))
    correlated = list(fit.correlations)[:_MOST_CORRELATED] if fit else []
    context = {"name": name, "problem": problem, "fit": fit, "reason": reason, "correlated": correlated}
    named = {"curves": [card.figure for card in curves], "residuals": [card.figure for card in misses]}
    return Panel("panels/fit.html", context | {"cards": curves + misses}, named)


def curve_cards(problem: Problem, outputs: Outputs, label: str) -> list[Card]:
    """Of outputs that have their curves in full, each over the data that it is compared with."""
    cards = []
    for name, length in list(problem.lists.curves.items())[:_MOST_CURVES]:
        if isinstance(listed := outputs.get(name), list) and len(listed) == length:
            samples, (places, axis) = np.array(listed, dtype=float), _axis(problem, name)
            traces = [
                _dots(other, places, values, plots.GREY) for other, values in _compared(problem, name, samples).items()
            ]
            traces.append(plots.line(label, *_thinned(places, samples)))
            values = plots.axis(name, wording.unit_of(problem, name))
            cards.append(Card(name, plots.figure(f"curve-{name}", f"{name} of {label.lower()}", traces, axis, values)))
    return cards


def _axis(problem: Problem, curve: str) -> tuple[Array, Spec]:
    along = problem.definition.outputs[curve].along
    places = problem.lists.data[along] if along else np.arange(problem.lists.curves[curve])
    return places, plots.axis(along or "Sample")


def _compared(problem: Problem, name: str, samples: Array) -> Mapping[str, Array]:
    """Of the lists that share a formula with the curve, the nearest. The others are weights or limits."""
    along, found = problem.definition.outputs[name].along, {}
    for reduction in problem.lists.reductions.values():
        for other, values in reduction.data.items() if name in reduction.names else ():
            if other != along and len(values) == len(samples):
                found[other] = values
    nearest = sorted(found, key=lambda other: float(np.nansum(np.abs(found[other] - samples))))[:1]
    return {other: found[other] for other in nearest}


def _residuals(problem: Problem, text: str, residuals: Array, index: int) -> Card:
    places, axis = np.arange(1, len(residuals) + 1), plots.axis("Term")
    if reduction := problem.lists.reductions.get(re.sub(r"^part \d+ of ", "", text)):
        places, axis = _window(problem, reduction)
    ends = [np.nanmin(places), np.nanmax(places)]
    traces = [plots.line("", ends, [0, 0], color=plots.GREY, width=1), _dots("", places, residuals, plots.BLUE)]
    figure = plots.figure(f"residuals-{index}", f"The residuals in {text}", traces, axis, plots.axis("Residual"))
    return Card(f"Residuals in {text}" if reduction else "Residuals", figure)


def _window(problem: Problem, reduction: Reduction) -> tuple[Array, Spec]:
    curve, start = next((source for source in reduction.sources if source[0] in problem.lists.curves), ("", 0))
    places, axis = _axis(problem, curve) if curve else (np.arange(reduction.length), plots.axis("Sample"))
    return places[start : start + reduction.length], axis


def _dots(name: str, places: Array, values: Array, colour: str) -> Spec:
    x, y = _thinned(places, values)
    dots = plots.markers(name, x, y, [], size=6 if len(x) < 150 else 3, color=colour)
    return dots | {"hoverinfo": "x+y"}


def _thinned(places: Array, values: Array) -> tuple[Array, Array]:
    """Each stretch keeps its lowest and its highest sample, so that no peak goes missing."""
    if len(values) <= _MOST_POINTS:
        return places, values
    stretches, plain = np.array_split(np.arange(len(values)), _MOST_POINTS // 2), np.nan_to_num(values)
    kept = np.unique([one[pick(plain[one])] for one in stretches for pick in (np.argmin, np.argmax)])
    return places[kept], values[kept]
