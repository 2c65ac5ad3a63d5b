"""Acquisition functions of one objective: by how much, or how likely, an experiment beats the best result."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from nextpoint_server.acquisition.base import Acquisition
from nextpoint_server.problem.arrays import Array

_DRAWS = 32


@dataclass(frozen=True)
class ExpectedImprovement(Acquisition):
    """Its logarithm, which keeps a slope where it underflows. While `best` is infinite, that of the model's error."""

    best: float
    margin: float = 0.0
    """What an improvement must exceed to count."""
    temper: float = 1.0
    """The share of the model's error that it goes by."""

    def of(self, means: Array, errors: Array) -> Array:
        error = self.temper * np.maximum(errors[0], 1e-12)
        return np.log(error) if np.isinf(self.best) else log_improvement(self.best - self.margin, means[0], error)

    def fantasize(self, points: Array, feasible: Array) -> Self:
        best = min(self.best, self.models[0].mean(feasible).min()) if len(feasible) else self.best
        return dataclasses.replace(super().fantasize(points, feasible), best=best)


class ProbabilityOfImprovement(ExpectedImprovement):
    def of(self, means: Array, errors: Array) -> Array:
        return np.asarray(scipy.special.log_ndtr((self.best - self.margin - means[0]) / np.maximum(errors[0], 1e-12)))


class MonteCarloImprovement(ExpectedImprovement):
    """By draws, for a formula whose values are not normal (Astudillo and Frazier 2019). It has no gradient."""

    def __call__(self, points: Array) -> Array:
        draws = self.models[0].sample(points, _DRAWS, np.random.default_rng(0), joint=False)
        return np.asarray(np.log(np.maximum(self.best - self.margin - draws, 0).mean(axis=0)))


def log_improvement(best: float, mean: Array | float, error: Array | float) -> Array:
    """After Ament and others (2023)."""
    z = np.asarray((best - mean) / error)
    low = np.clip(z, -1e4, 0)
    mills = math.sqrt(math.pi / 2) * scipy.special.erfcx(-low / math.sqrt(2))
    tail = np.log1p(low * mills) - 0.5 * np.minimum(z, 0) ** 2 - 0.5 * math.log(2 * math.pi)
    high = np.maximum(z, 0)
    body = np.log(high * scipy.special.ndtr(high) + np.exp(-0.5 * high**2) / math.sqrt(2 * math.pi))
    return np.asarray(np.log(error) + np.where(z < 0, tail, body))
