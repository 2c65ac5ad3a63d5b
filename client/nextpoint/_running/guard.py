"""Runs one program, and ends only when every process that descends from it has ended.

A process group is not enough: `timeout`, `mpirun` and daemons leave it. This runs as a script, with the standard
library alone, and apart from the worker, so that it also acts when that is killed.

It reads an order as a line of JSON. One more byte asks it to stop the program, and the end of its input means that the
worker is dead. It writes a line of JSON when the program has started, and one when all is over.
"""

from __future__ import annotations

import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

# So that Ctrl-C reaches the worker alone, and a script's `kill 0` only its own processes.
APART: dict[str, Any]
if sys.platform == "win32":
    APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    APART = {"start_new_session": True}

# For a `tee` that is still writing the program's last lines.
_SETTLING_SECONDS = 1.0
_GRACE_SECONDS = 10.0
_KILLING_SECONDS = 5.0
_TICK = 0.02


class Sessions:
    """Descendants by parentage and by session, on any POSIX system. A daemon that has left both is missed."""

    def __init__(self) -> None:
        self._sessions: set[int] = set()

    def follow(self, pid: int) -> None:
        self._sessions.add(pid)

    def wait_for(self, program: subprocess.Popen[bytes]) -> int:
        return program.wait()

    def members(self) -> list[int]:
        table = self._table()
        found: set[int] = set()
        while (
            more := {
                pid for pid, (parent, session) in table.items() if parent in found or self._is_ours(parent, session)
            }
            - found
        ):
            found |= more
            # Its parent may end first, and then only its session shows whose it is.
            self._sessions |= {table[pid][1] for pid in more}
        return sorted(found)

    def is_empty(self) -> bool:
        return not self.members()

    def end(self, *, force: bool) -> None:
        for pid in self.members():
            with contextlib.suppress(OSError):
                os.kill(pid, getattr(signal, "SIGKILL" if force else "SIGTERM", signal.SIGTERM))

    def _is_ours(self, parent: int, session: int) -> bool:
        return session in self._sessions

    def _table(self) -> dict[int, tuple[int, int]]:
        """The parent and the session of each living process."""
        table: dict[int, tuple[int, int]] = {}
        if sys.platform != "win32":
            listing = subprocess.run(["/bin/ps", "-A", "-o", "pid=", "-o", "ppid=", "-o", "stat="], capture_output=True)
            for pid, parent, state in map(bytes.split, listing.stdout.splitlines()):
                with contextlib.suppress(OSError):
                    table |= {} if state.startswith(b"Z") else {int(pid): (int(parent), os.getsid(int(pid)))}
        return table


class Subreaper(Sessions):
    """Linux makes this process the parent of every orphan among its descendants, so that none is missed."""

    def __init__(self) -> None:
        super().__init__()
        set_child_subreaper = 36
        ctypes.CDLL(None).prctl(set_child_subreaper, *map(ctypes.c_ulong, (1, 0, 0, 0)))

    def wait_for(self, program: subprocess.Popen[bytes]) -> int:
        while True:
            pid, status = os.waitpid(-1, 0)
            if pid == program.pid:
                return os.waitstatus_to_exitcode(status)

    def is_empty(self) -> bool:
        """A look through all processes could miss one that forks and exits meanwhile, as a daemon does."""
        try:
            while os.waitpid(-1, getattr(os, "WNOHANG", 0))[0]:
                pass
        except ChildProcessError:
            return super().is_empty()
        return False

    def _is_ours(self, parent: int, session: int) -> bool:
        return parent == os.getpid() or session in self._sessions

    def _table(self) -> dict[int, tuple[int, int]]:
        table = {}
        for name in filter(str.isdigit, os.listdir("/proc")):
            with contextlib.suppress(OSError, ValueError), open(f"/proc/{name}/stat", "rb") as file:
                state, parent, _, session, *rest = file.read().rpartition(b")")[2].split()
                # A process whose first thread has ended shows as a zombie while its others work on.
                if state != b"Z" or int(rest[13]) > 1:
                    table[int(name)] = int(parent), int(session)
        return table


