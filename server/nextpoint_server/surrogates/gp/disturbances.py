"""Parts readings into a function of the setting, the effect of conditions, and drift.

Both disturbances are further terms of one kernel, each with a fitted weight. Those that the readings do
not bear out shrink to next to nothing, so declaring one costs little.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp import regression
from nextpoint_server.surrogates.gp.gradients import mean_gradients
from nextpoint_server.surrogates.gp.kernel import correlations, squared_distances
from nextpoint_server.surrogates.gp.warping import Warp, likeliest

# A warp must be nearly straight across the noise: its pole keeps this many deviations away.
_CLEARANCE = 10.0
# How much of each change of shape is expected, beside scaling. One that is missed biases the optimum.
_MOVING = 0.1
_BENDING = 6.0


@dataclass(frozen=True)
class Covariates:
    """Of each reading."""

    points: Array
    """Settings, about the origin."""
    categorical: Array
    conditions: Array
    """A column each, with 0 at the reference, spanning about 1."""
    ages: Array | None
    """How long before the latest reading, up to about 1. None if nothing drifts."""


@dataclass(frozen=True)
class Disturbances:
    """What is to be taken out of each reading."""

    by_conditions: Array
    by_drift: Array
    drift_error: float
    """Of the level of the latest readings once the drift is taken out."""


def separate(seen: Covariates, values: Array, errors: Array, rows: Array, others: Array | None = None) -> Disturbances:
    """From the readings in `rows`, for them all. Raises `Unfit`.

    With `others`, further columns of values that are disturbed alike, it answers for those.
    """
    shifts, drifts = _shifts(seen.conditions, rows), _drifts(seen.ages, rows)
    added = [*shifts, *drifts]
    alike = seen.conditions @ seen.conditions[rows].T
    ordered = seen.points[:, ~seen.categorical]
    mixed = [alike * (ordered @ ordered[rows].T)] if shifts else []
    model = _fit(seen, values[rows], errors[rows], np.ones(len(rows)), [part[rows] for part in (*added, *mixed)], rows)
    first = _effects(model, added, model.alpha).sum(axis=0)

    # Disturbances add to the readings as they are, so on a warp's scale they are linearized about the first estimate.
    steady, warp = values - first, Warp()
    if others is None:
        clearance = _CLEARANCE * float(np.median(model.errors))
        warp = likeliest(steady[rows], model.misfits, steady, clearance)
    slopes = warp.slope(steady)
    if shifts:
        mixed = [alike * part for part in _changes_of_shape(seen, model, warp, steady, rows)]
    size = float(np.sqrt(np.mean(slopes[rows] ** 2)))
    added = [part * slopes[rows] / size**2 for part in added]
    if shifts or warp.side:
        parts = [*(slopes[rows, None] * part[rows] for part in added), *(part[rows] for part in mixed)]
        model = _fit(seen, (warp(steady) + slopes * first)[rows], errors[rows], slopes[rows], parts, rows)

    alpha = model.alpha
    if others is not None:
        alpha = model.root.T @ (model.root @ (others[rows] - others[rows].mean(axis=0))) / model.scale
    effects = _effects(model, [*added, *mixed], alpha)
    reshaped = effects[len(added) :].sum(axis=0)
    if warp.side:
        reshaped = steady - warp.undo(warp(steady) - reshaped)
    weighed = [weight * part[rows] / slopes[rows] for weight, part in zip(model.effects, added, strict=False)]
    error = _level_error(model, sum(weighed[len(shifts) :], np.zeros((len(rows),) * 2)), slopes[rows])
    by_conditions, by_drift = effects[: len(shifts)].sum(axis=0), effects[len(shifts) : len(added)].sum(axis=0)
    return Disturbances(by_conditions + reshaped, by_drift, error)


def _shifts(conditions: Array, rows: Array) -> list[Array]:
    """Covariances of what conditions add everywhere alike: a slope for each, and a curve that is 0 at the reference."""
    if not conditions.any():
        return []
    scaled = 2 * conditions
    at_reference = np.exp(-0.5 * (scaled**2).sum(axis=1))
    curve = np.exp(-0.5 * squared_distances(scaled, scaled[rows])) - at_reference[:, None] - at_reference[rows] + 1
    return [*(np.outer(column, column[rows]) for column in scaled.T if column.any()), curve]


def _drifts(ages: Array | None, rows: Array) -> list[Array]:
    """A random walk, and a smooth creep whose rate is one. Both are 0 at the latest reading."""
    if ages is None:
        return []
    less, more = np.minimum.outer(ages, ages[rows]), np.maximum.outer(ages, ages[rows])
    return [0.1 * less, less * more + 1.5 * less**2 * (3 * more - less)]


def _changes_of_shape(
    seen: Covariates, model: regression.GaussianProcess, warp: Warp, steady: Array, rows: Array
) -> list[Array]:
    """Covariances over the settings of what a condition does beyond that: it moves, scales or bends the surface."""
    features, here = model.features(seen.points), model.mean(seen.points)
    to_standard = warp.slope(steady) / (np.std(warp(steady[rows])) or 1.0)
    rises = to_standard[:, None] * mean_gradients(model, features)
    heights = to_standard * np.maximum(here - here[rows].min(), 0)
    scaled = features / model.kernel.length_scales
    bends = correlations(squared_distances(scaled, scaled[rows]))[0]
    return [_MOVING * rises @ rises[rows].T, np.outer(heights, heights[rows]), _BENDING * bends]


def _fit(
    seen: Covariates, values: Array, errors: Array, slopes: Array, parts: list[Array], rows: Array
) -> regression.GaussianProcess:
    return regression.fit(
        seen.points[rows],
        values,
        categorical=seen.categorical,
        errors=errors * slopes,
        noisy=slopes / slopes.max(),
        origin=np.zeros(seen.points.shape[1]),
        effects=parts,
    )


def _effects(model: regression.GaussianProcess, parts: list[Array], alpha: Array) -> Array:
    return np.array([model.scale * weight * (part @ alpha) for weight, part in zip(model.effects, parts, strict=False)])


def _level_error(model: regression.GaussianProcess, covariance: Array, slopes: Array) -> float:
    """The standard error of an effect's mean over the later half of the readings."""
    shared = covariance[len(slopes) // 2 :].mean(axis=0)
    explained = model.root @ (slopes * shared)
    return model.scale * float(np.sqrt(max(shared[len(slopes) // 2 :].mean() - explained @ explained, 0)))
