"""The plain pattern search of Trosset and Torczon (1997) §2, figure 1."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.neighbours import core_pattern
from nextpoint_server.solvers.contract import Batch, Evaluation
from nextpoint_server.solvers.direct.axis_search import AxisSearch, AxisSearchOptions, AxisSearchState, is_stride
from nextpoint_server.solvers.shared.merit import Steps
from nextpoint_server.solvers.shared.poll import at_least_one_step


class PatternSearchOptions(AxisSearchOptions):
    step: float = Field(0.25, gt=0, le=1, description="The first grid's spacing, as a share of each range.")
    opportunistic: bool = Field(
        False, description="Poll one point at a time and take the first gain: fewer experiments, but none in parallel."
    )


class PatternSearch(AxisSearch[PatternSearchOptions, AxisSearchState]):
    """Polls the neighbours on a grid, moves to the best, and halves the grid when none is better.

    The grid runs through the start. From the centre, it is the source's grid, which runs through the bounds.
    """

    options_type = PatternSearchOptions
    state_type = AxisSearchState

    def _begin(self, state: AxisSearchState) -> Steps[AxisSearchState]:
        if self.options.opportunistic:
            return (yield from super()._begin(state))
        origin = np.array(state.origin)
        first, *_ = yield Batch([origin, *self._neighbours(origin, state.step)], "start and its core pattern")
        return state.model_copy(update={"best": first})

    def _search(self, state: AxisSearchState, best: Evaluation) -> Steps[AxisSearchState]:
        neighbours, found = self._neighbours(best.x, state.step), best
        for points in neighbours[:, None] if self.options.opportunistic else [neighbours]:
            found = min(found, *(yield Batch(points, "core pattern")), key=lambda result: result.value)
            if is_stride(best, found, state.step):
                return state.model_copy(update={"best": found})
        return self._shrunk(state.model_copy(update={"best": found}))

    def _neighbours(self, centre: Array, step: float) -> Array:
        return at_least_one_step(self.task.space, centre, core_pattern(centre, step))