class Job(Sessions):
    """Windows puts every descendant of this process into its job, and ends them all if this process is killed."""

    _EXTENDED_LIMITS, _PROCESS_IDS, _KILL_ON_CLOSE = 9, 3, 0x2000

    class Limits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION"""

        _fields_ = (
            ("times", ctypes.c_int64 * 2),
            ("flags", ctypes.c_uint32),
            ("working_set", ctypes.c_size_t * 2),
            ("processes", ctypes.c_uint32),
            ("affinity", ctypes.c_size_t),
            ("classes", ctypes.c_uint32 * 2),
            ("io", ctypes.c_uint64 * 6),
            ("memory", ctypes.c_size_t * 4),
        )

    class Ids(ctypes.Structure):
        """JOBOBJECT_BASIC_PROCESS_ID_LIST"""

        _fields_ = (("assigned", ctypes.c_uint32), ("listed", ctypes.c_uint32), ("ids", ctypes.c_size_t * 4096))

    def __init__(self, kernel: Any) -> None:
        super().__init__()
        self._kernel = kernel
        kernel.CreateJobObjectW.restype = ctypes.c_void_p
        self._job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))
        limits, this_process = self.Limits(flags=self._KILL_ON_CLOSE), ctypes.c_void_p(-1)
        if not (
            kernel.SetInformationJobObject(
                self._job, self._EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits)
            )
            and kernel.AssignProcessToJobObject(self._job, this_process)
        ):
            raise OSError("Windows refused a job object, without which the run could not be stopped")

    def members(self) -> list[int]:
        found = self.Ids()
        self._kernel.QueryInformationJobObject(
            self._job, self._PROCESS_IDS, ctypes.byref(found), ctypes.sizeof(found), None
        )
        return [pid for pid in found.ids[: found.listed] if pid != os.getpid()]


def descendants() -> Sessions:
    """To be called before the program starts."""
    if sys.platform == "win32":
        return Job(ctypes.WinDLL("kernel32"))
    return Subreaper() if sys.platform == "linux" else Sessions()


def end_all(tree: Sessions, hurry: Callable[[], bool]) -> list[int]:
    """Gently, unless in a hurry, and then by force. Gives the survivors, such as a process of another user."""
    if not hurry():
        tree.end(force=False)
        _wait_until(lambda: hurry() or tree.is_empty(), _GRACE_SECONDS)

    def is_over() -> bool:
        tree.end(force=True)
        return tree.is_empty()

    return [] if _wait_until(is_over, _KILLING_SECONDS) else tree.members()


def _wait_until(condition: Callable[[], bool], seconds: float) -> bool:
    deadline, pause = time.monotonic() + seconds, _TICK
    while not (holds := condition()) and time.monotonic() < deadline:
        time.sleep(pause)
        pause = min(2 * pause, 10 * _TICK)
    return holds


def _say(**fields: Any) -> None:
    with contextlib.suppress(OSError):
        os.write(1, json.dumps(fields).encode() + b"\n")


def _start(order: dict[str, Any]) -> subprocess.Popen[bytes]:
    out, err = (os.path.join(order["folder"], name) for name in order["logs"])
    with open(out, "wb") as stdout, open(err, "wb") as stderr:
        return subprocess.Popen(
            order["command"],
            cwd=order["folder"],
            env=order["environment"],
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            **APART,
        )


def _has_content(path: str) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) > 0


def _watch(program: subprocess.Popen[bytes], tree: Sessions, timeout: float | None, awaited: str | None) -> None:
    news, orphaned, stopping = threading.Event(), threading.Event(), threading.Event()
    codes: list[int] = []
    moments: list[float] = []

    def listen() -> None:
        with contextlib.suppress(OSError):
            while os.read(0, 1):
                stopping.set()
                news.set()
        orphaned.set()
        stopping.set()
        news.set()

    def wait() -> None:
        with contextlib.suppress(ChildProcessError):  # It was stopped, and has been collected already.
            code = tree.wait_for(program)
            while awaited and not (_has_content(awaited) or tree.is_empty()):
                if stopping.wait(10 * _TICK):
                    return
            moments.append(time.time())
            codes.append(code)
        news.set()

    for task in (listen, wait):
        threading.Thread(target=task, daemon=True).start()
    in_time = news.wait(timeout and min(timeout, threading.TIMEOUT_MAX))
    cause = "exit" if codes else "stopped" if in_time else "timeout"
    stopping.set()
    is_over = cause == "exit" and _wait_until(tree.is_empty, 0 if orphaned.is_set() else _SETTLING_SECONDS)
    _say(
        cause=cause,
        code=codes[0] if cause == "exit" else None,
        survivors=[] if is_over else end_all(tree, orphaned.is_set),
        ended_at=moments[0] if cause == "exit" else None,
    )


def main(tree_of: Callable[[], Sessions] = descendants) -> None:
    # A scheduler's signal is for the worker, which then needs its guard for a moment longer. The program would inherit
    # an ignored signal, but no handler.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK", "SIGUSR1", "SIGUSR2"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) != signal.SIG_IGN:
            signal.signal(getattr(signal, name), lambda *_: None)
    try:
        order = json.loads(sys.stdin.buffer.readline())
        tree = tree_of()
        program = _start(order)
    except (OSError, ValueError) as error:
        _say(error=str(error))
        return
    tree.follow(program.pid)
    _say(pid=program.pid)
    _watch(program, tree, order["timeout"], order.get("awaited"))


if __name__ == "__main__":
    main()
