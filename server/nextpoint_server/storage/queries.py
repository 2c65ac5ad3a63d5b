"""Every query on studies and their trials. Statements on hot paths are built once."""

from __future__ import annotations

import functools
import itertools
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

from sqlalchemy import (
    Column,
    Connection,
    Executable,
    Integer,
    Text,
    bindparam,
    cast,
    delete,
    func,
    insert,
    select,
    text,
    true,
    union_all,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite

from nextpoint_server.storage.rows import EventRow, StudyRow, TrialRow, TrialState
from nextpoint_server.storage.tables import (
    candidates,
    checkpoints,
    curves,
    earlier,
    events,
    metadata,
    receipts,
    studies,
    trials,
)

_CHUNK = 2000

_STUDY = select(studies).where(studies.c.name == bindparam("name"))
_STUDY_LOCKED = _STUDY.with_for_update(key_share=True)
_SAVE_STUDY = update(studies).where(studies.c.id == bindparam("study"))
# The subquery hides the id from PostgreSQL's planner. It would take a study that is newer than its statistics for
# empty, and walk all of it by any index.
_OF_STUDY = trials.c.study_id == select(bindparam("study", type_=Integer)).scalar_subquery()
_TRIALS = select(trials).where(_OF_STUDY)
_TRIAL = _TRIALS.where(trials.c.number == bindparam("number"))
_NUMBERED = _TRIALS.where(trials.c.number.in_(bindparam("values", expanding=True)))
_UNDER = _TRIALS.where(trials.c.ticket.in_(bindparam("values", expanding=True)))
_KEYS: Any = bindparam("values", expanding=True)
_AT = union_all(
    _TRIALS.where(trials.c.point_key.in_(_KEYS)),
    _TRIALS.where(trials.c.suggested_key.is_not(None), trials.c.suggested_key.in_(_KEYS)),
)
_SOME_AT = _AT.limit(bindparam("limit"))
_ON_OFFER = _TRIALS.where(trials.c.on_offer == true())
_RUNNING = _TRIALS.where(trials.c.state == "running")
_RUN_BY = _RUNNING.where(trials.c.worker.in_(bindparam("values", expanding=True)))
_OVERDUE = _RUNNING.where(trials.c.lease_expires_at <= bindparam("now"))
_RANKED = (
    _TRIALS.where(trials.c.standing == bindparam("standing"))
    .order_by(trials.c.score, trials.c.number)
    .limit(bindparam("limit"))
)
_SAVE_TRIAL = update(trials).where(_OF_STUDY, trials.c.number == bindparam("trial"))
_CHECKPOINT = select(checkpoints.c.state).where(checkpoints.c.study_id == bindparam("study"))
_SAVE_CHECKPOINT = update(checkpoints).where(checkpoints.c.study_id == bindparam("study"))
_RECEIPTS = select(receipts.c.key, receipts.c.data).where(
    receipts.c.study_id == bindparam("study"),
    receipts.c.kind == bindparam("kind"),
    receipts.c.key.in_(bindparam("values", expanding=True)),
)
_CURVE = select(curves.c.samples).where(curves.c.study_id == bindparam("study"), curves.c.digest == bindparam("digest"))
_TURN, _FREE_TURN = (text(f"SELECT pg_{how}advisory_xact_lock(1852864628, :study)") for how in ("", "try_"))
_ADD_TRIAL, _ADD_EVENT, _ADD_RECEIPT = insert(trials), insert(events), insert(receipts)


def find_study(connection: Connection, name: str, lock: bool = False) -> StudyRow | None:
    """With `lock`, other writers of this study wait until the transaction ends."""
    row = connection.execute(_STUDY_LOCKED if lock else _STUDY, {"name": name}).first()
    return None if row is None else StudyRow(*row)


def take_turn(connection: Connection, name: str, wait: bool = True) -> bool:
    """At a study's asks, among replicas, until the transaction ends."""
    if connection.dialect.name == "sqlite":
        return True
    return connection.scalar(_TURN if wait else _FREE_TURN, {"study": zlib.crc32(name.encode()) >> 1}) is not False


def all_studies(connection: Connection) -> list[StudyRow]:
    return [StudyRow(*row) for row in connection.execute(select(studies).order_by(studies.c.id))]


def overdue_studies(connection: Connection, now: float) -> set[str]:
    """The names of those in which a lease has run out."""
    is_overdue = trials.c.study_id == studies.c.id, trials.c.state == "running", trials.c.lease_expires_at <= now
    return set(connection.scalars(select(studies.c.name).where(select(trials.c.number).where(*is_overdue).exists())))


def add_study(connection: Connection, study: StudyRow) -> bool:
    """False if the name is taken. The database chooses the id."""
    return insert_if_new(connection, studies.c.name, _without(vars(study), "id"))


def insert_if_new(connection: Connection, unique: Column[Any], row: dict[str, Any]) -> bool:
    """False if a row has the same value in the `unique` column."""
    statement = _insert_if_new(connection.dialect.name, unique)
    return connection.execute(statement, row, execution_options={"preserve_rowcount": True}).rowcount == 1


@functools.cache
def _insert_if_new(dialect: str, *unique: Column[Any]) -> Executable:
    module: Any = postgresql if dialect == "postgresql" else sqlite
    statement: Executable = module.insert(unique[0].table).on_conflict_do_nothing(index_elements=unique)
    return statement


class StudyStore:
    """One study's rows, within one transaction. Lists of trials are oldest first unless said otherwise."""

    def __init__(self, connection: Connection, study_id: int) -> None:
        self.connection = connection
        self.study_id = study_id

    def trial(self, number: int) -> TrialRow | None:
        return next(iter(self._trials(_TRIAL, number=number)), None)

    def numbered(self, numbers: Collection[int]) -> list[TrialRow]:
        """In the order given."""
        found = {trial.number: trial for trial in self._matching(_NUMBERED, numbers)}
        return [found[number] for number in numbers if number in found]

    def at(self, keys: Collection[str]) -> list[TrialRow]:
        return self._matching(_AT, keys)

    def some_results_at(self, key: str, limit: int) -> list[TrialRow]:
        """Among at most `limit` of the trials that were run or suggested there."""
        return [trial for trial in self._trials(_SOME_AT, values=[key], limit=limit) if trial.standing is not None]

    def disputed_settings(self, limit: int) -> list[str]:
        """The keys at which results differ, or at which a result is and another trial was meant to be run."""
        keys = select(trials.c.point_key).where(_OF_STUDY).group_by(trials.c.point_key).having(func.count() > 1)
        outputs, is_result = cast(trials.c.outputs, Text), trials.c.standing.is_not(None)
        differing = keys.where(is_result, trials.c.point_key.in_(keys)).having(func.min(outputs) != func.max(outputs))
        meant = select(trials.c.suggested_key).where(_OF_STUDY, trials.c.suggested_key.is_not(None), is_result)
        missed_twice = meant.group_by(trials.c.suggested_key).having(func.count() > 1)
        missed = select(trials.c.point_key).where(_OF_STUDY, is_result, trials.c.point_key.in_(meant))
        given = {"study": self.study_id}
        statements: list[Any] = [differing, missed_twice, missed]
        return [key for statement in statements for key in self.connection.scalars(statement.limit(limit), given)]

    def stated_errors(self) -> Iterator[tuple[int, dict[str, float]]]:
        """The number and the standard errors of each result that has some."""
        has_errors = trials.c.errors.is_not(None), trials.c.standing.is_not(None)
        statement = select(trials.c.number, trials.c.errors).where(_OF_STUDY, *has_errors)
        with self.connection.execute(statement, {"study": self.study_id}) as rows:
            yield from ((number, errors) for number, errors in rows)

    def under(self, tickets: Collection[int]) -> list[TrialRow]:
        return self._matching(_UNDER, tickets)

    def run_by(self, workers: Collection[str]) -> list[TrialRow]:
        return self._matching(_RUN_BY, workers)

    def on_offer(self) -> list[TrialRow]:
        return _in_order(self._trials(_ON_OFFER))

    def running(self) -> list[TrialRow]:
        return _in_order(self._trials(_RUNNING))

    def overdue(self, now: float) -> list[TrialRow]:
        return _in_order(self._trials(_OVERDUE, now=now))

    def ranked(self, standing: int, limit: int) -> list[TrialRow]:
        """Best first."""
        return self._trials(_RANKED, standing=int(standing), limit=limit)

    def objectives(self, standing: int) -> list[tuple[int, list[float]]]:
        """Each trial's number and objectives, without the cost of whole rows."""
        statement = select(trials.c.number, trials.c.objectives).where(
            trials.c.study_id == self.study_id, trials.c.standing == int(standing)
        )
        return sorted((number, objectives) for number, objectives in self.connection.execute(statement))

    def page(self, after: int, limit: int, state: TrialState | None = None) -> list[TrialRow]:
        statement = _TRIALS.where(trials.c.number > after).order_by(trials.c.number).limit(limit)
        return self._trials(statement if state is None else statement.where(trials.c.state == state))

    def pages(self, state: TrialState | None = None) -> Iterator[list[TrialRow]]:
        """Every trial, a page at a time."""
        after = 0
        while page := self.page(after, _CHUNK, state):
            yield page
            after = page[-1].number

    def events(self, after: int, limit: int) -> list[EventRow]:
        statement = select(events).where(events.c.study_id == self.study_id, events.c.number > after)
        return [EventRow(*row) for row in self.connection.execute(statement.order_by(events.c.number).limit(limit))]

    def events_of_kind(self, kind: str) -> list[EventRow]:
        """Newest first. It passes over all the study's events, so it is not for every ask or tell."""
        statement = select(events).where(events.c.study_id == self.study_id, events.c.kind == kind)
        return [EventRow(*row) for row in self.connection.execute(statement.order_by(events.c.number.desc()))]

    def standings(self) -> dict[int, int]:
        """How many results have each standing."""
        statement = select(trials.c.standing, func.count()).where(
            trials.c.study_id == self.study_id, trials.c.standing.is_not(None)
        )
        return {row[0]: row[1] for row in self.connection.execute(statement.group_by(trials.c.standing))}

    def column(self, name: str, state: TrialState | None) -> dict[int, Any]:
        """One field of every trial, by number, without the cost of whole rows."""
        statement = select(trials.c.number, trials.c[name]).where(trials.c.study_id == self.study_id)
        rows = self.connection.execute(statement if state is None else statement.where(trials.c.state == state))
        return {row[0]: row[1] for row in rows}

    def numbers(self, skip: int, limit: int, state: TrialState | None, newest_first: bool) -> list[int]:
        statement = select(trials.c.number).where(trials.c.study_id == self.study_id).offset(skip).limit(limit)
        statement = statement.order_by(trials.c.number.desc() if newest_first else trials.c.number)
        return list(self.connection.scalars(statement if state is None else statement.where(trials.c.state == state)))

    def latest_of(self, worker: str, limit: int) -> list[TrialRow]:
        """Newest first."""
        return self._trials(_TRIALS.where(trials.c.worker == worker).order_by(trials.c.number.desc()).limit(limit))

    def finished_by(self, worker: str | None) -> Iterator[TrialRow]:
        """The latest first, by when the worker was done with each. A correction or a late result moves none up."""
        done = events.c.kind.in_(("told", "failed", "released", "expired", "trial_stopped", "voided"))
        ran = trials.c.asked_at.is_not(None), trials.c.told_at.is_not(None), trials.c.worker == worker
        statement = (
            select(events.c.trial)
            .join(trials, (trials.c.study_id == events.c.study_id) & (trials.c.number == events.c.trial))
            .where(events.c.study_id == self.study_id, done, *ran)
            .group_by(events.c.trial)
            .order_by(func.min(events.c.number).desc())
        )
        # Mostly only the first is wanted.
        for part in (statement.limit(1), statement.offset(1).limit(_CHUNK)):
            yield from self.numbered(list(self.connection.scalars(part)))

    def latest_events(self, before: int, limit: int, trial: int | None = None) -> list[EventRow]:
        """Newest first."""
        statement = select(events).where(events.c.study_id == self.study_id, events.c.number < before)
        statement = statement if trial is None else statement.where(events.c.trial == trial)
        rows = self.connection.execute(statement.order_by(events.c.number.desc()).limit(limit))
        return [EventRow(*row) for row in rows]

    def curve(self, digest: str) -> bytes | None:
        """Curves never change, so a model that has outlived the transaction may still read them."""
        given = {"study": self.study_id, "digest": digest}
        with self.connection.engine.connect() if self.connection.closed else nullcontext(self.connection) as connection:
            content: bytes | None = connection.scalar(_CURVE, given)
            return content

    def curve_digests(self) -> list[str]:
        return sorted(self.connection.scalars(select(curves.c.digest).where(curves.c.study_id == self.study_id)))

    def candidates(self) -> str | None:
        text: str | None = self.connection.scalar(
            select(candidates.c["columns"]).where(candidates.c.study_id == self.study_id)
        )
        return text

    def save_candidates(self, text: str | None) -> None:
        self.connection.execute(delete(candidates).where(candidates.c.study_id == self.study_id))
        if text is not None:
            self.connection.execute(insert(candidates), {"study_id": self.study_id, "columns": text})

    def earlier(self) -> str | None:
        text: str | None = self.connection.scalar(select(earlier.c.results).where(earlier.c.study_id == self.study_id))
        return text

    def save_earlier(self, text: str | None) -> None:
        self.connection.execute(delete(earlier).where(earlier.c.study_id == self.study_id))
        if text is not None:
            self.connection.execute(insert(earlier), {"study_id": self.study_id, "results": text})

    def checkpoint(self) -> str | None:
        state: str | None = self.connection.scalar(_CHECKPOINT, {"study": self.study_id})
        return state

    def receipts(self, kind: str, keys: Collection[str]) -> dict[str, Any]:
        given = {"study": self.study_id, "kind": kind}
        batches = (self.connection.execute(_RECEIPTS, {**given, "values": chunk}) for chunk in _chunks(keys))
        return {row[0]: row[1] for batch in batches for row in batch}

    def all_receipts(self) -> Iterator[tuple[str, str, Any]]:
        """Each one's kind, key and data."""
        statement = select(receipts.c.kind, receipts.c.key, receipts.c.data).order_by(receipts.c.kind, receipts.c.key)
        rows = self.connection.execute(statement.where(receipts.c.study_id == self.study_id))
        return ((kind, key, data) for kind, key, data in rows)

    def save_study(self, study: StudyRow, amended: bool = True) -> None:
        """The definition may hold a megabyte of data, so it is written only if `amended`."""
        changing = _without(vars(study), "id", "name", "posted", "created_at", *([] if amended else ["definition"]))
        self.connection.execute(_SAVE_STUDY, {"study": self.study_id, **changing})

    def save_checkpoint(self, state: str | None) -> None:
        if state is None:
            self.connection.execute(delete(checkpoints).where(checkpoints.c.study_id == self.study_id))
        elif not self.connection.execute(_SAVE_CHECKPOINT, {"study": self.study_id, "state": state}).rowcount:
            self.connection.execute(insert(checkpoints), {"study_id": self.study_id, "state": state})

    def save_trials(self, rows: Sequence[TrialRow]) -> None:
        fixed = ("study_id", "number", "ticket", "origin")
        self._write(_SAVE_TRIAL, ({"study": r.study_id, "trial": r.number, **_without(vars(r), *fixed)} for r in rows))

    def add_trials(self, rows: Sequence[TrialRow]) -> None:
        self._write(_ADD_TRIAL, map(vars, rows))

    def add_curves(self, contents: Mapping[str, bytes]) -> None:
        """By digest. Those that the study has already are passed over."""
        rows = ({"study_id": self.study_id, "digest": digest, "samples": it} for digest, it in contents.items())
        self._write(_insert_if_new(self.connection.dialect.name, curves.c.study_id, curves.c.digest), rows)

    def add_events(self, rows: Sequence[EventRow]) -> None:
        self._write(_ADD_EVENT, map(vars, rows))

    def add_receipts(self, kind: str, by_key: dict[str, Any]) -> None:
        given = {"study_id": self.study_id, "kind": kind}
        self._write(_ADD_RECEIPT, ({**given, "key": key, "data": data} for key, data in by_key.items()))

    def delete_study(self) -> None:
        for table in reversed(metadata.sorted_tables):
            if "study_id" in table.c:
                self.connection.execute(delete(table).where(table.c.study_id == self.study_id))
        self.connection.execute(delete(studies).where(studies.c.id == self.study_id))

    def _trials(self, statement: Executable, **given: Any) -> list[TrialRow]:
        return [TrialRow(*row) for row in self.connection.execute(statement, {"study": self.study_id, **given})]

    def _matching(self, statement: Executable, values: Collection[Any]) -> list[TrialRow]:
        return _in_order(row for chunk in _chunks(values) for row in self._trials(statement, values=chunk))

    def _write(self, statement: Executable, rows: Iterable[dict[str, Any]]) -> None:
        for chunk in _chunks(rows):
            self.connection.execute(statement, chunk)


def _in_order(rows: Iterable[TrialRow]) -> list[TrialRow]:
    """Sorted here, because ORDER BY would tempt the planner to walk the primary key instead of the right index."""
    by_number = {row.number: row for row in rows}
    return [by_number[number] for number in sorted(by_number)]


def _chunks(values: Iterable[Any]) -> Iterator[list[Any]]:
    remaining = iter(values)
    while chunk := list(itertools.islice(remaining, _CHUNK)):
        yield chunk


def _without(fields: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name not in names}
