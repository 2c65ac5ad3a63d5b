"""The quadratics that the trust-region method interpolates, and the step that they suggest."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import Evaluation
from nextpoint_server.solvers.shared.merit import Sides
from nextpoint_server.solvers.shared.subproblem import minimize_near
from nextpoint_server.surrogates.classical.quadratic import Interpolation, Quadratic

# A constraint's model may miss by this much, in units of its change across the trust region, and count as met.
_SLACK = 1e-6


@dataclass(frozen=True)
class Step:
    point: Array
    length: float
    """As a share of the radius."""
    restoring: bool
    """No point in the region meets the constraints' models, so it only comes nearer to them."""


class Models:
    """Of the objective and each measured residual, in `units`, over (point − centre) / scales.

    `hessians` are the last ones, over the unit cube. With too few points for a whole quadratic, they fill the gaps.
    """

    def __init__(self, task: Task, points: list[Evaluation], scales: Array, units: Array, hessians: Array) -> None:
        self._task, self._sides, self._units = task, Sides(task.problem), units
        self.centre, self.scales = points[0].x, scales
        self.offsets = self.offset(np.array([result.point for result in points]))
        self.interpolation = Interpolation(self.offsets)
        values = np.array([self.values(result) for result in points])
        stretch = np.outer(scales, scales)
        self.quadratics = [
            self.interpolation.through(column - column[0], hessian * stretch)
            for column, hessian in zip(values.T, hessians, strict=True)
        ]
        self._at_centre = values[0]
        self.hessians = np.array([model.hessian / stretch for model in self.quadratics])

    def offset(self, points: Array) -> Array:
        return np.asarray((points - self.centre) / self.scales)

    def values(self, result: Evaluation) -> Array:
        return np.asarray(np.clip(np.array([result.objective, *result.residuals]) / self._units, -1e50, 1e50))

    def predicted(self, point: Array) -> Array:
        offset = self.offset(point)
        return np.asarray(self._at_centre + [model(offset) - model.constant for model in self.quadratics])

    def violation(self, values: Array) -> float:
        return float(np.linalg.norm(np.maximum(self._excess(values), 0)))

    def step(self, doubts: Array) -> Step:
        """It stays inside each constraint by that model's `doubts`, since only a point that holds them can be best."""
        objective = self.quadratics[0].change()
        if not len(self._sides.limits):
            return self._step_to(self.lowest(objective), restoring=False)
        constants, slopes, bends = self._limits(doubts)

        def limits(offset: Array) -> tuple[Array, Array]:
            return constants + (slopes + 0.5 * bends @ offset) @ offset, slopes + bends @ offset

        size = max(float(np.linalg.norm(np.maximum(constants, 0))), 1e-3)

        def violation(offset: Array) -> tuple[float, Array]:
            excess, gradients = limits(offset)
            excess = np.maximum(excess, 0)
            return float(excess @ excess) / size, 2 * excess @ gradients / size

        start = np.zeros(len(self.centre))
        if constants.max() > _SLACK:
            start = self.offset(nearest := minimize_near(self._task, self.centre, self.scales, violation, radius=1.0))
            if limits(start)[0].max() > 1e-3:
                return self._step_to(nearest, restoring=True)
        point = minimize_near(
            self._task, self.centre, self.scales, objective.with_slope, limits=limits, radius=1.0, start=start
        )
        return self._step_to(point, restoring=False)

    def lowest(self, model: Quadratic) -> Array:
        """Within the trust region, the bounds and the known constraints."""
        task, offset = self._task, model.lowest_in_ball(1.0)
        point = self.centre + offset * self.scales
        if np.array_equal(task.space.snap(point), point) and task.region.allows(point):
            return np.asarray(point)
        return minimize_near(task, self.centre, self.scales, model.change().with_slope, radius=1.0, start=offset)

    def supporting(self, index: int) -> Array:
        """Where a replacement for that point would best support the models."""
        return self._largest(self.interpolation.lagrange(index))

    def along(self, direction: Array) -> Array:
        """As far as the region allows, forward or back."""
        return self._largest(Quadratic(0.0, direction, np.zeros((len(direction),) * 2)))

    def _largest(self, model: Quadratic) -> Array:
        ends = [self.lowest(model), self.lowest(model.times(-1))]
        return max(ends, key=lambda point: abs(float(model(self.offset(point)))))

    def _step_to(self, point: Array, restoring: bool) -> Step:
        return Step(point, float(np.linalg.norm(self.offset(point))), restoring)

    def _excess(self, values: Array) -> Array:
        columns = 1 + self._sides.limits
        return np.asarray(self._sides.signs * values[columns] - self._sides.tolerances / self._units[columns])

    def _limits(self, doubts: Array) -> tuple[Array, Array, Array]:
        """Each side's constant, gradient and Hessian, scaled to change by about 1 across the region."""
        sides, columns = self._sides, 1 + self._sides.limits
        slopes = sides.signs[:, None] * [self.quadratics[j].gradient for j in columns]
        bends = sides.signs[:, None, None] * [self.quadratics[j].hessian for j in columns]
        sizes = np.linalg.norm(slopes, axis=1) + np.abs(bends).max(axis=(1, 2))
        sizes = np.where(sizes > 1e-14, sizes, 1.0)
        margins = np.clip(doubts[columns], 2 * _SLACK * sizes, 0.05 * sizes)
        margins = np.where(sides.equality, np.minimum(margins, 0.9 * sides.tolerances / self._units[columns]), margins)
        return (self._excess(self._at_centre) + margins) / sizes, slopes / sizes[:, None], bends / sizes[:, None, None]
