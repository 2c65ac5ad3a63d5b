"""One experiment, and the ways to answer it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

from nextpoint import _json
from nextpoint._connection import Connection, log
from nextpoint._errors import ConflictError, InvalidError, NextpointError, RefusedError, UnavailableError
from nextpoint._reply import Reply

MAX_FILE_BYTES = 20 * 2**20
LOST = ("trial_differs", "trial_not_found")
"""The refusals that meet a trial which was handed out after the backup that the server has been restored from."""


@dataclass(kw_only=True)
class Trial(Reply):
    """A trial as the server last described it. Each method updates it in place and returns it.

    If a restore has lost the trial, a result is added as one of your own, and this object becomes that new trial.
    """

    id: int
    state: str
    """queued, running, waiting, completed, failed, stopped, expired, released or void."""
    parameters: dict[str, Any]
    outputs: dict[str, Any] | None
    objective: float | None
    feasible: bool | None
    suggested: dict[str, Any] | None = field(repr=False)
    errors: dict[str, float] | None = field(repr=False)
    conditions: dict[str, float | None] | None = field(default=None, repr=False)
    later: list[str] | None = field(default=None, repr=False)
    """The outputs that a waiting trial still lacks."""
    dropped: dict[str, Any] | None = field(default=None, repr=False)
    """Its values of the parameters that have been dropped."""
    objectives: list[float] | None = field(repr=False)
    why: str | None = field(repr=False)
    failure: str | None = field(repr=False)
    unsafe: str | None = field(repr=False)
    """Why this running trial must no longer be run, if so."""
    warning: str | None = field(default=None, repr=False)
    """Why a point that a user queued is not known to be safe."""
    stop: str | None = field(default=None, repr=False)
    """Why its run should end now, if so."""
    progress: float | None = field(default=None, repr=False)
    series: list[dict[str, Any]] | None = field(default=None, repr=False)
    """Its values so far, each with `seconds`, `progress` and `outputs`. Only `Study.trial` and `refresh` bring it."""
    estimates: dict[str, dict[str, float]] | None = field(default=None, repr=False)
    """Of a stopped run: the `mean` and `error` of the outputs that it was heading for."""
    files: list[dict[str, Any]] = field(default_factory=list, repr=False)
    """Each one's `name`, `size`, `sha256` and `type`."""
    worker: str | None = field(repr=False)
    note: str | None = field(repr=False)
    asked_at: datetime | None = field(repr=False)
    told_at: datetime | None = field(repr=False)
    lease_expires_at: datetime | None = field(repr=False)
    _connection: Connection = field(repr=False, compare=False)
    _path: str = field(repr=False)

    def tell(
        self,
        outputs: Mapping[str, Any],
        *,
        errors: Mapping[str, float] | None = None,
        parameters: Mapping[str, Any] | None = None,
        conditions: Mapping[str, float | None] | None = None,
        note: str | None = None,
        later: str | Iterable[str] | None = None,
    ) -> Self:
        """Report every declared output and condition (None if not measured), with errors and the setting really run.

        The outputs in `later` are still to come. The trial is then waiting, until another tell brings them.
        """
        more = {"errors": errors, "parameters": parameters, "conditions": conditions, "note": note}
        return self._report("tell", outputs=outputs, later=_json.names(later), **more)

    def correct(
        self,
        outputs: Mapping[str, Any],
        *,
        errors: Mapping[str, float] | None = None,
        parameters: Mapping[str, Any] | None = None,
        conditions: Mapping[str, float | None] | None = None,
        note: str | None = None,
        reason: str | None = None,
    ) -> Self:
        """Replace the result. The old one stays in the events."""
        changes = {"errors": errors, "parameters": parameters, "conditions": conditions, "note": note}
        return self._report("correct", outputs=outputs, reason=reason, **changes)

    def fail(
        self,
        reason: str | None = None,
        *,
        outputs: Mapping[str, Any] | None = None,
        errors: Mapping[str, float] | None = None,
        parameters: Mapping[str, Any] | None = None,
        conditions: Mapping[str, float | None] | None = None,
        note: str | None = None,
    ) -> Self:
        """The setting is bad: solvers steer away from it. Give whatever was read, and the setting really run."""
        seen = _json.given(outputs=outputs, errors=errors, parameters=parameters, conditions=conditions, note=note)
        try:
            return self._act("fail", reason=reason, **seen)
        except NextpointError as error:
            if seen:
                self._note_undelivered(error, seen)
            raise

    def release(self, reason: str | None = None) -> Self:
        """The rig or node was at fault: the point is offered again."""
        return self._act("release", reason=reason)

    def void(self, reason: str | None = None) -> Self:
        """Withdraw the trial and its result."""
        return self._act("void", reason=reason)

    def heartbeat(self, progress: float | None = None, outputs: Mapping[str, Any] | None = None) -> Self:
        """Extend the lease, with the share of the run that is done and the values so far. End the run on `stop`."""
        return self._act("heartbeat", progress=progress, outputs=outputs)

    def stop_run(self, reason: str | None = None) -> Self:
        """The run is not worth finishing. It counts against the budget, and still takes a late result."""
        return self._act("stop", reason=reason)

    def attach(self, file: str | os.PathLike[str] | bytes, name: str | None = None) -> Self:
        """Keep a log, a plot or a photo with the trial. `file` is a path, or bytes that then need a `name`."""
        if name is None and isinstance(file, bytes):
            raise InvalidError("bytes need a name, as in attach(content, 'run.log')")
        size = len(file) if isinstance(file, bytes) else os.path.getsize(file)
        if size > MAX_FILE_BYTES:
            raise InvalidError(f"a file may have 20 MB, and this has {size:,} bytes; compress it, or send its end")
        path = self._file_path(os.path.basename(os.fsdecode(file)) if name is None else name)
        if (asked_at := self.raw.get("asked_at")) is None:
            self._stored()
        content = file if isinstance(file, bytes) else Path(file).read_bytes()
        return self._become(self._connection.upload(path, content, asked_at=asked_at))

    def file(self, name: str) -> bytes:
        return self._connection.request("GET", self._file_path(name)).content

    def _file_path(self, name: str) -> str:
        # An address has no way to hold these two.
        if name in (".", ".."):
            raise InvalidError(f"{name!r} is not a file's name; use one such as run.log")
        return f"{self._path}/files/{quote(name, safe='', errors='replace')}"

    def refresh(self) -> Self:
        return self._become(self._stored())

    def _stored(self) -> Any:
        raw = self._connection.get(self._path)
        if self.state == "queued":  # It may have been handed out since.
            setting = raw["suggested"] or raw["parameters"]
            is_same = all(setting.get(name, value) == value for name, value in self.parameters.items())
        else:
            is_same = self._read(raw, _connection=None, _path="").asked_at == self.asked_at
        if not is_same:
            detail = f"the stored trial {self.id} is another one than this, as happens after a restore"
            raise ConflictError(detail, {"status": 409, "code": "trial_differs", "detail": detail})
        return raw

    def _report(self, action: str, **body: Any) -> Self:
        is_lost = False
        try:
            try:
                return self._act(action, **body)
            except RefusedError as error:
                if not (is_lost := error.code in LOST):
                    raise
            return self._add_as_own(body)
        except NextpointError as error:
            if is_lost or isinstance(error, UnavailableError):
                self._note_undelivered(error, body)
            raise

    def _note_undelivered(self, error: NextpointError, body: Mapping[str, Any]) -> None:
        """The traceback may be the only place where this measurement survives."""
        error.add_note(f"Not delivered for trial {self.id}: {_json.encode(_json.given(**body)).decode()}")

    def _add_as_own(self, body: Mapping[str, Any]) -> Self:
        """The key makes this as safe to repeat as a tell, from any process."""
        own = _json.given(**{name: body.get(name) for name in ("outputs", "errors", "conditions", "note", "later")})
        own["parameters"] = self.parameters | _json.plain(_json.given(**body).get("parameters", {}))
        own["key"] = f"trial {self.id} asked at {self.raw.get('asked_at') or self.raw.get('told_at')}"
        trials = self._path.rpartition("/")[0]
        raw = self._connection.post(trials, own)
        log.warning("The server has lost trial %d, as after a restore. Its result is now trial %d", self.id, raw["id"])
        self._path = f"{trials}/{raw['id']}"
        return self._become(raw)

    def _act(self, action: str, /, **body: Any) -> Self:
        path, body, asked_at = f"{self._path}/{action}", _json.given(**body), self.raw.get("asked_at")
        if asked_at is None:
            self._stored()
            return self._become(self._connection.post(path, body))
        try:
            return self._become(self._connection.post(path, body | {"asked_at": asked_at}))
        except InvalidError as error:
            # A server of release 0.1.0 cannot make the check itself.
            if error.field != "asked_at" or "no such field" not in error.detail:
                raise
        self._stored()
        return self._become(self._connection.post(path, body))

    def _become(self, raw: Mapping[str, Any]) -> Self:
        vars(self).update(vars(self._read(raw, _connection=self._connection, _path=self._path)))
        return self
