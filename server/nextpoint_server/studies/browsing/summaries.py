"""A study at a glance, for the pages. What is read here stays small however long the study grows."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.queries import find_study
from nextpoint_server.storage.rows import ANSWERED_STATES, TOLD_STATES, EventRow, StudyRow, TrialRow
from nextpoint_server.studies.browsing.verdicts import Misfit, misfits
from nextpoint_server.studies.core.former import Former
from nextpoint_server.studies.core.recalls import why_unsafe
from nextpoint_server.studies.core.stored_study import StoredStudy, reading, visible_studies
from nextpoint_server.studies.core.views import Best, Event, Study, Trial, event_view, study_view, trial_view
from nextpoint_server.studies.insight.best import quick_best_in
from nextpoint_server.studies.trials import unsaved
from nextpoint_server.studies.trials.leases import reading_current
from nextpoint_server.studies.trials.stations import Held, held_at

_MOST_RUNNING = 50
_MOST_WAITING = 200
_RECENT = 5
_MOST_EVENTS_SINCE = 500
_HEEDING_NO_RESULT = ("grid", "random")


@dataclass(frozen=True)
class Glance:
    study: Study
    problem: Problem
    mark: str
    """Differs once anything has happened to the study."""
    pulse: str = ""
    """Differs once a run has progressed, and starts with a blank."""


@dataclass(frozen=True)
class Activity:
    standings: dict[Standing, int]
    running: list[Trial]
    """Unsafe ones first, and then the oldest; not all, if there are many."""
    unsafe: int
    misfits: list[Misfit]
    later: list[Trial]
    has_series: bool


@dataclass(frozen=True)
class Background:
    """What a trial's form needs, beside the trial."""

    former: list[Problem] = field(default_factory=list)
    unsaved: dict[str, str] = field(default_factory=dict)
    is_bad_setting: bool = False


@dataclass(frozen=True)
class Station:
    """One worker's place in a study."""

    trial: Trial | None
    """What it has to report on."""
    waiting: list[Trial]
    """The others that it holds."""
    recent: list[Trial]
    others: list[int]
    """Some of the trials whose results are awaited."""
    revised: list[int]
    """The results that `trial` was chosen from, and that have been corrected or withdrawn since."""
    pass_fail: list[str]
    """The outputs whose latest readings are all true or false."""
    held: Held
    later: list[Trial]
    """The study's trials that wait for outputs."""
    usually_later: list[str]
    """The outputs that came later in its last trial, and so are likely to again."""


def glance(database: Database, name: str) -> Glance:
    with reading_current(database, name) as stored:
        return Glance(study_view(stored), stored.problem, _mark(stored.study), _pulse(stored))


def mark(database: Database, name: str) -> str:
    with reading_current(database, name) as stored:
        return _mark(stored.study)


def mark_and_pulse(database: Database, name: str) -> str:
    with reading_current(database, name) as stored:
        return _mark(stored.study) + _pulse(stored)


def briefs(database: Database, names: Sequence[str]) -> list[tuple[Glance, Best | None]]:
    """For the list of studies: each with its best, unless that takes a model. No list of candidates is read."""
    with database.reading() as connection:
        rows = filter(None, (find_study(connection, name) for name in names))
        found = (StoredStudy(connection, row, with_candidates=False) for row in rows)
        return [(Glance(study_view(it), it.problem, _mark(it.study)), quick_best_in(it)) for it in found]


def mark_of_all(database: Database) -> str:
    with database.reading() as connection:
        marks = [_mark(study) for study in visible_studies(connection)]
    return hashlib.blake2b(" ".join(marks).encode(), digest_size=8).hexdigest()


def activity(database: Database, name: str) -> Activity:
    with reading(database, name) as stored:
        counts = stored.store.standings()
        running = stored.store.running()
        unsafe = {trial.number for trial in running if why_unsafe(stored.problem, trial)}
        running.sort(key=lambda trial: trial.number not in unsafe)
        shown = [trial_view(stored.problem, trial) for trial in running[:_MOST_RUNNING]]
        standings = {standing: counts.get(standing, 0) for standing in Standing}
        return Activity(standings, shown, len(unsafe), misfits(stored), _waiting(stored), stored.runs.has_series())


