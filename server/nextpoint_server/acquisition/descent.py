"""Minimizes a smooth function of the models within a box and the known constraints."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task

Program = Callable[[Array], tuple[Array, Array]]
"""At a point: the cost, then any conditions, which hold where at most zero; and their gradients, one a row."""
_Solver = Callable[["_Subproblem"], Array]

# The cost of SLSQP grows with the cube of this.
_MOST_AXES = 60
# SLSQP first assumes a curvature of 1. A program that varies by 1 has about that over this share of the ellipsoid.
_UNIT_MOVE = 0.5
# Conditions may be broken at this price, so that there is an answer even when they cannot all hold.
PRICE = 1e3
# Putting a point onto an equality moves it by less than this, which calls for no second descent.
_MENDED = 1e-6
# A descent may break a condition by the first, and a restored point by the second. That takes a few iterations.
_NEARLY_HELD = 1e-5
_HELD = 1e-8
_RESTORING_ITERATIONS = 6
# In a restoring step, a breach counts as a move this many times as long.
_STIFFNESS = 1e4
_AT_BOUND = 1e-9


def descend(
    task: Task,
    program: Program,
    start: Array,
    low: Array,
    high: Array,
    iterations: int,
    ball: Array | None = None,
    tolerance: float = 1e-6,
) -> Array:
    """A point on the steps, with the start's categories and with the zeros that a count needs.

    The program should vary by about 1 across the box, or across the ellipsoid that `ball` maps to the unit ball.
    """
    return _on_steps(task, program, start, low, high, ball, lambda it: it.minimized(iterations, tolerance))


def restore(task: Task, program: Program, start: Array, low: Array, high: Array, ball: Array) -> Array:
    """A point nearby at which the program's conditions hold, or are broken less, whatever its cost."""
    # The cost has pressed these axes to a bound, so they leave it only if the others cannot do without.
    pressed = np.minimum(start, 1 - start) < _AT_BOUND
    kept = np.where(pressed, start, low), np.where(pressed, start, high)
    point = _on_steps(task, program, start, *kept, ball, _Subproblem.restored)
    if pressed.any() and program(point)[0][1:].max() > _NEARLY_HELD:
        return _on_steps(task, program, start, low, high, ball, _Subproblem.restored)
    return point


def _on_steps(
    task: Task, program: Program, start: Array, low: Array, high: Array, ball: Array | None, solve: _Solver
) -> Array:
    """Solves as if there were no steps, rounds, and solves again for the continuous axes."""
    space, region = task.space, task.region

    def solved(point: Array, fixed: Array) -> Array:
        axes = np.flatnonzero(~fixed & ~region.held(point) & (high > low))
        if not len(axes):
            return point
        subproblem = _Subproblem(task, program, point, axes, low, high, ball)
        return subproblem.place(solve(subproblem))

    relaxed = solved(start, space.categorical)
    rounded = region.rounded(relaxed)
    if np.abs(rounded - relaxed).max(initial=0) <= _MENDED * region.thin:
        return rounded
    low, high = np.minimum(low, rounded), np.maximum(high, rounded)
    return solved(rounded, space.discrete)


