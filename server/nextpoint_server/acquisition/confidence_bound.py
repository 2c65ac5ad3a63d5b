"""The lower confidence bound, which steps within a trust region and what-if minimize."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.base import Acquisition
from nextpoint_server.problem.arrays import Array


@dataclass(frozen=True)
class ConfidenceBound(Acquisition):
    """The mean less `kappa` errors, negated. With a negative `kappa` it goes only for gains that are sure."""

    kappa: float
    is_logarithm = False

    def of(self, means: Array, errors: Array) -> Array:
        return np.asarray(self.kappa * errors[0] - means[0])

    def partials(self, means: Array, errors: Array) -> tuple[float, Array]:
        return self.kappa * errors[0] - means[0], np.array([[-1.0], [self.kappa]])
