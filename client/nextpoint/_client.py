"""The entry point of the library."""

from __future__ import annotations

import contextlib
import os
from typing import Any, Self

import httpx

from nextpoint._connection import Connection, log
from nextpoint._errors import AccessError, InvalidError, NextpointError
from nextpoint._local import LocalServer
from nextpoint._replies import StudyInfo
from nextpoint._study import File, Study, candidates_apart, content_of, with_operating_points

DEFAULT_URL = "http://127.0.0.1:8427"
_LOCAL_RETRY_SECONDS = 30.0


class Client:
    """A Nextpoint server. One client can be shared between threads, and sent to other processes.

    `url` and `token` default to NEXTPOINT_URL and NEXTPOINT_TOKEN. A request that gets no answer within `timeout`
    seconds, or finds the server away, is repeated for `retry_seconds`. A `transport` replaces httpx's own, and with
    it the proxy settings of the environment.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        retry_seconds: float = 600,
        timeout: float = 120,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        url = url or os.environ.get("NEXTPOINT_URL") or DEFAULT_URL
        token = os.environ.get("NEXTPOINT_TOKEN") if token is None else token
        self._connection = Connection(url, token, retry_seconds, timeout, transport)
        self._server: LocalServer | None = None

    @classmethod
    def local(cls, path: str | os.PathLike[str] = "nextpoint.db", token: str | None = None) -> Self:
        """Start a server for the studies in this file, on a free loopback port. It needs the server's package.

        The server ends with `close`, or with this program, however that ends.
        """
        server = LocalServer.acquire(path)
        client = cls(server.url, token, retry_seconds=_LOCAL_RETRY_SECONDS)
        client._server = server
        return client

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_server": None}

    def __repr__(self) -> str:
        return f"<Client of {self.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def url(self) -> str:
        return self._connection.url

    def close(self) -> None:
        self._connection.close()
        if server := self._server:
            # Its studies would otherwise wait for a server that will not come back.
            self._server, self._connection.retry_seconds = None, 0
            server.release()

    def create_study(self, /, name: str, **definition: Any) -> Study:
        """Create a study, or join it if the same definition was posted before.

        `candidates` may be settings, a data frame, or a spreadsheet's path. A file or a long list follows in a request
        of its own, which needs the role admin. Until then the study is paused, so that no other setting goes out.
        `operating_points` may be a data frame or a spreadsheet too, with any weights in a column named weight.
        """
        definition, apart = candidates_apart(with_operating_points(self._connection, definition))
        if isinstance(apart, str | os.PathLike):
            apart = content_of(apart)
        waiting = {} if apart is None else {"paused": True}
        created = self._connection.post("/v1/studies", {"name": name, **definition}, **waiting)
        study = Study(self._connection, created["name"])
        if apart is not None:
            _give_candidates(study, StudyInfo._read(created), apart)
        return study

    def study(self, name: str) -> Study:
        """An existing study."""
        study = Study(self._connection, name)
        study.info()
        return study

    def studies(self) -> list[StudyInfo]:
        return [StudyInfo._read(raw) for raw in self._connection.get("/v1/studies")["studies"]]

    def solvers(self) -> list[dict[str, Any]]:
        """The server's solvers, each with the schema of its options."""
        return list(self._connection.get("/v1/solvers")["solvers"])

    def columns(
        self, file: File, *, encoding: str | None = None, decimal: str | None = None, sheet: str | None = None
    ) -> dict[str, list[float | None]]:
        """The columns of numbers in a CSV, TSV or xlsx file, by their headers made into names: a study's `data`."""
        found = self._columns(file, encoding=encoding, decimal=decimal, sheet=sheet)
        return {column["name"]: column["values"] for column in found}

    def _columns(self, file: File, **options: str | None) -> list[dict[str, Any]]:
        columns: list[dict[str, Any]] = self._connection.upload("/v1/columns", content_of(file), **options)["columns"]
        # Only a server of release 0.2.0 lets two share a name.
        if len({column["name"] for column in columns}) < len(columns):
            raise InvalidError("two columns of the file have the same name; rename one")
        return columns

    def restore(self, snapshot: File, name: str | None = None) -> Study:
        """Create a study from `Study.snapshot`, given as a path or bytes, under its old name or a new one."""
        return Study(self._connection, self._connection.upload("/v1/restore", content_of(snapshot), name=name)["name"])


def _give_candidates(study: Study, info: StudyInfo, candidates: Any) -> None:
    if info.candidates:
        # Its list may have been replaced on purpose, which a job that was queued before must not undo.
        with contextlib.suppress(AccessError):
            try:
                differs = study.set_candidates(candidates, dry_run=True).digest != info.candidates["digest"]
            except InvalidError as error:
                log.warning("Study %s keeps its candidates, and would not take these: %s", info.name, error)
                return
            if differs:
                log.warning(
                    "Study %s has other candidates than these, and keeps them until they are replaced", info.name
                )
        return
    is_waiting = info.status == "paused" and not any(info.counts.values())
    try:
        study.set_candidates(candidates)
    except NextpointError as error:
        if is_waiting:
            error.add_note(f"{info.name} stays paused until this call is repeated with its candidates.")
        raise
    if is_waiting:
        study.resume()
