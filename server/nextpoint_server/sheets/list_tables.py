"""Which way to split a file of numbers, which need not have a header to show it."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from nextpoint_server.problem.curves import Samples
from nextpoint_server.problem.errors import shown
from nextpoint_server.sheets import delimited, workbook
from nextpoint_server.sheets.columns import loose, name_and_unit
from nextpoint_server.sheets.curves import samples_in
from nextpoint_server.sheets.decoding import decode
from nextpoint_server.sheets.files import ReadOptions, is_workbook
from nextpoint_server.sheets.layout import is_remark, may_be_summary
from nextpoint_server.sheets.numbers import number_with, says_no_reading
from nextpoint_server.sheets.table import Cell, Table, is_blank, text_of, unreadable
from nextpoint_server.sheets.units import is_common_unit

# Fortran prints stars for a number that is too wide, and no E before an exponent of three digits.
_LIKE_A_NUMBER = re.compile(r"[-+−－]?[.,]?\d[\d.,．\xa0\u202f]*(?<!,)(?:[eEdD][-+]?\d+|(?<=\d{3})[-+]\d{3})?|\*{3,}")
_DOTTED_DATE = re.compile(r"\d+\.\d\d?\.\d+")
_DECIMALS = re.compile(r"\d+(?:[eEdD][-+]?\d+)?")
_WHOLE = re.compile(r"[-+−]?\d+")
# Of two that split a text equally well, the earlier is taken.
_SEPARATORS = "\t;| ,"
_NEVER_IN_A_NUMBER = ("\t", ";", "|")


@dataclass(frozen=True)
class Expected:
    """What is known of a file beforehand. It only settles doubts."""

    names: Collection[str] = ()
    unit: str | None = None
    axis: Samples | None = None
    length: int | None = None

    def is_named_in(self, cells: list[Cell]) -> bool:
        headers = {loose(it) for text in map(text_of, cells) for it in (text, name_and_unit(text.strip("% "))[0])}
        return not headers.isdisjoint(map(loose, self.names))


def table_of(data: bytes, options: ReadOptions, expected: Expected) -> Table:
    """Of a file that has passed `check_file`."""
    if is_workbook(data):
        return _sheet(workbook.tables(data, options.sheet), expected)
    text = decode(data, options.encoding, [*expected.names, expected.unit or ""]).text.strip("\ufeff\x1a\x00")
    if not (lines := text.strip().splitlines()):
        raise unreadable("it is empty")
    if len(lines) == 1:
        text = "\n".join(map(text_of, samples_in(lines[0])))
    tables = [table for table in delimited.tables(f"{text}\n".encode(), "utf-8", ()) if table.head]
    if not tables:
        raise unreadable("it has no column of numbers")
    tables.sort(key=lambda table: _SEPARATORS.find(table.separator or ""))
    best = max(tables, key=_merit)
    whole = next((table for table in tables if [len(cells) for cells in _rows(table)[-1:]] == [1]), None)
    if whole is None or not numeric_places(whole) or best.separator not in (",", " "):
        return best
    has_commas = best.separator == "," and _has_decimal_commas(best, options, expected)
    return whole if has_commas or _is_cut(whole, best, expected) else best


def is_numeric(cell: Cell) -> bool:
    """Whether it is meant as a number, or as a lost one. It need not be readable."""
    text = text_of(cell).strip()
    if isinstance(cell, float) or says_no_reading(text) or _LIKE_A_NUMBER.fullmatch(text):
        return not _DOTTED_DATE.fullmatch(text)
    return (suffix := number_with(text)) is not None and (not suffix or is_common_unit(suffix))


def is_comment(cells: list[Cell]) -> bool:
    return is_remark(cells, " ") or (text_of(cells[0]).startswith(("#", "%", "!", "//")) and not is_numeric(cells[0]))


def numeric_places(table: Table) -> list[int]:
    """The columns that hold mostly numbers, judged by the lower half of the first rows."""
    rows, filled = _rows(table), dict[int, list[bool]]()
    for cells in rows[len(rows) // 2 :]:
        for place, cell in enumerate(cells):
            filled.setdefault(place, []).extend([] if is_blank(cell) else [is_numeric(cell)])
    return [place for place, numeric in filled.items() if any(numeric) and 2 * sum(numeric) >= len(numeric)]


def _rows(table: Table) -> list[list[Cell]]:
    """The first, without comments and summaries. A label that several rows have marks none."""
    rows = [cells for _, cells in table.head if not is_comment(cells)]
    labels = Counter(text_of(cells[0]) for cells in rows)
    return [cells for cells in rows if not may_be_summary(cells) or labels[text_of(cells[0])] > 1 or cells is rows[0]]


def _sheet(tables: list[Table], expected: Expected) -> Table:
    filled = [table for table in tables if numeric_places(table)]
    filled = [table for table in filled if any(expected.is_named_in(cells) for _, cells in table.head)] or filled
    if not filled:
        raise unreadable("it has no column of numbers")
    if len(filled) > 1:
        raise unreadable(f"the sheets {shown([it.sheet for it in filled])} all have numbers; keep one, or name it")
    return filled[0]


def _merit(table: Table) -> tuple[bool, bool, int, int]:
    """A comma or a blank may also cut through numbers and dates. Then the header has another width than the rows."""
    widths, count = list(map(len, _rows(table))), len(numeric_places(table))
    width = max(widths[len(widths) // 2 :], default=0)
    splits = width > 1 and count > 0
    return splits, splits and table.separator in _NEVER_IN_A_NUMBER, widths.count(width) * splits, count


def _is_cut(whole: Table, split: Table, expected: Expected) -> bool:
    """Whether lines such as 1 234.5 or 1.5 l/s are one number each."""
    lines = [(text_of(cells[0]), parts) for cells, parts in zip(_rows(whole), _rows(split), strict=False)]
    values = [(text, parts) for text, parts in lines if is_numeric(parts[0])]
    suffixes = [number_with(text) for text, _ in values if not says_no_reading(text.strip())]
    if not all(suffix == "" or is_common_unit(suffix or "") for suffix in suffixes):
        return False
    is_named = any(len(parts) == 1 and expected.is_named_in(parts) for _, parts in lines)
    return is_named or any(suffixes) or len({len(parts) for _, parts in values}) > 1


def _has_decimal_commas(table: Table, options: ReadOptions, expected: Expected) -> bool:
    """Whether lines such as 1,5 are one number each, and no pair of whole numbers."""
    titles = [cells for cells in _rows(table) if not is_numeric(cells[0])]
    pairs = [list(map(text_of, cells)) for cells in _rows(table) if is_numeric(cells[0])]
    if not all(_WHOLE.fullmatch(one[0]) and _DECIMALS.fullmatch(",".join(one[1:])) for one in pairs if len(one) > 1):
        return False
    above = itertools.takewhile(lambda cells: not is_numeric(cells[0]), (cells for _, cells in table.head))
    # A comment right above the values may be their header.
    titles += [
        cells for cells in [*above][-1:] if is_comment(cells) and len(cells) == 2 and expected.is_named_in(cells)
    ]
    if options.decimal or titles or any(len(pair) == 1 for pair in pairs):
        return options.decimal == "," if options.decimal else not titles or len(titles[-1]) == 1
    firsts = [float(pair[0].replace("−", "-")) for pair in pairs]
    if firsts != sorted(set(firsts)) or (expected.axis and firsts == expected.axis[: len(firsts)]):
        return firsts != sorted(set(firsts))
    raise unreadable(f"{','.join(pairs[-1])} may be one number or two; put a header above the columns")
