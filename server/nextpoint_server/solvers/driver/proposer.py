"""Fills an advance from a model solver, and adds repeats, walks, and points in place of unfit ones."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.acquisition.gate import Gate
from nextpoint_server.data.dataset import Dataset, gather
from nextpoint_server.data.detrend import steady_records
from nextpoint_server.data.sources import level_dataset
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.results import Standing
from nextpoint_server.solvers.contract import Candidate, ModelSolver, Request, State
from nextpoint_server.solvers.driver.issuer import Issuer, Placed
from nextpoint_server.solvers.driver.repeats import due_repeats, why_repeated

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


class Proposer:
    """`state` and `held` are the checkpoint's, and follow the points that go out."""

    def __init__(self, solver: ModelSolver[Any, Any], issuer: Issuer, state: State, held: list[str]) -> None:
        self._solver, self._issuer = solver, issuer
        self.state, self.held = state, held
        is_steadied = issuer.study.is_disturbed and solver.runs_rigs
        self._steady = steady_records(solver.task, issuer.history.records()) if is_steadied else None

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
        solver, state, held = self._solver, self.state, sorted(issuer.terms.pins(issuer.study))
        if held:
            task.noisy = solver.task.noisy
            solver = type(solver)(task, solver.options)
        if held != self.held:
            state = solver.reordered(state)
        results = functools.cache(lambda: gather(task.problem, self._records(), solver.takes_given_inputs))
        if self._steady is not None and not issuer.terms.shared:
            count -= self._repeat(results())
        if not count:
            return None
        dataset = functools.cache(lambda: results().with_pending(self._started(None)))

        def is_new(point: Array, level: int | None = None) -> bool:
            return issuer.is_new(issuer.key(task.space.snap(point), level))

        gate = self._gate(dataset)
        request = Request(
            count,
            issuer.issued,
            task.rng(issuer.issued),
            dataset,
            is_new,
            gate,
            earlier=issuer.history.earlier(),
            cheap=self._cheap,
            is_new_at=is_new,
            level=issuer.terms.level(issuer.study),
            funds=issuer.terms.funds,
        )
        proposal = solver.propose(state, request)
        stop = proposal.stop
        for candidate in proposal.candidates[:count]:
            if not (self._take(candidate) or self._take_any(dataset, f"random point in place of: {candidate.why}")):
                stop = self._why_none()
                break
        # Under a gate, results that are out may never open a way.
        if len(issuer.suggestions) == before and not stop and (gate or not issuer.history.any_pending()):
            found = self._take_any(dataset, "random point, since the solver proposed none")
            stop = None if found or self._take_blind() or self._repeat_safe_one() else self._why_none()
        # If nothing was handed out, a repeated ask must find the solver as this one did.
        if issuer.suggestions or stop:
            self.state, self.held = proposal.state, held
        return stop

    def _started(self, level: int | None) -> list[Array]:
        """The points of this advance at a cheap level, or else at the truth."""
        space, levels = self._issuer.task.space, self._issuer.study.levels
        settings = [suggestion.setting for suggestion in self._issuer.suggestions]
        if levels:
            settings = [it for it in settings if levels.index(it) == (levels.last if level is None else level)]
        return list(map(space.point, settings))

    def _cheap(self) -> list[Dataset]:
        problem = self._issuer.task.problem
        levels = range(problem.levels.last if problem.levels else 0)
        return [level_dataset(problem, self._stored, level).with_pending(self._started(level)) for level in levels]

    @functools.cached_property
    def _stored(self) -> Sequence[Record]:
        return self._issuer.history.records()

    def _records(self) -> Sequence[Record]:
        """Under a hold, results at other values inform the models, and cannot be best."""
        issuer = self._issuer
        records = self._steady or self._stored
        if not issuer.terms.hold:
            return records
        return [
            record
            if record.standing is None or issuer.task.space.contains(record.parameters)
            else dataclasses.replace(record, standing=Standing.OUTSIDE)
            for record in records
        ]

    def _gate(self, dataset: Callable[[], Dataset]) -> Gate | None:
        issuer = self._issuer
        if not issuer.study.is_guarded:
            return None
        found = dataset()
        tried = np.vstack([found.points[found.at_reference], found.failed, found.dropouts])
        return Gate(issuer.task, issuer.admission, tried)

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

    def _take_any(self, dataset: Callable[[], Dataset], why: str) -> bool:
        issuer, gate = self._issuer, self._gate(dataset)
        rng = issuer.task.rng(issuer.issued, 0)
        for _ in range(_MOST_GOALS if gate else 1):
            if (placed := issuer.any_new(rng)) is None:
                return False
            if issuer.allows(placed):
                issuer.issue(placed, why)
                return True
            passage = gate and gate.toward(placed.point, self._pending(dataset()))
            if passage and self._take(Candidate(passage.point, passage.why(why), replicate=passage.is_stop)):
                return True
        return False

    def _take_blind(self) -> bool:
        issuer = self._issuer
        if issuer.safe is None or issuer.history.any_pending():
            return False
        settings = (it for it in map(issuer.study.space.setting, issuer.safe.openings) if not issuer.terms.why_not(it))
        return any(self._take(Candidate(issuer.task.space.point(it), "the nearest new setting")) for it in settings)

    def _pending(self, dataset: Dataset) -> Array:
        space = self._issuer.task.space
        return np.vstack([dataset.pending, *(space.point(item.setting) for item in self._issuer.suggestions)])

    def _walk(self, goal: Goal) -> None:
        task = self._issuer.task
        dataset = gather(task.problem, self._records())
        gate = self._gate(lambda: dataset)
        passage = gate and gate.toward(task.space.point(goal.setting), self._pending(dataset))
        if passage and passage.is_stop:
            self._take(Candidate(passage.point, passage.why(goal.why), replicate=True))

    def _repeat(self, results: Dataset) -> bool:
        task = self._solver.task
        points = due_repeats(task, [it for it in self._stored if not task.problem.is_cheap(it.parameters)], results)
        return any(self._take(Candidate(point, why_repeated(task), replicate=True)) for point in points)

    def _repeat_only_point(self) -> str | None:
        """Everything is held. Unless results are exact, that asks for repeats."""
        only = Candidate(np.zeros(0), "the held setting", replicate=self._solver.task.noisy is not False)
        while self._issuer.room and self._take(only):
            pass
        return self._why_none()

    def _repeat_safe_one(self) -> bool:
        """Under noise or new conditions, further readings of a safe setting may make the model sure of a step."""
        issuer = self._issuer
        if issuer.safe is None or issuer.history.any_pending():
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
