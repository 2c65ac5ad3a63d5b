"""The searches of the truth as its sources foretell it."""

from __future__ import annotations

import dataclasses

import numpy as np

from nextpoint_server.acquisition.base import Acquisition
from nextpoint_server.acquisition.candidates import repeated
from nextpoint_server.acquisition.confidence_bound import ConfidenceBound
from nextpoint_server.acquisition.hypervolume import ExpectedHypervolumeImprovement, Undominated, reference_point
from nextpoint_server.acquisition.improvement import ExpectedImprovement
from nextpoint_server.acquisition.optimize import Effort, Search
from nextpoint_server.models.constraint import log_feasibility
from nextpoint_server.models.linked_model import LinkedModels
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.results import pareto_front
from nextpoint_server.solvers.maps.context import AskContext

_CANDIDATES = 100
_LEADERS = 3
# An experiment of the truth is dear, so doubt draws the search less than it would by the book.
_TEMPER = 0.7
# In the cube, and in stakes.
_APART = 1e-3
_LIKELY = np.log(0.8)


def source_best(context: AskContext, models: LinkedModels) -> Array:
    """The source's results as they would be run here, its best first."""
    task = context.task
    points = task.region.within(task.space.snap(models.source.points))
    domain = context.domain(
        [dataclasses.replace(it, high=it.high + _APART) for it in models.constraints], 1e-9
    ).keeping(0)
    return Search(ConfidenceBound(models.objectives[:1], 0.0), domain, points).rank(points).points


def guided_points(context: AskContext, models: LinkedModels) -> tuple[Array, float]:
    """The best first, and the improvement that is expected of that, in stakes."""
    task, dataset, rng = context.task, context.dataset, context.request.rng
    rivals = dataset.points[dataset.feasible & dataset.at_reference][-200:]
    parents, is_first = task.space.snap(models.source.points[: 4 * _LEADERS]), not len(rivals)
    if is_first:
        # While no result is feasible, the value to beat is the best that is likely to be.
        rivals = np.vstack([task.region.sample(_CANDIDATES, rng), task.region.within(parents)])
        rivals = rivals[log_feasibility(models.constraints, rivals) > _LIKELY] if len(rivals) else rivals
    values = np.column_stack([model.mean(rivals) if len(rivals) else [] for model in models.objectives])
    acquisition: Acquisition = ExpectedImprovement(models.objectives, values.min(initial=np.inf), temper=_TEMPER)
    leading = np.argsort(values[:, 0], kind="stable")[:_LEADERS]
    if len(models.objectives) > 1 and len(rivals):
        usual = np.column_stack([model.mean(models.source.points) for model in models.objectives])
        undominated = Undominated(values, reference_point(np.vstack([values, usual]), usual, wide=False))
        acquisition = ExpectedHypervolumeImprovement(models.objectives, undominated)
        leading = np.array(pareto_front(values))
        parents = task.space.snap(models.source.points[pareto_front(usual)])
    parents = repeated(rng.permutation(np.vstack([parents, *[rivals[leading]] * 4])), _CANDIDATES)
    effort = Effort(_CANDIDATES, descents=0, rounds=(0.15,), brood=50 + 5 * task.dimension, last_rounds=(0.05, 0.012))
    search = Search(acquisition, context.domain(models.constraints, _APART), parents, effort)
    search = search.fantasize(context.log.pending, dataset.failed)
    found = search.maximize(rng)
    if dataset.formula:
        found = search.rank(search.lowest(0.0, rng)[:_LEADERS], found)
    promise = np.inf if is_first else float(np.exp(found.values[:1].max(initial=-np.inf)))
    return found.points[np.isfinite(found.values)], promise
