"""The acquisition function of several objectives: how much a result is expected to add to the front's hypervolume."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy

from nextpoint_server.acquisition.base import Acquisition
from nextpoint_server.acquisition.improvement import log_improvement
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.results import pareto_front
from nextpoint_server.surrogates.gp.warping import Warp

# Their number grows exponentially with the objectives, and the smallest add next to nothing.
_MOST_BOXES = 150
# How far beyond the front's ends the hypervolume counts, as a share of its extent.
_MARGIN = 0.2


@dataclass(frozen=True)
class ExpectedHypervolumeImprovement(Acquisition):
    """Its logarithm. Until some result is feasible, that of the first model's error."""

    undominated: Undominated | None

    def of(self, means: Array, errors: Array) -> Array:
        errors = np.maximum(errors, 1e-12)
        if self.undominated is None:
            return np.asarray(np.log(errors[0]))
        return self.undominated.log_gain(list(zip(means, errors, strict=True)), [it.warp for it in self.models])

    def fantasize(self, points: Array, feasible: Array) -> Self:
        undominated = copy.copy(self.undominated)
        if undominated and len(feasible):
            undominated.remove(np.column_stack([model.values(feasible) for model in self.models]))
        return dataclasses.replace(super().fantasize(points, feasible), undominated=undominated)


def reference_point(attained: Array, usual: Array, wide: bool) -> Array:
    """A little beyond the front's ends, and further while it is short; if `wide`, beyond most `usual` values too."""
    front = attained[pareto_front(attained)]
    worst, best = front.max(axis=0), front.min(axis=0)
    low, high = np.quantile(usual, [0.1, 0.75], axis=0)
    margin = (1.0 if wide else _MARGIN) * (worst - best) + np.maximum(high - low, 1e-3) / len(front) ** 2
    return np.asarray((np.maximum(worst, high) if wide else worst) + margin)


class Undominated:
    """Disjoint boxes below a reference point, open towards minus infinity. All objectives are minimized."""

    def __init__(self, values: Array, reference: Array) -> None:
        self._low, self._high = np.full((1, len(reference)), -np.inf), reference[None]
        self._widest = 0.1 * (reference - values.min(axis=0, initial=np.inf))
        self.remove(values)

    def remove(self, values: Array) -> None:
        """Takes away what these values dominate."""
        for member in values[pareto_front(values)]:
            self._remove(member)

    def _remove(self, value: Array) -> None:
        cut = np.all(self._high > value, axis=1)
        low, high = self._low[cut], self._high[cut]
        lows, highs = [self._low[~cut]], [self._high[~cut]]
        for j, edge in enumerate(value):
            # What is better in this objective, and in none of those before it.
            below = low[:, j] < edge
            lows.append(low[below])
            highs.append(high[below])
            highs[-1][:, j] = edge
            low[:, j] = np.maximum(low[:, j], edge)
        self._low, self._high = np.vstack(lows), np.vstack(highs)
        if len(self._low) > _MOST_BOXES:
            sizes = np.minimum((self._high - self._low) / self._widest, 1).prod(axis=1)
            kept = np.argsort(-sizes, kind="stable")[:_MOST_BOXES]
            self._low, self._high = self._low[kept], self._high[kept]

    def log_gain(self, predictions: Sequence[tuple[Array, Array]], warps: Sequence[Warp]) -> Array:
        """The logarithm of the expected hypervolume improvement, from each objective's warped means and errors.

        For independent objectives, the expected volume taken from a box is a product of expected lengths.
        """
        total = np.zeros((len(predictions[0][0]), len(self._low)))
        for j, ((mean, error), warp) in enumerate(zip(predictions, warps, strict=True)):
            edges, places = np.unique([self._low[:, j], self._high[:, j]], return_inverse=True)
            lengths = np.full((len(mean), len(edges)), -np.inf)
            finite = np.isfinite(edges)
            lengths[:, finite] = _log_shortfall(edges[finite], mean[:, None], error[:, None], warp)
            low, high = (lengths[:, side] for side in places.reshape(2, -1))
            total += high + np.log(np.maximum(-np.expm1(np.minimum(low - high, 0)), 1e-300))
        total = np.nan_to_num(total, nan=-1e300, neginf=-1e300)
        top = total.max(axis=1)
        return np.asarray(top + np.log(np.exp(total - top[:, None]).sum(axis=1)))


def _log_shortfall(edges: Array, mean: Array, error: Array, warp: Warp) -> Array:
    """By how much a value is expected to fall below each edge, on the scale of the values, not of their warp."""
    warped = warp(edges)
    logs = log_improvement(0.0, mean - warped, error)
    if warp == Warp():
        return logs
    # The warp's slope counts halfway down to where a value below the edge is expected.
    depth = np.exp(np.minimum(logs - scipy.special.log_ndtr((warped - mean) / error), 300))
    depth = np.minimum(depth, np.maximum(warped - mean, 0) + error)
    return np.asarray(logs - np.log(warp.slope(warp.undo(warped - depth / 2))))
