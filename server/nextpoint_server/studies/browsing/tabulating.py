"""One page of a study's trials, in any order."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Literal

from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import TrialState
from nextpoint_server.studies.core.stored_study import StoredStudy, reading
from nextpoint_server.studies.core.views import Trial, trial_view

PAGE_SIZE = 25
QUICK_TO_SORT = 300
"""More trials than this are sorted in a worker process."""
Filter = TrialState | Literal["feasible", "infeasible"]
_VERDICTS = {"feasible": True, "infeasible": False}
_PLAIN_FIELDS = ("state", "worker", "why", "note", "told_at")
_COMPOUND_FIELDS = ("parameters", "outputs", "objectives")


@dataclass(frozen=True)
class Order:
    column: str = "id"
    """A trial's field, or a part of one: `parameters.x`, `outputs.f`, `objectives.0`."""
    descending: bool = True
    state: Filter | None = None
    page: int = 1

    @property
    def reads_every_trial(self) -> bool:
        return self.state in _VERDICTS or self.is_by_value

    @property
    def is_by_value(self) -> bool:
        return self.column in _PLAIN_FIELDS or self.column.partition(".")[0] in _COMPOUND_FIELDS


@dataclass(frozen=True)
class TrialTable:
    trials: list[Trial]
    total: int
    page: int
    pages: int


def trial_table(database: Database, name: str, order: Order) -> TrialTable:
    """A page past the end gives the last one."""
    with reading(database, name) as stored:
        state = None if order.state in ("feasible", "infeasible") else order.state
        ordered = _chosen(stored, order, state) if order.reads_every_trial else None
        in_state = stored.study.counts[state] if state else stored.study.last_trial
        total = in_state if ordered is None else len(ordered)
        pages = max(math.ceil(total / PAGE_SIZE), 1)
        page = min(order.page, pages)
        skip = (page - 1) * PAGE_SIZE
        if ordered is not None:
            numbers = ordered[skip : skip + PAGE_SIZE]
        else:
            numbers = stored.store.numbers(skip, PAGE_SIZE, state, order.descending)
        trials = {trial.number: trial_view(stored.problem, trial) for trial in stored.store.numbered(numbers)}
        return TrialTable([trials[number] for number in numbers], total, page, pages)


def _chosen(stored: StoredStudy, order: Order, state: TrialState | None) -> list[int]:
    if order.state not in _VERDICTS:
        return _sorted(stored, order, state)
    verdicts = stored.store.column("feasible", state)
    numbers = _sorted(stored, order, state) if order.is_by_value else sorted(verdicts, reverse=order.descending)
    return [number for number in numbers if verdicts[number] is _VERDICTS[order.state]]


def _sorted(stored: StoredStudy, order: Order, state: TrialState | None) -> list[int]:
    """Here rather than in SQL, which holds the values as JSON text. Trials without a value come last either way."""
    field, _, part = order.column.partition(".")
    values = {number: _part(whole, part) for number, whole in sorted(stored.store.column(field, state).items())}
    keys = {number: _key(value) for number, value in values.items() if value is not None}
    return sorted(keys, key=keys.__getitem__, reverse=order.descending) + [n for n in values if n not in keys]


def _part(whole: Any, part: str) -> Any:
    if isinstance(whole, list):
        whole = {str(index): value for index, value in enumerate(whole)}
    return whole.get(part) if isinstance(whole, dict) else whole


def _key(value: Any) -> tuple[bool, Any]:
    """Choices may mix numbers and texts."""
    return (True, value.casefold()) if isinstance(value, str) else (False, value)
