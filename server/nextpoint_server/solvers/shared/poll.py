"""Keeps a poll's moves from vanishing on a parameter with steps."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.cube import Space


def at_least_one_step(space: Space, centre: Array, targets: Array) -> Array:
    """The targets inside the cube and on the steps. A move that rounding would undo goes one step instead."""
    here, moved = space.snap(centre), space.snap(targets)
    for i, axis in enumerate(space.axes):
        if space.discrete[i] and not space.categorical[i]:
            below, above = axis.beside(here[i])
            heading = targets[..., i] - centre[i]
            undone = (moved[..., i] == here[i]) & (heading != 0)
            moved[..., i] = np.where(undone, np.where(heading > 0, above, below), moved[..., i])
    return space.snap(moved)
