"""A study as one file, and back on any server, where it goes on with the same points."""

from __future__ import annotations

import base64
import functools
import hashlib
import itertools
import json
import re
from collections.abc import AsyncIterator, Iterator
from typing import IO, Any, TypeVar, cast

from pydantic import TypeAdapter, ValidationError

from nextpoint_server.problem import curves
from nextpoint_server.problem.additions import Addition
from nextpoint_server.problem.definition import STUDY_NAME, Definition
from nextpoint_server.problem.earlier import read_earlier
from nextpoint_server.problem.errors import Conflict, Invalid, from_validation, invalid, shown
from nextpoint_server.problem.fields import storable
from nextpoint_server.problem.results import Standing
from nextpoint_server.problem.series import MAX_POINTS, SeriesPoint
from nextpoint_server.problem.space.candidates import CandidateList
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.queries import add_study
from nextpoint_server.storage.rows import TRIAL_STATES, EventRow, StoredFile, StudyRow, TrialRow
from nextpoint_server.storage.run_queries import stored_file_bytes
from nextpoint_server.storage.tables import to_json
from nextpoint_server.studies.core.ledger import Ledger
from nextpoint_server.studies.core.stored_study import StoredStudy, reading, study_named
from nextpoint_server.studies.core.views import Study, study_view, timestamp, trial_view
from nextpoint_server.studies.files import snapshot_file
from nextpoint_server.studies.files.snapshot_file import Record, damaged
from nextpoint_server.studies.lifecycle.creating import resolve
from nextpoint_server.studies.runtime.service import Service
from nextpoint_server.studies.trials import attachments

_Row = TypeVar("_Row", StudyRow, TrialRow, EventRow)
_Batches = Iterator[tuple[str, list[Any]]]
_EVENTS_AT_ONCE = 2000
_PIECE = 2**18
_LONGEST_TEXT = 2**25
_LONGEST_KEY = 200
_RARE = ("reductions", "progress", "estimates", "files")
_RESTORED = "restore"
"""The kind of receipt by which a study knows the file that it came from."""


async def snapshot(service: Service, name: str) -> AsyncIterator[bytes]:
    """In pieces. A refusal comes before the first. Files never change, so they may be read after the rest."""
    rest, created_at, files = await service.compute_file(_without_files, name)

    async def pieces() -> AsyncIterator[bytes]:
        yield rest
        for number, place, count in files:
            for part in range(count):
                yield await service.run(_part_record, name, created_at, number, place, part)

    return pieces()


def _without_files(database: Database, name: str) -> tuple[bytes, float, list[tuple[int, int, int]]]:
    """And when the study was created; and of each file its trial, its place there, and how many parts it has."""
    with reading(database, name) as stored:
        files = [(number, place, attachments.part_count(file)) for number, place, file in _files(stored)]
        return snapshot_file.write(_records(stored)), stored.study.created_at, files


def _files(stored: StoredStudy) -> Iterator[tuple[int, int, StoredFile]]:
    by_trial = sorted(stored.store.column("files", None).items()) if stored.study.file_bytes is not None else []
    return ((number, place, file) for number, files in by_trial for place, file in enumerate(files or ()))


def _part_record(database: Database, name: str, created_at: float, number: int, place: int, part: int) -> bytes:
    return snapshot_file.part_record(attachments.read_part(database, name, created_at, number, place, part))


def restore(
    database: Database, file: IO[bytes], name: str | None, file_quota: int, actor: str | None = None
) -> tuple[Study, bool]:
    """All or nothing, under `name` or the study's own. The study, and whether it is new."""
    if name is not None and not re.fullmatch(STUDY_NAME, name):
        raise invalid("name", f"{shown(name)} is not a study's name; use 1 to 100 of A-Z a-z 0-9 . _ -")
    digest, batches = snapshot_file.check(file, file_quota), snapshot_file.read(file)
    try:
        return _restore(database, batches, digest, name, file_quota, actor)
    except ValidationError as error:
        raise damaged(f"a record is damaged ({from_validation(error.errors()).detail})") from None
    except (ArithmeticError, Invalid, LookupError, OSError, RecursionError, TypeError, ValueError) as error:
        raise damaged(f"a record is damaged ({str(error)[:300]})") from None


def _records(stored: StoredStudy) -> Iterator[Record]:
    store = stored.store
    yield "study", _fields(stored.study)
    texts = {"candidates": store.candidates(), "earlier": store.earlier(), "checkpoint": store.checkpoint()}
    for kind, text in ((kind, text) for kind, text in texts.items() if text):
        yield from ((kind, text[start : start + _PIECE]) for start in range(0, len(text), _PIECE))
    yield from (("curve", base64.b64encode(store.curve(digest) or b"").decode()) for digest in store.curve_digests())
    for page in store.pages():
        yield from (("trial", _fields(trial)) for trial in page)
    yield from (("series", [number, list(map(vars, points))]) for number, points in stored.runs.all_series())
    for after in range(0, stored.study.last_event, _EVENTS_AT_ONCE):
        yield from (("event", _fields(event)) for event in store.events(after, _EVENTS_AT_ONCE))
    yield from (("receipt", receipt) for receipt in store.all_receipts() if receipt[0] != _RESTORED)


