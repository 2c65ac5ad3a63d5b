"""The profiler's small plots, as SVG coordinates from 0 to 100. Plotly would be too slow to follow a slider."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.arrays import Array

_RIM = 0.06


@dataclass(frozen=True)
class Trace:
    marks: list[tuple[float, float, float, float]]
    """At each x, the prediction and the ends of two errors."""
    limits: list[float]

    @property
    def line(self) -> str:
        return " ".join(f"{x},{y}" for x, y, _, _ in self.marks)

    @property
    def band(self) -> str:
        edges = [(x, low) for x, _, low, _ in self.marks] + [(x, high) for x, _, _, high in self.marks[::-1]]
        return " ".join(f"{x},{y}" for x, y in edges)


def two_errors(mean: Array, error: Array, ends: tuple[float, float]) -> Array:
    """The lower and the upper edge of a prediction's band, within the physical range."""
    return np.asarray(np.clip(mean + np.outer([-2, 2], np.nan_to_num(error)), *ends))


def traces(
    positions: Sequence[Array],
    means: Sequence[Array],
    errors: Sequence[Array],
    limits: Sequence[float],
    ends: tuple[float, float],
) -> tuple[list[Trace], tuple[float, float]]:
    """One response along each parameter, and the scale that they share. A limit far off is left out."""
    edges = [np.vstack([mean, two_errors(mean, error, ends)]) for mean, error in zip(means, errors, strict=True)]
    heights = np.hstack(edges)
    heights = heights[np.isfinite(heights)]
    low, high = (heights.min(), heights.max()) if len(heights) else (0.0, 0.0)
    near = [limit for limit in limits if 2 * low - high <= limit <= 2 * high - low]
    low, high = min([low, *near]), max([high, *near])

    def down(values: Array) -> Array:
        shares = (high - values) / (high - low) if high > low else values * 0 + 0.5
        return np.round(100 * (_RIM + (1 - 2 * _RIM) * shares), 1)

    found = []
    for x, edge in zip(positions, edges, strict=True):
        marks = np.vstack([np.round(100 * x, 1), down(edge)]).T
        kept = marks[np.isfinite(marks).all(axis=1)]
        found.append(Trace(list(map(tuple, kept.tolist())), down(np.array(near)).tolist()))
    return found, (float(low), float(high))
