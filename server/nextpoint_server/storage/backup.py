"""Whole databases to and from a backup, which is an SQLite file whatever the database."""

from __future__ import annotations

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path, PurePath
from urllib.parse import quote

from sqlalchemy import Connection, MetaData, Table, func, insert, select

from nextpoint_migrations import VERSION_TABLE
from nextpoint_server.storage.database import Database, UnusableDatabase
from nextpoint_server.storage.migrate import migrate, schema_version
from nextpoint_server.storage.tables import file_parts, series

_ROWS_AT_ONCE = 2000
_LARGE, _LARGE_ROWS_AT_ONCE = (file_parts.name, series.name), 50


def back_up(database: Database, file: Path) -> None:
    """The database as of one moment, while servers go on writing. The file appears whole or not at all."""
    if file.exists():
        raise UnusableDatabase(f"{file} exists, and a backup never replaces a file; choose another name")
    try:
        with tempfile.TemporaryDirectory(prefix=".nextpoint-", dir=file.parent) as folder:
            draft = Path(folder) / "backup.db"
            draft.touch(0o600)
            _draft(database, draft)
            with draft.open("r+b") as written:
                os.fsync(written.fileno())
            draft.replace(file)
    except (OSError, sqlite3.Error) as error:
        raise UnusableDatabase(f"cannot write {file}: {getattr(error, 'strerror', None) or error}") from error


def load_backup(file: Path, database: Database) -> None:
    """All or nothing, into a database that holds no study or token. The backup is left as it is."""
    # Windows cannot delete the draft while a failed query holds it, and that error would hide the real one.
    with tempfile.TemporaryDirectory(prefix="nextpoint-", ignore_cleanup_errors=True) as folder:
        draft = Path(folder) / "backup.db"
        try:
            with closing(sqlite3.connect(read_only_uri(file.absolute()), uri=True)) as original:
                _copy_file(original, draft)
        except sqlite3.Error as error:
            raise UnusableDatabase(f"cannot read {file} as a backup: {error}") from error
        with closing(Database(str(draft))) as source:
            with source.reading() as connection:
                _version_in(connection, file)
            migrate(source)
            migrate(database)
            with source.reading() as connection:
                _copy_rows(connection, database)


def read_only_uri(file: PurePath) -> str:
    """With the separators escaped too, since SQLite refuses the host that `as_uri` finds in a Windows share's path."""
    return f"file:{quote(os.fsencode(file), safe='')}?mode=ro"


def _draft(database: Database, draft: Path) -> None:
    with database.reading() as connection:
        # Not migrated first: the time for a backup is before an upgrade.
        version = _version_in(connection, database)
        if database.is_sqlite:
            original = connection.connection.driver_connection
            assert isinstance(original, sqlite3.Connection)
            _copy_file(original, draft)
        else:
            with closing(Database(str(draft))) as copy:
                migrate(copy, version)
                _copy_rows(connection, copy)
    with closing(sqlite3.connect(draft)) as finished:
        # On macOS, a plain fsync leaves the data in the disk's cache.
        finished.execute("PRAGMA fullfsync=ON")
        # One file with no log beside it, which can be read from a read-only disk.
        finished.execute("PRAGMA journal_mode=DELETE")


def _version_in(connection: Connection, where: object) -> str:
    if version := schema_version(connection):
        return version
    raise UnusableDatabase(f"{where} holds nothing of Nextpoint's; check its name")


def _copy_file(original: sqlite3.Connection, file: Path) -> None:
    with closing(sqlite3.connect(file)) as copy:
        original.backup(copy)
        if (verdict := copy.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
            raise UnusableDatabase(f"the database is damaged ({' '.join(verdict.split())}); use an earlier backup")


def _copy_rows(source: Connection, database: Database) -> None:
    with database.writing() as target:
        for table in _tables(target):
            if target.execute(select(table).limit(1)).first():
                raise UnusableDatabase(f"{database} already holds studies or tokens; name an empty database")
            count = _LARGE_ROWS_AT_ONCE if table.name in _LARGE else _ROWS_AT_ONCE
            rows = source.execute(select(table), execution_options={"yield_per": count})
            for chunk in rows.mappings().partitions(count):
                target.execute(insert(table), [dict(row) for row in chunk])
            if not database.is_sqlite and (serial := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(table.name, serial.name)
                target.execute(select(func.setval(sequence, func.max(serial))))


def _tables(connection: Connection) -> list[Table]:
    """As the database has them, which may be an earlier release's way. Parents come first."""
    found = MetaData()
    found.reflect(connection, only=lambda name, _: name.startswith("nextpoint_") and name != VERSION_TABLE)
    return found.sorted_tables
