"""Units as people write them. They are compared, never converted."""

from __future__ import annotations

import re
import unicodedata

_DECORATION = re.compile(r"[\s·⋅*^()\[\]]")
# mW is not MW, and nm is not Nm; but nobody means anything else by BAR or RPM.
_CASE_MATTERS = re.compile(r"(?<![a-z])(?:m(?:[wjvansglmωt]|pa|hz|wh|ev|bar|ohm)|nm)(?![a-z])", re.IGNORECASE)
_UNIT_LIKE = re.compile(r"(?:1/)?(?!.*(?:^|[\s~<>≈=+-])[.,]?\d+(?:[.,]\d+)?$)[^\d]\S{0,15}(?: \S{1,8})?")


def same_unit(one: str, other: str) -> bool:
    one, other = _plain(one), _plain(other)
    return one.casefold() == other.casefold() and _prefixes(one) == _prefixes(other)


def may_be_unit(text: str) -> bool:
    return text == "-" or bool(_UNIT_LIKE.fullmatch(_DECORATION.sub("", text) if "^" in text else text))


def _plain(unit: str) -> str:
    return _DECORATION.sub("", unicodedata.normalize("NFKC", unit.replace("º", "°")))


def _prefixes(unit: str) -> list[str]:
    return [found[0] for found in _CASE_MATTERS.findall(unit)]
