"""Minimizes a smooth function of the models within a box and the known constraints."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.task import Task

Goal = Callable[[Array], tuple[Array, Array]]
"""At a point: the cost, then any conditions, which hold where at most zero; and their gradients, one a row."""

# The cost of SLSQP grows with the cube of this.
_MOST_AXES = 60
# SLSQP first assumes a curvature of 1. A goal that varies by 1 has about that over this share of the ellipsoid.
_UNIT_MOVE = 0.5
# Conditions may be broken at this price, so that there is an answer even when they cannot all hold.
PRICE = 1e3
# Putting a point onto an equality moves it by less than this, which calls for no second descent.
_MENDED = 1e-6
# A descent may break a condition by the first, and a restored point by the second. That takes a few iterations.
_NEARLY_HELD = 1e-5
_HELD = 1e-8
_RESTORING_ITERATIONS = 6
_AT_BOUND = 1e-9


def descend(
    task: Task, goal: Goal, start: Array, low: Array, high: Array, iterations: int, ball: Array | None = None
) -> Array:
    """A point on the steps, with the start's categories and with the zeros that a count needs.

    The goal should vary by about 1 across the box, or across the ellipsoid that `ball` maps to the unit ball.
    With no `iterations`, it ignores the cost and only restores the conditions.
    """
    space, region = task.space, task.region
    relaxed = _minimize(task, goal, start, ~space.categorical & ~region.held(start), low, high, iterations, ball)
    rounded = region.rounded(relaxed)
    if np.abs(rounded - relaxed).max(initial=0) <= _MENDED * region.thin:
        return rounded
    if region.thin:
        low, high = np.minimum(low, rounded), np.maximum(high, rounded)
    return _minimize(task, goal, rounded, ~space.discrete & ~region.held(rounded), low, high, iterations, ball)


def restore(task: Task, goal: Goal, start: Array, low: Array, high: Array, ball: Array) -> Array:
    """The nearest point at which the goal's conditions hold, whatever its cost."""
    # The cost has pressed these axes to a bound, so they leave it only if the others cannot do without.
    pressed = np.minimum(start, 1 - start) < _AT_BOUND
    point = descend(task, goal, start, np.where(pressed, start, low), np.where(pressed, start, high), 0, ball)
    if pressed.any() and goal(point)[0][1:].max() > _NEARLY_HELD:
        return descend(task, goal, start, low, high, 0, ball)
    return point


def _minimize(
    task: Task, goal: Goal, start: Array, free: Array, low: Array, high: Array, iterations: int, ball: Array | None
) -> Array:
    axes = np.flatnonzero(free & (high > low))
    if not len(axes):
        return start
    programme = _Programme(task, goal, start, axes, low, high, ball)
    if not iterations:
        return programme.place(programme.restored(programme.origin))
    moves = programme.minimized(iterations)
    # SLSQP reaches curved conditions from outside, and if cut short may stand far from them.
    if programme.breach(moves) > _NEARLY_HELD:
        # An earlier iterate may beat the restored point, so that only joins those seen.
        programme.restored(moves)
        moves = programme.best_seen()
    return programme.place(moves)


