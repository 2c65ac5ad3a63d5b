"""Quantiles of the short lists that every ask looks at. NumPy's own spend ten times as long on their arguments."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.arrays import Array


def quantile(values: Array, share: float) -> float:
    ordered = np.sort(values)
    index, beyond = divmod(share * (len(ordered) - 1), 1)
    below = float(ordered[int(index)])
    return (1 - beyond) * below + beyond * float(ordered[int(index) + 1]) if beyond else below


def median(values: Array) -> float:
    return quantile(values, 0.5)
