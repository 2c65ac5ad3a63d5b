"""Ends a worker's programs if the worker dies, even by SIGKILL: nobody would collect their results or stop them.

It runs as a script, with the standard library alone. It reads `+PID` and `-PID` lines until the worker's end of
the pipe closes.
"""

from __future__ import annotations

import contextlib
import os
import signal
import subprocess
import sys
import threading
from typing import Any

# In a group of its own, a program can be ended with all its children, and Ctrl-C reaches the worker alone.
OWN_GROUP: dict[str, Any]
if sys.platform == "win32":
    OWN_GROUP = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    OWN_GROUP = {"start_new_session": True}


def end_group(pid: int, *, force: bool) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            # Windows has no gentle way that also reaches the children.
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(pid)], capture_output=True, check=False)
        else:
            os.killpg(pid, signal.SIGKILL if force else signal.SIGTERM)


class Guard:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__], stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, **OWN_GROUP
        )

    def watch(self, pid: int) -> None:
        self._send(f"+{pid}\n")

    def forget(self, pid: int) -> None:
        self._send(f"-{pid}\n")

    def close(self) -> None:
        with self._lock:
            self._process.communicate()

    def _send(self, line: str) -> None:
        assert self._process.stdin
        with self._lock, contextlib.suppress(OSError, ValueError):
            os.write(self._process.stdin.fileno(), line.encode())


def _stand_guard() -> None:
    # A scheduler's SIGTERM is for the worker, which then needs its guard for a moment longer.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    pids = set()
    for pid in map(int, sys.stdin):
        if pid > 0:
            pids.add(pid)
        else:
            pids.discard(-pid)
    for pid in pids:
        end_group(pid, force=True)


if __name__ == "__main__":
    _stand_guard()
