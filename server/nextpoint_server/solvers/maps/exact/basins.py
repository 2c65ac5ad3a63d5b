"""Finds a result that lies in a basin of its own, from which a local search may find another minimum."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from nextpoint_server.models.global_model import GlobalModel

_MOST_TRIED = 60
_NEAREST = 0.05
# A result is tested against this many of its better neighbours, and the worst results not at all.
_LINKS = 2
_SHARE = 0.7


def other_basin(models: GlobalModel, abandoned: Collection[int]) -> int | None:
    """The row of the best result, not yet abandoned, that a ridge in the models parts from its better neighbours."""
    dataset = models.dataset
    region, categorical = dataset.task.region, dataset.task.space.categorical
    # Under a count or on a list nearly every path leaves the region, so each result would seem a basin of its own.
    if region.counted or dataset.task.problem.candidates:
        return None
    rows = models.rows[dataset.feasible[models.rows]]
    rows = rows[: min(_MOST_TRIED, int(_SHARE * len(rows)) + 1)]
    points = dataset.points[rows]
    distances = dataset.distances(points, points)
    for i in range(1, len(rows)):
        if dataset.numbers[rows[i]] in abandoned or distances[i, :i].min() < _NEAREST:
            continue
        better = points[np.argsort(distances[i, :i], kind="stable")[:_LINKS]]
        better = better[np.all(better[:, categorical] == points[i, categorical], axis=1)]
        if not len(better):
            return int(rows[i])
        shares = np.array([0.0, 0.05, 0.2, 0.4, 0.6, 0.8])[:, None, None]
        paths = (points[i] + shares * (better - points[i])).reshape(-1, points.shape[1])
        heights = models.near_normal.mean(paths)
        blocked = (heights > heights[0]) | ~region.allows(region.balanced(paths)[0] if region.equalities else paths)
        for limit in models.constraints:
            if np.isinf(limit.low):
                blocked |= limit.model.mean(paths) > limit.high
        if blocked.reshape(len(shares), -1)[1:].any(axis=0).all():
            return int(rows[i])
    return None
