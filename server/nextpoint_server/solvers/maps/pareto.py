"""`maps` with several objectives: each point is expected to add most to the volume that the front dominates."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Iterable

import numpy as np

from nextpoint_server.problem.axes import Array
from nextpoint_server.solvers.contract import Candidate, Proposal, Request, Task
from nextpoint_server.solvers.maps import design
from nextpoint_server.solvers.maps.pareto_models import FrontModels, Outlook
from nextpoint_server.solvers.maps.pareto_search import search
from nextpoint_server.solvers.maps.state import MapsState
from nextpoint_server.surrogates.kriging import Unfit

# Points of one ask that get a search each. Later ones share a search, in ever larger groups.
_SINGLY = 6
# One point in so many looks far beyond the front's ends, where a separate piece of it may lie.
_WIDE = 4


def propose_for_front(task: Task, state: MapsState, request: Request) -> Proposal[MapsState]:
    evidence, chosen, tunings = request.evidence(), _Chosen(task, request), dict(state.tunings)
    size = task.dimension + 3
    chosen.take(design.opening(task, size), "initial design", size - len(chosen.taken))
    why = "space-filling point"
    varied = len(evidence) >= 3 and np.ptp(np.hstack([evidence.objectives, evidence.residuals]), axis=0).any()
    if chosen.room and varied:
        why = "space-filling point: no model could be fitted"
        with contextlib.suppress(Unfit):
            _by_models(task, request, FrontModels(task, evidence, tunings), chosen)
            why = "space-filling point"
    if chosen.room:
        chosen.take(design.gaps(task, chosen.taken, chosen.room, request.rng), why, chosen.room)
    # The driver replaces a point that is not new, or finds that none is left.
    rest = [Candidate(task.space.start(), why)] * chosen.room
    return Proposal(state.model_copy(update={"tunings": tunings}), chosen.candidates + rest)


def _by_models(task: Task, request: Request, models: FrontModels, chosen: _Chosen) -> None:
    while chosen.room:
        done = len(chosen.candidates)
        count = 1 if done < _SINGLY else min(done, chosen.room, 200)
        outlook = Outlook(models, chosen.pending, wide=(request.issued + done) % _WIDE == 0 and count == 1)
        points, worth = search(task, outlook, models.parents, chosen.taken, count, request.rng)
        why = "likeliest to be feasible" if outlook.seeks_feasibility else "expected hypervolume improvement"
        ordered = outlook.in_turn(points, worth) if count > 1 else points[np.argsort(-worth, kind="stable")]
        if not len(points) or not chosen.take(ordered, why, count):
            return


class _Chosen:
    """The candidates of one ask."""

    def __init__(self, task: Task, request: Request) -> None:
        self._task, self._request, self._evidence = task, request, request.evidence()
        self._keys: set[str] = set()
        self.candidates: list[Candidate] = []

    @property
    def room(self) -> int:
        return self._request.count - len(self.candidates)

    @property
    def pending(self) -> Array:
        return self._evidence.with_pending([candidate.point for candidate in self.candidates]).pending

    @property
    def taken(self) -> Array:
        return np.vstack([self._evidence.points, self._evidence.failed, self._evidence.dropouts, self.pending])

    def take(self, points: Iterable[Array], why: str, count: int) -> int:
        """Up to `count` of these that are new, and says how many."""
        fresh = list(itertools.islice(filter(self._claim, points), max(min(count, self.room), 0)))
        self.candidates += [Candidate(point, why) for point in fresh]
        return len(fresh)

    def _claim(self, point: Array) -> bool:
        space = self._task.space
        if (key := space.key(space.setting(point))) in self._keys:
            return False
        self._keys.add(key)
        return self._request.is_new(point)