class _Subproblem:
    """A program in terms of scaled moves from the start, along some axes."""

    def __init__(
        self, task: Task, program: Program, start: Array, axes: Array, low: Array, high: Array, ball: Array | None
    ) -> None:
        first, gradients = program(start)
        if len(axes) > _MOST_AXES:
            axes = axes[np.argsort(-np.abs(gradients[:, axes]).sum(axis=0), kind="stable")[:_MOST_AXES]]
        self._region, self._program, self._start, self._axes, self._box = task.region, program, start, axes, (low, high)
        widths = (high - low)[axes]
        self._width, self._origin = widths.max(), np.zeros(len(axes))
        self._basis = np.zeros((len(axes), len(start)))
        self._basis[:, axes] = np.diag(widths) if ball is None else _basis(ball[axes], widths)
        self._seen = {self._origin.tobytes(): (first, gradients @ self._basis.T)}
        # In the ellipsoid's own moves, the faces of the box are slanted.
        faces = (self._basis[:, axes] / widths).T
        self._faces = np.concatenate([faces, -faces])
        self._gaps = np.concatenate([(start - low)[axes] / widths, (high - start)[axes] / widths])

    def place(self, moves: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(self._start + moves @ self._basis, self._box[0]), self._box[1]))

    def minimized(self, iterations: int, tolerance: float) -> Array:
        """By SLSQP, whose last unknown is the price paid for breaking the program's conditions."""
        first = self._at(self._origin)[0]
        size, count = len(self._origin), len(first) - 1
        # Filled anew at each point, but for the last column and the last row.
        slopes = np.zeros((count + len(self._room(self._origin)) + 1, size + 1))
        slopes[:count, -1], slopes[-1, -1] = 1 / PRICE, 1

        def margins(unknowns: Array) -> Array:
            moves, paid = unknowns[:-1], unknowns[-1:]
            return np.concatenate([paid / PRICE - self._at(moves)[0][1:], self._room(moves), paid])

        def margin_slopes(unknowns: Array) -> Array:
            moves = unknowns[:-1]
            slopes[:count, :-1], slopes[count:-1, :-1] = -self._at(moves)[1][1:], self._room_slopes(moves)
            return slopes

        found = scipy.optimize.minimize(
            lambda unknowns: self._at(unknowns[:-1])[0][0] - first[0] + unknowns[-1],
            np.append(self._origin, PRICE * self._breach(self._origin)),
            jac=lambda unknowns: np.concatenate([self._at(unknowns[:-1])[1][0], [1.0]]),
            method="SLSQP",
            constraints={"type": "ineq", "fun": margins, "jac": margin_slopes},
            options={"maxiter": iterations, "ftol": tolerance},
        )
        moves: Array = found.x[:-1] if np.isfinite(found.x).all() else self._origin
        # SLSQP reaches curved conditions from outside, and if cut short may stand far from them.
        if self._breach(moves) <= _NEARLY_HELD:
            return moves
        # An earlier iterate may beat the restored point, so that only joins those seen.
        self.restored(moves)
        return min(map(np.frombuffer, self._seen), key=self._merit)

    def restored(self, moves: Array | None = None) -> Array:
        """Moves near these at which the conditions hold, by Newton's method. A step that does not help is halved."""
        moves, step = self._origin if moves is None else moves, None
        for _ in range(_RESTORING_ITERATIONS):
            if self._breach(moves) <= _HELD:
                break
            step = self._restoring_step(moves) if step is None else step / 2
            if self._trespass(moves + step) < self._trespass(moves):
                moves, step = moves + step, None
        return moves

    def _restoring_step(self, moves: Array) -> Array:
        """The shortest that would meet every condition if all were straight, by non-negative least squares."""
        (values, slopes), room = self._at(moves), self._room(moves)
        # A last unknown takes up what breach is left, so that there is always an answer.
        system = np.zeros((len(moves) + 2, len(values) - 1 + len(room)))
        system[:-2] = np.concatenate([-slopes[1:], self._room_slopes(moves)]).T
        system[-2, : len(values) - 1], system[-1] = 1 / _STIFFNESS, np.concatenate([values[1:], -room])
        target = np.zeros(len(system))
        target[-1] = 1
        try:
            left = system @ scipy.optimize.nnls(system, target)[0] - target
        except (RuntimeError, ValueError):
            return self._origin
        return np.asarray(left[:-2] / -left[-1]) if left[-1] < 0 else self._origin

    def _breach(self, moves: Array) -> float:
        """By how much the program's conditions are broken."""
        return float(self._at(moves)[0][1:].max(initial=0))

    def _trespass(self, moves: Array) -> float:
        """The same with the known constraints."""
        return self._breach(moves) + (max(-self._room(moves).min(), 0) if self._region.constrained else 0)

    def _merit(self, moves: Array) -> float:
        return float(self._at(moves)[0][0] + PRICE * max(self._trespass(moves) - _NEARLY_HELD, 0))

    def _at(self, moves: Array) -> tuple[Array, Array]:
        if (key := moves.tobytes()) not in self._seen:
            values, slopes = self._program(self.place(moves))
            self._seen[key] = values, slopes @ self._basis.T
        return self._seen[key]

    def _room(self, moves: Array) -> Array:
        """Inside each face of the box, and each known constraint."""
        room: Array = self._gaps + self._faces @ moves
        if not self._region.constrained:
            return room
        return np.append(room, np.clip(-(self._region.excess(self.place(moves)) + 1e-11) / self._width, -1e6, 1e6))

    def _room_slopes(self, moves: Array) -> Array:
        if not self._region.constrained:
            return self._faces
        axes = self._axes
        points = np.tile(self.place(moves), (len(axes) + 1, 1))
        nudges = np.where(points[0, axes] > 0.5, -1e-7, 1e-7)
        points[np.arange(1, len(axes) + 1), axes] += nudges
        excess = np.clip(self._region.excess(points), -1e6, 1e6)
        return np.vstack([self._faces, (excess[0] - excess[1:]).T / nudges @ self._basis[:, axes].T / self._width])


def _basis(ball: Array, widths: Array) -> Array:
    """Rows of moves in which the ellipsoid is round, so that a narrow valley takes no more steps than a bowl."""
    sizes, directions = np.linalg.eigh(ball @ ball.T + np.diag(widths**-2.0))
    return np.asarray(_UNIT_MOVE * directions.T / np.sqrt(sizes)[:, None])
