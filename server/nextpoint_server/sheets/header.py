"""Finding a file's header, and what each of its columns holds."""

from __future__ import annotations

import itertools
import re
import statistics
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from nextpoint_server.problem.errors import Refusal, one_of, shown
from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets.columns import (
    Column,
    Key,
    Match,
    Meaning,
    Vocabulary,
    declared_unit,
    header_of,
    loose,
    name_and_unit,
    own_header,
    unit_in,
)
from nextpoint_server.sheets.escaping import unescape
from nextpoint_server.sheets.files import ReadOptions
from nextpoint_server.sheets.numbers import is_simple_number
from nextpoint_server.sheets.table import (
    HEAD_ROWS,
    Row,
    Table,
    column_letters,
    is_blank,
    refusal_at,
    text_of,
    unreadable,
)
from nextpoint_server.sheets.units import same_unit

_BY_NUMBER = re.compile(r"#([1-9][0-9]{0,4})")
_LONGEST_SHOWN, _LONGEST_SAMPLE, _SAMPLES = 200, 40, 3
MOST_DESCRIBED = 500


class Header:
    """One row of a table, taken for its header. It is not refused before `check`, so that any row can be tried."""

    def __init__(self, vocabulary: Vocabulary, options: ReadOptions, table: Table, row: Row) -> None:
        self._problem, self.table = vocabulary.problem, table
        self.row, self.cells = row
        self.texts = [unescape(text_of(cell)) for cell in self.cells]
        self.columns: dict[Key, Column] = {}
        self.also_read: dict[Column, str] = {}
        """Further columns that go into one of ours, as several may into the state."""
        self.mapped: set[int] = set()
        self._faults: list[Refusal] = []
        self._ignored = {index for header in options.ignore for index in self._find("ignore", header)}
        meanings = vocabulary.meanings_of(self.texts)
        for index in self._ignored:
            meanings[index] = Meaning([], Match.LOOSE, None)
        for name, header in options.columns:
            self._map(meanings, vocabulary.key_of(name), header)
        self.named = {name for one in meanings for kind, name in one.keys if kind in ("parameter", "output")}
        self._assign(meanings)

    def check(self) -> None:
        if not self.named:
            names = shown([*self._problem.space.stated, *self._problem.required])
            remedy = "put them in a row above the values, or say which column is which, as in column=NAME=HEADER"
            complaint = f"no row near its top has the study's names {names}; {remedy}"
            self._faults.append(refusal_at(None, None, complaint, "missing_column"))
        if self._faults:
            raise self._faults[0]
        for key, column in self.columns.items():
            self.check_unit(self.row, key, column.unit)

    def check_unit(self, row: int, key: Key, unit: str | None) -> None:
        declared = declared_unit(self._problem, key[1]) if key[0] in ("parameter", "output", "error") else None
        if unit and declared and not same_unit(unit, declared):
            complaint = f"its unit is {shown(unit)}, but the study's is {shown(declared)}"
            remedy = "convert the values if they differ, and write the unit as the study does"
            raise refusal_at(row, self.columns[key].header, f"{complaint}; {remedy}", "unit_differs")

    def missing(self, name: str) -> Refusal:
        free = [column for column in self.unread() if column.header]
        alike = [column for column in free if len(name) > 2 and loose(name) in loose(column.header)]
        example = self.reference(alike[0].index) if len(alike) == 1 else "HEADER"
        found = shown([text for text in self.texts if text])
        complaint = f"there is no such column among {found}; add it, or say which it is, as in column={name}={example}"
        return refusal_at(self.row, name, complaint, "missing_column")

    def unread(self) -> list[Column]:
        """But for those that the user has said to ignore."""
        taken = self._ignored | {column.index for column in (*self.columns.values(), *self.also_read)}
        return [
            Column(index, text, name_and_unit(text)[1]) for index, text in enumerate(self.texts) if index not in taken
        ]

    def label(self, index: int) -> str:
        return "".join(self.texts[index : index + 1])[:_LONGEST_SHOWN] or column_letters(index)

    def reference(self, index: int) -> str:
        """What the options call a column."""
        text = self.texts[index]
        is_plain = 0 < len(text) <= _LONGEST_SHOWN and text.isprintable() and text == text.strip()
        return str(text) if is_plain and self.texts.count(text) == 1 else f"#{index + 1}"

    @contextmanager
    def showing_columns(self) -> Iterator[None]:
        """A refusal from within lists the file's columns, so that they can be mapped."""
        try:
            yield
        except Refusal as refusal:
            refusal.extra["columns"] = self.describe()
            raise

    def describe(self) -> list[dict[str, Any]]:
        """Each column with its first values, as they are written."""
        names = {column.index: own_header(self._problem, name) for column, name in self.also_read.items()}
        names |= {it.index: header_of(self._problem, key) for key, it in self.columns.items() if key[0] != "derived"}
        below = [cells for number, cells in self.table.head if number > self.row]
        described = []
        for index, text in enumerate(self.texts[:MOST_DESCRIBED]):
            words = filter(None, (text_of(cells[index]).strip() for cells in below if index < len(cells)))
            values = [word[:_LONGEST_SAMPLE] for word in itertools.islice(words, _SAMPLES)]
            if text or values:
                described.append({"header": self.reference(index), "read_as": names.get(index), "values": values})
        return described

    def _find(self, option: str, header: str) -> list[int]:
        if found := [index for index, text in enumerate(self.texts) if text == header]:
            return found
        if (number := _BY_NUMBER.fullmatch(header)) and int(number[1]) <= len(self.texts):
            return [int(number[1]) - 1]
        wanted = loose(header)
        found = [
            index for index, text in enumerate(self.texts) if wanted in (loose(text), loose(name_and_unit(text)[0]))
        ]
        if not found:
            remedy = one_of(header, [text[:_LONGEST_SHOWN] for text in self.texts if text])
            complaint = f"the option {option} names it, but the file has no such column; {remedy}"
            self._faults.append(refusal_at(self.row, header, complaint, "missing_column"))
        return found

    def _map(self, meanings: list[Meaning], key: Key, header: str) -> None:
        found = self._find("column", header)
        if len(found) > 1:
            complaint = (
                f"several columns have this header; give the number of one, as in column={key[1]}=#{found[0] + 1}"
            )
            self._faults.append(refusal_at(self.row, header, complaint, "ambiguous_column"))
        for index in found[:1]:
            if index in self.mapped or index in self._ignored:
                complaint = "the options give it two meanings; keep one"
                self._faults.append(refusal_at(self.row, self.label(index), complaint, "ambiguous_column"))
            if is_simple_number(self.texts[index]) and self.texts[index] != header:
                complaint = "it holds a value where its header should be; put a row of names above the values"
                self._faults.append(refusal_at(self.row, column_letters(index), complaint, "missing_column"))
                return
            self.mapped.add(index)
            meanings[index] = Meaning([key], Match.MAPPED, unit_in(self.texts[index]))

    def _assign(self, meanings: Sequence[Meaning]) -> None:
        surest: dict[Key, Match] = {}
        for keys, match, _ in meanings:
            surest |= {key: max(match, surest.get(key, match)) for key in keys}
        for index, (text, (keys, match, unit)) in enumerate(zip(self.texts, meanings, strict=True)):
            if all(surest[key] > match for key in keys):
                continue
            if len(keys) > 1:
                names = " or ".join(shown(name) for _, name in keys)
                complaint = f"it may mean {names}; spell it exactly as the study does"
            elif (first := self.columns.get(keys[0])) and keys[0][0] != "derived":
                complaint = f"it stands for {shown(keys[0][1])}, and so does the earlier column {shown(first.header)}"
                complaint += "; rename or ignore one of them"
            else:
                self.columns[keys[0]] = Column(index, text, unit)
                continue
            self._faults.append(refusal_at(self.row, text, complaint, "ambiguous_column"))


