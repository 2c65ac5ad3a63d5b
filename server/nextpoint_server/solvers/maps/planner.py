"""Decides what kind of step comes next, for each point of one ask."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from nextpoint_server.problem.axes import Array
from nextpoint_server.solvers.contract import Candidate, Proposal, Request, Task
from nextpoint_server.solvers.maps import design
from nextpoint_server.solvers.maps.basins import other_basin
from nextpoint_server.solvers.maps.global_search import GlobalSearch
from nextpoint_server.solvers.maps.local_search import LocalSearch
from nextpoint_server.solvers.maps.mesh import on_mesh, poll_points
from nextpoint_server.solvers.maps.readings import Readings
from nextpoint_server.solvers.maps.state import Kind, MapsState, Step
from nextpoint_server.solvers.maps.trust import FIRST_RADIUS, Trust, trust_around
from nextpoint_server.surrogates.kriging import Unfit

_MOST_STEPS = 300
_MOST_POLISHED = 8
_DESIGN = 1.0
_GLOBALS = 1.0
_FINE = 1e-7
_DARING = 0.0
_DARING_MISS = 0.5
_CAUTION = 0.5
_PATIENCE = 3
_OTHER = 2
_GIVE_UP = 0.05


class Planner:
    def __init__(self, task: Task, state: MapsState, request: Request) -> None:
        self._task, self._request, self._evidence = task, request, request.evidence()
        self._steps, self._settled, self._tunings = list(state.steps), list(state.settled), dict(state.tunings)
        self._noisy = bool(task.noisy)
        self._pending = self._evidence.pending
        self._candidates: list[Candidate] = []
        self._keys: set[str] = set()
        self._locals: dict[int, LocalSearch] = {}

    def proposal(self) -> Proposal[MapsState]:
        while len(self._candidates) < self._request.count:
            if not self._step():
                self._record(self._task.space.start(), "design", "space-filling point")
        state = MapsState(steps=self._steps[-_MOST_STEPS:], settled=self._settled[-_MOST_STEPS:], tunings=self._tunings)
        return Proposal(state, self._candidates)

    def _step(self) -> bool:
        evidence, dimension = self._evidence, self._task.dimension
        taken = len(evidence) + len(evidence.failed) + len(evidence.dropouts) + len(self._pending)
        size = int(_DESIGN * dimension) + 2
        if taken < size and self._offer(self._opening, "design", "initial design"):
            return True
        if (
            taken >= size
            and len(evidence) >= 3
            and np.ptp(np.hstack([evidence.objectives, evidence.residuals]), axis=0).any()
        ):
            try:
                if taken >= size + int(_GLOBALS * (dimension + 1)) and self._refine():
                    return True
                if self._explore():
                    return True
            except Unfit:
                best = int(self._readings.order[0])
                if self._poll(best, self._trust(best), None):
                    return True
        return self._offer(self._gaps, "design", "space-filling point")

    def _refine(self) -> bool:
        readings = self._readings
        best = int(readings.order[0])
        numbers = self._evidence.numbers
        if numbers[best] not in self._settled:
            trust = self._trust(best)
            if trust.misses >= _PATIENCE and self._steps[-1].kind != "global":
                return False
            if self._descend(best, trust, _FINE * readings.stake):
                return True
        if all(step.kind != "global" for step in self._steps[-_OTHER:]) or not _OTHER:
            return False
        for _ in range(2):
            if (other := other_basin(readings, self._global, self._settled)) is None:
                return False
            values = readings.objective.values
            if self._descend(
                other, self._trust(other), _GIVE_UP * (values[other] - values[best]) + _FINE * readings.stake, True
            ):
                return True
        return False

    def _descend(self, centre: int, trust: Trust, worthwhile: float, other: bool = False) -> bool:
        if trust.out > self._task.dimension + 2:
            return False
        if centre not in self._locals:
            self._locals[centre] = LocalSearch(self._readings, centre, self._tunings)
        local = self._locals[centre]
        caution = _CAUTION * (1 + trust.overshoots)
        daring = _DARING + _DARING_MISS * min(trust.misses - trust.overshoots, 4)
        feasible = self._evidence.feasible[centre]
        if other and trust.misses >= 3:
            self._settled.append(int(self._evidence.numbers[centre]))
            return False
        if trust.misses >= 6 and trust.misses % 2 == 0 and self._poll(centre, trust, local):
            return True
        for extra in (0, 2):
            move = local.best_move(trust.radius, self._pending, daring + extra, caution)
            if feasible and (move.hope if extra else move.gain) < worthwhile:
                continue
            length = np.linalg.norm(move.point - local.centre)
            if (
                self._readings.distances(move.point[None], self._pending).min(initial=np.inf) < 0.3 * length
                and not extra
            ):
                continue
            why = "model optimum in another basin" if other else "model optimum"
            if self._offer([move.point], "local", why, centre, trust.radius):
                return True
        if not trust.out:
            self._settled.append(int(self._evidence.numbers[centre]))
        return False

    def _poll(self, centre: int, trust: Trust, local: LocalSearch | None) -> bool:
        points = poll_points(self._task.space, self._task.space.snap(self._evidence.points[centre]), trust.radius)
        points = points[self._task.region.allows(points)]
        if local is None or not len(points):
            return self._offer(points, "poll", "poll: no model could be fitted", centre, trust.radius)
        return self._offer(local.ordered(points), "poll", "poll: the model's steps kept missing", centre, trust.radius)

    def _explore(self) -> bool:
        if len(self._candidates) < _MOST_POLISHED:
            point = self._global.best_point(self._pending)
            if point is not None and self._offer([point], "global", "expected improvement"):
                return True
        return self._offer(self._batch, "global", "expected improvement")

    def _offer(
        self, points: Iterable[Array], kind: Kind, why: str, centre: int | None = None, radius: float = FIRST_RADIUS
    ) -> bool:
        """Takes the first of these that is allowed and new."""
        space = self._task.space
        for wanted in points:
            point = self._task.region.project(on_mesh(space, wanted, radius))
            if (
                point is None
                or (key := space.key(space.setting(point))) in self._keys
                or not self._request.is_new(point)
            ):
                continue
            self._keys.add(key)
            self._record(point, kind, why, centre, radius)
            return True
        return False

    def _record(self, point: Array, kind: Kind, why: str, centre: int | None = None, radius: float = 0.0) -> None:
        self._candidates.append(Candidate(point, why))
        self._pending = np.vstack([self._pending, point])
        ticket = self._request.issued + len(self._candidates)
        if centre is None:
            self._steps.append(Step(ticket=ticket, kind=kind))
        else:
            length = float(np.abs(point - self._evidence.points[centre])[~self._task.space.discrete].max(initial=0))
            number = int(self._evidence.numbers[centre])
            self._steps.append(Step(ticket=ticket, kind=kind, centre=number, radius=radius, length=length))

    def _trust(self, centre: int) -> Trust:
        self._readings.issued = self._request.issued
        return trust_around(self._readings, centre, self._steps)

    @functools.cached_property
    def _readings(self) -> Readings:
        return Readings(self._task, self._evidence, self._noisy)

    @functools.cached_property
    def _global(self) -> GlobalSearch:
        return GlobalSearch(self._readings, self._tunings, self._request.rng)

    @functools.cached_property
    def _opening(self) -> Iterator[Array]:
        return design.opening(self._task, int(_DESIGN * self._task.dimension) + 2)

    @functools.cached_property
    def _gaps(self) -> Iterator[Array]:
        evidence = self._evidence
        taken = np.vstack([evidence.points, evidence.failed, evidence.dropouts, self._pending])
        return design.gaps(self._task, taken, self._request.count, self._request.rng)

    @functools.cached_property
    def _batch(self) -> Iterator[Array]:
        return self._global.batch(self._pending, self._request.count)
