"""The poll that pattern searches share (Trosset and Torczon 1997, §2)."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.axes import Array


def core_pattern(centre: Array, steps: Array | float) -> Array:
    """The 2n neighbours along the axes, one a row: forward on axis 0, backward on axis 0, forward on axis 1, ...

    They are neither rounded nor kept inside the cube.
    """
    offsets = np.diag(np.broadcast_to(steps, np.shape(centre)))
    return np.stack([centre + offsets, centre - offsets], axis=1).reshape(2 * len(centre), len(centre))
