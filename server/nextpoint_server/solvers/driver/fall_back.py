"""What stands in for a solver whose model has failed."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.neighbours import poll_points
from nextpoint_server.solvers.contract import Candidate, ModelSolver, Options, Proposal, Request, State

_RADII = 0.2 / 2 ** np.arange(8)


class FallBack(ModelSolver[Options, State]):
    """A compass search around the best result, which needs no model and no state."""

    options_type = Options
    state_type = State
    takes_given_inputs = True

    def start(self) -> State:
        return State()

    def propose(self, state: State, request: Request) -> Proposal[State]:
        polled = filter(request.is_new, self._polls(request.dataset(), request.rng))
        # The driver puts a random point in place of one that is not new.
        points = itertools.islice(itertools.chain(polled, itertools.repeat(self.task.space.start())), request.count)
        return Proposal(state, [Candidate(point, "poll", level=request.level) for point in points])

    def _polls(self, dataset: Dataset, rng: np.random.Generator) -> Iterator[Array]:
        space = self.task.space
        if dataset.valid.any() and dataset.problem.objectives:
            for radius in _RADII:
                points = poll_points(space, space.snap(dataset.points[dataset.order[0]]), radius)
                yield from rng.permutation(self.task.region.within(points))
