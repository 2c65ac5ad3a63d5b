"""Finds wild readings, for the published methods: their models take all other values as they are, unwarped."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.axes import Array

# Goldstein and Price's polynomial spans six powers of ten, but never leaps four from one value to the next.
_LEAP = 1e4


def wild(values: Array) -> Array:
    """Which values are infinite, or lie beyond a vast gap above at least half of the others."""
    finite = np.sort(values[np.isfinite(values)])
    if len(finite) < 3:
        return ~np.isfinite(values)
    rises = finite / 2 - finite[0] / 2
    leaps = (rises[1:] / _LEAP > rises[:-1]) & (rises[:-1] > 0) & (np.arange(1, len(finite)) >= len(finite) / 2)
    return np.asarray(~np.isfinite(values) | (values > finite[int(leaps.argmax()) if leaps.any() else -1]))


def capped(values: Array) -> Array:
    """With the worst ordinary value in place of the wild ones."""
    outliers = wild(values)
    return np.where(outliers, 0.0 if outliers.all() else values[~outliers].max(), values)


def size_of(values: Array) -> float:
    """The largest magnitude, or 1 if there is none: what to divide by so that units drop out and nothing overflows."""
    return float(np.abs(values).max(initial=0.0)) or 1.0


def normalized(values: Array) -> Array:
    """Capped, and spread from 0 to 1."""
    values = capped(values)
    rises = values / 2 - values.min() / 2
    return np.asarray(rises / size_of(rises))
