"""The grid on which the published model-assisted methods place their points."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.neighbours import core_pattern
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.shared.axis_moves import least_moves

_MOST_LISTED = 1500
_SAMPLED = 400
_DESCENTS = 3
_MOST_MOVES = 30


class Lattice:
    """Multiples of `mesh` from the lower bounds, the upper bounds too, all rounded to the parameters' steps."""

    def __init__(self, task: Task, mesh: float) -> None:
        self._task, self._space = task, task.space
        self.mesh = mesh

    def nearest(self, points: Array) -> Array:
        multiples = np.rint(points / self.mesh) * self.mesh
        multiples = np.where(1 - points < np.abs(multiples - points), 1.0, multiples)
        # Steps that are wider than the mesh are the grid of their axis.
        coarse = [axis.levels is not None and (axis.levels - 1) * self.mesh <= 1 + 1e-9 for axis in self._space.axes]
        return self._space.snap(np.where(coarse, points, multiples))

    def core(self, point: Array, stride: float = 1.0) -> Array:
        """The neighbours of a grid point along the axes."""
        around = self.nearest(core_pattern(point, least_moves(self._space, point, stride * self.mesh)))
        return np.asarray(around[np.any(around != point, axis=1)])

    def everything(self) -> Array | None:
        """Every point, if there are few enough to list."""
        if (count := math.ceil(1 / self.mesh - 1e-9) + 1) > _MOST_LISTED:
            return None
        diagonal = self.nearest(np.outer(np.arange(count) * self.mesh, np.ones(self._space.dimension)))
        levels = [np.unique(column) for column in diagonal.T]
        if math.prod(map(len, levels)) > _MOST_LISTED:
            return None
        return np.stack([grid.ravel() for grid in np.meshgrid(*levels, indexing="ij")], axis=1)

    def ranked(self, merit: Callable[[Array], Array], near: Array, rng: np.random.Generator) -> Array:
        """Points by rising merit: all of a small grid; else a sample, and descents from its best and from `near`.

        All are within the known constraints.
        """
        region = self._task.region

        def within(points: Array) -> Array:
            return np.where(region.allows(points), merit(points), np.inf)

        if (points := self.everything()) is None:
            points = self.nearest(self._space.spread(rng.random((_SAMPLED, self._space.dimension))))
            merits = within(points)
            starts = [self.nearest(near), *points[np.argsort(merits, kind="stable")[: _DESCENTS - 1]]]
            ends = [self._descend(within, start) for start in starts]
            points = np.unique(np.vstack([points, *ends, *map(self.core, ends)]), axis=0)
        allowed = region.allows(points)
        if allowed.sum() < min(len(points) / 2, 20):
            # The region is too thin for the grid, as with an equality.
            points = np.vstack([points[allowed], region.sample(100, rng)])
        else:
            points = points[allowed]
        return np.asarray(points[np.argsort(merit(points), kind="stable")]) if len(points) else points

    def _descend(self, merit: Callable[[Array], Array], point: Array) -> Array:
        """A pattern search on the model. Besides the poll, it tries all the gaining moves at once."""
        value, stride = merit(point[None])[0], max(round(0.1 / self.mesh), 1)
        for _ in range(_MOST_MOVES):
            around = self.core(point, stride)
            if len(around) and (gains := (values := merit(around)) < value).any():
                if gains.sum() > 1:
                    combined = self.nearest(point + np.sum(around[gains] - point, axis=0))[None]
                    around, values = np.vstack([around, combined]), np.append(values, merit(combined))
                point, value = around[values.argmin()], values.min()
            elif stride == 1:
                break
            else:
                stride = max(stride // 3, 1)
        return point
