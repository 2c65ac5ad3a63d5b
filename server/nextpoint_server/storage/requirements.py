"""What a database must offer. A lack is named at the start, with its remedy, before any tell can meet it."""

from __future__ import annotations

import contextlib
import logging
import re
import sqlite3
import subprocess
import sys
from pathlib import Path, PurePath

from sqlalchemy import Connection, exc, text

from nextpoint_server.storage.database import Database, UnusableDatabase

OLDEST_SQLITE = (3, 34)
OLDEST_POSTGRESQL = (10,)
# The second stores whatever bytes it is given.
_ENCODINGS = ("UTF8", "SQL_ASCII")
_NETWORK_FILE_SYSTEMS = ("nfs", "lustre", "cifs", "smb", "afp", "webdav", "gpfs", "beegfs", "ceph", "fuse.sshfs")
_LOCAL_FILE = "Name a file on a local disk, in a folder that exists and that this user may write to."
_OWN_SCHEMA = "Make this user the database's owner, or grant it USAGE and CREATE on a schema in its search_path."
# By SQLite's name for the error, PostgreSQL's code for it, or PgBouncer's words.
_REMEDIES = {
    "SQLITE_CANTOPEN": _LOCAL_FILE,
    "SQLITE_READONLY": "Let this user write to the file and to its folder.",
    "SQLITE_NOTADB": "Name another file.",
    "SQLITE_CORRUPT": "Restore a backup to a new file.",
    "SQLITE_BUSY": "Close the program that holds it.",
    "42501": _OWN_SCHEMA,
    "3F000": _OWN_SCHEMA,
    "statement pooling": "Set PgBouncer's pool_mode to transaction or session.",
}
_LACKING_RIGHTS = text("""
    SELECT DISTINCT relname FROM pg_class, unnest(ARRAY['SELECT', 'INSERT', 'UPDATE', 'DELETE']) AS needed
    WHERE left(relname, 10) = 'nextpoint_' AND pg_table_is_visible(oid) AND CASE relkind
        WHEN 'r' THEN NOT has_table_privilege(oid, needed)
        WHEN 'S' THEN NOT has_sequence_privilege(oid, 'USAGE, UPDATE')
    END
    ORDER BY relname
""")

_log = logging.getLogger(__name__)


def check_database(database: Database, connection: Connection) -> None:
    if lack := _sqlite_lack(connection) if database.is_sqlite else _postgresql_lack(connection):
        raise _unusable(database, lack)


def explain(database: Database, error: exc.DBAPIError) -> UnusableDatabase:
    """The database's own words, and the remedy if one is known."""
    cause = " ".join(str(error.orig).partition("\nLINE ")[0].split())
    code = getattr(error.orig, "sqlite_errorname", None) or getattr(error.orig, "sqlstate", None) or ""
    remedy = next((remedy for sign, remedy in _REMEDIES.items() if code.startswith(sign) or sign in cause), None)
    return _unusable(database, f"{cause}. {remedy}" if remedy else cause)


def warn_of_risks(database: Database) -> None:
    """Of what works, but can lose results."""
    if not database.is_sqlite:
        with database.reading() as connection:
            if _setting(connection, "fsync") == "off":
                _log.warning("PostgreSQL runs with fsync = off, so a power cut can lose results. Turn it on.")
    elif kind := network_disk(database.file.resolve(), _mounts()):
        _log.warning("%s is on %s, where SQLite can lose results. Use a local disk or PostgreSQL.", database.file, kind)


def network_disk(file: PurePath, mounts: str) -> str | None:
    """Its kind, if the file is on one. `mounts` is in the words of Linux's /proc/mounts, or of macOS's `mount`."""
    # Resolving a path on a mapped drive gives the share.
    if file.drive.startswith("\\\\") and not file.drive.endswith(":"):
        return "a network share"
    mounted = re.findall(r" on (/.*) \((\w+)", mounts) or re.findall(r"^\S+ (\S+) (\S+)", mounts, re.MULTILINE)
    kinds = {place.replace("\\040", " "): str(kind) for place, kind in mounted}
    nearest = max((place for place in kinds if file.is_relative_to(place)), key=len, default="")
    return kinds[nearest] if kinds.get(nearest, "").startswith(_NETWORK_FILE_SYSTEMS) else None


def _mounts() -> str:
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        if sys.platform == "darwin":
            return subprocess.run(["/sbin/mount"], capture_output=True, timeout=5).stdout.decode(errors="replace")
        return Path("/proc/mounts").read_text("utf-8", errors="replace")
    return ""


def _sqlite_lack(connection: Connection) -> str | None:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        found = (
            f"this Python has SQLite {sqlite3.sqlite_version}, and {_dotted(OLDEST_SQLITE)} is the oldest that works"
        )
        return f"{found}. Use a Python with a later one, or PostgreSQL."
    if connection.exec_driver_sql("PRAGMA journal_mode").scalar() != "wal":
        return f"SQLite cannot keep a write-ahead log there. {_LOCAL_FILE}"
    # It opens a file that it may not write to, and complains only at the first write. This one changes nothing.
    connection.exec_driver_sql("PRAGMA incremental_vacuum")
    return None


def _postgresql_lack(connection: Connection) -> str | None:
    if (version := connection.dialect.server_version_info or ()) < OLDEST_POSTGRESQL:
        return f"it is PostgreSQL {_dotted(version)}. Upgrade it to {_dotted(OLDEST_POSTGRESQL)} or later."
    if (encoding := _setting(connection, "server_encoding")) not in _ENCODINGS:
        return (
            f"its encoding is {encoding}, which cannot hold every note, name or unit. Make another with "
            "`CREATE DATABASE name ENCODING 'UTF8' LC_COLLATE 'C' LC_CTYPE 'C' TEMPLATE template0`. "
            "`nextpoint-server backup` and `restore` move any studies to it."
        )
    if _setting(connection, "transaction_read_only") == "on":
        return "it is read-only. If it is a standby, name the primary; else turn default_transaction_read_only off."
    if names := connection.scalars(_LACKING_RIGHTS).all():
        return f"this user may not read and write {', '.join(names)}. Grant it ALL on them."
    return None


def _setting(connection: Connection, name: str) -> str:
    return str(connection.exec_driver_sql(f"SHOW {name}").scalar())


def _dotted(version: tuple[object, ...]) -> str:
    return ".".join(map(str, version))


def _unusable(database: Database, reason: str) -> UnusableDatabase:
    return UnusableDatabase(f"cannot use the database {database}: {reason}")
