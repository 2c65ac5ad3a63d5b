"""A run's progress and values so far: from a function's calls, or a program's printed lines."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from nextpoint import _json
from nextpoint._errors import ConflictError, InvalidError, NextpointError
from nextpoint._trial import Trial

# A loop may report at every step. It is sent when it has come this much further, or after so many seconds.
_LEAST_ADVANCE, _LONGEST_SILENCE = 0.01, 5.0


@dataclass(frozen=True)
class Report:
    progress: float | None
    outputs: dict[str, float | None]


class Stopped(BaseException):
    """Ends a function whose run should end. No `except Exception` in it takes that for a fault."""


class Pace:
    def __init__(self) -> None:
        self._progress, self._at = -math.inf, -math.inf

    def is_due(self, progress: float | None) -> bool:
        """If so, it counts as sent."""
        has_moved = progress is not None and round(abs(progress - self._progress), 9) >= _LEAST_ADVANCE
        if is_due := has_moved or time.monotonic() - self._at >= _LONGEST_SILENCE:
            self._progress, self._at = self._progress if progress is None else progress, time.monotonic()
        return is_due


def objection(trial: Trial) -> str | None:
    """Why its run should end. Leases that have expired are no reason: a late result is accepted."""
    if trial.unsafe:
        return f"no longer safe: {trial.unsafe}"
    is_failed = trial.state == "failed" and not (trial.failure or "").startswith("its lease expired")
    return f"already {trial.state}" if is_failed or trial.state in ("void", "completed", "stopped") else None


def beat(trial: Trial, report: Report | None) -> None:
    """No run is given up because the server is away, or is too old to take a report."""
    with contextlib.suppress(NextpointError):
        try:
            trial.heartbeat(**vars(report) if report else {})
        except InvalidError:
            trial.heartbeat()
        except ConflictError:
            # This refuses to become another trial, so a run whose own a restore has lost goes on to its result.
            trial.refresh()


class Progress:
    """What `optimize` gives a function as `progress`. It can be pickled, and then reports from its own process."""

    def __init__(self, trial: Trial, outputs: list[str]) -> None:
        self._trial, self._outputs, self._pace = trial, outputs, Pace()

    def __call__(self, progress: float | None, outputs: Mapping[str, Any] | float | None = None) -> None:
        """Report the share of the run that is done, and the values so far. It raises if the run should end."""
        progress, values = _json.plain([progress, outputs])
        if progress is not None and not (isinstance(progress, int | float) and 0 <= progress <= 1 + 1e-9):
            raise InvalidError(f"progress is {progress!r:.40}; give the share of the run that is done, from 0 to 1")
        if values is not None and not isinstance(values, dict):
            if len(self._outputs) > 1:
                raise InvalidError(f"give the values so far as a dict, with keys such as {self._outputs[0]}")
            values = {self._outputs[0]: values}
        if self._pace.is_due(progress):
            numbers = {name: it for name, it in (values or {}).items() if isinstance(it, int | float)}
            beat(self._trial, Report(progress and min(progress, 1), dict(numbers)))
        if reason := objection(self._trial):
            raise Stopped(reason)
