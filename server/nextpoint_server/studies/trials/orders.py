"""Asks that are served one at a time, since not every point suits them.

Those are the asks with `hold`, `shared` or `conditions`, and all asks of a study with safe limits, `max_change` or
levels of fidelity.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

from nextpoint_server.acquisition.admission import Admission, warning_in
from nextpoint_server.models.safe_set import SafeSet
from nextpoint_server.problem.errors import Invalid
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.terms import Terms, read_terms
from nextpoint_server.solvers.driver.proposer import Goal
from nextpoint_server.solvers.registry import solver_class
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.recalls import within_reach
from nextpoint_server.studies.core.requests import Ask
from nextpoint_server.studies.core.stored_study import StoredStudy


@dataclass(frozen=True)
class Order:
    """All that a plan for the ask rests on, beside the study's version."""

    terms: Terms
    count: int
    """Within the budget, and with the worker's own trials."""
    own: tuple[int, ...]
    offers: tuple[int, ...]


@dataclass
class Selection:
    """What the ask gets of the points that exist."""

    kept: dict[int, str | None] = field(default_factory=dict)
    """The worker's trials, each with its warning."""
    taken: dict[int, str | None] = field(default_factory=dict)
    """Offers, each with its warning."""
    released: dict[int, str] = field(default_factory=dict)
    """The worker's trials that it can no longer run, and why."""
    withdrawn: dict[int, str] = field(default_factory=dict)
    """Points that no ask may have any more, and why."""
    goal: Goal | None = None

    def __len__(self) -> int:
        return len(self.kept) + len(self.taken)


def is_particular(problem: Problem, ask: Ask) -> bool:
    return bool(ask.hold or ask.shared or ask.conditions or problem.is_guarded or problem.levels)


def order_of(stored: StoredStudy, ask: Ask, own: list[TrialRow], offers: list[TrialRow]) -> Order:
    """Raises `Invalid`."""
    problem, solver = stored.problem, stored.problem.definition.solver["name"]
    terms = read_terms(problem, ask.hold or {}, ask.shared or (), ask.conditions, stored.funds)
    if (terms.hold or terms.shared) and not solver_class(solver).runs_rigs:
        name = "hold" if terms.hold else "shared"
        detail = f'{name}: the solver {solver} cannot keep to it. Amend the solver to "maps", or leave {name} out.'
        raise Invalid(detail, field=name, code="unsuitable_solver")
    room = terms.room(problem) if problem.levels else stored.room
    count = ask.count if room is None else min(ask.count, len(own) + room)
    numbers = (tuple(trial.number for trial in trials) for trials in (own, offers))
    return Order(_from_position(stored, terms, ask.worker), count, next(numbers), next(numbers))


def needs_safe_set(stored: StoredStudy, order: Order) -> bool:
    """Whether a worker's own trials must be judged again. Otherwise they stay its own until they are recalled."""
    return any(_is_stale(stored.problem, trial, order) for trial in stored.store.numbered(order.own))


def select(stored: StoredStudy, order: Order, safe: SafeSet | None) -> tuple[Selection, Admission]:
    """And what admits the ask's further points. Without `safe`, a study with safe limits gets no offers."""
    problem = stored.problem
    found, admission = Selection(), Admission(problem, order.terms, safe)
    for trial in stored.store.numbered(order.own):
        is_stale = _is_stale(problem, trial, order)
        judge = admission.judge if is_stale else dataclasses.replace(admission, safe=None).judge
        verdict = judge(trial.parameters, by_user=trial.origin == "queue", is_out=True)
        if objection := verdict.objection or trial.recalled:
            found.released[trial.number] = objection
            if verdict.is_final or (trial.recalled and trial.origin == "solver"):
                found.withdrawn[trial.number] = objection
        elif len(found) < order.count:
            found.kept[trial.number] = verdict.warning if is_stale and safe else warning_in(trial.why)
            admission = admission.after(trial.parameters, is_out=True)
    for trial in stored.store.numbered(order.offers if safe or not problem.safe else ()):
        if len(found) == order.count:
            break
        verdict = admission.judge(trial.parameters, by_user=trial.origin == "queue")
        if not verdict.objection:
            found.taken[trial.number] = verdict.warning
            admission = admission.after(trial.parameters)
        elif verdict.is_final:
            found.withdrawn[trial.number] = verdict.objection
        elif trial.origin == "queue" and _is_only_far(admission, trial):
            found.goal = found.goal or Goal(trial.parameters, f"trial {trial.number}, which a user queued")
    return found, admission


def _is_only_far(admission: Admission, trial: TrialRow) -> bool:
    return Admission(admission.problem, dataclasses.replace(admission.terms, ranges={})).allows(trial.parameters)


def _is_stale(problem: Problem, trial: TrialRow, order: Order) -> bool:
    """Whether it was admitted under other conditions."""
    return bool(problem.safe) and trial.expected != order.terms.conditions


def _from_position(stored: StoredStudy, terms: Terms, worker: str | None) -> Terms:
    terms = within_reach(stored, terms, worker)
    if worker is not None or not stored.problem.max_changes:
        return terms
    # These do not come back to it as a named worker's do, but may yet be run before the new point.
    last = next(stored.store.finished_by(None), None)
    for trial in stored.store.running():
        is_recent = last is None or (trial.asked_at or 0) >= (last.asked_at or 0)
        if trial.worker is None and is_recent and not Terms(ranges=terms.ranges).why_not(trial.parameters):
            terms = terms.near(stored.problem, trial.parameters)
    return terms
