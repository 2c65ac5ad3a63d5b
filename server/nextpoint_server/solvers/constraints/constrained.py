"""Gives measured constraints to an iterating solver that knows nothing of them.

The solver minimizes a merit in *stages*. A stage ends once its moves are shorter than the stage's resolution; then the
multipliers or the weight change, and the solver resumes with a finer resolution. The penalty is Kurtdere's (2009)
eq. 2.20; the augmented Lagrangian is Rockafellar's form for inequalities; the barrier is logarithmic.
"""

from __future__ import annotations

import functools
from typing import Any, Generic

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.constraints.nesting import revalued, until
from nextpoint_server.solvers.constraints.subproblem_progress import SubproblemProgress
from nextpoint_server.solvers.contract import (
    Evaluation,
    IteratingSolver,
    Iteration,
    State,
    StateT,
    Stop,
    WrappedOptions,
)
from nextpoint_server.solvers.shared.merit import Sides, Steps, Units, latest, measure_units, penalized, restore

# Lengths are shares of the ranges.
_FIRST_STAGE = SubproblemProgress(resolution=0.03)
_LAST_RESOLUTION = 1e-7
_REFINEMENT = 4.0
_MOST_WEIGHT = 1e9
_MOST_SURVEYED = 12


class Merit(State):
    """What one stage minimizes. Multipliers and weight are relative to `units`."""

    units: Units
    weight: float
    multipliers: list[float]
    inside: bool = False
    """A point strictly within every inequality is known, so that a barrier can stand."""
    previous_error: float | None = None


class ConstrainedState(State, Generic[StateT]):
    inner: StateT
    origin: list[float] | None
    """Where the solver starts again once the units are known; None if its first trials all failed."""
    merit: Merit | None = None
    """None until the first results have given the units."""
    stage: SubproblemProgress = _FIRST_STAGE
    recent: list[Evaluation] = []
    """The latest results that did not fail."""


_State = ConstrainedState[Any]


