"""Connections and transactions, made durable and serial on SQLite and PostgreSQL alike."""

from __future__ import annotations

import logging
import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, Executable, Result, Row, create_engine, event, exc, make_url

from nextpoint_server.problem.errors import Unavailable

CONNECTIONS = 16
TURNS = 8
"""Further connections, each holding a replica's turn at one study."""
PATIENCE_SECONDS = 20.0
# Uses of a statement on one connection. The driver drops its plans again whenever a read ends.
_PREPARED_AFTER = 5
_SNAPSHOT = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"
# Whatever the database's defaults: a writer that has waited for a lock must see what its holder wrote.
_LATEST = "BEGIN ISOLATION LEVEL READ COMMITTED"
_DURABLE = "SELECT set_config('synchronous_commit', 'on', true) WHERE current_setting('synchronous_commit') = 'off'"
# These show a fault of ours. Any other, such as a standby's refusal to write, is the database's.
_OUR_FAULTS = (exc.IntegrityError, exc.DataError, exc.ProgrammingError)

_log = logging.getLogger(__name__)


class UnusableDatabase(Exception):
    """The server cannot start on it; the message says why."""


class Database:
    """Both kinds of transaction raise `Unavailable` when the database is locked, full or gone."""

    def __init__(self, address: str, patience: float = PATIENCE_SECONDS) -> None:
        """`patience` is how many seconds to wait for a connection or a lock."""
        self.url = _read_address(address)
        self.patience = patience
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = self._sqlite_engine() if self.is_sqlite else _postgresql_engine(self.url, patience)
        self.last_write_failed = False
        self._settings = _postgresql_settings(patience)
        # SQLite's own wait for its one writer is a sleeping poll; a lock passes the turn on at once.
        self._writer = threading.Lock()
        self._opened: os.stat_result | None = None

    def __str__(self) -> str:
        """Without the password, which may also be in the query."""
        if self.is_sqlite:
            return f"sqlite:///{self.file}"
        return str(self.url.difference_update_query(["password", "sslpassword"]))

    @property
    def address(self) -> str:
        """With the password, for another process to connect. Never log it."""
        return str(self.file) if self.is_sqlite else self.url.render_as_string(hide_password=False)

    @property
    def file(self) -> Path:
        """SQLite's."""
        return Path(str(self.url.database))

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """One consistent snapshot, which holds up no writer."""
        with self._connection() as connection:
            _first(connection, "BEGIN" if self.is_sqlite else f"{_SNAPSHOT}; {self._settings}")
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """On disk when the block ends."""
        try:
            with self._turn_to_write(), self._connection() as connection:
                self.begin_writing(connection)
                yield connection
                connection.commit()
                self._check_file()
        except Unavailable:
            self.last_write_failed = True
            raise

    def query(self, statement: Executable, given: Mapping[str, Any] | None = None) -> Sequence[Row[Any]]:
        """One statement in one round trip, and so without our settings."""
        with self._connection() as connection:
            return _first(connection, statement, given).all()

    def begin_writing(self, connection: Connection) -> None:
        """For a connection taken straight from the engine."""
        # On SQLite, a deferred transaction that reads and then writes would fail at once if another has written.
        _first(connection, "BEGIN IMMEDIATE" if self.is_sqlite else f"{_LATEST}; {self._settings}; {_DURABLE}")

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        self._check_file()
        try:
            with self.engine.connect() as connection:
                yield connection
        except _OUR_FAULTS:
            raise
        except (exc.DBAPIError, exc.TimeoutError) as error:
            raise _unavailable(getattr(error, "orig", error)) from error

    @contextmanager
    def _turn_to_write(self) -> Iterator[None]:
        if not self.is_sqlite:
            yield
            return
        if not self._writer.acquire(timeout=self.patience):
            raise _unavailable("other writers have kept it busy")
        try:
            yield
        finally:
            self._writer.release()

    def _check_file(self) -> None:
        """SQLite would go on committing to a file that has been deleted."""
        if self._opened is None:
            return
        try:
            is_there = os.path.samestat(self._opened, os.stat(str(self.url.database)))
        except OSError:
            is_there = False
        if not is_there:
            raise _unavailable(f"{self.file} was moved, deleted or replaced; put it back, or restart the server")

    def _sqlite_engine(self) -> Engine:
        arguments = {"isolation_level": None, "timeout": self.patience}
        engine = create_engine(self.url, connect_args=arguments, pool_size=CONNECTIONS, pool_timeout=self.patience)

        @event.listens_for(engine, "connect")
        def configure(connection: sqlite3.Connection, _: Any) -> None:
            _use_wal(connection, self.patience)
            # With WAL's usual synchronous=NORMAL, a power cut can take back a commit.
            for pragma in ("synchronous=FULL", "fullfsync=ON", "foreign_keys=ON"):
                connection.execute(f"PRAGMA {pragma}")
            # Or the log would stay as large as the largest import made it.
            connection.execute(f"PRAGMA journal_size_limit={2**24}")
            self._opened = self._opened or self.file.stat()

        return engine


