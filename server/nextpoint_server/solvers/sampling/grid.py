"""Exhaustive search, as in the lecture notes on numerical optimization."""

from __future__ import annotations

import math
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.errors import one_of, shown
from nextpoint_server.problem.fields import Whole
from nextpoint_server.solvers.contract import Candidate, ModelSolver, Options, Proposal, Request, State
from nextpoint_server.solvers.shared.candidate_list import CandidateList

_USUAL_LEVELS = 11
_MOST_LEVELS = 10**6
_LARGEST_BLOCK = 1024
# Known constraints may leave a tiny share of a vast grid. After this many misses in a row, points are moved inside.
_MOST_MISSES = 20_000
_MOST_REPEATS = 20_000

_Levels = Annotated[Annotated[int, Field(ge=2, le=_MOST_LEVELS)], Whole]


class GridOptions(Options):
    levels: _Levels | dict[str, _Levels] | None = Field(
        None,
        description="Values for each parameter, ends included: one number, or a map by name. Left out, the finest grid "
        "that the budget covers. With no budget, or missing from the map: every step, or 11 values if continuous.",
    )


class GridState(State):
    levels: list[int]
    visited: int = 0


class Grid(ModelSolver[GridOptions, GridState]):
    """Every combination of evenly spaced values, whatever the results.

    The order is scattered, so that a study cut short has still covered the box. Points that break a known constraint
    are skipped. If the budget chose the levels, what is left of it goes to a grid of half the spacing.
    """

    options_type = GridOptions
    state_type = GridState
    takes_categories = True
    takes_several_objectives = True
    explores = True
    quick = True

    def objection(self) -> str | None:
        space = self.task.space
        for name in self.options.levels if isinstance(self.options.levels, dict) else ():
            if name not in space.parameters:
                return f"has levels for {shown(name)}, which is no parameter; {one_of(name, space.parameters)}"
            if space.parameters[name].choices is not None:
                return f"tries every choice of {shown(name)}; take it out of levels"
        return None

    def start(self) -> GridState:
        space, asked, budget = self.task.space, self.options.levels, self.task.budget
        if isinstance(asked, int):
            return GridState(levels=self._possible([asked] * space.dimension))
        if asked is not None or budget is None:
            usual = {name: axis.levels or _USUAL_LEVELS for name, axis in zip(space.names, space.axes, strict=True)}
            return GridState(levels=self._possible([(asked or {}).get(name, usual[name]) for name in space.names]))
        return GridState(levels=self._finest(budget))

    def propose(self, state: GridState, request: Request) -> Proposal[GridState]:
        chosen = CandidateList(self.task, request)
        levels, visited = state.levels, state.visited
        misses = repeats = 0
        # No grid point lies on an equality but by luck, unless the grid has every step.
        moves_all = any(limit.equality for limit in self.task.problem.known) or bool(self.task.region.counted)
        if moves_all and levels == [axis.levels for axis in self.task.space.axes] and math.prod(levels) <= _MOST_MISSES:
            moves_all = False
        while chosen.room:
            if visited >= math.prod(levels):
                finer = self._possible([2 * count - 1 for count in levels])
                if self.options.levels is not None or self.task.budget is None or finer == levels:
                    return Proposal(GridState(levels=levels, visited=visited), chosen.candidates, "exhausted")
                levels, visited = finer, 0
            points = self._points(levels, visited, min(chosen.room + misses, _LARGEST_BLOCK))
            for point, allowed in zip(points, self.task.region.allows(points), strict=True):
                visited += 1
                if not (allowed or moves_all or misses >= _MOST_MISSES):
                    misses += 1
                elif chosen.offer(point, "grid point" if allowed else "grid point, moved within the constraints"):
                    misses, repeats = misses * (not allowed), 0
                elif (repeats := repeats + (1 if allowed else _MOST_REPEATS // 50)) >= _MOST_REPEATS:
                    # The driver finds a new point in its place, or knows that there is none.
                    chosen.candidates.append(Candidate(point, "grid point"))
                if not chosen.room:
                    break
        return Proposal(GridState(levels=levels, visited=visited), chosen.candidates)

    def describe(self, state: GridState, dataset: Dataset) -> dict[str, Any]:
        total = math.prod(state.levels)
        return {
            "levels": dict(zip(self.task.space.names, state.levels, strict=True)),
            "visited": state.visited,
            "share_visited": state.visited / total,
        }

    def _possible(self, levels: list[int]) -> list[int]:
        """No more than an axis has, and every choice."""
        space = self.task.space
        return [
            (axis.levels or 0) if space.parameters[name].choices else min(count, axis.levels or _MOST_LEVELS)
            for count, axis, name in zip(levels, space.axes, space.names, strict=True)
        ]

    def _finest(self, budget: int) -> list[int]:
        dimension = self.task.dimension
        low, high = 2, _MOST_LEVELS
        while low < high:
            middle = (low + high + 1) // 2
            fits = math.prod(self._possible([middle] * dimension)) <= budget
            low, high = (middle, high) if fits else (low, middle - 1)
        levels, more = self._possible([low] * dimension), self._possible([low + 1] * dimension)
        for i in range(dimension):
            if math.prod(levels) // levels[i] * more[i] <= budget:
                levels[i] = more[i]
        return levels

    def _points(self, levels: list[int], first: int, count: int) -> Array:
        """The next points in order. A stride of the golden ratio, prime to the total, reaches each once."""
        total = math.prod(levels)
        stride = (math.isqrt(5 * total**2) - total) // 2
        while math.gcd(stride, total) > 1:
            stride += 1
        places = [k * stride % total for k in range(first, min(first + count, total))]
        points = np.empty((len(places), len(levels)))
        for i, (size, axis) in enumerate(zip(levels, self.task.space.axes, strict=True)):
            digits = np.array([place % size for place in places])
            places = [place // size for place in places]
            points[:, i] = axis.level_positions()[digits] if size == axis.levels else axis.snap(digits / (size - 1))
        return self.task.space.snap(points)
