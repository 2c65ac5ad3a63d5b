"""The optimum of a study's predictions, for any objective and constraints."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from nextpoint_server.acquisition.confidence_bound import ConfidenceBound
from nextpoint_server.acquisition.domain import Domain
from nextpoint_server.acquisition.optimize import Effort, Search
from nextpoint_server.analysis.question import Question
from nextpoint_server.analysis.robust_design import RobustDesign
from nextpoint_server.models.covariates import Conditioned
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.problem import Problem

_EFFORT = Effort(2000, (1, 0.5, 0.2), 200, 0.2, 5, 40, 1.0, tuple(np.geomspace(0.5, 1e-6, 24)))
# With a variation, each point costs a few dozen predictions.
_ROBUST_EFFORT = Effort(300, (1, 0.3), 60, 0.2, 2, 25, 1.0, tuple(np.geomspace(0.1, 1e-3, 3)))
# The errors by which the objective, and by default each limit, is taken to be worse than predicted.
_CAUTION = 1.0


@np.errstate(all="ignore")
def model_optimum(
    model: StudyModel, problem: Problem, margin: float | None = None, conditions: Mapping[str, float] | None = None
) -> Array | None:
    """A point that may be handed out, best by the outputs' means made worse by their errors.

    So it goes beyond the results only for a gain that the model is sure of. None if the known constraints allow no
    point. If the measured ones cannot all be met, it is the one that misses them least. `margin` is the errors
    by which it keeps inside them.
    """
    question = Question(model, problem, conditions)
    task, margin = question.task, _CAUTION if margin is None else margin
    limits = [it.keeping(margin) if it.margin is None else it for it in question.limits]
    domain = Domain(task, list(map(question.on_points, [*limits, *question.failures])))
    effort = _ROBUST_EFFORT if problem.is_robust else _EFFORT
    effort = effort if task.dimension <= 30 else dataclasses.replace(effort, descents=1)
    if problem.is_robust or question.objective is None:
        points = RobustDesign.of_predictions(question).optimum(domain, question.measured, effort, -_CAUTION, task.rng())
    else:
        acquisition = ConfidenceBound([Conditioned(question.objective, question.inputs)], -_CAUTION)
        points = Search(acquisition, domain, question.measured, effort).maximize(task.rng()).points
    return next((point for point in points if not problem.why_forbidden(task.space.setting(point))), None)
