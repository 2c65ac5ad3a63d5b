"""Decides what kind of step comes next, for each point of one ask."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from nextpoint_server.problem.axes import Array
from nextpoint_server.solvers.contract import Candidate, Proposal, Request, Task
from nextpoint_server.solvers.maps import design, noise
from nextpoint_server.solvers.maps.agenda import Agenda
from nextpoint_server.solvers.maps.basins import other_basin
from nextpoint_server.solvers.maps.estimate import Estimate, estimate
from nextpoint_server.solvers.maps.global_search import GlobalSearch
from nextpoint_server.solvers.maps.local_search import LocalSearch
from nextpoint_server.solvers.maps.mesh import poll_points
from nextpoint_server.solvers.maps.options import MapsOptions
from nextpoint_server.solvers.maps.probing import probes
from nextpoint_server.solvers.maps.readings import Readings, without_wild
from nextpoint_server.solvers.maps.state import MapsState
from nextpoint_server.solvers.maps.trust import LARGEST_RADIUS, Trust, trust_around
from nextpoint_server.surrogates.kriging import Unfit

_MOST_STEPS = 300
# Later points of one ask come from one list, with no search of their own.
_MOST_SEARCHED = 16
_DESIGN = 1.0
_GLOBALS = 1.0
_GLOBALS_PLUS = 0
_FINE = 3e-8
_DARING_MISS = 0.5
_DARING_OUT = 0.0
_CAUTION = 0.5
_PATIENCE = 5
_PATIENCE_N = 0
_OTHER = 2
_OTHER_MISSES = 3
_GIVE_UP = 0.05
_EXTRA = 3
_CHECK = 4
_INTERLEAVE = 0
_TIMID = 0
_WIDEN = 4
_APART = 0.3
_SUSPICIOUS = 4
_NOISY_GLOBALS = 3.0
_NOISY_EVERY = 4
_NOISY_UNTIL = 0.75
_OPTIMUM_EVERY = 8
_CLEAR = 0.5
_RADIUS = 0.3


class Planner:
    def __init__(self, task: Task, options: MapsOptions, state: MapsState, request: Request) -> None:
        self._task, self._options, self._request = task, options, request
        self._evidence = without_wild(request.evidence())
        self._agenda = Agenda(task, request, state.steps)
        self._abandoned, self._checks, self._tunings = list(state.abandoned), list(state.checks), dict(state.tunings)
        self._noisy = noise.shows_noise(self._evidence, state.checks) if task.noisy is None else task.noisy
        """None while that is an open question."""
        self._locals: dict[int, LocalSearch] = {}
        self._design_size = options.design_size or design.size(task, _DESIGN)

    def proposal(self) -> Proposal[MapsState]:
        agenda = self._agenda
        while agenda.room:
            if not self._step():
                # The driver replaces a point that is not new, or finds that none is left.
                agenda.add(Candidate(self._task.space.start(), "space-filling point"), "design")
        state = MapsState(
            steps=agenda.steps[-_MOST_STEPS:],
            abandoned=self._abandoned[-_MOST_STEPS:],
            checks=self._checks,
            tunings=self._tunings,
        )
        return Proposal(state, agenda.candidates, noisy=bool(self._noisy))

    def _step(self) -> bool:
        evidence, agenda = self._evidence, self._agenda
        taken = len(evidence) + len(evidence.failed) + len(evidence.dropouts) + len(agenda.pending)
        if taken < self._design_size:
            if agenda.offer(self._opening, "design", "initial design"):
                return True
        elif len(evidence) >= 3 and np.ptp(np.hstack([evidence.objectives, evidence.residuals]), axis=0).any():
            try:
                if self._by_models(taken):
                    return True
            except Unfit:
                best = int(self._readings.order[0])
                if self._poll(best, self._trust(best), None):
                    return True
        if agenda.offer(self._gaps, "design", "space-filling point"):
            return True
        return bool(self._noisy) and self._task.region.listed is not None and self._repeat()

    def _by_models(self, taken: int) -> bool:
        searched = len(self._agenda.candidates) < _MOST_SEARCHED
        opening = (_NOISY_GLOBALS if self._noisy else _GLOBALS) * (self._design_size - 1) + _GLOBALS_PLUS
        if self._task.budget:
            opening = min(opening, self._task.budget / 5)
        if searched and taken >= self._design_size + int(opening):
            if self._step_in_noise() if self._noisy else self._step_exactly():
                return True
        if searched and (point := self._global.best_point(self._agenda.pending)) is not None:
            if self._agenda.offer([point], "global", "expected improvement"):
                return True
        return self._agenda.offer(self._batch, "global", "expected improvement")

    def _step_exactly(self) -> bool:
        """Local steps while they gain, then ever fewer of them, between global ones and those in other basins."""
        readings, steps = self._readings, self._agenda.steps
        best = int(readings.order[0])
        trust, number = self._trust(best), self._evidence.numbers[best]
        if trust.misses - trust.overshoots >= _SUSPICIOUS and self._check_for_noise(best):
            return True
        since = next((i for i, step in enumerate(reversed(steps)) if step.centre == number), len(steps))
        rest = max(trust.misses - _PATIENCE - _PATIENCE_N * self._task.dimension + 1, 0)
        if since >= min(rest, 1 + rest // 4) and self._descend(best, trust, _FINE * readings.stake, "local"):
            return True
        if self._task.space.discrete.all() and self._check_for_noise(best):
            return True
        return self._agenda.since("global") < _OTHER and self._try_other_basin(best)

    def _try_other_basin(self, best: int) -> bool:
        readings, values = self._readings, self._readings.objective.values
        for _ in range(2):
            if (other := other_basin(readings, self._global, self._abandoned)) is None:
                return False
            trust = self._trust(other)
            worthwhile = _GIVE_UP * (values[other] - values[best]) + _FINE * readings.stake
            if trust.misses < _OTHER_MISSES and self._descend(other, trust, worthwhile, "other"):
                return True
            if trust.out:
                return False
            self._abandoned.append(int(self._evidence.numbers[other]))
        return False

    def _descend(self, centre: int, trust: Trust, worthwhile: float, label: str) -> bool:
        """A local step, unless the models expect less of it than is worthwhile."""
        agenda, dimension = self._agenda, self._task.dimension
        if trust.out > dimension + 2:
            return False
        if centre not in self._locals:
            self._locals[centre] = LocalSearch(self._readings, centre, self._tunings, label)
        local = self._locals[centre]
        if trust.misses >= 8 + dimension and trust.misses % 2 == 0 and self._poll(centre, trust, local):
            return True
        why = "model optimum" if label == "local" else "model optimum in another basin"
        caution = _CAUTION * (1 + trust.overshoots)
        daring = _DARING_MISS * min(trust.misses - trust.overshoots, 4) + _DARING_OUT * trust.out
        move = local.best_move(trust.radius, agenda.pending, daring, caution)
        promising = move.gain >= worthwhile or not self._evidence.feasible[centre]
        if (
            _INTERLEAVE
            and label == "local"
            and move.gain < _INTERLEAVE * self._readings.stake
            and agenda.since("global") >= dimension + 1
        ):
            return False
        if _TIMID and trust.misses and np.linalg.norm((move.point - local.centre) @ local.turn) < _TIMID * trust.radius:
            move = local.best_move(trust.radius, agenda.pending, daring + 1.5, caution)
        crowding = self._readings.distances(move.point[None], agenda.pending).min(initial=np.inf)
        if promising and crowding >= _APART * np.linalg.norm(move.point - local.centre):
            if agenda.offer([move.point], "local", why, centre, trust.radius, local.turn):
                return True
        # The model may be wrong where it has no points: look further, and give it the benefit of the doubt.
        radius = trust.radius if promising else min(_WIDEN * trust.radius, LARGEST_RADIUS)
        move = local.best_move(radius, agenda.pending, daring + _EXTRA, caution)
        promising = (
            move.hope >= worthwhile * (1 if promising or label != "local" else _CHECK ** (1 + trust.misses))
            or not self._evidence.feasible[centre]
        )
        return promising and agenda.offer([move.point], "local", "model check", centre, trust.radius, local.turn)

    def _step_in_noise(self) -> bool:
        """Mostly probes of the slopes. The optimum itself is measured when it is clearly better, and at the end."""
        agenda, budget = self._agenda, self._task.budget
        spent = self._request.issued + len(agenda.candidates)
        if agenda.since("global") >= _NOISY_EVERY - 1 and not (budget and spent > _NOISY_UNTIL * budget):
            return False
        best = self._estimate
        local, trust = best.local, self._trust(best.row)
        caution = _CAUTION * (1 + trust.overshoots)
        radius = max(trust.radius, _RADIUS) if local.drowned else trust.radius
        move = local.best_move(radius, agenda.pending, 0.0, caution, anew=False)
        gain = move.gain + best.mean - float(local.objective.warp.undo(local.objective.mean(local.centre[None]))[0])
        clear = gain > _CLEAR * best.noise and not trust.out
        due = agenda.since("local") >= (1 if local.limits else _OPTIMUM_EVERY - 1) or (budget and spent >= budget - 1)
        if clear or due or not self._evidence.feasible[best.row]:
            if agenda.offer([move.point], "local", "model optimum", best.row, radius, local.turn, repeats=True):
                return True
        points = probes(self._readings, local, move.point, agenda.pending, self._request.rng)
        return agenda.offer(points, "probe", "locating the optimum", best.row, radius, repeats=True)

    def _check_for_noise(self, row: int) -> bool:
        if self._noisy is not None or not noise.may_check(self._evidence, self._checks, self._request.issued):
            return False
        point = self._evidence.points[row]
        self._agenda.add(Candidate(point, "replicate, to find out whether results are noisy", True), "replicate")
        self._checks.append(self._agenda.steps[-1])
        return True

    def _repeat(self) -> bool:
        """When every setting has been tried, noise still leaves something to learn."""
        points = self._request.rng.permutation(self._evidence.points[self._evidence.valid])
        return self._agenda.offer(points, "replicate", "replicate", repeats=True)

    def _poll(self, centre: int, trust: Trust, local: LocalSearch | None) -> bool:
        points = poll_points(self._task.space, self._task.space.snap(self._evidence.points[centre]), trust.radius)
        points, why = points[self._task.region.allows(points)], "poll: no model could be fitted"
        if local and len(points):
            points, why = local.ordered(points), "poll: the model's steps kept missing"
        return self._agenda.offer(points, "poll", why, centre, trust.radius)

    def _trust(self, centre: int) -> Trust:
        return trust_around(self._evidence, centre, self._agenda.steps, self._request.issued, _RADIUS)

    @functools.cached_property
    def _readings(self) -> Readings:
        return Readings(self._task, self._evidence, bool(self._noisy))

    @functools.cached_property
    def _global(self) -> GlobalSearch:
        return GlobalSearch(self._readings, self._tunings, self._request.rng)

    @functools.cached_property
    def _estimate(self) -> Estimate:
        return estimate(self._readings, self._global, self._tunings)

    @functools.cached_property
    def _opening(self) -> Iterator[Array]:
        return design.opening(self._task, self._design_size)

    @functools.cached_property
    def _gaps(self) -> Iterator[Array]:
        evidence = self._evidence
        taken = np.vstack([evidence.points, evidence.failed, evidence.dropouts, self._agenda.pending])
        return design.gaps(self._task, taken, self._request.count, self._request.rng)

    @functools.cached_property
    def _batch(self) -> Iterator[Array]:
        return self._global.batch(self._agenda.pending, self._request.count)
