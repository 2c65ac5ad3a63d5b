"""Tries the other choices at the best setting before that is polished. A model may be sure of them for no reason."""

from __future__ import annotations

import numpy as np

from nextpoint_server.acquisition.improvement import ExpectedImprovement
from nextpoint_server.acquisition.optimize import Search
from nextpoint_server.data.inputs import distances
from nextpoint_server.models.order import may_be_unordered
from nextpoint_server.problem.space.neighbours import other_levels
from nextpoint_server.solvers.maps.context import AskContext

# In the cube: a result this near to a setting has tried it, and steps shorter than that only polish.
_NEAR = 0.1
# Of many choices only the most promising get such a trial. The global search may yet try the others.
_MOST_TRIED = 3
_WARINESS = 2.0


def is_polishing(context: AskContext) -> bool:
    latest = next((step for step in reversed(context.log.steps) if step.kind == "local"), None)
    return latest is not None and latest.length <= _NEAR


def try_another_choice(context: AskContext, best: int) -> bool:
    """Whether it has added a point."""
    space, dataset, log = context.task.space, context.dataset, context.log
    unordered = may_be_unordered(context.task.problem)
    if space.is_table or not unordered.any() or not dataset.feasible[best]:
        return False
    centre = space.snap(dataset.points[best])
    swaps = context.task.region.within(other_levels(space, centre, unordered))
    is_tried = distances(unordered, swaps, np.vstack([dataset.tried, log.pending])).min(axis=1, initial=1) < _NEAR
    if is_tried.all() or is_tried.sum() >= _MOST_TRIED * unordered.sum():
        return False
    model = context.overview.near_normal
    promise = ExpectedImprovement([model], model.mean(centre[None])[0], temper=_WARINESS)
    found = Search(promise, context.domain(context.overview.constraints, 1e-9), swaps).rank(swaps[~is_tried])
    return log.offer(found.points[found.faults[-1] == 0], "choice", "another choice at the best setting")
