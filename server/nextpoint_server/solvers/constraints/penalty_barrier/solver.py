"""The four steps: to feasibility, around a level surface, down from its barrier, and on to the next level."""

from __future__ import annotations

from typing import Any

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.constraints.constrained import Constrained, ConstrainedState
from nextpoint_server.solvers.constraints.nesting import prefixed, until
from nextpoint_server.solvers.constraints.penalty_barrier.descent import Descender, Descent
from nextpoint_server.solvers.constraints.penalty_barrier.level import Level
from nextpoint_server.solvers.constraints.penalty_barrier.options import PenaltyBarrierOptions
from nextpoint_server.solvers.constraints.penalty_barrier.report import describe_level
from nextpoint_server.solvers.constraints.penalty_barrier.sampling import Sampler, Sampling
from nextpoint_server.solvers.contract import Batch, Evaluation, IteratingSolver, Iteration, State, Stop
from nextpoint_server.solvers.gradient.fdsa import Fdsa
from nextpoint_server.solvers.gradient.spsa import Spsa
from nextpoint_server.solvers.gradient.stochastic_approximation import ApproximationState
from nextpoint_server.solvers.shared.merit import Sides

# The state must stay bounded. The first surfaces are the widest, and the last lie around the optimum.
_FIRST_KEPT, _LAST_KEPT = 6, 5


class Start(State):
    origin: list[float]


class PenaltyBarrierState(State):
    phase: Start | ApproximationState | ConstrainedState[ApproximationState] | Sampling | Descent
    reach: float
    """The length of a descent's first step, which follows the size of the surfaces."""
    earlier: list[Level] = []


class PenaltyBarrier(IteratingSolver[PenaltyBarrierOptions, PenaltyBarrierState]):
    """Samples one level surface after another on its way down. Costly by design: it buys a map of the boundary."""

    options_type = PenaltyBarrierOptions
    state_type = PenaltyBarrierState

    def __init__(self, task: Task, options: PenaltyBarrierOptions) -> None:
        super().__init__(task, options)
        self._sides = Sides(task.problem)
        self._sampler, self._descender = Sampler(task, options), Descender(task, options)
        kind: type[IteratingSolver[Any, Any]] = Spsa if options.gradient == "spsa" else Fdsa
        gradient = kind(task, kind.options_type.read({"constraint_handling": "penalty"}))
        self._approach: IteratingSolver[Any, Any] = Constrained(gradient) if task.problem.measured else gradient

    def start(self, origin: Array) -> PenaltyBarrierState:
        return PenaltyBarrierState(phase=Start(origin=origin.tolist()), reach=self.options.step)

    def iterate(self, state: PenaltyBarrierState, rng: np.random.Generator) -> Iteration[PenaltyBarrierState]:
        phase = state.phase
        if isinstance(phase, Sampling):
            phase = yield from self._sampler.iterate(phase, rng)
            return self._descend(state, phase) if phase.finished else state.model_copy(update={"phase": phase})
        if isinstance(phase, Descent):
            phase = yield from self._descender.iterate(phase, rng)
            return self._next_level(state, phase) if phase.finished else state.model_copy(update={"phase": phase})
        return (yield from self._find_feasible(state, rng))

    def _find_feasible(self, state: PenaltyBarrierState, rng: np.random.Generator) -> Iteration[PenaltyBarrierState]:
        """Step 1 (§2.3.1)."""
        seen: list[Evaluation] = []
        if isinstance(state.phase, Start):
            seen = yield Batch([np.array(state.phase.origin)], "start")
            outcome = self._approach.start(seen[0].x)
        else:
            steps = prefixed(self._approach.iterate(state.phase, rng), "towards feasibility")
            outcome = yield from until(steps, seen, lambda: any(map(self._sides.hold, seen)))
        if feasible := list(filter(self._sides.hold, seen)):
            outcome = self._sampler.start(min(feasible, key=lambda result: result.objective), 1, state.reach)
        return Stop(state) if isinstance(outcome, Stop) else state.model_copy(update={"phase": outcome})

    def _descend(self, state: PenaltyBarrierState, sampled: Sampling) -> PenaltyBarrierState:
        # The step follows the size of the surface.
        width = float(np.ptp(sampled.level.points, axis=0).max())
        reach = min(max(width / 2, min(state.reach, 4 * sampled.spacing)), self.options.step)
        descent = self._descender.start(sampled.level, sampled.anchor, sampled.deepest, reach)
        return state.model_copy(update={"phase": descent, "reach": reach})

    def _next_level(self, state: PenaltyBarrierState, done: Descent) -> PenaltyBarrierState | Stop[PenaltyBarrierState]:
        """Step 4. After a descent without gain the level stays, and a shorter step meets a weaker barrier."""
        moved = float(np.abs(done.found.x - done.anchor.x).max()) if done.found else 0.0
        shortest = state.reach / 4
        reach = min(max(moved / 2, shortest), self.options.step)
        if (
            done.found
            and self.options.level_gain
            and done.found.objective <= done.level.value - self.options.level_gain
        ):
            reach = max(reach, state.reach)
        if reach < self.options.x_tolerance:
            return Stop(state)
        if done.found is None:
            return state.model_copy(
                update={"phase": self._descender.start(done.level, done.anchor, done.anchor, reach), "reach": reach}
            )
        earlier = [*state.earlier, done.level]
        del earlier[_FIRST_KEPT:-_LAST_KEPT]
        sampling = self._sampler.start(done.found, done.level.number + 1, reach)
        return PenaltyBarrierState(phase=sampling, reach=reach, earlier=earlier)

    def describe(self, state: PenaltyBarrierState, dataset: Dataset) -> dict[str, Any]:
        phase = state.phase
        if not isinstance(phase, Sampling | Descent):
            return {"phase": "feasibility", "levels": []}
        return {
            "phase": "sampling" if isinstance(phase, Sampling) else "descent",
            "levels": [
                describe_level(self.task, self.options, level, dataset) for level in (*state.earlier, phase.level)
            ],
        }
