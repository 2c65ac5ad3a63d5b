"""Fills one ask: from a design at first, then by the models, and by simpler means whenever those fail."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from nextpoint_server.problem.axes import Array
from nextpoint_server.solvers.contract import Candidate, Proposal
from nextpoint_server.solvers.maps import design, exact_steps, noisy_steps
from nextpoint_server.solvers.maps.situation import Situation
from nextpoint_server.solvers.maps.state import MapsState
from nextpoint_server.surrogates.kriging import Unfit

# Later points of one ask come from one list, with no search of their own.
_MOST_SEARCHED = 16
# The share of each range that the design spans, unless it must rise above noise or find where limits hold.
_COMPACT = 0.6
# Under noise, global steps come first: this many designs' worth, within a fifth of the budget.
_NOISY_OPENING = 3


class Planner:
    def __init__(self, situation: Situation) -> None:
        self._situation, self._task, self._agenda = situation, situation.task, situation.agenda
        self._design_size = situation.options.design_size or design.size(situation.task)
        self._unfit = False

    def proposal(self) -> Proposal[MapsState]:
        while self._agenda.room:
            if not (self._by_design() or self._by_models() or self._by_default()):
                # The driver replaces a point that is not new, or finds that none is left.
                self._agenda.add(Candidate(self._task.space.start(), "space-filling point"), "design")
        return Proposal(self._situation.state(), self._agenda.candidates, noisy=bool(self._situation.noisy))

    def _by_design(self) -> bool:
        return len(self._taken) < self._design_size and self._agenda.offer(self._opening, "design", "initial design")

    def _by_models(self) -> bool:
        situation = self._situation
        if len(self._taken) < self._design_size or not situation.can_model:
            return False
        if not self._unfit:
            try:
                searched = len(self._agenda.candidates) < _MOST_SEARCHED and self._search()
                return searched or self._agenda.offer(self._batch, "global", "expected improvement")
            except (Unfit, np.linalg.LinAlgError):
                self._unfit = True
        return exact_steps.poll(situation, int(situation.readings.order[0]), "no model could be fitted", None)

    def _search(self) -> bool:
        situation = self._situation
        if situation.noisy:
            opening = min(_NOISY_OPENING * (self._design_size - 1), (self._task.budget or np.inf) / 5)
            if noisy_steps.confirm_windfall(situation):
                return True
            if len(self._taken) >= self._design_size + int(opening) and noisy_steps.step(situation):
                return True
        elif exact_steps.step(situation):
            return True
        point = situation.overview.best_point(self._agenda.pending, ambitious=self._agenda.since("global") < 2)
        return point is not None and self._agenda.offer([point], "global", "expected improvement")

    def _by_default(self) -> bool:
        if self._agenda.offer(self._gaps, "design", "space-filling point"):
            return True
        listed = self._situation.noisy and self._task.region.listed is not None
        return bool(listed) and noisy_steps.repeat_any(self._situation)

    @property
    def _taken(self) -> Array:
        evidence = self._situation.evidence
        return np.vstack([evidence.points, evidence.failed, evidence.dropouts, self._agenda.pending])

    @functools.cached_property
    def _opening(self) -> Iterator[Array]:
        wide = self._task.noisy or self._task.problem.measured
        return design.opening(self._task, self._design_size, 1.0 if wide else _COMPACT)

    @functools.cached_property
    def _gaps(self) -> Iterator[Array]:
        return design.gaps(self._task, self._taken, self._agenda.room, self._situation.request.rng)

    @functools.cached_property
    def _batch(self) -> Iterator[Array]:
        return self._situation.overview.batch(self._agenda.pending, self._agenda.room)
