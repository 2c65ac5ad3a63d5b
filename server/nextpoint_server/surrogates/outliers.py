"""Values that are wild on sight, with no model to ask."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.arrays import Array

# Goldstein and Price's polynomial spans six powers of ten, but never leaps four from one value to the next.
_LEAP = 1e4
_ROUNDING = 1e-9


def beyond_leap(values: Array, usual: Array, leap: float) -> Array:
    """Which values lie above the median of the `usual` ones, beyond a step that multiplies the height by `leap`."""
    ordered = np.sort(usual / 2)
    # Halves, since the difference of two doubles may overflow.
    rises = values / 2 - ordered[0]
    heights = np.unique(rises[values / 2 >= ordered[(len(ordered) - 1) // 2]])
    # Rounding, and the scatter at one or two places, say nothing of the range. The values' size then stands for it.
    size = abs(ordered[0])
    bases = np.where((heights <= _ROUNDING * size) | (len(usual) < 3), np.maximum(heights, size), heights)
    leaps = np.flatnonzero((heights[1:] / leap > bases[:-1]) & (heights[:-1] > 0))
    return np.asarray(rises > (heights[leaps[0]] if len(leaps) else np.inf))


def wild(values: Array) -> Array:
    """For the published methods, whose models take all other values as they are: infinite, or beyond a vast leap."""
    found = ~np.isfinite(values)
    if len(finite := values[~found]) >= 3:
        found[~found] = beyond_leap(finite, finite, _LEAP)
    return found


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
