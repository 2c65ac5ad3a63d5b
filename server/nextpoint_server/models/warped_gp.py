"""A Gaussian process on transformed inputs and warped values: the model that the others wrap."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.input_transform import InputTransform
from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.gradients import Gradients
from nextpoint_server.surrogates.gp.regression import GaussianProcess
from nextpoint_server.surrogates.gp.warping import Warp
from nextpoint_server.surrogates.quantiles import median, quantile


@dataclass(frozen=True)
class WarpedGP(Model):
    gp: GaussianProcess
    transform: InputTransform
    warp: Warp = Model.warp
    unit: float = 1.0
    is_normal = True

    @functools.cached_property
    def noise(self) -> float:
        lowest = np.argsort(self.gp.values, kind="stable")[: max(len(self.gp.values) // 4, 3)]
        return median(self.gp.errors[lowest])

    @property
    def unwarped_noise(self) -> float:
        return self.noise / float(self.warp.slope(self.warp.undo(quantile(self.gp.values, 0.125))))

    def mean(self, points: Array) -> Array:
        return self.gp.mean(self.transform(points))

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.gp.predict(self.transform(points))

    def covariance(self, first: Array, second: Array) -> Array:
        return self.gp.covariance(self.transform(first), self.transform(second))

    def gradient(self, point: Array, nudges: Array) -> tuple[Array, Array]:
        values, gradients = JointGradients([self], nudges)(point)
        return values[:, 0], gradients[:, 0]

    def fantasize(self, points: Array) -> WarpedGP:
        if not len(points):
            return self
        seen = self.transform(points)
        return dataclasses.replace(self, gp=self.gp.including(seen, self.gp.mean(seen), self.noise))


class JointGradients:
    """`Model.gradient` of several, with a column for each. Processes on the same points share most of the work."""

    def __init__(self, models: Sequence[Model], nudges: Array) -> None:
        alike: dict[tuple[int, bytes, bytes], dict[int, WarpedGP]] = {}
        self._others = dict(enumerate(models))
        for i, model in enumerate(models):
            if isinstance(model, WarpedGP):
                # Models of the same points may have been fitted before they had all, and so know other choices.
                key = id(model.transform), model.gp.points.tobytes(), model.gp.features.key
                alike.setdefault(key, {})[i] = model
                del self._others[i]
        self._groups = [([*it], it[min(it)].transform, Gradients([m.gp for m in it.values()])) for it in alike.values()]
        self._count, self._nudges = len(models), nudges
        self._seen: dict[bytes, tuple[Array, Array]] = {}

    def __call__(self, point: Array) -> tuple[Array, Array]:
        if (key := point.tobytes()) not in self._seen:
            values, gradients = self._seen[key] = np.empty((2, self._count)), np.empty((2, self._count, len(point)))
            for columns, transform, of_group in self._groups:
                values[0, columns], values[1, columns], seen = of_group(transform(point))
                gradients[:, columns] = transform.slopes(point, seen)
            for i, model in self._others.items():
                values[:, i], gradients[:, i] = model.gradient(point, self._nudges)
        return self._seen[key]
