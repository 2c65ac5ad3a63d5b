"""The operations of expressions. Each works in three ways: on floats, on exact fractions, and on intervals.

A *test* comes to a margin, which is at most zero where it holds, and NaN where it rests on something undefined.
"""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import math
import operator
import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from nextpoint_server.problem.fields import to_float

Exact = Fraction | float
"""A float only where it is not finite."""
Interval = tuple[Any, Any]

# The margin by which two equal numbers miss `<`.
_LEAST = sys.float_info.min
# Sums that cancel to this share of their terms are zero in the decimals that were meant.
_ROUNDING = 1e-12
_MOST_BITS = 20_000
_MOST_POWER = 64
_QUIET_NAN, _PAYLOAD = 0x7FF8 << 48, (1 << 48) - 1


@functools.lru_cache(maxsize=4096)
def _text_code(text: str) -> float:
    payload = int.from_bytes(hashlib.blake2b(text.encode(errors="replace"), digest_size=6).digest()) | 1
    return float(struct.unpack(">d", (_QUIET_NAN | payload).to_bytes(8))[0])


def as_float(value: Any) -> float:
    """What expressions see. A pass is 1 and a fail 0.

    A text is a NaN with its hash as the payload: it fits in an array and is no number, yet `==` can tell it.
    """
    if isinstance(value, str):
        return _text_code(value)
    return math.nan if value is None or isinstance(value, list | dict) else float(value)


def as_bits(numbers: Any) -> Any:
    """Integers that are equal where two values of `as_float` are the same, texts and nulls too."""
    return np.asarray(np.where(numbers == 0, 0.0, numbers)).view(np.int64)


def as_exact(value: Any) -> Exact:
    """The decimal that was typed or is handed out, rather than the double's binary expansion."""
    number = as_float(value)
    return Fraction(repr(number)) if math.isfinite(number) else number


@dataclass(frozen=True, eq=False)
class Operation:
    name: str
    on_floats: Callable[..., Any]
    on_fractions: Callable[..., Exact] | None = None
    """Left out, the result is the decimal that floats give."""
    on_intervals: Callable[..., Interval] | None = None
    """Left out, nothing is known of the result until the operands are single numbers."""
    takes_undefined: bool = False
    """Whether `on_fractions` takes operands that are not finite."""

    def exactly(self, *operands: Any) -> Exact:
        if self.on_fractions and (self.takes_undefined or all(isinstance(x, Fraction) for x in operands)):
            with contextlib.suppress(ArithmeticError):
                result = self.on_fractions(*operands)
                if isinstance(result, float) or max(abs(result.numerator), result.denominator) >> _MOST_BITS == 0:
                    return result
        return as_exact(self.on_floats(*(np.float64(to_float(x)) for x in operands)))

    def enclosure(self, *operands: Interval) -> Interval:
        """An interval that holds every defined result. NaN at an end stands for no bound."""
        if self.on_intervals:
            return self.on_intervals(*operands)
        single = functools.reduce(np.logical_and, (low == high for low, high in operands))
        value = np.where(single, self.on_floats(*(low for low, _ in operands)), np.nan)
        return value, value


