"""Trials as CSV or xlsx: the export, and the run sheet for a rig with no network."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from nextpoint_server.problem.curves import is_reference, length_of
from nextpoint_server.problem.digits import to_dial
from nextpoint_server.problem.errors import Conflict
from nextpoint_server.problem.fields import Outputs, Value
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import has_curve, samples_of
from nextpoint_server.sheets.columns import (
    EXTRA_PREFIX,
    SUGGESTED_PREFIX,
    Vocabulary,
    declared_unit,
    error_header,
    own_header,
    with_unit,
)
from nextpoint_server.sheets.curves import sample_headers
from nextpoint_server.sheets.writing import write_csv, write_xlsx
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import StudyRow, TrialRow, TrialState
from nextpoint_server.studies.browsing.listing import get_study
from nextpoint_server.studies.core.recalls import why_unsafe
from nextpoint_server.studies.core.stored_study import StoredStudy, reading
from nextpoint_server.studies.core.views import timestamp
from nextpoint_server.studies.runtime.service import Service
from nextpoint_server.studies.trials.leases import reading_current
from nextpoint_server.studies.trials.telling import OPEN_STATES

Format = Literal["csv", "xlsx"]
_WRITERS = {"csv": write_csv, "xlsx": write_xlsx}
_PAGE = 2000
_FORMER_PREFIX = "former."
_LAST_COLUMNS = ("feasible", "note", "failure", "bad_setting", "why", "worker", "asked_at", "told_at", "study")


def study_mark(study: StudyRow) -> str:
    """Ties a row to its study. The name is for people: another server may have a study of the same name."""
    return f"{study.name}@{hashlib.blake2b(study.created_at.hex().encode(), digest_size=4).hexdigest()}"


def moment_mark(seconds: float) -> str:
    return f"{int(seconds * 1000):x}"


def _row_mark(of_study: str, trial: TrialRow) -> str:
    """Ties a row to its trial too, whose number a restored database gives out again."""
    seconds = trial.asked_at or trial.told_at
    return f"{of_study}/{moment_mark(seconds)}" if seconds else of_study


async def export(
    service: Service, name: str, form: Format, state: TrialState | None = None, after: int = 0, limit: int | None = None
) -> bytes:
    # This ends overdue leases, which a worker cannot: it only reads.
    await service.run(get_study, name)
    return await service.compute_file(_export, name, form, state, after, limit)


def run_sheet(database: Database, name: str, form: Format, numbers: Sequence[int] | None = None) -> bytes:
    """Of the running trials that are safe to run and the waiting ones, unless `numbers` are given."""
    with reading_current(database, name) as stored:
        problem, mark = stored.problem, study_mark(stored.study)
        if numbers is None:
            trials = [trial for trial in stored.store.running() if not why_unsafe(problem, trial)] + stored.waiting()
        else:
            trials = [stored.trial(number) for number in dict.fromkeys(numbers)]
        readings = {trial.number: _so_far(stored, trial) for trial in trials if trial.state == "waiting"}
    for trial in (trial for trial in trials if trial.number not in readings):
        if trial.state not in OPEN_STATES:
            detail = f"trials: trial {trial.number} is already {trial.state}; leave it out"
            raise Conflict(detail, field="trials", code="trial_not_running")
        if complaint := why_unsafe(problem, trial):
            detail = f"trials: trial {trial.number} has become unsafe ({complaint}); void or release it"
            raise Conflict(detail, field="trials", code="trial_unsafe")
    parameters = problem.definition.parameters
    outputs = [(header, name) for name in _declared(problem) for header in _headers(problem, name)]
    columns = [*zip(parameters, parameters, strict=True), *outputs]
    named = [with_unit(header, declared_unit(problem, name)) for header, name in columns]
    # The mark goes last, where a stray separator in any cell before it pushes it out of the table and is noticed.
    header = [own_header(problem, "id"), *named, *(own_header(problem, own) for own in ("note", "failure", "study"))]
    blanks = [None] * len(outputs)

    def row(trial: TrialRow) -> list[Value | None]:
        setting = trial.parameters if trial.number in readings else to_dial(problem, trial.parameters)
        cells = readings.get(trial.number, blanks)
        return [trial.number, *map(setting.get, parameters), *cells, trial.note, None, _row_mark(mark, trial)]

    return _WRITERS[form](header, map(row, trials))


def _so_far(stored: StoredStudy, trial: TrialRow) -> list[Value | None]:
    """A waiting trial's readings. The word in place of the others shows that it must not be run again."""
    layout, cells = _Layout(stored, iter(())), []
    for name in _declared(stored.problem):
        first, *others = layout.cells(trial.outputs or {}, name)
        cells += ["later" if name in (trial.later or ()) else first, *others]
    return cells


def _declared(problem: Problem) -> list[str]:
    """What is read at the rig."""
    return [*problem.conditions, *problem.definition.outputs]


def _headers(problem: Problem, output: str) -> list[str]:
    if length := problem.lists.curves.get(output):
        return sample_headers(output, length)
    return [output if output in problem.definition.outputs or output in problem.conditions else EXTRA_PREFIX + output]


def _former_name(problem: Problem, name: str) -> str:
    """As it was, unless an import would take it for something else."""
    [meaning] = Vocabulary(problem).meanings_of([name])
    return _FORMER_PREFIX + name if meaning.keys else name