class Constrained(IteratingSolver[WrappedOptions, _State]):
    """Advances its inner solver one iteration at a time, and nests that solver's state in its own."""

    def __init__(self, inner: IteratingSolver[Any, Any]) -> None:
        super().__init__(inner.task, inner.options)
        self._inner = inner
        self._sides = Sides(inner.task.problem)
        # These belong to the class in every other solver.
        vars(self).update(
            options_type=inner.options_type,
            state_type=ConstrainedState.__class_getitem__(inner.state_type),
            state_version=inner.state_version,
            quick=inner.quick,
        )

    def upgrade_state(self, stored: dict[str, Any], version: int) -> dict[str, Any]:
        return stored | {"inner": self._inner.upgrade_state(stored.get("inner", {}), version)}

    def start(self, origin: Array) -> _State:
        return self.state_type(inner=self._inner.start(origin), origin=origin.tolist())  # type: ignore

    def iterate(self, state: _State, rng: np.random.Generator) -> Iteration[_State]:
        if state.merit is None:
            return (yield from self._survey(state, rng))
        merit, seen = state.merit, list[Evaluation]()
        outcome = yield from revalued(
            self._inner.iterate(state.inner, rng), functools.partial(self._value, merit), seen
        )
        stopped = isinstance(outcome, Stop)
        stage, recent = state.stage.after(seen), latest(state.recent, seen)
        inner = outcome.state if isinstance(outcome, Stop) else outcome
        state = state.model_copy(update={"inner": inner, "stage": stage, "recent": recent})
        if self.options.constraint_handling == "barrier" and not merit.inside and any(map(self._inside, seen)):
            return self._resumed(state, merit, _FIRST_STAGE, _REFINEMENT * _FIRST_STAGE.resolution)
        if stage.best is not None and (stopped or stage.settled or stage.overdue):
            return (yield from self._next_stage(state, merit, stage.best, stopped, stage.settled or stopped))
        return Stop(state) if stopped else state

    def _survey(self, state: _State, rng: np.random.Generator) -> Iteration[_State]:
        """Takes the units from the solver's own first points. It then starts again, and finds them measured."""
        seen: list[Evaluation] = []
        wanted = min(self.task.dimension + 1, _MOST_SURVEYED)

        def enough() -> bool:
            return len({tuple(result.point) for result in latest(state.recent, seen)}) >= wanted

        outcome = yield from until(self._inner.iterate(state.inner, rng), seen, enough)
        recent = latest(state.recent, seen)
        if isinstance(outcome, State) and len(recent) < 2 * wanted:
            return state.model_copy(
                update={"inner": outcome, "recent": recent, "origin": state.origin if recent else None}
            )
        if not recent:
            return Stop(state)
        merit = Merit(
            units=measure_units(recent),
            weight=self.options.penalty_weight,
            multipliers=[0.0] * len(self._sides.limits),
        )
        state = state.model_copy(update={"recent": recent})
        if self.options.constraint_handling == "barrier" or state.origin is None:
            return self._resumed(state, merit, _FIRST_STAGE, 1.0)
        return state.model_copy(update={"inner": self._inner.start(np.array(state.origin)), "merit": merit})

    def _value(self, merit: Merit, result: Evaluation) -> float:
        distances = self._sides.distances(result, merit.units)
        violations, handling = np.maximum(distances, 0), self.options.constraint_handling
        if handling == "augmented-lagrangian":
            multipliers = np.array(merit.multipliers)
            active = np.maximum(distances, -multipliers / merit.weight)
            terms = multipliers * active + merit.weight / 2 * active**2
        elif handling == "penalty":
            terms = merit.weight / self.options.penalty_exponent * violations**self.options.penalty_exponent
        elif merit.inside:
            # An equality has no inside to speak of, so it keeps the penalty.
            barriers = np.where(distances < 0, -np.log(-distances) / merit.weight, np.inf)
            terms = np.where(self._sides.equality, merit.weight / 2 * violations**2, barriers)
        else:
            terms = _MOST_WEIGHT * violations**2
        return penalized(result, float(terms.sum()), merit.units)

    def _inside(self, result: Evaluation) -> bool:
        return not result.failed and bool(np.all((self._sides.excess(result) < 0) | self._sides.equality))

    def _next_stage(
        self, state: _State, merit: Merit, best: Evaluation, stopped: bool, solved: bool
    ) -> Steps[_State | Stop[_State]]:
        resolution = state.stage.resolution
        if self._unconstrained(merit, [best, *state.recent]):
            stage = SubproblemProgress(
                resolution=max(resolution / _REFINEMENT, _LAST_RESOLUTION) if solved else resolution, best=best
            )
            return Stop(state) if stopped else state.model_copy(update={"stage": stage})
        units = measure_units(state.recent, merit.units)
        restored = yield from restore(best, state.recent, self._sides, units)
        if resolution <= _LAST_RESOLUTION:
            return Stop(state)
        error = self._error(merit, best)
        updated, refine = self._updated(merit, best, state.stage, error)
        state = state.model_copy(update={"recent": latest(state.recent, restored)})
        stage = SubproblemProgress(resolution=resolution / _REFINEMENT if refine and solved else resolution)
        return self._resumed(state, self._converted(updated, units), stage, max(error, _REFINEMENT * stage.resolution))

    def _unconstrained(self, merit: Merit, results: list[Evaluation]) -> bool:
        """Whether the merit is the plain objective around here, so that the solver may as well go on."""
        return not merit.inside and not any(merit.multipliers) and all(map(self._sides.hold, results))

    def _error(self, merit: Merit, best: Evaluation) -> float:
        """How far the stage's solution lies beyond a side, or short of one that pushes on it."""
        distances = self._sides.distances(best, merit.units)
        if merit.inside:
            return max(float(distances.max()), 1 / merit.weight)
        return float(np.abs(np.maximum(distances, -np.array(merit.multipliers) / merit.weight)).max())

    def _updated(self, merit: Merit, best: Evaluation, stage: SubproblemProgress, error: float) -> tuple[Merit, bool]:
        """The next stage's merit, and whether this one came near enough to call for a finer resolution."""
        grown = min(merit.weight * self.options.penalty_growth, _MOST_WEIGHT)
        near = error <= _REFINEMENT * stage.resolution or merit.weight == _MOST_WEIGHT
        if self.options.constraint_handling != "augmented-lagrangian":
            return merit.model_copy(update={"weight": grown}), near
        multipliers = np.maximum(merit.multipliers + merit.weight * self._sides.distances(best, merit.units), 0)
        slow = merit.previous_error is not None and error > max(merit.previous_error / 2, 2 * stage.resolution)
        changes = {
            "multipliers": multipliers.tolist(),
            "weight": grown if slow else merit.weight,
            "previous_error": error,
        }
        return merit.model_copy(update=changes), near

    def _converted(self, merit: Merit, units: Units) -> Merit:
        """The same multipliers in new units, capped so that a wild result cannot shift a side across the cube."""
        steeper = self._sides.slopes(units) / self._sides.slopes(merit.units)
        ratios = steeper * (merit.units.objective / np.float64(units.objective))
        multipliers = np.minimum(merit.multipliers * np.where(np.isfinite(ratios), ratios, 1), merit.weight / 4)
        return merit.model_copy(update={"units": units, "multipliers": multipliers.tolist()})

    def _resumed(self, state: _State, merit: Merit, stage: SubproblemProgress, step: float) -> _State:
        known = [*state.recent, *filter(None, [state.stage.best])]
        if self.options.constraint_handling == "barrier" and any(map(self._inside, known)):
            merit = merit.model_copy(update={"inside": True})
        origin = min(known, key=functools.partial(self._value, merit))
        inner = self._inner.resume(state.inner, origin.x, step)
        return state.model_copy(update={"inner": inner, "merit": merit, "stage": stage})

    def describe(self, state: _State, dataset: Dataset) -> dict[str, Any]:
        report: dict[str, Any] = {"method": self.options.constraint_handling}
        if merit := state.merit:
            report |= {"weight": merit.weight, "resolution": state.stage.resolution}
        if merit and self.options.constraint_handling == "augmented-lagrangian":
            sides, measured = self._sides, self.task.problem.measured
            prices = np.nan_to_num(sides.signs * merit.multipliers * merit.units.objective / sides.slopes(merit.units))
            report["multipliers"] = [
                {"constraint": limit.text, "multiplier": abs(float(prices[sides.limits == i].sum()))}
                for i, limit in enumerate(measured)
            ]
        return self._inner.describe(state.inner, dataset) | {"constraint_handling": report}
