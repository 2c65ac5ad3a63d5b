"""How far, and which way, a move along one axis can go."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.axes import Array, Stepped
from nextpoint_server.problem.space import Space
from nextpoint_server.solvers.contract import Task


def least_moves(space: Space, point: Array, wanted: float = 0.0) -> Array:
    """`wanted` on each axis, or one step where that is more. On a log scale a step's length depends on the place."""
    moves = np.full(space.dimension, wanted)
    for i, axis in enumerate(space.axes):
        if isinstance(axis, Stepped):
            here = float(axis.value(float(point[i])))
            ends = [axis.position(min(max(here + side * axis.step, axis.low), axis.high)) for side in (-1, 0, 1)]
            moves[i] = max(wanted, np.diff(ends).max())
    return moves


def turned_inward(task: Task, origin: Array, moves: Array) -> Array:
    """The moves, one for each axis, reversed where only the other way stays in bounds and the known constraints."""

    def rank(sign: float) -> Array:
        ends = origin + np.diag(sign * moves)
        return np.asarray((np.abs(np.diag(ends) - 0.5) <= 0.5) * (1 + task.region.allows(task.space.snap(ends))))

    forward, backward = rank(1), rank(-1)
    roomier = np.where(origin > 0.5, -np.abs(moves), np.abs(moves))
    return np.where(forward + backward == 0, roomier, np.where(backward > forward, -moves, moves))
