"""Which step comes next when results are noisy. Each function says whether it added a point to the log."""

from __future__ import annotations

import numpy as np

from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.local.search import LocalSearch
from nextpoint_server.solvers.maps.noisy.probing import probes

# One step in so many is global, until this share of the budget is spent.
_GLOBAL_EVERY = 7
_GLOBAL_UNTIL = 0.75
# Best must be a measured setting, so the model's optimum is measured this often.
_OPTIMUM_EVERY = 8
# In deviations of the noise: a gain that is worth a step of its own, and a reading too good to believe.
_CLEAR = 0.5
_WINDFALL = 4.0
# Best must meet its limits by its own readings, so steps keep this many errors inside, and more after each overshoot.
_CAUTION = 0.5


def step(context: AskContext) -> bool:
    """Mostly probes of the slopes. False leaves the turn to the global search."""
    log, budget = context.log, context.task.budget
    spent = context.request.issued + len(log.candidates)
    if log.since("global") >= _GLOBAL_EVERY - 1 and not (budget and spent > _GLOBAL_UNTIL * budget):
        return False
    best = context.estimate
    local, trust = best.local, context.trust(best.row)
    # Where noise drowns the differences, a miss says nothing against the model.
    radius = max(trust.radius, context.options.radius) if local.is_drowned else trust.radius
    move = LocalSearch(local).best_move(radius, log.pending, 0.0, _CAUTION * (1 + trust.overshoots))
    gain = best.mean - float(local.objective.warp.undo(local.objective.mean(move.point[None]))[0])
    # A limit is best located by readings on it.
    due = log.since("local") >= (1 if local.limits else _OPTIMUM_EVERY - 1)
    wanted = not trust.out and (due or gain > _CLEAR * best.noise)
    needed = spent + 1 == budget or not context.dataset.feasible[best.row]
    if (wanted or needed) and log.offer([move.point], "local", "model optimum", best.row, radius, repeats=True):
        return True
    points = probes(context.readings, local, move.point, log.pending, context.request.rng)
    return log.offer(points, "probe", "locating the optimum", best.row, radius, repeats=True)


def confirm_windfall(context: AskContext) -> bool:
    """Replicates a best reading that the model does not believe: it is a discovery or a mistake."""
    readings, surface = context.readings, context.overview.objective
    row = int(readings.order[0])
    point = readings.points[row, None]
    surprise = surface.mean(point)[0] - surface.warp(readings.objective.values[row])
    alone = np.sum(readings.distances(point, np.vstack([readings.tried, context.log.pending])) < 1e-3) == 1
    if not (alone and context.dataset.feasible[row] and surprise > _WINDFALL * surface.noise):
        return False
    return context.log.replicate(row, "replicate, to confirm a surprisingly good reading")


def repeat_any(context: AskContext) -> bool:
    """When every setting has been tried, noise still leaves something to learn."""
    rows = context.request.rng.permutation(np.flatnonzero(context.dataset.valid))
    return any(context.log.replicate(int(row), "replicate") for row in rows)