class _Programme:
    """A descent in SLSQP's terms: scaled moves along some axes and then, if the goal has conditions, their slack."""

    def __init__(
        self, task: Task, goal: Goal, start: Array, axes: Array, low: Array, high: Array, ball: Array | None
    ) -> None:
        first, gradients = goal(start)
        if len(axes) > _MOST_AXES:
            axes = axes[np.argsort(-np.abs(gradients[:, axes]).sum(axis=0), kind="stable")[:_MOST_AXES]]
        self._region, self._goal, self._start, self._axes, self._box = task.region, goal, start, axes, (low, high)
        widths, count = (high - low)[axes], len(axes)
        self._elastic, self._width = len(first) > 1, widths.max()
        self._basis = np.diag(widths) if ball is None else _basis(ball[axes], widths)
        is_cost = np.arange(len(first)) == 0
        self._origin_cost, self._by_slack = first[0] * is_cost, np.where(is_cost, 1.0, -1 / PRICE)
        self._seen: dict[bytes, tuple[Array, Array]] = {}
        self.origin: Array = np.zeros(count)

        self._conditions = [(self._room, self._room_slopes)] if task.region.constrained else []
        below, above = (start - low)[axes] / widths, (high - start)[axes] / widths
        self._bounds = list(zip(-below, above, strict=True))
        if ball is not None:
            # In the ellipsoid's own moves, the faces of the box are slanted.
            faces = np.hstack([(self._basis / widths).T, np.zeros((count, int(self._elastic)))])
            faces, gaps = np.vstack([faces, -faces]), np.append(below, above)
            self._conditions.append((lambda moves: gaps + faces @ moves, lambda moves: faces))
            self._bounds = [(None, None)] * count
        if self._elastic:
            self._conditions.append((lambda moves: -self._at(moves)[0][1:], lambda moves: -self._at(moves)[1][1:]))
            self._bounds.append((0, None))
            self.origin = np.append(self.origin, PRICE * max(first[1:].max(), 0))

    def place(self, moves: Array) -> Array:
        point = self._start.copy()
        point[self._axes] += moves[: len(self._axes)] @ self._basis
        return np.asarray(np.minimum(np.maximum(point, self._box[0]), self._box[1]))

    def minimized(self, iterations: int) -> Array:
        return self._solve(
            lambda moves: self._at(moves)[0][0],
            lambda moves: self._at(moves)[1][0].copy(),
            self.origin,
            iterations,
            1e-6,
        )

    def restored(self, moves: Array) -> Array:
        """The nearest moves at which the conditions hold."""
        if (breach := self.breach(moves)) <= _HELD:
            return moves
        last = moves[:-1]
        return self._solve(
            lambda moves: (moves[:-1] - last) @ (moves[:-1] - last) / 2 + moves[-1],
            lambda moves: np.append(moves[:-1] - last, 1.0),
            np.append(last, PRICE * breach),
            _RESTORING_ITERATIONS,
            _HELD,
        )

    def breach(self, moves: Array) -> float:
        """By how much the goal's conditions are broken."""
        return max(float(self._at(moves)[0][1:].max() + moves[-1] / PRICE), 0) if self._elastic else 0.0

    def best_seen(self) -> Array:
        def merit(moves: Array) -> float:
            outside = max(-self._room(moves).min(), 0) if self._region.constrained else 0
            return float(
                self._at(moves)[0][0] - moves[-1] + PRICE * max(self.breach(moves) + outside - _NEARLY_HELD, 0)
            )

        return min((np.frombuffer(key) for key in self._seen), key=merit)

    def _solve(
        self,
        cost: Callable[[Array], float],
        slope: Callable[[Array], Array],
        origin: Array,
        iterations: int,
        tolerance: float,
    ) -> Array:
        found = scipy.optimize.minimize(
            cost,
            origin,
            jac=slope,
            method="SLSQP",
            bounds=self._bounds,
            constraints=[{"type": "ineq", "fun": values, "jac": slopes} for values, slopes in self._conditions],
            options={"maxiter": iterations, "ftol": tolerance},
        )
        return np.asarray(found.x) if np.isfinite(found.x).all() else origin

    def _at(self, moves: Array) -> tuple[Array, Array]:
        if (key := moves.tobytes()) not in self._seen:
            values, slopes = self._goal(self.place(moves))
            values, slopes = values - self._origin_cost, slopes[:, self._axes] @ self._basis.T
            if self._elastic:
                values = values + self._by_slack * moves[-1]
                slopes = np.concatenate([slopes, self._by_slack[:, None]], axis=1)
            self._seen[key] = values, slopes
        return self._seen[key]

    def _room(self, moves: Array) -> Array:
        """Inside each known constraint."""
        return np.asarray(np.clip(-(self._region.excess(self.place(moves)) + 1e-11) / self._width, -1e6, 1e6))

    def _room_slopes(self, moves: Array) -> Array:
        axes = self._axes
        points = np.tile(self.place(moves), (len(axes) + 1, 1))
        nudges = np.where(points[0, axes] > 0.5, -1e-7, 1e-7)
        points[np.arange(1, len(axes) + 1), axes] += nudges
        excess = np.clip(self._region.excess(points), -1e6, 1e6)
        slopes = (excess[0] - excess[1:]).T / nudges @ self._basis.T / self._width
        return np.asarray(np.pad(slopes, ((0, 0), (0, int(self._elastic)))))


def _basis(ball: Array, widths: Array) -> Array:
    """Rows of moves in which the ellipsoid is round, so that a narrow valley takes no more steps than a bowl."""
    sizes, directions = np.linalg.eigh(ball @ ball.T + np.diag(widths**-2.0))
    return np.asarray(_UNIT_MOVE * directions.T / np.sqrt(sizes)[:, None])
