"""Recognizing the rows that a study already has, even after a spreadsheet has rounded them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.curves import is_reference
from nextpoint_server.problem.fields import Outputs, Setting, is_number
from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets.columns import Key
from nextpoint_server.sheets.numbers import PLAIN_RANGE, same_but_for_rounding
from nextpoint_server.sheets.reading import Entry

_ROUNDING = 6e-6
"""The most that rounding moves a value on the scale of `_coordinate`."""
_NEIGHBOURS = 8


@dataclass(frozen=True, slots=True)
class Known:
    """A result that a trial has, or had before it was corrected or voided."""

    trial: int
    failed: bool
    setting: Setting
    outputs: Outputs
    errors: dict[str, float]
    note: str | None
    condemned: bool = False
    outgrown: frozenset[str] = frozenset()
    """The outputs that it lacks and a later result of its trial has. They are no gaps any more."""
    is_waiting: bool = False


def same_value(one: Any, other: Any) -> bool:
    if is_number(one) and is_number(other):
        return same_but_for_rounding(one, other)
    return type(one) is type(other) and bool(one == other)


def same_curve(one: Array, other: Array) -> bool:
    if len(one) != len(other) or not np.allclose(one, other, rtol=0.006, atol=0, equal_nan=True):
        return False
    differing = np.isfinite(one) & (one != other)
    return all(map(same_but_for_rounding, one[differing].tolist(), other[differing].tolist()))


def completes_curve(stored: Array, other: Array) -> bool:
    """Whether the other has what the stored one has, and some of its lost samples too."""
    if len(stored) != len(other) or not np.any(np.isnan(stored) & ~np.isnan(other)):
        return False
    return same_curve(stored, np.where(np.isnan(stored), np.nan, other))


def contradiction(problem: Problem, entry: Entry, known: Known) -> tuple[Key, Any] | None:
    """The first column in which the row says otherwise, with the known value. Filling a gap is no contradiction."""
    for name, value in entry.setting.items():
        if not same_value(value, known.setting[name]):
            return ("parameter", name), known.setting[name]
    for name, reading in entry.outputs.items():
        had = known.outputs.get(name)
        # A reading at a setting that was reported as bad is a second measurement.
        is_closed = name in known.outgrown or (known.condemned and name in known.outputs and name in problem.required)
        if not _is_gap(entry, name, had, is_closed) and not same_value(reading, had):
            return ("output", name), had
    for name, error in entry.errors.items():
        if not same_value(error, known.errors.get(name, error)):
            return ("error", name), known.errors[name]
    recovered = any(name in entry.outputs and name not in known.outputs for name in problem.required)
    # A row with the readings of a failed trial need not say that it failed.
    if entry.failed != known.failed and (entry.failed or recovered):
        return ("own", "state" if entry.state else "failure"), "failed" if known.failed else "completed"
    return None


def _is_gap(entry: Entry, name: str, had: Any, is_closed: bool = False) -> bool:
    return not is_closed and (had is None or (is_reference(had) and (name, had["digest"]) in entry.completes))


def with_gaps_filled(entry: Entry, known: Known, earlier: Sequence[Known]) -> Known:
    """What a correction has taken out of the trial's `earlier` results does not come back."""
    outputs = known.outputs | {
        name: value
        for name, value in entry.outputs.items()
        if value is not None and _is_gap(entry, name, known.outputs.get(name))
        if not any(same_value(value, old.outputs.get(name)) for old in earlier)
    }
    errors = {
        name: error
        for name, error in entry.errors.items()
        if same_value(entry.outputs[name], outputs.get(name))
        if not any(same_value(error, old.errors.get(name)) for old in earlier)
    }
    note = known.note or (entry.note if entry.note and all(entry.note != old.note for old in earlier) else known.note)
    return replace(known, outputs=outputs, errors=errors | known.errors, note=note)


def as_files_may_hold(earlier: Sequence[Known], present: Known) -> list[Known]:
    """A trial's earlier results, each also with the readings that were filled in after it."""
    found: list[Known] = []
    for at, old in enumerate(earlier):
        later = [{name: x for name, x in it.outputs.items() if x is not None} for it in (*earlier[at + 1 :], present)]
        own = {name: value for name, value in old.outputs.items() if value is not None}
        for gained in ({}, *later[-_NEIGHBOURS:]):
            outputs = old.outputs | gained | own
            outgrown = frozenset(name for readings in later for name in readings if outputs.get(name) is None)
            if (form := replace(old, outputs=outputs, outgrown=outgrown)) not in found[-_NEIGHBOURS - 1 :]:
                found.append(form)
    return found


