"""Points for when there are too few results to model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nextpoint_server.problem.axes import Array
from nextpoint_server.solvers.contract import Task
from nextpoint_server.solvers.maps.readings import distances
from nextpoint_server.surrogates.designs import latin_hypercube

_SHRINK = 1.0


def size(task: Task, factor=1.0) -> int:
    """Enough for a slope in every direction, unless that would take over a third of the budget."""
    return max(min(int(factor * task.dimension) + 2, (task.budget or 10**9) // 3), 3)


def opening(task: Task, size: int) -> Iterator[Array]:
    """The centre, then a Latin hypercube, less the points that break a known constraint. The same at every ask."""
    if not task.space.has_start.any() and (centre := task.region.project(task.space.start())) is not None:
        yield centre
    points = task.space.spread(0.5 + _SHRINK * (latin_hypercube(size - 1, task.dimension, task.rng()) - 0.5))
    yield from points[task.region.allows(points)]


def gaps(task: Task, taken: Array, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Allowed points, each far from those taken and from the ones before it."""
    categorical = task.space.categorical
    points = task.region.sample(4 * count + 20, rng)
    if not len(points):
        return
    nearest = distances(categorical, points, taken).min(axis=1, initial=np.inf)
    while nearest.max() > 0:
        point = points[np.argmax(nearest)]
        yield point
        nearest = np.minimum(nearest, distances(categorical, points, point[None])[:, 0])
