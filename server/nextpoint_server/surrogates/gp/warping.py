"""Increasing maps of measured values that make them easier to model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.arrays import Array

# Distances of a pole from the values, as shares of their range.
_GAPS = 10 ** np.arange(-6.0, 1.6, 0.5)
_FINER = 10 ** np.linspace(-0.3, 0.3, 13)
# What a warp must gain in log likelihood over none.
_PRICE = 2.0
# A pole at zero needs no tuning, and suits quantities that are products.
_PRICE_AT_ZERO = 1.0
# What moving a pole must gain, since the model is then fitted again.
_WORTH_A_FIT = 0.3


@dataclass(frozen=True)
class Warp:
    """The logarithm of the distance from a pole, or with `side` 0 no change.

    With the pole below the values (`side` 1) it compresses high ones; with it above (-1), low ones.
    """

    pole: float = 0.0
    side: float = 0.0

    def __call__(self, values: Array | float) -> Array:
        return np.asarray(self.side * np.log(self._distances(values)) if self.side else values)

    def slope(self, values: Array) -> Array:
        return 1 / self._distances(values) if self.side else np.ones_like(values)

    def undo(self, warped: Array | float) -> Array:
        if not self.side:
            return np.asarray(warped)
        return np.asarray(self.pole + self.side * np.exp(np.minimum(self.side * warped, 300)))

    def gap(self, values: Array) -> float:
        """The pole's distance from these values, as a share of their range."""
        return float(self._distances(values).min() / (np.ptp(values) or 1.0)) if self.side else 0.0

    @classmethod
    def beside(cls, values: Array, side: float, gap: float, covering: Array) -> Warp:
        """With this `gap` from the values, or as much more as keeps it defined at those in `covering`."""
        size = float(np.ptp(values))
        if not side or not size > 1e-9 * np.abs(values).max():
            return cls()
        edge = min((side * values).min() - gap * size, (side * covering).min() - 1e-6 * size)
        return cls(side * float(edge), side)

    def _distances(self, values: Array | float) -> Array:
        return np.asarray(np.maximum(self.side * (values - self.pole), 1e-100))


def likeliest(
    values: Array,
    misfits: Callable[[Array], Array],
    covering: Array,
    clearance: float = 0.0,
    current: Warp | None = None,
) -> Warp:
    """The warp under which a model, judging columns of values by `misfits`, explains these best.

    It is defined at the values and at those in `covering`, and its pole is at least `clearance` from them all.
    The `current` warp stays unless another is clearly better.
    """
    everything = np.concatenate([values, covering])
    low, high = float(everything.min()), float(everything.max())
    if len(values) < 4 or not np.ptp(values) > 1e-9 * max(abs(low), abs(high)):
        return Warp()
    edges = {1.0: low, -1.0: high}

    def costs(families: Sequence[tuple[float, Array]]) -> Array:
        """For each side with its gaps; and last, for no warp."""
        columns, jacobians = [], []
        for side, gaps in families:
            logs = np.log((side * (values - edges[side]))[:, None] + gaps)
            total, (first, second) = logs.sum(axis=0), np.sort(logs[nearest[side]], axis=0)
            columns.append(logs)
            # The likelihood is unbounded as the pole nears a value, so the nearest counts as the second nearest.
            jacobians.append(total + second - first - total / len(values) + _PRICE)
        return np.asarray(misfits(np.hstack([*columns, values[:, None]])) + np.concatenate([*jacobians, [0.0]]))

    order, gaps = np.argsort(values), np.maximum((high - low) * _GAPS, clearance)
    nearest = {1.0: order[:2], -1.0: order[-2:]}
    coarse = costs([(1.0, gaps), (-1.0, gaps)])
    above, place = divmod(int(coarse[:-1].argmin()), len(gaps))
    if coarse[:-1].min() > coarse[-1] + 3:
        return Warp()
    side = -1.0 if above else 1.0
    gaps = np.maximum(gaps[place] * _FINER, clearance)
    poles, rebates = edges[side] - side * gaps, np.zeros(len(gaps))
    specials = [(0.0, _PRICE - _PRICE_AT_ZERO)]
    if current and current.side == side:
        specials.append((current.pole, _WORTH_A_FIT))
    for pole, rebate in specials:
        if max(1e-12 * (high - low), clearance) < (gap := side * (edges[side] - pole)) < 1e3 * (high - low):
            gaps, poles, rebates = np.append(gaps, gap), np.append(poles, pole), np.append(rebates, rebate)
    best = int((costs([(side, gaps)]) - np.append(rebates, 0)).argmin())
    return Warp(float(poles[best]), side) if best < len(poles) else Warp()
