"""Kiefer and Wolfowitz's finite-difference stochastic approximation, as in Kurtdere (2009) §2.1.1."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.gradient.stochastic_approximation import Approximation, ApproximationOptions


class Fdsa(Approximation[ApproximationOptions]):
    """Follows a gradient measured with two probes for each parameter. Suits noise and few parameters."""

    options_type = ApproximationOptions

    @property
    def _pairs(self) -> int:
        return self.task.dimension

    def _directions(self, rng: np.random.Generator, calibrating: bool) -> Array:
        return np.eye(self.task.dimension)

    def _combined(self, rows: Array) -> Array:
        return np.asarray(rows.sum(axis=0))

    def _typical(self, sizes: Array) -> float:
        return float(sizes.max())
