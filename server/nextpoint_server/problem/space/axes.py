"""How one parameter maps to the unit interval and back."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.operations import as_bits, as_float
from nextpoint_server.problem.fields import Value, is_number
from nextpoint_server.problem.space.parameters import Parameter, decimal, identity

# Points that agree to this many digits of the range are one point: x + h - h must not cost an experiment.
_DIGITS = 12
# Doubles hold the powers of ten below this one exactly.
_EXACT_POWERS = 23


class Axis(ABC):
    levels: int | None = None
    """How many values there are; None when continuous."""
    absent = math.nan
    """The position of null, for a parameter that can be absent."""

    @abstractmethod
    def position(self, value: Value | None) -> float:
        """Beyond [0, 1] for a value outside the bounds; NaN where it has no place at all."""

    def positions(self, values: Sequence[Value | None]) -> Array:
        return np.array([self.position(value) for value in values], dtype=float)

    @abstractmethod
    def locate(self, numbers: Array) -> Array:
        """The positions of values as expressions see them."""

    @abstractmethod
    def value(self, position: float) -> Value:
        """The nearest value that may be handed out."""

    def snap(self, positions: Array) -> Array:
        """The positions of the nearest values."""
        return np.clip(positions, 0, 1) if self.levels is None else self.positions_at(self.indices(positions))

    @abstractmethod
    def numbers(self, positions: Array) -> Array:
        """What expressions see, not rounded to steps, so that constraints stay smooth."""

    def values(self, positions: Array) -> Array:
        """What expressions see of the values that would be handed out."""
        return self.numbers(positions)

    def enclosure(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Bounds on `values` between these positions."""
        return self.values(low), self.values(high)

    @functools.cached_property
    def zero(self) -> float:
        """The position of the value 0, or NaN if that is not handed out."""
        position = self.position(0)
        return float(self.snap(np.asarray(position))) if 0 <= position <= 1 and self.value(position) == 0 else math.nan

    def spread(self, uniform: Array) -> Array:
        """Positions from uniform draws, with every level as likely as its neighbours."""
        if self.levels is None:
            return self.snap(uniform)
        return self.positions_at(np.minimum(np.floor(uniform * self.levels), self.levels - 1))

    def rounded(self, value: Value | None) -> Value | None:
        """Equal for values that count as the same."""
        return float(value) + 0.0 if value is not None and is_number(value) else value

    def indices(self, positions: Array) -> Array:
        """Of the nearest levels."""
        raise TypeError("a continuous axis has no levels")

    def positions_at(self, indices: Array) -> Array:
        raise TypeError("a continuous axis has no levels")

    def level_positions(self) -> Array:
        return self.positions_at(np.arange(self.levels or 0, dtype=float))

    def beside(self, position: float) -> tuple[float, float]:
        """The positions of the levels below and above, or at an end of that level itself."""
        indices = np.clip(self.indices(np.asarray(position)) + np.array([-1, 1]), 0, (self.levels or 1) - 1)
        below, above = self.positions_at(indices).tolist()
        return below, above


