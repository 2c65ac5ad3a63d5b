"""BFGS on finite differences with a backtracking line search, as in Holmström (2000) §2.1."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np
from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.contract import Batch, Evaluation, IteratingSolver, Iteration, State, Stop, WrappedOptions
from nextpoint_server.solvers.shared.axis_moves import least_moves, turned_inward
from nextpoint_server.solvers.shared.merit import Steps, in_user_units
from nextpoint_server.solvers.shared.report import lengths, number
from nextpoint_server.solvers.shared.subproblem import minimize_near
from nextpoint_server.surrogates.classical.quadratic import Quadratic
from nextpoint_server.surrogates.outliers import size_of

_EXACT_DIFFERENCE = math.sqrt(sys.float_info.epsilon)
_NOISY_DIFFERENCE = 0.05
_WIDENING = 30.0
_MOST_HALVINGS = 12


class QuasiNewtonOptions(WrappedOptions):
    step: float = Field(0.2, gt=0, le=1, description="The first step's length, as a share of the ranges.")
    difference: float | None = Field(
        None,
        ge=1e-10,
        le=0.25,
        description="The finite difference h, as a share of each range. Left out, 1.5e-8 (the root of the machine's "
        "accuracy), or 0.05 in a noisy study. Take about the root of the results' relative accuracy.",
    )
    sufficient_decrease: float = Field(
        1e-4, gt=0, lt=1, description="Armijo's μ: the share of the predicted gain that a step must bring."
    )
    backtracking: float = Field(0.5, gt=0, lt=1, description="The share of a step that is left after it fails.")
    x_tolerance: float = Field(1e-7, ge=1e-12, lt=1, description="No shorter step is tried, as a share of each range.")


class Memory(State):
    """What BFGS carries from one iterate to the next. The gradient and the Hessian are in units of `unit`."""

    point: list[float]
    unit: float
    gradient: list[float]
    hessian: list[list[float]] | None


class QuasiNewtonState(State):
    origin: list[float]
    step: float
    difference: float
    here: Evaluation | None = None
    probes: list[Evaluation] = []
    """Behind the gradient in `memory`. Kept, so that correcting one restarts the method."""
    memory: Memory | None = None
    side: float = 1.0
    """1 for forward differences, -1 for backward."""
    misses: int = 0


class QuasiNewton(IteratingSolver[QuasiNewtonOptions, QuasiNewtonState]):
    """Estimates the gradient from n nearby points at once, and learns the curvature as it descends.

    Additions to the source: the step minimizes the model within the bounds and known constraints; a difference too
    small to change any result is widened; and after a line search fails, the method tries once more with differences
    to the other side and no curvature, since one bad reading spoils a whole gradient.
    """

    options_type = QuasiNewtonOptions
    state_type = QuasiNewtonState

    def start(self, origin: Array) -> QuasiNewtonState:
        difference = self.options.difference or (_NOISY_DIFFERENCE if self.task.noisy else _EXACT_DIFFERENCE)
        return QuasiNewtonState(origin=origin.tolist(), step=self.options.step, difference=difference)

    def resume(self, state: QuasiNewtonState, origin: Array, step: float) -> QuasiNewtonState:
        # The curvature is still about right. Moving the memory here keeps the old gradient out of the next update.
        memory = state.memory and state.memory.model_copy(update={"point": origin.tolist()})
        step = min(step, self.options.step)
        return QuasiNewtonState(origin=origin.tolist(), step=step, difference=state.difference, memory=memory)

    def iterate(self, state: QuasiNewtonState, rng: np.random.Generator) -> Iteration[QuasiNewtonState]:
        here, probes = yield from self._probe(state)
        if here.value == math.inf:
            elsewhere = [probe.x for probe in probes] or self.task.region.sample(1, rng)
            return self.start(elsewhere[0]) if len(elsewhere) else Stop(state)
        state = state.model_copy(update={"here": here, "probes": probes})
        if self._blind(here, probes) and state.difference < _NOISY_DIFFERENCE:
            return state.model_copy(update={"difference": min(_WIDENING * state.difference, _NOISY_DIFFERENCE)})
        memory = _updated(state.memory, here, probes)
        found = yield from self._search_line(here, memory, state.step)
        # On stepped parameters the probes are long moves, and one of them may be the way on.
        best = min([found or here, *probes], key=lambda result: result.value)
        if np.abs(best.x - here.x).max() > max(2 * state.difference, self.options.x_tolerance):
            found = best
        if found:
            return state.model_copy(update={"here": found, "memory": memory, "misses": 0})
        if state.misses:
            return Stop(state.model_copy(update={"memory": memory}))
        return state.model_copy(update={"memory": None, "side": -state.side, "misses": 1})

    def _probe(self, state: QuasiNewtonState) -> Steps[tuple[Evaluation, list[Evaluation]]]:
        """The iterate's result, and the usable ones of a probe along each axis."""
        centre = state.here.x if state.here else np.array(state.origin)
        moves = turned_inward(self.task, centre, state.side * least_moves(self.task.space, centre, state.difference))
        if state.here:
            here, probes = state.here, (yield Batch(centre + np.diag(moves), "finite difference"))
        else:
            here, *probes = yield Batch([centre, *(centre + np.diag(moves))], "finite difference")
        failed = [i for i, probe in enumerate(probes) if probe.value == math.inf]
        if failed and here.value < math.inf:
            probes += yield Batch(centre - np.diag(moves)[failed], "finite difference, other side")
        return here, [probe for probe in probes if probe.value < math.inf]

    def _blind(self, here: Evaluation, probes: list[Evaluation]) -> bool:
        """Whether no continuous parameter changed the result, as when it is reported to a few digits."""
        stepped = self.task.space.discrete
        fine = [probe for probe in probes if np.array_equal(probe.x[stepped], here.x[stepped])]
        return bool(fine) and all(probe.value == here.value for probe in fine)

    def _search_line(self, here: Evaluation, memory: Memory, first_length: float) -> Steps[Evaluation | None]:
        """The first of ever shorter steps that gains enough."""
        options, gradient = self.options, np.array(memory.gradient)
        if not gradient.any():
            return None
        direction = self._direction(here.x, gradient, memory, first_length)
        for _ in range(_MOST_HALVINGS):
            if np.abs(direction).max() < options.x_tolerance:
                break
            [trial] = yield Batch([here.x + direction], "line search")
            gain = (here.value - trial.value) / memory.unit
            if gain > 0 and gain >= -options.sufficient_decrease * gradient @ (trial.x - here.x):
                return trial
            direction = direction * options.backtracking
        return None

    def _direction(self, centre: Array, gradient: Array, memory: Memory, first_length: float) -> Array:
        if memory.hessian is None:
            blocked = np.where(gradient > 0, centre <= 0, centre >= 1)
            gradient = np.where(blocked, 0.0, gradient)
            hessian = np.eye(len(centre)) * (np.linalg.norm(gradient) or 1.0) / first_length
        else:
            hessian = np.array(memory.hessian)
        newton: Array = np.linalg.lstsq(hessian, -gradient)[0]
        if np.all(np.abs(centre + newton - 0.5) <= 0.5) and self.task.region.allows(centre + newton):
            return newton
        scale = min(float(np.linalg.norm(newton)), 1.0) or 1.0
        model = Quadratic(0.0, gradient, scale * hessian).times(1 / size_of(gradient))
        return minimize_near(self.task, centre, scale, model.with_slope) - centre

    def describe(self, state: QuasiNewtonState, dataset: Dataset) -> dict[str, Any]:
        if state.here is None:
            return {}
        space, memory = self.task.space, state.memory
        report = {
            "iterate": in_user_units(self.task, state.here),
            "difference": lengths(space, state.here.x, least_moves(space, state.here.x, state.difference)),
        }
        if memory:
            point, share = np.array(memory.point), 1e-4
            rises = self.task.problem.objectives[0].sign * memory.unit * share * np.array(memory.gradient)
            runs = lengths(space, point, share)
            slopes = {name: number(rise / (runs[name] or np.nan)) for name, rise in zip(runs, rises, strict=True)}
            report |= {"gradient": slopes, "gradient_at": space.setting(point)}
        return report


