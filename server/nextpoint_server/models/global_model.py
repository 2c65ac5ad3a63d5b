"""Models of the objective and the limits over the whole cube."""

from __future__ import annotations

import functools

import numpy as np

from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.readings import Readings
from nextpoint_server.models.fitting import Fitter, Hyperparameters
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.axes import Array
from nextpoint_server.surrogates.gp.regression import representatives

MOST_POINTS = 200
MOST_FAILURES = 100
# Exact results closer than this are the local models' business.
CLOSEST = 0.01


class GlobalModel:
    """Each surface is fitted when first used, which raises `Unfit`. By default it chooses its own `rows`."""

    def __init__(self, readings: Readings, tunings: dict[str, Hyperparameters], rows: Array | None = None) -> None:
        self.readings = readings
        self.rows = _thinned(readings) if rows is None else rows
        """Those that are modelled; by default best first."""
        transform = whole_cube(readings.dataset.input_space)
        self.fitter = Fitter(readings.inputs, self.rows, transform, None, tunings, "global")

    @functools.cached_property
    def objective(self) -> WarpedGP:
        return self.fitter.surface(self.readings.objective)

    @functools.cached_property
    def limits(self) -> list[WarpedGP]:
        return [self.fitter.surface(limit) for limit in self.readings.limits]

    @functools.cached_property
    def constraint_models(self) -> list[WarpedGP]:
        """The limits, and the edge of the region that fails."""
        dataset = self.readings.dataset
        failure_model = self.fitter.failure_model(
            dataset.failed_inputs[-MOST_FAILURES:], dataset.dropout_inputs[-MOST_FAILURES:]
        )
        return [*self.limits, failure_model] if failure_model else self.limits


def _thinned(readings: Readings) -> Array:
    """The best of each tight cluster, and no more than can be afforded."""
    rows, inputs = readings.order, readings.inputs
    if readings.objective.exact:
        rows = rows[representatives(inputs[rows], 4 * MOST_POINTS, np.arange(2 * MOST_POINTS))]
        close = readings.distances(inputs[rows], inputs[rows]) < CLOSEST
        kept = np.ones(len(rows), dtype=bool)
        for i in np.flatnonzero(close.sum(axis=1) > 1):
            if kept[i]:
                kept[i + 1 :] &= ~close[i, i + 1 :]
        rows = rows[kept]
    return np.asarray(rows[representatives(inputs[rows], MOST_POINTS, np.arange(MOST_POINTS // 3))])
