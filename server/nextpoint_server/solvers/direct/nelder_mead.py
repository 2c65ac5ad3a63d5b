"""Nelder and Mead's simplex method, as in Kurtdere (2009) §2.2.1, with the tie rules of Lagarias et al."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.neighbours import core_pattern
from nextpoint_server.solvers.contract import Batch, Evaluation, IteratingSolver, Iteration, State, Stop, WrappedOptions
from nextpoint_server.solvers.shared.merit import Steps, in_user_units
from nextpoint_server.solvers.shared.poll import at_least_one_step


class NelderMeadOptions(WrappedOptions):
    step: float = Field(0.2, gt=0, le=0.5, description="The first simplex's edge, as a share of each range.")
    reflection: float = Field(1.0, gt=0, le=10, description="How far the worst vertex goes past the centroid.")
    expansion: float = Field(2.0, gt=1, le=10, description="How much further a successful reflection goes.")
    contraction: float = Field(0.5, gt=0, lt=1, description="How far a failed reflection draws back.")
    shrink: float = Field(0.5, gt=0, lt=1, description="The share of the simplex that a shrink leaves.")
    x_tolerance: float = Field(1e-5, ge=0, lt=1, description="Converged below this size, as a share of each range.")
    f_tolerance: float = Field(
        1e-10, ge=0, lt=1, description="Converged when the values differ by this share of the first simplex's spread."
    )
    restart: bool = Field(True, description="After converging, start a new simplex until one brings no gain.")


class Vertex(State):
    position: list[float]
    """Where the method put it. Rounding or projecting it would flatten the simplex."""
    result: Evaluation
    surcharge: float = 0.0
    """For lying beyond a bound or a known constraint."""

    @property
    def value(self) -> float:
        return self.result.value + self.surcharge


class NelderMeadState(State):
    origin: list[float]
    step: float
    simplex: list[Vertex] = []
    spread: float = 0.0
    """Of the first values that differed: the unit of `f_tolerance` and of surcharges."""
    previous: Evaluation | None = None
    """The best before the last restart."""
    looked_inside: float = 4.0
    """The simplex's size when it last lay wholly on a bound and found nothing better inside."""


