"""What every kind of file is read into, and the limits on it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from nextpoint_server.problem.errors import Invalid, Refusal, TooLarge, shown

MAX_BYTES = 20 * 2**20
MAX_ROWS = 100_000
"""Rows with something in them, beside the header."""
MAX_COLUMNS = 16_384
MAX_LINES = 2**20
"""Excel's own limit. It saves empty rows up to there once a whole column has been formatted."""
MAX_CELLS = 20_000_000
HEAD_ROWS = 100
"""How far down the header is looked for."""


@dataclass(frozen=True)
class Special:
    """A workbook's cell whose stored number is not what the user sees, or the cells of a curve's samples."""

    kind: Literal["date", "percent", "uncalculated", "samples"]
    text: str
    cells: tuple[Cell, ...] = ()


Cell = str | float | bool | Special
"""An empty cell is an empty text."""
Row = tuple[int, list[Cell]]
"""With its number as a spreadsheet shows it."""


@dataclass(frozen=True)
class Table:
    """One way to see a file: one sheet of a workbook, or a text split at one separator."""

    head: list[Row]
    rows: Callable[[], Iterator[Row]]
    """All rows that are not empty, the head included."""
    sheet: str | None = None
    separator: str | None = None
    encoding: str | None = None
    doubt: Callable[[str], str | None] = lambda text: None
    """Why this text may have been decoded wrongly, if so."""


class BadCell(ValueError):
    """The cause and the remedy, from code that does not know the cell's place."""

    def __init__(self, complaint: str, code: str = "bad_cell") -> None:
        super().__init__(complaint)
        self.code = code


def refusal_at(
    row: int | None, column: str | None, complaint: str, code: str, kind: type[Refusal] = Invalid
) -> Refusal:
    place = ", ".join(([f"row {row}"] if row else []) + ([f"column {shown(column)}"] if column else [])) or "the file"
    detail = f"{place[0].upper()}{place[1:]}: {complaint}. Nothing was imported."
    return kind(detail, code=code, row=row, column=column)


def unreadable(complaint: str, row: int | None = None) -> Refusal:
    return refusal_at(row, None, complaint, "unreadable_file")


def too_large(complaint: str) -> Refusal:
    return refusal_at(None, None, complaint, TooLarge.code, TooLarge)


def too_many_rows(where: str = "it") -> Refusal:
    return too_large(f"{where} has more than {MAX_ROWS:,} rows; split it, and import the parts one by one")


def too_many_cells() -> Refusal:
    return too_large(f"its table spans more than {MAX_CELLS:,} cells; delete the rows and columns that are not needed")


def text_of(cell: Cell) -> str:
    """As the user sees it."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Special):
        return f"{cell.text}%" if cell.kind == "percent" else cell.text
    return str(cell).lower() if isinstance(cell, bool) else repr(cell).removesuffix(".0")


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def column_letters(index: int) -> str:
    """A, B, ... Z, AA, from 0."""
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def says_later(cell: Cell) -> bool:
    """In an output's cell: the reading is still to come."""
    return not isinstance(cell, float) and text_of(cell).strip().lower() == "later"
