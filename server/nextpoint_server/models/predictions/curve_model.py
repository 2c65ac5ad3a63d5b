"""The model of a whole curve."""

from __future__ import annotations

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


def fit_curve(results: Table, name: str, noisy: bool) -> CurveModel | None:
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
    model = multi_output.fit(transform(inputs[rows[usable]]), curves / unit, categorical=space.categorical, noisy=noisy)
    ends = problem.definition.outputs[name].ends
    first = plain_response(name, space, inputs[rows[usable]], curves[:, 0], noisy)
    stretch = _stretch(model, first.spread) * doubt_of_hyperparameters(first, not noisy)
    spreads = (curves[first.spread] / unit).std(axis=0)[:, None]
    return CurveModel(model, transform, unit, ends, seen, Calibration(first, stretch, spreads))


def _stretch(model: MultiOutputGP, apart: Array) -> float:
    """What makes two errors cover a result that is left out. Results in a cluster would vouch for each other."""
    misses, variances = model.leave_one_out(apart)
    surprises = np.abs(misses @ model.basis) / (np.sqrt(variances @ model.basis**2) + 1e-300)
    return max(float(np.quantile(surprises, 0.95)) / 2, 1.0)