class NelderMead(IteratingSolver[NelderMeadOptions, NelderMeadState]):
    """A simplex that reflects, expands and contracts its way downhill.

    A vertex beyond a bound or a known constraint stays where it is. It takes the value of the nearest safe point, plus
    a surcharge for the distance. Clipping it, as is common, would flatten the simplex against the bound for good.
    """

    options_type = NelderMeadOptions
    state_type = NelderMeadState
    quick = True

    def start(self, origin: Array) -> NelderMeadState:
        return NelderMeadState(origin=origin.tolist(), step=self.options.step)

    def resume(self, state: NelderMeadState, origin: Array, step: float) -> NelderMeadState:
        return NelderMeadState(origin=origin.tolist(), step=min(step, self.options.step))

    def iterate(self, state: NelderMeadState, rng: np.random.Generator) -> Iteration[NelderMeadState]:
        if not state.simplex:
            simplex = yield from self._first_simplex(state)
        elif all(vertex.result.failed for vertex in state.simplex):
            return self.start_elsewhere(state, rng)
        elif self._converged(state):
            return self._restart(state)
        elif (size := min(_size(state), state.step)) <= state.looked_inside / 4 and _pressed(state).any():
            return (yield from self._look_inside(state, size))
        else:
            simplex = yield from self._move(state)
        return state.model_copy(update={"simplex": _sorted(simplex), "spread": state.spread or _spread(simplex)})

    def _first_simplex(self, state: NelderMeadState) -> Steps[list[Vertex]]:
        origin, allows = np.array(state.origin), self.task.region.allows
        pattern = at_least_one_step(self.task.space, origin, core_pattern(origin, state.step))
        forward, backward = pattern[::2], pattern[1::2]
        ahead, behind = (np.abs(np.diag(side) - origin) for side in (forward, backward))
        full = np.minimum(np.maximum(ahead, behind), state.step) * (1 - 1e-9)
        fits = (ahead >= full) & (allows(forward) | ~allows(backward))
        positions = [origin, *np.where((fits | (behind < full))[:, None], forward, backward)]
        results = yield Batch(positions, "first simplex")
        return [Vertex(position=p.tolist(), result=r) for p, r in zip(positions, results, strict=True)]

    def _measure(self, state: NelderMeadState, positions: list[Array], why: str) -> Steps[list[Vertex]]:
        results = yield Batch(positions, why)
        vertices = []
        for position, result in zip(positions, results, strict=True):
            beyond = position - np.clip(position, 0, 1) + self.task.space.snap(position) - result.x
            # Less than this is the rounding of the last digits.
            edges = float(np.linalg.norm(np.where(np.abs(beyond) > 1e-11, beyond, 0))) / state.step
            # With the square alone, the limit itself would look like a smooth minimum from beyond it.
            surcharge = state.spread * (0.03 * edges + 0.3 * edges**2)
            vertices.append(Vertex(position=position.tolist(), result=result, surcharge=surcharge))
        return vertices

    def _move(self, state: NelderMeadState) -> Steps[list[Vertex]]:
        options, simplex = self.options, state.simplex
        best, *_, worst = simplex
        kept = simplex[:-1]
        centroid = np.mean([vertex.position for vertex in kept], axis=0)

        def along(factor: float, why: str) -> Steps[Vertex]:
            [vertex] = yield from self._measure(
                state, [(1 + factor) * centroid - factor * np.array(worst.position)], why
            )
            return vertex

        reflected = yield from along(options.reflection, "reflection")
        if reflected.value < best.value:
            expanded = yield from along(options.reflection * options.expansion, "expansion")
            return [*kept, expanded if expanded.value < reflected.value else reflected]
        if reflected.value < kept[-1].value:
            return [*kept, reflected]
        if reflected.value < worst.value:
            outside = yield from along(options.reflection * options.contraction, "outside contraction")
            if outside.value <= reflected.value:
                return [*kept, outside]
        else:
            inside = yield from along(-options.contraction, "inside contraction")
            if inside.value < worst.value:
                return [*kept, inside]
        anchor = np.array(best.position)
        positions = [anchor + options.shrink * (np.array(vertex.position) - anchor) for vertex in simplex[1:]]
        return [best, *(yield from self._measure(state, positions, "shrink"))]

    def _look_inside(self, state: NelderMeadState, size: float) -> Steps[NelderMeadState]:
        """A simplex that lies wholly beyond a bound sees no slope across it, and could converge there."""
        best = state.simplex[0].result
        targets = best.x + size * np.diag(1 - 2 * best.x)[_pressed(state)]
        results = yield Batch(at_least_one_step(self.task.space, best.x, targets), "step in from a bound")
        inside = min(results, key=lambda result: result.value)
        if inside.value < best.value:
            return NelderMeadState(origin=inside.point, step=size, previous=state.previous)
        return state.model_copy(update={"looked_inside": size})

    def _converged(self, state: NelderMeadState) -> bool:
        size = _size(state)
        values = [vertex.value for vertex in state.simplex]
        flat = max(values) - min(values) <= self.options.f_tolerance * state.spread
        # Equal values on a large simplex may only straddle the minimum.
        return bool(size <= self.options.x_tolerance or (flat and size <= math.sqrt(self.options.x_tolerance)))

    def _restart(self, state: NelderMeadState) -> NelderMeadState | Stop[NelderMeadState]:
        best = min((vertex.result for vertex in state.simplex), key=lambda result: result.value)
        gained = state.previous is None or state.previous.value - best.value > self.options.f_tolerance * state.spread
        if not (self.options.restart and gained):
            return Stop(state)
        return NelderMeadState(origin=best.point, step=state.step, spread=state.spread, previous=best)

    def describe(self, state: NelderMeadState, dataset: Dataset) -> dict[str, Any]:
        return {"simplex": [in_user_units(self.task, vertex.result) for vertex in state.simplex]}


def _size(state: NelderMeadState) -> float:
    return float(np.ptp([vertex.position for vertex in state.simplex], axis=0).max())


def _pressed(state: NelderMeadState) -> Array:
    """The axes on which every vertex was measured at one bound."""
    points = np.array([vertex.result.point for vertex in state.simplex])
    return np.asarray(np.all(points == 0, axis=0) | np.all(points == 1, axis=0))


def _sorted(simplex: list[Vertex]) -> list[Vertex]:
    """Stable, so a new vertex ranks behind its equals."""
    return sorted(simplex, key=lambda vertex: vertex.value)


def _spread(simplex: list[Vertex]) -> float:
    """From the best value to the median, which one wild result cannot move."""
    values = sorted(vertex.value for vertex in simplex if math.isfinite(vertex.value))
    return values[len(values) // 2] - values[0] if values else 0.0
