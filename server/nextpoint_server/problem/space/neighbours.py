"""The points next to one point of the cube."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.cube import Space


def core_pattern(centre: Array, steps: Array | float) -> Array:
    """The 2n neighbours along the axes, one a row: forward on axis 0, backward on axis 0, forward on axis 1, ...

    They are neither rounded nor kept inside the cube.
    """
    offsets = np.diag(np.broadcast_to(steps, np.shape(centre)))
    return np.stack([centre + offsets, centre - offsets], axis=1).reshape(2 * len(centre), len(centre))


def level_spacing(space: Space, point: Array) -> Array:
    """Along each axis, the distance to the further of the neighbouring steps; 0 where there are no steps."""
    spacing = np.zeros(space.dimension)
    for i in np.flatnonzero(space.discrete & ~space.categorical):
        spacing[i] = max(abs(other - point[i]) for other in space.axes[i].beside(point[i]))
    return spacing


def poll_points(space: Space, centre: Array, radius: float) -> Array:
    """The core pattern on the ordered axes, at least a step wide, and every other choice on the categorical ones."""
    pattern = core_pattern(centre, np.maximum(radius, level_spacing(space, centre)))
    return _moved(
        space, centre, [pattern[np.repeat(~space.categorical, 2)], other_levels(space, centre, space.categorical)]
    )


def other_levels(space: Space, centre: Array, axes: Array) -> Array:
    """The points that differ from the centre in one choice, on one of the marked axes."""
    points = [np.zeros((0, space.dimension))]
    for i, axis in enumerate(space.axes):
        if axes[i] and axis.levels:
            points.append(np.tile(centre, (axis.levels, 1)))
            points[-1][:, i] = axis.level_positions()
    return _moved(space, centre, points)


def _moved(space: Space, centre: Array, points: list[Array]) -> Array:
    snapped = space.snap(np.vstack(points))
    return np.asarray(snapped[np.any(snapped != centre, axis=1)])
