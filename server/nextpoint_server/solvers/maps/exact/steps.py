"""Which step comes next when results are exact. Each function says whether it added a point to the log."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.neighbours import poll_points
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.local.search import LocalSearch, Move
from nextpoint_server.solvers.maps.local.trust import LARGEST_RADIUS
from nextpoint_server.solvers.maps.mesh import LEAST_RADIUS
from nextpoint_server.solvers.maps.state import Kind

# Gains as shares of the stake: what a step must promise, and what it must when only the last digits are left.
_NEGLIGIBLE = 1e-6
_LAST_DIGITS = 1e-13
# A step minimizes the mean less this many errors, and as many again for each recent miss and each step that is out.
# It then also goes where the model needs a point, which is what other methods spend geometry steps on.
_KAPPA = 0.4
_MOST_COUNTED = 4
# A model of terms learns much from any step. So its kappa is zero until a miss, and then this share of that.
_SAMPLE_KAPPA = 0.25
# Along a limit the doubt lies in the limit's model, which gets this many times the kappa, but not for ever.
_LIMIT_KAPPA = 1.3
_MOST_OVERSHOOTS = 6
# It then gives up this share of its gain to keep inside, and after each overshoot this share of the rest.
_SACRIFICE = 0.25
_FURTHER_SACRIFICE = 0.15
# A check of the model adds this much to kappa, within a radius so many times wider.
_BOLD = 3.0
_WIDER = 3.0
_CHECK_CAUTION = 0.25
# Points that go out together keep this share of their step apart, and this share of each range.
_APART = 0.3
_SAME_SETTING = 1e-3


def refine(context: AskContext, best: int) -> bool:
    """A step in the best basin."""
    log, trust, cycle = context.log, context.trust(best), context.cycle(best)
    # After more misses than a poll has points, every other step is a poll's.
    excess = trust.misses - 2 * cycle - 1
    if excess > 1 and excess % 2 and poll(context, best, "the model's steps kept missing", context.local(best)):
        return True
    if descend(context, best, "local", _NEGLIGIBLE * context.dataset.stake):
        return True
    # Now and then the last digits get their turn. Polling never ends, so that convergence does not rest on the models.
    if log.since("poll") > 10 * cycle and not trust.out:
        polished = trust.misses < 3 and descend(context, best, "local", _LAST_DIGITS * context.dataset.stake)
        return polished or poll(context, best, "the model expects no gain here", context.local(best))
    return False


def poll(context: AskContext, centre: int, why: str, model: LocalSearch) -> bool:
    """The next point of the core pattern, which is halved once all have been tried."""
    task, trust = context.task, context.trust(centre)
    for radius in (trust.radius,) if trust.out else (trust.radius, max(trust.radius / 2, LEAST_RADIUS)):
        points = poll_points(task.space, task.space.snap(context.dataset.points[centre]), radius)
        if context.log.offer(model.ordered(task.region.within(points)), "poll", f"poll: {why}", centre, radius):
            return True
    return False


def descend(context: AskContext, centre: int, kind: Kind, worthwhile: float) -> bool:
    """A step to the local model's optimum, if with luck that gains what is `worthwhile`."""
    log, trust = context.log, context.trust(centre)
    if trust.out > context.task.dimension + 2:
        return False
    local = context.local(centre, kind)
    if not context.dataset.feasible[centre]:
        worthwhile = -np.inf

    def offer(move: Move, why: str, needed: float) -> bool:
        if move.hope < needed or _is_crowded(context, move.point, local.model.centre):
            return False
        return log.offer([move.point], kind, why, centre, trust.radius, local.model.metric.turn)

    misses, out = min(trust.misses - trust.overshoots, _MOST_COUNTED), min(trust.out, _MOST_COUNTED)
    kappa = _KAPPA * (out + (_SAMPLE_KAPPA * misses if context.dataset.formula else 1 + misses))
    why = "model optimum" if kind == "local" else "model optimum in another basin"
    # A verdict or a failure tells only on which side a point lay, which does not repay the risk.
    is_optimistic = local.model.is_feasible and any(not limit.is_edge for limit in local.model.limits)
    constraint_margin = -_LIMIT_KAPPA * kappa if is_optimistic and trust.overshoots < _MOST_OVERSHOOTS else 0.0
    sacrifice = 1 - (1 - _SACRIFICE) * (1 - _FURTHER_SACRIFICE) ** trust.overshoots
    if offer(local.best_move(trust.radius, log.pending, kappa, constraint_margin, sacrifice), why, worthwhile):
        return True
    if kind == "rival":
        return False
    # The model may be wrong where it has no points, or too wary of a limit.
    move = local.best_move(min(_WIDER * trust.radius, LARGEST_RADIUS), log.pending, kappa + _BOLD, _CHECK_CAUTION)
    # Each miss raises what a step against the model's own opinion must promise.
    return offer(move, "model check", 16 * worthwhile * 3.0 ** min(trust.misses, 20))


def _is_crowded(context: AskContext, point: Array, centre: Array) -> bool:
    """Whether a trial that is out will tell much the same."""
    pending = context.log.pending
    if not len(pending):
        return False
    apart = max(_APART * float(np.linalg.norm(point - centre)), _SAME_SETTING * np.sqrt(len(point)))
    return bool(context.dataset.distances(point[None], pending).min() < apart)
