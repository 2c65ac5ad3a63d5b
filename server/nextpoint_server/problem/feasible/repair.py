"""Moves many points at once toward limits that a random point never meets: counts, tests and equalities."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.limits import KnownLimit
from nextpoint_server.problem.feasible import forms
from nextpoint_server.problem.feasible.branching import Branching
from nextpoint_server.problem.feasible.equalities import Equalities, Equality
from nextpoint_server.problem.space.cube import Space

_NUDGE = 1e-6
# The share of drawn points that use fewer parameters than a count allows.
_SPARSER = 0.15


def meets(space: Space, widths: Mapping[KnownLimit, float], points: Array) -> Array:
    """Whether each limit's residual is within its width, for the values that would go out."""
    met = np.ones(np.shape(points)[:-1], dtype=bool)
    values = space.values(points, frozenset[str]().union(*(limit.residual.names for limit in widths)))
    for limit, width in widths.items():
        residual = limit.residual(values)
        met &= (np.abs(residual) if limit.equality else residual) <= width
    return met


class Repair:
    """Points are snapped matrices. `held` marks, for each of their coordinates, whether it must stay."""

    def __init__(self, space: Space, widths: Mapping[KnownLimit, float], equalities: Sequence[Equality]) -> None:
        self._space = space
        self._equalities = Equalities(space, equalities) if equalities else None
        balanced = [item.limit for item in equalities]
        self._others = {limit: width for limit, width in widths.items() if limit not in balanced}
        self._jumping = {
            limit: width for limit, width in self._others.items() if limit.equality or forms.jumps(limit.residual)
        }
        caps = {limit: forms.counted(limit.residual) for limit in self._jumping}
        self._caps = [(cap[0], int(cap[1] + widths[limit])) for limit, cap in caps.items() if cap]
        self._needs_dive = any(limit.equality or not cap for limit, cap in caps.items())
        self._branching = Branching(space, self._others)
        names = frozenset[str]().union(*(limit.residual.names for limit in self._jumping))
        self._in_jumps = np.array([name in names for name in space.names], dtype=bool)
        self._zeros = np.array(
            [axis.zero if jumps else np.nan for axis, jumps in zip(space.axes, self._in_jumps, strict=True)]
        )
        self.has_work = bool(equalities or self._jumping)
        self.counted = [[space.index[name] for name in names if name in space.index] for names, _ in self._caps]
        """The axes of each count."""

    def drawn(self, count: int, rng: np.random.Generator, dive: bool = False) -> Array:
        """Random points, most of which meet those limits. With `dive`, it heeds all others too."""
        space = self._space
        points = space.spread(rng.random((count, space.dimension)))
        held = np.zeros(points.shape, dtype=bool)
        sparse = self._sparse(
            points, held, lambda sizes: rng.random(sizes.shape), rng.geometric(1 - _SPARSER, count) - 1
        )
        if self._needs_dive or dive:
            # Each dive has one order of the parameters, and favours the first.
            parts = zip(np.array_split(sparse, 4), np.array_split(held, 4), strict=True)
            sparse = np.vstack([self._dived(*part, rng) for part in parts])
        if not self._equalities:
            return sparse
        held = self._kept(points, sparse)
        return self._equalities.balanced(self._equalities.spread(sparse, held, rng), held)

    def mended(self, points: Array, held: Array, dive: bool = False) -> Array:
        """Nearby points that are more likely to meet the limits. With `dive`, it heeds all others too."""
        sparse = self._sparse(points, held, lambda sizes: sizes, np.zeros(len(points), dtype=int))
        if self._needs_dive or dive:
            sparse = self._dived(sparse, held, np.random.default_rng(zlib.crc32(points[:1].tobytes())))
        return self._equalities.balanced(sparse, held | self._kept(points, sparse)) if self._equalities else sparse

    def balanced(self, points: Array, held: Array) -> Array:
        return self._equalities.balanced(points, held | self._space.absent(points)) if self._equalities else points

    def exchanged(self, points: Array, rng: np.random.Generator) -> Array:
        """In half of the rows, one of each count's parameters gets a new value, and another is put to zero."""
        points = points.copy()
        for axes in map(np.array, filter(None, self.counted)):
            rows = np.flatnonzero(rng.random(len(points)) < 0.5)
            used = points[rows][:, axes] != self._zeros[axes]
            order = axes[np.argsort(used + rng.random(used.shape), axis=1)]
            entering, leaving = order[:, 0], order[:, -1]
            points[rows, leaving] = np.nan_to_num(self._zeros[leaving])
            points[rows, entering] = rng.random(len(rows))
        return points

    def stuck(self, point: Array) -> Array:
        """The axes on which the slightest move, either way, would break a count or a test that holds."""
        stuck = np.zeros(len(point), dtype=bool)
        axes = np.flatnonzero(self._in_jumps)
        if len(axes) and meets(self._space, self._jumping, point):
            sizes = np.array(
                [1 / ((self._space.axes[i].levels or 2) - 1) if self._space.discrete[i] else _NUDGE for i in axes]
            )
            moved = point + np.array([1, -1])[:, None, None] * (np.eye(len(point))[axes] * sizes[:, None])
            possible = meets(self._space, self._jumping, moved) & np.all(np.abs(moved - 0.5) <= 0.5 + 1e-12, axis=2)
            stuck[axes] = ~possible.any(axis=0)
        return stuck

    def _kept(self, before: Array, after: Array) -> Array:
        """What balancing must not undo."""
        return np.asarray(self._in_jumps & ((after != before) | (after == self._zeros)) | self._space.absent(after))

    def _dived(self, points: Array, held: Array, rng: np.random.Generator) -> Array:
        broken, points = ~meets(self._space, self._others, points), points.copy()
        if broken.any():
            points[broken] = self._branching.dive(points[broken], held[broken], rng)
        return points

    def _sparse(self, points: Array, held: Array, worth: Callable[[Array], Array], fewer: Array) -> Array:
        """With zero for all but the worthiest of each count's parameters, given their distances from zero."""
        space, points = self._space, points.copy()
        for (names, most), axes in zip(self._caps, self.counted, strict=True):
            counts = {name: np.abs(value) > 0 for name, value in space.values(points, names).items()}
            room = most - sum(counts[name] for name in names if name not in space.index)
            used = np.array([counts[space.names[i]] for i in axes], dtype=bool).reshape(len(axes), len(points)).T
            here, zeros = points[:, axes], self._zeros[axes]
            stays = held[:, axes] | np.isnan(zeros)
            order = np.argsort(
                -np.where(used, np.where(stays, np.inf, worth(np.abs(here - zeros))), -1.0), axis=1, kind="stable"
            )
            dropped = np.argsort(order, axis=1) >= np.maximum(room - fewer, np.minimum(room, 1))[:, None]
            points[:, axes] = np.where(dropped & used & ~stays, zeros, here)
        return space.snap(points) if self._caps else points
