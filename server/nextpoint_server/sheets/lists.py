"""A file or a pasted text as columns of numbers: a curve, or a study's data."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from nextpoint_server.problem.curves import MAX_SAMPLES, Samples
from nextpoint_server.problem.errors import Refusal, shown
from nextpoint_server.sheets import layout
from nextpoint_server.sheets.columns import name_and_unit, unit_in
from nextpoint_server.sheets.curves import read_sample
from nextpoint_server.sheets.escaping import unescape
from nextpoint_server.sheets.files import ReadOptions
from nextpoint_server.sheets.list_tables import Expected, is_comment, is_numeric, numeric_places, table_of
from nextpoint_server.sheets.numbers import Numbers
from nextpoint_server.sheets.table import BadCell, Cell, Row, column_letters, is_blank, refusal_at, text_of, unreadable
from nextpoint_server.sheets.units import is_common_unit, may_be_unit

_MOST_OTHER_ROWS = 1000
_LONGEST_NAME = 100
_BARE_EXPONENT = re.compile(r"(?<=\.\d{3})(\d*)(?=[-+]\d{3}\s*$)")


@dataclass(frozen=True)
class ListColumn:
    index: int
    header: str | None
    name: str
    """The header as a name for expressions. No other column has it."""
    unit: str | None
    remark: str | None
    """What stands in the place of a unit and is no common one, as in Flow (measured)."""


class ListSheet:
    """Of a file that has passed `check_file`. Its `columns` leave out those of text or dates."""

    def __init__(self, data: bytes, options: ReadOptions, expected: Expected | None = None) -> None:
        self._expected = expected = expected or Expected()
        table = table_of(data, options, expected)
        seen = list(itertools.islice(table.rows(), MAX_SAMPLES + _MOST_OTHER_ROWS))
        rows, places = [row for row in seen if not is_comment(row[1])], numeric_places(table)
        if not (rows := rows[_first_of_values([cells for _, cells in rows], places) :]):
            raise unreadable("it has no column of numbers")
        above = [cells for number, cells in seen if number < rows[0][0]]
        width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
        # Between blanks, a line of another width is a title, or its names would stand over the wrong columns.
        titles = [cells for cells in above if table.separator != " " or len(cells) == width]
        self.headers, units = _titles(titles, places, expected)
        self._rows = self._of_values([row for row in rows if row[1] not in titles], places, table.separator, width)
        if len(self._rows) > MAX_SAMPLES or len(seen) == MAX_SAMPLES + _MOST_OTHER_ROWS:
            raise unreadable(f"it has more than {MAX_SAMPLES:,} rows; thin it out")
        if self.width == 1 and len(self._rows) != expected.length:
            self._rows = _with_empty_rows(self._rows, {number for number, _ in seen})
        cells = ((number, cell) for number, row in self._rows for place in places for cell in row[place : place + 1])
        self._numbers = Numbers(cells, options.decimal, table.separator if len(places) > 1 else None)
        # A sensor that failed leaves its column empty or full of words, and another must not be taken for it.
        kept = (at for at, it in enumerate(self.headers) if it and (self.is_empty(at) or expected.is_named_in([it])))
        self.columns = _named_apart([self.column(at, units) for at in sorted({*places, *kept})])

    def column(self, index: int, units: list[str] | None = None) -> ListColumn:
        header = "".join(self.headers[index : index + 1]) or None
        name = name_and_unit(header or f"column {column_letters(index)}")[0]
        below = "".join((units or [])[index : index + 1])
        stated = below or unit_in(header or "") or None
        is_unit = below or is_common_unit(stated or "") or (header or "").endswith("]")
        # Above a single column, a title such as "Run 7, cold" is all the header there is.
        is_remark = not is_unit and header and (header.endswith(")") or self._expected.is_named_in([header]))
        return ListColumn(index, header, _as_name(name), stated if is_unit else None, stated if is_remark else None)

    @property
    def span(self) -> str:
        return f"rows {self._rows[0][0]} to {self._rows[-1][0]}"

    @property
    def width(self) -> int:
        return max(len(cells) for _, cells in self._rows)

    def is_empty(self, index: int) -> bool:
        return all(is_blank(cell) for _, cells in self._rows for cell in cells[index : index + 1])

    def values(self, column: ListColumn, unit: str | None = None) -> Samples:
        """`unit` may follow each number, if the column states none."""
        values, unit = [], column.unit or column.remark or unit
        for index, (number, cells) in enumerate(self._rows):
            cell = cells[column.index] if column.index < len(cells) else ""
            cell = _BARE_EXPONENT.sub(r"\1e", cell) if isinstance(cell, str) else cell
            try:
                values.append(read_sample(cell, index, self._numbers, unit))
            except BadCell as error:
                raise refusal_at(number, column.header, str(error), error.code) from None
        return values

    def _of_values(self, rows: list[Row], places: list[int], separator: str | None, width: int) -> list[Row]:
        """Without the summaries, and checked as an import checks its rows."""
        # A label with no number beside it is a bad cell.
        labelled = [row for row in rows if len(row[1]) > 1]
        keys = {place: () for place in places[:1] if any(len(cells) > place for _, cells in labelled)}
        padded = [(number, cells + [""] * (places[0] + 1 - len(cells))) for number, cells in labelled]
        summaries = layout.summaries_in(padded, keys, lambda at: self.column(at).header or column_letters(at))
        if not (rows := [row for row in rows if row[0] not in summaries]):
            raise unreadable("it has no column of numbers")
        if separator == " ":
            layout.check_widths({number: len(cells) for number, cells in rows}, width)
        elif separator:
            layout.check_alignment(rows, len(self.headers) or width, separator)
            for number, cells in (row for row in rows if len(row[1]) == 1 < width and not is_numeric(row[1][0])):
                complaint = f"{shown(cells[0])} stands alone among the values; delete it, or put # before it"
                raise refusal_at(number, None, complaint, "misaligned_row")
        return rows


def without_outcome(refusal: Refusal) -> str:
    return refusal.detail.removesuffix(" Nothing was imported.")


def _first_of_values(rows: list[list[Cell]], places: list[int]) -> int:
    """The first row of numbers alone. But right under a header, one with any number counts, so that none is lost."""

    def numbers_in(cells: list[Cell]) -> list[bool]:
        is_wide = bool(places) and len(cells) > places[-1]
        return [is_numeric(cells[i]) for i in places if is_wide and text_of(cells[i]).strip() not in ("", "-")]

    first = next((i for i, found in enumerate(map(numbers_in, rows)) if found and all(found)), len(rows))
    # pandas numbers the columns that have no names, and puts nothing above its index.
    if first + 1 < len(rows) and not is_blank(rows[first + 1][0]) and len(rows[first]) > 1:
        is_top = first == 0 or len(rows[first - 1]) < len(rows[first])
        if is_top and list(map(text_of, rows[first])) == ["", *map(str, range(len(rows[first]) - 1))]:
            return first + 1
    above = next((i for i in reversed(range(first)) if not any(numbers_in(rows[i]))), None)
    return above + 1 if first < len(rows) and above is not None and numbers_in(rows[above]) else first


def _titles(rows: list[list[Cell]], places: list[int], expected: Expected) -> tuple[list[str], list[str]]:
    """The headers, and the units from a row below them."""
    texts = [[unescape(text_of(cell)).strip() for cell in cells] for cells in rows]
    texts = [[re.sub(r"^(?:[#%!]|//)+\s*(?=\S)", "", row[0]), *row[1:]] for row in texts]
    texts = [row for row in texts if len(row) > places[-1] and not layout.is_remark([*row], None)]
    named = [at for at, row in enumerate(texts) if expected.is_named_in([*row])]
    filled = [at for at, row in enumerate(texts) if row[places[-1]]]
    if len(texts) > 1 and len(texts) - 2 in (named[-1:] or filled):
        below = [texts[-1][place] for place in places]
        is_clear = all(it[:1] in "[(-" or (is_common_unit(it) and len("".join(below)) > 1) for it in below)
        if is_clear or (named and all(map(may_be_unit, below))):
            return texts[-2], [text.strip("[]()- ") for text in texts[-1]]
    return texts[(named or filled)[-1]] if named or filled else [], []


def _with_empty_rows(rows: list[Row], written: Collection[int]) -> list[Row]:
    """In a single column an empty line is an empty cell, unless the lines are all spaced out."""
    if all(later - earlier > 1 for (earlier, _), (later, _) in itertools.pairwise(rows)):
        return rows
    filled, numbers = dict(rows), range(rows[0][0], rows[-1][0] + 1)[: 2 * MAX_SAMPLES]
    return [(number, filled.get(number, [""])) for number in numbers if number in filled or number not in written]


def _as_name(text: str) -> str:
    return re.sub(r"\W+|^(?=\d)", "_", text.strip())[:_LONGEST_NAME]


def _named_apart(columns: list[ListColumn]) -> list[ListColumn]:
    """Columns that would share a name get their whole headers, and if that is not enough, their letters."""
    for is_last in (False, True):
        counts = Counter(column.name for column in columns)
        for at, column in enumerate(columns):
            if counts[column.name] > 1:
                ending = f"_{column_letters(column.index)}" * is_last
                whole = _as_name(re.sub(r"\W+$", "", column.header or column.name))
                columns[at] = dataclasses.replace(column, name=whole[: _LONGEST_NAME - len(ending)] + ending)
    return columns
