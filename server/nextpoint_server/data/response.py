"""One modelled quantity, free of its unit: an output, an objective, or a constraint's residual."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.outliers import tamed
from nextpoint_server.problem.axes import Array

# Results in one cell of this width count once when judging what is usual.
_CELL = 0.1


@dataclass(frozen=True)
class Response:
    """Its values must lie between `low` and `high`. All are in multiples of `unit`."""

    name: str
    values: Array
    errors: Array
    """Known standard errors, or NaN."""
    noisy: bool
    """Whether results without a known error have noise."""
    unit: float
    low: float = -np.inf
    high: float = np.inf
    floor: float = -np.inf
    ceiling: float = np.inf
    """Where readings are clipped: one at either tells only that the cause lies there or beyond."""
    binary: bool = False
    """Pass or fail: a reading tells only whether it lies above `high`."""

    @functools.cached_property
    def exact(self) -> bool:
        return not (self.noisy and np.isnan(self.errors).any()) and not np.any(self.errors > 0)

    @property
    def excess(self) -> Array:
        return np.asarray(np.maximum(self.values - self.high, self.low - self.values))

    @functools.cached_property
    def clipped(self) -> Array:
        """For each reading: -1 at the floor, 1 at the ceiling, else 0."""
        return np.asarray((self.values >= self.ceiling) * 1.0 - (self.values <= self.floor))


def response(
    name: str,
    readings: Array,
    errors: Array,
    noisy: bool,
    apart: Array,
    limits: tuple[float, float] = (-np.inf, np.inf),
    ends: tuple[float, float] = (-np.inf, np.inf),
) -> Response:
    """From finite readings in the user's unit, of which the rows `apart` (see `spread_out`) show what is usual.

    `ends` is the declared range. Without one, readings that pile up at an extreme are taken as clipped there.
    """
    usual = readings[apart] if len(apart) > 2 else readings
    values = tamed(readings, usual)
    sizes = np.sort(np.abs(usual / 2 - np.sort(usual)[(len(usual) - 1) // 2] / 2))
    sizes, largest = sizes[sizes > 0], np.abs(values).max()
    unit = float(max(sizes[(len(sizes) - 1) // 2] if len(sizes) else largest, 1e-100 * largest)) or 1.0
    low, high = limits
    if np.isfinite(high):
        # Taming must not move a result across its limit.
        values = np.where((values > high) != (readings > high), np.clip(readings, -1e100 * unit, 1e100 * unit), values)
    bounds = np.array([low, high, *np.where(np.isfinite(ends), ends, _piled_up(values, apart))]) / unit
    return Response(name, values / unit, np.minimum(errors / unit, 1e100), noisy, unit, *bounds.tolist())


def pass_fail(name: str, above: Array) -> Response:
    """From whether each reading lies above the edge."""
    return Response(name, np.where(above, 1.0, -1.0), np.zeros(len(above)), False, 1.0, high=0.0, binary=True)


def is_pass_fail(readings: Array) -> bool:
    """Whether an output reads 0 and 1, and nothing else."""
    return bool(np.all((readings == 0) | (readings == 1)) and len(readings) and np.ptp(readings))


def spread_out(inputs: Array, width: float = _CELL) -> Array:
    """The rows that are left when each cluster keeps its first."""
    first: dict[bytes, int] = {}
    for row, cell in enumerate(np.floor(inputs / width) + 0.0):
        first.setdefault(cell.tobytes(), row)
    return np.fromiter(first.values(), int, len(first))


def _piled_up(values: Array, apart: Array) -> tuple[float, float]:
    """The extremes at which settings well apart read the same, far more often than at any value between."""
    levels, counts = np.unique(values[apart], return_counts=True)
    # Two readings that agree may do so by symmetry, and a few levels may be all that the output has.
    least = 2 * counts[1:-1].max(initial=1) + 1 if len(levels) > 3 else np.inf
    floor, ceiling = levels[0], levels[-1]
    return (
        floor if counts[0] >= least and floor == values.min() else -np.inf,
        ceiling if counts[-1] >= least and ceiling == values.max() else np.inf,
    )