def _fields(row: StudyRow | TrialRow | EventRow) -> dict[str, Any]:
    # The costs and the files' sizes are counted anew from the trials.
    left_out = ("id", "study_id", "spent_by_level", "file_bytes")
    return {
        name: it for name, it in vars(row).items() if name not in left_out and (it is not None or name not in _RARE)
    }


def _restore(
    database: Database, batches: _Batches, digest: str, name: str | None, file_quota: int, actor: str | None
) -> tuple[Study, bool]:
    kind, first = next(batches)
    _require(kind == "study" and len(first) == 1, "the study is missing")
    saved = _row(StudyRow, first[0], id=0)
    study = _emptied(saved, saved.name if name is None else name)
    with database.writing() as connection:
        is_new = add_study(connection, study)
        ledger = Ledger(connection, study_named(connection, study.name, lock=True), actor)
        if is_new:
            parts = _fill(ledger, _after_candidates(ledger, batches))
            if (size := ledger.study.file_bytes) and size > file_quota - stored_file_bytes(connection, lock=True):
                raise attachments.no_room(file_quota)
            _add_files(ledger, parts)
            totals = ("counts", "spent", "last_trial", "last_event")
            _require(all(getattr(ledger.study, n) == getattr(saved, n) for n in totals), "trials or events are missing")
            ledger.store.add_receipts(_RESTORED, {digest: {}})
            ledger.log("restored", name=saved.name)
            # Its trials are no new results, which might end the search or let it go on.
            ledger.save()
        elif not ledger.store.receipts(_RESTORED, [digest]):
            detail = f"name: {study.name} exists, and a restore never replaces a study; choose another with ?name="
            raise Conflict(detail, field="name", code="study_exists")
        return study_view(ledger), is_new


def _emptied(saved: StudyRow, name: str) -> StudyRow:
    """The study under its new name, as it is before its trials and events are counted in."""
    renamed: dict[str, Any] = {"name": name}
    for field in ("definition", "posted"):
        document = json.loads(getattr(saved, field)) | {"name": name}
        resolve(Definition.read(document), 0)
        renamed[field] = to_json(document)
    timestamp(saved.created_at)
    _reader(list[Addition]).validate_json(to_json(saved.additions or []), strict=True)
    totals: dict[str, Any] = {"counts": dict.fromkeys(TRIAL_STATES, 0), "spent": 0, "last_trial": 0, "last_event": 0}
    totals["spent_by_level"] = totals["file_bytes"] = None
    return StudyRow(**vars(saved) | renamed | totals)


def _after_candidates(ledger: Ledger, batches: _Batches) -> _Batches:
    """Stores them, since trials cannot be read without, and gives the other records."""
    pieces: list[str] = []
    while (first := next(batches, None)) and first[0] == "candidates":
        pieces += first[1]
    wanted = Definition.read(json.loads(ledger.study.definition)).candidates
    given = CandidateList.of_columns(json.loads("".join(pieces))) if pieces else None
    _require((wanted and wanted.digest) == (given and given.digest), "the candidates are missing")
    ledger.store.save_candidates(given.text if given else None)
    return itertools.chain([first] if first else [], batches)


def _fill(ledger: Ledger, batches: _Batches) -> _Batches:
    """Stores all up to the files' parts, and gives those."""
    texts = {"earlier": "", "checkpoint": ""}
    for kind, batch in batches:
        if kind == "part":
            batches = itertools.chain([(kind, batch)], batches)
            break
        if kind == "trial":
            ledger.add([_trial(ledger, fields) for fields in batch])
        elif kind == "series":
            for number, points in batch:
                _add_series(ledger, number, points)
        elif kind == "curve":
            ledger.store.add_curves(dict(map(_curve, batch)))
        elif kind == "event":
            ledger.store.add_events([_event(ledger.study, fields) for fields in batch])
        elif kind == "receipt":
            for of_kind, same in itertools.groupby(batch, lambda receipt: receipt[0]):
                _add_receipts(ledger, of_kind, {key: data for _, key, data in same})
        else:
            _require(kind in texts, f"{shown(kind)} is out of place")
            texts[kind] += storable("".join(batch))
            _require(len(texts[kind]) <= _LONGEST_TEXT, "the solver's state, or what was learnt, is too large")
    ledger.store.save_checkpoint(texts["checkpoint"] or None)
    earlier = read_earlier(texts["earlier"] or "[]")
    _require([study.name for study in earlier] == ledger.problem.definition.learn_from, "what was learnt is missing")
    ledger.keep_earlier(earlier)
    return batches


