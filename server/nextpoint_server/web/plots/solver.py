"""Where a solver stands among the latest results: its simplex, its level surfaces, its design, or its step sizes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.browsing.progress import evenly
from nextpoint_server.web import plots, wording
from nextpoint_server.web.plots import Figure, Spec
from nextpoint_server.web.plots.study import ParameterAxis, Points

# A setting with its objective, as `describe` gives it.
_Place = dict[str, Any]

CENTRES = ("incumbent", "iterate", "base")
REACHES = {
    "radius": "Reach",
    "trust_radius": "Reach",
    "poll_radius": "Reach of its probes",
    "steps": "Step",
    "mesh": "Smallest step",
    "difference": "Step for slopes",
}
_COLOURS = [plots.BLUE, plots.ORANGE, "#17694a", "#8e44ad", plots.RED, "#0e8a9a"]
_MOST_VERTICES = 12
_MOST_SAMPLES = 150
# How much of its surroundings is shown, in sizes of the thing drawn.
_SURROUNDINGS = 1.5


@dataclass(frozen=True)
class Drawing:
    title: str
    caption: str
    figure: Figure


def level_surfaces(view: dict[str, Any]) -> list[dict[str, Any]]:
    """A grid has `levels` too, of another kind."""
    levels = view.get("levels")
    return (
        [level for level in levels if isinstance(level, dict) and "samples" in level]
        if isinstance(levels, list)
        else []
    )


class Sketch:
    """Over two parameters; or with only one, over that and the objective."""

    def __init__(self, problem: Problem, view: dict[str, Any], latest: Sequence[TrialRow], x: str, y: str) -> None:
        self._problem, self._view, self._latest = problem, view, latest
        space = problem.space
        ranges = [name for name in space.names if space.parameters[name].takes_any_number]
        sections = [level["model"]["section"] for level in level_surfaces(view) if level["model"]]
        wanted = [x, y, *(sections[-1]["axes"] if sections else []), *ranges]
        self._axes = [
            ParameterAxis(problem, name) for name in list(dict.fromkeys(n for n in wanted if n in ranges))[:2]
        ]

    def draw(self) -> Drawing | None:
        view = self._view
        if not self._axes:
            return None
        if view.get("simplex"):
            return self._simplex(view["simplex"])
        if any(level["samples"] for level in level_surfaces(view)):
            return self._levels(view["levels"][-len(_COLOURS) :])
        if "coding" in view and len(self._axes) == 2:
            return self._design({row["parameter"]: row for row in view["coding"]})
        centre = next((view[key] for key in CENTRES if isinstance(view.get(key), dict)), None)
        return self._steps(centre if "parameters" in centre else {"parameters": centre}) if centre else None

    def _simplex(self, vertices: list[_Place]) -> Drawing:
        x, y = self._coordinates(vertices)
        pairs = list(itertools.combinations(range(min(len(vertices), _MOST_VERTICES)), 2))
        edges = [[end for i, j in pairs for end in (values[i], values[j], None)] for values in (x, y)]
        traces = [plots.line("", *edges, width=1.5), self._markers("Vertex", vertices, size=10)]
        if len(vertices) == 3:
            traces.insert(0, plots.line("", x, y, width=0) | {"fill": "toself", "fillcolor": plots.BAND})
        best = vertices[:1]
        traces.append(plots.star("Best vertex", *self._coordinates(best), self._labels("Best vertex", best)))
        return self._drawing("Simplex", "It moves away from its worst vertex, and shrinks around an optimum.", traces)

    def _levels(self, levels: list[dict[str, Any]]) -> Drawing:
        traces = []
        for level, colour in zip(levels, _COLOURS, strict=False):
            section = (level["model"] or {}).get("section")
            if section and section["axes"] == [axis.name for axis in self._axes]:
                at_level = {"type": "constraint", "operation": "=", "value": level["level"]}
                style = {"line": {"color": colour, "width": 1.5}, "showlegend": False, "hoverinfo": "skip"}
                traces.append({"type": "contour", "contours": at_level} | style | {k: section[k] for k in "xyz"})
            name = f"Level {wording.rough(level['level'])}"
            traces.append(self._markers(name, evenly(level["samples"], _MOST_SAMPLES), color=colour, size=6))
        caption = "Dots are the samples of each level, and lines the radial-basis model of it."
        return self._drawing("Level surfaces", caption, traces, surroundings=0.15)

    def _design(self, coding: dict[str, dict[str, Any]]) -> Drawing:
        centre = {"parameters": {name: row["centre"] for name, row in coding.items()}}
        (x,), (y,) = self._coordinates([centre])
        wide, high = (coding[axis.name]["coded_unit"] or 0 for axis in self._axes)
        corners = x + wide * np.array([-1, 1, 1, -1, -1]), y + high * np.array([-1, -1, 1, 1, -1])
        box = plots.line("± 1 coded unit", *self._within_bounds(*corners))
        traces = [box | {"fill": "toself", "fillcolor": plots.BAND}, self._markers("Centre", [centre], symbol="cross")]
        if origin := self._view.get("canonical_origin"):
            values = {row["parameter"]: row["value"] for row in origin}
            place = [{"parameters": values, "objective": self._view.get("objective_at_origin")}]
            name = f"Fitted {self._view.get('shape', 'origin')}"
            traces.append(plots.star(name, *self._coordinates(place), self._labels(name, place)))
        return self._drawing("Latest design", "The fitted surface holds in and near this region.", traces, 0.6)

    def _steps(self, centre: _Place) -> Drawing | None:
        x, y = self._coordinates([centre])
        if not np.isfinite([x, y]).all():
            return None
        reaches = {name: self._view[key] for key, name in REACHES.items() if isinstance(self._view.get(key), dict)}
        traces = []
        for (name, sizes), colour in zip(reaches.items(), _COLOURS, strict=False):
            wide, high = [*(sizes.get(axis.name) or 0 for axis in self._axes), 0][:2]
            arms = x + wide * np.array([-1, 1, np.nan, 0, 0]), y + high * np.array([0, 0, np.nan, -1, 1])
            ends = {"mode": "lines+markers", "marker": {"symbol": "square", "size": 6, "color": colour}}
            traces.append(plots.line(name, *self._within_bounds(*arms), color=colour) | ends)
        if isinstance(others := self._view.get("interpolation_points"), list):
            traces.append(self._markers("In the model", others[:_MOST_SAMPLES], color=plots.INK, symbol="circle-open"))
        traces.append(plots.star("Current point", x, y, self._labels("Current point", [centre])))
        if not reaches:
            return self._drawing("Current point", "The search goes on from here.", traces, surroundings=None)
        title = " and ".join(reaches).capitalize()
        return self._drawing(
            title, "The arms show how far the solver looks along each parameter.", traces, 0.3 if others else 3
        )

    def _drawing(
        self, title: str, caption: str, traces: list[Spec], surroundings: float | None = _SURROUNDINGS
    ) -> Drawing:
        points = Points(self._problem, self._latest, ())
        places = [
            {"parameters": trial.parameters, "objective": (trial.objectives or [np.nan])[0]} for trial in self._latest
        ]
        behind = points.markers("Latest results", *self._coordinates(places), ~points.is_best, color="#b4bdc9", size=5)
        objective = self._problem.objectives[0]
        axes = [axis.spec(whole_range=False) for axis in self._axes]
        axes.append(plots.axis(objective.text, wording.unit_of(self._problem, objective.expression)))
        bounds = [axis.spec()["range"] for axis in self._axes] + [[-np.inf, np.inf]]
        for spec, key, ends in zip(axes, "xy", bounds, strict=False):
            spec |= _zoomed(spec, [trace[key] for trace in traces], surroundings, ends) if surroundings else {}
        if self._problem.space.dimension > 2:
            caption += " The other parameters are not shown."
        return Drawing(title, caption, plots.figure("solver-view", title, [behind, *traces], axes[0], axes[1]))

    def _within_bounds(self, x: Array, y: Array) -> tuple[Array, Array]:
        ends = [axis.at(np.array([0.0, 1.0])) for axis in self._axes] + [np.array([-np.inf, np.inf])]
        return np.clip(x, *ends[0]), np.clip(y, *ends[1])

    def _coordinates(self, places: Sequence[_Place]) -> tuple[Array, Array]:
        values = [axis.of([place["parameters"].get(axis.name) for place in places]) for axis in self._axes]
        values.append(np.array([place.get("objective") for place in places], dtype=float))
        return values[0], values[1]

    def _labels(self, name: str, places: Sequence[_Place]) -> list[str]:
        objective = self._problem.objectives[0].text
        rows = [
            {objective: place.get("objective")} | {axis.name: place["parameters"].get(axis.name) for axis in self._axes}
            for place in places
        ]
        return [
            plots.label(name, *(f"{k} = {wording.number(v)}" for k, v in row.items() if v is not None)) for row in rows
        ]

    def _markers(self, name: str, places: Sequence[_Place], **marker: Any) -> Spec:
        return plots.markers(name, *self._coordinates(places), self._labels(name, places), **marker)


def _zoomed(axis: Spec, coordinates: list[Any], surroundings: float, bounds: Sequence[float]) -> Spec:
    """It reaches beyond the bounds only as far as the thing drawn does."""
    values = np.concatenate([np.array(part, dtype=float) for part in coordinates])
    values = np.log10(values[values > 0]) if axis["type"] == "log" else values[np.isfinite(values)]
    if not len(values) or not (margin := surroundings * np.ptp(values) / 2):
        return {}
    low, high, rim = values.min(), values.max(), 0.05 * np.ptp(values)
    return {"range": [min(max(low - margin, bounds[0]), low - rim), max(min(high + margin, bounds[1]), high + rim)]}
