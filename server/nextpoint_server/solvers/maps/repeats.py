"""Repeats of earlier settings, by which drift and the effect of conditions are told from progress."""

from __future__ import annotations

import numpy as np

from nextpoint_server.solvers.contract import Candidate
from nextpoint_server.solvers.maps.context import AskContext

_EVERY = 10
_MOST_LISTED = 1000
_SAME = 1e-9


def repeat_if_due(context: AskContext) -> bool:
    """Of the better settings, whose readings matter anyway, the one that was last run longest ago."""
    task, dataset, drift = context.task, context.dataset, context.task.problem.definition.drift
    # Under known noise, the model tells the effect of a condition from new settings just as well.
    if not (task.problem.is_disturbed and context.request.may_repeat) or (task.declared_noisy and not drift):
        return False
    trials = [record for record in dataset.trials.records if record.outcome != "withdrawn"]
    latest, last_repeat = dict[str, int](), None
    for place, record in enumerate(trials):
        last_repeat = place if record.keys & latest.keys() else last_repeat
        latest |= dict.fromkeys(record.keys, place)
    since = len(trials) - 1 - (last_repeat if last_repeat is not None else task.dimension + 2 - _EVERY)
    if since < _EVERY - 1 or context.remaining <= 1 or (not drift and dataset.noisy and last_repeat is not None):
        return False
    rows = dataset.order[: dataset.valid.sum() // 2 + 1].tolist() if len(dataset) else []
    rows.sort(key=lambda row: max(latest[key] for key in dataset.results.records[row].keys))
    why = f"replicate, to measure {'the drift' if drift else 'the effect of the conditions'}"
    return any(context.log.replicate(row, why) for row in rows)


def repeat_any(context: AskContext) -> bool:
    """When every setting has been tried, noise still leaves something to learn."""
    if not context.dataset.noisy or (listed := context.task.region.listed) is None:
        return False
    # Settings that the gate bars today are still to be tried, so the batch comes short.
    if context.request.gate and any(map(context.request.is_new, listed)):
        return False
    dataset, gate, rng = context.dataset, context.request.gate, context.request.rng
    # Also those whose reading was lost or is still out, or the others would crowd the batch.
    points = listed[rng.permutation(len(listed))[:_MOST_LISTED]]
    has_failed = dataset.distances(points, dataset.failed).min(axis=1, initial=1) < _SAME
    has_result = dataset.distances(points, dataset.points[dataset.valid]).min(axis=1, initial=1) < _SAME
    points = points[has_result | ~has_failed] if has_result.any() else points[:0]
    out = np.sum(dataset.distances(points, context.log.pending) < _SAME, axis=1)
    for point in points[np.argsort(out, kind="stable")]:
        if gate is None or gate.allows(point):
            context.log.add(Candidate(point, "replicate", replicate=True), "replicate")
            return True
    return False
