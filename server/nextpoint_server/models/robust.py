"""Wrappers for robust design: what a model gives over the variation of its inputs, by fixed draws."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from nextpoint_server.data.variation import Variation
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array

_MOST_ROWS = 400
_MOST = 1e100
_STRAIGHT = 30.0
# As a share of their sizes, margins that differ by less than this blend, so that their least has no kink.
_BLEND = 0.01


def at_draws(models: Sequence[Model], variation: Variation, points: Array) -> Array:
    """For each model, its means with a row for each point and a column for each of the few draws."""
    found, size = np.empty((len(models), len(points), len(variation.few))), _MOST_ROWS // len(variation.few) + 1
    for some in (slice(first, first + size) for first in range(0, len(points), size)):
        rows = variation.moved(points[some], variation.few).reshape(-1, variation.inputs.dimension)
        for means, model in zip(found, models, strict=True):
            means[some] = model.mean(rows).reshape(-1, len(variation.few))
    return found


@dataclass(frozen=True)
class Expectation(Model):
    """The mean over the variation. It is taken to be as much in doubt as the value at the setting itself."""

    model: Model
    variation: Variation

    def __post_init__(self) -> None:
        vars(self).update(warp=self.model.warp, unit=self.model.unit, is_normal=self.model.is_normal)

    @property
    def noise(self) -> float:
        return self.model.noise

    def mean(self, points: Array) -> Array:
        return self.warp(self.warp.undo(at_draws([self.model], self.variation, points)[0]).mean(axis=1))

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.mean(points), self.model.predict(points)[1]

    def sample(self, points: Array, count: int, rng: np.random.Generator, joint: bool = True) -> Array:
        return np.asarray(self.model.sample(points, count, rng, joint) + self.mean(points) - self.model.mean(points))

    def covariance(self, first: Array, second: Array) -> Array:
        return self.model.covariance(first, second)

    def fantasize(self, points: Array) -> Self:
        return dataclasses.replace(self, model=self.model.fantasize(points))


@dataclass(frozen=True)
class _OfLimits(Model):
    """A figure of several limits for the optimizer. It has their doubt in it already, and so no error."""

    limits: Sequence[Constraint]

    def covariance(self, first: Array, second: Array) -> Array:
        return np.zeros((len(first), len(second)))

    def fantasize(self, points: Array) -> Self:
        return dataclasses.replace(self, limits=[limit.fantasize(points) for limit in self.limits])


@dataclass(frozen=True)
class Reliability(_OfLimits):
    """The reliability index: the normal score of the chance that all limits hold, over variation and doubt.

    Each limit counts as normal and as independent of the others. Its mean is straight in the index, for a
    descent, and logarithmic only far out, so that a steep limit does not dwarf the rest.
    """

    variation: Variation
    wariness: float = 1.0
    """By which the models' errors are multiplied."""

    def indices(self, points: Array) -> Array:
        total, least = np.zeros(len(points)), np.full(len(points), _MOST)
        drawn = at_draws([it.model for it in self.limits], self.variation, points) if self.variation.names else None
        for j, limit in enumerate(self.limits):
            mean, error = limit.model.predict(points)
            draws = mean[:, None] if drawn is None else drawn[j]
            mean, size = draws.mean(axis=1), np.hypot(draws.std(axis=1), self.wariness * error)
            total += limit.log_probability(mean, size)
            least = np.minimum(least, -limit.excess(mean) / np.maximum(size, 1e-150))
        # Where the chance rounds to 1, the nearest limit's own index takes over.
        found = np.where(total < -1e-200, scipy.special.ndtri_exp(total), least)
        return np.asarray(np.clip(np.nan_to_num(found, nan=-_MOST), -_MOST, _MOST))

    def predict(self, points: Array) -> tuple[Array, Array]:
        return np.arcsinh(self.indices(points) / _STRAIGHT), np.zeros(len(points))

    def at_least(self, index: float) -> Constraint:
        return Constraint(self, float(np.arcsinh(index / _STRAIGHT)), 1e3, margin=0.0)


@dataclass(frozen=True)
class WorstExcess(_OfLimits):
    """The least margin, negated: of each limit one error from its mean, as a share of its size."""

    sizes: Array

    @classmethod
    def over(cls, limits: Sequence[Constraint], points: Array) -> WorstExcess:
        """A limit's size is how much it varies over these points, or else half the room between its bounds."""
        sizes = []
        for limit in limits:
            values, ends = limit.model.values(points), _ends(limit)
            low, high = np.quantile(values[np.isfinite(values)], [0.16, 0.84]) if np.isfinite(values).any() else (0, 0)
            size = min(high / 2 - low / 2 or np.inf, np.ptp(ends) / 2 or np.inf)
            sizes.append(size if np.isfinite(size) else 1e-9)
        return cls(limits, np.array(sizes))

    def predict(self, points: Array) -> tuple[Array, Array]:
        excesses = []
        for limit, size in zip(self.limits, self.sizes, strict=True):
            (mean, error), (low, high), warp = limit.model.predict(points), _ends(limit), limit.model.warp
            excesses.append(np.maximum(warp.undo(mean + error) - high, low - warp.undo(mean - error)) / size)
        return _BLEND * scipy.special.logsumexp(np.array(excesses) / _BLEND, axis=0), np.zeros(len(points))


def _ends(limit: Constraint) -> Array:
    bounds = np.array([limit.low, limit.high])
    return np.where(np.isfinite(bounds), limit.model.warp.undo(bounds), bounds)
