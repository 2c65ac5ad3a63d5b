"""Hooke and Jeeves's pattern search, as in Kurtdere (2009) §2.2.3."""

from __future__ import annotations

from pydantic import Field

from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.contract import Batch, Evaluation
from nextpoint_server.solvers.direct.axis_search import AxisSearch, AxisSearchOptions, AxisSearchState, is_stride
from nextpoint_server.solvers.shared.merit import Steps


class HookeJeevesOptions(AxisSearchOptions):
    measure_pattern_point: bool = Field(
        False, description="Measure the end of each pattern move before exploring around it, not only if that fails."
    )


class HookeJeevesState(AxisSearchState):
    previous: list[float] | None = None
    """The base before `best`, while the pattern between them holds."""


class HookeJeeves(AxisSearch[HookeJeevesOptions, HookeJeevesState]):
    """Explores along each axis, then leaps on in the direction that gained.

    As in the source's figure 2.5, the end of a pattern move is not measured before the exploration around it. Unlike
    there, it is measured if that exploration fails, since it may lie on the floor of a valley.
    """

    options_type = HookeJeevesOptions
    state_type = HookeJeevesState

    def _search(self, state: HookeJeevesState, best: Evaluation) -> Steps[HookeJeevesState]:
        if state.previous is None:
            found = yield from self._explore(best.x, best, state.step, "exploratory move")
        else:
            found = yield from self._follow_pattern(self.task.space.snap(2 * best.x - state.previous), best, state.step)
        if found.value < best.value and is_stride(best, found, state.step):
            return state.model_copy(update={"best": found, "previous": best.point})
        settled = state.model_copy(update={"best": min(best, found, key=lambda r: r.value), "previous": None})
        return self._shrunk(settled) if state.previous is None else settled

    def _follow_pattern(self, end: Array, base: Evaluation, step: float) -> Steps[Evaluation]:
        why = "exploratory move after a pattern move"
        if self.options.measure_pattern_point:
            [found] = yield Batch([end], "pattern move")
            return (yield from self._explore(found.x, found, step, why))
        found = yield from self._explore(end, base, step, why)
        if found is base:
            [found] = yield Batch([end], "pattern move")
        return found

    def _explore(self, point: Array, best: Evaluation, step: float, why: str) -> Steps[Evaluation]:
        """Forward, and failing that backward, along each axis in turn, keeping each move that beats `best`."""
        for axis in range(self.task.dimension):
            for signed in (step, -step):
                trial = yield from self._try(point, axis, signed, why)
                if trial.value < best.value:
                    point, best = trial.x, trial
                    break
        return best
