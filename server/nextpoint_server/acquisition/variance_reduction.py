"""Acquisition functions that seek no gain, but what a reading would tell of other points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.base import Acquisition
from nextpoint_server.models.constraint import Constraint, log_feasibility
from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array

_RIVALS = 40
# In deviations of the noise. High up the slopes, a reading tells of the optimum only if the model's form is right.
_HIGHEST = 8.0


@dataclass(frozen=True)
class IntegratedVarianceReduction(Acquisition):
    """The fall in the models' variances, summed over some points with a row of `weights` for each model.

    With `margins`, the distances of the means from a limit, it is the fall in the doubt about the side on which each
    point lies (Bect and others 2012).
    """

    points: Array
    weights: Array
    noises: Array
    """The variance of a reading."""
    margins: Array | None = None

    @property
    def anchors(self) -> Array:
        return self.points

    def __call__(self, points: Array) -> Array:
        return np.asarray(np.log(sum(self._gains(j, model, points) for j, model in enumerate(self.models))))

    def _gains(self, j: int, model: Model, points: Array) -> Array:
        removed = model.covariance(points, self.points) ** 2 / (model.predict(points)[1][:, None] ** 2 + self.noises[j])
        if self.margins is None:
            return np.asarray(removed @ self.weights[j])
        own = model.predict(self.points)[1] ** 2 + 1e-3 * self.noises[j]
        # A point of the sum stands for its surroundings, whose doubt its own result would not all remove.
        shares = np.minimum(removed / own, 1) * (points.sum(axis=1)[:, None] != self.points.sum(axis=1))
        # The fall in p(1 - p) is an integral over the correlation, taken here at its middle.
        falls = np.arcsin(shares) * np.exp(-(self.margins[j] ** 2) / own / (1 + shares / 2))
        return np.asarray(falls @ self.weights[j])


@dataclass(frozen=True)
class OptimumLocation(Acquisition):
    """Under noise: how well a reading tells the model's `optimum` from its rivals among the points.

    That is seldom at the optimum itself, where the function is flat. It is on the slopes around it.
    """

    optimum: Array
    constraints: Sequence[Constraint]

    def __call__(self, points: Array) -> Array:
        [model], optimum = self.models, self.optimum[None]
        (means, errors), ([least], [error]) = model.predict(points), model.predict(optimum)
        rises, [with_optimum] = np.maximum(means - least, 0), model.covariance(optimum, points)
        # How uncertain each point's lead over the optimum is, and by how much a drop in that would lower the regret.
        doubts = np.sqrt(np.maximum(errors**2 + error**2 - 2 * with_optimum, 0)) + 1e-9 * error + 1e-300
        regrets = doubts * np.exp(log_feasibility(self.constraints, points) - 0.5 * (rises / doubts) ** 2)
        rivals = np.argsort(-regrets, kind="stable")[:_RIVALS]
        shifts = (model.covariance(points[rivals], points) - with_optimum) / doubts[rivals, None]
        told = regrets[rivals] @ shifts**2 / (errors**2 + model.noise**2 + 1e-300)
        return np.asarray(np.log(told) - np.log1p((rises / (_HIGHEST * model.noise + 1e-300)) ** 2))
