"""The kriging models that `mags`, `dace` and `maps-classic` search."""

from __future__ import annotations

from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.model_based.observations import Observations, merit_of
from nextpoint_server.solvers.shared.report import lengths
from nextpoint_server.solvers.shared.subproblem import minimize_near
from nextpoint_server.surrogates.classical.isotropic_kriging import IsotropicKriging

# The paper's optimizer began with steps of 1 in a range of 40. Longer ones would leap from basin to basin.
_FIRST_STEP = 0.025
_INSIDE = 1e-5


class KrigingModels:
    """One model for the objective, and one for each side of a measured constraint."""

    def __init__(self, task: Task, seen: Observations) -> None:
        self._task, self.seen = task, seen
        self.objective, *self._sides = (IsotropicKriging(seen.points, column) for column in seen.values.T)

    def merit(self, points: Array) -> Array:
        return merit_of(np.column_stack([model.mean(points) for model in (self.objective, *self._sides)]))

    def local_minimum(self) -> Array:
        """By a quasi-Newton method from the incumbent."""
        centre = self.seen.incumbent
        level, slope = self.objective.mean_with_slope(centre)
        size = _FIRST_STEP * float(np.linalg.norm(slope)) or 1.0

        def objective(step: Array) -> tuple[float, Array]:
            value, gradient = self.objective.mean_with_slope(centre + _FIRST_STEP * step)
            return (value - level) / size, gradient * _FIRST_STEP / size

        def limits(step: Array) -> tuple[Array, Array]:
            pairs = [model.mean_with_slope(centre + _FIRST_STEP * step) for model in self._sides]
            return np.array([value + _INSIDE for value, _ in pairs]) / _FIRST_STEP, np.array([g for _, g in pairs])

        return minimize_near(self._task, centre, _FIRST_STEP, objective, limits=limits if self._sides else None)

    def report(self) -> dict[str, Any]:
        space = self._task.space
        return {
            "modelled_points": len(self.seen.points),
            "correlation_length": lengths(space, self.seen.incumbent, self.objective.theta**-0.5),
            "model_optimum": space.setting(self.local_minimum()),
        }
