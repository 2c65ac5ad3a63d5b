"""The local step: the optimum of models of one result's neighbourhood, within a trust region."""

from __future__ import annotations

import functools
import math
from nextpoint_server.solvers.maps.improvement import log_improvement
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.axes import Array
from nextpoint_server.solvers.maps import shape
from nextpoint_server.solvers.maps.composite import Composite, composite
from nextpoint_server.solvers.maps.descent import Goal, descend
from nextpoint_server.solvers.maps.frame import around
from nextpoint_server.solvers.maps.mesh import level_spacing
from nextpoint_server.solvers.maps.readings import Readings
from nextpoint_server.solvers.maps.surface import Fitter, Surface, log_chance_of_all
from nextpoint_server.surrogates.kriging import STATIONARY, TREND

_MOST_POINTS = 150
_MOST_NOISY_POINTS = 250
_MOST_PENDING = 50
_PROBES = 60
_SIZE = 2.0
_EXTRA = 0
_SCATTER = 2
_NOISY_SCATTER = 2
_PARTS = STATIONARY + TREND
_NOISY_PARTS = STATIONARY + TREND
_LENGTH = 0.5
_SQUARES = True
_NEAR = 1.0
_NUGGET = 0
_EI = 0
_COMPOSE = True
_SHAPE_LIMITS = False
_SHAPE_NOISY = False


@dataclass(frozen=True)
class Move:
    point: Array
    gain: float
    """What the model expects, in the objective's unit."""
    hope: float
    """The same, with luck."""


class LocalSearch:
    """Models around the result in row `centre`. Raises `Unfit`.

    `drowned` marks the results that differ from the centre by little more than noise: they cost no place.
    """

    def __init__(
        self, readings: Readings, centre: int, tunings: dict[str, list[float]], label: str, drowned: Array | None = None
    ) -> None:
        self._readings, self._task = readings, readings.task
        space, evidence = self._task.space, readings.evidence
        self.centre = space.snap(readings.points[centre])
        shaped = (_SHAPE_LIMITS or not readings.limits) and (_SHAPE_NOISY or drowned is None)
        valley = shape.Valley(space, tunings.get(label) if shaped else None)
        self.turn = valley.turn
        distances = readings.distances(self.centre[None] @ self.turn, readings.points @ self.turn)[0]
        self.rows = rows = _neighbours(distances, space.dimension, drowned)
        self.drowned = drowned is not None and drowned[rows].sum() > space.dimension + 2
        self._reach = distances[rows].max() or 1.0
        frame = around(space, self.centre, readings.points[rows], self.turn)
        power = _SCATTER if drowned is None else _NOISY_SCATTER
        scatter = (distances[rows] / self._reach) ** power if power else None
        if _NUGGET and drowned is None:
            scatter = np.array([scatter, np.full(len(rows), 0.1)])
        length = _LENGTH * space.dimension**0.5
        parts = _PARTS if drowned is None else _NOISY_PARTS
        fitter = Fitter(readings, rows, frame, tunings, label, parts, scatter, length, _SQUARES)
        self._fitter = fitter
        self.objective: Surface | Composite = (_COMPOSE and composite(fitter)) or self.plain
        self.limits = [fitter.surface(limit) for limit in readings.limits]
        failures = (self.nearby(points, len(rows)) for points in (evidence.failed, evidence.dropouts))
        hazard = fitter.hazard(*failures)
        self.barriers = [*self.limits, hazard] if hazard else self.limits
        """The limits, and the edge of the region that fails."""
        if shaped and valley.adapts and isinstance(self.objective, Surface):
            near = readings.points[rows[: max(int(_NEAR * len(rows)), space.dimension + 2)]]
            tunings[label] = valley.adapted(near, self.objective.mean)

    @functools.cached_property
    def plain(self) -> Surface:
        """The model of the objective's own values, even if it is a formula."""
        return self._fitter.surface(self._readings.objective)

    def best_move(self, radius: float, pending: Array, daring: float, caution: float, anew: bool = True) -> Move:
        """Minimizes the mean less `daring` errors, and keeps `caution` errors inside each limit.

        With `anew`, a point on steps gives way to its best neighbour if it has been tried.
        """
        space, centre = self._task.space, self.centre
        back = np.linalg.inv(self.turn)
        widths, spacing = radius * np.linalg.norm(back, axis=0), level_spacing(space, centre)
        # The trust region is an ellipsoid, but always reaches the next step of an axis.
        in_ball = ~space.categorical & (2 * spacing < widths)
        widths = np.maximum(widths, spacing) * ~space.categorical
        low, high = np.maximum(centre - widths, 0), np.minimum(centre + widths, 1)
        draws = self._task.rng().normal(size=(_PROBES, len(centre)))
        draws *= np.geomspace(0.03, 1, _PROBES)[:, None] / np.linalg.norm(draws, axis=1, keepdims=True)
        probes = np.vstack([centre, centre + np.where(in_ball, radius * draws @ back, draws * widths)])
        probes = np.clip(probes, low, high)
        objective = self.objective.expecting(self.nearby(pending, _MOST_PENDING, radius))
        merit = _Merit(objective, self.barriers, daring, caution, probes)
        if _EI and not self.barriers and daring < 2.5 and anew:
            mean, error = objective.predict(probes)
            merit.best = mean[0]
            merit._size = float(np.exp(log_improvement(mean[0], mean, _EI * error).max())) + 1e-3 * merit._size
        costs = merit.costs(probes)
        costs[1:][~self._task.region.allows(probes[1:])] = np.inf
        goal = merit.goal(centre, self.turn * in_ball[:, None] / radius)
        point = descend(self._task, goal, probes[np.argmin(costs)], low, high, 40)
        if spacing.any():
            point = self._best_rounding(point, merit, pending if anew else None)
        (here, there), (_, error) = self.objective.predict(np.array([centre, point]))
        now, expected, hoped = self.objective.warp.undo(np.array([here, there, there - max(daring, 1) * error]))
        return Move(point, float(now - expected), float(now - hoped))

    def ordered(self, points: Array) -> Array:
        """The most promising first."""
        mean, error = self.objective.predict(points)
        return np.asarray(points[np.lexsort((mean - error, -np.minimum(log_chance_of_all(self.barriers, points), -1)))])

    def nearby(self, points: Array, count: int, margin: float = 0.0) -> Array:
        """The nearest of these that lie in the neighbourhood."""
        distances = self._readings.distances(self.centre[None] @ self.turn, points @ self.turn)[0]
        rows = np.argsort(distances, kind="stable")[:count]
        return np.asarray(points[rows[distances[rows] <= self._reach + margin]])

    def _best_rounding(self, point: Array, merit: _Merit, pending: Array | None) -> Array:
        """In a slanted valley, the nearest point on the steps is seldom the best."""
        task, rng = self._task, self._task.rng()
        moves = rng.integers(-1, 2, (200, len(point))) * (rng.random((200, len(point))) < rng.random((200, 1)))
        points = np.unique(task.space.snap(point + moves * level_spacing(task.space, point)), axis=0)
        points = points[task.region.allows(points)]
        if pending is not None:
            taken = np.vstack([self._readings.tried, pending])
            points = points[self._readings.distances(points, taken).min(axis=1) > 1e-12]
        return np.asarray(points[np.argmin(merit.costs(points))]) if len(points) else point


