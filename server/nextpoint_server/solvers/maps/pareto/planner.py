"""`maps` with several objectives: each point is expected to add most to the volume that the front dominates."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from nextpoint_server.data.noise import is_noisy
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import Candidate, Proposal, Request
from nextpoint_server.solvers.maps import design
from nextpoint_server.solvers.maps.noisy import detection
from nextpoint_server.solvers.maps.options import MapsOptions
from nextpoint_server.solvers.maps.pareto.models import ExpectedHypervolumeImprovement, FrontModels
from nextpoint_server.solvers.maps.pareto.search import search
from nextpoint_server.solvers.maps.state import Kind, MapsState
from nextpoint_server.solvers.maps.step_log import StepLog

# Points of one ask that get a search each. Later ones share a search, in ever larger groups.
_SINGLY = 6
_LARGEST_GROUP = 200
# One point in so many looks far beyond the front's ends, where a separate piece of it may lie.
_WIDE = 4


class FrontPlanner:
    """Chooses the points of one ask."""

    def __init__(self, task: Task, options: MapsOptions, state: MapsState, request: Request) -> None:
        self._task, self._state, self._request, self._dataset = task, state, request, request.dataset()
        self._log = StepLog(task, request, self._dataset, [])
        self._design_size = options.design_size or design.size(task)
        self._checks = list(state.checks)
        self._noisy = is_noisy(task, self._dataset)

    def proposal(self) -> Proposal[MapsState]:
        task, dataset, log, size = self._task, self._dataset, self._log, self._design_size
        why, tunings = "space-filling point", dict(self._state.tunings)
        self._take(design.opening(task, size), "design", "initial design", size - len(self._log.taken))
        self._fill(why, size - len(self._log.taken))
        responses = np.hstack([dataset.objectives, dataset.residuals])
        if log.room and len(dataset) >= 3 and np.any(responses != responses[0]):
            self._check_for_noise()
            self._improve(FrontModels(task, dataset, bool(self._noisy), tunings))
        self._fill(why, log.room)
        # The driver replaces a point that is not new, or finds that none is left.
        rest = [Candidate(task.space.start(), why)] * log.room
        state = MapsState(checks=self._checks, tunings=tunings)
        return Proposal(state, log.candidates + rest)

    def _check_for_noise(self) -> None:
        """Fitting a noise in any case would mistake ripples for one, and that costs far more than one point."""
        dataset, valid = self._dataset, self._dataset.points[self._dataset.valid]
        due = self._noisy is None and len(valid) and len(dataset) >= 2 * self._design_size
        due = due and (self._request.gate is None or self._request.gate.allows(valid[-1]))
        if due and detection.may_check(dataset, self._checks, self._request.issued):
            why = "replicate, to find out whether results are noisy"
            self._log.add(Candidate(valid[-1], why, replicate=True), "replicate")
            self._checks.append(self._log.steps[-1])

    def _improve(self, models: FrontModels) -> None:
        log, request = self._log, self._request
        while log.room:
            done = len(log.candidates)
            count = 1 if done < _SINGLY else min(done, log.room, _LARGEST_GROUP)
            outlook = ExpectedHypervolumeImprovement(
                models, log.pending, wide=count == 1 and (request.issued + done) % _WIDE == 0
            )
            points, worth = search(self._task, outlook, models.parents, self._log.taken, count, request.rng)
            why = "likeliest to be feasible" if outlook.seeks_feasibility else "expected hypervolume improvement"
            ordered = outlook.in_turn(points, worth) if count > 1 else points[np.argsort(-worth, kind="stable")]
            self._take(ordered if len(points) else [], "global", why, count)
            if len(log.candidates) == done:
                return

    def _fill(self, why: str, count: int) -> None:
        self._take(design.gaps(self._task, self._log.taken, self._log.room, self._request.rng), "design", why, count)

    def _take(self, points: Iterable[Array], kind: Kind, why: str, count: int) -> None:
        points = iter(points)
        for _ in range(min(count, self._log.room)):
            if not self._log.offer(points, kind, why):
                return
