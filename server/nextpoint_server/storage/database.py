"""Connections and transactions, made durable and serial on SQLite and PostgreSQL alike."""

from __future__ import annotations

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

from nextpoint_server.problem.errors import Unavailable

CONNECTIONS = 16
_PATIENCE_SECONDS = 20
_NETWORK_FILE_SYSTEMS = ("nfs", "lustre", "cifs", "smb", "gpfs", "beegfs", "ceph", "fuse.sshfs")

_log = logging.getLogger(__name__)


class UnusableDatabase(Exception):
    """The server cannot start on it; the message says why."""


class Database:
    """Both kinds of transaction raise `Unavailable` when the database is locked, full or gone."""

    def __init__(self, address: str) -> None:
        self.url = _read_address(address)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgresql_engine(self.url)
        # SQLite's own wait for its one writer is a sleeping poll; a lock passes the turn on at once.
        self._writer = threading.Lock()

    @property
    def address(self) -> str:
        """With the password, for another process to connect. Never log it."""
        return self.url.render_as_string(hide_password=False)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent snapshot, which holds up no writer."""
        with self._connected() as connection:
            begin = "BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
            connection.exec_driver_sql(begin)
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """On disk when the block ends."""
        with self._turn_to_write(), self._connected() as connection:
            if self.is_sqlite:
                # A deferred transaction that reads and then writes would fail at once if another has written.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    def close(self) -> None:
        self.engine.dispose()

    def warn_if_on_network_disk(self, mounts: Path = Path("/proc/mounts")) -> None:
        if not self.is_sqlite or not mounts.exists():
            return
        file = Path(str(self.url.database)).resolve()
        mounted = [line.split()[1:3] for line in mounts.read_text(errors="replace").splitlines()]
        _, kind = max(((len(place), kind) for place, kind in mounted if file.is_relative_to(place)), default=(0, ""))
        if kind.startswith(_NETWORK_FILE_SYSTEMS):
            _log.warning("%s is on %s, where SQLite can lose results. Use a local disk or PostgreSQL.", file, kind)

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        if not self.is_sqlite:
            yield
            return
        if not self._writer.acquire(timeout=_PATIENCE_SECONDS):
            raise Unavailable("The database is busy. Send the request again.", code="database_unavailable")
        try:
            yield
        finally:
            self._writer.release()

    @contextmanager
    def _connected(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.OperationalError, exc.InterfaceError, exc.TimeoutError) as error:
            _log.error("The database failed: %s", getattr(error, "orig", error))
            detail = "The database is locked, full or out of reach. Send the request again."
            raise Unavailable(detail, code="database_unavailable") from error


def _read_address(address: str) -> URL:
    try:
        url = make_url(address) if "://" in address else URL.create("sqlite", database=address)
    except (exc.ArgumentError, ValueError):
        raise UnusableDatabase("cannot read the database's URL; write postgresql://user:password@host/name") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise UnusableDatabase(f"{url.get_backend_name()} is not supported; use sqlite:///FILE or postgresql://...")
    if url.database in (None, "", ":memory:"):
        raise UnusableDatabase("a database in memory would lose every result; name a file, as in sqlite:///lab.db")
    return URL.create("sqlite", database=str(Path(str(url.database)).expanduser().absolute()))


def _sqlite_engine(url: URL) -> Engine:
    arguments = {"isolation_level": None, "timeout": _PATIENCE_SECONDS}
    engine = create_engine(url, connect_args=arguments, pool_size=CONNECTIONS, pool_timeout=_PATIENCE_SECONDS)

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        # With WAL's usual synchronous=NORMAL, a power cut can take back a commit.
        for pragma in ("journal_mode=WAL", "synchronous=FULL", "fullfsync=ON", "foreign_keys=ON"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgresql_engine(url: URL) -> Engine:
    arguments = {"connect_timeout": 5, "client_encoding": "utf8"}
    engine = create_engine(
        url, connect_args=arguments, pool_size=CONNECTIONS, pool_timeout=_PATIENCE_SECONDS, pool_pre_ping=True
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.execute(f"SET lock_timeout = '{_PATIENCE_SECONDS}s'")
        if connection.execute("SHOW synchronous_commit").fetchone()[0] == "off":
            connection.execute("SET synchronous_commit = on")
        connection.commit()

    return engine
