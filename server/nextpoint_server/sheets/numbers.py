"""Numbers as people write them, and as spreadsheets round them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.space.parameters import Parameter
from nextpoint_server.sheets.files import Mark
from nextpoint_server.sheets.table import BadCell, Cell, Special, text_of
from nextpoint_server.sheets.units import same_unit

PLAIN_RANGE = (1e-4, 1e11)
"""Outside it, Excel turns to exponents, and may save as few as three digits. Inside, it keeps six or more."""
_NO_READING = re.compile(
    r"[-+]?(?:nan(?:\(\w*\))?|inf|infinity|∞|1\.#(?:inf|ind|[qs]nan)0*)"
    r"|n/?a|n\.a\.|null|none|[-–—]|#[a-zà-ÿ/0]+[!?]|#n/[adv]|#nv",
    re.IGNORECASE,
)
_SIMPLE = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_LEADING = re.compile(r"([-+]?[.,]?[0-9](?:[0-9.,]|[ '’](?=[0-9]))*+(?:[eEdD][-+]?[0-9]+)?)(.*)", re.DOTALL)
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_THREE_DIGITS = re.compile(r"[.,，．]\d{3}(?!\d)")
_GROUPED_BY: dict[Mark, str] = {".": ",", ",": "."}
_WRITTEN_WITH: dict[Mark, re.Pattern[str]] = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}([{other} '’])[0-9]{{3}}(?:\1[0-9]{{3}})*)(?:[{mark}][0-9]*)?(?:e.+)?",
        re.IGNORECASE,
    )
    for mark, other in _GROUPED_BY.items()
}
_DIGITS: dict[Mark, dict[int, int | None]] = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}
_NAMES = {".": "point", ",": "comma"}
# Only these: the full normalization would turn 10² into 102.
_TO_ASCII = {code: unicodedata.normalize("NFKC", chr(code)) for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "−–\xa0\u202f\u2009", "--   "
)


class Numbers:
    """Reads a file's numbers. The file has one decimal mark: the one given, or the one that its cells show."""

    def __init__(
        self,
        cells: Iterable[tuple[int, Cell]],
        given: Mark | None,
        separator: str | None,
        settings: Iterable[tuple[int, Cell, Parameter]] = (),
    ) -> None:
        self._has_thousands = bool(given)
        """Whether 1,234 is read as a whole number if the comma is not the decimal mark."""
        self._shown_by = "" if given else None
        self.mark: Mark | None = given
        for row, cell in () if given else cells:
            if isinstance(cell, str) and len(marks := _possible_marks(_split(cell)[0])) == 1:
                self.mark, self._shown_by = marks[0], f"{shown(cell)} in row {row}"
                break
        if not given:
            self._heed_ranges(settings, separator)
        # Semicolons are the sign of a country where 1.234 may be a thousand and more.
        if self.mark is None and separator != ";":
            self.mark = "."

    def read(self, cell: Cell, unit: str | None = None) -> float:
        """NaN for a cell that says there is no value."""
        if isinstance(cell, float):
            return cell
        if not isinstance(cell, str):
            return _special(cell, unit)
        if self.mark == "." and "," not in cell and _SIMPLE.fullmatch(cell):
            return float(cell)
        if _NO_READING.fullmatch(cell.strip()):
            return math.nan
        digits, suffix = _split(cell)
        marks = _possible_marks(digits)
        if suffix == "%" and marks:
            _check_percent(cell, unit)
        elif not marks or (suffix and not (unit and same_unit(suffix, unit))):
            remedy = f"write only the number{f' in {unit}' if unit else ''}, with any minus sign in front"
            raise BadCell(f"{shown(cell)} is not a number; {remedy}")
        return float(digits.translate(_DIGITS[self._mark_of(cell, digits, marks)]))

    def _heed_ranges(self, settings: Iterable[tuple[int, Cell, Parameter]], separator: str | None) -> None:
        """1,200 is no 1.2 where the range is 600 to 1600. That settles the mark, unless another cell says otherwise."""
        shown_by: dict[Mark, str] = {}
        has_thousands = False
        for row, cell, parameter in settings:
            if isinstance(cell, str) and _THREE_DIGITS.search(cell) and _EITHER.fullmatch(digits := _split(cell)[0]):
                fitting = [
                    mark for mark, table in _DIGITS.items() if _is_near(float(digits.translate(table)), parameter)
                ]
                if len(fitting) == 1:
                    shown_by.setdefault(fitting[0], f"{shown(cell)} in row {row}, given its range")
                    has_thousands |= fitting[0] not in digits
        # Nobody writes thousands points between commas or blanks. Such a column is likelier in another unit.
        if has_thousands and "," in shown_by and separator in (",", " "):
            return
        if len(shown_by) == 1 and self.mark in (None, *shown_by):
            [(self.mark, source)] = shown_by.items()
            self._shown_by, self._has_thousands = self._shown_by or source, has_thousands

    def _mark_of(self, cell: str, digits: str, marks: list[Mark]) -> Mark:
        if _EITHER.fullmatch(digits) and not self._has_thousands and not (self.mark and self.mark in digits):
            whole, fraction = re.split("[.,]", digits)
            raise BadCell(
                f"{shown(cell)} may be {whole}.{fraction} or {whole}{fraction}; "
                "name the file's decimal mark with decimal=point or decimal=comma",
                "ambiguous_number",
            )
        if self.mark is None or self.mark in marks:
            return self.mark or marks[0]
        source = self._shown_by or "the option decimal"
        raise BadCell(
            f"{shown(cell)} does not go with the decimal {_NAMES[self.mark]} of {source}; write all numbers one way",
            "ambiguous_number",
        )


