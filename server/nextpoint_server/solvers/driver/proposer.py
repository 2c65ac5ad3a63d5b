"""Fills an advance from a model solver, and adds walks, and points in place of unfit ones."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from nextpoint_server.acquisition.gate import Gate
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.history import Record
from nextpoint_server.solvers.contract import Candidate, ModelSolver, Request, Solver, State
from nextpoint_server.solvers.driver.history import History
from nextpoint_server.solvers.driver.issuer import Issuer, Placed

NO_SAFE_START, NO_SAFE_STEP, NONE_ALLOWED = LACKS = "no_safe_start", "no_safe_step", "none_allowed"
"""Why an ask has no point, though the study may have more."""
_MOST_GOALS = 6
_MOST_READINGS = 4


@dataclass(frozen=True)
class Goal:
    """A setting beyond `max_change`, to be walked to before the solver has its say."""

    setting: Setting
    why: str


def vouched_start(issuer: Issuer) -> Placed | None:
    """The user's start, if the ask allows it and it can be taken as safe."""
    first = issuer.first_point()
    if not (first and issuer.safe and issuer.allows(first)):
        return None
    return first if issuer.safe.is_vouched(issuer.study.space.point(first.setting)) else None


def dataset_for(solver: Solver[Any, Any], history: History, started: Sequence[Record] = ()) -> Dataset:
    """On the solver's axes."""
    dataset = history.dataset.with_estimates.view(solver.task.problem, started)
    return dataset if solver.takes_given_inputs else dataclasses.replace(dataset, is_raw=True)


