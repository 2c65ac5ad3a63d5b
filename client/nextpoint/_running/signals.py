"""Turns a request to terminate into an exception. Python's default is to die without running `finally`."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Iterator

TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
# The signal that is ending the work of the main thread, if one is.
_received: list[int] = []


def exit_if_terminated() -> None:
    """Again, after a user's function that may have caught the first exit and returned what it had so far."""
    if _received and threading.current_thread() is threading.main_thread():
        raise SystemExit(128 + _received[0])


@contextlib.contextmanager
def exit_on_termination() -> Iterator[None]:
    """Raise SystemExit at the first such signal. The program's own handlers, and nohup's, stay in place."""
    owner = os.getpid()

    def handle(number: int, _: object) -> None:
        if os.getpid() != owner:  # A forked child inherits this handler.
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        elif not _received:  # Schedulers repeat the signal, which must not cut the clean-up short.
            _received.append(number)
            raise SystemExit(128 + number)

    in_main_thread = threading.current_thread() is threading.main_thread()
    ours = [number for number in TERMINATING if in_main_thread and signal.getsignal(number) == signal.SIG_DFL]
    for number in ours:
        signal.signal(number, handle)
    try:
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
        if ours:
            _received.clear()
