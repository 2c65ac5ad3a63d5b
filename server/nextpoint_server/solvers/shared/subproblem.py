"""Minimizes a cheap model near a point, within the bounds and the known constraints."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task

Smooth = Callable[[Array], tuple[Any, Array]]
"""Gives a value and its gradient, or several values and their gradients in rows."""

# In the unit cube: far above rounding, far below any step that matters.
_PROBE = 1e-7
_INSIDE = 1e-9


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
    space, region = task.space, task.region
    widths = np.broadcast_to(scales, centre.shape)
    unit = float(widths.max())

    def known(step: Array) -> tuple[Array, Array]:
        point = centre + step * widths
        probes = np.where(point > 0.5, -_PROBE, _PROBE)
        excess = np.clip(region.excess(np.vstack([point, point + np.diag(probes)])), -1e6, 1e6)
        return (excess[0] + _INSIDE) / unit, ((excess[1:] - excess[0]) * (widths / probes)[:, None]).T / unit

    def solve(first: Array, free: Array) -> Array:
        def ball(step: Array) -> tuple[Array, Array]:
            return np.array([np.sum((step * free) ** 2) - (radius or 0) ** 2]), 2 * (step * free)[None]

        wanted = [limits, known if region.constrained else None, None if radius is None else ball]
        constraints = [_for_scipy(function) for function in wanted if function]
        low, high = np.where(free, -centre / widths, first), np.where(free, (1 - centre) / widths, first)
        if radius is not None:
            low, high = np.maximum(low, np.minimum(-radius, first)), np.minimum(high, np.maximum(radius, first))
        first = np.clip(first, low, high)
        found = scipy.optimize.minimize(
            objective,
            first,
            jac=True,
            method="SLSQP" if constraints else "L-BFGS-B",
            bounds=scipy.optimize.Bounds(low, high),
            constraints=constraints,
            options={"maxiter": 100, "ftol": 1e-12} | ({} if constraints else {"gtol": 1e-9}),
        )
        step = np.clip(found.x, low, high) if np.isfinite(found.x).all() else first
        if radius is not None and (length := np.linalg.norm(step * free)) > radius:
            step = np.where(free, step * radius / length, step)
        return space.snap(centre + step * widths)

    point = solve(np.zeros(len(centre)) if start is None else start, np.ones(len(centre), dtype=bool))
    if space.discrete.any() and not space.discrete.all():
        # The continuous parameters were chosen to suit values that rounding has since moved.
        point = solve((point - centre) / widths, ~space.discrete)
    return point


def _for_scipy(function: Smooth) -> dict[str, Any]:
    return {"type": "ineq", "fun": lambda step: -function(step)[0], "jac": lambda step: -function(step)[1]}