def _fold(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *values: functools.reduce(function, values)


def _rising(function: Callable[..., Any], least: float = -np.inf) -> Callable[..., Interval]:
    """For a function that rises with each operand, from `least` on."""

    def enclosure(*operands: Interval) -> Interval:
        lows = (np.fmax(low, least) for low, _ in operands)
        return function(*lows), function(*(np.fmin(high, np.inf) for _, high in operands))

    return enclosure


def _at_corners(function: Callable[[Any, Any], Any], a: Interval, b: Interval) -> Interval:
    corners = [function(x, y) for x in a for y in b]
    return functools.reduce(np.minimum, corners), functools.reduce(np.maximum, corners)


def _only_where(known: Any, interval: Interval) -> Interval:
    return np.where(known, interval[0], np.nan), np.where(known, interval[1], np.nan)


def _abs_interval(a: Interval) -> Interval:
    return np.fmax(np.fmax(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _power_interval(base: Interval, exponent: Interval) -> Interval:
    low, high = _at_corners(np.power, base, exponent)
    whole = (exponent[0] == exponent[1]) & (exponent[0] % 1 == 0)
    spans_zero = (base[0] < 0) & (base[1] >= 0)
    known = (base[0] >= 0) | (whole & ((exponent[0] > 0) | (base[1] < 0)))
    return _only_where(known, (np.where(spans_zero, np.minimum(low, 0), low), high))


def _exact_power(base: Fraction, exponent: Fraction) -> Exact:
    if exponent.denominator != 1 or abs(exponent) > _MOST_POWER:
        raise ArithmeticError
    return base**exponent.numerator


def _decimal_sum(a: Any, b: Any) -> Any:
    total = np.add(a, b)
    return np.where(np.abs(total) < _ROUNDING * np.abs(a), 0.0, total)


def _decimal_difference(a: Any, b: Any) -> Any:
    return _decimal_sum(a, np.negative(b))


def _difference_interval(a: Interval, b: Interval) -> Interval:
    return _decimal_difference(a[0], b[1]), _decimal_difference(a[1], b[0])


def _payload(value: Any) -> Any:
    """Zero unless it is a text."""
    return np.where(np.isnan(value), np.asarray(value, dtype=float).view(np.int64) & _PAYLOAD, 0)


def _equal(a: Any, b: Any) -> Any:
    """Texts are equal or not by an infinite margin, so that in `or` and `and` they leave numbers' margins alone."""
    first, second = _payload(a), _payload(b)
    defined = (~np.isnan(a) | (first != 0)) & (~np.isnan(b) | (second != 0))
    by_text = np.where(first == second, -np.inf, np.inf)
    return np.where(defined & ((first | second) != 0), by_text, np.abs(_decimal_difference(a, b)))


def _equal_interval(a: Interval, b: Interval) -> Interval:
    single = [(low == high) | (_payload(low) != 0) for low, high in (a, b)]
    low, high = _abs_interval(_difference_interval(a, b))
    known, margin = single[0] & single[1], _equal(a[0], b[0])
    return np.where(known, margin, low), np.where(known, margin, high)


def _both(a: Any, b: Any) -> Any:
    return np.where(np.fmax(a, b) > 0, np.fmax(a, b), np.maximum(a, b))


def _either(a: Any, b: Any) -> Any:
    return np.where(np.fmin(a, b) <= 0, np.fmin(a, b), np.minimum(a, b))


def _choose(test: Any, then: Any, otherwise: Any) -> Any:
    return np.where(test <= 0, then, np.where(test > 0, otherwise, np.nan))


def _choose_interval(test: Interval, then: Interval, otherwise: Interval) -> Interval:
    low, high = (
        np.where(test[1] <= 0, a, np.where(test[0] > 0, b, widest(a, b)))
        for a, b, widest in zip(then, otherwise, (np.minimum, np.maximum), strict=True)
    )
    return low, high


def _count(*values: Any) -> Any:
    return np.sum(np.abs(np.broadcast_arrays(*values)) > 0, axis=0, dtype=float)


def _count_interval(*operands: Interval) -> Interval:
    lows, highs = (np.array(np.broadcast_arrays(*ends)) for ends in zip(*operands, strict=True))
    return np.sum((lows > 0) | (highs < 0), axis=0) + 0.0, np.sum((lows != 0) | (highs != 0), axis=0) + 0.0


def _mean(*values: Any) -> Any:
    return functools.reduce(np.add, values) / len(values)


def _rms(*values: Any) -> Any:
    return np.sqrt(_mean(*map(np.square, values)))


def _finite(margin: Any) -> Any:
    return np.where(np.isinf(margin), np.sign(margin), margin)


def _finite_interval(margin: Interval) -> Interval:
    return np.where(margin[0] > 0, _LEAST, np.nan), np.where(margin[1] <= 0, 0.0, np.nan)


ADD = Operation("+", np.add, operator.add, _rising(_decimal_sum))
SUBTRACT = Operation("-", np.subtract, operator.sub, _difference_interval)
MULTIPLY = Operation("*", np.multiply, operator.mul, functools.partial(_at_corners, np.multiply))
DIVIDE = Operation(
    "/", np.divide, operator.truediv, lambda a, b: _only_where((b[0] > 0) | (b[1] < 0), _at_corners(np.divide, a, b))
)
POWER = Operation("^", np.power, _exact_power, _power_interval)
NEGATE = Operation("-", np.negative, operator.neg, lambda a: (-a[1], -a[0]))

AT_MOST = Operation("<=", _decimal_difference, operator.sub, _difference_interval)
AT_LEAST = Operation(
    ">=", lambda a, b: _decimal_difference(b, a), lambda a, b: b - a, lambda a, b: _difference_interval(b, a)
)
EQUAL = Operation("==", _equal, lambda a, b: abs(a - b), _equal_interval)
NOT = Operation("not", lambda a: _LEAST - a, lambda a: -a or Fraction(_LEAST), lambda a: (_LEAST - a[1], _LEAST - a[0]))
AND = Operation("and", _both, max, _rising(np.maximum))
OR = Operation("or", _either, min, _rising(np.minimum))
MARGIN = Operation("margin", _finite, operator.pos, _finite_interval)
"""A test's margin as a finite number, which a model can fit."""
IF = Operation(
    "if", _choose, lambda test, a, b: a if test <= 0 else b if test > 0 else math.nan, _choose_interval, True
)
COUNT = Operation("count", _count, lambda *values: Fraction(sum(abs(x) > 0 for x in values)), _count_interval, True)
"""An absent parameter is not counted."""

FUNCTIONS = {
    operation.name: operation
    for operation in (
        Operation("abs", np.abs, abs, _abs_interval),
        Operation("min", _fold(np.minimum), min, _rising(_fold(np.minimum))),
        Operation("max", _fold(np.maximum), max, _rising(_fold(np.maximum))),
        Operation("sum", _fold(np.add), lambda *values: sum(values), _rising(_fold(_decimal_sum))),
        Operation("mean", _mean, lambda *values: sum(values) / len(values), _rising(_mean)),
        Operation("rms", _rms, None, lambda *operands: _rising(_rms)(*map(_abs_interval, operands))),
        Operation("sqrt", np.sqrt, None, _rising(np.sqrt, 0)),
        Operation("exp", np.exp, None, _rising(np.exp)),
        Operation("log", np.log, None, _rising(np.log, 0)),
        Operation("log10", np.log10, None, _rising(np.log10, 0)),
        Operation("sin", np.sin),
        Operation("cos", np.cos),
        Operation("tan", np.tan),
        IF,
        COUNT,
    )
}
DECIMAL_ADD = dataclasses.replace(ADD, on_floats=_decimal_sum)
DECIMAL_SUBTRACT = dataclasses.replace(SUBTRACT, on_floats=_decimal_difference)
"""For these, 0.1 + 0.2 - 0.3 is zero in floats too."""
