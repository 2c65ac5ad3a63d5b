"""A model whose values must lie between two bounds."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.data.response import Response
from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array

LIKELY = np.log(0.5)


@dataclass(frozen=True)
class Constraint:
    """The bounds are on the model's own scale."""

    model: Model
    low: float = -np.inf
    high: float = 0.0
    is_edge: bool = False
    """Only the side was seen, so the model's values have no unit."""
    margin: float | None = None
    """By how many errors a search keeps inside. With None, it weighs each point by the probability that it holds."""

    @classmethod
    def on(cls, model: Model, limit: Response, is_edge: bool) -> Constraint:
        if is_edge:
            return cls(model, is_edge=True)
        bounds = np.divide(limit.limits, model.unit)
        low, high = np.where(np.isfinite(bounds), model.warp(bounds), bounds).tolist()
        return cls(model, low, high)

    def keeping(self, margin: float) -> Constraint:
        return dataclasses.replace(self, margin=margin)

    def fantasize(self, points: Array) -> Constraint:
        return dataclasses.replace(self, model=self.model.fantasize(points)) if len(points) else self

    def log_probability(self, mean: Array, error: Array) -> Array:
        """That a value predicted so lies within the bounds."""
        error = np.maximum(error, 1e-150)
        if np.isinf(self.low):
            return np.asarray(scipy.special.log_ndtr((self.high - mean) / error))
        off = np.abs(mean - (self.high + self.low) / 2)
        # An equality's window is widened to what a local step could close.
        half = np.maximum((self.high - self.low) / 2, 0.1 * error)
        near, far = (scipy.special.log_ndtr((side * half - off) / error) for side in (1, -1))
        return np.asarray(near + np.log(np.maximum(-np.expm1(far - near), 1e-300)))

    def excess(self, mean: Array, error: Array | float = 0.0) -> Array:
        """At most zero where a value predicted so keeps its margin."""
        margin = np.minimum((self.margin or 0.0) * error, (self.high - self.low) / 2)
        return np.asarray(np.maximum(mean - self.high, self.low - mean) + margin)


def log_feasibility(constraints: Sequence[Constraint], points: Array) -> Array:
    """The logarithm of the probability that all hold, at each point."""
    return sum((it.log_probability(*it.model.predict(points)) for it in constraints), np.zeros(len(points)))
