"""What a station of the rig page holds. It is kept in the events, so it goes wherever the study goes."""

from __future__ import annotations

from dataclasses import dataclass

from nextpoint_server.problem.errors import Invalid
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.terms import read_terms
from nextpoint_server.solvers.registry import SOLVERS, solver_class
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.tables import to_json
from nextpoint_server.studies.core.ledger import writing
from nextpoint_server.studies.core.stored_study import StoredStudy, reading

_MOST_EVENTS_OF_A_TRIAL = 500


@dataclass(frozen=True)
class Held:
    values: Setting
    version: int
    """The event that set them, or 0."""
    complaint: str | None
    """Why no ask can have them since an amendment. They stay held, since the rig has not changed."""


def held(database: Database, name: str, worker: str) -> Held:
    with reading(database, name) as stored:
        return held_at(stored, worker)


def held_at(stored: StoredStudy, worker: str) -> Held:
    event = next((it for it in stored.store.events_of_kind("held") if it.data["station"] == worker), None)
    values = event.data["hold"] if event else _of_last_ask(stored, worker)
    values = stored.without_dropped(values)[0]
    return Held(values, event.number if event else 0, _complaint(stored, values) if values else None)


def change_hold(database: Database, name: str, worker: str, changes: Setting, actor: str | None = None) -> None:
    """None frees a value. Those that are not named stay."""
    with writing(database, name, actor) as ledger:
        before = held_at(ledger, worker)
        values = changed(before.values, changes)
        if to_json(values) != to_json(before.values) or (values and not before.version):
            ledger.log("held", by=worker, station=worker, hold=values)


def changed(values: Setting, changes: Setting) -> Setting:
    return {name: value for name, value in (values | changes).items() if value is not None}


def _of_last_ask(stored: StoredStudy, worker: str) -> Setting:
    """For a station that has never set a hold of its own, as in a study from an earlier release."""
    trials = stored.store.run_by([worker]) + stored.store.latest_of(worker, 1)
    if not trials:
        return {}
    last = max(trials, key=lambda trial: trial.asked_at or 0)
    events = stored.store.latest_events(stored.study.last_event + 1, _MOST_EVENTS_OF_A_TRIAL, last.number)
    return next((event.data.get("hold", {}) for event in events if event.kind == "asked"), {})


def _complaint(stored: StoredStudy, values: Setting) -> str | None:
    solver = stored.problem.definition.solver["name"]
    if solver in SOLVERS and not solver_class(solver).runs_rigs:
        return f"the solver {solver} cannot hold a value"
    try:
        read_terms(stored.problem, values, (), None)
    except Invalid as refusal:
        return refusal.detail.removeprefix("hold.")
    return None
