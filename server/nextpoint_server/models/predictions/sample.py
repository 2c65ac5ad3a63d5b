"""One output's readings."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.inputs import InputSpace
from nextpoint_server.problem.axes import Array
from nextpoint_server.surrogates.gp.regression import representatives

# Readings within this share of every range are one place. A search leaves many, and each would give the others away.
_PLACE = 0.03


@dataclass(frozen=True)
class Sample:
    """Finite readings, those that matter most first."""

    space: InputSpace
    numbers: Array
    inputs: Array
    values: Array
    errors: Array
    """Standard errors, or NaN."""
    noisy: bool | None
    """Whether readings scatter about the true value; None if that is an open question."""
    ends: tuple[float, float]
    """The declared range."""
    pass_fail: bool

    def __len__(self) -> int:
        return len(self.values)

    @property
    def varies(self) -> bool:
        return bool(self.values.min() < self.values.max())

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

    def take(self, rows: Array) -> Sample:
        columns = {name: getattr(self, name)[rows] for name in ("numbers", "inputs", "values", "errors")}
        return dataclasses.replace(self, **columns)

    def representatives(self, count: int) -> Array:
        """The rows of the first few, and of others spread over the cube."""
        return representatives(self.inputs, count, np.arange(count // 4))
