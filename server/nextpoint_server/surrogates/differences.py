"""Gradients by central differences, for functions that take many points at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from nextpoint_server.problem.arrays import Array


def with_gradient(function: Callable[[Array], Array], point: Array, nudges: Array) -> tuple[Array, Array]:
    """The values at the point, and a row with the gradient of each. It is zero along axes whose nudge is.

    `function` gives a row for each value, with a column for each point.
    """
    moves = np.diag(nudges)
    found = function(np.vstack([point, point + moves, point - moves]))
    up, down = np.split(found[:, 1:], 2, axis=1)
    return found[:, 0], (up - down) / np.where(nudges, 2 * nudges, 1)
