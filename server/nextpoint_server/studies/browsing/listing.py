"""Looking at studies, trials and events."""

from __future__ import annotations

import time

from nextpoint_server.problem.curves import MAX_CURVE_SAMPLES
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.queries import overdue_studies
from nextpoint_server.storage.rows import TrialState
from nextpoint_server.studies.core.stored_study import StoredStudy, reading, visible_studies
from nextpoint_server.studies.core.views import (
    EventPage,
    Study,
    StudyList,
    Trial,
    TrialPage,
    ValuesSoFar,
    event_view,
    study_view,
    trial_view,
)
from nextpoint_server.studies.trials.leases import reading_current


def list_studies(database: Database) -> StudyList:
    with database.reading() as connection:
        studies = [study_view(StoredStudy(connection, study)) for study in visible_studies(connection)]
        overdue = overdue_studies(connection, time.time()) if any(it.counts["running"] for it in studies) else set()
    return StudyList(studies=[get_study(database, study.name) if study.name in overdue else study for study in studies])


def get_study(database: Database, name: str) -> Study:
    with reading_current(database, name) as stored:
        return study_view(stored)


def get_trial(database: Database, name: str, number: int, asked_at: str | None = None) -> Trial:
    with reading_current(database, name) as stored:
        trial = trial_view(stored.problem, stored.in_full(stored.trial(number, asked_at)))
        series = [ValuesSoFar(**vars(point)) for point in stored.runs.series(number)]
    return trial.model_copy(update={"series": series}) if series else trial


def list_trials(
    database: Database, name: str, state: TrialState | None, after: int, limit: int, curves: bool = False
) -> TrialPage:
    with reading_current(database, name) as stored:
        if curves:
            limit = min(limit, MAX_CURVE_SAMPLES // max(sum(stored.problem.lists.curves.values()), 1))
        rows = stored.store.page(after, limit + 1, state)
        trials = [trial_view(stored.problem, stored.in_full(row) if curves else row) for row in rows[:limit]]
        return TrialPage(trials=trials, next_after=trials[-1].id if len(rows) > limit else None)


def list_events(database: Database, name: str, after: int, limit: int) -> EventPage:
    with reading_current(database, name) as stored:
        rows = stored.store.events(after, limit + 1)
    events = [event_view(row) for row in rows[:limit]]
    return EventPage(events=events, next_after=events[-1].id if len(rows) > limit else None)


def change_mark(database: Database, name: str) -> tuple[float, int, int]:
    """Differs whenever anything that is computed from the study may differ."""
    with reading(database, name) as stored:
        return stored.study.created_at, stored.study.last_event, stored.study.version
