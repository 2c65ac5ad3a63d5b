"""Brings a solver's points within `max_change` and the safe limits.

The solver names its goal as if there were neither, and the gate finds the nearest point that may go out. So the safe
region grows where the search wants to go, as in GoOSE (Turchetta, Berkenkamp and Krause), and along a limit's edge.
"""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.admission import Admission
from nextpoint_server.acquisition.descent import descend
from nextpoint_server.data.inputs import distances
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.neighbours import level_spacing
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.differences import with_gradient

_BASES = 5
_CLOUD = 40
_MOST_LISTED = 500
_MOST_CHECKED = 12
_SHARES = np.geomspace(0.01, 1, 8)[:, None]
_BACK = 1 - np.geomspace(1e-9, 0.7, 10)[:, None] ** 0.5
_NUDGE = 1e-5
_ITERATIONS = 8
# A descent ends on either side of a condition, so it aims this far inside.
_INSIDE = 1e-5
# A moved point keeps this share of its step from the trials that are out, and this far from every result.
_APART = 0.5
_SAME = 5e-4
# A stop on a walk uses at least this share of what `max_change` allows.
_STRIDE = 0.5
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Passage:
    point: Array
    is_stop: bool
    """It is a stride on the way to a goal beyond `max_change`, and worth taking even if it has been measured."""

    def why(self, why: str) -> str:
        return f"{'on the way to' if self.is_stop else 'a step toward'}: {why}"


