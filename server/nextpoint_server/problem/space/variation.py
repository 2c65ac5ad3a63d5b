"""How closely production holds a parameter or a condition."""

from __future__ import annotations

import math
import re
from typing import Annotated, Any

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator

from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.fields import is_number, to_float

_PERCENT = re.compile(r"\s*(\d{1,9}[.,]?\d{0,12}|[.,]\d{1,12})\s*%\s*", re.ASCII)


def _checked(value: Any) -> int | float | str:
    if isinstance(value, str) and (found := _PERCENT.fullmatch(value.replace("\u00a0", " ").replace("\u202f", " "))):
        if (percent := float(found[1].replace(",", "."))) > 100:
            raise ValueError(f"got {shown(value)}; give at most 100%, or a number in the same unit as the value")
        return f"{np.format_float_positional(percent, trim='-')}%"
    if isinstance(value, str) and "±" in value:
        raise ValueError(f"got {shown(value)}; give the standard deviation, which is about a third of a ± tolerance")
    if not is_number(value) or not 0 <= to_float(value) < math.inf:
        raise ValueError(f'got {shown(value)}; give a standard deviation, such as 0.1, or a share of the value, "2%"')
    return value if isinstance(value, int) and value < 2**53 else float(value)


Amount = Annotated[
    int | float | str,
    PlainValidator(_checked, json_schema_input_type=float | str),
    PlainSerializer(lambda value: value),
    Field(description='The standard deviation with which production holds it, or that as a share of it, as in "2%".'),
]


def parts_of(amount: float | str) -> tuple[float, float]:
    """The deviation in the value's own unit, and as a share of the value. One of them is zero."""
    return (0.0, float(amount[:-1]) / 100) if isinstance(amount, str) else (amount, 0.0)


def check_amount(amount: float | str | None, low: float, high: float) -> None:
    """One that is wider than the range has most likely been given in another unit."""
    if low < high and not isinstance(amount, str | None) and amount > high - low:
        raise ValueError(f'variation {amount} is wider than the whole range; check its unit, or write a share, as "2%"')
