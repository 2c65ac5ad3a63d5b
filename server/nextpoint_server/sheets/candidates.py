"""A file's rows as a study's candidates."""

from __future__ import annotations

import bisect
import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.fields import Value, is_number
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.parameters import Parameter
from nextpoint_server.sheets.choices import Choices, says_absent
from nextpoint_server.sheets.columns import Column
from nextpoint_server.sheets.files import ReadOptions, tables_in
from nextpoint_server.sheets.header import Header, find_header
from nextpoint_server.sheets.layout import data_rows
from nextpoint_server.sheets.numbers import Numbers, same_but_for_rounding
from nextpoint_server.sheets.table import BadCell, Cell, Row, is_blank, refusal_at, text_of, unreadable


@dataclass(frozen=True)
class CandidateSheet:
    columns: dict[str, list[Value | None]]
    ignored_columns: list[str]
    skipped: dict[int, str]
    """The rows that are no candidates, each with the reason."""
    described: list[dict[str, Any]]


def read_candidates(data: bytes, problem: Problem, options: ReadOptions) -> CandidateSheet:
    """Raises a `Refusal` for the first cell that cannot be read in exactly one way, or is new and cannot go out."""
    header = find_header(problem, tables_in(data, problem, options), options)
    with header.showing_columns():
        return _read(problem, header, options)


def _read(problem: Problem, header: Header, options: ReadOptions) -> CandidateSheet:
    space = problem.space
    header.check()
    found = {name: column for (kind, name), column in header.columns.items() if kind == "parameter"}
    for name in space.names:
        if name not in found and name not in space.presence.tests:
            raise header.missing(name)
    sheet, rows, _ = setting_rows(problem, header, options, "candidate")
    held, columns = problem.candidates.held() if problem.candidates else {}, sheet.columns
    for name in (name for name in dict.fromkeys((*found, *space.names)) if None not in held.get(name, ())):
        for place in (place for place in range(len(rows)) if name not in found or columns[name][place] is None):
            if name not in space.presence.absent_in(space.pinned | {other: columns[other][place] for other in columns}):
                if name not in found:
                    raise header.missing(name)
                complaint = "it is empty; write the candidate's value, or delete the row"
                raise refusal_at(rows[place][0], found[name].header, complaint, "empty_cell")
    return sheet


def setting_rows(
    problem: Problem, header: Header, options: ReadOptions, kind: str, more: Sequence[Column] = ()
) -> tuple[CandidateSheet, list[Row], Numbers]:
    """The parameters' values in rows of this `kind`; those rows; and what reads `more` numbers in them."""
    parameters, (rows, summaries) = problem.space.parameters, data_rows(problem, header)
    found = {name: column for (role, name), column in header.columns.items() if role == "parameter"}
    skipped = {row: f"{shown(label)} marks a summary" for row, label in summaries.items()}
    skipped |= {
        row: "it has no setting" for row, cells in rows if all(is_blank(cells[c.index]) for c in found.values())
    }
    if not (rows := [row for row in rows if row[0] not in skipped]):
        raise unreadable(f"it has no {kind}s; put one in each row below the header")
    numeric = [(column.index, parameters[name]) for name, column in found.items() if parameters[name].numeric]
    indices = [*(index for index, _ in numeric), *(column.index for column in more)]
    cells = ((row, cells[index]) for row, cells in rows for index in indices)
    settings = ((row, cells[index], parameter) for row, cells in rows for index, parameter in numeric)
    numbers = Numbers(cells, options.decimal, header.table.separator, settings)
    held = problem.candidates.held() if problem.candidates else {}
    columns = {name: _values(rows, it, parameters[name], numbers, held.get(name, [])) for name, it in found.items()}
    used = {column.index for column in (*found.values(), *more)}
    ignored = [header.label(index) for index, text in enumerate(header.texts) if text and index not in used]
    return CandidateSheet(columns, ignored, skipped, header.describe()), rows, numbers


def _values(
    rows: list[Row], column: Column, parameter: Parameter, numbers: Numbers, held: list[Value | None]
) -> list[Value | None]:
    """`held` are the values in the study's own list, of which an amendment may have put some out of reach."""
    choices, unit = Choices(parameter), parameter.unit or column.unit
    held_numbers = sorted(float(value) for value in held if value is not None and is_number(value))
    held_words = Choices(parameter.model_copy(update={"choices": [it for it in held if isinstance(it, str | bool)]}))

    def held_value(cell: Cell) -> Value | None:
        with contextlib.suppress(BadCell):
            return held_words.read(cell, numbers, unit)
        with contextlib.suppress(BadCell):
            after = bisect.bisect(held_numbers, number := numbers.read(cell, unit))
            near = sorted(held_numbers[max(after - 1, 0) : after + 1], key=lambda other: abs(other - number))
            return next((other for other in near if same_but_for_rounding(other, number)), None)
        return None

    def value_of(cell: Cell) -> Value | None:
        if is_blank(cell) or says_absent(parameter, cell):
            return None
        value = choices.read(cell, numbers, unit) if parameter.choices else numbers.read(cell, unit)
        if isinstance(value, float) and not math.isfinite(value):
            raise BadCell(f"{shown(text_of(cell))} is no setting; write its value, or delete the row")
        if isinstance(value, float) and parameter.step:
            # A spreadsheet's 0.1 + 0.2 is meant as the step 0.3.
            value = float(f"{value:.15g}")
        if complaint := parameter.why_not(value):
            raise BadCell(f"{complaint}, or amend the study")
        return parameter.level(round(parameter.steps_to(float(value)))) if parameter.step else value

    known: dict[tuple[type, Cell], Value | None] = {}
    for row, cells in rows:
        if (key := (type(cells[column.index]), cells[column.index])) not in known:
            try:
                known[key] = value_of(key[1])
            except BadCell as error:
                if (value := held_value(key[1])) is None:
                    raise refusal_at(row, column.header, str(error), error.code) from None
                known[key] = value
    return [known[type(cells[column.index]), cells[column.index]] for _, cells in rows]