def _first(connection: Connection, statement: Executable | str, given: Mapping[str, Any] | None = None) -> Result[Any]:
    """Nothing has been done yet, so if a restart has ended the connection, a new one takes over. That saves a ping."""
    execute: Any = connection.exec_driver_sql if isinstance(statement, str) else connection.execute
    try:
        result: Result[Any] = execute(statement, given)
    except exc.DBAPIError as error:
        if not error.connection_invalidated:
            raise
        connection.rollback()
        result = execute(statement, given)
    return result


def _use_wal(connection: sqlite3.Connection, patience: float) -> None:
    """Of two programs that switch a new file at once, SQLite refuses one without waiting."""
    deadline = time.monotonic() + patience
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def _unavailable(cause: object) -> Unavailable:
    _log.error("The database failed: %s", cause)
    detail = "The database is locked, full or out of reach. Send the request again."
    return Unavailable(detail, code="database_unavailable")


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


def _postgresql_engine(url: URL, patience: float) -> Engine:
    # Without keepalives, a peer that vanishes holds a thread here, or a study's lock there, for hours.
    keepalives = {"keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 3}
    defaults = {"connect_timeout": 5, "tcp_user_timeout": 30_000, "application_name": "nextpoint", **keepalives}
    arguments = {name: value for name, value in defaults.items() if name not in url.query} | {"client_encoding": "utf8"}
    # The one more is for the readiness probe.
    pool = {"pool_size": CONNECTIONS + TURNS, "max_overflow": 1, "pool_timeout": patience}
    # With autocommit the driver sends no BEGIN, so ours can go with the settings in one round trip.
    arguments |= {"prepare_threshold": None, "autocommit": True}
    # The look for hstore would hide the cause of a pooler's refusal, in older drivers.
    engine = create_engine(url, connect_args=arguments, use_native_hstore=False, **pool)

    @event.listens_for(engine, "connect")
    def prepare_if_direct(connection: Any, _: Any) -> None:
        """Behind a pooler, a statement would be prepared on one connection and run on another. It makes up its pids."""
        if connection.execute("SELECT pg_backend_pid()").fetchone()[0] == connection.info.backend_pid:
            connection.prepare_threshold = _PREPARED_AFTER

    return engine


def _postgresql_settings(patience: float) -> str:
    """Made anew in each transaction. Behind PgBouncer, a session's would be lost, and pass to another program."""
    settings = {
        "lock_timeout": round(1000 * patience),
        # With fewer, doubles come back rounded.
        "extra_float_digits": 3,
        "tcp_keepalives_idle": 10,
        "tcp_keepalives_interval": 2,
    }
    return "; ".join(f"SET LOCAL {name} = {value}" for name, value in settings.items())
