"""Units as people write them. They are compared, never converted."""

from __future__ import annotations

import re
import unicodedata

_DECORATION = re.compile(r"[\s·⋅*^()\[\]]")
# mW is not MW, and nm is not Nm; but nobody means anything else by BAR or RPM.
_CASE_MATTERS = re.compile(r"(?<![a-z])(?:m(?:[wjvansglmωt]|pa|hz|wh|ev|bar|ohm)|nm)(?![a-z])", re.IGNORECASE)
_NUMBER_WORD = re.compile(r"(?:^|\s)[^\w^]*\d")
_LONGEST = 30
# Without t and T, which name a time and a temperature far more often than tonnes and teslas.
_COMMON = re.compile(
    r"[^\W\d_]+[\w·*^-]*/[\w·*^/() -]+|1/\w+|[°%‰].*"
    r"|(?:[pnuµμmcdhkMG]?(?:[msglLAVWJNKΩ]|Pa|Hz|Nm|Wh|Ah|eV|mol|bar|[Oo]hm)|ft|in)\^?[23²³]?"
    r"|sec|min|h|d|rpm|psi|pp[mb]|dB[mA]?|deg[CF]?|rad|gpm|cfs|lbf?"
)


def same_unit(one: str, other: str) -> bool:
    one, other = _plain(one), _plain(other)
    return one.casefold() == other.casefold() and _prefixes(one) == _prefixes(other)


def may_be_unit(text: str) -> bool:
    return len(text) <= _LONGEST and not _NUMBER_WORD.search(text.strip("[]()").removeprefix("1/"))


def is_common_unit(text: str) -> bool:
    """For a place in which a name or a remark may stand as well, as in Flow (measured)."""
    return may_be_unit(text) and bool(_COMMON.fullmatch(text))


def _plain(unit: str) -> str:
    return _DECORATION.sub("", unicodedata.normalize("NFKC", unit.replace("º", "°")))


def _prefixes(unit: str) -> list[str]:
    return [found[0] for found in _CASE_MATTERS.findall(unit)]
