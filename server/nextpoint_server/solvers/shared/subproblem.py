"""Minimizes a cheap model near a point, within the bounds and the known constraints."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from nextpoint_server.acquisition.descent import descend
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task

Smooth = Callable[[Array], tuple[Any, Array]]
"""Gives a value and its gradient, or several values and their gradients in rows."""


def minimize_near(
    task: Task,
    centre: Array,
    scales: Array | float,
    objective: Smooth,
    *,
    limits: Smooth | None = None,
    radius: float | None = None,
    start: Array | None = None,
) -> Array:
    """A local minimum, rounded to the steps. The functions, `radius` and `start` speak of (point − centre) / scales.

    `limits` are to be at most zero. They, and the known constraints, may be missed if nothing meets them.
    """
    widths = np.broadcast_to(scales, centre.shape)

    def program(point: Array) -> tuple[Array, Array]:
        step = (point - centre) / widths
        rows = [objective(step), *([limits(step)] if limits else [])]
        rows += [((step @ step / radius**2 - 1) / 2, step / radius**2)] if radius else []
        return np.hstack([value for value, _ in rows]), np.vstack([slope for _, slope in rows]) / widths

    low, high = (np.clip(centre + side * (radius * widths if radius else 1), 0, 1) for side in (-1, 1))
    first = centre if start is None else np.clip(centre + start * widths, low, high)
    return task.space.snap(descend(task, program, first, low, high, 100, np.diag(0.5 / widths), tolerance=1e-12))
