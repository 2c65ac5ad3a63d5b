"""Dennis and Torczon's multidirectional search, as in Holmström (2000) §2.2.2."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.contract import Batch, Evaluation, IteratingSolver, Iteration, State, Stop, WrappedOptions
from nextpoint_server.solvers.shared.axis_moves import least_moves, turned_inward
from nextpoint_server.solvers.shared.merit import in_user_units


class MultidirectionalOptions(WrappedOptions):
    step: float = Field(0.2, gt=0, le=0.5, description="The first simplex's edge, as a share of each range.")
    expansion: float = Field(2.0, gt=1, le=10, description="How much longer an expansion makes the reflected edges.")
    contraction: float = Field(0.5, gt=0, lt=1, description="The share of each edge that a contraction leaves.")
    x_tolerance: float = Field(1e-5, ge=1e-12, lt=1, description="Converged below this size, as a share of each range.")
    restart: bool = Field(True, description="After converging, start a new simplex until one brings no gain.")


class MultidirectionalState(State):
    origin: list[float]
    step: float
    simplex: list[Evaluation] = []
    """The best vertex first."""
    edges: list[list[float]] = []
    """From the best vertex to the others, as they were before rounding and projection."""
    previous: Evaluation | None = None
    """The best before the last restart."""


class Multidirectional(IteratingSolver[MultidirectionalOptions, MultidirectionalState]):
    """A simplex that reflects, expands or contracts all its edges at once, n points at a time.

    The source has no bounds. Here a vertex beyond a bound or a known constraint is measured at the nearest safe point,
    while the edges keep their shape, so that the simplex never flattens. The restart is an addition.
    """

    options_type = MultidirectionalOptions
    state_type = MultidirectionalState
    quick = True

    def start(self, origin: Array) -> MultidirectionalState:
        return MultidirectionalState(origin=origin.tolist(), step=self.options.step)

    def resume(self, state: MultidirectionalState, origin: Array, step: float) -> MultidirectionalState:
        return MultidirectionalState(origin=origin.tolist(), step=min(step, self.options.step))

    def iterate(self, state: MultidirectionalState, rng: np.random.Generator) -> Iteration[MultidirectionalState]:
        options = self.options
        if not state.simplex:
            origin = np.array(state.origin)
            edges = np.diag(turned_inward(self.task, origin, least_moves(self.task.space, origin, state.step)))
            return _pivoted(state, (yield Batch([origin, *(origin + edges)], "first simplex")), edges)
        best, edges = state.simplex[0], np.array(state.edges)
        if best.value == np.inf:
            return self.start_elsewhere(state, rng)
        if np.abs(edges).max() <= options.x_tolerance:
            return self._restart(state)

        reflected = yield Batch(best.x - edges, "reflection")
        if _least(reflected) >= best.value:
            contracted = yield Batch(best.x + options.contraction * edges, "contraction")
            return _pivoted(state, [best, *contracted], options.contraction * edges)
        # Edges longer than the cube would only meet its walls.
        if np.abs(edges).max() < 1:
            expanded = yield Batch(best.x - options.expansion * edges, "expansion")
            if _least(expanded) < _least(reflected):
                return _pivoted(state, [best, *expanded], -options.expansion * edges)
        return _pivoted(state, [best, *reflected], -edges)

    def _restart(self, state: MultidirectionalState) -> MultidirectionalState | Stop[MultidirectionalState]:
        best, previous = state.simplex[0], state.previous
        moved = previous is None or np.abs(best.x - previous.x).max() > 10 * self.options.x_tolerance
        if not (self.options.restart and moved):
            return Stop(state)
        return MultidirectionalState(origin=best.point, step=state.step, previous=best)

    def describe(self, state: MultidirectionalState, dataset: Dataset) -> dict[str, Any]:
        return {"simplex": [in_user_units(self.task, vertex) for vertex in state.simplex]}


def _least(results: list[Evaluation]) -> float:
    return min(result.value for result in results)


def _pivoted(state: MultidirectionalState, simplex: list[Evaluation], edges: Array) -> MultidirectionalState:
    """With the best vertex first. `edges` lead from the present first to the others; a tie keeps it there."""
    order = np.argsort([vertex.value for vertex in simplex], kind="stable")
    offsets = np.vstack([np.zeros(len(edges)), edges])[order]
    return state.model_copy(
        update={"simplex": [simplex[i] for i in order], "edges": (offsets[1:] - offsets[0]).tolist()}
    )
