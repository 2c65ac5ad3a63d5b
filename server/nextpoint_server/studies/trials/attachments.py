"""The files of a trial. They are stored and sent in parts, so that none is ever whole in memory, and never change."""

from __future__ import annotations

import hashlib
import unicodedata
from collections.abc import Iterator
from typing import IO

from nextpoint_server.problem.errors import Conflict, NotFound, TooLarge, invalid, one_of, shown
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import StoredFile, TrialRow
from nextpoint_server.storage.run_queries import stored_file_bytes
from nextpoint_server.studies.core.ledger import writing
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.core.views import Trial, trial_view

MEGABYTE = 2**20
MAX_FILE_BYTES = 20 * MEGABYTE
MAX_FILES = 50
PART_BYTES = 2**18
DOWNLOAD = "application/octet-stream"

_LONGEST_NAME = 200
# Neither kind can hold a script.
_IMAGE_TYPES = {b"\x89PNG\r\n\x1a\n": "image/png", b"\xff\xd8\xff": "image/jpeg"}
TYPES = DOWNLOAD, *_IMAGE_TYPES.values()


def checked_name(name: str) -> str:
    """macOS sends an accent apart from its letter."""
    name = unicodedata.normalize("NFC", name)
    is_plain = not any(it in "/\\" or unicodedata.category(it) in ("Cc", "Cf", "Cs", "Zl", "Zp") for it in name)
    if not (is_plain and name.strip(". ") and len(name) <= _LONGEST_NAME):
        remedy = f"use up to {_LONGEST_NAME} visible characters without / or \\, such as run.log"
        raise invalid("file", f"{shown(name)} is not a file's name; {remedy}")
    return name


def room_for(
    database: Database, name: str, number: int, asked_at: str | None, file: str, quota: int
) -> tuple[int, TooLarge]:
    """Before the content is read: the most bytes that it may have, and the refusal of more."""
    with reading(database, name) as stored:
        trial = stored.trial(number, asked_at)
        if _named(trial, file):
            # The same again takes no room.
            return MAX_FILE_BYTES, _too_large()
        _check_count(trial)
        left = quota - stored_file_bytes(stored.store.connection)
    return (MAX_FILE_BYTES, _too_large()) if left >= MAX_FILE_BYTES else (max(left, 0), no_room(quota))


def attach(
    database: Database,
    name: str,
    number: int,
    asked_at: str | None,
    file: str,
    content: IO[bytes],
    quota: int,
    actor: str | None = None,
) -> tuple[Trial, bool]:
    """The trial, and whether the file is new."""
    given = _examined(file, content)
    with writing(database, name, actor) as ledger:
        trial = ledger.trial(number, asked_at)
        if known := _named(trial, file):
            if known["sha256"] != given["sha256"]:
                detail = f"file: trial {number} has another {shown(file)}, and no file is replaced; choose another name"
                raise Conflict(detail, field="file", code="file_differs")
            return trial_view(ledger.problem, trial), False
        _check_count(trial)
        if given["size"] > max(quota - stored_file_bytes(ledger.store.connection, lock=True), 0):
            raise no_room(quota)
        for part, piece in enumerate(_parts(content)):
            ledger.runs.add_file_part(number, len(trial.files or ()), part, piece)
        ledger.log("attached", number, name=file, size=given["size"])
        return trial_view(ledger.problem, ledger.change(trial, files=[*(trial.files or ()), given])), True


def find(database: Database, name: str, number: int, file: str) -> tuple[float, int, StoredFile]:
    """When its study was created, its place among the trial's files, and what is known of it."""
    with reading(database, name) as stored:
        trial = stored.trial(number)
        if (known := _named(trial, file)) is None:
            names = [it["name"] for it in trial.files or ()]
            remedy = one_of(file, names) if names else "it has none"
            raise NotFound(f"Trial {number} has no file {shown(file)}; {remedy}", code="file_not_found")
        return stored.study.created_at, (trial.files or []).index(known), known


def read_part(database: Database, name: str, created_at: float, number: int, file: int, part: int) -> bytes:
    """Each in a transaction of its own, so that a slow reader holds no connection."""
    with reading(database, name) as stored:
        if stored.study.created_at != created_at or (content := stored.runs.file_part(number, file, part)) is None:
            raise NotFound(f"{name} has been deleted meanwhile.", code="study_not_found")
        return content


def part_count(file: StoredFile) -> int:
    return -(-file["size"] // PART_BYTES)


def described(name: str, size: int, sha256: str, start: bytes) -> StoredFile:
    """Its type goes by how its content starts, and never by its name."""
    kind = next((kind for sign, kind in _IMAGE_TYPES.items() if start.startswith(sign)), DOWNLOAD)
    return StoredFile(name=name, size=size, sha256=sha256, type=kind)


def no_room(quota: int) -> TooLarge:
    remedy = "Start it with a larger --max-file-storage, or delete an archived study. Results are still taken."
    return TooLarge(f"The server may keep {quota / MEGABYTE:g} MB of files in all. {remedy}", code="files_full")


def _too_large() -> TooLarge:
    return TooLarge(f"A file may have {MAX_FILE_BYTES // MEGABYTE} MB. Compress it, or send its end.")


def _named(trial: TrialRow, file: str) -> StoredFile | None:
    return next((known for known in trial.files or () if known["name"] == file), None)


def _check_count(trial: TrialRow) -> None:
    if len(trial.files or ()) >= MAX_FILES:
        detail = f"Trial {trial.number} has {MAX_FILES} files, which is the most. Pack several into one archive."
        raise Conflict(detail, code="too_many_files")


def _examined(name: str, content: IO[bytes]) -> StoredFile:
    digest, size = hashlib.sha256(), 0
    for piece in _parts(content):
        digest.update(piece)
        size += len(piece)
    return described(name, size, digest.hexdigest(), next(_parts(content), b""))


def _parts(content: IO[bytes]) -> Iterator[bytes]:
    content.seek(0)
    return iter(lambda: content.read(PART_BYTES), b"")
