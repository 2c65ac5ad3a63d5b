"""Turns a request to terminate into an exception. Python's default is to die without running `finally`."""

from __future__ import annotations

import contextlib
import os
import signal
import threading
from collections.abc import Iterator

TERMINATING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


@contextlib.contextmanager
def exit_on_termination() -> Iterator[None]:
    """Raise SystemExit at the first such signal. The program's own handlers, and nohup's, stay in place."""
    owner, received = os.getpid(), False

    def handle(number: int, _: object) -> None:
        nonlocal received
        if os.getpid() != owner:  # A forked child inherits this handler.
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        elif not received:  # Schedulers repeat the signal, which must not cut the clean-up short.
            received = True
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
