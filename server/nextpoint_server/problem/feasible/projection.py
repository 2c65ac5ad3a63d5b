"""Follows the slopes of the known constraints to the nearest point within them, and puts that on the steps."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.cube import Space

MARGIN = 1e-9
"""A point projected exactly onto a constraint would fall on either side of it once rounded."""
Excess = Callable[[Array], Array]
"""As `Region.excess`."""


def slide(excess: Excess, start: Array, free: Array) -> Array:
    """The nearest point within the constraints that moves only the free axes, steps ignored."""
    count = int(free.sum())
    if not count or not excess(start).size:
        return start

    def placed(moved: Array) -> Array:
        points = np.tile(start, (*moved.shape[:-1], 1))
        points[..., free] = moved
        return points

    def slack(moved: Array) -> Array:
        return np.asarray(np.clip(-excess(placed(moved)) - MARGIN, -1e6, 1e6))

    def slack_slopes(moved: Array) -> Array:
        steps = np.where(moved > 0.5, -1e-7, 1e-7)
        return np.asarray(((slack(moved + np.diag(steps)) - slack(moved)) / steps[:, None]).T)

    origin = start[free]
    if np.any((slack(origin) < -MARGIN) & ~slack_slopes(origin).any(axis=1)):
        # No slope leads toward one of the constraints.
        return start
    found = scipy.optimize.minimize(
        lambda moved: (0.5 * np.sum((moved - origin) ** 2), moved - origin),
        origin,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * count,
        constraints={"type": "ineq", "fun": slack, "jac": slack_slopes},
        options={"maxiter": 40, "ftol": 1e-13},
    )
    return placed(np.clip(found.x, 0, 1)) if np.isfinite(found.x).all() else start


def roundings(space: Space, excess: Excess, relaxed: Array, free: Array) -> list[Array]:
    """Ways to put a relaxed point on the steps: allowed ones first, then by distance."""
    nearest = space.snap(relaxed)
    if not (movable := free & space.discrete).any():
        return [nearest]
    rng = np.random.default_rng(0)
    spacing = np.array([1 / max((axis.levels or 1) - 1, 1) for axis in space.axes]) * movable
    reach = np.repeat([0.6, 1.5, 4.0, 12.0], 500)[:, None]
    draws = space.snap(relaxed + reach * spacing * rng.uniform(-1, 1, (len(reach), space.dimension)))
    draws = np.unique(np.vstack([nearest, draws]), axis=0)
    broken = excess(draws).max(axis=1, initial=0) > MARGIN
    by_distance = np.argsort(np.linalg.norm(draws - relaxed, axis=1), kind="stable")
    ordered = [draws[i] for i in by_distance if not broken[i]][:3]
    mendable = list(draws[by_distance[:6]]) if (free & ~space.discrete).any() else []
    return mendable[:1] + ordered + mendable[1:]
