"""An objective that is a formula, modelled through its outputs.

`abs(torque - 300)` has a kink at its minimum, and under noise a bias, but the torque has neither.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.data.dataset import propagate
from nextpoint_server.data.readings import Readings
from nextpoint_server.models.fitting import Fitter
from nextpoint_server.models.residuals import ResidualModel, fit_residuals
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.axes import Array
from nextpoint_server.surrogates.gp.warping import Warp

_NUDGE = 1e-9


@dataclass(frozen=True)
class Composite:
    """Predicts as a `WarpedGP` of the objective does, with no warp."""

    readings: Readings
    outputs: Mapping[str, WarpedGP]
    units: Mapping[str, float]
    warp: Warp = dataclasses.field(default_factory=Warp)

    def mean(self, points: Array) -> Array:
        return self.predict(points)[0]

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self._combined(points, {name: surface.predict(points) for name, surface in self.outputs.items()})

    def with_slopes(self, point: Array, means: Array, errors: Array, gradients: Array) -> tuple[float, float, Array]:
        """The mean, the error and their gradients, from what `Together` gives for the outputs."""
        nudges = _NUDGE * np.vstack([np.zeros(len(point)), np.eye(len(point))])
        nudged = zip(means[:, None] + gradients[0] @ nudges.T, errors[:, None] + gradients[1] @ nudges.T, strict=True)
        combined = np.array(self._combined(point + nudges, dict(zip(self.outputs, nudged, strict=True))))
        return combined[0, 0], combined[1, 0], (combined[:, 1:] - combined[:, :1]) / _NUDGE

    def fantasize(self, points: Array) -> Composite:
        outputs = {name: surface.fantasize(points) for name, surface in self.outputs.items()}
        return dataclasses.replace(self, outputs=outputs)

    def _combined(self, points: Array, predictions: Mapping[str, tuple[Array, Array]]) -> tuple[Array, Array]:
        task, response = self.readings.task, self.readings.objective
        objective = task.problem.objectives[0]
        values: dict[str, Any] = task.space.numbers(points) if objective.expression.names - predictions.keys() else {}
        errors = {}
        for name, (mean, error) in predictions.items():
            warp = self.outputs[name].warp
            plain = warp.undo(mean)
            values[name], errors[name] = self.units[name] * plain, self.units[name] * error / warp.slope(plain)
        means = np.broadcast_to(objective.sign * objective.expression(values) / response.unit, len(points))
        spreads = propagate(objective.expression, values, errors) / response.unit if errors else np.zeros(len(points))
        # Where the formula is undefined, an experiment would give no result.
        return np.where(np.isfinite(means), means, response.values.max()), np.nan_to_num(spreads)


ObjectiveModel = WarpedGP | Composite | ResidualModel


def composite(readings: Readings, fitter: Fitter) -> Composite | ResidualModel | None:
    """None if the objective is a plain output. Raises `Unfit`."""
    if readings.formula:
        return fit_residuals(readings, readings.formula, fitter)
    expression = readings.task.problem.objectives[0].expression
    names = [name for name in readings.dataset.outputs if name in expression.names]
    if len(expression.steps) == 1 and names:
        return None
    responses = {name: readings.output(name) for name in names}
    surfaces = {name: fitter.surface(response) for name, response in responses.items()}
    return Composite(readings, surfaces, {name: response.unit for name, response in responses.items()})
