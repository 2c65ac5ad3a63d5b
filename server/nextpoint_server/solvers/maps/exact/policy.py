"""Who gets the next point when results are exact: the best basin, a rival basin, or the global search.

The best basin's share follows its rate of gain. Gains are in stakes (see `Dataset.stake`), and a cycle is n + 1 steps,
which is what a new slope costs.
"""

from __future__ import annotations

import numpy as np

from nextpoint_server.solvers.maps.choices import is_polishing, try_another_choice
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.exact import steps
from nextpoint_server.solvers.maps.exact.basins import other_basin
from nextpoint_server.solvers.maps.exact.progress import centre_from, progress_to
from nextpoint_server.solvers.maps.noisy.detection import check_for_noise

# So many misses in a row are rare on an exact function. A step that broke a limit counts for less.
_SUSPICIOUS = 4
# Gains come in bursts, so the rate is judged over this many cycles.
_WINDOW = 2
# A search that gains less than the first is slow: another basin may be worth more. Below the second it is done.
_BRISK = 1e-2
_DONE = 3e-5
# The share of steps that then go elsewhere. It stays below 1, since a search that seems done may be on a saddle.
_SHARE_IF_SLOW = 0.35
_SHARE_IF_DONE = 0.85
# With only this many cycles of the budget left, another basin could not be finished.
_LAST_CYCLES = 2
# A rival is pursued while its rate would close its lag within this many cycles, and a step may close this share.
_HORIZON = 8
_LEAST_CATCH_UP = 0.05
# A rival this near to a better result, as a share of each range, has run into that one's basin.
_MERGED = 0.05
_MOST_RIVALS_TRIED = 3


def step(context: AskContext) -> bool:
    """False leaves the turn to the global search."""
    best = int(context.dataset.order[0])
    trust = context.trust(best)
    if trust.misses - trust.overshoots / 3 >= _SUSPICIOUS and check_for_noise(context):
        return True
    if not _is_due(context, _share_elsewhere(context, best)):
        if (is_polishing(context) and try_another_choice(context, best)) or steps.refine(context, best):
            return True
        # A search on steps can end before it has missed often enough to suspect noise.
        if context.task.space.discrete.all() and check_for_noise(context):
            return True
    return _pursue_rival(context, best)


def _share_elsewhere(context: AskContext, best: int) -> float:
    cycle = context.cycle(best)
    gain = progress_to(context.dataset, best, context.log.steps).gain(_WINDOW * cycle + 1)
    if gain < _DONE or is_on_plateau(context):
        return _SHARE_IF_DONE
    if gain > _BRISK:
        return 1 / (cycle + 1)
    if context.remaining <= _LAST_CYCLES * cycle:
        return 0.0
    return _SHARE_IF_SLOW


def is_on_plateau(context: AskContext) -> bool:
    """Whether more settings read the best value than symmetry explains, as where an output is clipped."""
    dataset = context.dataset
    values, best = dataset.objective.values, dataset.order[0]
    return int(np.sum((values == values[best]) & context.dataset.feasible)) > context.task.dimension + 2


def _is_due(context: AskContext, share: float) -> bool:
    """Whether the next step goes elsewhere, if this share of them are to be spread evenly."""
    log = context.log
    if share <= 0.5:
        return round((log.since("global", "rival", "design") + 1) * share, 9) >= 1
    return round((log.since("local", "poll") + 1) * (1 - share), 9) < 1


def _pursue_rival(context: AskContext, best: int) -> bool:
    """A step in another basin, which is given up for the next once it cannot catch up."""
    dataset, log = context.dataset, context.log
    for _ in range(_MOST_RIVALS_TRIED):
        if not context.rival:
            # Between two rivals the global search has a turn, which may find a better one.
            if log.since("rival") < log.since("global"):
                return False
            if (start := other_basin(context.overview, context.abandoned)) is None:
                return False
            context.begin_rival(start)
        centre = centre_from(dataset, context.rival, log.steps)
        if centre is not None and centre != best:
            if context.trust(centre).out > 1:
                return False
            lag = dataset.objective.values[centre] - dataset.objective.values[best]
            if _may_catch_up(context, centre, lag) and steps.descend(context, centre, "rival", _LEAST_CATCH_UP * lag):
                return True
            context.abandoned.append(int(context.dataset.numbers[centre]))
        context.abandoned.append(context.rival)
        context.rival = 0
    return False


def _may_catch_up(context: AskContext, centre: int, lag: float) -> bool:
    dataset, dimension = context.dataset, context.task.dimension
    better = dataset.order[: np.flatnonzero(dataset.order == centre)[0]]
    if dataset.distances(dataset.points[centre, None], dataset.points[better]).min() < _MERGED * np.sqrt(dimension):
        return False
    rate = progress_to(dataset, centre, context.log.steps).gain(context.cycle(centre) + 1)
    return _HORIZON * rate * dataset.stake > lag
