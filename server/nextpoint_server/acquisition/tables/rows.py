"""Operating points as the rows of a table in the cube, and what ties the rows together."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.data.inputs import distances
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.operating import MAX_OPERATING_POINTS
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.cube import Space

# As a share of `max_step`: values on steps may differ by this much more in floats, and others keep this far inside.
_ROUNDING = 1e-9
_MOST_PASSES = 5000


@dataclass(frozen=True)
class Rows:
    """A *table* is a matrix with a point for each row. Axes that are not `chosen` stay as in `points`."""

    space: Space
    points: Array
    numbers: Array
    """Each row's place among the study's operating points."""
    weights: Array
    is_worst: bool
    served: Array
    """The others have no say. They only keep within `max_step` of their neighbours."""
    ranks: Array
    common: Array
    scheduled: Array
    max_steps: dict[int, float]
    """By axis."""
    is_whole: bool = True

    @classmethod
    def of(cls, problem: Problem) -> Rows:
        operating, space = problem.operating, problem.space
        assert operating
        count, axes = len(operating), (np.isin(space.names, it) for it in (operating.common, operating.scheduled))
        max_steps = {space.index[name]: most for name, most in operating.max_steps.items() if name in space.index}
        leading = space, operating.points(space), np.arange(count), operating.weights, operating.is_worst
        return cls(*leading, np.ones(count, dtype=bool), operating.ranks, next(axes), next(axes), max_steps)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def chosen(self) -> Array:
        return np.asarray(self.common | self.scheduled)

    def holding(self, point: Array, axes: Array) -> Rows:
        """With these axes of every row fixed at the point's."""
        max_steps = {axis: most for axis, most in self.max_steps.items() if not axes[axis]}
        masks = self.common & ~axes, self.scheduled & ~axes
        points = np.where(axes, point, self.points)
        return dataclasses.replace(self, points=points, common=masks[0], scheduled=masks[1], max_steps=max_steps)

    def serving(self, served: Array) -> Rows:
        """Only these of those that it serves, unless that leaves none."""
        return dataclasses.replace(self, served=served & self.served) if np.any(served & self.served) else self

    def some(self, count: int, first: Collection[int] = ()) -> Rows:
        """These and others that lie apart, up to `count`. Each also bears the weight of the rest that lie nearest."""
        if len(self) <= count:
            return self
        taken = list(dict.fromkeys(first)) or [int(np.argmax(self.weights * self.served))]
        while len(taken) < count:
            gaps = self.distances(self.points[taken]).min(axis=1) * np.where(self.served, 1, 1e-3)
            taken.append(int(np.argmax(gaps)))
        weights = np.bincount(self.distances(self.points[taken]).argmin(axis=1), self.weights * self.served, len(taken))
        kept = {name: getattr(self, name)[taken] for name in ("points", "numbers", "served", "ranks")}
        return dataclasses.replace(self, weights=weights, is_whole=False, **kept)

    def beside(self, points: Array) -> Rows:
        """With further rows that have no weight and no neighbours, and the number -1."""
        count = len(points)
        more = {"points": points, "numbers": np.full(count, -1), "weights": np.zeros(count)}
        more["ranks"] = (
            np.full((count, self.ranks.shape[1]), -2.0 * MAX_OPERATING_POINTS) * np.arange(1, count + 1)[:, None]
        )
        joined = {name: np.concatenate([getattr(self, name), it]) for name, it in more.items()}
        return dataclasses.replace(self, served=np.append(self.served, np.ones(count, dtype=bool)), **joined)  # type: ignore[arg-type]

    def distances(self, points: Array) -> Array:
        """From each row to each of these points, by their operating points alone."""
        return distances(self.space.categorical, self.points * ~self.chosen, points * ~self.chosen)

    def flat(self, points: Array) -> Array:
        """For each point, the table that has its setting in every row."""
        return np.where(self.chosen, points[:, None], self.points)

    @functools.cached_property
    def shares(self) -> Array:
        """The weights of the rows that are served, adding up to 1."""
        weights = self.weights * self.served
        weights = weights if weights.any() else 1.0 * self.served
        return np.asarray(weights / weights.sum())

    def combined(self, costs: Array) -> Array:
        """Their last axis runs over the rows."""
        counted = self.shares > 0
        return np.asarray(
            costs[..., counted].max(axis=-1) if self.is_worst else costs[..., counted] @ self.shares[counted]
        )

    @functools.cached_property
    def pairs(self) -> tuple[Array, Array, Array]:
        """The rows that `max_step` ties together, and how many steps of the grid lie between them."""
        if not self.max_steps:
            return np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0)
        reach = 1 if self.is_whole else MAX_OPERATING_POINTS - 1
        one, other = scipy.spatial.KDTree(self.ranks).query_pairs(reach, p=1, output_type="ndarray").T
        return one, other, np.abs(self.ranks[one] - self.ranks[other]).sum(axis=1)

    @functools.cached_property
    def _neighbours(self) -> list[tuple[Array, Array]]:
        one, other, steps = self.pairs
        rows, others, steps = np.append(one, other), np.append(other, one), np.tile(steps, 2)
        order = np.argsort(rows, kind="stable")
        return [
            (others[it], steps[it]) for it in np.split(order, np.searchsorted(rows[order], np.arange(1, len(self))))
        ]

    def fit_in(self, table: Array, row: int, points: Array) -> Array:
        """Whether each of these, as that row, keeps within `max_step` of the others."""
        fits = np.ones(len(points), dtype=bool)
        for axis in self.max_steps:
            (others, steps), numbers = self._neighbours[row], self.space.axes[axis].numbers
            gaps = np.abs(numbers(points[:, axis, None]) - numbers(table[others, axis]))
            fits &= np.all(gaps <= steps * self._most(axis), axis=1)
        return fits

    def within_steps(self, table: Array, side: int) -> Array:
        """The nearest snapped table that keeps to `max_step`, by moving values only down (-1) or only up (1)."""
        table, (one, other, steps) = table.copy(), self.pairs
        for column in self.max_steps:
            axis, room = self.space.axes[column], steps * self._most(column)
            for _ in range(_MOST_PASSES):
                least = (values := side * axis.numbers(table[:, column])).copy()
                np.maximum.at(least, one, values[other] - room)
                np.maximum.at(least, other, values[one] - room)
                if not (short := least > values).any():
                    break
                wanted = axis.locate(side * (least[short] + _ROUNDING * self.max_steps[column] / 4))
                moved = axis.snap(wanted)
                if axis.levels:
                    moved = axis.positions_at(axis.indices(moved) + side * (side * (wanted - moved) > 0))
                table[short, column] = np.clip(moved, 0, 1)
        return table

    def _most(self, axis: int) -> float:
        return self.max_steps[axis] * (1 + (_ROUNDING if self.space.discrete[axis] else -_ROUNDING))
