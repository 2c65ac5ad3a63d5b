"""Heartbeats for one running trial."""

from __future__ import annotations

import threading
from collections import deque
from typing import Self

from nextpoint._running.progress import Pace, Report, beat, objection
from nextpoint._trial import Trial

# Also how long a run may go on after it has been stopped, or an amendment has made it unsafe.
_LONGEST_INTERVAL = 15.0
_MOST_UNSENT = 100


class Heartbeat:
    """Beats in a thread of its own, so that a silent server never delays keeping a result."""

    def __init__(self, trial: Trial, lease_seconds: float) -> None:
        self._trial = trial
        self._interval = min(lease_seconds / 4, _LONGEST_INTERVAL)
        self._news, self._is_done = threading.Event(), False
        self._pace, self._unsent = Pace(), deque[Report](maxlen=_MOST_UNSENT)
        self._held_back: Report | None = None

    def __enter__(self) -> Self:
        threading.Thread(target=self._beat, name=f"nextpoint-heartbeat-{self._trial.id}", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_done = True
        self._news.set()

    @property
    def objection(self) -> str | None:
        return objection(self._trial)

    @property
    def has_failed(self) -> bool:
        return self._trial.state == "failed"

    def report(self, report: Report) -> None:
        """It goes out at once or, if it adds little to the last, with the next beat."""
        self._held_back = None if self._pace.is_due(report.progress) else report
        if self._held_back is None:
            self._unsent.append(report)
            self._news.set()

    def _beat(self) -> None:
        while True:
            if not self._unsent:
                self._news.wait(self._interval)
                self._news.clear()
            if self._is_done:
                return
            beat(self._trial, self._unsent.popleft() if self._unsent else self._held_back)
