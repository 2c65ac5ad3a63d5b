"""Tests what an amendment has added, before a model that has never seen it can rule it out."""

from __future__ import annotations

from nextpoint_server.analysis.stopping import stopping_of
from nextpoint_server.analysis.untried import untried
from nextpoint_server.solvers.maps.context import AskContext

_MOST_OFFERED = 5


def try_what_is_new(context: AskContext) -> None:
    """Adds a point for each, while the ask has room. Before a study stops by itself, every choice has its trial too."""
    dataset, log, gate = context.dataset, context.log, context.request.gate
    safe, may_stop = gate.safe if gate else None, dataset.problem.definition.worthwhile is not None
    # Steps within a safe limit are short, and must not take every turn.
    if not len(dataset) or (safe and context.request.count == 1 and context.request.issued % 2):
        return
    is_ending = may_stop and next(untried(dataset, safe, log.pending, True), None) and _seems_over(context)
    for it in untried(dataset, safe, log.pending, every_choice=bool(is_ending)):
        if not log.room:
            return
        log.offer(it.points[:_MOST_OFFERED], "choice", f"testing {it.text}, which no trial has had")


def _seems_over(context: AskContext) -> bool:
    return (stopping := stopping_of(context.dataset)) is not None and stopping.sees_no_gain
