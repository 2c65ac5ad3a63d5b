"""Designs of experiments on the unit cube."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.arrays import Array

_MOST_SWAPS = 400


def latin_hypercube(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """One point in each of `count` slices of every axis, arranged so that no two points are close.

    It lowers Morris and Mitchell's criterion by swapping coordinates of the most crowded point.
    """
    slices = rng.permuted(np.tile(np.arange(count), (dimension, 1)), axis=1).T
    points: Array = (slices + rng.uniform(0.25, 0.75, (count, dimension))) / max(count, 1)
    if count < 3 or dimension < 2:
        return points
    crowding = np.array([_crowding(points, row) for row in range(count)])
    for _ in range(min(5 * count * dimension, _MOST_SWAPS)):
        first = int(np.argmax(crowding.sum(axis=1) * rng.random(count)))
        rows, axis = [first, (first + int(rng.integers(1, count))) % count], rng.integers(dimension)
        points[rows, axis] = points[rows[::-1], axis]
        swapped = np.array([_crowding(points, row) for row in rows])
        if swapped.sum() < crowding[rows].sum():
            crowding[rows], crowding[:, rows] = swapped, swapped.T
        else:
            points[rows, axis] = points[rows[::-1], axis]
    return points


def _crowding(points: Array, row: int) -> Array:
    """Large for the points near this one."""
    squares = np.sum((points - points[row]) ** 2, axis=1)
    squares[row] = np.inf
    return np.asarray(squares**-5.0)
