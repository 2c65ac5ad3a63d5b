"""What the searches along the axes share: a best point, and a step that shrinks when they find no better one."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any, TypeVar

import numpy as np
from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.contract import (
    Batch,
    Evaluation,
    IteratingSolver,
    Iteration,
    State,
    Stop,
    WrappedOptions,
)
from nextpoint_server.solvers.shared.merit import Steps, in_user_units
from nextpoint_server.solvers.shared.poll import at_least_one_step


class AxisSearchOptions(WrappedOptions):
    step: float = Field(0.2, gt=0, le=1, description="The first step, as a share of each range.")
    shrink: float = Field(0.5, ge=0.01, le=0.9, description="The share of the step that is left when no move gains.")
    x_tolerance: float = Field(1e-5, ge=0, lt=1, description="Converged below this step, as a share of each range.")


class AxisSearchState(State):
    origin: list[float]
    step: float
    best: Evaluation | None = None
    """None until `origin` has been measured."""


_OptionsT = TypeVar("_OptionsT", bound=AxisSearchOptions)
_StateT = TypeVar("_StateT", bound=AxisSearchState)


class AxisSearch(IteratingSolver[_OptionsT, _StateT]):
    """A move beyond a bound or a known constraint is projected back, so the search slides along it."""

    quick = True

    def start(self, origin: Array) -> _StateT:
        return self.state_type(origin=origin.tolist(), step=self.options.step)  # type: ignore

    def resume(self, state: _StateT, origin: Array, step: float) -> _StateT:
        return self.start(origin).model_copy(update={"step": min(step / 2, self.options.step)})

    def iterate(self, state: _StateT, rng: np.random.Generator) -> Iteration[_StateT]:
        if state.best is None:
            state = yield from self._begin(state)
        elif state.step < self.options.x_tolerance:
            return Stop(state)
        else:
            state = yield from self._search(state, state.best)
            if state.best is not None and state.best.failed:
                return self.start_elsewhere(state, rng)
        return state

    def _begin(self, state: _StateT) -> Steps[_StateT]:
        [first] = yield Batch([np.array(state.origin)], "start")
        return state.model_copy(update={"best": first})

    @abstractmethod
    def _search(self, state: _StateT, best: Evaluation) -> Steps[_StateT]:
        """One round of moves from `best`."""

    def _try(self, point: Array, axis: int, step: float, why: str) -> Steps[Evaluation]:
        target = point.copy()
        target[axis] += step
        [result] = yield Batch([at_least_one_step(self.task.space, point, target)], why)
        return result

    def _shrunk(self, state: _StateT) -> _StateT:
        return state.model_copy(update={"step": state.step * self.options.shrink})

    def describe(self, state: _StateT, dataset: Dataset) -> dict[str, Any]:
        space = self.task.space
        centre = state.best.x if state.best else np.array(state.origin)
        here = space.numbers(centre)
        inward = at_least_one_step(space, centre, centre + np.where(centre > 0.5, -state.step, state.step))
        return {
            "base": state.best and in_user_units(self.task, state.best),
            "mesh": state.step,
            "steps": {name: abs(float(space.numbers(inward)[name] - here[name])) for name in space.names},
        }


def is_stride(before: Evaluation, after: Evaluation, step: float) -> bool:
    """A move that a projection cuts to a crawl must not keep the step from shrinking."""
    return bool(np.abs(after.x - before.x).max() >= step / 4)
