"""The region of a study with candidates: those of them that are within the bounds and the known constraints."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.limits import KnownLimit
from nextpoint_server.problem.feasible import forms
from nextpoint_server.problem.feasible.region import Region
from nextpoint_server.problem.space.candidates import Candidates
from nextpoint_server.problem.space.cube import Space

# In the cube, two points this close are one candidate.
_SAME = 1e-10
_TRIED = 20


class CandidateRegion(Region):
    def __init__(self, space: Space, limits: Sequence[KnownLimit], candidates: Candidates) -> None:
        super().__init__(space, limits, aimed=False)
        # A candidate is taken as it is, or not at all.
        self.equalities = []
        points, allowed = candidates.placed()
        for limit in limits:
            # `exact` settles those that the rounding of floats leaves in doubt.
            doubt = forms.rounding(limit.residual, {name: it[:_TRIED] for name, it in candidates.values.items()})
            allowed &= limit.excess(limit.residual(candidates.values)) <= doubt * (not forms.jumps(limit.residual))
        self._points: Array = points[allowed]
        # Neighbouring choices are half a range apart.
        self._stretch = np.where(space.categorical, [(axis.levels or 0) / 2 for axis in space.axes], 1.0)

    @property
    def thin(self) -> bool:
        return True

    @property
    def counted(self) -> list[list[int]]:
        return []

    @property
    def seems_empty(self) -> bool:
        return self.is_empty

    @functools.cached_property
    def is_empty(self) -> bool:
        return not len(self._points)

    @functools.cached_property
    def listed(self) -> Array:
        return self._points

    def allows(self, points: Array) -> Array:
        if self.is_empty or not self._space.dimension:
            return np.full(np.shape(points)[:-1], not self.is_empty)
        return np.asarray(self._tree.query(points * self._stretch, distance_upper_bound=_SAME)[0] < np.inf)

    def within(self, points: Array) -> Array:
        """The candidates near these points. With many parameters, finding the very nearest would take too long."""
        if self.is_empty or not len(points):
            return points[:0]
        if not self._space.dimension:
            return self._points[:1]
        rows = self._tree.query(points * self._stretch, k=2, eps=self._space.dimension / 4)[1]
        return np.asarray(self._points[np.unique(rows[rows < len(self._points)])])

    def rounded(self, point: Array) -> Array:
        return self._space.snap(point)

    def held(self, point: Array) -> Array:
        return self._space.absent(point)

    def exact(self, point: Array, fixed: Array | None = None) -> Array | None:
        return super().exact(point) if self.allows(point) else None

    def project(self, point: Array, fixed: Array | None = None) -> Array | None:
        near = self._points if fixed is not None and fixed.any() else self.nearest(point, _TRIED)
        if fixed is not None and fixed.any():
            near = self._by_distance(near, point, fixed)
        return next(self._exact_ones(near), None)

    def nearest(self, point: Array, count: int) -> Array:
        """The nearest candidates, in order."""
        if self.is_empty or not self._space.dimension:
            return self._points[:1]
        rows = np.atleast_1d(self._tree.query(self._space.snap(point) * self._stretch, k=count)[1])
        return np.asarray(self._points[rows[rows < len(self._points)]])

    def neighbours(self, point: Array, tried: Array) -> Array:
        """A few of the nearest candidates that have its choices and are not `tried`, in order."""
        near = self.nearest(point, len(tried) + self._space.dimension)
        near = near[(near == point)[:, self._space.categorical].all(axis=1)]
        return np.asarray(near[scipy.spatial.distance.cdist(near, tried).min(axis=1) > _SAME])

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return np.asarray(self._points[rng.choice(len(self._points), min(count, len(self._points)), replace=False)])

    @functools.cached_property
    def _tree(self) -> Any:
        return scipy.spatial.KDTree(self._points * self._stretch, balanced_tree=False)
