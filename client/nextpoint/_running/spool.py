"""Results on disk until the server has them. Any number of workers may share one spool."""

from __future__ import annotations

import base64
import contextlib
import json
import math
import os
import re
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from nextpoint import _json
from nextpoint._connection import log
from nextpoint._curves import CurveFile
from nextpoint._errors import AccessError, ConflictError, InvalidError, NextpointError, RefusedError, UnavailableError
from nextpoint._replies import StudyInfo
from nextpoint._running import attachments, folders
from nextpoint._running.attachments import Attachment
from nextpoint._running.runs import Outcome, remarked
from nextpoint._running.source import TrialSource
from nextpoint._trial import LOST, Trial

# Between tries of a result on which the server fails while it answers other requests; then between later rounds.
_PAUSES = (0.1, 0.5)
_REST_SECONDS = 60.0


class Undeliverable(NextpointError):
    """The server is there, but will not take this parcel. Its cause says why."""


@dataclass(frozen=True)
class Parcel:
    path: Path
    trial: int
    asked_at: str
    action: str
    body: dict[str, Any]
    # Files of release 0.1.0 lack these two.
    parameters: dict[str, Any] | None = None
    """With them, the result can be kept even if a restore has lost its trial."""
    study_created_at: str | None = None
    """Tells a restored study from another of the same name."""
    curve_files: dict[str, CurveFile] = field(default_factory=dict)
    """Whole, since the trial's folder may be gone by the time that the server is back."""
    replicates: Sequence[dict[str, Any]] = ()
    files: Sequence[Attachment] = ()


class Spool:
    def __init__(self, study: TrialSource, folder: Path) -> None:
        self._study = study
        self.folder = folders.of_study(folder, study.name) / "undelivered"
        # Files that a thread of this process is delivering, or has given up on.
        self._taken: dict[Path, object] = {}
        self._resting_until: dict[Path, float] = {}

    def keep(self, trial: Trial, outcome: Outcome, info: StudyInfo) -> Parcel:
        path = self.folder / f"{trial.id}-{uuid.uuid4().hex[:8]}.json"
        record = {"trial": trial.id, "asked_at": trial.raw["asked_at"], "action": outcome.action, "body": outcome.body}
        record |= {"parameters": trial.parameters, "study_created_at": info.raw["created_at"]}
        self._taken[path] = self
        # A release is not worth keeping: the lease does the same.
        if outcome.action != "release":
            try:
                files = {name: _packed(file) for name, file in outcome.curve_files.items()}
                more = _json.given(curve_files=files or None, replicates=outcome.replicates or None)
                more |= _json.given(files=list(map(vars, outcome.files)) or None)
                _write(path, json.dumps(record | more))
            except OSError as error:
                log.warning("Cannot keep this result on disk (%s): %s", error, json.dumps(record))
        return Parcel(
            path, **record, curve_files=outcome.curve_files, replicates=outcome.replicates, files=outcome.files
        )

    def send(self, parcel: Parcel) -> Trial:
        """Deliver a parcel and remove its file. Raises `Undeliverable` if the trouble is with this parcel alone."""
        for pause in (*_PAUSES, None):
            try:
                trial = self._hand_over(self._with_curves(parcel))
                for number, body in enumerate(parcel.replicates, 2):
                    key = f"reading {number} of trial {parcel.trial} asked at {parcel.asked_at}"
                    self._study.add(trial.parameters, body["outputs"], note=body.get("note"), key=key)
                break
            except (RefusedError, UnavailableError) as error:
                failed = isinstance(error, UnavailableError) and error._server_failed
                # An outage, or the server's own word on the token, concerns every parcel.
                if not (failed or isinstance(error, RefusedError)) or (isinstance(error, AccessError) and error.code):
                    raise
                self._study.info()  # This raises if every request fares the same.
                if not (failed and pause):
                    self._set_aside(parcel, error)
                    raise Undeliverable(str(error)) from error
                time.sleep(pause)
        for file in parcel.files:
            attachments.send(trial, file, self._study.info)
        # Another worker may be reading it, or have sent it too. Sending it again changes nothing.
        with contextlib.suppress(OSError):
            parcel.path.unlink()
        self._taken.pop(parcel.path, None)
        return trial

    def flush(self) -> Iterator[Trial]:
        """Deliver what other workers, or earlier ones, have left. No file stands in the way of another."""
        claim = object()
        for path in self.waiting():
            if self._resting_until.get(path, -math.inf) > time.monotonic():
                continue
            if self._taken.setdefault(path, claim) is not claim:
                continue
            try:
                parcel = self._load(path)
                trial = parcel and self.send(parcel)
            except Undeliverable:
                continue
            except BaseException:
                self._taken.pop(path, None)
                raise
            if trial:
                yield trial

    def waiting(self) -> list[Path]:
        """Without the `._` files that macOS writes beside others on a network share."""
        try:
            return sorted(path for path in self.folder.glob("[!.]*.json") if path.is_file())
        except OSError:
            return []

    def tidy(self) -> None:
        """Remove the folders, if they hold nothing."""
        with contextlib.suppress(OSError):
            self.folder.rmdir()
            self.folder.parent.rmdir()
            if self.folder.parents[1].name == folders.DEFAULT_FOLDER:
                self.folder.parents[1].rmdir()

    def _with_curves(self, parcel: Parcel) -> Parcel:
        """A file that the server cannot read must not cost the other values."""
        curves, remarks = {}, []
        for name, file in parcel.curve_files.items():
            try:
                # A program writes no thousands marks, so its 1.234 is in no doubt unless a number has a comma.
                has_commas = re.search(rb"\d\0*,\0*\d", file.content)
                curves[name] = self._study._curve(name, file, None if has_commas else "point")
            except InvalidError as error:
                remarks.append(str(error))
        body = parcel.body | {"outputs": parcel.body["outputs"] | curves} if curves else parcel.body
        return replace(parcel, body=remarked(body, remarks))

    def _hand_over(self, parcel: Parcel) -> Trial:
        trial = self._study._trial({"id": parcel.trial, "asked_at": parcel.asked_at, "parameters": parcel.parameters})
        try:
            return trial._act(parcel.action, **parcel.body)
        except RefusedError as error:
            if error.code == "trial_not_running" and parcel.files:
                return trial.refresh()
            if error.code not in LOST:
                raise
            if self._study.info().raw["created_at"] != parcel.study_created_at:
                if parcel.action != "release":
                    other = f"another study named {self._study.name}, or for a trial that a restore has lost"
                    log.warning("%s is for %s; it stays, for `nextpoint add`", parcel.path, other)
                raise Undeliverable(str(error)) from ConflictError(str(error))
            if parcel.action != "tell":
                raise ConflictError(f"a restore has lost trial {parcel.trial}") from error
        try:
            return trial._add_as_own(parcel.body)
        except InvalidError as error:  # An amendment was lost too, which says nothing about the next run's result.
            raise ConflictError(f"a restore has lost trial {parcel.trial}, and {error}") from error

    def _set_aside(self, parcel: Parcel, error: NextpointError) -> None:
        """For good, if the server will never take it."""
        if not isinstance(error, InvalidError | ConflictError):
            self._rest(parcel.path, f"The server cannot take the answer to trial {parcel.trial} ({error})")
            return
        aside = parcel.path.with_suffix(".refused")
        with contextlib.suppress(OSError):
            parcel.path.replace(aside)
            log.warning("The server refused the result of trial %d: %s. It is in %s", parcel.trial, error, aside)

    def _rest(self, path: Path, complaint: str) -> None:
        if path not in self._resting_until:
            log.warning("%s; %s stays, and is tried again later", complaint, path)
        self._resting_until[path] = time.monotonic() + _REST_SECONDS
        self._taken.pop(path, None)

    def _load(self, path: Path) -> Parcel | None:
        try:
            return _parcel(path, json.loads(path.read_bytes()))
        except FileNotFoundError:
            self._taken.pop(path, None)
        except (OSError, ValueError, RecursionError) as error:
            self._rest(path, f"Cannot read a spooled result ({error})")
        return None


