"""The mesh that trial points lie on."""

from __future__ import annotations

import math

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.cube import Space

LEAST_RADIUS = 2.0**-30
_FINEST = 2.0**-38


def mesh_size(radius: float) -> float:
    """A power of two that shrinks faster than the radius, as in MADS, so that rounding never spoils a model's step."""
    return max(2.0 ** math.floor(1.25 * math.log2(radius) - 24), _FINEST)


def on_mesh(space: Space, point: Array, radius: float) -> Array:
    size = mesh_size(radius)
    return space.snap(np.rint(point / size) * size)
