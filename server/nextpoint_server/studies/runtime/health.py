"""How the service stands, for probes and metrics."""

from __future__ import annotations

import asyncio
import shutil
from dataclasses import dataclass

from sqlalchemy import column, delete, insert, select, table

from nextpoint_migrations import VERSION_TABLE
from nextpoint_server.problem.errors import Unavailable
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import Status, StoredStudy, visible_studies

_VERSION = table(VERSION_TABLE, column("version_num"))
_PROBE_SECONDS = 2.0
_LEAST_FREE_BYTES = 2**20


@dataclass(frozen=True)
class Census:
    name: str
    status: Status
    counts: dict[str, int]


def census(database: Database) -> list[Census]:
    with database.reading() as connection:
        return [
            Census(row.name, StoredStudy(connection, row).status()[0], row.counts)
            for row in visible_studies(connection)
        ]


class Readiness:
    """Anyone may probe, so probes that come together share one look at the database."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._look: asyncio.Future[Unavailable | None] | None = None

    async def check(self) -> None:
        """Raises `Unavailable` unless the database answers and takes writes."""
        if self._look is None or self._look.done():
            # Not among the use cases' threads, which may all be waiting.
            self._look = asyncio.ensure_future(asyncio.to_thread(self._trouble))
        look = self._look
        await asyncio.wait([look], timeout=_PROBE_SECONDS)
        if not look.done():
            raise Unavailable("The database does not answer in time.", code="database_unavailable")
        if trouble := look.result():
            raise trouble

    def _trouble(self) -> Unavailable | None:
        database = self._database
        try:
            # It writes only to learn whether a failure is over, so that an idle server leaves the disk alone.
            if database.last_write_failed:
                with database.writing() as connection:
                    version = connection.scalar(select(_VERSION))
                    # Another replica's probe may have just replaced the row.
                    if connection.execute(delete(_VERSION)).rowcount:
                        connection.execute(insert(_VERSION).values(version_num=version))
                # That write is small enough to fit where a result did not.
                if database.is_sqlite and shutil.disk_usage(database.file.parent).free < _LEAST_FREE_BYTES:
                    return Unavailable("The database's disk is full.", code="database_unavailable")
                database.last_write_failed = False
            with database.reading() as connection:
                connection.execute(select(_VERSION)).all()
        except Unavailable as error:
            return error
        return None
