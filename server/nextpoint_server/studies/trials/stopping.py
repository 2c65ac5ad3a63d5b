"""A run's values so far, and ending it before its result: by hand, or by the study's stop rule."""

from __future__ import annotations

import dataclasses
import functools
import json

import numpy as np
from pydantic import TypeAdapter

from nextpoint_server.analysis import early_stopping
from nextpoint_server.analysis.early_stopping import MOST_RUNS, StopRule
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem import series
from nextpoint_server.problem.errors import Conflict
from nextpoint_server.problem.history import Estimates
from nextpoint_server.problem.results import columns
from nextpoint_server.problem.series import SeriesPoint
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import TOLD_STATES, TrialRow
from nextpoint_server.storage.tables import to_json
from nextpoint_server.studies.core.ledger import Ledger, writing
from nextpoint_server.studies.core.requests import Heartbeat, Reason
from nextpoint_server.studies.core.stored_history import record_of
from nextpoint_server.studies.core.stored_study import StoredStudy, reading
from nextpoint_server.studies.core.views import Trial, trial_view

# One run in so many is never stopped. Otherwise the rule would learn only from the runs that it favours.
_SPARED = 10
_READER = TypeAdapter(StopRule)


def learnt_rule(stored: StoredStudy, dataset: Dataset) -> str | None:
    """As it is stored. It takes a fit, so it is part of a plan."""
    rule = early_stopping.stop_rule(dataset, stored.runs.latest_series(TOLD_STATES, MOST_RUNS))
    return to_json({"revision": stored.study.revision, "rule": dataclasses.asdict(rule)}) if rule else None


def note_progress(ledger: Ledger, trial: TrialRow, beat: Heartbeat) -> TrialRow:
    """The running trial as it shall be. Its series is stored here."""
    values = series.kept_values(beat.outputs or {}, ledger.problem.definition.outputs)
    if beat.progress is not None:
        trial = dataclasses.replace(trial, progress=beat.progress)
    if not values:
        return trial
    seconds = round(max(ledger.now - (trial.asked_at or 0), 0), 3)
    points = series.extended(ledger.runs.series(trial.number), SeriesPoint(seconds, beat.progress, values))
    ledger.runs.save_series(trial.number, points)
    rule = _current_rule(ledger) if _may_be_stopped(ledger, trial) else None
    if rule and (reason := rule.why_hopeless(ledger.problem, trial.parameters, points)):
        return _stopped(ledger, trial, reason, rule.estimates(ledger.problem, points))
    return trial


def stop(database: Database, name: str, number: int, why: Reason, actor: str | None = None) -> Trial:
    with reading(database, name) as stored:
        estimates = _estimates(stored, stored.trial(number, why.asked_at))
    with writing(database, name, actor) as ledger:
        trial = ledger.trial(number, why.asked_at)
        if trial.state in ("running", "expired"):
            stopped = _stopped(ledger, trial, why.reason or "a user stopped it", estimates)
            ledger.replace([(trial, trial := stopped)])
            ledger.withdraw_offers(trial.ticket)
        elif trial.state != "stopped":
            detail = f"Trial {number} is {trial.state}, not running. Use void to withdraw it."
            raise Conflict(detail, code="trial_not_running")
        return trial_view(ledger.problem, trial)


def _may_be_stopped(stored: StoredStudy, trial: TrialRow) -> bool:
    """A user's own point, a repeat and a cheap level are run for what they tell, and not in the hope of being best."""
    problem = stored.problem
    is_candidate = trial.origin == "solver" and "replicate" not in trial.why and not problem.is_cheap(trial.parameters)
    return bool(problem.definition.stop_early and is_candidate and trial.ticket % _SPARED)


def _current_rule(stored: StoredStudy) -> StopRule | None:
    """A further result can only raise the bar. A correction or an amendment voids the rule until the next ask."""
    revision, rule = _read(text) if (text := stored.runs.stop_rule()) else (None, None)
    return rule if revision == stored.study.revision else None


@functools.lru_cache(maxsize=32)
def _read(text: str) -> tuple[int, StopRule]:
    stored = json.loads(text)
    return stored["revision"], _READER.validate_python(stored["rule"])


def _estimates(stored: StoredStudy, trial: TrialRow) -> Estimates:
    if not (points := stored.runs.series(trial.number)) or stored.problem.is_cheap(trial.parameters):
        return {}
    finished = stored.runs.latest_series(TOLD_STATES, MOST_RUNS)
    dataset = Dataset(stored.problem, list(map(record_of, stored.store.numbered(sorted(finished)))), detrends=False)
    return early_stopping.estimates(stored.problem, early_stopping.extrapolations(dataset, finished), points)


def _stopped(ledger: Ledger, trial: TrialRow, reason: str, estimates: Estimates) -> TrialRow:
    ledger.log("trial_stopped", trial.number, reason=reason, progress=trial.progress)
    closed = dataclasses.replace(trial, told_at=ledger.now, on_offer=False, lease_expires_at=None)
    estimates = estimates | _beyond_safe_limits(ledger, trial)
    return dataclasses.replace(closed, state="stopped", stop=reason, estimates=estimates or None)


def _beyond_safe_limits(stored: StoredStudy, trial: TrialRow) -> Estimates:
    """The values with which it last broke each. Whatever its end would have been, the safe set must know of these."""
    problem, found = stored.problem, Estimates()
    points = stored.runs.series(trial.number) if problem.safe else []
    values = columns(problem.space.parameters, [trial.parameters] * len(points))
    values |= columns(problem.needed, [point.outputs for point in points])
    for limit in problem.safe:
        for row in np.flatnonzero(limit.excess(limit.residual(values)) > 0)[-1:]:
            found |= {name: (it, 0.0) for name, it in points[row].outputs.items() if name in limit.residual.names}
    return found
