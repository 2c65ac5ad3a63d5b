"""Lines and planes through one setting of a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import scipy

from _nextpoint_digits import with_error
from nextpoint_server.analysis.map_quality import chance_of_limits, errors_inside
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.models.safe_set import SafeSet
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.expressions.limits import Limit
from nextpoint_server.problem.results import Standing, columns
from nextpoint_server.studies.insight.model_views import Range
from nextpoint_server.web import plots, wording
from nextpoint_server.web.plots import Figure, Spec
from nextpoint_server.web.plots.mixtures import Triangle, on_equalities
from nextpoint_server.web.plots.profile_traces import two_errors
from nextpoint_server.web.plots.study import ParameterAxis, Points

_CONTOUR_STEPS = 41
_BOUNDARY_STEPS = 71
_SLICE_STEPS = 61
_MOST_LIMITING_OUTPUTS = 6
# A result this far from the cut, in shares of the ranges, has faded by about half.
_NEAR = 0.15
_BLUES = [[0, "#f5f9fe"], [0.3, "#bfd8f2"], [0.65, "#6ba3dc"], [1, "#2a63b0"]]
_SAFE, _GREEN, _GREEN_VEIL = "Believed safe", "#17694a", "rgba(46, 160, 100, 0.35)"
_AMBERS = [[0, "#fffdf7"], [0.5, "#f6d9a4"], [1, "#d99a3d"]]


class Cut:
    """One response, with every parameter that is not on an axis held at the point `through`.

    Those that share a known equality with one on an axis follow it.
    """

    def __init__(
        self,
        model: StudyModel,
        text: str,
        response: Expression,
        through: Array,
        points: Points,
        safe: SafeSet | None = None,
    ) -> None:
        self._safe = safe
        self._model, self._problem = model, model.problem
        self._text, self._response, self._unit = text, response, wording.unit_of(model.problem, response)
        self._through, self._points = through, points
        space = self._problem.space
        offsets = np.array([space.point(trial.parameters) - through for trial in points.trials])
        offsets = np.nan_to_num(offsets.reshape(-1, space.dimension), nan=1)
        self._offsets = np.where(space.categorical, offsets != 0, offsets)
        self._best = "Best" if len(self._problem.objectives) <= 1 else "Pareto front"

    def contours(self, x: ParameterAxis, y: ParameterAxis, window: Mapping[str, Range] | None = None) -> list[Figure]:
        """The prediction, and its error."""
        points, possible, plane = self._plane(x, y)
        kind = "heatmap" if x.choices or y.choices else "contour"
        marks = self._marks(self._coordinates(x), self._coordinates(y), [x.index, y.index])
        if window:
            across, up = (axis.of([window[axis.name].min, window[axis.name].max]) for axis in (x, y))
            frame = across[[0, 1, 1, 0, 0]], up[[0, 0, 1, 1, 0]]
            marks.insert(0, plots.line("Window", *frame, color=_GREEN, width=2.5))
        place = "<br>".join(f"{plots.plain_text(axis.name)} = %{{{key}}}" for key, axis in (("x", x), ("y", y)))
        return [
            plots.figure(
                id,
                f"{title} over {x.name} and {y.name}",
                [*traces, *marks],
                x.spec() | {"showgrid": False},
                y.spec() | {"showgrid": False},
            )
            for id, title, traces in self._surfaces(points, possible, plane, kind, place)
        ]

    def boundary(self, x: ParameterAxis, y: ParameterAxis | None) -> Figure:
        """The chance that the measured constraints hold, with the line on which it is a half."""
        title, held = "Chance that the constraints hold", self._points.standings == Standing.FEASIBLE
        if y is None:
            across, points = self._along(x)
            traces, heights = [plots.line("Chance", across, chance_of_limits(self._model, points))], 1.0 * held
            up, axes = plots.axis(title, tickformat=".0%"), [x.index]
        else:
            points, possible, plane = self._plane(x, y, _BOUNDARY_STEPS)
            possible = possible & self._problem.region.allows(points) if self._is_fenced else possible
            scores = np.where(possible, errors_inside(self._model, points), np.nan).reshape(len(plane["y"]), -1)
            traces, heights = _chances(plane, scores, bool(x.choices or y.choices)), self._coordinates(y)
            up, axes = y.spec() | {"showgrid": False}, [x.index, y.index]
        opacity, across = self._opacity(axes), self._coordinates(x)
        for name, rows, symbol in (("Held", held, "circle"), ("Broke", ~held, "x-thin-open")):
            style = {"color": plots.INK, "size": 6, "symbol": symbol, "opacity": opacity[rows]}
            traces.append(self._points.markers(name, across, heights, rows, **style))
        return plots.figure("boundary", title, traces, x.spec() | {"showgrid": False}, up)

    @property
    def _is_fenced(self) -> bool:
        """Whether known constraints cut into a plane. No plane keeps to equalities or candidates exactly."""
        return bool(self._problem.known) and not (self._problem.region.equalities or self._problem.candidates)

    def _plane(self, x: ParameterAxis, y: ParameterAxis, steps: int = _CONTOUR_STEPS) -> tuple[Array, Array, Spec]:
        """Its points, which of them keep to the equalities, and its coordinates."""
        across, up = x.grid(steps), y.grid(steps)
        grid = np.tile(self._through, (len(up), len(across), 1))
        grid[..., x.index], grid[..., y.index] = np.meshgrid(across, up)
        points, possible = on_equalities(self._problem, grid.reshape(-1, grid.shape[-1]), [x.index, y.index])
        return points, possible, {"x": x.at(across), "y": y.at(up)}

    def triangles(self, triangle: Triangle) -> list[Figure]:
        """As `contours`, over a mixture of three."""
        mixture, space = triangle.mixture, self._problem.space
        points = mixture.with_shares(np.tile(self._through, (len(triangle.shares), 1)), triangle.shares)
        measured = np.array([space.point(trial.parameters) for trial in self._points.trials])
        marks = self._marks(*triangle.place(measured.reshape(-1, space.dimension)), mixture.indices)
        plane = {"x": triangle.x, "y": triangle.y}
        return [
            plots.figure(
                id,
                f"{title} over the mixture of {', '.join(mixture.names)}",
                [surface | {"text": triangle.labels()}, *shading, *triangle.frame(), *marks],
                *triangle.axes(),
                annotations=triangle.annotations(),
                margin={"l": 8, "r": 8, "t": 30, "b": 8},
            )
            for id, title, (surface, *shading) in self._surfaces(points, triangle.drawn, plane, "contour", "%{text}")
        ]

    def _surfaces(
        self, points: Array, drawn: Array, plane: Spec, kind: str, place: str
    ) -> list[tuple[str, str, list[Spec]]]:
        """For the prediction and for its error: an id, a title and traces. `place` is the hover label's start."""
        shape = len(plane["y"]), len(plane["x"])
        mean, error, excess = (
            np.where(drawn, values, np.nan).reshape(shape)
            for values in (*self._model.expression(self._response, points), self._excess(points))
        )
        return [
            (id, title, [_surface(kind, place, title, self._unit, colours) | plane | {"z": values}, *extra])
            for id, title, values, colours, extra in (
                (
                    "contour",
                    self._text,
                    mean,
                    _BLUES,
                    [*self._shading(excess, plane, kind), *self._safe_area(points, drawn, plane, kind)],
                ),
                ("contour-error", f"Error of {self._text}", error, _AMBERS, []),
            )
        ]

    def slices(self, axes: Sequence[ParameterAxis]) -> list[Figure]:
        """On one scale, so that a flat slice means a small effect."""
        lines = [self._line(axis) for axis in axes]
        ends = self._problem.ends(self._response)
        edges = np.hstack([two_errors(mean, error, ends) for _, mean, error in lines])
        trials = self._points.trials
        values = columns(self._response.names, [trial.readings | trial.parameters for trial in trials])
        measured = np.asarray(self._response(values), dtype=float)
        heights = np.append(edges, measured[self._points.is_best])
        heights = heights[np.isfinite(heights)]
        extent = {}
        if len(heights) and (margin := 0.07 * np.ptp(heights)):
            extent["range"] = [heights.min() - margin, heights.max() + margin]
            measured = np.where(np.abs(measured - heights.mean()) < 1e3 * margin, measured, np.nan)
        return [
            plots.figure(
                f"slice-{axis.name}",
                f"{self._text} along {axis.name}",
                [
                    trace | {"showlegend": False, "cliponaxis": True}
                    for trace in (
                        *self._safe_stretch(axis, *line[:2]),
                        *_band(axis, *line, ends),
                        *self._marks(self._coordinates(axis), measured, [axis.index]),
                    )
                ],
                axis.spec(),
                plots.axis(self._text, self._unit, **extent),
            )
            for axis, line in zip(axes, lines, strict=True)
        ]

    def _line(self, axis: ParameterAxis) -> tuple[Array, Array, Array]:
        x, points = self._along(axis)
        return x, *self._model.expression(self._response, points)

    def _along(self, axis: ParameterAxis) -> tuple[Array, Array]:
        positions = np.unique(np.append(axis.grid(_SLICE_STEPS), [] if axis.choices else self._through[axis.index]))
        points = np.tile(self._through, (len(positions), 1))
        points[:, axis.index] = positions
        points, possible = on_equalities(self._problem, points, [axis.index])
        return axis.at(positions)[possible], points[possible]

    def _coordinates(self, axis: ParameterAxis) -> Array:
        return axis.of([trial.parameters[axis.name] for trial in self._points.trials])

    def _marks(self, x: Array, y: Array, axes: Sequence[int]) -> list[Spec]:
        """The measured points, fainter the further they lie from the cut."""
        points, opacity = self._points, self._opacity(axes)
        rest = ~points.is_best
        measured = points.markers("Measured", x, y, rest, color=plots.INK, size=6, opacity=opacity[rest])
        if len(self._problem.objectives) == 1 or self._problem.is_spec_only:
            return [measured, points.star(self._best, x, y)]
        front = {"color": plots.GOLD, "line": {"color": plots.INK, "width": 1}, "opacity": np.sqrt(opacity[~rest])}
        return [measured, points.markers(self._best, x, y, ~rest, **front)]

    def _opacity(self, axes: Sequence[int]) -> Array:
        distances = np.linalg.norm(np.delete(self._offsets, list(axes), axis=1), axis=1)
        least = 0.1 if len(distances) > 100 else 0.25
        return np.asarray(np.round(least + 0.7 * 0.5 ** ((distances / _NEAR) ** 2), 2))

    def _excess(self, points: Array) -> Array:
        """Above zero where a constraint is broken, or the model expects it to be."""
        problem, model = self._problem, self._model
        kept = [item.limit for item in problem.region.equalities]
        limits, outputs = list[Limit](limit for limit in problem.known if limit not in kept), set[str]()
        for limit in problem.measured:
            wanted = outputs | (limit.residual.names & problem.quantities.keys())
            if len(wanted) <= _MOST_LIMITING_OUTPUTS and not model.why_not(wanted):
                limits, outputs = [*limits, limit], wanted
        values, worst = model.means(outputs, points), np.full(len(points), -1.0)
        # A triangle's corners may lie beyond a part's bounds.
        if np.any(points > 1 + 1e-9):
            worst = points[:, np.any(points > 1 + 1e-9, axis=0)].max(axis=1) - 1
        for limit in limits:
            excess = model.excess(limit, values)
            size = np.max(np.abs(excess), where=np.isfinite(excess), initial=0) or 1
            worst = np.maximum(worst, np.clip(np.nan_to_num(excess / size, nan=1), -1, 1))
        return worst

    def _safe_area(self, points: Array, drawn: Array, plane: Spec, kind: str) -> list[Spec]:
        if self._safe is None:
            return []
        doubt = np.where(drawn, np.clip(self._safe.doubt(points), -1, 1), np.nan).reshape(len(plane["y"]), -1)
        if not np.any(doubt <= 0):
            return []
        shared = plane | {"name": _SAFE, "showlegend": True, "showscale": False, "hoverinfo": "skip"}
        if kind == "heatmap" or not np.any(doubt > 0):
            cells = {"z": np.where(doubt <= 0, 1, np.nan), "colorscale": [[0, _GREEN_VEIL], [1, _GREEN_VEIL]]}
            return [shared | cells | {"type": "heatmap"}]
        # Plotly fills where a constraint is broken.
        border = {"contours": {"type": "constraint", "operation": ">=", "value": 0}, "line": {"color": _GREEN}}
        return [shared | border | {"type": "contour", "z": doubt, "fillcolor": _GREEN_VEIL}]

    def _safe_stretch(self, axis: ParameterAxis, x: Array, mean: Array) -> list[Spec]:
        if self._safe is None:
            return []
        heights = np.where(self._safe.holds(self._along(axis)[1]), mean, np.nan)
        if axis.choices:
            return [plots.markers(_SAFE, x + 0.12, heights, [_SAFE] * len(x), color=_GREEN_VEIL, size=20)]
        return [plots.line(_SAFE, x, heights, color=_GREEN_VEIL, width=10)]

    def _shading(self, excess: Array, plane: Spec, kind: str) -> list[Spec]:
        if not np.any(excess > 0):
            return []
        veil = "rgba(255, 224, 190, 0.6)"
        shared = plane | {"name": "Infeasible", "showlegend": True, "showscale": False, "hoverinfo": "skip"}
        if kind == "heatmap" or not np.any(excess <= 0):
            cells = {"z": np.where(excess > 0, 1, np.nan), "colorscale": [[0, veil], [1, veil]]}
            return [shared | cells | {"type": "heatmap"}]
        border = {"contours": {"type": "constraint", "operation": "<=", "value": 0}, "line": {"color": plots.ORANGE}}
        return [shared | border | {"type": "contour", "z": excess, "fillcolor": veil}]


