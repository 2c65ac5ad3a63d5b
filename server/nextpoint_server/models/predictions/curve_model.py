"""The model of a whole curve."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data import outliers
from nextpoint_server.data.families import filled
from nextpoint_server.data.input_transform import InputTransform, whole_cube
from nextpoint_server.data.response import plain_response
from nextpoint_server.data.table import Table, curves_of
from nextpoint_server.models.predictions.calibration import Calibration, doubt_of_hyperparameters
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp import multi_output
from nextpoint_server.surrogates.gp.multi_output import MultiOutputGP
from nextpoint_server.surrogates.gp.regression import representatives

_MOST_RESULTS = 200
# A fit with noise gives up passing through the results, so it must miss by no more than this share of an exact one.
_CLEARLY_LESS = 0.7
# Vast weights let an exact fit use its jitter as noise. It then misses its own results, and loses digits to rounding.
_MOST_OWN_MISS = 1e-3


@dataclass(frozen=True)
class CurveModel:
    model: MultiOutputGP
    transform: InputTransform
    unit: float
    ends: tuple[float, float]
    seen: Array
    """The samples that some result has."""
    calibration: Calibration

    def predict(self, inputs: Array) -> tuple[Array, Array]:
        """For each row of inputs, the true value of every sample and its standard error."""
        components, variances = self.model.predict(self.transform(inputs))
        means = np.clip((self.model.level + components @ self.model.basis) * self.unit, *self.ends)
        errors = self.calibration.widened(inputs, np.sqrt(variances @ self.model.basis**2).T).T * self.unit
        return np.where(self.seen, means, np.nan), np.where(self.seen, errors, np.nan)


def fit_curve(results: Table, name: str, noisy: bool | None) -> CurveModel | None:
    """The results that matter most come first. None if too few have usable curves. Raises `Unfit`."""
    problem, space, inputs = results.problem, results.space, results.inputs
    rows = representatives(inputs, _MOST_RESULTS, np.arange(_MOST_RESULTS // 4))
    curves = curves_of(problem, results.take(rows).records, name)
    usable = np.asarray(~np.isinf(curves).any(axis=1) & ~np.isnan(curves).all(axis=1))
    usable[usable] = ~outliers.absurdly_high(sizes := np.nanmax(np.abs(curves[usable]), axis=1), sizes)
    if len(np.unique(inputs[rows[usable]], axis=0)) < min(problem.space.dimension + 2, problem.space.size or np.inf):
        return None
    seen, curves = np.asarray(~np.isnan(curves[usable]).all(axis=0)), filled(curves[usable])
    transform, unit = whole_cube(space), float(np.abs(curves).max()) or 1.0
    model = _fit(transform(inputs[rows[usable]]), curves / unit, space.categorical, noisy)
    noisy = model.noises is not None
    ends = problem.definition.outputs[name].ends
    first = plain_response(name, space, inputs[rows[usable]], curves[:, 0], noisy)
    stretch = _stretch(model, first.spread) * doubt_of_hyperparameters(first, not noisy)
    spreads = (curves[first.spread] / unit).std(axis=0)[:, None]
    return CurveModel(model, transform, unit, ends, seen, Calibration(first, stretch, spreads))


def _fit(points: Array, values: Array, categorical: Array, noisy: bool | None) -> MultiOutputGP:
    """While it is open whether they are noisy, the results that are left out in turn decide.

    The likelihood would not do: it takes the fine components of an exact curve for noise.
    """
    fit = functools.partial(multi_output.fit, points, values, categorical=categorical)
    if noisy is not None:
        return fit(noisy=noisy)
    exact, smoothed = fits = fit(noisy=False), fit(noisy=True)
    if np.abs(exact.predict(points)[0] - exact.components).max() > _MOST_OWN_MISS:
        return smoothed
    misses = [np.linalg.norm(it.leave_one_out(np.arange(len(points)))[0]) for it in fits]
    return smoothed if misses[1] < _CLEARLY_LESS * misses[0] else exact


def _stretch(model: MultiOutputGP, apart: Array) -> float:
    """What makes two errors cover a result that is left out. Results in a cluster would vouch for each other."""
    misses, variances = model.leave_one_out(apart)
    surprises = np.abs(misses @ model.basis) / (np.sqrt(variances @ model.basis**2) + 1e-300)
    return max(float(np.quantile(surprises, 0.95)) / 2, 1.0)
