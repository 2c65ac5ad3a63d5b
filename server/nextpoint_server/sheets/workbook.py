"""xlsx workbooks."""

from __future__ import annotations

import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from nextpoint_server.problem.errors import Refusal, invalid, one_of, shown
from nextpoint_server.problem.fields import to_float
from nextpoint_server.sheets.escaping import Quoted, from_xml
from nextpoint_server.sheets.table import (
    HEAD_ROWS,
    MAX_CELLS,
    MAX_LINES,
    MAX_ROWS,
    Cell,
    Row,
    Special,
    Table,
    is_blank,
    too_large,
    too_many_cells,
    too_many_rows,
    unreadable,
)

_MEGABYTE = 2**20
_MAX_UNPACKED = 128 * _MEGABYTE
_MAX_TEXTS = 32 * _MEGABYTE
_MAX_TREE = 4 * _MEGABYTE
"""For one row, or a part such as the styles: these are parsed whole, into a hundred times their size."""
_MAX_PARTS = 5000
_STRICT = b"purl.oclc.org/ooxml/spreadsheetml"
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_NEVER_READ = re.compile(r"xl/(media/|embeddings/|pivotCache/|calcChain)")
_VALUE = re.compile(rb"</(?<!></)(?:\w+:)?[vt]>")
_FORMULA = re.compile(rb"[</:]f>")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')


