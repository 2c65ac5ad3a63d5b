"""Increasing maps of measured values that make them easier to model."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.axes import Array

# A value is wild when it lies this many times further from the median than the bulk does.
_WILD = 100.0


def tame(values: Array) -> Array:
    """The values in their own units and order, with wild ones pulled in by a logarithm."""
    middle = np.quantile(values, 0.5, method="lower")
    halves = values / 2 - middle / 2
    sizes = np.abs(halves[halves != 0])
    if not len(sizes):
        return values
    bulk = float(np.quantile(sizes, 0.75, method="lower"))
    with np.errstate(all="ignore"):
        beyond = np.minimum(np.abs(halves) / bulk / _WILD, 1e300)
        pulled = middle + np.sign(halves) * bulk * (2 * _WILD) * (1 + np.log1p(np.log(beyond)))
    return np.where(beyond > 1, pulled, values)