def _parcel(path: Path, record: Any) -> Parcel:
    match record:
        case {"trial": int(trial), "asked_at": str(asked_at), "action": "tell" | "fail" as action, "body": dict(body)}:
            datetime.fromisoformat(asked_at)
            if isinstance(parameters := record.get("parameters"), dict):
                parcel = Parcel(path, trial, asked_at, action, body, parameters, record.get("study_created_at"))
                files, replicates = record.get("curve_files", {}), record.get("replicates", [])
                if isinstance(files, dict) and isinstance(replicates, list):
                    bodies = [*replicates, *[body] * bool(files)]
                    if all(isinstance(it, dict) and isinstance(it.get("outputs"), dict) for it in bodies):
                        files = {name: _unpacked(file) for name, file in files.items()}
                        return replace(parcel, curve_files=files, replicates=replicates, files=_attachments(record))
            else:
                return Parcel(path, trial, asked_at, action, body)
    raise ValueError("it is not as a worker writes it")


def _attachments(record: dict[str, Any]) -> list[Attachment]:
    """A damaged entry must not cost the result."""
    files = record.get("files") if isinstance(record.get("files"), list) else []
    named = (it for it in files or () if isinstance(it, dict) and {"name", "path"} <= it.keys())
    return [Attachment(str(it["name"]), str(it["path"]), bool(it.get("is_log"))) for it in named]


def _packed(file: CurveFile) -> dict[str, Any]:
    return vars(file) | {"content": base64.b64encode(file.content).decode()}


def _unpacked(record: Any) -> CurveFile:
    match record:
        case {"reference": str(reference), "column": str() | None as column, "content": str(content)}:
            return CurveFile(reference, column, base64.b64decode(content, validate=True))
    raise ValueError("its curves are not as a worker writes them")


def _write(path: Path, text: str) -> None:
    """Whole or not at all, even if the power fails."""
    draft = path.with_suffix(".draft")
    for attempts_left in (2, 1, 0):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("w", encoding="ascii") as file:
                file.write(text)
                file.flush()
                _sync(file.fileno())
            draft.replace(path)
            break
        # Another worker has just tidied up; or on Windows, a virus scanner has the new file open.
        except (FileNotFoundError, PermissionError):
            if not attempts_left:
                raise
            time.sleep(0.1)
    # The new name is the folder's data. Windows cannot open a folder, and some file systems cannot sync one.
    with contextlib.suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            _sync(folder)
        finally:
            os.close(folder)


def _sync(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":
        import fcntl

        # There, fsync leaves the data in the disk's cache. A network share may not offer more.
        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
