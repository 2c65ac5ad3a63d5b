"""Replicas take turns at a study's asks, first come first served.

The study's version alone keeps them correct. Without turns, though, each commit would void the other's fit, and a
replica with quick fits could starve one with slow ones.
"""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress

from sqlalchemy import Connection, exc

from nextpoint_server.storage.database import TURNS, Database
from nextpoint_server.storage.queries import take_turn


class Turns:
    """A turn is a transaction's advisory lock, so it ends with the replica that holds it, and works behind a pooler."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._threads = ThreadPoolExecutor(TURNS, "turn")
        self._free = 0 if database.is_sqlite else TURNS

    @asynccontextmanager
    async def at(self, name: str) -> AsyncIterator[None]:
        """Goes ahead without a turn if none can be had, as when another replica hangs."""
        if not self._free:
            yield
            return
        loop, held = asyncio.get_running_loop(), None
        self._free -= 1
        try:
            held = await loop.run_in_executor(self._threads, self._take, name)
            yield
        finally:
            if held:
                self._threads.submit(_give_back, held)
            self._free += 1

    def _take(self, name: str) -> Connection | None:
        connection = None
        try:
            connection = self._database.engine.connect()
            self._database.begin_writing(connection)
            # The others wait no longer. And if turns have used up a pooler's connections, this frees one.
            limit = round(1000 * self._database.patience)
            connection.exec_driver_sql(f"SET LOCAL idle_in_transaction_session_timeout = {limit}")
            take_turn(connection, name)
        except exc.SQLAlchemyError:
            if connection:
                _give_back(connection)
            return None
        return connection


def _give_back(connection: Connection) -> None:
    with suppress(exc.SQLAlchemyError):
        connection.close()
