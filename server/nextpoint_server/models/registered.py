"""A wrapper for operating points: a model that knows how the optimum moves from one to the next."""

from __future__ import annotations

import dataclasses
import itertools
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.input_transform import InputTransform
from nextpoint_server.models.protocol import Model
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.regression import GaussianProcess


@dataclass(frozen=True)
class OperatingFeatures:
    """A polynomial's terms in the ordered axes of the operating points, and an indicator for each of their choices."""

    ordered: Array
    choices: dict[int, Array]
    is_quadratic: bool = True

    def __call__(self, seen: Array) -> Array:
        """Of transformed inputs, which span about a unit cube around zero."""
        linear = seen[:, self.ordered]
        pairs = itertools.combinations_with_replacement(range(linear.shape[1] * self.is_quadratic), 2)
        quadratic = [linear[:, i] * linear[:, j] - (i == j) / 12 for i, j in pairs]
        chosen = [((np.abs(seen[:, axis, None] - it) < 1e-9) - 1 / len(it)) / 2 for axis, it in self.choices.items()]
        return np.column_stack([linear, *quadratic, *chosen])


@dataclass(frozen=True)
class Registered(Model):
    """A Gaussian process of the settings less a shift, and of the values less a level, which follow the features.

    It is fitted for the good results, and may make light of a steep wall. So it never lies further than `allowance`
    below the `plain` model, in its mean or one error above that.
    """

    gp: GaussianProcess
    features: OperatingFeatures
    shifts: Array
    levels: Array
    plain: WarpedGP
    allowance: float
    reading_noise: float
    is_normal = True

    def __post_init__(self) -> None:
        vars(self).update(unit=self.plain.unit)

    @property
    def noise(self) -> float:
        return self.reading_noise

    def mean(self, points: Array) -> Array:
        seen, levels = self._seen(points)
        return np.asarray(np.maximum(self.gp.mean(seen) + levels, self.plain.values(points) - self.allowance))

    def predict(self, points: Array) -> tuple[Array, Array]:
        (seen, levels), (other, doubt), undo = self._seen(points), self.plain.predict(points), self.plain.warp.undo
        own, error = self.gp.predict(seen)
        mean = np.maximum(own + levels, undo(other) - self.allowance)
        return mean, np.maximum(error, undo(other + np.minimum(doubt, self._longest)) - self.allowance - mean)

    def covariance(self, first: Array, second: Array) -> Array:
        seen = [self._seen(it)[0] for it in (first, second)]
        left, right = (
            self.predict(it)[1] / self.gp.predict(at)[1] for it, at in zip((first, second), seen, strict=True)
        )
        return np.asarray(left[:, None] * self.gp.covariance(*seen) * right)

    def fantasize(self, points: Array) -> Registered:
        if not len(seen := self._seen(points)[0]):
            return self
        gp = self.gp.including(seen, self.gp.mean(seen), self.noise)
        return dataclasses.replace(self, gp=gp, plain=self.plain.fantasize(points))

    @property
    def _longest(self) -> float:
        """Of an error on a logarithmic scale, which would otherwise dwarf the value itself."""
        return 0.5 if self.plain.warp.side else np.inf

    def _seen(self, points: Array) -> tuple[Array, Array]:
        return registered(self.plain.transform, self.features, self.shifts, self.levels, points)


def registered(
    transform: InputTransform, features: OperatingFeatures, shifts: Array, levels: Array, points: Array
) -> tuple[Array, Array]:
    """The points as the process sees them, and their levels."""
    found = features(seen := transform(points))
    return seen - found @ shifts, found @ levels
