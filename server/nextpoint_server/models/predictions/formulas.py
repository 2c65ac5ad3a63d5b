"""What is stated of a formula of outputs. `abs(y - 70)` is no nearer to zero than y is known, whatever y's mean."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.surrogates.designs.normal import matched_normals

_PAIRS = 128
_MOST_NUMBERS = 2_000_000


def through_formula(
    expression: Expression,
    parameters: Mapping[str, Any],
    outputs: Mapping[str, tuple[Array, Array, float, float]],
    count: int,
) -> tuple[Array, Array]:
    """The median of its draws at each of `count` points, and the root mean square of their misses from it.

    Each output has its means, its errors and its range. Draws come in opposite pairs, so the median of a sum is the
    sum of the means. It is NaN where the formula is undefined at the means.
    """
    normals = matched_normals(_PAIRS, len(outputs))
    size = max(_MOST_NUMBERS // (2 * _PAIRS * max(len(outputs), 1)), 1)
    at_means = np.broadcast_to(expression({**parameters, **{name: it[0] for name, it in outputs.items()}}), count)
    found = np.full((2, count), np.nan)
    for rows in np.array_split(defined := np.flatnonzero(np.isfinite(at_means)), len(defined) // size + 1):
        values = {name: it[rows] if np.ndim(it) else it for name, it in parameters.items() if name in expression.names}
        for normal, (name, (mean, error, low, high)) in zip(normals.T, outputs.items(), strict=True):
            values[name] = np.clip(mean[rows] + error[rows] * normal[:, None], low, high)
        draws = np.broadcast_to(expression(values), (len(normals), len(rows)))
        draws = np.where(np.isfinite(draws), draws, at_means[rows])
        found[0, rows] = middle = np.median(draws, axis=0)
        found[1, rows] = _root_mean_square(draws - middle)
    return found[0], found[1]


def _root_mean_square(values: Array) -> Array:
    """Of each column, whatever the size of its numbers."""
    sizes = np.abs(values).max(axis=0, initial=0)
    return np.asarray(sizes * np.sqrt(np.mean((values / np.where(sizes > 0, sizes, 1)) ** 2, axis=0)))
