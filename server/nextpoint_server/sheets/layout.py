"""Telling the rows of data from whatever else stands below a header."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections.abc import Callable, Collection, Mapping, Sequence

from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets.columns import is_study_mark, loose
from nextpoint_server.sheets.header import Header
from nextpoint_server.sheets.numbers import is_simple_number, says_no_reading
from nextpoint_server.sheets.table import (
    MAX_CELLS,
    Cell,
    Row,
    column_letters,
    is_blank,
    refusal_at,
    text_of,
    too_many_cells,
)
from nextpoint_server.sheets.units import may_be_unit

_SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|average|avg|mean|median|st(?:andar)?d\.? ?dev\w*|summe|gesamt|mittelwert"
    r"|moyenne|somme|totale|totaal|promedio|итого|合計|合计|平均)(?: ?\(.*\))?[:.]?",
    re.IGNORECASE,
)
# These may name a run too, so they count only beside one of the above.
_STATISTIC = re.compile(r"(?:min|max|minimum|maximum|count|n|range|best|sd|std|variance)[:.]?", re.IGNORECASE)
_RULE = re.compile(r"(?=.*(?:---|===))[-+=: ]*")
_SPLIT_NUMBER = re.compile(r"(?:^|,)-?\d+,\d+,")


def data_rows(problem: Problem, header: Header) -> tuple[list[Row], dict[int, str]]:
    """Each at least as wide as the header, and the labels of the summaries that are left out, by row.

    A row of units is checked, and adds its units to the header.
    """
    table = header.table
    rows = [row for row in table.rows() if row[0] > header.row and row[1] != header.cells]
    rows = [row for row in rows if not is_remark(row[1], table.separator)]
    marks = header.columns.get(("own", "study"))
    is_ours = marks and any(is_study_mark(cell) for _, cells in rows for cell in cells[marks.index : marks.index + 1])
    widths = {number: len(cells) for number, cells in rows if table.separator == " "}
    if table.separator and not widths:
        check_alignment(rows, len(header.cells), table.separator)
    if table.separator and not is_ours:
        _check_quotes(rows, header, table.separator)
    if len(rows) * len(header.cells) > MAX_CELLS:
        raise too_many_cells()
    for _, cells in rows:
        cells.extend([""] * (len(header.cells) - len(cells)))
    if rows and _take_units(problem, header, rows[0]):
        del rows[0]
    marked = {number for number, cells in rows if marks and is_study_mark(cells[marks.index])}
    choices = {
        column.index: problem.definition.parameters[name].choices or []
        for (kind, name), column in header.columns.items()
        if kind == "parameter"
    }
    summaries = summaries_in(rows, choices, header.label, marked)
    rows = [row for row in rows if row[0] not in summaries]
    check_widths({number: widths[number] for number, _ in rows if widths}, len(header.cells))
    return rows, summaries


def is_remark(cells: list[Cell], separator: str | None) -> bool:
    """A comment, a line that is drawn across the table, or a fence of Markdown."""
    if not isinstance(first := cells[0], str):
        return False
    if first.startswith(("# ", "```")):
        return separator == " " or all(map(is_blank, cells[1:]))
    return first[:2] in ("", "--", "+-", "==", ":-") and bool(_RULE.fullmatch("".join(map(text_of, cells))))


def check_widths(widths: Mapping[int, int], width: int) -> None:
    """Of rows between blanks, by their numbers. There a missing value leaves no empty cell."""
    for number, found in widths.items():
        if found != width:
            complaint = f"the row has {found} cells and the header {width}"
            remedy = "between blanks, write NaN for a missing value, and put quotes around text with blanks in it"
            raise refusal_at(number, None, f"{complaint}; {remedy}", "misaligned_row")


def check_alignment(rows: list[Row], width: int, separator: str) -> None:
    """A separator too many moves every later value into the wrong column."""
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
            if isinstance(cell, str) and "\n" in cell and not cell.startswith("Traceback "):
                swallowed = (line.split(separator) for line in cell.splitlines()[1:])
                if any(len(line) >= width and re.search(r"\d", "".join(line)) for line in swallowed):
                    complaint = f"{shown(cell)} runs on into the rows below; close its quotes, or remove them"
                    raise refusal_at(number, header.texts[index], complaint, "misaligned_row")


def _take_units(problem: Problem, header: Header, row: Row) -> bool:
    if (ids := header.columns.get(("own", "id"))) and is_simple_number(text_of(row[1][ids.index]).strip()):
        return False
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


def may_be_summary(cells: list[Cell]) -> bool:
    label = next((text_of(cell).strip() for cell in cells if not is_blank(cell)), "")
    return bool(_SUMMARY.fullmatch(label) or _STATISTIC.fullmatch(label))


def summaries_in(
    rows: list[Row],
    parameters: Mapping[int, Sequence[object]],
    header_of: Callable[[int], str],
    marked: Collection[int] = (),
) -> dict[int, str]:
    """With its label in a column that is not read, a row of totals would pass for a result.

    `parameters` are the columns that say what a row is about, each with its choices. `marked` rows are no summaries.
    """

    def label_of(cells: list[Cell]) -> tuple[int, str]:
        index, cell = next((index, cell) for index, cell in enumerate(cells) if not is_blank(cell))
        if not isinstance(cell, str) or not (_SUMMARY.fullmatch(label := cell.strip()) or _STATISTIC.fullmatch(label)):
            return index, ""
        if index in parameters:
            is_choice = loose(label) in (loose(str(choice)) for choice in parameters[index])
            return index, "" if is_choice else label
        # A column that has the word from the first row on says how each result was found.
        return index, "" if rows[0][1][index : index + 1] == [cell] else label

    labels = [(number, cells, *label_of(cells)) for number, cells in rows if number not in marked]
    last = {number: label for number, *_, label in itertools.takewhile(lambda one: one[3], reversed(labels))}
    found = last if any(map(_SUMMARY.fullmatch, last.values())) else {}
    for number, cells, index, label in labels:
        if number not in found and _SUMMARY.fullmatch(label):
            if index not in parameters and not any(is_blank(cells[place]) for place in parameters):
                complaint = f"{shown(label)} may mark a summary among the results; delete the row, or change the label"
                raise refusal_at(number, header_of(index), complaint, "summary_row")
            found[number] = label
    return found
