"""What a worker needs of a study. `Study` offers it, and itself starts workers, so it cannot be imported here."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

from nextpoint._curves import CurveFile, Samples
from nextpoint._replies import Batch, StudyInfo
from nextpoint._trial import Trial


class TrialSource(Protocol):
    name: str

    def info(self) -> StudyInfo: ...

    def ask(
        self,
        *,
        worker: str | None,
        wait_seconds: float,
        lease_seconds: float | None,
        key: str | None,
        hold: Mapping[str, Any] | None,
    ) -> Batch: ...

    def add(
        self,
        parameters: Mapping[str, Any],
        outputs: Mapping[str, Any] | None = None,
        *,
        note: str | None = None,
        key: str | None = None,
    ) -> Trial: ...

    def _retrying(self, seconds: float, timeout: float | None = None) -> TrialSource: ...

    def _curve(self, name: str, file: CurveFile, decimal: str | None = None) -> Samples: ...

    def _trial(self, raw: Mapping[str, Any]) -> Trial: ...
