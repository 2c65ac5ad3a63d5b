"""How much wider a surface's errors must be to hold at settings that it has not seen.

Kriging's own errors take its tuning for the truth. Here they are stretched until they match its misses on hidden
readings, and widened again where no reading can test them: beyond the results, and in a rarely tried choice.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.outliers import SURPRISE
from nextpoint_server.data.response import Response
from nextpoint_server.models.predictions.sample import Sample
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.axes import Array

_FOLDS = 5
# Results that vary an input by less than this show nothing of it.
_LEAST_EXTENT = 0.01
# With each radius beyond the results, up to the furthest, an error grows by this share of itself.
_GROWTH_A_RADIUS = 0.15
# Well beyond them, even an exact fit may be one piece of a kinked function: the error gains a share of the spread.
_WELL_BEYOND = 0.5
_SPREAD_A_RADIUS = 0.15
_FURTHEST = 2.0
# Beside a length for each input, a fit chooses about this many weights.
_WEIGHTS = 7
# An exact place tells of the tuning as much as this many noisy readings.
_READINGS_A_PLACE = 1.7


@dataclass(frozen=True)
class Calibration:
    sample: Sample
    stretch: float = 1.0
    spread: Array | float = 0.0
    """Of the warped values. For a curve it is a column, and its errors have a row for each sample."""

    def widened(self, points: Array, errors: Array) -> Array:
        """`errors` are the surface's own at these rows of inputs."""
        outside = self.outside(points)
        untested = np.hypot(_SPREAD_A_RADIUS * np.maximum(outside - _WELL_BEYOND, 0), self._rarity(points))
        return np.asarray(np.hypot(self.stretch * (1 + _GROWTH_A_RADIUS * outside) * errors, self.spread * untested))

    def outside(self, points: Array) -> Array:
        """How far each lies beyond the ellipsoid that holds the results, in its radii."""
        centre, whitening = self._ellipsoid
        radii = np.linalg.norm((points[:, ~self.sample.space.categorical] - centre) @ whitening, axis=1)
        return np.asarray(np.clip(radii - 1, 0, _FURTHEST))

    @functools.cached_property
    def _ellipsoid(self) -> tuple[Array, Array]:
        """Its centre, and the map that makes it the unit ball."""
        sample = self.sample
        inputs, weights = sample.inputs[:, ~sample.space.categorical], sample.weights / sample.weights.sum()
        offsets = inputs - (centre := weights @ inputs)
        variances, axes = np.linalg.eigh(offsets.T * weights @ offsets)
        whitening = axes / np.sqrt(np.maximum(variances, 0) + _LEAST_EXTENT**2)
        return centre, whitening / max(np.linalg.norm(offsets @ whitening, axis=1).max(), 1.0)

    def _rarity(self, points: Array) -> Array:
        """A choice with too few places to fix a plane may have slopes of its own. This is their effect, in spreads."""
        space, effects = self.sample.space, np.zeros(len(points))
        for axis in np.flatnonzero(space.categorical).tolist():
            effects[~np.isin(points[:, axis], self.sample.inputs[:, axis])] = 1.0
        for axis, inputs, lacking in self._rare_choices:
            if (rows := points[:, axis] == inputs[0, axis]).any():
                # In deviations of points that are spread over the cube.
                nearest = space.distances(points[rows], inputs).min(axis=1) / math.sqrt(space.dimension / 12)
                effects[rows] = np.maximum(effects[rows], lacking * nearest)
        return effects

    @functools.cached_property
    def _rare_choices(self) -> list[tuple[int, Array, float]]:
        """For each: its axis, the inputs of its readings, and the share of the needed places that it lacks."""
        sample, found = self.sample, []
        needed = np.count_nonzero(~sample.space.categorical) + 2
        for axis in np.flatnonzero(sample.space.categorical).tolist():
            for rows in sample.inputs[:, axis] == np.unique(sample.inputs[:, axis])[:, None]:
                if (lacking := 1 - len(np.unique(sample.places[rows])) / needed) > 0:
                    found.append((axis, sample.inputs[rows], float(lacking)))
        return found


def calibrate(
    sample: Sample, response: Response, surface: WarpedGP, rows: Array, refit: Callable[[Array], WarpedGP] | None
) -> Calibration:
    """`rows` are those that the surface rests on. `refit` gives the surface that only the marked rows would."""
    places, plain = sample.places, response.clipped == 0
    misses, expected = surface.model.leave_one_out()
    weights = (sample.weights * plain)[rows]
    squares = [1.0, float(weights @ (misses / expected) ** 2 / (weights.sum() or 1.0))]
    # Tuning on a reading flatters its prediction, and the more so the fewer there are.
    if refit and places.max() + 1 >= _FOLDS:
        surprises, noise = np.zeros(len(sample)), surface.model.errors / surface.warp.slope(response.values)
        for hidden in (places % _FOLDS == fold for fold in range(_FOLDS)):
            others, values = refit(~hidden), response.values[hidden]
            means, errors = others.predict(sample.inputs[hidden])
            expected = np.hypot(errors, noise[hidden] * others.warp.slope(values))
            surprises[hidden] = np.minimum(np.abs(others.warp(values) - means) / expected, SURPRISE)
        squares.append(float(weights @ surprises**2 / (weights.sum() or 1.0)))
    warped = surface.warp(response.values)
    spread = math.sqrt(np.average((warped - np.average(warped, weights=sample.weights)) ** 2, weights=sample.weights))
    # A clipped reading tells nothing of the shape.
    doubt = doubt_of_tuning(sample.take(np.flatnonzero(plain)) if plain.any() else sample, response.exact)
    return Calibration(sample, math.sqrt(max(squares)) * doubt, spread)


def doubt_of_tuning(sample: Sample, exact: bool) -> float:
    """The tuning is itself an estimate, and a poor one from few readings. Exact ones at one place say little new."""
    count = _READINGS_A_PLACE * (int(sample.places.max()) + 1) if exact else len(sample)
    return 1 + (sample.space.dimension + _WEIGHTS) / count
