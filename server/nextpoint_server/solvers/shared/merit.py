"""One value that stands for the objective and the measured constraints together, whatever their units."""

from __future__ import annotations

import sys
from collections.abc import Generator, Sequence
from typing import Any, TypeVar

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import Batch, Evaluation, State

_T = TypeVar("_T")
Steps = Generator[Batch, list[Evaluation], _T]
"""Part of an iteration, which ends with a result."""

# A constraint that has never changed has no slope. It is taken to be this far away, as a share of the ranges.
_UNKNOWN_DISTANCE = 0.1
# A linear fit that leaves more than this share of the changes unexplained rests on noise or a wild result.
_MOST_MISFIT = 0.4
_MOST_REMEMBERED = 110


class Units(State):
    """How much the objective and each measured residual change across the cube; zero while unknown."""

    objective: float
    residuals: list[float]


class Sides:
    """The measured constraints as one-sided limits: one for an inequality, and two for an equality's band."""

    def __init__(self, problem: Problem) -> None:
        sides = [(i, sign) for i, limit in enumerate(problem.measured) for sign in (1, -1)[: 1 + limit.equality]]
        self.limits = np.array([i for i, _ in sides], dtype=int)
        """Each side's index in `problem.measured`."""
        self.signs = np.array([sign for _, sign in sides], dtype=float)
        self.tolerances = np.array([problem.measured[i].tolerance for i in self.limits], dtype=float)
        self.equality = np.array([problem.measured[i].equality for i in self.limits], dtype=bool)

    def excess(self, result: Evaluation) -> Array:
        """In the user's units, and at most zero where a side holds."""
        if result.failed:
            return np.full(len(self.limits), np.inf)
        return np.asarray(self.signs * np.array(result.residuals)[self.limits] - self.tolerances)

    def hold(self, result: Evaluation) -> bool:
        return not result.failed and bool(np.all(self.excess(result) <= 0))

    def slopes(self, units: Units) -> Array:
        return np.asarray(np.array(units.residuals)[self.limits])

    def distances(self, result: Evaluation, units: Units) -> Array:
        """Roughly how far beyond each side the point lies in the cube; negative within."""
        excess, slopes = self.excess(result), self.slopes(units)
        return np.clip(np.where(slopes > 0, excess / slopes, _UNKNOWN_DISTANCE * np.sign(excess)), -1e100, 1e100)


def penalized(result: Evaluation, penalty: float, units: Units) -> float:
    """The objective plus a penalty that is given in units of the objective's slope."""
    if result.failed or penalty == np.inf:
        return np.inf
    return float(
        np.clip(result.objective + (units.objective or 1.0) * penalty, -sys.float_info.max, sys.float_info.max)
    )


def in_user_units(task: Task, result: Evaluation) -> dict[str, Any]:
    """For `describe`: never the merit, and no objective if the trial failed."""
    objective = None if result.failed else task.problem.objectives[0].sign * result.objective
    return {"parameters": task.space.setting(result.x), "objective": objective}


def latest(recent: Sequence[Evaluation], seen: Sequence[Evaluation]) -> list[Evaluation]:
    """Enough of the last results that did not fail to fit `gradients` and tell how well they fit."""
    results = [result for result in (*recent, *seen) if not result.failed]
    return results[-min(2 * len(results[0].point) + 4, _MOST_REMEMBERED) :] if results else []


def gradients(results: Sequence[Evaluation]) -> tuple[Array, Array]:
    """A row for the objective and one for each residual, and which rows fit well.

    They are fitted to the slopes between successive results, so that tiny steps count as much as long ones.
    """
    moves = np.diff([result.point for result in results], axis=0)
    changes = np.diff([[result.objective, *result.residuals] for result in results], axis=0)
    lengths = np.linalg.norm(moves, axis=1, keepdims=True)
    moved = lengths[:, 0] > 0
    directions, slopes = (moves / lengths)[moved], np.nan_to_num(changes / lengths)[moved]
    sizes = np.abs(slopes).max(axis=0, initial=0)
    slopes = slopes / np.where(sizes > 0, sizes, 1)
    fitted = np.linalg.pinv(directions, rtol=0.01) @ slopes
    misfits = np.linalg.norm(directions @ fitted - slopes, axis=0)
    return np.nan_to_num(fitted * sizes).T, misfits < _MOST_MISFIT * np.linalg.norm(slopes, axis=0)


def measure_units(results: Sequence[Evaluation], earlier: Units | None = None) -> Units:
    """From results that did not fail. An earlier unit stays unless these results give a trustworthy one."""
    rows, trusted = gradients(results)
    slopes = np.nan_to_num(np.hypot.reduce(rows, axis=1, initial=0))
    known = np.array([earlier.objective, *earlier.residuals] if earlier else np.zeros(len(rows)))
    objective, *residuals = np.where(trusted | (known == 0), slopes, known).tolist()
    return Units(objective=objective or abs(results[0].objective), residuals=residuals)


def restore(start: Evaluation, nearby: Sequence[Evaluation], sides: Sides, units: Units) -> Steps[list[Evaluation]]:
    """Up to four secant steps from a point that breaks a measured constraint to the nearest that holds them."""
    slopes = np.where(sides.slopes(units) > 0, sides.slopes(units), np.inf)
    jacobian = gradients(nearby)[0][1 + sides.limits] * (sides.signs / slopes)[:, None]
    half_bands = np.where(sides.equality, sides.tolerances / slopes, np.inf)
    tried: list[Evaluation] = []
    here = start
    while len(tried) < 4 and not sides.hold(here):
        distances = sides.distances(here, units)
        # Aiming at the limit itself would land outside it every other time.
        target = _nearest_within(here.x, distances + np.minimum(0.1 * distances.max(), half_bands), jacobian)
        [there] = yield Batch([target], "step onto the measured constraints")
        tried.append(there)
        move, reached = there.x - here.x, sides.distances(there, units)
        if not move.any() or reached.max() >= distances.max():
            break
        jacobian = jacobian + np.outer(reached - distances - jacobian @ move, move) / (move @ move)
        here = there
    return tried


def _nearest_within(point: Array, distances: Array, jacobian: Array) -> Array:
    """Projects onto the worst linearized side and the bounds in turn, and moves no further than half the cube."""
    moved, norms = point, np.sum(jacobian**2, axis=1)
    for _ in range(200):
        predicted = np.where(norms > 1e-12, distances + jacobian @ (moved - point), 0)
        worst = int(predicted.argmax())
        if predicted[worst] <= 1e-6 * distances.max():
            break
        moved = np.clip(moved - predicted[worst] / norms[worst] * jacobian[worst], 0, 1)
    return np.asarray(point + (moved - point) / max(1.0, 2 * float(np.linalg.norm(moved - point))))
