"""How far, and which way, a move along one axis can go."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.shared.poll import at_least_one_step

_NUDGE = 1e-15


def least_moves(space: Space, point: Array, wanted: float = 0.0) -> Array:
    """`wanted` on each axis, or one step where that is more. On a log scale a step's length depends on the place."""
    here = space.snap(point)
    neighbours = at_least_one_step(space, here, here + np.array([[-_NUDGE], [_NUDGE]]))
    return np.asarray(np.maximum(wanted, np.abs(neighbours - here).max(axis=0) * space.discrete))


def turned_inward(task: Task, origin: Array, moves: Array) -> Array:
    """The moves, one for each axis, reversed where only the other way stays in bounds and the known constraints."""

    def rank(sign: float) -> Array:
        ends = origin + np.diag(sign * moves)
        return np.asarray((np.abs(np.diag(ends) - 0.5) <= 0.5) * (1 + task.region.allows(task.space.snap(ends))))

    forward, backward = rank(1), rank(-1)
    roomier = np.where(origin > 0.5, -np.abs(moves), np.abs(moves))
    return np.where(forward + backward == 0, roomier, np.where(backward > forward, -moves, moves))
