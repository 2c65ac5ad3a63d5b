"""The optimum of a study's predictions, for any objective and constraints."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from nextpoint_server.acquisition.confidence_bound import ConfidenceBound
from nextpoint_server.acquisition.domain import Domain
from nextpoint_server.acquisition.optimize import Effort, Search
from nextpoint_server.data.input_transform import whole_cube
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

_EFFORT = Effort(2000, (1, 0.5, 0.2), 200, 0.2, 5, 40, 1.0, tuple(np.geomspace(0.5, 1e-6, 24)))
_MOST_RESULTS = 250
# The errors by which the objective, and by default each limit, is taken to be worse than predicted.
_CAUTION = 1.0
# A pass/fail limit knows no near miss, so it must hold with this chance.
_SURE = 0.95


@dataclasses.dataclass(frozen=True)
class _Verdicts(Model):
    """`StudyModel.excess` of a limit on pass/fail outputs. One error inside, the limit is sure enough."""

    model: StudyModel
    limit: Limit

    def predict(self, points: Array) -> tuple[Array, Array]:
        excess = self.model.excess(self.limit, self.model.means(self.limit.residual.names, points))
        return excess, np.full(len(points), _SURE - 0.5)

    def fantasize(self, points: Array) -> Model:
        return self


@np.errstate(all="ignore")
def model_optimum(
    model: StudyModel, question: Problem, margin: float | None = None, conditions: Mapping[str, float] | None = None
) -> Array | None:
    """A point that may be handed out, best by the outputs' means made worse by their errors.

    So it goes beyond the results only for a gain that the model is sure of. None if the known constraints allow no
    point. If the measured ones cannot all be met, it is the one that misses them least. `margin` is the errors
    by which it keeps inside them.
    """
    task, study = Task(question), model.problem.space
    space, rng, [objective] = task.space, task.rng(), question.objectives
    measured = space.snap(model.measured[:_MOST_RESULTS, [study.index[name] for name in space.names]])

    def inputs(points: Array) -> Array:
        return model.rows(study.whole(space, points), conditions)

    def size(expression: Expression) -> float:
        """What makes it comparable with the others."""
        return _spread(model.of(expression).mean(inputs(measured)))

    def constraint(limit: Limit) -> Constraint:
        if model.pass_fail(limit.residual.names):
            return Constraint(Conditioned(_Verdicts(model, limit), inputs), margin=1.0)
        unit = size(limit.residual)
        residual, high = Conditioned(model.of(limit.residual, 1 / unit), inputs), limit.tolerance / unit
        if limit.equality:
            return Constraint(residual, -high, high, margin=0.0)
        return Constraint(residual, high=high, margin=_CAUTION if margin is None else margin)

    failures = fit_failures(whole_cube(model.inputs), model.measured[:_MOST_RESULTS], model.failed, model.failed[:0])
    constraints = [constraint(limit) for limit in question.measured]
    constraints += [Constraint(Conditioned(it.model, inputs), margin=0.0) for it in failures]
    cost = model.of(objective.expression, objective.sign / size(objective.expression))
    acquisition = ConfidenceBound([Conditioned(cost, inputs)], -_CAUTION)
    effort = _EFFORT if space.dimension <= 30 else dataclasses.replace(_EFFORT, descents=1)
    found = Search(acquisition, Domain(task, constraints), measured, effort).maximize(rng)
    return next((point for point in found.points if not question.why_forbidden(space.setting(point))), None)


def _spread(values: Array) -> float:
    if not len(values := values[np.isfinite(values)] / 2):
        return 1.0
    low, high = np.quantile(values, [0.1, 0.6], method="lower")
    return float(high - low or np.ptp(values) or np.abs(values).max() or 1.0)
