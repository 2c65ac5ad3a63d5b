"""A number as somebody has typed it into a field."""

from __future__ import annotations

import math
import re

from nextpoint_server.problem.errors import shown
from nextpoint_server.sheets.numbers import Numbers
from nextpoint_server.sheets.table import BadCell

_WHOLE = re.compile(r"[-+]?[0-9]{1,19}")
THOUSANDS_OR_DECIMALS = re.compile(r"([-+−]?[1-9][0-9]{0,2}),([0-9]{3})")


def read_number(text: str) -> int | float:
    """A point is always a decimal point, as the pages write it. A comma is one unless it may mark thousands."""
    text = text.strip()
    if _WHOLE.fullmatch(text):
        return int(text)
    if either := THOUSANDS_OR_DECIMALS.fullmatch(text):
        raise ValueError(
            f"{shown(text)} can be read in two ways; write {either[1]}.{either[2]} or {either[1]}{either[2]}"
        )
    try:
        number = Numbers([(1, text)], None, None).read(text)
    except BadCell:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{shown(text)} is not a number; write it as 12.5, 12,5 or 1.25e1, without a unit")
    return number
