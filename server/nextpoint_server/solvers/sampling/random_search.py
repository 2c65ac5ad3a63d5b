"""Space-filling search with no model: the baseline, and a way to gather data for later models."""

from __future__ import annotations

import functools
import warnings
from typing import Any

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.contract import Candidate, ModelSolver, Options, Proposal, Request, State

_BLOCK = 256
_MOST_SKIPPED = 256


class RandomState(State):
    drawn: int = 0


@functools.lru_cache(maxsize=32)
def _block(dimension: int, seed: int, index: int) -> Array:
    """Scrambling costs far more than drawing, so the sequence is made a block at a time."""
    sequence: Any = scipy.stats.qmc.Sobol(dimension, rng=seed)
    if index:
        sequence.fast_forward(index * _BLOCK)
    with warnings.catch_warnings(action="ignore"):
        block: Array = sequence.random(_BLOCK)
    return block


class RandomSearch(ModelSolver[Options, RandomState]):
    """A scrambled Sobol sequence, which fills the box evenly and ignores the results."""

    options_type = Options
    state_type = RandomState
    takes_categories = True
    takes_candidates = True
    takes_several_objectives = True
    explores = True
    quick = True

    def start(self) -> RandomState:
        return RandomState()

    def propose(self, state: RandomState, request: Request) -> Proposal[RandomState]:
        task, drawn = self.task, state.drawn
        candidates: list[Candidate] = []
        skipped = 0
        while (room := request.count - len(candidates)) and skipped < _MOST_SKIPPED and not task.region.thin:
            index, row = divmod(drawn, _BLOCK)
            points = task.space.spread(_block(task.dimension, task.seed, index)[row : row + room + 4 * skipped])
            # Skipping keeps the points even.
            rows = np.flatnonzero(task.region.allows(points))[:room]
            candidates += [Candidate(point, "Sobol sequence") for point in points[rows]]
            drawn += int(rows[-1]) + 1 if len(rows) == room else len(points)
            skipped = 0 if len(rows) else skipped + len(points)
        if lacking := request.count - len(candidates):
            # The sequence does not find this region. For the start, the driver finds a new point or knows of none.
            others = [*task.region.sample(lacking, request.rng), *[task.space.start()] * lacking]
            candidates += [Candidate(point, "random point") for point in others[:lacking]]
        return Proposal(RandomState(drawn=drawn), candidates)
