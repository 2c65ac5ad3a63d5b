"""When the trials that are out must be judged again, and what that finds. `Ledger` stores it.

A break of a safe limit, a failure, an amendment, a correction or a change of conditions raises the study's `alarm`.
A mere result does not, though it moves the models: the trial may be half done.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from nextpoint_server.acquisition.admission import Admission, warned
from nextpoint_server.models.safe_set import last_break, safe_set, witnesses
from nextpoint_server.problem.conditions import conditions_in
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.terms import Terms, position
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.stored_history import StoredHistory, record_of
from nextpoint_server.studies.core.stored_study import StoredStudy

_MOST_EXPIRED = 100


def within_reach(stored: StoredStudy, terms: Terms, worker: str | None) -> Terms:
    """Also within `max_change` of where the worker's rig stands. Asks without a name count as one worker's."""
    problem = stored.problem
    if not problem.max_changes:
        return terms
    return terms.near(problem, position(problem, (trial.parameters for trial in stored.store.finished_by(worker))))


def why_unsafe(problem: Problem, trial: TrialRow) -> str | None:
    """Why a trial that has gone out must not be run, if so. It takes no fit."""
    return Admission(problem).judge(trial.parameters).objection or trial.recalled


def are_alarming(stored: StoredStudy, answered: Sequence[TrialRow]) -> bool:
    """Whether these new results or failures put the other trials in doubt."""
    problem = stored.problem
    if problem.max_changes and any(trial.suggested for trial in answered):
        return True
    if not problem.safe:
        return False
    records = witnesses(problem, [record_of(trial, stored.samples) for trial in answered])
    if any(trial.condemned for trial in answered) or last_break(problem, records):
        return True
    if not problem.conditions:
        return False
    latest = stored.latest_results(len(answered) + 1)
    told = [conditions_in(problem, trial.outputs) for trial in (*answered, *latest) if trial.outputs]
    return any(conditions != told[0] for conditions in told)


def with_conditions_told(stored: StoredStudy, answered: Sequence[TrialRow]) -> list[tuple[TrialRow, TrialRow]]:
    """The changes to those trials whose worker has met other conditions than it expected."""
    problem, changes = stored.problem, []
    latest = {trial.worker: trial for trial in answered if trial.worker and trial.outputs}
    for trial in stored.store.run_by(latest) if problem.conditions else ():
        told = conditions_in(problem, latest[trial.worker or ""].outputs)
        now = {name: it if (it := told.get(name)) is not None else old for name, old in (trial.expected or {}).items()}
        if now and now != trial.expected:
            changes.append((trial, dataclasses.replace(trial, expected=now)))
    return changes


def judged_again(stored: StoredStudy) -> list[TrialRow]:
    """The trials whose `recalled` or warning is out of date, as they should be. It takes a fit."""
    problem, store = stored.problem, stored.store
    expired = store.numbered(store.numbers(0, _MOST_EXPIRED, "expired", newest_first=True))
    queued = [trial for trial in store.on_offer() if trial.state == "queued"]
    history, changed = StoredHistory(stored), []
    for trial in (*store.running(), *expired, *queued):
        expected = {name: value for name, value in (trial.expected or {}).items() if name in problem.conditions}
        safe = safe_set(history.dataset, expected) if problem.safe else None
        # Nothing tells which of the trials without a worker's name is whose.
        terms = within_reach(stored, Terms(), trial.worker) if trial.worker and trial.state == "running" else Terms()
        by_user, is_out = trial.origin == "queue", trial.state != "queued"
        verdict = Admission(problem, terms, safe).judge(trial.parameters, by_user=by_user, is_out=is_out)
        why = warned(trial.why, verdict.warning) if by_user else trial.why
        if (verdict.objection, why) != (trial.recalled, trial.why):
            changed.append(dataclasses.replace(trial, recalled=verdict.objection, why=why))
    return changed
