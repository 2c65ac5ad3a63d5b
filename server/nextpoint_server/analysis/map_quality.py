"""How good a study's model is over the whole region: the progress of a study that explores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.models.predictions.feasibility import chance_of_verdicts
from nextpoint_server.models.predictions.quantity import QuantityModel
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.limits import Limit

_POINTS = 2000
_CURVE_POINTS = 50
_MOST_OUTPUTS = 12
_SUREST = 37.0


@dataclass(frozen=True)
class MapQuality:
    """Shares are of the settings that the bounds and the known constraints allow."""

    feasible: float | None
    """The share on which the measured constraints are expected to hold; None if there are none."""
    misjudged: float | None
    """The share that the model expects to have on the wrong side of them."""
    errors: dict[str, tuple[float, float]]
    """By output, its typical error where they hold: in its unit, and as a share of how much it varies there."""


def chance_of_limits(model: StudyModel, points: Array) -> Array:
    """That all measured constraints hold, taken as independent. Raises `TooLittleData`."""
    return np.asarray(scipy.special.ndtr(errors_inside(model, points)))


@np.errstate(all="ignore")
def errors_inside(model: StudyModel, points: Array) -> Array:
    """That chance as a normal score, which still varies smoothly where the chance is all but 0 or 1."""
    total = sum((_log_chance(model, limit, points) for limit in model.problem.measured), np.zeros(len(points)))
    return np.asarray(np.clip(np.nan_to_num(scipy.special.ndtri_exp(total), nan=-_SUREST), -_SUREST, _SUREST))


def _log_chance(model: StudyModel, limit: Limit, points: Array) -> Array:
    names = limit.residual.names
    if verdicts := model.pass_fail(names):
        return np.asarray(np.log(chance_of_verdicts(limit, model.means(names, points), verdicts)))
    if len(names) == 1 and not limit.equality and isinstance(output := model.model(name := min(names)), QuantityModel):
        readings = output.response.readings
        excess = limit.excess(limit.residual({name: readings}))
        low, high = readings.argmin(), readings.argmax()
        slope = (excess[high] - excess[low]) / (readings[high] - readings[low])
        bound = readings[low] - excess[low] / slope
        if readings[low] < bound < readings[high] and np.allclose(excess / slope, readings - bound):
            return np.asarray(scipy.special.log_ndtr(np.sign(slope) * output.errors_below(bound, points)))
    mean, error = model.expression(limit.residual, points)
    error, offset = np.maximum(error, 1e-300), np.abs(mean) if limit.equality else mean
    near, far = (scipy.special.log_ndtr((side * limit.tolerance - offset) / error) for side in (1, -1))
    return np.asarray(near + np.log1p(-np.exp(far - near)) if limit.equality else near)


@np.errstate(all="ignore")
def map_quality(model: StudyModel) -> MapQuality | None:
    """None if no allowed setting is found. Raises `TooLittleData`."""
    return model.dataset.fitted(MapQuality, lambda: _map_quality(model))


def _map_quality(model: StudyModel) -> MapQuality | None:
    problem = model.problem
    points = problem.region.sample(_POINTS, np.random.default_rng(0))
    if not len(points):
        return None
    chances, errors = chance_of_limits(model, points), {}
    for name in [name for name in problem.required if name in problem.definition.outputs][:_MOST_OUTPUTS]:
        if name in problem.lists.curves:
            some = np.argsort(-chances.round(1), kind="stable")[:_CURVE_POINTS]
            errors[name] = _typical(*model.curve(name, points[some]), chances[some])
        else:
            mean, error = model.output(name, points)
            errors[name] = _typical(mean[:, None], error[:, None], chances)
    if not problem.measured:
        return MapQuality(None, None, errors)
    return MapQuality(float(chances.mean()), float(np.minimum(chances, 1 - chances).mean()), errors)


def _typical(means: Array, errors: Array, weights: Array) -> tuple[float, float]:
    """Root mean squares over the rows and the columns."""
    size = np.nanmax(np.abs([means, errors]), initial=0) or 1.0
    means, errors, weights = np.nan_to_num(means / size), np.nan_to_num(errors / size), weights + 1e-12
    offsets = means - np.average(means, axis=0, weights=weights)
    error, spread = (np.sqrt(np.average(it**2, axis=0, weights=weights).mean()) for it in (errors, offsets))
    return float(size * error), float(error / np.hypot(spread, error)) if error else 0.0