class Gate:
    """For points of `task`, the study with its held parameters pinned. `tried` are the results' points."""

    def __init__(self, task: Task, admission: Admission, tried: Array) -> None:
        self._task, self._admission, self._tried = task, admission, tried
        self._study, self.safe = admission.problem, admission.safe
        self._free = [self._study.space.index[name] for name in task.space.names]
        self._low, self._high = self._box()

    def allows(self, point: Array) -> bool:
        return self._admission.allows(self._task.space.setting(point))

    def take(self, point: Array) -> None:
        """The ask has this point, so its others must lie within `max_change` of that too."""
        if self._study.max_changes:
            terms = self._admission.terms.near(self._study, self._task.space.setting(point))
            self._admission = dataclasses.replace(self._admission, terms=terms)
            self._low, self._high = self._box()

    def trials_to(self, points: Array) -> Array:
        """About how many it takes to walk to each."""
        return np.asarray(1 + np.maximum(self._strides(points) - 1, 0).max(axis=-1, initial=0))

    def toward(self, goal: Array, pending: Array) -> Passage | None:
        """The allowed point nearest to the goal, of those that would tell something new or lead on to it."""
        if np.any(self._low > self._high):
            return None
        points = self._search(goal)
        points = points[np.argsort(self._distances(points, goal[None])[:, 0], kind="stable")]
        steps, room = (self._distances(points, it).min(axis=1, initial=np.inf) for it in (self._tried, pending))
        widths = self._high - self._low
        least = widths[widths > 0].min(initial=self._size)
        is_new, is_stop = steps > min(_SAME, least / 100), self._are_stops(points, goal)
        useful = np.flatnonzero((is_new | is_stop) & (room > _APART * np.minimum(steps, least / 2)))
        for row in useful[np.lexsort((~is_new[useful], ~is_stop[useful]))][:_MOST_CHECKED].tolist():
            if (point := self._task.region.project(points[row])) is not None and self.allows(point):
                return Passage(point, bool(is_stop[row]))
        return None

    @property
    def _size(self) -> float:
        return self.safe.longest_step if self.safe else 1.0

    def _whole(self, points: Array) -> Array:
        """As the study's points."""
        return self._study.space.whole(self._task.space, points)

    def _box(self) -> tuple[Array, Array]:
        space = self._task.space
        low, high = np.zeros(space.dimension), np.ones(space.dimension)
        for name, ends in self._admission.terms.ranges.items():
            if (i := space.index.get(name)) is None:
                continue
            axis, (least, most) = space.axes[i], space.parameters[name].ends
            if float(ends[0]) > most or float(ends[1]) < least:
                return high, low
            low[i], high[i] = (min(axis.position(min(max(float(end), least), most)), 1) for end in ends)
            if space.discrete[i]:
                first, last = axis.snap(np.array([low[i], high[i]])).tolist()
                low[i] = first if first >= low[i] - _ROUNDING else axis.beside(first)[1]
                high[i] = last if last <= high[i] + _ROUNDING else axis.beside(last)[0]
        return low, high

    def _strides(self, points: Array) -> Array:
        """Along each axis, how far each lies from the middle of the box, where its ends count 1."""
        return np.asarray(np.abs(2 * points - self._low - self._high) / np.maximum(self._high - self._low, 1e-6))

    def _are_stops(self, points: Array, goal: Array) -> Array:
        strides = self._strides(goal) * ~self._task.space.absent(goal)
        axis = int(np.argmax(strides))
        gains = strides[axis] - 2 * np.abs(points - goal)[:, axis] / max(self._high[axis] - self._low[axis], 1e-6)
        return np.asarray((gains >= _STRIDE) & (strides[axis] > 1 + 1e-9))

    def _in_box(self, points: Array) -> Array:
        inside = (points >= self._low - _ROUNDING) & (points <= self._high + _ROUNDING)
        return np.asarray(points[np.all(inside | self._task.space.absent(points), axis=1)])

    def _passing(self, points: Array) -> Array:
        """Of these, once they are moved into the box and onto the known constraints."""
        points = self._in_box(self._task.region.within(self._task.space.snap(np.clip(points, self._low, self._high))))
        return points if self.safe is None else np.asarray(points[self.safe.holds(self._whole(points))])

    def _search(self, goal: Array) -> Array:
        """On the lines from some bases to the goal and around them, and then by a descent from the best so far."""
        task, safe, ordered = self._task, self.safe, ~self._task.space.categorical
        nearest, rng = np.clip(goal, self._low, self._high), task.rng(len(self._tried), 2)
        bases, size = self._bases(nearest), self._size
        if not len(bases):
            return bases
        lines = [base + _SHARES * (nearest - base) * ordered for base in bases]
        if (listed := task.region.listed) is not None:
            listed = self._in_box(listed)
            gaps = self._distances(listed, bases if safe else nearest[None]).min(axis=1)
            return self._passing(np.vstack([*lines, listed[np.argsort(gaps, kind="stable")[:_MOST_LISTED]]]))
        sizes = np.minimum(size, self._high - self._low) * 10 ** rng.uniform(-2, -0.3, (_CLOUD, 1))
        sizes = np.maximum(sizes, 0.4 * level_spacing(task.space, task.space.snap(bases[0])))
        cloud = bases[np.arange(_CLOUD) % len(bases)] + sizes * rng.normal(size=sizes.shape) * ordered
        found = self._passing(np.vstack([*lines, cloud]))
        # No descent gets nearer than the box's nearest point.
        if (safe is None and not task.region.constrained) or np.any(self._distances(found, nearest[None]) < _ROUNDING):
            return found
        start = found[np.argmin(self._distances(found, goal[None]))] if len(found) else bases[0]
        start = task.space.snap(np.clip(start, self._low, self._high))
        end = self._descended(start, goal, size)
        return np.vstack([found, self._passing(np.vstack([end, start + _BACK * (end - start)]))])

    def _bases(self, goal: Array) -> Array:
        """From which to set out: safe results, or else the middle of the box."""
        if self.safe is None:
            return np.where(self._task.space.categorical, goal, (self._low + self._high) / 2)[None]
        whole = self.safe.bases
        bases = whole[:, self._free]
        # Those come first that lie near the box and the held values.
        boxed = self._whole(np.clip(bases, self._low, self._high))
        apart = np.where(self._study.space.categorical, whole != boxed, np.abs(whole - boxed)).max(axis=1, initial=0)
        order = np.argsort(self._distances(bases, goal[None])[:, 0] + 10 * apart, kind="stable")
        # The nearest may all lie at the edge, so some are taken from further back.
        ranks = np.unique(np.geomspace(1, max(len(order), 1), _BASES).astype(int))[: len(order)] - 1
        return np.asarray(bases[order[ranks]])

    def _descended(self, start: Array, goal: Array, size: float) -> Array:
        safe, ordered = self.safe, ~self._task.space.categorical
        base = np.argmin(safe.doubts(self._whole(start[None]))[0].max(axis=1), keepdims=True) if safe else slice(0)

        def distance(points: Array) -> Array:
            rows = [np.linalg.norm((points - goal) * ordered, axis=1)]
            rows += [*safe.doubts(self._whole(points), base)[:, 0].T + _INSIDE] if safe else []
            return np.divide(rows, size)

        program = functools.partial(with_gradient, distance, nudges=_NUDGE * ordered)
        low, high = np.maximum(self._low, start - size), np.minimum(self._high, start + size)
        return descend(self._task, program, start, np.minimum(low, start), np.maximum(high, start), _ITERATIONS)

    def _distances(self, first: Array, second: Array) -> Array:
        return distances(self._task.space.categorical, first, second)
