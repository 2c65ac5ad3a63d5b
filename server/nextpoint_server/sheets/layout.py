"""Telling the rows of data from whatever else stands below a header."""

from __future__ import annotations

import dataclasses
import re

from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets.columns import Header, is_study_mark, loose
from nextpoint_server.sheets.numbers import says_no_reading
from nextpoint_server.sheets.table import (
    MAX_CELLS,
    Cell,
    Row,
    Table,
    column_letters,
    is_blank,
    refusal_at,
    text_of,
    too_many_cells,
)
from nextpoint_server.sheets.units import may_be_unit

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|average|avg|mean|median|st(?:andar)?d\.? ?dev\w*|summe|gesamt|mittelwert"
    r"|moyenne|somme|totale|totaal|promedio|итого|合計|合计|平均)[:.]?",
    re.IGNORECASE,
)
_SPLIT_NUMBER = re.compile(r"(?:^|,)-?\d+,\d+,")


def data_rows(problem: Problem, table: Table, header: Header) -> list[Row]:
    """Each at least as wide as the header. A row of units is checked, and adds its units to the header."""
    rows = [row for row in table.rows() if row[0] > header.row and row[1] != header.cells and not _is_comment(row[1])]
    marks = header.columns.get(("own", "study"))
    is_ours = marks and any(is_study_mark(cell) for _, cells in rows for cell in cells[marks.index : marks.index + 1])
    if table.separator:
        _check_alignment(rows, header, table.separator)
    if table.separator and not is_ours:
        _check_quotes(rows, header, table.separator)
    if len(rows) * len(header.cells) > MAX_CELLS:
        raise too_many_cells()
    for _, cells in rows:
        cells.extend([""] * (len(header.cells) - len(cells)))
    if rows and _take_units(problem, header, rows[0]):
        del rows[0]
    if not is_ours:
        _check_for_summaries(rows, header)
    return rows


def _is_comment(cells: list[Cell]) -> bool:
    return isinstance(cells[0], str) and cells[0].startswith("# ") and all(map(is_blank, cells[1:]))


def _check_alignment(rows: list[Row], header: Header, separator: str) -> None:
    """A separator too many moves every later value into the wrong column."""
    width = len(header.cells)
    # Some loggers end every row but the header with a separator. A decimal comma in every row looks the same.
    usual = max(width, min((len(cells) for _, cells in rows), default=0))
    if usual > width and separator == "," and all(_SPLIT_NUMBER.search(",".join(map(str, row))) for _, row in rows):
        usual = width
    for number, cells in rows:
        if len(cells) > width and (len(cells) > usual or not all(map(is_blank, cells[width:]))):
            complaint = (
                f"the row has {len(cells)} cells and the header {width}; "
                f"put quotes around any number or text that contains {shown(separator)}, or name the column"
            )
            raise refusal_at(number, column_letters(width), complaint, "misaligned_row")


def _check_quotes(rows: list[Row], header: Header, separator: str) -> None:
    """Between two stray quotes, whole rows vanish into one cell."""
    width = len(header.cells)
    for number, cells in rows:
        for index, cell in enumerate(cells[:width]):
            if isinstance(cell, str) and "\n" in cell:
                swallowed = (line.split(separator) for line in cell.splitlines()[1:])
                if any(len(line) >= width and re.search(r"\d", "".join(line)) for line in swallowed):
                    complaint = f"{shown(cell)} runs on into the rows below; close its quotes, or remove them"
                    raise refusal_at(number, header.texts[index], complaint, "misaligned_row")


def _take_units(problem: Problem, header: Header, row: Row) -> bool:
    texts = {
        key: text_of(row[1][column.index]).strip()
        for key, column in header.columns.items()
        if key[0] in ("parameter", "output", "error")
    }
    for (kind, name), text in texts.items():
        choices = problem.definition.parameters[name].choices if kind == "parameter" else None
        if text and (not may_be_unit(text) or loose(text) in [loose(str(choice)) for choice in choices or []]):
            return False
    if not any(texts.values()) or any(text != "-" and says_no_reading(text) for text in texts.values()):
        return False
    for key, text in texts.items():
        if (unit := text.strip("[]() ")) not in ("", "-"):
            header.check_unit(row[0], key, unit)
            header.columns[key] = dataclasses.replace(header.columns[key], unit=unit)
    return True


def _check_for_summaries(rows: list[Row], header: Header) -> None:
    """With its label in a column that is not read, a row of totals would pass for a result."""
    parameters = {column.index for (kind, _), column in header.columns.items() if kind == "parameter"}
    for number, cells in rows:
        index, label = next((index, cell) for index, cell in enumerate(cells) if not is_blank(cell))
        is_summary = index not in parameters and isinstance(label, str) and _SUMMARY.fullmatch(label.strip())
        # A column that has the word from the first row on says how each result was found.
        if is_summary and rows[0][1][index : index + 1] != [label]:
            complaint = f"{shown(label)} marks a summary, not a result; delete the row, or change the label"
            name = "".join(header.texts[index : index + 1]) or column_letters(index)
            raise refusal_at(number, name, complaint, "summary_row")
