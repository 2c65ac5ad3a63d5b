"""Cross-validation: how well a model predicts readings that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nextpoint_server.models.predictions.output_model import ConstantModel, OutputModel
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.outliers import size_of

_FOLDS = 10


@dataclass(frozen=True)
class Validation:
    """The arrays follow the model's readings. In the figures, each place counts once, however often it was measured."""

    predicted: Array
    errors: Array
    """Of the difference from the reading, so with its noise."""
    explained: float
    """The share of the readings' variance that the predictions account for: R², which is negative if they mislead."""
    typical_miss: float
    """The root mean square."""
    coverage: float
    """The share of readings within two errors of their prediction."""
    places: int


def cross_validate(model: OutputModel) -> Validation | None:
    """None if the readings are all equal, or come from fewer than three places. Raises `Unfit`."""
    response, places = model.response, model.response.places
    if isinstance(model, ConstantModel) or not response.varies or places.max() < 2:
        return None
    predicted, errors, folds = np.zeros(len(response)), np.zeros(len(response)), places % _FOLDS
    for fold in np.unique(folds):
        hidden = folds == fold
        predicted[hidden], errors[hidden] = model.on(~hidden).predict(response.inputs[hidden])
    errors = np.hypot(errors, model.reading_noise)
    unit = size_of(response.readings)
    weights, values = response.weights, response.readings / unit
    misses = np.clip(values - predicted / unit, -1e100, 1e100)
    variance = np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)
    square = np.average(misses**2, weights=weights)
    return Validation(
        predicted,
        errors,
        explained=float(1 - square / variance),
        typical_miss=float(np.nan_to_num(np.sqrt(square) * unit)),
        coverage=float(np.average(np.abs(misses) <= 2 * (errors / unit), weights=weights)),
        places=int(places.max()) + 1,
    )
