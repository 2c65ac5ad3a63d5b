"""The acquisition function that values a noisy reading by what it does for the final recommendation."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from nextpoint_server.acquisition.base import Acquisition
from nextpoint_server.acquisition.improvement import log_improvement
from nextpoint_server.problem.arrays import Array


@dataclass(frozen=True)
class KnowledgeGradient(Acquisition):
    """The logarithm of the expected fall in the least mean among the `results` and the point (Scott and others 2011).

    Only a setting that was run can be best. A repeat is worth what it may change in their order, and so competes with
    new settings on equal terms. Of the rivals to the leader, the one that gains most stands for all.
    """

    results: Array

    @property
    def anchors(self) -> Array:
        return self.results

    def __call__(self, points: Array) -> Array:
        [model] = self.models
        (means, errors), known = model.predict(points), model.predict(self.results)[0]
        # How far each mean moves with a reading that is one deviation off.
        moves = np.vstack([model.covariance(self.results, points), errors**2]) / np.hypot(errors, model.noise + 1e-12)
        heights, leader = np.vstack([np.tile(known[:, None], len(points)), means]), np.argmin(known)
        return np.asarray(log_improvement(known[leader], heights, np.abs(moves - moves[leader]) + 1e-12).max(axis=0))

    def fantasize(self, points: Array, feasible: Array) -> Self:
        return dataclasses.replace(super().fantasize(points, feasible), results=np.vstack([self.results, feasible]))
