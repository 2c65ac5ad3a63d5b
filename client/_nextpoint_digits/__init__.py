"""The one way to show a number: to the digits that its error or its range supports.

The command and notebooks use it, and so do the server's pages, report and sentences. It is a package of its own,
so that the server's processes need not load the client.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from decimal import Decimal

DIGITS = 6
# A number this short was probably typed, and is shown as it was.
_TYPED_DIGITS = 9
_MOST_DIGITS = 12
_DIGITS_OF_RANGE = 5
# Counting a sample of production tells no more than this.
_MOST_COUNTED = 0.999
_LITERAL = re.compile(r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")


def in_full(value: float) -> str:
    return repr(value if isinstance(value, int) else float(value) + 0.0).removesuffix(".0")


def rough(value: float, digits: int = 3) -> str:
    rounded = float(f"{value:.{digits}g}")
    return in_full(rounded if math.isfinite(rounded) else value)


def number(value: float, digits: int = DIGITS, broken: Iterable[str] = ()) -> str:
    """A reading. One that may have `broken` those constraints is never rounded onto or across a number in them."""
    if isinstance(value, int) or len(Decimal(repr(float(value))).normalize().as_tuple().digits) <= _TYPED_DIGITS:
        return in_full(value)
    bounds = [float(it) for text in broken for it in _LITERAL.findall(text)]
    for more in range(digits, 17):
        low, high = sorted([abs(value), abs(float(text := rough(value, more)))])
        if not any(low <= bound <= high for bound in bounds):
            return text
    return in_full(value)


def digits_apart(values: Iterable[object], least: int = DIGITS) -> int:
    """As many as show how a column's numbers differ, even if they lie far from zero."""
    numbers = [it for it in values if isinstance(it, float)] or [0.0]
    size, span = max(map(abs, numbers)), max(numbers) - min(numbers)
    return max(least, min(3 + int(math.log10(size / span)), _MOST_DIGITS)) if 0 < span <= size < math.inf else least


def with_error(mean: float, error: float | None) -> str:
    """The error to two digits, and the mean no finer than that."""
    if not error or not math.isfinite(error):
        return number(mean)
    # Near an exact result, a model's error is only that of its arithmetic.
    if error < abs(mean) * (1e-6 if error < 1e-3 else 1e-12):
        return rough(mean, DIGITS)
    error = float(rough(error, 2))
    places = 1 - math.floor(math.log10(error))
    if -6 < places < 8 and abs(mean) < 1e12:
        return " ± ".join(f"{round(it, places) + 0.0:.{max(places, 0)}f}" for it in (mean, error))
    return f"{in_full(round(mean, places) if abs(mean) < 1e308 else mean)} ± {in_full(error)}"


def standard_error(error: float) -> str:
    """In a column of its own."""
    return with_error(0.0, error).rpartition(" ")[2]


def signed(mean: float, error: float | None) -> str:
    text = with_error(mean, error)
    return f"+{text}" if float(text.partition(" ")[0]) > 0 else text


def places_of_range(low: float, high: float, is_log: bool, value: float) -> int | None:
    """The decimal places that give a continuous parameter to about a hundred-thousandth of its range."""
    size = min(high - low, abs(value)) if is_log else high - low
    return _DIGITS_OF_RANGE - math.ceil(math.log10(size)) if size else None


def chance(value: float) -> str:
    """A model is never certain."""
    return "above 99%" if value > 0.99 else "below 1%" if value < 0.01 else f"{value:.0%}"


def percent(share: float) -> str:
    """Never rounded up to a share that it misses."""
    digits = 1000 if share < _MOST_COUNTED else 1_000_000
    return f"{100 * math.floor(digits * share + 1e-6) / digits:g}%"


def counted(share: float, error: float = 0.0) -> str:
    """A share of production."""
    text = f"over {percent(_MOST_COUNTED)}" if share > _MOST_COUNTED else percent(share)
    return text + f" ± {100 * error:.1f}%" * (error >= 0.0005)
