"""The worker's side of a program that runs under its `guard`."""

from __future__ import annotations

import contextlib
import json
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from nextpoint._errors import NextpointError
from nextpoint._running import guard

_GUARD = [sys.executable, "-I", "-S", guard.__file__]


@dataclass(frozen=True)
class Ending:
    cause: Literal["exit", "stopped", "timeout", "guard killed"]
    code: int | None
    """Of a program that ended by itself."""
    survivors: list[int]
    ended_at: float | None = None
    """When it did so, by `time.time`. What it left behind may have lived longer."""


class Guarded:
    def __init__(
        self,
        command: Sequence[str],
        folder: Path,
        environment: Mapping[str, str],
        logs: tuple[str, str],
        timeout: float | None,
        awaited: Path | None = None,
    ) -> None:
        """Until the `awaited` file is written, the processes that the program has left behind may work on."""
        order = {
            "command": command,
            "folder": str(folder),
            "environment": environment,
            "logs": logs,
            "timeout": timeout,
            "awaited": awaited and str(awaited),
        }
        self._guard = subprocess.Popen(_GUARD, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **guard.APART)
        assert self._guard.stdin and self._guard.stdout
        self._orders, self._replies = self._guard.stdin, self._guard.stdout
        self._ending: Ending | None = None
        self._send(json.dumps(order).encode() + b"\n")
        reply = json.loads(self._replies.readline() or b'{"error": "the process that starts it was killed"}')
        if "error" in reply:
            self._close()
            raise NextpointError(reply["error"])
        self._pid: int = reply["pid"]

    def wait(self, seconds: float | None) -> Ending | None:
        """None while the program, or anything that it has started, is still there after so long."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._guard.wait(seconds)
            return self._read_ending()
        return None

    def stop(self) -> Ending:
        self._send(b"\n")
        return self._read_ending()

    def _read_ending(self) -> Ending:
        if self._ending is None:
            line = self._replies.readline()
            self._close()
            self._ending = Ending(**json.loads(line)) if line else Ending("guard killed", None, self._end_unguarded())
        return self._ending

    def _end_unguarded(self) -> list[int]:
        """On Windows, the guard's job has ended them."""
        tree = guard.Sessions()
        tree.follow(self._pid)
        try:
            return guard.end_all(tree, hurry=lambda: True)
        except OSError:  # There is no ps.
            return [self._pid]

    def _send(self, content: bytes) -> None:
        # A broken pipe is EINVAL on Windows.
        with contextlib.suppress(OSError, ValueError):
            self._orders.write(content)
            self._orders.flush()

    def _close(self) -> None:
        with contextlib.suppress(OSError):
            self._orders.close()
        self._replies.close()
        self._guard.wait()
