"""Which step comes next when results are noisy. Each function says whether it added a point to the log."""

from __future__ import annotations

import numpy as np

from nextpoint_server.acquisition.candidates import repeated, varied
from nextpoint_server.acquisition.domain import Domain
from nextpoint_server.acquisition.optimize import Search
from nextpoint_server.acquisition.variance_reduction import OptimumLocation
from nextpoint_server.models.local_model import LocalModel
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.local.search import LocalSearch
from nextpoint_server.surrogates.quantiles import median

# One step in so many is global, until this share of the budget is spent.
_GLOBAL_EVERY = 7
_GLOBAL_UNTIL = 0.75
# Best must be a measured setting, so the model's optimum is measured this often.
_OPTIMUM_EVERY = 8
# In deviations of the noise: a gain that is worth a step of its own, and a reading too good to believe.
_CLEAR = 0.5
_WINDFALL = 4.0
# Best must meet its limits by its own dataset, so steps keep this many errors inside, and more after each overshoot.
_CAUTION = 0.5
_CLOUD = 400
_MOST_PENDING = 200


def step(context: AskContext) -> bool:
    """Mostly probes of the slopes. False leaves the turn to the global search."""
    log = context.log
    if log.since("global") >= _GLOBAL_EVERY - 1 and context.remaining >= (1 - _GLOBAL_UNTIL) * context.budget:
        return False
    best = context.incumbent
    local, trust = best.local, context.trust(best.row)
    # Where noise drowns the differences, a miss says nothing against the model.
    radius = max(trust.radius, context.options.radius) if local.is_drowned else trust.radius
    move = LocalSearch(local).best_move(radius, log.pending, 0.0, _CAUTION * (1 + trust.overshoots))
    gain = best.mean - float(local.objective.values(move.point[None])[0])
    # A limit is best located by readings on it.
    due = log.since("local") >= (1 if local.limits else _OPTIMUM_EVERY - 1)
    wanted = not trust.out and (due or gain > _CLEAR * best.noise)
    needed = context.remaining == 1 or not (context.dataset.feasible[best.row] or trust.out)
    if (wanted or needed) and log.offer([move.point], "local", "model optimum", best.row, radius, repeats=True):
        return True
    points = _probes(context, local, move.point)
    return log.offer(points, "probe", "locating the optimum", best.row, radius, repeats=True)


def _probes(context: AskContext, local: LocalModel, optimum: Array) -> Array:
    """Allowed points, the most telling first."""
    task, points = context.task, context.dataset.points
    # Up to about three times as far as the neighbourhood's results lie.
    scale = 5 * median(context.dataset.distances(optimum[None], points[local.rows])[0]) / np.sqrt(task.dimension)
    cloud = np.vstack(
        [optimum, varied(task, repeated(optimum[None], _CLOUD), context.request.rng, scale, points, True)]
    )
    model = local.near_normal.fantasize(local.nearby(context.log.pending, _MOST_PENDING))
    acquisition = OptimumLocation([model], optimum, local.constraints)
    return Search(acquisition, Domain(task, [it for it in local.constraints if it.is_edge]), cloud).rank(cloud).points


def confirm_windfall(context: AskContext) -> bool:
    """Replicates a best reading that the model does not believe: it is a discovery or a mistake."""
    dataset, model = context.dataset, context.overview.plain
    row = int(dataset.order[0])
    point = dataset.points[row, None]
    surprise = model.mean(point)[0] - model.warp(dataset.objective.values[row])
    alone = np.sum(dataset.distances(point, np.vstack([dataset.tried, context.log.pending])) < 1e-3) == 1
    if not (alone and context.dataset.feasible[row] and surprise > _WINDFALL * model.noise):
        return False
    return context.log.replicate(row, "replicate, to confirm a surprisingly good reading")
