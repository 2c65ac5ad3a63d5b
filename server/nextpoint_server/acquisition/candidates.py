"""The one generator of points from which a search of a model starts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nextpoint_server.data.inputs import distances
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task

_CHORDS = _SELDOM = 0.3


def leaders(ranked: Array, count: int, rng: np.random.Generator) -> Array:
    """Mostly the first few of these points, as parents."""
    return np.asarray(ranked[np.minimum(rng.geometric(0.25, count), len(ranked)) - 1])


def repeated(points: Array, count: int) -> Array:
    return np.asarray(points[np.arange(count) % len(points)]) if len(points) else points


def farthest_first(categorical: Array, points: Array, taken: Array) -> Iterator[Array]:
    """Each is the farthest from those taken and from the ones before it."""
    nearest = distances(categorical, points, taken).min(axis=1, initial=np.inf)
    while nearest.max(initial=0) > 0:
        yield (point := points[np.argmax(nearest)])
        nearest = np.minimum(nearest, distances(categorical, points, point[None])[:, 0])


def varied(
    task: Task,
    parents: Array,
    rng: np.random.Generator,
    scale: float = 1.0,
    others: Array | None = None,
    dense: bool = False,
) -> Array:
    """Allowed variations of the parents by 2% to 40% of `scale`, or a step; if `dense`, in all ordered axes.

    Some lie on the lines to `others`, which follow a valley, a front or a known constraint.
    """
    return task.region.within(task.space.snap(mutated(task, parents, rng, scale, others, dense)))


def mutated(
    task: Task, parents: Array, rng: np.random.Generator, scale: float, others: Array | None = None, dense: bool = False
) -> Array:
    """The same with one for each parent, which is not yet snapped or allowed."""
    space, parents = task.space, task.region.unsettled(parents, rng)
    changed = rng.random(parents.shape) < space.dimension ** -rng.random((len(parents), 1))
    if dense:
        changed = ~space.categorical | (changed & (rng.random((len(parents), 1)) < _SELDOM))
    sizes = scale * 10 ** rng.uniform(-1.7, -0.4, (len(parents), 1))
    steps = np.array([0.5 / axis.levels if axis.levels else 0.0 for axis in space.axes])
    moved = parents + np.maximum(sizes, steps) * rng.normal(size=parents.shape)
    points = np.where(changed, np.where(space.categorical, rng.random(parents.shape), moved), parents)
    if others is not None and len(others) > 1:
        rows = np.flatnonzero(rng.random(len(parents)) < _CHORDS)
        chords = others[rng.integers(len(others), size=len(rows))] - parents[rows]
        points[rows] = parents[rows] + rng.uniform(-1, 1.2, (len(rows), 1)) ** 3 * chords * ~space.categorical
    return points
