"""A file's rows as results for a study."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

from nextpoint_server.problem.errors import Invalid, Refusal, shown
from nextpoint_server.problem.fields import Outputs, Setting, Value, is_number, storable
from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets.choices import Choices, says_absent
from nextpoint_server.sheets.columns import Key, declared_unit, is_study_mark
from nextpoint_server.sheets.curves import read_curve, samples_in, with_curves_joined
from nextpoint_server.sheets.escaping import TRUTHS, is_escaped, unescape
from nextpoint_server.sheets.files import ReadOptions, tables_in
from nextpoint_server.sheets.header import find_header
from nextpoint_server.sheets.layout import data_rows
from nextpoint_server.sheets.numbers import Numbers, check_calculated, is_simple_number
from nextpoint_server.sheets.status import OPEN, Statuses
from nextpoint_server.sheets.table import BadCell, Cell, is_blank, refusal_at, says_later, text_of

_NO_FAILURE = ("no", "none", "false", "0", "-")
_LONGEST_NOTE, _LONGEST_VALUE, _LONGEST_NAME = 10_000, 1000, 200


@dataclass(slots=True)
class Entry:
    """One row. Empty cells are left out of its maps."""

    row: int
    setting: Setting = field(default_factory=dict)
    outputs: Outputs = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    later: frozenset[str] = frozenset()
    """The outputs that it says are still to come."""
    note: str | None = None
    state: str | None = None
    failure: str | None = None
    bad_setting: bool | None = None
    trial: int | None = None
    study: str | None = None
    """The mark of the study whose export or run sheet the row comes from."""
    moment: str | None = None
    """The end of that mark, which says when the row's trial came about."""
    unfinished: str | None = None
    """What says that the run was still going. Its readings count only for the open trial that its id names."""
    completes: frozenset[tuple[str, str]] = frozenset()
    """The stored curves, by output and digest, that differ from the row's only in samples that they lack."""

    @property
    def failed(self) -> bool:
        return self.state == "failed" or self.failure is not None

    @property
    def exported(self) -> bool:
        """It had its result when it left a study."""
        return self.study is not None and self.state in ("completed", "failed", "waiting")


