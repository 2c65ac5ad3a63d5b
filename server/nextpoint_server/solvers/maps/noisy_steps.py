"""Which step comes next when results are noisy. Each function says whether it added a point to the agenda."""

from __future__ import annotations

import numpy as np

from nextpoint_server.solvers.maps.probing import probes
from nextpoint_server.solvers.maps.situation import Situation

# One step in so many is global, until this share of the budget is spent.
_GLOBAL_EVERY = 4
_GLOBAL_UNTIL = 0.75
# Best must be a measured setting, so the model's optimum is measured this often.
_OPTIMUM_EVERY = 8
# In deviations of the noise: a gain that is worth a step of its own, and a reading too good to believe.
_CLEAR = 0.5
_WINDFALL = 4.0


def step(situation: Situation) -> bool:
    """Mostly probes of the slopes. False leaves the turn to the global search."""
    agenda, budget = situation.agenda, situation.task.budget
    spent = situation.request.issued + len(agenda.candidates)
    if agenda.since("global") >= _GLOBAL_EVERY - 1 and not (budget and spent > _GLOBAL_UNTIL * budget):
        return False
    best = situation.estimate
    local, trust = best.local, situation.trust(best.row)
    # Where noise drowns the differences, a miss says nothing against the model.
    radius = max(trust.radius, situation.options.radius) if local.is_drowned else trust.radius
    move = local.best_move(radius, agenda.pending, 0.0, trust.caution)
    gain = best.mean - float(local.objective.warp.undo(local.objective.mean(move.point[None]))[0])
    # A limit is best located by readings on it.
    due = agenda.since("local") >= (1 if local.limits else _OPTIMUM_EVERY - 1)
    wanted = not trust.out and (due or gain > _CLEAR * best.noise)
    needed = spent + 1 == budget or not situation.evidence.feasible[best.row]
    if (wanted or needed) and agenda.offer([move.point], "local", "model optimum", best.row, radius, repeats=True):
        return True
    points = probes(situation.readings, local, move.point, agenda.pending, situation.request.rng)
    return agenda.offer(points, "probe", "locating the optimum", best.row, radius, repeats=True)


def confirm_windfall(situation: Situation) -> bool:
    """Replicates a best reading that the model does not believe: it is a discovery or a mistake."""
    readings, surface = situation.readings, situation.overview.objective
    row = int(readings.order[0])
    point = readings.points[row, None]
    surprise = surface.mean(point)[0] - surface.warp(readings.objective.values[row])
    alone = np.sum(readings.distances(point, np.vstack([readings.tried, situation.agenda.pending])) < 1e-3) == 1
    if not (alone and situation.evidence.feasible[row] and surprise > _WINDFALL * surface.noise):
        return False
    return situation.agenda.replicate(row, "replicate, to confirm a surprisingly good reading")


def repeat_any(situation: Situation) -> bool:
    """When every setting has been tried, noise still leaves something to learn."""
    rows = situation.request.rng.permutation(np.flatnonzero(situation.evidence.valid))
    return any(situation.agenda.replicate(int(row), "replicate") for row in rows)
