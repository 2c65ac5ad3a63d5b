"""Which of a parameter's choices a cell names."""

from __future__ import annotations

import math
import unicodedata
from collections import defaultdict

from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.fields import Value, is_number
from nextpoint_server.problem.space.parameters import Parameter
from nextpoint_server.sheets.escaping import TRUTHS, TYPED_TRUTHS, is_escaped, unescape
from nextpoint_server.sheets.numbers import Numbers, check_calculated, is_simple_number, same_but_for_rounding
from nextpoint_server.sheets.table import BadCell, Cell, Special, text_of

_ABSENT = ("-", "–", "—", "n/a", "na", "#n/a", "nan", "none", "null")


class Choices:
    def __init__(self, parameter: Parameter) -> None:
        self._parameter = parameter
        self._all = parameter.choices or []
        self._texts = {choice for choice in self._all if isinstance(choice, str)}
        self._numbers = {float(choice): choice for choice in self._all if is_number(choice)}
        self._truths = {choice for choice in self._all if isinstance(choice, bool)}
        self._by_folded: dict[str, list[Value]] = defaultdict(list)
        for choice in self._all:
            if isinstance(choice, str):
                self._by_folded[_folded(choice)].append(choice)

    def read(self, cell: Cell, numbers: Numbers, unit: str | None) -> Value:
        """Where 1 and "1" are both choices, the apostrophe that the export writes marks the text."""
        check_calculated(cell)
        text = unescape(text_of(cell))
        folded = _folded(text)
        if not (is_escaped(text_of(cell)) and text in self._texts):
            if TRUTHS.get(folded) in self._truths:
                return TRUTHS[folded]
            if self._numbers and (text not in self._texts or is_simple_number(text)):
                try:
                    if (number := self._number(numbers.read(cell, unit))) is not None:
                        return number
                except BadCell:
                    if self._parameter.numeric:
                        raise
        if text in self._texts:
            return text
        alike = self._by_folded.get(folded, [])
        if len(alike) > 1:
            raise BadCell(f"{shown(text)} may mean any of {shown(alike)}; spell it exactly as the study does")
        if alike:
            return alike[0]
        if TYPED_TRUTHS.get(folded) in self._truths:
            return TYPED_TRUTHS[folded]
        dated = " (the spreadsheet took it for a date)" if isinstance(cell, Special) and cell.kind == "date" else ""
        raise BadCell(f"{shown(text)}{dated} is not a choice; use one of {shown(self._all)}, or amend the study")

    def _number(self, number: float) -> Value | None:
        if number in self._numbers:
            return self._numbers[number]
        near = [choice for value, choice in self._numbers.items() if same_but_for_rounding(value, number)]
        if len(near) != 1 and self._parameter.takes_any_number and math.isfinite(number):
            return number
        return near[0] if len(near) == 1 else None


def says_absent(parameter: Parameter, cell: Cell) -> bool:
    """Whether the cell holds what people and programs write for a parameter that does not apply."""
    if parameter.when is None or (word := _folded(text_of(cell))) not in _ABSENT:
        return False
    return all(_folded(str(choice)) != word for choice in parameter.choices or ())


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
