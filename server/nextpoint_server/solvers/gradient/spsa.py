"""Spall's simultaneous perturbation stochastic approximation, as in Kurtdere (2009) §2.1.2."""

from __future__ import annotations

import functools
import math
from typing import Annotated

import numpy as np
from pydantic import Field

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Whole
from nextpoint_server.solvers.gradient.stochastic_approximation import (
    CALIBRATION_PAIRS,
    Approximation,
    ApproximationOptions,
)
from nextpoint_server.solvers.shared.axis_moves import least_moves

# A step of more than this share of its range is longer than the usual probe.
_COARSE = 0.05


class SpsaOptions(ApproximationOptions):
    pairs: Annotated[int, Whole] = Field(
        1, ge=1, le=500, description="Pairs of probes averaged for each gradient. Each keeps two workers busy."
    )


class Spsa(Approximation[SpsaOptions]):
    """Follows a gradient guessed from two probes, however many parameters there are. Suits noise."""

    options_type = SpsaOptions

    @property
    def _pairs(self) -> int:
        return self.options.pairs

    @property
    def _default_step(self) -> float:
        # Every parameter moves by the whole slope, so the step's length grows with the root of their number.
        return min(0.2, 0.25 * math.sqrt(self._pairs / self.task.dimension))

    def _directions(self, rng: np.random.Generator, calibrating: bool) -> Array:
        count = max(self._pairs, CALIBRATION_PAIRS) if calibrating else self._pairs
        draws = [self._signs(rng, count, group) for group in self._groups]
        count = max(map(len, draws))
        return np.vstack([np.resize(signs, (count, self.task.dimension)) for signs in draws])

    @functools.cached_property
    def _groups(self) -> list[Array]:
        """The axes that are probed together. A coarse step's effect would drown the slopes of the finer axes."""
        space = self.task.space
        coarse = least_moves(space, space.start()) > _COARSE
        return [group for group in (~coarse, coarse) if group.any()]

    def _signs(self, rng: np.random.Generator, count: int, group: Array) -> Array:
        signs = rng.choice([-1.0, 1.0], (8 * count, self.task.dimension)) * group
        # A direction and its opposite have the same probes. Only noise makes a repeated pair worth measuring.
        distinct = np.sort(np.unique(signs * signs[:, group][:, :1] + 0.0, axis=0, return_index=True)[1])
        return np.asarray(signs[:count] if self.task.noisy and len(distinct) < self._pairs else signs[distinct[:count]])

    def _combined(self, rows: Array) -> Array:
        return np.asarray(np.sum(rows / (len(rows) / len(self._groups)), axis=0))

    def _typical(self, sizes: Array) -> float:
        # Averaging lets the gain grow.
        return float(np.sum(sizes / len(sizes))) / math.sqrt(min(self._pairs, self.task.dimension))
