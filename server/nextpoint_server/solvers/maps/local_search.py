"""The local step: the optimum of models of one result's neighbourhood, within a trust region."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.axes import Array
from nextpoint_server.solvers.maps.descent import descend
from nextpoint_server.solvers.maps.frame import around
from nextpoint_server.solvers.maps.mesh import level_spacing
from nextpoint_server.solvers.maps.readings import Readings
from nextpoint_server.solvers.maps.surface import Fitter, Surface
from nextpoint_server.surrogates.kriging import STATIONARY, TREND

_MOST_POINTS = 150
_MOST_PENDING = 50
_SIZE = 1.0
_EXTRA = 0
_SCATTER = 2
_PARTS = STATIONARY + TREND
_LENGTH = 0.5
_SQUARES = True
_TURN = 0


def neighbourhood_size(dimension: int) -> int:
    """Enough for a full quadratic, and some to spare."""
    return min(int(_SIZE * ((dimension + 1) * (dimension + 2) // 2 + dimension + 2)) + _EXTRA, _MOST_POINTS)


@dataclass(frozen=True)
class Move:
    point: Array
    gain: float
    """What the model expects, in the objective's unit."""
    hope: float
    """The same, one standard error better."""


class LocalSearch:
    """Models around the result in row `centre`. Raises `Unfit`."""

    def __init__(self, readings: Readings, centre: int, tunings: dict[str, list[float]]) -> None:
        self._readings, self._task, self._row = readings, readings.task, centre
        space, evidence = self._task.space, readings.evidence
        self.centre = space.snap(readings.points[centre])
        distances = readings.distances(self.centre[None], readings.points)[0]
        rows = np.argsort(distances, kind="stable")[: neighbourhood_size(space.dimension)]
        turn = None
        if _TURN and not space.discrete.any():
            offsets = readings.points[rows] - self.centre
            offsets = offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-300) if _TURN == 2 else offsets
            turn = np.linalg.eigh(offsets.T @ offsets)[1]
        frame = around(space, self.centre, readings.points[rows], turn)
        reach = distances[rows].max() or 1.0
        scatter = (distances[rows] / reach) ** _SCATTER if _SCATTER else None
        fitter = Fitter(
            readings, rows, frame, tunings, "local", _PARTS, scatter, _LENGTH * space.dimension**0.5, _SQUARES
        )
        self.objective = fitter.surface(readings.objective)
        self.limits = [fitter.surface(limit) for limit in readings.limits]
        if hazard := fitter.hazard(
            *(self._nearest(points, reach, len(rows)) for points in (evidence.failed, evidence.dropouts))
        ):
            self.limits.append(hazard)
        self._reach = reach

    def best_move(self, radius: float, pending: Array, daring: float, caution: float) -> Move:
        """Minimizes the mean less `daring` errors, and keeps `caution` errors inside each limit."""
        space, centre = self._task.space, self.centre
        objective = self.objective.expecting(self._nearest(pending, self._reach + radius, _MOST_PENDING))
        widths = np.maximum(radius, level_spacing(space, centre)) * ~space.categorical
        low, high = np.maximum(centre - widths, 0), np.minimum(centre + widths, 1)
        probes = np.vstack(
            [
                centre,
                low
                + (high - low)
                * (0.5 + (self._task.rng().random((60, len(centre))) - 0.5) * np.geomspace(0.03, 1, 60)[:, None]),
            ]
        )
        probes[:, space.categorical] = centre[space.categorical]
        predictions = [surface.predict(probes) for surface in (objective, *self.limits)]
        sizes = [float(np.std(mean) + daring * error.mean()) + 1e-300 for mean, error in predictions]

        def goal(point: Array) -> tuple[Array, Array]:
            mean, error, rise, widening = objective.predict_with_slopes(point)
            values, slopes = [(mean - daring * error) / sizes[0]], [(rise - daring * widening) / sizes[0]]
            for limit, size in zip(self.limits, sizes[1:], strict=True):
                mean, error, rise, widening = limit.predict_with_slopes(point)
                margin, growth = caution * error + 1e-7 * size, caution * widening
                if margin > (half := (limit.high - limit.low) / 2):
                    margin, growth = half, 0 * growth
                values.append((mean + margin - limit.high) / size)
                slopes.append((growth + rise) / size)
                if np.isfinite(limit.low):
                    values.append((limit.low - mean + margin) / size)
                    slopes.append((growth - rise) / size)
            return np.array(values), np.array(slopes)

        costs = (predictions[0][0] - daring * predictions[0][1]) / sizes[0]
        for limit, (mean, error), size in zip(self.limits, predictions[1:], sizes[1:], strict=True):
            costs += 1e3 * np.maximum(np.maximum(mean - limit.high, limit.low - mean), 0) / size
        costs[1:][~self._task.region.allows(probes[1:])] = np.inf
        point = descend(self._task, goal, probes[np.argmin(costs)], low, high, 40)
        (here, there), (_, error) = self.objective.predict(np.array([centre, point]))
        now, expected, hoped = self.objective.warp.undo(np.array([here, there, there - error]))
        return Move(point, float(now - expected), float(now - hoped))

    def ordered(self, points: Array) -> Array:
        """The most promising first."""
        chance = sum((limit.log_chance(*limit.predict(points)) for limit in self.limits), np.zeros(len(points)))
        mean, error = self.objective.predict(points)
        return np.asarray(points[np.lexsort((mean - error, np.minimum(chance, -1.0) * -1))])

    def _nearest(self, points: Array, reach: float, count: int) -> Array:
        distances = self._readings.distances(self.centre[None], points)[0]
        rows = np.argsort(distances, kind="stable")[:count]
        return np.asarray(points[rows[distances[rows] <= reach]])
