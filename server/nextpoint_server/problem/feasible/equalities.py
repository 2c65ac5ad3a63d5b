"""Moves many points at once onto the middle of the known equalities, in floats. `decimals` makes one exact."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.limits import KnownLimit
from nextpoint_server.problem.feasible import forms
from nextpoint_server.problem.space.axes import Stepped
from nextpoint_server.problem.space.cube import Space

_NEWTON_STEPS = 12
_MOST_CLIPPINGS = 30
# As shares of a range: the probe for a slope, and how near to a bound a value is put on it.
_PROBE = 1e-7
_ON_BOUND = 1e-7
_MOST_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Equality:
    limit: KnownLimit
    variables: list[str]
    """The parameters that are moved to meet it."""
    linear: bool
    terms: tuple[Array, float] | None
    """Its coefficients and constant, if it is linear and no other parameter changes them."""


def equality_of(limit: KnownLimit, space: Space) -> Equality | None:
    """None if it is no equality, or has no parameter that a slope could guide."""
    names = forms.sloping(limit.residual, space) if limit.equality else []
    linear = forms.is_linear(limit.residual, names)
    if not (variables := names if linear else forms.continuous(names, space)):
        return None
    constant = linear and not (limit.residual.names - {*variables}) & (space.index.keys() | space.presence.tests.keys())
    terms = forms.coefficients(limit.residual, variables, space) if constant else None
    return Equality(limit, variables, linear, terms)


class Equalities:
    """Points are matrices. `held` marks, for each of their coordinates, whether it must stay."""

    def __init__(self, space: Space, equalities: Sequence[Equality]) -> None:
        self._space, self._all = space, equalities
        self._names = [name for name in space.names if any(name in item.variables for item in equalities)]
        self.indices = np.array([space.index[name] for name in self._names], dtype=int)
        """Of the axes that it moves."""
        self._axes = [forms.ranged(space, name) for name in self._names]
        self._columns = [np.array([self._names.index(name) for name in item.variables]) for item in equalities]
        self._low, self._high = np.array([(axis.low, axis.high) for axis in self._axes]).reshape(-1, 2).T
        self._range = self._high - self._low
        self._steps = np.array([axis.step if isinstance(axis, Stepped) else 0.0 for axis in self._axes])

    def spread(self, points: Array, held: Array, rng: np.random.Generator) -> Array:
        """With the parts of each mixture drawn anew. Projecting uniform draws would leave most parts at zero.

        Exponential draws, scaled to the total, are uniform on a simplex.
        """
        numbers = self._numbers(points)
        for item, columns in zip(self._all, self._columns, strict=True):
            if item.terms is None or not (np.all(item.terms[0] > 0) or np.all(item.terms[0] < 0)):
                continue
            (slopes, constant), stays = item.terms, held[:, self.indices[columns]]
            low, high = (np.where(stays, numbers[:, columns], end[columns]) for end in (self._low, self._high))
            above, below = (np.abs(end @ slopes + constant)[:, None] for end in (low, high))
            total, room = np.minimum(above, below), (high - low) * np.abs(slopes)
            shares = rng.exponential(size=low.shape) * np.minimum(room, total)
            parts = total * shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)
            parts = np.where(parts > room, room * rng.random(low.shape), parts) / np.abs(slopes)
            numbers[:, columns] = np.where(above <= below, low + parts, high - parts)
        return self._placed(points, numbers, held)

    def balanced(self, points: Array, held: Array) -> Array:
        """Nearby points on the steps that meet the equalities. Where none is found, the row misses them."""
        rows = max(_MOST_CELLS // (len(self._names) * (len(self._names) + len(self._all))), 1)
        with np.errstate(all="ignore"):
            parts = [self._balanced(points[i : i + rows], held[i : i + rows]) for i in range(0, len(points), rows)]
        return np.vstack([points[:0], *parts])

    def _balanced(self, points: Array, held: Array) -> Array:
        free = ~held[:, self.indices]
        numbers = self._shifted(points, self._numbers(points), free)
        # Traces of a part are of no use to anyone, and a search that slides along a bound leaves them.
        logarithmic = np.array([axis.log for axis in self._axes])
        for end in (self._low, self._high):
            on_bound = free & (np.abs(numbers - end) < _ON_BOUND * np.where(logarithmic, end, self._range))
            numbers, free = np.where(on_bound, end, numbers), free & ~on_bound
        smooth = self._steps == 0
        if not smooth.all():
            numbers, free = self._on_steps(points, numbers, ~held[:, self.indices]), free & smooth
        return self._space.snap(self._placed(points, self._shifted(points, numbers, free), held))

    def _shifted(self, points: Array, numbers: Array, free: Array) -> Array:
        """The least change, in shares of the ranges, that meets the equalities within the bounds."""
        for _ in range((1 if all(item.linear for item in self._all) else _NEWTON_STEPS) * int(free.any())):
            slopes, misses = self._linearized(points, numbers)
            if np.all(np.abs(misses) < 1e-15):
                break
            movable = free
            for _ in range(_MOST_CLIPPINGS):
                acting = slopes * movable[:, None]
                normal = acting @ acting.transpose(0, 2, 1)
                normal += np.eye(len(self._all)) * (1e-13 * normal + 1e-200)
                moves = -(np.linalg.solve(normal, misses[..., None]) * acting).sum(axis=1)
                wanted = numbers + np.nan_to_num(moves) * self._range
                moved = np.where(movable, np.clip(wanted, self._low, self._high), numbers)
                misses = misses + np.einsum("rij,rj->ri", slopes, (moved - numbers) / self._range)
                numbers, movable = moved, movable & (moved == wanted)
                if np.all(moved == wanted):
                    break
        return numbers

    def _on_steps(self, points: Array, exact: Array, free: Array) -> Array:
        """Rounds, then takes the single steps that mend most, by largest remainder where several mend alike."""
        steps = np.where(self._steps > 0, self._steps, 1.0)
        rounded = np.where(self._steps > 0, self._low + np.rint((exact - self._low) / steps) * steps, exact)
        numbers = self._shifted(points, rounded, free & (self._steps == 0))
        slopes, misses = self._linearized(points, numbers)
        moves = np.concatenate([self._steps, -self._steps])
        effects = np.concatenate([slopes, slopes], axis=2) * (moves / np.tile(self._range, 2))
        rows, count = np.arange(len(numbers)), len(steps)
        for _ in range(2 * count):
            ends = np.tile(numbers, 2) + moves
            inside = np.abs(ends - np.tile(self._low + self._high, 2) / 2) < np.tile(self._range + steps, 2) / 2
            now = np.sum(misses**2, axis=1, keepdims=True)
            left = np.sum((misses[..., None] + effects) ** 2, axis=1) / np.maximum(now, 1e-300)
            left = np.where(inside & np.tile(free, 2) & (left < 1 - 1e-6) & (now > 1e-26), left, np.inf)
            chosen = np.argmin(left + 1e-7 * np.abs(ends - np.tile(exact, 2)) / np.tile(steps, 2), axis=1)
            if not (mends := np.isfinite(left[rows, chosen])).any():
                break
            numbers[rows, chosen % count] += moves[chosen] * mends
            misses += effects[rows, :, chosen] * mends[:, None]
        return numbers

    def _linearized(self, points: Array, numbers: Array) -> tuple[Array, Array]:
        """By row and equality: its slopes by shares of the ranges, and its residual, scaled to a slope of 1."""
        slopes = np.zeros((len(numbers), len(self._all), len(self._names)))
        misses = np.zeros(slopes.shape[:2])
        for i, (item, columns) in enumerate(zip(self._all, self._columns, strict=True)):
            here = numbers[:, columns]
            if item.terms is not None:
                slopes[:, i, columns] = item.terms[0] * self._range[columns]
                misses[:, i] = here @ item.terms[0] + item.terms[1]
                continue
            inward = np.where(here > (self._low + self._high)[columns] / 2, -1, 1)
            shares = inward * (1.0 if item.linear else _PROBE)
            nudges = np.eye(len(columns) + 1, len(columns), -1) * (shares * self._range[columns])[:, None]
            values = self._space.values(points[:, None], item.limit.residual.names)
            for j, name in enumerate(item.variables):
                values[name] = np.where(np.isnan(values[name]), np.nan, here[:, j, None] + nudges[..., j])
            residuals = item.limit.residual(values)
            slopes[:, i, columns], misses[:, i] = (residuals[:, 1:] - residuals[:, :1]) / shares, residuals[:, 0]
        sizes = np.maximum(np.abs(slopes).max(axis=2), 1e-300)
        return np.nan_to_num(slopes / sizes[..., None]), np.clip(np.nan_to_num(misses / sizes), -1e6, 1e6)

    def _numbers(self, points: Array) -> Array:
        return np.column_stack([axis.numbers(points[:, i]) for i, axis in zip(self.indices, self._axes, strict=True)])

    def _placed(self, points: Array, numbers: Array, held: Array) -> Array:
        placed = points.copy()
        placed[:, self.indices] = np.column_stack(
            [axis.locate(x) for axis, x in zip(self._axes, numbers.T, strict=True)]
        )
        return np.where(held, points, np.clip(np.nan_to_num(placed), 0, 1))
