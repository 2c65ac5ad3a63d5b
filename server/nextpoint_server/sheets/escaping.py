"""Text that stays text in a spreadsheet, and comes back as it was.

An apostrophe goes before whatever a spreadsheet would take for a formula, a number or a date.
"""

from __future__ import annotations

import re

_FORMULA = r"""(?:['"]|[^\S\t\r\n])*+[-=+@－＝＋＠]"""
# A spreadsheet that expects semicolons or tabs overlooks our quotes, and starts a new cell at each of these.
_BREAK = r"(?<=[;\t\r\n])"
_INNER = re.compile(f"{_BREAK}(?={_FORMULA})")
_ESCAPED_INNER = re.compile(f"{_BREAK}'(?={_FORMULA})")
_AT_RISK = re.compile(rf"{_FORMULA}|'*+(?:\s|.*\s\Z|\Z|(?:true|false|nan|(?=.*\d)[-+\d .,/:%()e]++)\Z)", re.I | re.S)


def escape(text: str) -> str:
    text = _INNER.sub("'", text)
    return f"'{text}" if _AT_RISK.match(text) else text


def is_escaped(cell: str) -> bool:
    return cell.startswith("'") and bool(_AT_RISK.match(cell, 1))


def unescape(cell: str) -> str:
    """Also trims the spaces around a text that is not escaped."""
    return _ESCAPED_INNER.sub("", cell[1:] if is_escaped(cell) else cell.strip())