def pair_up(problem: Problem, entries: Sequence[Entry], known: Sequence[Known]) -> dict[int, Known]:
    """The known result of each row that has one, by row. A trial answers for one row, so replicates stay."""
    pairs: dict[int, Known] = {}
    taken: set[int] = set()

    def pair(entry: Entry, candidates: list[Known]) -> bool:
        while candidates and candidates[-1].trial in taken:
            candidates.pop()
        for candidate in candidates[: -_NEIGHBOURS - 1 : -1]:
            shares_a_reading = (
                candidate.failed or candidate.is_waiting or entry.outputs.keys() & candidate.outputs.keys()
            )
            if candidate.trial not in taken and shares_a_reading and not contradiction(problem, entry, candidate):
                pairs[entry.row] = candidate
                taken.add(candidate.trial)
                return True
        return False

    # Exact copies go first, so that a row that is merely close cannot take their trials.
    copies: dict[Hashable, list[Known]] = defaultdict(list)
    for result in reversed(known):
        copies[_content(result)].append(result)
    # Of a lost reading and its replicate, the second is the trial's if its gap was filled meanwhile.
    ordered = sorted(entries, key=lambda entry: None in entry.outputs.values()) if known else []
    left = [entry for entry in ordered if not pair(entry, copies.get(_content(entry), []))]
    by_outputs: dict[tuple[str, ...], list[Known]] = defaultdict(list)
    numbers = [name for name in problem.required if name not in problem.lists.curves]
    for result in reversed(known):
        if result.trial not in taken:
            by_outputs[tuple(name for name in numbers if result.outputs.get(name) is not None)].append(result)
    for outputs, results in sorted(by_outputs.items(), key=lambda item: -len(item[0])):
        left = [
            entry for entry, near in _nearby(problem, outputs, left, results) if not any(pair(entry, n) for n in near)
        ]
    return pairs


def _content(result: Entry | Known) -> Hashable:
    """Only its hash is kept, to save memory: every candidate is compared in full anyway."""
    readings = frozenset((name, _label(value)) for name, value in result.outputs.items() if value is not None)
    return hash((frozenset(result.setting.items()), readings, frozenset(result.errors.items()), result.note))


def _label(value: Any) -> Any:
    return value["digest"] if is_reference(value) else value


def _nearby(
    problem: Problem, outputs: Sequence[str], entries: Sequence[Entry], known: Sequence[Known]
) -> Iterator[tuple[Entry, list[list[Known]]]]:
    """Each row with the known results that rounding could have led to it, nearest first, in groups of equals."""
    if not entries:
        return
    from scipy.spatial import KDTree

    labels: dict[Hashable, int] = {}

    def place(result: Entry | Known) -> tuple[float, ...]:
        values: Mapping[str, Any] = result.outputs | result.setting
        return tuple(_coordinate(values.get(name), labels) for name in (*problem.space.parameters, *outputs))

    at: dict[tuple[float, ...], list[Known]] = defaultdict(list)
    for result in known:
        at[place(result)].append(result)
    groups = list(at.values())
    places = np.array([place(entry) for entry in entries])
    _, nearest = KDTree(list(at)).query(places, _NEIGHBOURS, p=math.inf, distance_upper_bound=_ROUNDING)
    for entry, indices in zip(entries, nearest.tolist(), strict=True):
        yield entry, [groups[index] for index in indices if index < len(groups)]


def _coordinate(value: Any, labels: dict[Hashable, int]) -> float:
    """A number's logarithm, squeezed where spreadsheets keep fewer digits. Anything else gets a place of its own."""
    if not is_number(value) or value == 0:
        return 1000.0 + labels.setdefault((is_number(value), _label(value)), len(labels))
    size = abs(value)
    plain = math.log(min(max(size, PLAIN_RANGE[0]), PLAIN_RANGE[1]))
    return math.copysign(100 + plain + (math.log(size) - plain) / 1000, value)