class Continuous(Axis):
    listed: Array | None = None
    """The sorted values of a study's candidates, which keep all their digits."""

    def __init__(self, parameter: Parameter) -> None:
        assert parameter.min is not None and parameter.max is not None
        self.low, self.high = float(parameter.min), float(parameter.max)
        self.start = parameter.start
        # Over so narrow a range the two scales agree, and logarithms would only lose digits.
        self.log = parameter.scale == "log" and self.high > self.low * (1 + 1e-3)
        if self.low == self.high:
            self.levels = 1

    def position(self, value: Value | None) -> float:
        if value is None:
            return self.absent
        if not is_number(value) or (self.log and float(value) <= 0):
            return math.nan
        if self.low == self.high:
            return 0.0 if value == self.low else math.nan
        scale = math.log if self.log else float
        return (scale(float(value)) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def positions(self, values: Sequence[Value | None]) -> Array:
        # Every ask places all results, so the usual case goes at once.
        if not self.log and self.low < self.high and set(map(type, values)) <= {float}:
            return self.locate(np.array(values, dtype=float))
        return super().positions(values)

    def locate(self, numbers: Array) -> Array:
        scale = np.log if self.log else np.asarray
        with np.errstate(all="ignore"):
            return np.asarray((scale(numbers) - scale(self.low)) / (scale(self.high) - scale(self.low)))

    def values(self, positions: Array) -> Array:
        numbers = self.numbers(positions)
        if self.low <= 0 <= self.high:
            numbers = np.where(np.abs(numbers) <= self._half_unit, 0.0, numbers)
        return np.where(positions <= 0, self.low, np.where(positions >= 1, self.high, numbers))

    def numbers(self, positions: Array) -> Array:
        if self.log:
            return np.exp(math.log(self.low) + positions * (math.log(self.high) - math.log(self.low)))
        return self.low + positions * (self.high - self.low)

    def value(self, position: float) -> Value:
        if position <= 0 or position >= 1 or self.low == self.high:
            return self.low if position <= 0 else self.high
        number = float(self.numbers(np.asarray(position)))
        if self.listed is not None:
            after = int(np.searchsorted(self.listed, number))
            for other in sorted(self.listed[max(after - 1, 0) : after + 1].tolist(), key=lambda x: abs(x - number)):
                if abs(other - number) <= 10.0 ** -self.places(number) and self.low <= other <= self.high:
                    return float(other)
        number = round(number, self.places(number)) + 0.0
        return self._as_typed.get(number, min(max(number, self.low), self.high))

    @functools.cached_property
    def _as_typed(self) -> dict[Value | None, float]:
        """The user's own numbers keep all their digits."""
        typed = [self.low, self.high] if self.start is None else [self.low, self.high, float(self.start)]
        return {self.rounded(number): number for number in typed}

    @functools.cached_property
    def _half_unit(self) -> float:
        return 0.5 * 10.0 ** -self.places(0.0)

    def rounded(self, value: Value | None) -> Value | None:
        if value is None or not is_number(value) or self.low == self.high:
            return super().rounded(value)
        return round(float(value), self.places(float(value))) + 0.0

    def places(self, number: float) -> int:
        """The decimal places to which a value near this one is handed out."""
        size = self.high - self.low
        if self.log and number > 0:
            # The trip through a large logarithm costs digits.
            size = number * (1 + abs(math.log(number)) / 10)
        # A narrow range far from zero has fewer digits to spare.
        size = max(size, abs(number) / 10)
        return _DIGITS - math.floor(math.log10(size or 1.0))


class Stepped(Continuous):
    levels: int

    def __init__(self, parameter: Parameter) -> None:
        assert parameter.min is not None and parameter.max is not None and parameter.step is not None
        self._level = parameter.level
        self.step = float(parameter.step)
        last = int(parameter.steps_to(parameter.max))
        # The unit interval ends at the last step, which may fall short of `max`.
        super().__init__(parameter.model_copy(update={"max": self._level(last)}))
        self.levels = last + 1
        self._places = -min(int(decimal(number).as_tuple().exponent) for number in (self.low, self.step))

    def indices(self, positions: Array) -> Array:
        indices = np.rint((self.numbers(np.clip(positions, 0, 1)) - self.low) / self.step)
        return np.asarray(np.clip(indices, 0, self.levels - 1))

    def positions_at(self, indices: Array) -> Array:
        if self.log and self.levels > 1:
            logs = np.log(self.low + indices * self.step) - math.log(self.low)
            return np.asarray(np.clip(logs / (math.log(self.high) - math.log(self.low)), 0, 1))
        return indices / max(self.levels - 1, 1)

    def value(self, position: float) -> Value:
        return self._level(int(self.indices(np.asarray(position))))

    def values(self, positions: Array) -> Array:
        numbers = self.low + self.indices(positions) * self.step
        return np.asarray(np.round(numbers, self._places) if 0 < self._places < _EXACT_POWERS else numbers)

    def rounded(self, value: Value | None) -> Value | None:
        return Axis.rounded(self, value)

    def spread(self, uniform: Array) -> Array:
        return self.snap(uniform) if self.log else super().spread(uniform)


class OrderedNumbers(Continuous):
    """Choices that keep their distances, on the scale that spaces them more evenly."""

    levels: int

    def __init__(self, choices: list[Value]) -> None:
        self._choices = sorted(choices, key=float)
        self._numbers = np.array(self._choices, dtype=float)
        log = self._numbers[0] > 0 and _unevenness(np.log(self._numbers)) < _unevenness(self._numbers) - 1e-9
        low, high = self._numbers[[0, -1]].tolist()
        super().__init__(Parameter.read({"min": low, "max": high, "scale": "log" if log else None}))
        self.levels = len(choices)
        self._positions = np.clip(self.positions(self._choices), 0, 1)
        self._borders = (self._positions[1:] + self._positions[:-1]) / 2

    def indices(self, positions: Array) -> Array:
        return np.searchsorted(self._borders, positions)

    def positions_at(self, indices: Array) -> Array:
        return np.asarray(self._positions[np.asarray(indices, dtype=int)])

    def value(self, position: float) -> Value:
        return self._choices[int(self.indices(np.asarray(position)))]

    def values(self, positions: Array) -> Array:
        return np.asarray(self._numbers[self.indices(positions)])

    def rounded(self, value: Value | None) -> Value | None:
        return Axis.rounded(self, value)


def _unevenness(numbers: Array) -> float:
    return float(np.std(np.diff(numbers) / (numbers[-1] - numbers[0] or 1.0)))


class Choices(Axis):
    levels: int

    def __init__(self, choices: list[Value]) -> None:
        self.choices = choices
        self.levels = len(choices)
        self._index = {identity(choice): index for index, choice in enumerate(choices)}
        self._numbers = np.array([as_float(choice) for choice in choices])
        self._positions: list[float] = self.level_positions().tolist()

    def position(self, value: Value | None) -> float:
        index = self._index.get(identity(value))
        return self.absent if value is None else math.nan if index is None else self._positions[index]

    def locate(self, numbers: Array) -> Array:
        known, wanted = as_bits(self._numbers), as_bits(numbers)
        order = np.argsort(known)
        indices = order[np.minimum(np.searchsorted(known, wanted, sorter=order), self.levels - 1)]
        return np.where(known[indices] == wanted, self.positions_at(indices), np.nan)

    def value(self, position: float) -> Value:
        return self.choices[int(self.indices(np.asarray(position)))]

    def numbers(self, positions: Array) -> Array:
        return np.asarray(self._numbers[self.indices(positions)])

    def enclosure(self, low: Array, high: Array) -> tuple[Array, Array]:
        least, most = (-np.inf, np.inf) if np.isnan(self._numbers).any() else (self._numbers.min(), self._numbers.max())
        single, value = self.indices(low) == self.indices(high), self.numbers(low)
        return np.where(single, value, least), np.where(single, value, most)


class Categorical(Choices):
    """Choice i of k owns the cell around (i + ½)/k. Distances between cells mean nothing."""

    def indices(self, positions: Array) -> Array:
        return np.asarray(np.clip(np.floor(positions * self.levels), 0, self.levels - 1), dtype=int)

    def positions_at(self, indices: Array) -> Array:
        return (indices + 0.5) / self.levels


class Ranked(Choices):
    """Choices such as low, medium and high, evenly spaced in the order in which they are listed."""

    def indices(self, positions: Array) -> Array:
        return np.asarray(np.rint(np.clip(positions, 0, 1) * (self.levels - 1)), dtype=int)

    def positions_at(self, indices: Array) -> Array:
        return np.asarray(indices / (self.levels - 1))


def axis_of(parameter: Parameter, ordered: bool = False) -> Axis:
    """`ordered` gives choices an order that they were not declared with."""
    if parameter.choices is None:
        return Continuous(parameter) if parameter.step is None else Stepped(parameter)
    if not (ordered or parameter.ordered) or len(parameter.choices) == 1:
        return Categorical(parameter.choices)
    return OrderedNumbers(parameter.choices) if parameter.numeric else Ranked(parameter.choices)
