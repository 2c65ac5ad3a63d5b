"""CSV as spreadsheets open it without asking, and workbooks. In both, None is an empty cell."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from nextpoint_server.problem.errors import TooLarge
from nextpoint_server.problem.fields import Value, is_number
from nextpoint_server.sheets.escaping import escape, to_xml
from nextpoint_server.sheets.numbers import number_text
from nextpoint_server.sheets.table import MAX_COLUMNS, MAX_LINES, column_letters

Rows = Iterable[Sequence[Value | None]]
_NARROWEST, _WIDEST = 12, 40
_LONGEST_TITLE, _LONGEST_CELL = 31, 32_767
_CUT = " [cut here, since a cell holds no more; the CSV export has it all]"


class Sheet(NamedTuple):
    title: str
    header: Sequence[Value]
    rows: Rows


def write_csv(header: Sequence[Value], rows: Rows) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)
    content = text.getvalue()
    # Excel needs the mark to read UTF-8. Scripts stumble over it, so it is left out where it says nothing.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def write_xlsx(header: Sequence[str], rows: Rows) -> bytes:
    return write_workbook([Sheet("Trials", header, rows)])


def write_workbook(sheets: Iterable[Sheet]) -> bytes:
    import openpyxl

    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    try:
        for title, header, rows in sheets:
            # openpyxl numbers a title that is taken, so two digits are left free.
            _fill(book.create_sheet(title[: _LONGEST_TITLE - 3]), header, rows)
    finally:
        # Only saving removes openpyxl's temporary file.
        book.save(file)
    return file.getvalue()


def _fill(sheet: Any, header: Sequence[Value], rows: Rows) -> None:
    from openpyxl.styles import Font

    sheet.freeze_panes = "B2"
    titles = [_title_cell(sheet, value) for value in header[:MAX_COLUMNS]]
    for index, title in enumerate(titles):
        title.font = Font(name="Calibri", size=11, bold=True)
        width = min(max(len(str(header[index])) + 3, _NARROWEST), _WIDEST)
        sheet.column_dimensions[column_letters(index)].width = width
    sheet.append(titles)
    for number, row in enumerate(rows, 2):
        if number > MAX_LINES or len(row) > MAX_COLUMNS:
            raise TooLarge("The trials do not fit on a workbook's sheet. Export them as CSV, or in parts.")
        sheet.append([_xlsx_cell(sheet, value) for value in row])


def _title_cell(sheet: Any, value: Value) -> Any:
    return (
        _typed_cell(sheet, repr(value), "n")
        if is_number(value)
        else _text_cell(sheet, _csv_cell(value) if isinstance(value, bool) else str(value))
    )


def _csv_cell(value: Value | None) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return escape(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    return number_text(value) if value == value else "NaN"


def _xlsx_cell(sheet: Any, value: Value | None) -> Any:
    if isinstance(value, str):
        return _text_cell(sheet, value)
    if not isinstance(value, float):
        return value
    if not math.isfinite(value):
        return "NaN" if math.isnan(value) else repr(value)
    # openpyxl writes sixteen digits, and a double may need seventeen.
    return value if value and float(f"{value:.16g}") == value else _typed_cell(sheet, repr(value), "n")


def _text_cell(sheet: Any, text: str) -> Any:
    """The apostrophe of a CSV file is a flag here, which spreadsheets do not show. An empty cell cannot carry it."""
    content = to_xml(text if text.strip() else escape(text))
    # A spreadsheet counts in UTF-16.
    if len(units := content.encode("utf-16-le")) > 2 * _LONGEST_CELL:
        content = units[: 2 * (_LONGEST_CELL - len(_CUT))].decode("utf-16-le", "ignore") + _CUT
    cell = _typed_cell(sheet, content, "s")
    if text.strip() and escape(text) != text:
        cell.quotePrefix = True
    return cell


def _typed_cell(sheet: Any, content: str, data_type: str) -> Any:
    """Left to itself, openpyxl takes text that starts with = for a formula."""
    from openpyxl.cell import WriteOnlyCell

    cell: Any = WriteOnlyCell(sheet, content)
    cell.data_type = data_type
    return cell