class Proposer:
    """`state` and `held` are the checkpoint's, and follow the points that go out."""

    def __init__(self, solver: ModelSolver[Any, Any], issuer: Issuer, state: State, held: list[str]) -> None:
        self._solver, self._issuer = solver, issuer
        self.state, self.held = state, held

    def fill(self, goal: Goal | None) -> str | None:
        """Gives the reason to stop, if there is one."""
        issuer, safe = self._issuer, self._issuer.safe
        if safe and not len(safe.bases):
            # The start's reading may have been lost, or voided.
            if not issuer.suggestions and self._repeat_safe_one():
                return None
            return NO_SAFE_STEP if issuer.study.space.has_whole_start else NO_SAFE_START
        if goal and issuer.room:
            self._walk(goal)
        # The first point settles what is shared, and the others are then planned with that held.
        if issuer.room and issuer.terms.shared and (stop := self._propose(1)):
            return stop
        return self._propose(issuer.room) if issuer.room and not issuer.terms.shared else None

    def _propose(self, count: int) -> str | None:
        issuer, task, before = self._issuer, self._issuer.task, len(self._issuer.suggestions)
        if not task.dimension:
            return self._repeat_only_point()
        held = sorted(issuer.terms.pins(issuer.study))
        solver = type(self._solver)(task, self._solver.options) if held else self._solver
        state = self.state if held == self.held else solver.reordered(self.state)
        started = [Record(0, it.ticket, "pending", it.setting, frozenset([it.key])) for it in issuer.suggestions]
        dataset = functools.cache(lambda: dataset_for(solver, issuer.history, started))

        def is_new(point: Array, level: int | None = None) -> bool:
            return issuer.is_new(issuer.key(task.space.snap(point), level))

        gate, terms, budget = self._gate(), issuer.terms, task.budget
        remaining = Fraction(budget - issuer.issued) if budget and terms.funds is None else terms.funds
        rng, level = task.rng(issuer.issued), terms.level(issuer.study)
        request = Request(count, issuer.issued, rng, dataset, is_new, gate, level, remaining, not terms.shared)
        proposal = solver.propose(state, request)
        stop = proposal.stop
        for candidate in proposal.candidates[:count]:
            if not (self._take(candidate) or self._take_any(f"random point in place of: {candidate.why}")):
                stop = self._why_none()
                break
        # Under a gate, results that are out may never open a way.
        if len(issuer.suggestions) == before and not stop and (gate or not issuer.history.any_pending()):
            found = self._take_any("random point, since the solver proposed none")
            stop = None if found or self._take_blind() or self._repeat_safe_one() else self._why_none()
        # If nothing was handed out, a repeated ask must find the solver as this one did.
        if issuer.suggestions or stop:
            self.state, self.held = proposal.state, held
        return stop

    @property
    def _told(self) -> Dataset:
        """Without the points of this advance."""
        return self._issuer.history.dataset.with_estimates.view(self._issuer.task.problem)

    @property
    def _pending(self) -> Array:
        space = self._issuer.task.space
        return np.vstack([self._told.pending, *(space.point(item.setting) for item in self._issuer.suggestions)])

    def _gate(self) -> Gate | None:
        issuer = self._issuer
        return Gate(issuer.task, issuer.admission, self._told.tried) if issuer.study.is_guarded else None

    def _take(self, candidate: Candidate) -> bool:
        issuer = self._issuer
        placed = issuer.place(candidate.point)
        placed = placed and issuer.at_level(placed, candidate.level)
        if not (placed and issuer.allows(placed) and (candidate.replicate or issuer.is_new(placed.key))):
            return False
        if candidate.replicate:
            issuer.issue_replicate(placed, candidate.why)
        else:
            issuer.issue(placed, candidate.why)
        return True

    def _take_any(self, why: str) -> bool:
        issuer, gate = self._issuer, self._gate()
        rng = issuer.task.rng(issuer.issued, 0)
        for _ in range(_MOST_GOALS if gate else 1):
            if (placed := issuer.any_new(rng)) is None:
                return False
            if issuer.allows(placed):
                issuer.issue(placed, why)
                return True
            passage = gate and gate.toward(placed.point, self._pending)
            if passage and self._take(Candidate(passage.point, passage.why(why), replicate=passage.is_stop)):
                return True
        return False

    @property
    def _awaits_safe_readings(self) -> bool:
        """Other outputs that come later do not hold up the next step."""
        study = self._issuer.study
        names = {name for limit in study.safe for name in limit.residual.names}.intersection(study.needed)
        awaited = (record for record in self._issuer.history.dataset.records if record.is_awaited)
        return any(names - (record.outputs or {}).keys() for record in awaited)

    def _take_blind(self) -> bool:
        issuer = self._issuer
        if issuer.safe is None or self._awaits_safe_readings:
            return False
        settings = (it for it in map(issuer.study.space.setting, issuer.safe.openings) if not issuer.terms.why_not(it))
        return any(self._take(Candidate(issuer.task.space.point(it), "the nearest new setting")) for it in settings)

    def _walk(self, goal: Goal) -> None:
        gate = self._gate()
        passage = gate and gate.toward(self._issuer.task.space.point(goal.setting), self._pending)
        if passage and passage.is_stop:
            self._take(Candidate(passage.point, passage.why(goal.why), replicate=True))

    def _repeat_only_point(self) -> str | None:
        """Everything is held. Unless results are exact, that asks for repeats."""
        only = Candidate(np.zeros(0), "the held setting", replicate=self._issuer.history.dataset.noisy is not False)
        while self._issuer.room and self._take(only):
            pass
        return self._why_none()

    def _repeat_safe_one(self) -> bool:
        """Under noise or new conditions, further readings of a safe setting may make the model sure of a step."""
        issuer = self._issuer
        if issuer.safe is None or self._awaits_safe_readings:
            return False
        study = issuer.study
        if self._solver.task.declared_noisy is False and len(issuer.safe.bases) and not study.is_disturbed:
            return False
        most = _MOST_READINGS * (1 + 2 * len(study.conditions))
        settings = map(issuer.study.space.setting, issuer.safe.bases[issuer.safe.holds(issuer.safe.bases)])
        places = (issuer.place(issuer.task.space.point(it)) for it in settings if not issuer.terms.why_not(it))
        for placed in [*(it for it in places if it and issuer.allows(it)), vouched_start(issuer)]:
            if placed and sum(it.outcome != "withdrawn" for it in issuer.history.at([placed.key])) < most:
                issuer.issue_replicate(placed, "replicate, since no step is sure to be safe yet")
                return True
        return False

    def _why_none(self) -> str:
        issuer = self._issuer
        if not (issuer.terms.hold or issuer.study.is_guarded):
            return issuer.why_none()
        if not issuer.terms.hold and issuer.any_new(issuer.task.rng(issuer.issued, 0)) is None:
            return issuer.why_none()
        return NO_SAFE_STEP if issuer.safe else NONE_ALLOWED
