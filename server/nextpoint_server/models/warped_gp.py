"""One response's fitted model."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.data.input_transform import InputTransform
from nextpoint_server.problem.axes import Array
from nextpoint_server.surrogates.gp import regression
from nextpoint_server.surrogates.gp.gradients import Gradients
from nextpoint_server.surrogates.gp.warping import Warp
from nextpoint_server.surrogates.quantiles import median


@dataclass(frozen=True)
class WarpedGP:
    """Takes points of the cube, and predicts warped values, which must lie between `low` and `high`."""

    model: regression.GaussianProcess
    transform: InputTransform
    warp: Warp = dataclasses.field(default_factory=Warp)
    low: float = -np.inf
    high: float = np.inf
    is_edge: bool = False
    """Only its sign was seen, so its values have no unit."""

    @functools.cached_property
    def noise(self) -> float:
        """The standard error of a reading among the lowest, warped."""
        lowest = np.argsort(self.model.values, kind="stable")[: max(len(self.model.values) // 4, 3)]
        return median(self.model.errors[lowest])

    def mean(self, points: Array) -> Array:
        return self.model.mean(self.transform(points))

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.model.predict(self.transform(points))

    def log_chance(self, mean: Array, error: Array) -> Array:
        """That a value predicted so lies within its limits."""
        if np.isinf(self.low):
            return np.asarray(scipy.special.log_ndtr((self.high - mean) / error))
        off = np.abs(mean - (self.high + self.low) / 2)
        # An equality's window is widened to what a local step could close.
        half = np.maximum((self.high - self.low) / 2, 0.1 * error)
        near, far = (scipy.special.log_ndtr((side * half - off) / error) for side in (1, -1))
        return np.asarray(near + np.log(np.maximum(-np.expm1(far - near), 1e-300)))

    def fantasize(self, points: Array, error: float | None = None) -> WarpedGP:
        """As if these points had been measured, by default with the usual noise, and come out as predicted."""
        if not len(points):
            return self
        seen, error = self.transform(points), self.noise if error is None else error
        return dataclasses.replace(self, model=self.model.including(seen, self.model.mean(seen), error))


def log_chance_of_all(limits: Sequence[WarpedGP], points: Array) -> Array:
    """That every limit holds, at each point."""
    return sum((limit.log_chance(*limit.predict(points)) for limit in limits), np.zeros(len(points)))


class Together:
    """Several surfaces at one point: their means, their errors, and `gradients[0 or 1, surface]` of each."""

    def __init__(self, surfaces: Sequence[WarpedGP]) -> None:
        alike: dict[tuple[int, bytes, bytes], list[int]] = {}
        for i, surface in enumerate(surfaces):
            # Models of the same points may have been fitted before they had all of them, and so know other choices.
            model = surface.model
            alike.setdefault((id(surface.transform), model.points.tobytes(), model.features.key), []).append(i)
        self._count = len(surfaces)
        self._seen: dict[bytes, tuple[Array, Array, Array]] = {}
        self._groups = [
            (rows, surfaces[rows[0]].transform, Gradients([surfaces[i].model for i in rows])) for rows in alike.values()
        ]

    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        if (key := point.tobytes()) not in self._seen:
            self._seen[key] = self._at(point)
        return self._seen[key]

    def _at(self, point: Array) -> tuple[Array, Array, Array]:
        means, errors = np.empty((2, self._count))
        gradients = np.empty((2, self._count, len(point)))
        for rows, transform, slopes in self._groups:
            means[rows], errors[rows], seen = slopes(transform(point))
            gradients[:, rows] = transform.slopes(point, seen)
        return means, errors, gradients
