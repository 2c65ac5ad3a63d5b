"""One worker process, and the pipe to it.

Each has a pipe of its own, so that its death, even half-way through a reply, ends that pipe and touches no other.
"""

from __future__ import annotations

import asyncio
import contextlib
import gc
import importlib
import multiprocessing
import multiprocessing.connection
import os
import pickle
import signal
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from nextpoint_server.storage.database import Database

_T = TypeVar("_T")
_START_SECONDS = 120


class WorkerDied(Exception):
    pass


class WorkerProcess:
    """Runs one use case at a time, and only ever reads the database."""

    def __init__(self, address: str, patience: float) -> None:
        context = multiprocessing.get_context("spawn")
        try:
            self._pipe, theirs = context.Pipe()
            with theirs:
                self._process = context.Process(target=_work, args=(theirs, address, patience), daemon=True)
                self._process.start()
        except OSError as error:
            raise WorkerDied(error) from error
        # No event loop can watch such a pipe on Windows.
        self._thread = ThreadPoolExecutor(1, "worker-pipe")
        self._started = self._busy = False

    @property
    def is_free(self) -> bool:
        """False for good once a job was cut short, since its reply may still come."""
        return not self._busy and self._process.is_alive()

    async def run(self, seconds: float, use_case: Callable[..., _T], arguments: tuple[Any, ...]) -> _T:
        """Raises what the use case raises, `WorkerDied`, or `TimeoutError`. Starting does not count as its time."""
        self._busy = True
        if not self._started:
            await self._within(_START_SECONDS, self._wait_for_start)
            self._started = True
        result: _T
        result, error = await self._within(seconds, self._exchange, use_case, arguments)
        self._busy = False
        if error:
            raise error
        return result

    def end(self, wait: bool = False) -> None:
        self._process.kill()
        self._thread.submit(self._process.join)
        self._thread.submit(self._pipe.close)
        self._thread.shutdown(wait)

    async def _within(self, seconds: float, call: Callable[..., _T], *arguments: Any) -> _T:
        async with asyncio.timeout(seconds):
            try:
                return await asyncio.wrap_future(self._thread.submit(call, *arguments))
            except (EOFError, OSError) as error:
                raise WorkerDied(repr(error)) from error

    def _wait_for_start(self) -> None:
        # On Windows the pipe stays open if the process dies before it has taken its end.
        if self._pipe not in multiprocessing.connection.wait([self._pipe, self._process.sentinel]):
            raise EOFError
        self._pipe.recv_bytes()

    def _exchange(self, use_case: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        self._pipe.send((use_case, arguments))
        return self._pipe.recv()


def _work(pipe: Any, address: str, patience: float) -> None:
    _follow_parent()
    # Nearly every job needs these modules, and should not be charged for loading them.
    importlib.import_module("nextpoint_server.studies.trials.planning")
    # They never become garbage, so no collection need go through them again.
    gc.freeze()
    database = Database(address, patience)
    with contextlib.suppress(EOFError, OSError):
        pipe.send_bytes(b"started")
        while True:
            pipe.send_bytes(_answer(database, pipe.recv_bytes()))


def _answer(database: Database, job: bytes) -> bytes:
    try:
        use_case, arguments = pickle.loads(job)
        return pickle.dumps((use_case(database, *arguments), None))
    except Exception as error:
        error.add_note(f"In the worker process:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


def _follow_parent() -> None:
    """The server decides when to stop on Ctrl-C, and a killed server leaves no workers behind."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()