class _Merit:
    """What a local step minimizes, scaled to vary by about 1 over the probes."""

    best = None

    def __init__(
        self, objective: Surface | Composite, limits: Sequence[Surface], daring: float, caution: float, probes: Array
    ) -> None:
        self._objective, self._limits, self._daring, self._caution = objective, limits, daring, caution
        predictions = (surface.predict(probes) for surface in (objective, *limits))
        self._size, *self._sizes = (float(np.std(mean) + daring * error.mean()) + 1e-300 for mean, error in predictions)

    def costs(self, points: Array) -> Array:
        mean, error = self._objective.predict(points)
        costs: Array = (mean - self._daring * error) / self._size
        if self.best is not None:
            return -log_improvement(self.best, mean, _EI * error)
        for limit, size in zip(self._limits, self._sizes, strict=True):
            mean, error = limit.predict(points)
            margin = np.minimum(self._caution * error, (limit.high - limit.low) / 2)
            costs += 1e3 * np.maximum(np.maximum(mean - limit.high, limit.low - mean) + margin, 0) / size
        return costs

    def goal(self, centre: Array, ball: Array) -> Goal:
        """Within the ellipsoid that `ball` maps to the unit ball."""

        def at(point: Array) -> tuple[Array, Array]:
            mean, error, rise, widening = self._objective.predict_with_slopes(point)
            offset = (point - centre) @ ball
            values = [(mean - self._daring * error) / self._size, (offset @ offset - 1) / 2]
            slopes = [(rise - self._daring * widening) / self._size, ball @ offset]
            if self.best is not None:
                z = (self.best - mean) / (_EI * error)
                P, p = 0.5 * math.erfc(-z / 2**0.5), math.exp(-0.5 * z * z) * 0.3989422804014327
                values[0] = -_EI * error * (z * P + p) / self._size * 0.2
                slopes[0] = (P * rise - p * _EI * widening) / self._size * 0.2
            for limit, size in zip(self._limits, self._sizes, strict=True):
                mean, error, rise, widening = limit.predict_with_slopes(point)
                margin, growth = self._caution * error + 1e-7 * size, self._caution * widening
                if margin > (half := (limit.high - limit.low) / 2):
                    margin, growth = half, 0 * growth
                values.append((mean + margin - limit.high) / size)
                slopes.append((growth + rise) / size)
                if np.isfinite(limit.low):
                    values.append((limit.low - mean + margin) / size)
                    slopes.append((growth - rise) / size)
            return np.array(values), np.array(slopes)

        return at


def _neighbours(distances: Array, dimension: int, drowned: Array | None) -> Array:
    """The nearest rows: twice as many as fix a quadratic, and some to spare."""
    size = min(int(_SIZE * ((dimension + 1) * (dimension + 2) // 2 + dimension + 2)) + _EXTRA, _MOST_POINTS)
    rows = np.argsort(distances, kind="stable")
    if drowned is None:
        return rows[:size]
    return np.asarray(rows[np.cumsum(~drowned[rows]) <= size][:_MOST_NOISY_POINTS])
