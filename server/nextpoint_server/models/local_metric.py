"""The shape of the objective's valley, which the neighbourhood, the local model and the trust region all take."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.cube import Space

# With more axes, a study ends before it has the results to tell the shape.
_MOST_AXES = 24
_MOST_ELONGATED = 3000.0
# The share of the way to the model's shape that one step goes. One result tells less of a shape of many axes.
_RATE = 0.55
_RATE_BY_AXES = 1.8
# Keeps an axis along which the model is flat from stretching without end in one step.
_ROUNDING = 1e-3
_NUDGE = 0.03


class LocalMetric:
    """`offsets @ turn` are offsets in which the valley is round. `turn` has determinant 1, and keeps categories."""

    def __init__(self, space: Space, stored: Sequence[float] | None) -> None:
        self._axes = np.flatnonzero(~space.categorical)
        count = len(self._axes)
        self.adapts = 1 < count <= _MOST_AXES
        self._block = np.eye(count) if stored is None else np.reshape(stored, (count, count))
        self.turn = np.eye(space.dimension)
        self.turn[self._axes[:, None], self._axes] = self._block
        self.unturn = self.turn if stored is None else np.linalg.inv(self.turn)

    def widths(self, radius: float) -> Array:
        """How far along each axis the ellipsoid of this radius reaches."""
        return np.asarray(radius * np.linalg.norm(self.unturn, axis=0))

    def adapted(self, points: Array, model: Callable[[Array], Array]) -> list[float]:
        """The stored form of a shape part of the way to the model's, at the first of these points, the nearest first.

        On a quadratic with Hessian H, gradients a step away along each axis have the covariance H². Its root also
        gives a usable shape where the function has kinks or is not convex.
        """
        block, count = self._block, len(self._block)
        # The model knows the shape best at the scale of the nearest results that give a slope.
        size = max(float(np.linalg.norm((points[min(count + 1, len(points) - 1)] - points[0]) @ self.turn)), 1e-9)
        steps = size * self.unturn[self._axes]
        both_ways = np.array([steps, -steps])
        around = points[0] + both_ways.reshape(2 * count, 1, -1) + _NUDGE * both_ways[:, None]
        ahead, behind = model(around.reshape(-1, points.shape[1])).reshape(2, -1, count)
        if np.isfinite(rises := ahead - behind).all():
            rises = (rises - rises.mean(axis=0)) / (np.abs(rises).max() or 1.0)
            squares = rises.T @ rises
            sizes, axes = np.linalg.eigh(squares / (squares.diagonal().mean() or 1.0) + _ROUNDING * np.eye(count))
            rate = min(_RATE, _RATE_BY_AXES / count)
            sizes, axes = np.linalg.eigh(block @ (axes * sizes ** (rate / 2)) @ axes.T @ block.T)
            sizes = np.sqrt(np.maximum(sizes / sizes.max(), _MOST_ELONGATED**-2))
            block = axes * (sizes / np.exp(np.log(sizes).mean()))
        return list(map(float, block.ravel()))
