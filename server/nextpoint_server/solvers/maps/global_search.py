"""The global step: the greatest expected improvement, weighed by the chance of a feasible result."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from nextpoint_server.problem.axes import Array
from nextpoint_server.solvers.maps.descent import descend
from nextpoint_server.solvers.maps.frame import whole_cube
from nextpoint_server.solvers.maps.improvement import log_improvement
from nextpoint_server.solvers.maps.readings import Readings
from nextpoint_server.solvers.maps.surface import Fitter, Surface, log_chance_of_all
from nextpoint_server.surrogates.kriging import STATIONARY, TREND, Shortlist, representatives

_MOST_POINTS = 200
_MOST_PENDING = 400
_MOST_FAILURES = 100
_CANDIDATES = 300
_CLOSEST = 0.01
_PARTS = STATIONARY + TREND
_LENGTH = 0.3
_SCATTER = 0
_BELIEVE = 1


class GlobalSearch:
    """Models of the whole cube. Raises `Unfit`."""

    def __init__(self, readings: Readings, tunings: dict[str, list[float]], rng: np.random.Generator) -> None:
        self._readings, self._task, self._rng = readings, readings.task, rng
        self.rows = self._rows()
        self._apart = _CLOSEST if readings.objective.exact else 1e-9
        self._fitter = Fitter(
            readings,
            self.rows,
            whole_cube(self._task.space),
            tunings,
            "global",
            _PARTS,
            np.ones(len(self.rows)) if _SCATTER else None,
            _LENGTH * self._task.dimension**0.5,
        )
        self.objective = self._fitter.surface(readings.objective)

    @functools.cached_property
    def limits(self) -> list[Surface]:
        return [self._fitter.surface(limit) for limit in self._readings.limits]

    @functools.cached_property
    def barriers(self) -> list[Surface]:
        """The limits, and the edge of the region that fails."""
        evidence = self._readings.evidence
        hazard = self._fitter.hazard(evidence.failed[-_MOST_FAILURES:], evidence.dropouts[-_MOST_FAILURES:])
        return [*self.limits, hazard] if hazard else self.limits

    def best_point(self, pending: Array) -> Array | None:
        """None if no allowed point was found."""
        points = self._candidates(_CANDIDATES)
        if not len(points):
            return None
        objective, limits, best = self._expecting(pending)
        worth = log_chance_of_all(limits, points)
        if best is not None:
            worth += log_improvement(best, *objective.predict(points))

        def terms(point: Array) -> Iterator[tuple[float, Array]]:
            for surface in limits if best is None else [objective, *limits]:
                mean, error, rise, widening = surface.predict_with_slopes(point)
                means, errors = mean + error * np.array([0, 1e-5, 0]), error * np.array([1, 1, 1 + 1e-5])
                if surface is objective and best is not None:
                    logs = log_improvement(best, means, errors)
                else:
                    logs = surface.log_chance(means, errors)
                yield logs[0], ((logs[1] - logs[0]) * rise + (logs[2] - logs[0]) * widening) / (1e-5 * error)

        def goal(point: Array) -> tuple[Array, Array]:
            values, slopes = zip(*terms(point), strict=True)
            return -0.01 * np.sum(values, keepdims=True), -0.01 * np.sum(slopes, axis=0, keepdims=True)

        start: Array = points[np.argmax(worth)]
        if best is None and not limits:
            return start
        moved = descend(self._task, goal, start, np.maximum(start - 0.25, 0), np.minimum(start + 0.25, 1), 15)
        return moved if goal(moved)[0][0] < -0.01 * worth.max() and self._is_apart(moved[None], pending)[0] else start

    def batch(self, pending: Array, count: int) -> Iterator[Array]:
        """Many points at little cost: the best of one list, each given those before it."""
        points = self._candidates(_CANDIDATES + 4 * count)
        if not len(points):
            return
        objective, limits, best = self._expecting(pending)
        chance = log_chance_of_all(limits, points)
        shortlist, left = Shortlist(objective.model, objective.frame(points)), np.ones(len(points), dtype=bool)
        while left.any():
            error = shortlist.error
            worth = chance + (np.log(error) if best is None else log_improvement(best, shortlist.mean, error))
            index = int(np.flatnonzero(left)[np.argmax(worth[left])])
            yield points[index]
            left[index] = False
            shortlist.choose(index, self.objective.noise)
            if best is not None and chance[index] > np.log(0.5):
                best = min(best, shortlist.mean[index])

    def _rows(self) -> Array:
        """The best of each tight cluster, whose detail is for the local models; and no more than can be afforded."""
        readings = self._readings
        rows = readings.order
        if readings.objective.exact:
            if len(rows) > 4 * _MOST_POINTS:
                rows = rows[representatives(readings.points[rows], 4 * _MOST_POINTS, np.arange(2 * _MOST_POINTS))]
            close = readings.distances(readings.points[rows], readings.points[rows]) < _CLOSEST
            kept = np.ones(len(rows), dtype=bool)
            for i in np.flatnonzero(close.sum(axis=1) > 1):
                if kept[i]:
                    kept[i + 1 :] &= ~close[i, i + 1 :]
            rows = rows[kept]
        return np.asarray(rows[representatives(readings.points[rows], _MOST_POINTS, np.arange(_MOST_POINTS // 3))])

    def _expecting(self, pending: Array) -> tuple[Surface, list[Surface], float | None]:
        """The models once the pending points have come out as predicted, and the best value then, if any."""
        readings, pending = self._readings, pending[-_MOST_PENDING:]
        feasible = self.rows[readings.evidence.feasible[self.rows]]
        hopeful = log_chance_of_all(self.barriers, pending) > np.log(0.5) if len(pending) else slice(0)
        rivals = np.vstack([readings.points[feasible], pending[hopeful]])
        best = float(self.objective.mean(rivals).min()) if len(rivals) else None
        objective = self.objective.expecting(
            np.vstack([pending, readings.evidence.failed[-_MOST_FAILURES:]]) if _BELIEVE else pending,
            self.objective.noise,
        )
        return objective, [limit.expecting(pending, limit.noise) for limit in self.barriers], best

    def _candidates(self, count: int) -> Array:
        """Points from all over the region, and variations of the best results in a few axes or in all."""
        readings, space, rng = self._readings, self._task.space, self._rng
        parents = readings.points[self.rows[np.minimum(rng.geometric(0.25, count) - 1, len(self.rows) - 1)]]
        changed = rng.random(parents.shape) < space.dimension ** -rng.random((count, 1))
        moves = 10 ** rng.uniform(-1.7, -0.4, (count, 1)) * rng.normal(size=parents.shape)
        varied = space.snap(
            np.where(changed, np.where(space.categorical, rng.random(parents.shape), parents + moves), parents)
        )
        points = np.vstack([self._task.region.sample(count, rng), varied[self._task.region.allows(varied)]])
        return np.asarray(points[self._is_apart(points, readings.evidence.pending)])

    def _is_apart(self, points: Array, pending: Array) -> Array:
        taken = np.vstack([self._readings.tried, pending])
        return np.asarray(self._readings.distances(points, taken).min(axis=1) > self._apart)
