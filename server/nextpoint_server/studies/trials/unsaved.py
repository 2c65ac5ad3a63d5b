"""What was typed for a trial and then not saved, as when the trial was given back. It is no result, and is not lost."""

from __future__ import annotations

from nextpoint_server.problem.errors import TooLarge
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.tables import to_json
from nextpoint_server.studies.core.ledger import writing
from nextpoint_server.studies.core.stored_study import StoredStudy

# An event must fit in a line of a snapshot.
_MOST_BYTES = 2**21
_EVENTS_SEARCHED = 20


def keep(
    database: Database, name: str, number: int, asked_at: str | None, typed: dict[str, str], actor: str | None = None
) -> None:
    if len(to_json(typed).encode()) > _MOST_BYTES:
        raise TooLarge("Too much is typed to keep it with the trial. Save the readings, or clear them.")
    with writing(database, name, actor) as ledger:
        trial = ledger.trial(number, asked_at)
        if typed != latest(ledger, number):
            ledger.log("unsaved", number, by=trial.worker, typed=typed)


def latest(stored: StoredStudy, number: int) -> dict[str, str]:
    """By the form's fields. Empty if the trial has been answered since."""
    events = stored.store.latest_events(stored.study.last_event + 1, _EVENTS_SEARCHED, number)
    last = next((event for event in events if event.kind in ("unsaved", "told", "corrected", "failed")), None)
    return dict(last.data.get("typed", {})) if last else {}
