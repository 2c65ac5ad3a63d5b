"""A plane fitted anew at each point, to the results nearest to it (Holmström 2000, §4.2)."""

from __future__ import annotations

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array

# Beyond this many times the plane's coefficients, neighbours weigh next to nothing.
_NEIGHBOURS = 4
# Keeps the plane level along directions in which the neighbours do not differ.
_RIDGE = 1e-8


def weights(squared_distances: Array, total: float) -> Array:
    """exp(−(distance/h)²), with h set in each row so that the row adds up to `total`.

    The thesis names no function. This one meets its conditions: 1 at no distance, falling to 0, and that sum.
    """
    if squared_distances.shape[1] <= total:
        return np.ones_like(squared_distances)
    rate = np.zeros((len(squared_distances), 1))
    # The sum's logarithm is convex in the rate, so Newton's method climbs to the root without passing it.
    for _ in range(20):
        found = np.exp(-rate * squared_distances)
        sums = found.sum(axis=1, keepdims=True)
        if np.all(sums < total * (1 + 1e-6)):
            break
        falls = np.sum(found * squared_distances, axis=1, keepdims=True)
        rate += np.log(sums / total) * sums / np.maximum(falls, 1e-100)
    return found


def moving_least_squares(points: Array, values: Array, at: Array) -> Array:
    """Predictions: a row for each of `at`, a column for each column of `values`."""
    size = points.shape[1] + 1
    distances = scipy.spatial.distance.cdist(at, points, "sqeuclidean")
    count = min(_NEIGHBOURS * size, len(points))
    nearest = np.argpartition(distances, count - 1, axis=1)[:, :count]
    squares = weights(np.take_along_axis(distances, nearest, axis=1), size) ** 2
    shares = (squares / squares.sum(axis=1, keepdims=True))[:, :, None]
    middle, level = np.sum(shares * points[nearest], axis=1), np.sum(shares * values[nearest], axis=1)
    offsets = points[nearest] - middle[:, None]
    weighted = (shares * offsets).transpose(0, 2, 1)
    moments = weighted @ offsets
    ridge = (_RIDGE * np.trace(moments, axis1=1, axis2=2) + 1e-18)[:, None, None] * np.eye(size - 1)
    slopes = np.linalg.solve(moments + ridge, weighted @ (values[nearest] - level[:, None]))
    return np.asarray(level + ((at - middle)[:, None] @ slopes)[:, 0])
