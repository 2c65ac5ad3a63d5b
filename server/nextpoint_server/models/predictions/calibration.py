"""How much wider a model's errors must be to hold at settings that it has not seen.

A Gaussian process's own errors take its hyperparameters for the truth. Here they are stretched until they match its
misses on hidden readings, and widened again where no reading can test them: beyond the results, and in a rare choice.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.outliers import SURPRISE
from nextpoint_server.data.response import Response
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.arrays import Array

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
# An exact place tells of the hyperparameters as much as this many noisy readings.
_READINGS_A_PLACE = 1.7


@dataclass(frozen=True)
class Calibration:
    response: Response
    stretch: float = 1.0
    spread: Array | float = 0.0
    """Of the warped values. For a curve it is a column, and its errors have a row for each sample."""

    def widened(self, points: Array, errors: Array) -> Array:
        """`errors` are the model's own at these rows of inputs."""
        outside = self.outside(points)
        untested = np.hypot(_SPREAD_A_RADIUS * np.maximum(outside - _WELL_BEYOND, 0), self._rarity(points))
        return np.asarray(np.hypot(self.stretch * (1 + _GROWTH_A_RADIUS * outside) * errors, self.spread * untested))

    def outside(self, points: Array) -> Array:
        """How far each lies beyond the ellipsoid that holds the results, in its radii."""
        centre, whitening = self.ellipsoid
        radii = np.linalg.norm((points[:, ~self.response.space.categorical] - centre) @ whitening, axis=1)
        return np.asarray(np.clip(radii - 1, 0, _FURTHEST))

    @functools.cached_property
    def ellipsoid(self) -> tuple[Array, Array]:
        """Its centre, and the map that makes it the unit ball."""
        response = self.response
        inputs, weights = response.inputs[:, ~response.space.categorical], response.weights / response.weights.sum()
        offsets = inputs - (centre := weights @ inputs)
        variances, axes = np.linalg.eigh(offsets.T * weights @ offsets)
        whitening = axes / np.sqrt(np.maximum(variances, 0) + _LEAST_EXTENT**2)
        return centre, whitening / max(np.linalg.norm(offsets @ whitening, axis=1).max(), 1.0)

    def _rarity(self, points: Array) -> Array:
        """A choice with too few places to fix a plane may have slopes of its own. This is their effect, in spreads."""
        space, effects = self.response.space, np.zeros(len(points))
        for axis in np.flatnonzero(space.categorical).tolist():
            effects[~np.isin(points[:, axis], self.response.inputs[:, axis])] = 1.0
        for axis, inputs, lacking in self.rare_choices:
            if (rows := points[:, axis] == inputs[0, axis]).any():
                # In deviations of points that are spread over the cube.
                nearest = space.distances(points[rows], inputs).min(axis=1) / math.sqrt(space.dimension / 12)
                effects[rows] = np.maximum(effects[rows], lacking * nearest)
        return effects

    @functools.cached_property
    def rare_choices(self) -> list[tuple[int, Array, float]]:
        """For each: its axis, the inputs of its readings, and the share of the needed places that it lacks."""
        response, found = self.response, []
        needed = np.count_nonzero(~response.space.categorical) + 2
        for axis in np.flatnonzero(response.space.categorical).tolist():
            for rows in response.inputs[:, axis] == np.unique(response.inputs[:, axis])[:, None]:
                if (lacking := 1 - len(np.unique(response.places[rows])) / needed) > 0:
                    found.append((axis, response.inputs[rows], float(lacking)))
        return found


def calibrate(
    response: Response, model: WarpedGP, rows: Array, refit: Callable[[Array], WarpedGP] | None
) -> Calibration:
    """`rows` are those that the model rests on. `refit` gives the model that only the marked rows would."""
    places, plain = response.places, response.clipped == 0
    misses, expected = model.gp.leave_one_out()
    weights = (response.weights * plain)[rows]
    squares = [1.0, float(weights @ (misses / expected) ** 2 / (weights.sum() or 1.0))]
    # Tuning on a reading flatters its prediction, and the more so the fewer there are.
    if refit and places.max() + 1 >= _FOLDS:
        surprises, noise = np.zeros(len(response)), model.gp.errors / model.warp.slope(response.values)
        for hidden in (places % _FOLDS == fold for fold in range(_FOLDS)):
            others, values = refit(~hidden), response.values[hidden]
            means, errors = others.predict(response.inputs[hidden])
            expected = np.hypot(errors, noise[hidden] * others.warp.slope(values))
            surprises[hidden] = np.minimum(np.abs(others.warp(values) - means) / expected, SURPRISE)
        squares.append(float(weights @ surprises**2 / (weights.sum() or 1.0)))
    warped = model.warp(response.values)
    spread = math.sqrt(np.cov(warped, aweights=response.weights, ddof=0))
    # A clipped reading tells nothing of the shape.
    doubt = doubt_of_hyperparameters(response.take(np.flatnonzero(plain)) if plain.any() else response, response.exact)
    return Calibration(response, math.sqrt(max(squares)) * doubt, spread)


def doubt_of_hyperparameters(response: Response, exact: bool) -> float:
    """They are themselves estimates, and poor ones from few readings. Exact ones at one place say little new."""
    count = _READINGS_A_PLACE * (int(response.places.max()) + 1) if exact else len(response)
    return 1 + (response.space.dimension + _WEIGHTS) / count
