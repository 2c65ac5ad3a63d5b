"""Finds the points that are worth most to the front."""

from __future__ import annotations

import numpy as np

from nextpoint_server.data.inputs import distances
from nextpoint_server.models.descent import descend
from nextpoint_server.models.warped_gp import WarpedGP, log_chance_of_all
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.maps.pareto.models import ExpectedHypervolumeImprovement

_DRAWS = 200
_BROOD = 80
_RADII = (0.1, 0.05, 0.02)
_ELITE = 8
_POLISHED = 2
_APART = 0.05
_NUDGE = 1e-5
# A limit is a wall where its error is below this share of its spread. Points keep one error inside it.
_SURE = 0.02


def search(
    task: Task,
    outlook: ExpectedHypervolumeImprovement,
    parents: Array,
    taken: Array,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Allowed points that are not yet taken, enough to choose `count` from, and the worth of each."""
    space = task.space

    def assessed(points: Array) -> tuple[Array, Array]:
        points = task.region.within(points)
        points = points[distances(space.categorical, points, taken).min(axis=1, initial=np.inf) > 1e-7]
        return points, outlook.worth(points)

    size = _DRAWS + 2 * count
    offspring = [_blends(task, parents, size, rng), _variations(task, parents, 0.15, size, rng)]
    points, worth = assessed(np.vstack([task.region.sample(size, rng), *offspring]))
    if not len(points):
        return points, worth
    for radius in _RADII:
        more, more_worth = assessed(_variations(task, _peaks(task, points, worth, _ELITE), radius, _BROOD, rng))
        points, worth = np.vstack([points, more]), np.concatenate([worth, more_worth])
    ends = [_polished(task, outlook, start) for start in _peaks(task, points, worth, _POLISHED)]
    more, more_worth = assessed(np.array(ends))
    return np.vstack([points, more]), np.concatenate([worth, more_worth])


def _blends(task: Task, parents: Array, count: int, rng: np.random.Generator) -> Array:
    """Along lines through two members of the front, mostly neighbours: its gaps lie between them, its ends beyond."""
    first = rng.integers(len(parents), size=count)
    second = (first + rng.geometric(0.6, count) * rng.choice([-1, 1], count)).clip(0, len(parents) - 1)
    blends = parents[first] + rng.uniform(-0.7, 0.7, (count, 1)) * (parents[second] - parents[first])
    return task.space.snap(np.where(task.space.categorical, parents[first], blends))


def _variations(task: Task, parents: Array, radius: float, count: int, rng: np.random.Generator) -> Array:
    """In a few axes or in all."""
    space, chosen = task.space, task.region.unsettled(parents[rng.integers(len(parents), size=count)], rng)
    changed = rng.random(chosen.shape) < space.dimension ** -rng.random((count, 1))
    moves = radius * 10 ** rng.uniform(-1, 0.5, (count, 1)) * rng.normal(size=chosen.shape)
    return space.snap(np.where(changed, np.where(space.categorical, rng.random(chosen.shape), chosen + moves), chosen))


def _peaks(task: Task, points: Array, worth: Array, count: int) -> Array:
    """The best few that lie apart."""
    left, peaks = points[np.argsort(-worth, kind="stable")], list[Array]()
    while len(left) and len(peaks) < count:
        peaks.append(left[0])
        left = left[distances(task.space.categorical, left, left[:1])[:, 0] > _APART]
    return np.array(peaks)


def _polished(task: Task, outlook: ExpectedHypervolumeImprovement, start: Array) -> Array:
    """Climbs the worth. A limit that its model is sure of is a wall, which a descent follows best as a condition."""
    nudges = np.vstack([np.zeros(len(start)), np.diag(_NUDGE * ~task.space.categorical)])
    walls, slopes = list[WarpedGP](), list[WarpedGP]()
    for limit in outlook.limits:
        (walls if limit.predict(start[None])[1][0] < _SURE * _extent(limit) else slopes).append(limit)

    def goal(point: Array) -> tuple[Array, Array]:
        points = point + nudges
        rows = [-0.03 * (outlook.gain(points) + log_chance_of_all(slopes, points))]
        for wall in walls:
            mean, error = wall.predict(points)
            margin = np.minimum(error, (wall.high - wall.low) / 2)
            sides = [mean - wall.high, *([wall.low - mean] if np.isfinite(wall.low) else [])]
            rows += [(side + margin) / _extent(wall) for side in sides]
        values = np.array(rows)
        # The logarithm falls without bound beside measured points, which would throw the descent.
        values[0] = np.arcsinh(values[0])
        return values[:, 0], (values[:, 1:] - values[:, :1]) / _NUDGE

    return descend(task, goal, start, np.maximum(start - 0.3, 0), np.minimum(start + 0.3, 1), 15)


def _extent(surface: WarpedGP) -> float:
    return float(np.std(surface.model.values)) or 1.0