def is_simple_number(text: str) -> bool:
    return bool(_SIMPLE.fullmatch(text))


def number_with(text: str) -> str | None:
    """What follows the number with which it starts, such as a unit. None if it starts with none."""
    digits, suffix = _split(text)
    return suffix if _possible_marks(digits) else None


def says_no_reading(text: str) -> bool:
    return bool(_NO_READING.fullmatch(text))


def number_text(number: float) -> str:
    """Every digit. Without an exponent where that is practical, since Excel saves only three digits before one."""
    text = repr(number)
    return format(Decimal(text), "f") if "e-" in text and abs(number) >= 1e-9 else text


def same_but_for_rounding(one: float, other: float) -> bool:
    """Whether a spreadsheet may have made one from the other by saving it."""
    return one == other or _rounds_to(one, other) or _rounds_to(other, one)


def lost_its_point(exact: float, saved: float) -> bool:
    """Set to decimal commas, a spreadsheet takes the point in 4.125 for a thousands mark."""
    whole, _, fraction = number_text(exact).partition(".")
    could_be_grouped = 1 <= abs(exact) < PLAIN_RANGE[1] and len(fraction) >= 3
    return could_be_grouped and math.isclose(float(whole + fraction), saved, rel_tol=0.006)


def _rounds_to(exact: float, saved: float) -> bool:
    plain = PLAIN_RANGE[0] <= abs(exact) < PLAIN_RANGE[1]
    if not math.isclose(exact, saved, rel_tol=0.006) or (plain and float(exact).is_integer()):
        return False
    digits = max(len(Decimal(repr(saved)).normalize().as_tuple().digits), 6 if plain else 3)
    half = 0.5 * 10.0 ** (Decimal(repr(exact)).adjusted() - digits + 1)
    # Excel first cuts off whatever follows the fifteenth digit.
    return abs(exact - saved) <= half + abs(exact) * 1e-14


def _is_near(number: float, parameter: Parameter) -> bool:
    """Within a factor of ten of the range, since earlier results may well lie outside it."""
    ends = [float(end) for end in parameter.choices or (parameter.min, parameter.max) if end is not None]
    smallest = 0 if min(ends) < 0 < max(ends) else min(map(abs, ends))
    return smallest / 10 <= abs(number) <= max(map(abs, ends)) * 10


def _split(cell: str) -> tuple[str, str]:
    """The number at the cell's start, and what follows it."""
    found = _LEADING.fullmatch(cell.translate(_TO_ASCII).strip())
    return (found[1].lower().replace("d", "e"), found[2].strip()) if found else ("", "")


def _possible_marks(digits: str) -> list[Mark]:
    return [mark for mark, pattern in _WRITTEN_WITH.items() if digits and pattern.fullmatch(digits)]


def _check_percent(text: str, unit: str | None) -> None:
    if not (unit and same_unit(unit, "%")):
        complaint = "may be meant in percent or as a fraction; format it as a plain number, or give it the unit %"
        raise BadCell(f"{shown(text)} {complaint}", "ambiguous_number")


def _special(cell: Special | bool, unit: str | None) -> float:
    check_calculated(cell)
    if isinstance(cell, bool):
        raise BadCell(f"{text_of(cell)} is not a number; write 1 or 0")
    if cell.kind == "samples":
        raise BadCell(f"it has {len(cell.cells)} samples, and the study takes 1 number here; declare it as a curve")
    if cell.kind == "date":
        raise BadCell(f"it holds the date or time {cell.text}; format the cell as a number, and type the value again")
    _check_percent(text_of(cell), unit)
    return float(cell.text)


def check_calculated(cell: Cell) -> None:
    if isinstance(cell, Special) and cell.kind == "uncalculated":
        remedy = "open the workbook in a spreadsheet program and save it, or paste the values"
        raise BadCell(f"the formula {shown(cell.text)} has not been calculated; {remedy}")