def _updated(memory: Memory | None, here: Evaluation, probes: list[Evaluation]) -> Memory:
    """With the gradient from these probes, and the BFGS update for the step since the last."""
    dimension = len(here.point)
    rises = np.array([probe.value / 2 - here.value / 2 for probe in probes])
    moves = np.array([probe.x - here.x for probe in probes]).reshape(len(probes), dimension)
    # Rounding and projection bend the probes, so the slopes come from where they really went.
    sizes = np.maximum(np.linalg.norm(moves, axis=1), 1e-12)
    unit = size_of(rises)
    gradient = np.linalg.lstsq(moves / sizes[:, None], 2 * (rises / unit) / sizes, rcond=1e-3)[0]
    hessian = None
    if memory and 1e-50 < (ratio := memory.unit / unit) < 1e50:
        hessian = None if memory.hessian is None else ratio * np.array(memory.hessian)
        step, change = here.x - memory.point, gradient - ratio * np.array(memory.gradient)
        # Without positive curvature along the step, the update would give up the promise of descent.
        if (bend := step @ change) > 1e-8 * np.linalg.norm(step) * np.linalg.norm(change):
            # What bounds held still says nothing about the curvature along the other axes.
            first = np.eye(dimension) * np.sum(change[step != 0] ** 2) / bend
            hessian = first if hessian is None else hessian
            pushed = hessian @ step
            hessian = hessian + np.outer(change, change) / bend - np.outer(pushed, pushed) / (step @ pushed)
    kept = hessian.tolist() if hessian is not None and np.isfinite(hessian).all() else None
    return Memory(point=here.point, unit=unit, gradient=gradient.tolist(), hessian=kept)
