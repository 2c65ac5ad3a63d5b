"""The readings of one quantity that is modelled: an output, an objective, or a constraint's residual."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from nextpoint_server.data.inputs import InputSpace
from nextpoint_server.data.outliers import tamed
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.surrogates.gp.regression import representatives

UNBOUNDED = -np.inf, np.inf
# Results in one cell of this width count once when judging what is usual.
_CELL = 0.1
# Readings within this share of every range are one place. A search leaves many, and each would give the others away.
_PLACE = 0.03
_COLUMNS = "numbers", "inputs", "readings", "reading_errors"


@dataclass(frozen=True, eq=False)
class Response:
    """A row for each finite reading. The fields are in the user's unit, and the properties in multiples of `unit`."""

    role: Literal["objective", "limit", "output"]
    label: str
    expression: Expression
    space: InputSpace
    numbers: Array
    inputs: Array
    spread: Array
    """`spread_out(inputs)`: the rows that show what is usual."""
    readings: Array
    """Of `sign` times the expression."""
    reading_errors: Array
    """Known standard errors, or NaN."""
    noisy: bool | None
    """Whether readings without a known error have noise; None if that is an open question."""
    sign: float = 1.0
    ends: tuple[float, float] = UNBOUNDED
    """The declared range. Without one, readings that pile up at an extreme are taken as clipped there."""
    limits: tuple[float, float] = UNBOUNDED
    binary: bool = False
    """Pass or fail: a reading tells only whether it lies beyond the limits."""
    room: tuple[float, float] | None = None
    """How far a warp must reach beyond the values: in ways from the least to the median, and in ranges above."""
    estimated: frozenset[int] = frozenset()
    """The numbers of the trials that were stopped. Their errors show no noise."""

    def __len__(self) -> int:
        return len(self.readings)

    @property
    def name(self) -> str:
        return f"{self.role} {self.label}"

    @property
    def varies(self) -> bool:
        return bool(self.readings.min() < self.readings.max())

    @functools.cached_property
    def unit(self) -> float:
        if self.binary or not len(self):
            return 1.0
        usual = self._usual
        sizes = np.sort(np.abs(usual / 2 - np.sort(usual)[(len(usual) - 1) // 2] / 2))
        sizes, largest = sizes[sizes > 0], np.abs(self._tamed).max()
        return float(max(sizes[(len(sizes) - 1) // 2] if len(sizes) else largest, 1e-100 * largest)) or 1.0

    @functools.cached_property
    def values(self) -> Array:
        readings, (low, high), most = self.readings, self.limits, 1e100 * self.unit
        if self.binary:
            return np.where((readings > high) | (readings < low), 1.0, -1.0)
        # Taming must not move a result across its limit.
        crosses = (self._tamed > high) != (readings > high)
        return np.asarray(np.where(crosses, np.clip(readings, -most, most), self._tamed) / self.unit)

    @functools.cached_property
    def errors(self) -> Array:
        return np.zeros(len(self)) if self.binary else np.minimum(self.reading_errors / self.unit, 1e100)

    @functools.cached_property
    def exact(self) -> bool:
        errors = self.errors[~np.isin(self.numbers, list(self.estimated))] if self.estimated else self.errors
        return not (self.noisy and np.isnan(errors).any()) and not np.any(errors > 0)

    @property
    def bounds(self) -> Array:
        """The limits of the values."""
        return np.array([-np.inf, 0.0]) if self.binary else np.divide(self.limits, self.unit)

    @property
    def excess(self) -> Array:
        return np.asarray(np.maximum(self.values - self.bounds[1], self.bounds[0] - self.values))

    @functools.cached_property
    def covered(self) -> Array:
        """The values, beside those that are fitted, at which a warp must be defined."""
        if self.room is None:
            return np.asarray(self.bounds[np.isfinite(self.bounds)])
        low, middle, high = np.quantile(self.values, [0, 0.5, 1])
        span = high - low or 1.0
        return np.array([low - self.room[0] * (middle - low or span), high + self.room[1] * span])

    @functools.cached_property
    def clipping(self) -> Array:
        """The floor and the ceiling: a reading at either tells only that the cause lies there or beyond."""
        ends = np.where(np.isfinite(self.ends), np.divide(self.ends, self.unit), _piled_up(self.values, self.spread))
        # A search must not expect gains beyond the best that can be read.
        return np.array([-np.inf, ends[1]]) if self.role == "objective" else ends

    @functools.cached_property
    def clipped(self) -> Array:
        """For each reading: -1 at the floor, 1 at the ceiling, else 0."""
        return np.asarray((self.values >= self.clipping[1]) * 1.0 - (self.values <= self.clipping[0]))

    @functools.cached_property
    def places(self) -> Array:
        """For each reading, the number of its place."""
        scaled = np.where(self.space.categorical, 1e6 * self.inputs, self.inputs)
        places = np.full(len(self), -1)
        for row in range(len(self)):
            if places[row] < 0:
                places[(np.abs(scaled - scaled[row]) < _PLACE).all(axis=1) & (places < 0)] = places.max() + 1
        return places

    @property
    def weights(self) -> Array:
        """With which each place counts once."""
        return np.asarray(1 / np.bincount(self.places)[self.places])

    def take(self, rows: Array) -> Response:
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return dataclasses.replace(self, spread=spread_out(columns["inputs"]), **columns)

    def extended(self, *more: Array) -> Response:
        """With these numbers, inputs, readings and errors after its own. The unit stays."""
        columns: dict[str, Any] = {
            n: np.concatenate([getattr(self, n), it]) for n, it in zip(_COLUMNS, more, strict=True)
        }
        found = dataclasses.replace(self, spread=spread_out(columns["inputs"]), **columns)
        vars(found)["unit"] = self.unit
        return found

    def representatives(self, count: int) -> Array:
        """The rows of the first few, and of others spread over the cube."""
        return representatives(self.inputs, count, np.arange(count // 4))

    @property
    def _usual(self) -> Array:
        return np.asarray(self.readings[self.spread] if len(self.spread) > 2 else self.readings)

    @functools.cached_property
    def _tamed(self) -> Array:
        return tamed(self.readings, self._usual) if len(self) else self.readings


def plain_response(label: str, space: InputSpace, inputs: Array, readings: Array, noisy: bool | None) -> Response:
    """Of numbers that are no quantity of the study, such as a curve's principal component."""
    rows = np.arange(len(inputs)), inputs, spread_out(inputs)
    return Response("output", label, Expression((label,)), space, *rows, readings, np.full(len(inputs), np.nan), noisy)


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
