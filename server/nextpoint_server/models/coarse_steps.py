"""The shortest steps that levels or a list of candidates leave, from each of some results."""

from __future__ import annotations

import functools

import numpy as np

from nextpoint_server.data.inputs import distances
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.feasible.candidate_region import CandidateRegion
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.neighbours import level_spacing, poll_points

_ROUNDING = 1e-9


class CoarseSteps:
    """From the `bases`, to points that are not `tried`. Both are points of the cube."""

    def __init__(self, problem: Problem, bases: Array, tried: Array) -> None:
        self._space, self._region, self._bases, self._tried = problem.space, problem.region, bases, tried

    def least(self, longest: float) -> Array:
        """Along each axis, the smallest move that can be made at all."""
        space, latest = self._space, self._bases[-1]
        if isinstance(self._region, CandidateRegion):
            # Only a list that is as sparse among the results as beyond them justifies more than the longest step.
            usual = _gap(latest, self._region.neighbours(latest, latest[None]))
            return np.full(space.dimension, max(usual, min(float(np.median(self._gaps)), longest)))
        spacing = np.max([level_spacing(space, base) for base in space.snap(self._bases[-3:])], axis=0)
        # With no slope known, a coarse step is taken only if there is no finer one.
        finest = spacing[~space.categorical].min(initial=1)
        return np.asarray(spacing if len(self._tried) > 1 else np.minimum(spacing, finest))

    def are_nearest(self, points: Array, bases: Array | slice) -> Array:
        """For each point and base: whether no level or untried candidate lies between them."""
        if isinstance(self._region, CandidateRegion):
            lengths = distances(self._space.categorical, points, self._bases[bases])
            return np.asarray(lengths <= self._gaps[bases] + _ROUNDING)
        low, high = self._next_levels[:, bases]
        return np.asarray(((points[:, None] >= low - _ROUNDING) & (points[:, None] <= high + _ROUNDING)).all(axis=2))

    def neighbours(self, base: Array) -> Array:
        """The nearest untried points with its choices. There are none where some axis can move by less."""
        space, region = self._space, self._region
        if isinstance(region, CandidateRegion):
            return region.neighbours(base, np.vstack([base, self._tried]))[:1]
        if not space.discrete.all():
            return self._bases[:0]
        points = region.within(poll_points(space, space.snap(base), 0.0))
        is_new = distances(space.categorical, points, self._tried).min(axis=1) > _ROUNDING
        return np.asarray(points[is_new & (points == base)[:, space.categorical].all(axis=1)])

    @functools.cached_property
    def _gaps(self) -> Array:
        return np.array([_gap(base, self.neighbours(base)) for base in self._bases])

    @functools.cached_property
    def _next_levels(self) -> Array:
        """Below and above each base, on the axes that have levels."""
        space, bases = self._space, self._bases
        ends = np.stack([np.full(bases.shape, -np.inf), np.full(bases.shape, np.inf)])
        for i in np.flatnonzero(space.discrete & ~space.categorical):
            ends[..., i] = np.transpose([space.axes[i].beside(at) for at in np.clip(bases[:, i], 0, 1)])
        return ends


def _gap(base: Array, nearest: Array) -> float:
    return float(np.linalg.norm(nearest[0] - base)) if len(nearest) else 0.0