def _surface(kind: str, place: str, title: str, unit: str, colours: list[list[object]]) -> Spec:
    bar = plots.axis(title, unit)
    lines = [place, f"{plots.plain_text(title)} = %{{z:.5~g}} {plots.plain_text(unit)}"]
    surface = {
        "type": kind,
        "colorscale": colours,
        "colorbar": {"title": {"text": bar["title"]["text"], "side": "right"}, "thickness": 12, "outlinewidth": 0}
        | {name: bar[name] for name in ("exponentformat", "minexponent")},
        "hovertemplate": "<br>".join(lines) + "<extra></extra>",
    }
    return surface | ({"ncontours": 16, "line": {"width": 0.5, "color": "#fff"}} if kind == "contour" else {})


def _chances(plane: Spec, scores: Array, in_cells: bool) -> list[Spec]:
    """The lines follow the normal scores, since the chances of a sharp edge would draw it in steps."""
    colours = [[0, "#f7dcbd"], [0.5, "#ffffff"], [1, "#bfd8f2"]]
    bar = {"thickness": 12, "outlinewidth": 0, "tickformat": ".0%"}
    shading = plane | {"type": "heatmap", "z": scipy.special.ndtr(scores).round(3)}
    shading |= {"zmin": 0, "zmax": 1, "colorscale": colours, "colorbar": bar}
    shading |= {"hovertemplate": "%{z:.0%}<extra></extra>", "zsmooth": False if in_cells else "best"}
    lines = [
        plane
        | {"z": scores.round(2)}
        | {"type": "contour", "name": name, "showlegend": True, "showscale": False, "hoverinfo": "skip", "line": line}
        | {"contours": {"coloring": "none", "start": -score, "end": score + 0.01, "size": 2 * score or 1}}
        for name, score, line in (
            ("Boundary", 0.0, {"color": plots.INK, "width": 2}),
            ("5% and 95%", 1.645, {"color": plots.GREY, "width": 1, "dash": "dash"}),
        )
    ]
    return [shading] if in_cells else [shading, *lines]


def _band(axis: ParameterAxis, x: Array, mean: Array, error: Array, ends: tuple[float, float]) -> list[Spec]:
    low, high = two_errors(mean, error, ends)
    labels = [plots.label(with_error(*pair)) for pair in zip(mean.tolist(), error.tolist(), strict=True)]
    if axis.choices:
        bars = {"array": high - mean, "arrayminus": mean - low, "color": plots.BLUE, "thickness": 1.5, "width": 8}
        # Beside the measured points, which would hide it.
        return [plots.markers("Model", x + 0.12, mean, labels, symbol="diamond", size=10) | {"error_y": bars}]
    return [
        plots.line("", x, low, width=0),
        plots.line("", x, high, width=0) | {"fill": "tonexty", "fillcolor": plots.BAND},
        plots.line("Model", x, mean) | {"hoverinfo": "text", "hovertext": labels},
    ]
