"""The one batch rule: each point is the best of a list, given that those before it come out as predicted."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.optimize import Ranking, Search
from nextpoint_server.data.inputs import distances
from nextpoint_server.models.constraint import LIKELY
from nextpoint_server.models.protocol import Model, correlation
from nextpoint_server.problem.arrays import Array

PER_LIST = 40
"""A list is used up after so many points."""
_LISTED = 500


@dataclass(frozen=True)
class _Tabulated(Model):
    """A model at fixed points, where a fantasy costs one update of the covariance."""

    model: Model
    rows: dict[bytes, int]
    means: Array
    covariances: Array
    floor: Array
    """Below these variances there is only rounding."""
    is_normal = True

    def __post_init__(self) -> None:
        vars(self).update(warp=self.model.warp, unit=self.model.unit)

    def predict(self, points: Array) -> tuple[Array, Array]:
        rows = self._rows(points)
        return self.means[rows], np.sqrt(np.maximum(self.covariances.diagonal(), self.floor)[rows])

    def covariance(self, first: Array, second: Array) -> Array:
        return np.asarray(self.covariances[np.ix_(self._rows(first), self._rows(second))])

    def fantasize(self, points: Array) -> _Tabulated:
        covariances = self.covariances
        for row in self._rows(points):
            size = max(covariances[row, row], 0) + 1e3 * self.floor[row] + self.model.noise**2
            covariances = covariances - np.outer(covariances[row], covariances[row] / size)
        return dataclasses.replace(self, covariances=covariances)

    def _rows(self, points: Array) -> list[int]:
        return [self.rows[point.tobytes()] for point in points]


def in_turn(search: Search, found: Ranking) -> Iterator[Array]:
    """The points of a search's ranking."""
    acquisition, domain = search.acquisition, search.domain
    points, weights, faults = found.points[:_LISTED], found.weights[:_LISTED], found.faults[:, :_LISTED]
    if not len(points):
        return
    table = points if acquisition.anchors is None else np.vstack([points, acquisition.anchors])
    acquisition = dataclasses.replace(acquisition, models=[_tabulated(model, table) for model in acquisition.models])
    left = np.ones(len(points), dtype=bool)
    while left.any():
        values = np.nan_to_num(acquisition(points) + weights, nan=-np.inf, neginf=-np.inf)
        if np.isinf(values[best := np.lexsort((-values, *faults, ~left))[0]]):
            return
        yield points[best]
        left &= distances(domain.task.space.categorical, points[best, None], points)[0] > domain.closest
        chosen = points[best, None]
        acquisition = acquisition.fantasize(chosen, chosen if weights[best] > LIKELY else chosen[:0])


def _tabulated(model: Model, points: Array) -> _Tabulated:
    means, errors = model.predict(points)
    covariances = correlation(model.covariance(points, points)) * np.outer(errors, errors)
    rows = {point.tobytes(): row for row, point in enumerate(points)}
    return _Tabulated(model, rows, means, covariances, 1e-9 * errors**2 + 1e-300)
