"""How a study's results have developed, cut down to what a plot can show."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TypeVar

import numpy as np

from nextpoint_server.problem.results import Standing
from nextpoint_server.storage.rows import ANSWERED_STATES, TrialRow, TrialState
from nextpoint_server.studies.core.stored_study import StoredStudy

MOST_POINTS = 600
_MOST_RECORDS = 200
_MOST_FAILURES = 100

_T = TypeVar("_T")


@dataclass(frozen=True)
class Progress:
    total: int
    """How many results there are."""
    results: list[TrialRow]
    """All of them, or an even sample together with the records."""
    records: list[list[tuple[int, float]]]
    """For each objective, the feasible trials that bettered it, with their values."""
    failed: list[int]


def progress(stored: StoredStudy, wanted: Collection[int], with_cheap: bool = False) -> Progress:
    """The `wanted` results are always among those given."""
    store = stored.store
    feasible = store.objectives(Standing.FEASIBLE)
    standings = store.column("standing", None)
    others = [number for number, it in standings.items() if it and (with_cheap or it != Standing.CHEAP)]
    numbers = sorted([number for number, _ in feasible] + others)
    records = [
        evenly(_records([(number, values[i]) for number, values in feasible], objective.sign), _MOST_RECORDS)
        for i, objective in enumerate(stored.problem.objectives)
    ]
    kept = {*evenly(numbers, MOST_POINTS), *wanted, *(number for steps in records for number, _ in steps)}
    failed = store.numbers(0, stored.study.last_trial, "failed", newest_first=False)
    results = [trial for trial in store.numbered(kept) if trial.standing is not None]
    return Progress(len(numbers), results, records, evenly(failed, _MOST_FAILURES))


def costs_so_far(stored: StoredStudy) -> dict[int, float] | None:
    """In a study with levels: by trial, what it and all that were run before it have cost, in true experiments."""
    if not (levels := stored.problem.levels):
        return None
    states: tuple[TrialState, ...] = (*ANSWERED_STATES, "stopped")
    settings = {n: it for state in states for n, it in stored.store.column("parameters", state).items()}
    numbers = sorted(settings)
    return dict(zip(numbers, map(float, accumulate(levels.cost(settings[n]) for n in numbers)), strict=True))


def evenly(items: Sequence[_T], most: int) -> list[_T]:
    """With the first and the last."""
    return [items[i] for i in np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def _records(values: list[tuple[int, float]], sign: float) -> list[tuple[int, float]]:
    records: list[tuple[int, float]] = []
    for number, value in values:
        if not records or sign * value < sign * records[-1][1]:
            records.append((number, value))
    return records
