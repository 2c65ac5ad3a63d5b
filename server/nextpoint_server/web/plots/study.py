"""What plots of one study share: its parameters as axes, and its trials as labelled points."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing
from nextpoint_server.problem.space.axes import Choices, OrderedNumbers
from nextpoint_server.problem.space.parameters import identity
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.web import plots, wording
from nextpoint_server.web.abbreviations import abbreviated
from nextpoint_server.web.plots import Spec

_MOST_IN_LABEL = 6
_STYLES: dict[Standing, tuple[str, Spec]] = {
    Standing.CHEAP: ("Cheap level", {"color": plots.GREY, "size": 4}),
    Standing.OUTSIDE: ("Outside the bounds", {"color": plots.GREY, "symbol": "diamond-open"}),
    Standing.INFEASIBLE: ("Infeasible", {"color": plots.ORANGE, "symbol": "circle-open"}),
    Standing.FEASIBLE: ("Feasible", {"color": plots.BLUE}),
}


class ParameterAxis:
    """A free parameter in the user's units. Choices stand at 0, 1, 2, ..."""

    def __init__(self, problem: Problem, name: str) -> None:
        self.name = name
        self.title = abbreviated(name, problem, plots.TITLE_LENGTH)
        self.index = problem.space.names.index(name)
        self.parameter = problem.space.parameters[name]
        self._axis = problem.space.axes[self.index]
        self.choices = self._axis.choices if isinstance(self._axis, Choices) else None
        self._log = self.parameter.scale == "log" or (isinstance(self._axis, OrderedNumbers) and self._axis.log)

    def grid(self, count: int) -> Array:
        """Positions in the unit interval: every level if there are few."""
        if self._axis.levels is not None and self._axis.levels <= count:
            return self._axis.level_positions()
        return np.unique(self._axis.snap(np.linspace(0, 1, count)))

    def at(self, positions: Array) -> Array:
        return self._axis.indices(positions) if self.choices else self._axis.numbers(positions)

    def of(self, values: Sequence[Any]) -> Array:
        if not self.choices:
            return np.array([value if isinstance(value, int | float) else math.nan for value in values], dtype=float)
        places = {identity(choice): index for index, choice in enumerate(self.choices)}
        return np.array([places.get(identity(value), math.nan) for value in values])

    def spec(self, whole_range: bool = True) -> Spec:
        unit = self.parameter.unit or ""
        if self.choices:
            ticks = plots.named_ticks([wording.exact(choice) for choice in self.choices])
            return plots.axis(self.title, unit, range=[-0.5, len(self.choices) - 0.5], showgrid=False, **ticks)
        ends = self._axis.numbers(np.array([-0.02, 1.02]))
        extent = {"range": np.log10(ends) if self._log else ends} if whole_range else {}
        scale = (plots.logarithmic(*ends) if whole_range else {"type": "log"}) if self._log else {}
        return plots.axis(self.title, unit, **scale, **extent)


def trial_label(problem: Problem, trial: TrialRow) -> str:
    def entry(name: str, text: str) -> str:
        value = wording.with_unit(text, wording.unit_of(problem, name))
        return f"{abbreviated(name, problem, plots.TITLE_LENGTH)} = {value}"

    lines = [f"Trial {trial.number}"]
    for objective, value in zip(problem.objectives, trial.objectives or [], strict=False):
        lines.append(entry(objective.text, wording.number(value)))
    setting = wording.dialled(problem, trial.parameters)
    lines += [entry(name, setting[name]) for name in problem.space.stated if name in setting][:_MOST_IN_LABEL]
    return plots.label(*lines, *filter(None, [trial.note]))


class Points:
    """Results, ready to be drawn against any two quantities."""

    def __init__(self, problem: Problem, trials: Sequence[TrialRow], best: Collection[int]) -> None:
        self.trials = trials
        self.numbers = np.array([trial.number for trial in trials], dtype=int)
        self.labels = np.array([trial_label(problem, trial) for trial in trials], dtype=object)
        self.standings = np.array([trial.standing for trial in trials], dtype=int)
        self.is_best = np.isin(self.numbers, list(best))
        self._constrained = bool(problem.definition.constraints)

    def markers(self, name: str, x: Array, y: Array, rows: Array, **marker: Any) -> Spec:
        return plots.markers(name, x[rows], y[rows], self.labels[rows], self.numbers[rows], **marker)

    def by_standing(self, x: Array, y: Array) -> list[Spec]:
        crowded = {"size": 5, "opacity": 0.55} if len(self.trials) > 150 else {"opacity": 0.85}
        names = {} if self._constrained else {Standing.FEASIBLE: "Result"}
        return [
            self.markers(names.get(standing, name), x, y, self.standings == standing, **crowded | style)
            for standing, (name, style) in _STYLES.items()
            if np.any(self.standings == standing)
        ]

    def off_scale(self, x: Array, y: Array, values: Array) -> Spec:
        """Covers the points that are drawn at `y` although they lie at `values`."""
        rows = y != values
        arrows = np.where(values > y, "triangle-up", "triangle-down")[rows]
        return self.markers("Off the scale", x, y, rows, symbol=arrows, size=14, color=plots.RED)

    def star(self, name: str, x: Array, y: Array) -> Spec:
        rows = self.is_best
        return plots.star(name, x[rows], y[rows], self.labels[rows], self.numbers[rows])
