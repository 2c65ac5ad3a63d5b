"""Models of one result's neighbourhood."""

from __future__ import annotations

import functools

import numpy as np

from nextpoint_server.data.input_transform import around
from nextpoint_server.data.readings import Readings
from nextpoint_server.data.response import Response
from nextpoint_server.models.composite import ObjectiveModel, composite
from nextpoint_server.models.fitting import Fitter, Hyperparameters
from nextpoint_server.models.local_metric import LocalMetric
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.axes import Array

# Results in the neighbourhood, for each term of a quadratic with one axis to spare.
_PER_TERM = 2.0
_MOST_POINTS = 150
_MOST_NOISY_POINTS = 250
# Each limit needs a fit of its own, and limits leave fewer directions to learn. Ten axes or more get so many each.
_MOST_PER_AXIS_UNDER_LIMITS = 7


class LocalModel:
    """Around the result in row `centre`, in the shape of a valley. Raises `Unfit`.

    Under noise, `drowned` marks the results that differ too little from the centre for one of them to tell much.
    Limits that cannot bind within `reach` of the centre are left out.
    """

    def __init__(
        self,
        readings: Readings,
        centre: int,
        tunings: dict[str, Hyperparameters],
        label: str,
        metric: LocalMetric | None = None,
        drowned: Array | None = None,
        reach: float = np.inf,
    ) -> None:
        self.readings, self.exact = readings, drowned is None
        space, dataset = readings.task.space, readings.dataset
        self.centre = space.snap(readings.points[centre])
        self.is_feasible = bool(dataset.feasible[centre])
        self.metric = metric or LocalMetric(space, None)
        distances = self._distances(readings.inputs)
        self.rows = rows = _neighbours(distances, dataset.input_space.dimension, drowned, bool(readings.limits))
        self.radius = distances[rows].max() or 1.0
        """Of the neighbourhood."""
        self.is_drowned = drowned is not None and drowned[rows].sum() > space.dimension + 2
        transform = around(dataset.input_space, self.centre, readings.inputs[rows], self.metric.turn)
        # Further results may fit less well, as the terms beyond a quadratic grow.
        scatter = (distances[rows] / self.radius) ** 3
        self._fitter = Fitter(readings.inputs, rows, transform, scatter, tunings, label)
        self.objective: ObjectiveModel = composite(readings, self._fitter) or self.plain
        near_limits = (limit for limit in readings.limits if _may_bind(limit, distances, reach, space.dimension))
        self.limits = [self._fitter.surface(limit) for limit in near_limits]
        failures = (self.nearby(inputs, len(rows)) for inputs in (dataset.failed_inputs, dataset.dropout_inputs))
        failure_model = self._fitter.failure_model(*failures)
        self.constraint_models = [*self.limits, failure_model] if failure_model else self.limits
        """The limits, and the edge of the region that fails."""

    @functools.cached_property
    def plain(self) -> WarpedGP:
        """The model of the objective's own values, even if it is a formula."""
        return self._fitter.surface(self.readings.objective)

    def nearby(self, points: Array, count: int, margin: float = 0.0) -> Array:
        """The nearest of these that lie in the neighbourhood."""
        if not len(points):
            return points
        distances = self._distances(points)
        rows = np.argsort(distances, kind="stable")[:count]
        return np.asarray(points[rows[distances[rows] <= self.radius + margin]])

    def _distances(self, points: Array) -> Array:
        turn, size = self.metric.turn, len(self.centre)
        turned = np.hstack([points[:, :size] @ turn, points[:, size:]])
        return np.asarray(self.readings.distances(self.centre[None] @ turn, turned)[0])


def _neighbours(distances: Array, dimension: int, drowned: Array | None, is_limited: bool) -> Array:
    """The nearest rows: enough for a quadratic with plenty to spare, not counting drowned ones."""
    size = int(min(_PER_TERM * (dimension + 2) * (dimension + 3) / 2, _MOST_POINTS))
    rows = np.argsort(distances, kind="stable")
    if drowned is None:
        return rows[: min(size, _MOST_PER_AXIS_UNDER_LIMITS * max(dimension, 10)) if is_limited else size]
    return np.asarray(rows[np.cumsum(~drowned[rows]) <= size][:_MOST_NOISY_POINTS])


def _may_bind(limit: Response, distances: Array, reach: float, dimension: int) -> bool:
    """False if the nearby results lie further inside the limit than it varies over twice the reach."""
    enough = 2 * dimension + 2
    if limit.binary or np.isinf(reach) or len(distances) < enough:
        return True
    near = distances <= max(2 * reach, np.sort(distances)[enough - 1])
    variation = np.ptp(limit.excess[near]) * max(1, 2 * reach / (distances[near].max() or 1e-300))
    return bool(limit.excess[near].max() + variation >= 0)
