"""The readings in what a program prints: `y = 19.2`, `y: 19.2`, a SPICE measurement, a Fortran record."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Sequence
from enum import IntEnum

from nextpoint import _text
from nextpoint._replies import StudyInfo

# A Fortran namelist starts with its own name.
_START = re.compile(r"[\ufeff\s]*(?:&\w+\s+)?(\w+)\s*(=(?!=)|:(?![:=]))(.*)")
_FIELD = re.compile(r"([\s,;]+)([^\W\d]\w*)(\s*)([=:])")
_SPICE_FIELDS = ("at", "from", "to", "targ", "trig")
# LTspice writes `peak: MAX(v(out))=1.2 FROM 0 TO 0.01`. A line with AT holds two numbers, and either may be meant.
_LTSPICE = re.compile(r"(?:\s*\S+\)=)?(\s*\S+)\s+FROM\s+\S+\s+TO\s+\S+\s*")
_COMMENT = re.compile(r"\s[#!].*|\s/\s*$")
# An exponent of three digits takes the place of its E; old compilers leave its plus blank; Q is quadruple precision.
_FORTRAN_EXPONENT = re.compile(r"(\d*\.\d+|\d+\.)(?:(?=[+-]\d{3}\b)|[EeDd] (?=\d\d\b)|[Qq](?=[+-]?\d))")


class _Place(IntEnum):
    """Logs use colons for much else, so the surest place in which a name occurs is the one that counts."""

    AFTER_ANOTHER = 1
    BEFORE_COLON = 2
    BEFORE_EQUALS = 3


def program_reading(text: str, unit: str | None) -> tuple[float | None, float | None]:
    """As `_text.reading`, with the spellings that no person would type."""
    return _text.reading(_FORTRAN_EXPONENT.sub(r"\1e", text), unit)


class PrintedOutputs:
    """Only lines that start with a declared output count, since logs are full of others, and of each only the last."""

    def __init__(self, info: StudyInfo, also: Sequence[str] = ()) -> None:
        self._units = dict.fromkeys(also) | {name: output.get("unit") for name, output in info._readings.items()}
        self._known = {*self._units, *info.parameters}
        self._folded = {name.casefold(): name for name in info._readings}
        self._found: dict[str, tuple[_Place, str]] = {}
        self._in_other_case: dict[str, str] = {}

    def take(self, decodings: Sequence[str]) -> None:
        """One line. If its code page is in doubt, the one in which its names and units are the study's wins."""
        candidates = [self._fields(line) for line in decodings]
        for name, place, text in candidates[0] if len(candidates) == 1 else max(candidates, key=self._sense):
            if name not in self._found or place >= self._found[name][0]:
                self._found[name] = place, text

    def texts(self) -> dict[str, str]:
        return {name: text for name, (_, text) in self._found.items()}

    def pop(self, name: str) -> str | None:
        return self._found.pop(name, (None, None))[1]

    def hints(self) -> list[str]:
        """SPICE and Fortran change a name's case. It is not guessed back, since t may be a time and T a temperature."""
        return [
            f"the program prints {printed}, not {name}; spell the output as it does"
            for name, printed in self._in_other_case.items()
            if name not in self._found
        ]

    def _fields(self, line: str) -> list[tuple[str, _Place, str]]:
        if not (start := _START.match(line)):
            return []
        name, sign, rest = start.groups()
        if name not in self._units:
            if name not in self._known and (declared := self._folded.get(name.casefold())):
                self._in_other_case[declared] = name
            return []
        rest = _COMMENT.sub("", rest)
        if measurement := _LTSPICE.fullmatch(rest):
            rest = measurement[1]
        fields, begin, place = [], 0, _Place.BEFORE_EQUALS if sign == "=" else _Place.BEFORE_COLON
        for field in _FIELD.finditer(rest):
            if field[4] == sign and self._starts_a_field(field):
                fields.append((name, place, rest[begin : field.start()]))
                name, place, begin = field[2], _Place.AFTER_ANOTHER, field.end()
        fields.append((name, place, rest[begin:]))
        return [
            (name, place, text.strip().rstrip(",;"))
            for name, place, text in fields
            if name in self._units and (place != _Place.AFTER_ANOTHER or name.lower() not in _SPICE_FIELDS)
        ]

    def _starts_a_field(self, field: re.Match[str]) -> bool:
        """In `mass = 1500 g = 1.5 kg` the g is a unit, and 1500 must not be taken for the mass in kg."""
        before, name, after, sign = field.groups()
        return name in self._known or name.lower() in _SPICE_FIELDS or before != " " or (sign == "=" and not after)

    def _sense(self, fields: list[tuple[str, _Place, str]]) -> tuple[int, int]:
        readable = 0
        for name, _, text in fields:
            with contextlib.suppress(ValueError):
                program_reading(text, self._units[name])
                readable += 1
        return readable, len(fields)