def _waiting(stored: StoredStudy) -> list[Trial]:
    trials = stored.store.page(0, _MOST_WAITING, "waiting") if stored.study.counts["waiting"] else []
    return [trial_view(stored.problem, trial) for trial in trials]


def background(database: Database, name: str, number: int) -> Background:
    with reading(database, name) as stored:
        trial = stored.trial(number)
        typed = {} if trial.state in ANSWERED_STATES else unsaved.latest(stored, number)
        return Background(list(Former(stored, trial)), typed, trial.condemned)


def latest_events(database: Database, name: str, before: int | None, limit: int, trial: int | None) -> list[Event]:
    """Newest first."""
    with reading(database, name) as stored:
        return [
            event_view(row) for row in stored.store.latest_events(before or stored.study.last_event + 1, limit, trial)
        ]


def station(database: Database, name: str, worker: str, number: int | None) -> Station:
    """With a number, that trial is the one to report on, whatever has become of it."""
    with reading(database, name) as stored:
        return _station(stored, worker, number)


def _station(stored: StoredStudy, worker: str, number: int | None) -> Station:
    running = stored.store.run_by([worker])
    latest = stored.store.latest_of(worker, _RECENT + 1 + len(running))
    # The experiment goes on after its lease has run out, and its result is still wanted.
    expired = [trial for trial in latest[:1] if trial.state == "expired"]
    held = [stored.trial(number)] if number else running or expired
    recent = [trial for trial in latest if trial not in held[:1] and trial.state != "running"][:_RECENT]
    return Station(
        trial_view(stored.problem, held[0]) if held else None,
        [trial_view(stored.problem, trial) for trial in running if trial not in held[:1]],
        [trial_view(stored.problem, trial) for trial in recent],
        stored.store.numbers(0, _MOST_RUNNING, "running", newest_first=False)
        + [trial.number for trial in stored.unfinished()],
        _revised_since(stored, held[0]) if held else [],
        _pass_fail(stored),
        held_at(stored, worker),
        _waiting(stored),
        next((trial.later or [] for trial in recent if trial.state in TOLD_STATES), []),
    )


def _pass_fail(stored: StoredStudy) -> list[str]:
    """One reading may be a slip, and 0 and 1 may be a count, so neither takes away the field for a number."""
    latest = stored.latest_results(_RECENT)
    return [
        name
        for name in stored.problem.definition.outputs
        if len(latest) > 1 and all(isinstance((trial.outputs or {}).get(name), bool) for trial in latest)
    ]


def _revised_since(stored: StoredStudy, trial: TrialRow) -> list[int]:
    from_results = trial.origin == "solver" and stored.problem.definition.solver["name"] not in _HEEDING_NO_RESULT
    if not (from_results and stored.study.revision and trial.state == "running"):
        return []
    # The point of a retry was chosen for its first attempt.
    first = stored.store.under([trial.ticket])[0]
    events = stored.store.latest_events(stored.study.last_event + 1, _MOST_EVENTS_SINCE)
    revised = {event.trial for event in events if event.at > (first.asked_at or 0) and _changes_a_result(event)}
    return sorted(number for number in revised if number and number < first.number)


def _changes_a_result(event: EventRow) -> bool:
    before, after = event.data.get("before", {}), event.data.get("after", {})
    differs = any(before.get(name) != after.get(name) for name in ("state", "parameters", "outputs", "errors"))
    is_filled = event.kind == "told" and before.get("state") == "waiting"
    return differs and before.get("state") in ANSWERED_STATES and not is_filled


def _pulse(stored: StoredStudy) -> str:
    shares = stored.store.column("progress", "running").values() if stored.study.counts["running"] else ()
    return f" {total:.6f}" if (total := sum(filter(None, shares))) else ""


def _mark(study: StudyRow) -> str:
    # Not the id, which SQLite gives out again after a deletion.
    return f"{study.created_at}.{study.last_event}.{study.version}"