def find_header(problem: Problem, tables: list[Table], options: ReadOptions) -> Header:
    """The first row that names the most of the study's parameters and outputs, or else looks most like a header."""
    vocabulary = Vocabulary(problem)
    required = {*problem.space.stated, *problem.required}

    def merit(header: Header) -> tuple[int, int, int]:
        if header.named:
            return len(required & header.named), len(header.named), 0
        return 0, 0, sum(bool(text) and not is_simple_number(text) for text in header.texts)

    def best_in(table: Table, rows: list[Row]) -> Header:
        """A line such as `Fuel;Diesel B7` above the table may name an output, but is much narrower than its rows."""
        width = statistics.median_low(sum(not is_blank(cell) for cell in cells) for _, cells in table.head[-5:])
        headers = (Header(vocabulary, options, table, row) for row in rows)
        return max(headers, key=lambda it: (len(it.named) > 1 or 2 * sum(map(bool, it.texts)) > width, merit(it)))

    tried = ((table, [row for row in table.head if options.header_row in (None, row[0])]) for table in tables)
    found = [best_in(table, rows) for table, rows in tried if rows]
    if options.header_row and not found:
        raise unreadable(f"it is empty, or not among the first {HEAD_ROWS} rows; name the header's", options.header_row)
    if not found:
        raise unreadable("it has no rows; put a header in it, and the results below")
    fitting = [header.table.sheet for header in found if header.table.sheet and header.named >= required]
    if len(fitting) > 1:
        complaint = f"the sheets {shown(fitting)} all have the study's columns; choose one, as in sheet={fitting[0]}"
        raise refusal_at(None, None, complaint, "ambiguous_sheet")
    return max(found, key=merit)
