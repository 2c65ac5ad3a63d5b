"""Models of one result's neighbourhood."""

from __future__ import annotations

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.input_transform import around
from nextpoint_server.data.response import Response
from nextpoint_server.data.table import Table
from nextpoint_server.models.fitting import Fitter, Hyperparameters
from nextpoint_server.models.local_metric import LocalMetric
from nextpoint_server.models.model_set import ModelSet
from nextpoint_server.problem.arrays import Array

# Results in the neighbourhood, for each term of a quadratic with one axis to spare.
_PER_TERM = 2.0
_MOST_POINTS = 150
_MOST_NOISY_POINTS = 250
# Each limit needs a fit of its own, and limits leave fewer directions to learn. Ten axes or more get so many each.
_MOST_PER_AXIS_UNDER_LIMITS = 7


class LocalModel(ModelSet):
    """Around the result in row `centre`, as near goes by a metric.

    Under noise, `drowned` marks the results that differ too little from the centre for one of them to tell much.
    Limits that cannot bind within `reach` of the centre are left out.
    """

    def __init__(
        self,
        dataset: Dataset,
        centre: int,
        hyperparameters: dict[str, Hyperparameters],
        label: str,
        metric: LocalMetric | None = None,
        drowned: Array | None = None,
        reach: float = np.inf,
    ) -> None:
        space, inputs = dataset.task.space, dataset.results.space
        self.dataset, self.exact, self._reach = dataset, drowned is None, reach
        self.centre = space.snap(dataset.points[centre])
        self.is_feasible = bool(dataset.feasible[centre])
        self.metric = metric or LocalMetric(space, None)
        self._from_centre = distances = self._distances(dataset.inputs)
        rows = _neighbours(distances, inputs.dimension, drowned, bool(dataset.limits))
        self.radius = distances[rows].max() or 1.0
        """Of the neighbourhood."""
        self.is_drowned = drowned is not None and drowned[rows].sum() > space.dimension + 2
        transform = around(inputs, self.centre, dataset.inputs[rows], self.metric.turn)
        # Further results may fit less well, as the terms beyond a quadratic grow.
        scatter = (distances[rows] / self.radius) ** 3
        super().__init__(dataset, Fitter(dataset.inputs, rows, transform, scatter, hyperparameters, label))

    def _limits(self) -> list[Response]:
        return [it for it in self.dataset.limits if _may_bind(it, self._from_centre, self._reach, len(self.centre))]

    def _failures(self) -> tuple[Array, Array]:
        failed, dropouts = (self.nearby(inputs, len(self.rows)) for inputs in super()._failures())
        return failed, dropouts

    def _partial(self) -> Table:
        partial = self.dataset.partial
        return partial.take(self._distances(partial.inputs) <= self.radius) if len(partial) else partial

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
        return np.asarray(self.dataset.distances(self.centre[None] @ turn, turned)[0])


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
