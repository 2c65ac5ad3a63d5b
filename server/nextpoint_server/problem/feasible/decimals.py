"""Changes the last digits of continuous values, so that linear equalities hold exactly in the decimals handed out."""

from __future__ import annotations

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

import numpy as np
import scipy

from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.expressions.operations import Exact, as_exact
from nextpoint_server.problem.feasible import forms
from nextpoint_server.problem.feasible.equalities import Equality
from nextpoint_server.problem.feasible.integers import small_solution
from nextpoint_server.problem.fields import Setting, Value
from nextpoint_server.problem.space.cube import Space

# Beyond one for each equality, this many values share the change: first few, which is quick, then more.
_SPARE = (1, 5)
# If no change of the others will do, values leave their bounds by this many units of their last digit.
_CLEARANCES = (0, 10, 10**4, 10**7)


def settled(
    space: Space,
    equalities: Sequence[Equality],
    setting: Setting,
    held: Collection[str] = (),
    places: Mapping[str, int] | None = None,
) -> Setting | None:
    """A setting next to this one, which nearly meets the equalities; None if none was found.

    `places` are the decimal places to keep to, by default all that are handed out.
    """
    for group in _linked([item for item in equalities if item.linear]):
        misses = [item.limit.residual.exactly(setting) for item in group]
        if not any(misses):
            continue
        names = dict.fromkeys(name for item in group for name in forms.continuous(item.variables, space))
        movable = [name for name in names if name not in held and setting[name] is not None]
        if (changes := _Group(space, group, setting, movable, places or {}).changes()) is not None:
            setting = setting | changes
        elif not all(item.limit.holds(setting) for item in group):
            return None
    return setting


def _linked(equalities: Sequence[Equality]) -> list[list[Equality]]:
    """In groups that share no parameter."""
    groups: list[list[Equality]] = []
    for item in equalities:
        touching = [group for group in groups if any({*item.variables} & {*other.variables} for other in group)]
        groups = [group for group in groups if group not in touching]
        groups.append([*(other for group in touching for other in group), item])
    return groups


@functools.lru_cache(maxsize=4096)
def _coefficient(residual: Expression, name: str, others: tuple[tuple[str, Value | None], ...]) -> Exact:
    at_zero = dict.fromkeys(residual.names, 0) | dict(others)
    return residual.exactly(at_zero | {name: 1}) - residual.exactly(at_zero)


class _Group:
    def __init__(
        self, space: Space, group: list[Equality], setting: Setting, movable: list[str], places: Mapping[str, int]
    ) -> None:
        self._group, self._setting = group, setting
        self._values = {name: Fraction(as_exact(setting[name])) for name in movable}
        self._units, self._ends = {}, {}
        for name, value in self._values.items():
            axis = forms.ranged(space, name)
            near = float(value)
            # On a log scale a value that grows a little may lose a place.
            fewest = min(axis.places(near), axis.places(near * 1.001))
            self._units[name] = Fraction(10) ** -min(fewest, places.get(name, fewest))
            self._ends[name] = Fraction(as_exact(axis.low)), Fraction(as_exact(axis.high))

    def changes(self) -> dict[str, float] | None:
        for clearance in _CLEARANCES:
            names = [name for name in self._values if clearance or self._room(name) > 0]
            for spare in _SPARE:
                if (chosen := self._chosen(names, spare)) and (changes := self._solved(chosen, names, clearance)):
                    return changes
        return None

    def _room(self, name: str) -> Fraction:
        (low, high), value = self._ends[name], self._values[name]
        return min(value - low, high - value) / (high - low)

    def _slope(self, item: Equality, name: str) -> Exact:
        """By one unit of the last digit."""
        if name not in item.variables:
            return Fraction(0)
        residual = item.limit.residual
        others = [
            other for other in sorted(residual.names) if other not in item.variables or self._setting[other] is None
        ]
        return (
            _coefficient(residual, name, tuple((other, self._setting[other]) for other in others)) * self._units[name]
        )

    def _chosen(self, names: list[str], spare: int) -> list[str]:
        """Values far from their bounds, of which the first can mend every equality that any can."""
        names = sorted(names, key=self._room, reverse=True)
        if len(self._group) > 1 and names:
            slopes = np.array([[float(self._slope(item, name)) for name in names] for item in self._group])
            slopes = np.nan_to_num(slopes / np.maximum(np.abs(slopes).max(axis=1, keepdims=True), 1e-300))
            rooms = np.array([float(self._room(name)) + 1e-6 for name in names])
            first = [names[i] for i in scipy.linalg.qr(slopes * rooms, mode="r", pivoting=True)[1][: len(self._group)]]
            names = list(dict.fromkeys([*first, *names]))
        acting = (name for name in names if any(self._slope(item, name) for item in self._group))
        return [name for _, name in zip(range(len(self._group) + spare), acting, strict=False)]

    def _solved(self, chosen: list[str], movable: list[str], clearance: int) -> dict[str, float] | None:
        start = {}
        # A bound or a start may have more digits than the others could make up for.
        for name in movable:
            (low, high), unit, margin = self._ends[name], self._units[name], clearance * (name in chosen)
            least, most = math.ceil(low / unit) + margin, math.floor(high / unit) - margin
            start[name] = min(max(round(self._values[name] / unit), least), most) * unit
        setting = self._setting | {name: float(value) for name, value in start.items()}
        matrix, target = [], []
        for item in self._group:
            row = [*(self._slope(item, name) for name in chosen), -item.limit.residual.exactly(setting)]
            if not all(isinstance(number, Fraction) for number in row):
                return None
            scale = Fraction(math.lcm(*(Fraction(number).denominator for number in row[:-1])))
            scale /= math.gcd(*(int(number * scale) for number in row[:-1])) or 1
            if Fraction(row[-1] * scale).denominator != 1:
                return None
            matrix.append(tuple(int(number * scale) for number in row[:-1]))
            target.append(int(row[-1] * scale))
        if (moves := small_solution(tuple(matrix), target, (1,) * len(chosen))) is None:
            return None
        start |= {name: start[name] + move * self._units[name] for name, move in zip(chosen, moves, strict=True)}
        if not all(self._ends[name][0] <= value <= self._ends[name][1] for name, value in start.items()):
            return None
        return {name: float(value) for name, value in start.items()}