def _add_series(ledger: Ledger, number: Any, points: Any) -> None:
    is_known = type(number) is int and 1 <= number <= ledger.study.last_trial
    _require(is_known and 0 < len(points) <= MAX_POINTS, "a series is too long, or its trial is missing")
    ledger.runs.save_series(number, _reader(list[SeriesPoint]).validate_json(to_json(points).encode(), strict=True))


def _add_files(ledger: Ledger, batches: _Batches) -> None:
    """Each must have the content that its trial describes, since pages trust what that says of its type."""
    records = ((kind, text) for kind, batch in batches for text in batch)
    for number, place, file in _files(ledger):
        digest, size, start = hashlib.sha256(), 0, b""
        for part, (kind, text) in enumerate(itertools.islice(records, attachments.part_count(file))):
            _require(kind == "part", f"{shown(kind)} is out of place")
            ledger.runs.add_file_part(number, place, part, content := base64.b64decode(text, validate=True))
            digest.update(content)
            size, start = size + len(content), start or content
        found = attachments.described(file["name"], size, digest.hexdigest(), start)
        _require(found == file, f"the file {shown(file['name'])} of trial {number} is damaged or cut short")
    _require(next(records, None) is None, "a file belongs to no trial")


def _curve(text: Any) -> tuple[str, bytes]:
    content = base64.b64decode(text, validate=True)
    _require(0 < len(curves.from_bytes(content)) <= curves.MAX_SAMPLES, "a curve is empty or too long")
    return curves.digest_of(content), content


def _trial(ledger: Ledger, fields: Any) -> TrialRow:
    study, problem = ledger.study, ledger.problem
    trial = _row(TrialRow, fields, study_id=study.id)
    study.last_trial += 1
    _require(trial.number == study.last_trial, f"trial {study.last_trial} is missing")
    for setting in (trial.parameters, trial.suggested or trial.parameters):
        _require(setting.keys() == problem.space.parameters.keys(), f"trial {trial.number} has other parameters")
    _require(bool(trial.later) == (trial.state == "waiting"), f"trial {trial.number} waits for nothing")
    names = [attachments.checked_name(file["name"]) for file in trial.files or ()]
    sizes_fit = all(0 <= file["size"] <= attachments.MAX_FILE_BYTES for file in trial.files or ())
    _require(sizes_fit and len(set(names)) == len(names) <= attachments.MAX_FILES, "a trial's files exceed the limits")
    _check_keys(trial.point_key, trial.suggested_key or "")
    _require(ledger.keep_curves(trial.outputs or {}) == (trial.outputs or {}), "a curve is out of place")
    if trial.standing is not None:
        _require((trial.reductions or {}).keys() == problem.lists.reductions.keys(), "a reduction is missing")
        Standing(trial.standing)
        whole = trial.outputs and trial.score is not None and len(trial.objectives or ()) == len(problem.objectives)
        _require(bool(whole), f"trial {trial.number} is ranked without a result")
    # What cannot be shown must not be stored.
    trial_view(problem, trial)
    return trial


def _event(study: StudyRow, fields: Any) -> EventRow:
    event = _row(EventRow, fields, study_id=study.id)
    study.last_event += 1
    _require(event.number == study.last_event, f"event {study.last_event} is missing")
    timestamp(event.at)
    return event


def _add_receipts(ledger: Ledger, kind: str, by_key: dict[str, Any]) -> None:
    _check_keys(kind, *by_key)
    _require(kind != _RESTORED and not ledger.store.receipts(kind, by_key), "a receipt is repeated")
    for data in by_key.values():
        _require(isinstance(data, dict) and bool(to_json(data).encode()), "a receipt cannot be read")
        numbers = data["trials"] if kind == "ask" else [data["trial"]] if kind == "trial" else []
        known = range(1, ledger.study.last_trial + 1)
        _require(all(type(number) is int and number in known for number in numbers), "a receipt's trial is missing")
    ledger.store.add_receipts(kind, by_key)


def _check_keys(*keys: str) -> None:
    """PostgreSQL cannot index long texts."""
    _require(all(len(storable(key)) <= _LONGEST_KEY for key in keys), "a key is too long")


def _row(kind: type[_Row], fields: Any, **own: int) -> _Row:
    # Through JSON, where pydantic is strict about each field yet takes an object for a dataclass.
    row: _Row = _reader(cast(type, kind)).validate_json(to_json(fields | own).encode(), strict=True)
    for value in vars(row).values():
        if isinstance(value, str):
            storable(value)
        elif isinstance(value, int):
            _require(abs(value) < 2**62, "a number is too large")
    return row


@functools.cache
def _reader(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _require(holds: bool, complaint: str) -> None:
    if not holds:
        raise ValueError(complaint)
