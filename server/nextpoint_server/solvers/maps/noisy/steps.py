"""Which step comes next when results are noisy. Each function says whether it added a point to the log."""

from __future__ import annotations

import numpy as np

from nextpoint_server.acquisition.candidates import repeated, varied
from nextpoint_server.acquisition.domain import Domain
from nextpoint_server.acquisition.knowledge_gradient import KnowledgeGradient
from nextpoint_server.acquisition.optimize import Search
from nextpoint_server.acquisition.variance_reduction import OptimumLocation
from nextpoint_server.models.local_model import LocalModel
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.maps.choices import try_another_choice
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.local.search import LocalSearch
from nextpoint_server.surrogates.quantiles import median

# In deviations of the noise, for each parameter and one more: the regret that one reading near the optimum leaves.
_REGRET = 0.2
# Best must be a measured setting, so the model's optimum is measured this often.
_OPTIMUM_EVERY = 8
# In deviations of the noise: a gain that is worth a step of its own, and a reading too good to believe.
_CLEAR = 0.5
_WINDFALL = 4.0
# Best must meet its limits by its own dataset, so steps keep this many errors inside, and more after each overshoot.
_CAUTION = 0.5
_CLOUD = 400
_MOST_PENDING = 200
_CONTENDERS = 40


def worth_of_locating(context: AskContext) -> float:
    """What the last reading near the optimum would gain, if all the rest of the budget went there.

    The regret falls as the root of their number. Without a budget, the study is taken to be half done.
    """
    left = context.remaining if np.isfinite(context.remaining) else len(context.log.taken)
    readings = max(left + sum(step.kind in ("local", "probe") for step in context.log.steps), 1)
    return float(_REGRET * context.overview.near_normal.noise * (context.task.dimension + 1) / (2 * readings**1.5))


def step(context: AskContext) -> bool:
    """Mostly probes of the slopes. False leaves the turn to the global search."""
    log, best = context.log, context.incumbent
    if not context.is_last_batch and try_another_choice(context, best.row):
        return True
    local, trust = best.local, context.trust(best.row)
    # Where noise drowns the differences, a miss says nothing against the model.
    radius = max(trust.radius, context.options.radius) if local.is_drowned else trust.radius
    move = LocalSearch(local).best_move(radius, log.pending, 0.0, _CAUTION * (1 + trust.overshoots))
    gain = best.mean - float(local.objective.values(move.point[None])[0])
    # A limit is best located by readings on it.
    due = log.since("local") >= (1 if local.limits else _OPTIMUM_EVERY - 1)
    wanted = not trust.out and (due or gain > _CLEAR * best.noise)
    opens_last = context.is_last_batch and not log.candidates
    needed = opens_last or not (context.dataset.feasible[best.row] or trust.out)
    if (wanted or needed) and log.offer([move.point], "local", "model optimum", best.row, radius, repeats=True):
        return True
    search, why = (_last_search, "choosing the best") if context.is_last_batch else (_probing, "locating the optimum")
    found = search(context, local, move.point, _cloud(context, local, move.point))
    return log.offer(found.rank(found.parents).points, "probe", why, best.row, radius, repeats=True)


def _cloud(context: AskContext, local: LocalModel, optimum: Array) -> Array:
    """Allowed points, up to about three times as far from the optimum as the neighbourhood's results lie."""
    task, points = context.task, context.dataset.points
    scale = 5 * median(context.dataset.distances(optimum[None], points[local.rows])[0]) / np.sqrt(task.dimension)
    return np.vstack([optimum, varied(task, repeated(optimum[None], _CLOUD), context.request.rng, scale, points, True)])


def _probing(context: AskContext, local: LocalModel, optimum: Array, cloud: Array) -> Search:
    model = local.near_normal.fantasize(local.nearby(context.log.pending, _MOST_PENDING))
    acquisition = OptimumLocation([model], optimum, local.constraints)
    return Search(acquisition, Domain(context.task, [it for it in local.constraints if it.is_edge]), cloud)


def _last_search(context: AskContext, local: LocalModel, optimum: Array, cloud: Array) -> Search:
    """No step will follow, so a reading is worth only what it changes in the choice of best."""
    dataset, model, task = context.dataset, local.near_normal, context.task
    results = np.vstack([optimum, dataset.points[local.rows[dataset.feasible[local.rows]]]])
    results = results[np.argsort(model.mean(results), kind="stable")[:_CONTENDERS]]
    points = np.vstack([cloud, task.region.within(task.space.snap(results))])
    search = Search(KnowledgeGradient([model], results), Domain(task, local.constraints), points)
    return search.fantasize(local.nearby(context.log.pending, _MOST_PENDING))


def confirm_windfall(context: AskContext) -> bool:
    """Replicates a best reading that the model does not believe: it is a discovery or a mistake."""
    dataset, model = context.dataset, context.overview.plain
    row = int(dataset.order[0])
    point = dataset.points[row, None]
    surprise = model.mean(point)[0] - model.warp(dataset.objective.values[row])
    # The replicate of a result that was run off target lies on the steps.
    places, taken = np.vstack([point, context.task.space.snap(point)]), np.vstack([dataset.tried, context.log.pending])
    alone = np.sum(dataset.distances(places, taken).min(axis=0) < 1e-3) == 1
    if not (alone and context.dataset.feasible[row] and surprise > _WINDFALL * model.noise):
        return False
    return context.log.replicate(row, "replicate, to confirm a surprisingly good reading")
