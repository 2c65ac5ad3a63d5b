"""Searches that fix one parameter after another, and drop a branch once intervals show that a limit must break.

They need no slopes, so they suit counts, tests and steps, and each gives up after a fixed amount of work.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.limits import KnownLimit
from nextpoint_server.problem.expressions.operations import COUNT, Interval, as_float
from nextpoint_server.problem.space.cube import Space

MOST_LISTED = 200_000
_MOST_CELLS = 6_000_000
_MOST_BOXES = 4096
_MOST_SPLITS = 200
# Operations of expressions, each on one array, and times the length of that array.
_MOST_OPERATIONS = 40_000
_MOST_WORK = 2e8
_FEW_LEVELS = 16
_TOWARD_ENDS = np.array([0.3, 0.6, 0.85, 0.97, 1.0])


class Branching:
    """`widths` has the limits, each with what its residual may come to."""

    def __init__(self, space: Space, widths: Mapping[KnownLimit, float]) -> None:
        self._space, self._widths = space, widths
        self.names = frozenset[str]().union(*(limit.residual.names for limit in widths))
        counting = (limit.residual.names for limit in widths if COUNT in limit.residual.operations)
        self._zero_if_absent = space.presence.tests.keys() & frozenset[str]().union(*counting)

    def listed(self) -> Array | None:
        """Every point that may meet the limits; None if there are too many to list."""
        space, presence = self._space, self._space.presence
        # A parameter comes after those that decide whether it exists, and one in no limit last.
        later = {name: place for place, name in enumerate(presence.tests, 1)}
        order = sorted(space.names, key=lambda name: (later.get(name, 0), name not in self.names))
        points, work = np.full((1, space.dimension), 0.5), 0
        for done, name in enumerate(order, 1):
            index, axis = space.index[name], space.axes[space.index[name]]
            absent = space.absent(points)[:, index] if name in presence.tests else np.zeros(len(points), dtype=bool)
            count = int(np.count_nonzero(~absent))
            size = count * (axis.levels or _MOST_CELLS)
            work += size * self._operations(name)
            if (
                size * space.dimension > _MOST_CELLS
                or size > 10 * MOST_LISTED
                or work > _MOST_WORK
                or (count and not axis.levels)
            ):
                return None
            branches = np.repeat(points[~absent], axis.levels or 0, axis=0)
            branches[:, index] = np.tile(axis.level_positions() if count else [], count)
            points = np.vstack([points[absent], branches])
            if name in self.names:
                fixed = {other: (points[:, space.index[other]],) * 2 for other in self.names & {*order[:done]}}
                points = points[np.broadcast_to(self._broken(self._intervals(fixed), name) == 0, len(points))]
        return space.snap(points) if len(points) <= MOST_LISTED else None

    def proves_empty(self) -> bool:
        """Whether halving the box again and again leaves no part in which the limits could all hold."""
        space = self._space
        names = [name for name in space.names if name in self.names]
        axes = [space.axes[space.index[name]] for name in names]
        # Levels are counted by their indices.
        low, high = np.zeros((1, len(axes))), np.array([[axis.levels - 1 if axis.levels else 1.0 for axis in axes]])
        for split in range(min(_MOST_SPLITS, _MOST_OPERATIONS // max(self._operations(None), 1) + 1)):
            box = {
                name: (axis.positions_at(low[:, i]), axis.positions_at(high[:, i]))
                if axis.levels
                else (low[:, i], high[:, i])
                for i, (name, axis) in enumerate(zip(names, axes, strict=True))
            }
            possible = np.broadcast_to(self._broken(self._intervals(box), None) == 0, len(low))
            low, high = low[possible], high[possible]
            if not len(low) or len(low) > _MOST_BOXES or np.array_equal(low, high):
                break
            i = split % len(axes)
            wide, middle = high[:, i] > low[:, i], (low[:, i] + high[:, i]) / 2
            upper_low, upper_high = low[wide], high[wide]
            upper_low[:, i] = np.floor(middle[wide]) + 1 if axes[i].levels else middle[wide]
            high[:, i] = np.floor(middle) if axes[i].levels else middle
            low, high = np.vstack([low, upper_low]), np.vstack([high, upper_high])
        return not len(low)

    def dive(self, targets: Array, held: Array, rng: np.random.Generator) -> Array:
        """For each target, a point that keeps its value wherever the limits can still hold, else takes the nearest.

        It never goes back, so a row may end by breaking a limit.
        """
        space, points, rows = self._space, targets.copy(), np.arange(len(targets))
        order = [space.names[i] for i in rng.permutation(space.dimension) if space.names[i] in self.names]
        # A switch fixed after the amounts that it allows would find no value left.
        order.sort(key=lambda name: min(space.axes[space.index[name]].levels or _FEW_LEVELS, _FEW_LEVELS))
        box = {}
        for name in order:
            here, stays = targets[:, space.index[name], None], held[:, space.index[name], None]
            box[name] = np.where(stays, here, 0.0), np.where(stays, here, 1.0)
        intervals, operations = self._intervals(box), 0
        for name in order:
            index = space.index[name]
            if (operations := operations + self._operations(name)) > _MOST_OPERATIONS:
                break
            here = targets[:, index, None]
            options = np.where(held[:, index, None], here, self._options(name, here, rng))
            broken = self._broken(intervals | {name: self._interval(name, options, options)}, name)
            distance = (
                (options != here) * rng.random(options.shape) if space.categorical[index] else abs(options - here)
            )
            points[:, index] = options[rows, np.argmin(2 * broken + distance, axis=1)]
            intervals[name] = self._interval(name, points[:, index, None], points[:, index, None])
        return space.snap(points)

    def _options(self, name: str, here: Array, rng: np.random.Generator) -> Array:
        """Positions to try: this one, others toward both ends, and those of zero and of the limits' own numbers."""
        axis = self._space.axes[self._space.index[name]]
        if axis.levels and axis.levels <= _FEW_LEVELS:
            return np.tile(axis.level_positions(), (len(here), 1))
        numbers = {step for limit in self._naming(name) for step in limit.residual.steps if isinstance(step, float)}
        marks = axis.locate(np.array([0.0, *sorted(numbers), *(-number for number in sorted(numbers))]))
        marks = np.unique(marks[(marks >= 0) & (marks <= 1)])
        marks = marks if len(marks) <= 6 else np.append(axis.zero, rng.choice(marks, 5))
        toward = [here + _TOWARD_ENDS * (end - here) for end in (0, 1)]
        options = np.hstack([here, *toward, rng.random((len(here), 3)), np.tile(marks, (len(here), 1))])
        return axis.snap(np.nan_to_num(options))

    def _naming(self, name: str | None) -> list[KnownLimit]:
        return [limit for limit in self._widths if name is None or name in limit.residual.names]

    def _operations(self, name: str | None) -> int:
        return sum(len(limit.residual.steps) for limit in self._naming(name))

    def _broken(self, intervals: Mapping[str, Interval], name: str | None) -> Array:
        """How many of the limits with this name must break."""
        count = np.zeros(())
        for limit in self._naming(name):
            (low, high), width = limit.residual.enclosure(intervals), self._widths[limit]
            count = count + ((low > width) | (limit.equality & (high < -width)))
        return count

    def _intervals(self, box: Mapping[str, tuple[Array, Array]]) -> dict[str, Interval]:
        """Of values, from intervals of positions. A parameter that is left out has its whole range."""
        return {name: self._interval(name, *box.get(name, (np.zeros(()), np.ones(())))) for name in self.names}

    def _interval(self, name: str, low: Array, high: Array) -> Interval:
        space = self._space
        if name in space.index:
            least, most = space.axes[space.index[name]].enclosure(low, high)
        else:
            least = most = np.asarray(as_float(space.pinned[name]))
        return (np.minimum(least, 0), np.maximum(most, 0)) if name in self._zero_if_absent else (least, most)
