"""Trials that come back without a result: released by their worker, or expired."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from nextpoint_server.acquisition.admission import Admission
from nextpoint_server.problem.errors import Conflict
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import ANSWERED_STATES, TrialRow
from nextpoint_server.studies.core.ledger import Ledger, writing
from nextpoint_server.studies.core.requests import Heartbeat, Reason
from nextpoint_server.studies.core.stored_study import StoredStudy, reading
from nextpoint_server.studies.core.views import Trial, trial_view
from nextpoint_server.studies.trials.stopping import note_progress

_MOST_EXPIRIES = 3


def heartbeat(database: Database, name: str, number: int, beat: Heartbeat) -> Trial:
    """A lease that ran out unnoticed, as while the server was down, is renewed too: nobody else has the point."""
    with writing(database, name) as ledger:
        if (trial := ledger.trial(number, beat.asked_at)).state == "stopped":
            return trial_view(ledger.problem, trial)
        _running(trial, "Its result is still welcome; tell it when it is in.")
        renewed = dataclasses.replace(trial, lease_expires_at=trial.lease_seconds and ledger.now + trial.lease_seconds)
        if (noted := note_progress(ledger, renewed, beat)) != trial:
            ledger.replace([(trial, noted)])
        return trial_view(ledger.problem, noted)


def release(database: Database, name: str, number: int, why: Reason, actor: str | None = None) -> Trial:
    with writing(database, name, actor) as ledger:
        trial = ledger.trial(number, why.asked_at)
        if trial.state not in ("released", "expired", "stopped"):
            trial = take_back(ledger, _running(trial, "Use void to withdraw it."), "released", why.reason)
        return trial_view(ledger.problem, trial)


def retry(ledger: Ledger, trial: TrialRow, reason: str | None, most: int) -> TrialRow | None:
    """Offers a point again in place of failing it. None once that has been done `most` times."""
    if trial.state == "stopped" or (trial.state == "released" and trial.failure):
        return trial
    before = sum(it.state == "released" and bool(it.failure) for it in ledger.store.under([trial.ticket]))
    if trial.state in ("expired", "released"):
        return trial if before < most else None
    if trial.state != "running" or before >= most:
        return None
    return ledger.change(take_back(ledger, trial, "released", reason), failure=reason or "it failed")


def renew(ledger: Ledger, trial: TrialRow, seconds: float | None) -> TrialRow:
    if seconds is None:
        return trial
    return ledger.change(trial, lease_seconds=seconds, lease_expires_at=ledger.now + seconds)


def expire_overdue(ledger: Ledger) -> None:
    for trial in ledger.store.overdue(ledger.now) if ledger.study.counts["running"] else []:
        take_back(ledger, trial, "expired")


def take_back(
    ledger: Ledger, trial: TrialRow, state: Literal["released", "expired"], reason: str | None = None
) -> TrialRow:
    """Puts the point on offer again, unless it has an answer, has become unsafe or keeps expiring."""
    attempts = [other.state for other in ledger.store.under([trial.ticket]) if other.number != trial.number]
    answered = any(state in (*ANSWERED_STATES, "stopped") for state in attempts)
    ledger.log(state, trial.number, by=trial.worker if state == "released" else None, reason=reason)
    if state == "expired" and not answered and attempts.count("expired") + 1 >= _MOST_EXPIRIES:
        failure = f"its lease expired {_MOST_EXPIRIES} times"
        ledger.log("failed", trial.number, reason=failure)
        return ledger.change(trial, state="failed", failure=failure, condemned=True, told_at=ledger.now)
    # A user's own point is recalled only for being out of one worker's reach.
    is_barred = trial.recalled and trial.origin == "solver"
    on_offer = not (answered or is_barred) and Admission(ledger.problem).allows(trial.parameters)
    expiry = trial.lease_expires_at if state == "expired" else None
    return ledger.change(trial, state=state, on_offer=on_offer, lease_expires_at=expiry)


@contextmanager
def reading_current(database: Database, name: str) -> Iterator[StoredStudy]:
    """Like `reading`, but no trial shows as running past its lease."""
    with reading(database, name) as stored:
        if not (stored.study.counts["running"] and stored.store.overdue(time.time())):
            yield stored
            return
    with writing(database, name) as ledger:
        expire_overdue(ledger)
    with reading(database, name) as stored:
        yield stored


def _running(trial: TrialRow, remedy: str) -> TrialRow:
    if trial.state != "running":
        raise Conflict(f"Trial {trial.number} is {trial.state}, not running. {remedy}", code="trial_not_running")
    return trial