def _error_header(problem: Problem, name: str) -> str:
    """A curve has an error only from when it was a plain number."""
    return _FORMER_PREFIX * (name in problem.lists.curves) + error_header(problem, name)


def _export(
    database: Database, name: str, form: Format, state: TrialState | None, after: int, limit: int | None
) -> bytes:
    with reading(database, name) as stored:
        # Two passes over one snapshot, since the columns depend on the trials, and these may not fit in memory.
        layout = _Layout(stored, _trials(stored, state, after, limit))
        # Scripts read the CSV file, and find its columns by their bare names.
        header = layout.header(with_units=form == "xlsx")
        return _WRITERS[form](header, map(layout.row, _trials(stored, state, after, limit)))


def _trials(stored: StoredStudy, state: TrialState | None, after: int, limit: int | None) -> Iterator[TrialRow]:
    left = stored.study.last_trial if limit is None else limit
    while left and (page := stored.store.page(after, min(left, _PAGE), state)):
        yield from page
        after, left = page[-1].number, left - len(page)


class _Layout:
    """Columns for errors, undeclared outputs and suggested settings appear only if some trial has them."""

    def __init__(self, stored: StoredStudy, trials: Iterator[TrialRow]) -> None:
        self._problem, self._mark, self._load = stored.problem, study_mark(stored.study), stored.samples
        self._outputs = dict.fromkeys(_declared(stored.problem))
        self._errors: dict[str, None] = {}
        self._suggested: list[str] = []
        self._dropped: dict[str, None] = {}
        self._former: dict[str, int] = {}
        """The most samples of each reading that an amendment has dropped as a curve, or given another shape."""
        for trial in trials:
            for name, value in (trial.outputs or {}).items():
                if self._is_former(name, value):
                    self._former[name] = max(length_of(value), self._former.get(name, 0))
                else:
                    self._outputs.setdefault(name)
            self._dropped |= dict.fromkeys(trial.dropped or ())
            self._errors |= dict.fromkeys(trial.errors or ())
            self._suggested = list(trial.suggested or self._suggested)

    def header(self, with_units: bool) -> list[str]:
        problem, count = self._problem, len(self._problem.objectives)
        declared = (*problem.definition.parameters, *_declared(problem)) if with_units else ()
        units = {name: declared_unit(problem, name) for name in declared}
        return [
            own_header(problem, "id"),
            own_header(problem, "state"),
            *(with_unit(name, units.get(name)) for name in problem.definition.parameters),
            *(_former_name(problem, name) for name in self._dropped),
            *(with_unit(header, units.get(name)) for name in self._outputs for header in _headers(problem, name)),
            *(
                header
                for name, length in self._former.items()
                for header in sample_headers(_former_name(problem, name), length)
            ),
            *(with_unit(_error_header(problem, name), units.get(name)) for name in self._errors),
            *(with_unit(SUGGESTED_PREFIX + name, units.get(name)) for name in self._suggested),
            *([own_header(problem, "objective")] if count == 1 else (f"objectives.{i + 1}" for i in range(count))),
            *(own_header(problem, name) for name in _LAST_COLUMNS),
        ]

    def row(self, trial: TrialRow) -> list[Value | None]:
        return [
            trial.number,
            trial.state,
            *(trial.parameters[name] for name in self._problem.definition.parameters),
            *map((trial.dropped or {}).get, self._dropped),
            *(cell for name in self._outputs for cell in self.cells(trial.outputs or {}, name)),
            *(cell for name in self._former for cell in self._former_cells(trial.outputs or {}, name)),
            *map((trial.errors or {}).get, self._errors),
            *map((trial.suggested or {}).get, self._suggested),
            *(trial.objectives or (None,) * len(self._problem.objectives)),
            trial.feasible,
            trial.note,
            # An attempt that was retried has a reason too, by which an import would fail it.
            trial.failure if trial.state != "released" else None,
            trial.condemned if trial.state == "failed" else None,
            trial.why,
            trial.worker,
            *(None if seconds is None else timestamp(seconds) for seconds in (trial.asked_at, trial.told_at)),
            _row_mark(self._mark, trial),
        ]

    def cells(self, outputs: Outputs, name: str) -> list[Value | None]:
        """NaN says that a reading was lost. A whole curve that was lost has it in its first column alone."""
        if (length := self._problem.lists.curves.get(name)) and has_curve(self._problem, outputs, name):
            return list(samples_of(self._problem, outputs, name, self._load).tolist())
        if self._is_former(name, value := outputs.get(name)):
            return [None] * (length or 1)
        first = value if isinstance(value, str | float | int) else math.nan if name in outputs else None
        return [first, *[None] * ((length or 1) - 1)]

    def _is_former(self, name: str, value: object) -> bool:
        length = self._problem.lists.curves.get(name)
        return value["length"] != length if is_reference(value) else bool(length) and value is not None

    def _former_cells(self, outputs: Outputs, name: str) -> list[Value | None]:
        cells: list[Any] = []
        if self._is_former(name, value := outputs.get(name)):
            cells = self._load(value["digest"]).tolist() if is_reference(value) else [value]
        return cells + [None] * (self._former[name] - len(cells))