def check_size(data: bytes) -> bool:
    """Measures without parsing, to refuse at once. Returns whether the workbook has formulas."""
    with _damage_refused(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        _check_kind({part.filename for part in parts})
        # zipfile never unpacks more than a part's declared size.
        if len(parts) > _MAX_PARTS or sum(part.file_size for part in parts) > _MAX_UNPACKED:
            raise _unpacks_too_far("the workbook", _MAX_UNPACKED)
        has_formulas = False
        for part in parts:
            limit = _MAX_TEXTS if part.filename.endswith("sharedStrings.xml") else _MAX_TREE
            if _SHEET.fullmatch(part.filename):
                has_formulas |= _scan_sheet(archive, part)
            elif part.file_size > limit and not _NEVER_READ.match(part.filename):
                raise _unpacks_too_far(f"the workbook's part {shown(part.filename)}", limit)
        if "xl/workbook.xml" in archive.namelist() and _STRICT in archive.read("xl/workbook.xml"):
            raise unreadable('it is a Strict Open XML workbook; save it as a plain "Excel Workbook", or as CSV')
        return has_formulas


def tables(data: bytes, sheet: str | None) -> list[Table]:
    """The named sheet, or all that are visible."""
    has_formulas = check_size(data)
    with _damage_refused():
        values = _open(data, values=True)
        # openpyxl gives a cell's formula or its saved value, never both.
        formulas = _open(data, values=False) if has_formulas else None
        deferred = _defers_calculation(data)
        found = []
        for title in _chosen(values, sheet):
            rows = functools.partial(_rows, values[title], formulas[title] if formulas else None, deferred)
            head = list(itertools.islice(rows(None), HEAD_ROWS))
            width = max((len(cells) for _, cells in head), default=1)
            found.append(Table(head, functools.partial(rows, width), sheet=title))
        return found


def _check_kind(names: set[str]) -> None:
    if "content.xml" in names:
        raise unreadable("it is an OpenDocument file (.ods), which cannot be read; save it as .xlsx or CSV")
    if "xl/workbook.bin" in names:
        raise unreadable("it is a binary workbook (.xlsb), which cannot be read; save it as .xlsx or CSV")
    if not any(map(_SHEET.fullmatch, names)):
        raise unreadable("it is a zip archive but no xlsx workbook; unpack it, or save it as .xlsx or CSV")


def _unpacks_too_far(what: str, limit: int) -> Refusal:
    return too_large(f"{what} unpacks to more than {limit // _MEGABYTE} MB; save the results alone, or as CSV")


def _scan_sheet(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> bool:
    filled = total = 0
    has_formulas, rest = False, b""
    with archive.open(part) as stream:
        while chunk := stream.read(_MEGABYTE // 4):
            text = rest + chunk
            has_formulas = has_formulas or bool(b"f>" in text and _FORMULA.search(text))
            *rows, rest = text.split(b"row>")
            total += len(rows)
            filled += sum(map(bool, map(_VALUE.search, rows)))
            if filled > MAX_ROWS + 1 or total > 2 * MAX_LINES:
                raise too_many_rows("a sheet")
            # A formatted row with no cells closes itself.
            if len(rest := rest[max(rest.rfind(b"<row"), 0) :]) > _MAX_TREE:
                raise _unpacks_too_far("one row", _MAX_TREE)
    return has_formulas


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except (Refusal, MemoryError):
        raise
    except Exception as error:
        # zipfile, the XML parser and openpyxl each have many ways to fail on a damaged file.
        cause = shown(str(error) or type(error).__name__)
        raise unreadable(f"the workbook is damaged or cut short ({cause}); save it again as .xlsx or CSV") from None


def _open(data: bytes, values: bool) -> Any:
    import openpyxl

    # Its warnings are about features that it would drop on saving.
    warnings.filterwarnings("ignore", module="openpyxl")
    return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=values, keep_links=False)


def _defers_calculation(data: bytes) -> bool:
    """Some libraries save 0 as every formula's value, and leave the calculation to whoever opens the file."""
    # openpyxl takes this flag to be set when it is absent.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [archive.read(name) for name in archive.namelist() if name == "xl/workbook.xml"]
    return any(re.search(rb'fullCalcOnLoad="(?:1|true)"', part) for part in parts)


def _chosen(book: Any, sheet: str | None) -> list[str]:
    if sheet is None:
        return [one.title for one in book.worksheets if one.sheet_state == "visible"]
    titles: list[str] = [one.title for one in book.worksheets]
    for title in titles:
        if title.casefold().strip() == sheet.casefold().strip():
            return [title]
    if sheet in map(str, range(1, len(titles) + 1)):
        return [titles[int(sheet) - 1]]
    raise invalid("sheet", f"the workbook has no sheet {shown(sheet)}; {one_of(sheet, titles)}")


def _rows(values: Any, formulas: Any, zeros_are_stand_ins: bool, width: int | None) -> Iterator[Row]:
    with _damage_refused():
        sheets = [sheet for sheet in (values, formulas) if sheet is not None]
        for sheet in sheets:
            # Many programs declare a wrong size, which would cut rows off.
            sheet.reset_dimensions()
        seen = 0
        for number, views in enumerate(zip(*(sheet.iter_rows(max_col=width) for sheet in sheets), strict=True), 1):
            seen += len(views[0])
            if number > MAX_LINES or seen > MAX_CELLS:
                raise too_many_cells()
            cells = [_cell(cell) for cell in views[0]]
            for index, source in enumerate(views[1] if formulas is not None else ()):
                saved = views[0][index]
                lacking = saved.value is None and saved.data_type != "str"
                if source.data_type == "f" and (lacking or (zeros_are_stand_ins and saved.value == 0)):
                    cells[index] = Special("uncalculated", source.value if isinstance(source.value, str) else "=")
            while cells and is_blank(cells[-1]):
                cells.pop()
            if cells:
                yield number, cells


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return Quoted(from_xml(value)) if cell.style_array.quotePrefix else from_xml(value)
    if isinstance(value, bool):
        return value
    if not isinstance(value, int | float):
        return Special("date", str(value).removesuffix(" 00:00:00"))
    if _is_percent(cell.number_format):
        return Special("percent", format(Decimal(repr(to_float(value))).scaleb(2), "f"))
    return to_float(value)


@functools.lru_cache(maxsize=256)
def _is_percent(number_format: str) -> bool:
    return "%" in _LITERALS.sub("", number_format)
