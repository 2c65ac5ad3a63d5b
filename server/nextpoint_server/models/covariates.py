"""A model with more inputs than its caller chooses: conditions, or parameters that are held."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array


@dataclass(frozen=True)
class Conditioned(Model):
    model: Model
    inputs: Callable[[Array], Array]
    """From the caller's points to the model's."""

    def __post_init__(self) -> None:
        vars(self).update(warp=self.model.warp, unit=self.model.unit, is_normal=self.model.is_normal)

    @property
    def noise(self) -> float:
        return self.model.noise

    def mean(self, points: Array) -> Array:
        return self.model.mean(self.inputs(points))

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.model.predict(self.inputs(points))

    def sample(self, points: Array, count: int, rng: np.random.Generator, joint: bool = True) -> Array:
        return self.model.sample(self.inputs(points), count, rng, joint)

    def covariance(self, first: Array, second: Array) -> Array:
        return self.model.covariance(self.inputs(first), self.inputs(second))

    def fantasize(self, points: Array) -> Conditioned:
        return dataclasses.replace(self, model=self.model.fantasize(self.inputs(points)))
