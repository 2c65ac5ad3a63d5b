"""Repeats of earlier settings, by which drift and the effect of conditions are told from progress."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.task import Task

_EVERY = 10


def due_repeats(task: Task, records: Sequence[Record], dataset: Dataset) -> Array:
    """Points of which one should be repeated now, the most telling first. Mostly there are none."""
    problem, none = task.problem, dataset.points[:0]
    # Under known noise, the model tells the effect of a condition from new settings just as well.
    if not problem.definition.drift and task.declared_noisy:
        return none
    trials = [record for record in records if record.outcome != "withdrawn"]
    latest, last_repeat = dict[str, int](), None
    for place, record in enumerate(trials):
        last_repeat = place if record.keys & latest.keys() else last_repeat
        latest |= dict.fromkeys(record.keys, place)
    since = len(trials) - 1 - (last_repeat if last_repeat is not None else task.dimension + 2 - _EVERY)
    is_last = task.budget is not None and len(trials) + 1 >= task.budget
    if since < _EVERY - 1 or is_last or (not problem.definition.drift and task.noisy and last_repeat is not None):
        return none
    # Of the better settings, whose readings matter anyway, those that were last run longest ago.
    rows = np.flatnonzero(dataset.valid)
    rows = rows[np.lexsort((*dataset.objectives[rows, :1].T, ~dataset.feasible[rows]))][: len(rows) // 2 + 1]
    places = {record.number: max(latest[key] for key in record.keys) for record in trials}
    return np.asarray(dataset.points[sorted(rows.tolist(), key=lambda row: places[int(dataset.numbers[row])])])


def why_repeated(task: Task) -> str:
    return f"replicate, to measure {'the drift' if task.problem.definition.drift else 'the effect of the conditions'}"
