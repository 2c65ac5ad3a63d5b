"""An objective and constraints as a study's predictions have them, for what-if, the window and a robust best."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np
import scipy

from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.variation import Variation
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.covariates import Conditioned
from nextpoint_server.models.fitting import fit_failures
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.expressions.limits import Limit
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.task import Task

_MOST_RESULTS = 250
# A pass/fail limit knows no near miss, so it must hold with this chance.
_SURE = 0.95
_SUREST = 1e-9


@dataclasses.dataclass(frozen=True)
class _Verdicts(Model):
    """For a limit on pass/fail outputs: a normal quantity that lies below zero with the chance that it holds."""

    model: StudyModel
    limit: Limit

    def predict(self, points: Array) -> tuple[Array, Array]:
        excess = self.model.excess(self.limit, self.model.means(self.limit.residual.names, points))
        return scipy.special.ndtri(np.clip(0.5 + excess, _SUREST, 1 - _SUREST)), np.ones(len(points))

    def covariance(self, first: Array, second: Array) -> Array:
        return np.asarray(1.0 * (first[:, None] == second).all(axis=2))

    def fantasize(self, points: Array) -> Model:
        return self


class Question:
    """`problem` is the study's own, or one with other formulas or more pins. Its models take rows of `inputs`."""

    def __init__(self, model: StudyModel, problem: Problem, conditions: Mapping[str, float] | None = None) -> None:
        self.model, self.problem, self.task, self._conditions = model, problem, Task(problem), conditions
        self.variation = Variation(model.inputs, problem.variations)
        columns = [model.problem.space.index[name] for name in problem.space.names]
        self.measured: Array = problem.space.snap(model.measured[:_MOST_RESULTS, columns])
        """The results as points of its own cube, best first."""

    def inputs(self, points: Array) -> Array:
        return self.model.rows(self.model.problem.space.whole(self.problem.space, points), self._conditions)

    @functools.cached_property
    def objective(self) -> Model | None:
        """To be minimized, and scaled like the limits."""
        if not self.problem.objectives:
            return None
        [objective] = self.problem.objectives
        return self.model.of(objective.expression, objective.sign / self._size(objective.expression))

    @functools.cached_property
    def limits(self) -> list[Constraint]:
        """One for each of `problem.measured`. Those without a margin of their own take the asker's."""
        return list(map(self._constraint, self.problem.measured))

    @functools.cached_property
    def failures(self) -> list[Constraint]:
        model = self.model
        found = fit_failures(whole_cube(model.inputs), model.measured[:_MOST_RESULTS], model.failed, model.failed[:0])
        return [it.keeping(0.0) for it in found]

    def on_points(self, constraint: Constraint) -> Constraint:
        return dataclasses.replace(constraint, model=Conditioned(constraint.model, self.inputs))

    def _constraint(self, limit: Limit) -> Constraint:
        if self.model.pass_fail(limit.residual.names):
            return Constraint(_Verdicts(self.model, limit), margin=float(scipy.special.ndtri(_SURE)))
        unit = self._size(limit.residual)
        residual, high = self.model.of(limit.residual, 1 / unit), limit.tolerance / unit
        return Constraint(residual, -high, high, margin=0.0) if limit.equality else Constraint(residual, high=high)

    def _size(self, expression: Expression) -> float:
        """What makes it comparable with the others."""
        values = self.model.of(expression).mean(self.inputs(self.measured))
        if not len(values := values[np.isfinite(values)] / 2):
            return 1.0
        low, high = np.quantile(values, [0.1, 0.6], method="lower")
        return float(high - low or np.ptp(values) or np.abs(values).max() or 1.0)
