"""The model of one output, of whichever kind its readings call for."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data import outliers
from nextpoint_server.models.predictions.linked import LinkedModel
from nextpoint_server.models.predictions.pass_fail import PassFailModel, fit_pass_fail
from nextpoint_server.models.predictions.quantity import QuantityModel, fit_quantity
from nextpoint_server.models.predictions.sample import Sample
from nextpoint_server.problem.axes import Array


@dataclass(frozen=True)
class ConstantModel:
    """Every reading is the same."""

    sample: Sample

    def mean(self, points: Array) -> Array:
        return np.full(len(points), np.clip(self.sample.values[0], *self.sample.ends))

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.mean(points), np.zeros(len(points))

    @property
    def noise(self) -> Array:
        return np.zeros(len(self.sample))

    def surprises(self, readings: Sample) -> Array:
        return np.full(len(readings), np.inf)


OutputModel = QuantityModel | PassFailModel | ConstantModel | LinkedModel
"""`predict` gives the true value and its standard error, and `noise` the deviation of each reading in `sample`."""


def fit_output(sample: Sample, most: int) -> tuple[OutputModel, list[int]]:
    """From at most `most` of the readings; and the numbers of the wild ones that it leaves out. Raises `Unfit`."""
    if sample.pass_fail:
        return fit_pass_fail(sample), []

    def fit(rows: Array) -> QuantityModel | ConstantModel:
        kept = sample.take(rows)
        kept = kept.take(kept.representatives(most))
        kept = dataclasses.replace(kept, values=np.clip(kept.values, *kept.ends))
        return fit_quantity(kept) if kept.varies or np.any(kept.errors > 0) else ConstantModel(kept)

    model, slips = outliers.without_slips(sample.values, fit, lambda model, rows: model.surprises(sample.take(rows)))
    return model, sorted(sample.numbers[slips].tolist())