class Sheet:
    """Raises a `Refusal` for the first cell that cannot be read in exactly one way."""

    def __init__(self, data: bytes, problem: Problem, options: ReadOptions) -> None:
        self._problem = problem
        tables = [with_curves_joined(problem, table) for table in tables_in(data, problem, options)]
        self.header = find_header(problem, tables, options)
        self.table, self._columns = self.header.table, self.header.columns
        with self.header.showing_columns():
            self._read(options)

    def _read(self, options: ReadOptions) -> None:
        problem = self._problem
        self.header.check()
        self._rows, summaries = data_rows(problem, self.header)
        self.skipped = {row: f"{shown(label)} marks a summary" for row, label in summaries.items()}
        """The rows that are not among the entries, each with the reason."""
        self.first_row = self._rows[0][0] if self._rows else None
        marks = self._columns.get(("own", "study"))
        # Other people's tables have a column of this name too.
        if marks and self._rows and not any(is_study_mark(cells[marks.index]) for _, cells in self._rows):
            del self._columns["own", "study"]
        self._is_ours = ("own", "study") in self._columns
        self._statuses = Statuses(self.header, self._rows)
        self.warnings = self._statuses.warnings
        needed = () if self._is_ours else (*problem.space.stated, *problem.required, *problem.conditions)
        self.missing = next((name for name in needed if not self.has(name)), None)
        """Only a file of outputs that came later may lack a column. It has ids in place of settings."""
        kinds = {kind for kind, _ in self._columns}
        if self.missing and not (("own", "id") in self._columns and "output" in kinds and "parameter" not in kinds):
            raise self.header.missing(self.missing)
        parameters = problem.definition.parameters
        self._choices = {name: Choices(item) for name, item in parameters.items() if item.choices}
        numeric = [column.index for key, column in self._columns.items() if self._holds_numbers(key)]
        curves = {
            it.index for key, it in self._columns.items() if key[0] == "output" and key[1] in problem.lists.curves
        }
        cells = (
            (number, cell)
            for number, row in self._rows
            for index in numeric
            if not says_later(row[index])
            for cell in (samples_in(row[index]) if index in curves else (row[index],))
        )
        self._settings = {
            column.index: parameters[name] for (kind, name), column in self._columns.items() if kind == "parameter"
        }
        ranged = [(index, parameter) for index, parameter in self._settings.items() if parameter.numeric]
        settings = ((number, row[index], parameter) for number, row in self._rows for index, parameter in ranged)
        self.numbers = Numbers(cells, options.decimal, self.table.separator, settings)
        self.ignored_columns = self._ignored()
        # The row's origin comes first, since it bears on how values are read. These take the study's order.
        order = {name: place for place, name in enumerate((*parameters, *problem.definition.outputs))}
        readers = sorted(self._columns.items(), key=lambda one: (one[0][0] != "own", order.get(one[0][1], len(order))))
        self._readers = [(*key, column, declared_unit(problem, key[1]) or column.unit) for key, column in readers]
        # Each row's cells are let go as it is read.
        self._rows.reverse()
        self.entries = list(filter(None, (self._entry(*self._rows.pop()) for _ in range(len(self._rows)))))
        if not self._is_ours:
            self._check_verdicts()

    def has(self, name: str) -> bool:
        return ("parameter", name) in self._columns or ("output", name) in self._columns

    def refusal(self, row: int, key: Key, complaint: str, code: str, kind: type[Refusal] = Invalid) -> Refusal:
        column = self._columns.get(key) or self._columns.get(("extra", key[1]))
        return refusal_at(row, column.header if column else key[1], complaint, code, kind)

    def _holds_numbers(self, key: Key) -> bool:
        kind, name = key
        return kind in ("output", "error") or (kind == "parameter" and self._problem.space.parameters[name].numeric)

    def _ignored(self) -> list[str]:
        unread = () if self._is_ours else ("derived",)
        used = {column.index for (kind, _), column in self._columns.items() if kind not in unread}
        used |= {column.index for column in self.header.also_read}
        if not self._is_ours and (ids := self._columns.get(("own", "id"))):
            used.remove(ids.index)
        return [
            self.header.label(index)
            for index, text in enumerate(self.header.texts)
            if index not in used and (text or not all(is_blank(cells[index]) for _, cells in self._rows))
        ]

    def _why_skipped(self, cells: list[Cell], state: str | None, source: str) -> str | None:
        """Such a row is not even read, since it may hold anything."""
        if state == "void" or (state in OPEN and not self._is_ours and ("own", "id") not in self._columns):
            return source
        if state == "failed" and not self._is_ours:
            words = (text_of(cells[index]).strip() for index, item in self._settings.items() if not item.when)
            if any(word.lower() in ("", "nan") for word in words):
                return f"{source}, and its setting is not complete"
        return None

    def _entry(self, row: int, cells: list[Cell]) -> Entry | None:
        state, source = self._statuses.of(cells)
        if reason := self._why_skipped(cells, state, source):
            self.skipped[row] = reason
            return None
        entry = Entry(row, state=state)
        if self._is_ours and self._statuses.is_waiting(cells):
            outputs = (name for name in self._problem.definition.outputs if self.has(name))
            later = (name for name in outputs if is_blank(cells[self._columns["output", name].index]))
            entry.state, entry.later = "waiting", frozenset(later)
        for kind, name, column, unit in self._readers:
            cell = cells[column.index]
            if is_blank(cell) or (kind == "parameter" and says_absent(self._settings[column.index], cell)):
                continue
            try:
                if kind == "parameter":
                    entry.setting[name] = self._parameter(name, cell, unit, entry)
                elif kind == "output" and name not in self._problem.conditions and says_later(cell):
                    entry.later |= {name}
                elif kind == "output" and (length := self._problem.lists.curves.get(name)):
                    entry.outputs[name] = read_curve(cell, self.numbers, unit, length)
                elif kind == "output" and name in self._problem.conditions:
                    entry.outputs[name] = _finite_or_none(self.numbers.read(cell, unit))
                elif kind == "output":
                    entry.outputs[name] = self._reading(cell, unit)
                elif kind == "extra":
                    entry.outputs[_kept(name, _LONGEST_NAME)] = self._extra(cell)
                elif kind == "error":
                    self._error(name, cell, unit, entry)
                elif kind == "own" and name != "state":
                    self._own(name, cell, entry)
            except BadCell as error:
                raise refusal_at(row, column.header, str(error), error.code) from None
        if entry.failure and entry.failure.lower() in _NO_FAILURE and entry.state != "failed":
            entry.failure = None
        if state == "failed" and not entry.failure:
            entry.failure = _printable(self._statuses.reason(cells)) or None
        if state in OPEN and not entry.study:
            entry.unfinished = source
        if not entry.failed and any(reading is not None for reading in entry.outputs.values()):
            self._statuses.check_result(row)
        for name in entry.errors.keys() - entry.outputs.keys():
            complaint = "there is a standard error but no reading; add the reading, or clear this cell"
            raise self.refusal(row, ("error", name), complaint, "bad_cell")
        return entry

    def _parameter(self, name: str, cell: Cell, unit: str | None, entry: Entry) -> Value:
        if choices := self._choices.get(name):
            try:
                return choices.read(cell, self.numbers, unit)
            except BadCell:
                # An amendment may have withdrawn the choice since it was measured.
                past = self._extra(cell) if entry.study and entry.state else None
                if past is None or (self._problem.space.parameters[name].numeric and not is_number(past)):
                    raise
                return past
        if not math.isfinite(value := self.numbers.read(cell, unit)):
            raise BadCell(f"{shown(text_of(cell))} is no setting; write the value that was used, or delete the row")
        return value

    def _reading(self, cell: Cell, unit: str | None) -> float | bool | None:
        verdict = None if isinstance(cell, float) else TRUTHS.get(text_of(cell).strip().lower())
        return _finite_or_none(self.numbers.read(cell, unit)) if verdict is None else verdict

    def _check_verdicts(self) -> None:
        """A formula with no value for a case gives FALSE. Among quantities it would count as 0, and might be best."""
        for name in self._problem.definition.outputs:
            row = next((entry.row for entry in self.entries if isinstance(entry.outputs.get(name), bool)), None)
            if row is not None and any(entry.outputs.get(name) not in (None, 0, 1) for entry in self.entries):
                complaint = "this is true or false, but other rows hold numbers; write the reading, or clear this cell"
                raise self.refusal(row, ("output", name), complaint, "bad_cell")

    def _error(self, name: str, cell: Cell, unit: str | None, entry: Entry) -> None:
        if name in self._problem.lists.curves:
            raise BadCell("a curve takes no error; ignore this column, and declare the curve's noise in the study")
        error = self.numbers.read(cell, unit)
        if error < 0:
            raise BadCell(f"{shown(text_of(cell))} is no standard error; write zero or more, or clear the cell")
        if math.isfinite(error):
            entry.errors[name] = error

    def _extra(self, cell: Cell) -> float | str | bool | None:
        """A value whose type the study does not declare."""
        if isinstance(cell, str) and is_escaped(cell):
            return self._text(cell, _LONGEST_VALUE)
        if isinstance(cell, float) or (isinstance(cell, str) and is_simple_number(cell.strip())):
            return _finite_or_none(self.numbers.read(cell))
        word = text_of(cell).strip().lower()
        return TRUTHS.get(word) if word in TRUTHS or word == "nan" else self._text(cell, _LONGEST_VALUE)

    def _text(self, cell: Cell, longest: int) -> str:
        check_calculated(cell)
        text = _kept(unescape(text_of(cell)), longest)
        if doubt := self.table.doubt(text):
            raise BadCell(doubt, "unknown_encoding")
        return text

    def _own(self, name: str, cell: Cell, entry: Entry) -> None:
        word = text_of(cell).strip()
        if name == "note":
            entry.note = self._text(cell, _LONGEST_NOTE)
        elif name == "failure":
            entry.failure = self._text(cell, _LONGEST_NOTE)
        elif name == "bad_setting":
            entry.bad_setting = TRUTHS.get(word.lower(), word.lower() not in _NO_FAILURE)
        elif name == "id":
            found = re.fullmatch(r"([0-9]{1,15})(?:[.,]0*)?", word)
            entry.trial = int(found[1]) if found else None
        elif is_study_mark(word):
            entry.study, _, moment = word.partition("/")
            entry.moment = moment or None
        else:
            raise BadCell(f"{shown(word)} is no study's mark; put back what it held, or clear the cell")


def _finite_or_none(number: float) -> float | None:
    return number if math.isfinite(number) else None


def _printable(text: str) -> str:
    """Another tool's message, which is no cause to refuse a file."""
    return "".join(filter(str.isprintable, text[:_LONGEST_VALUE]))


def _kept(text: str, longest: int) -> str:
    if len(text) > longest:
        raise BadCell(f"the text is longer than {longest:,} characters; shorten it")
    try:
        return storable(text)
    except ValueError as error:
        raise BadCell(str(error)) from None
