"""Levels of fidelity: the choices of the one parameter that has `costs`. The last is the truth.

That parameter is no axis of the cube. It is pinned at the truth, so whatever does not ask for the cheaper levels by
name sees a study of the truth alone.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from nextpoint_server.problem.errors import invalid, shown
from nextpoint_server.problem.fields import Setting, Value
from nextpoint_server.problem.space.parameters import Parameter, decimal, identity


@dataclass(frozen=True)
class Levels:
    name: str
    choices: tuple[Value, ...]
    costs: tuple[Fraction, ...]
    """In experiments of the last level, and exact, so that twenty twentieths are one."""

    @property
    def last(self) -> int:
        return len(self.choices) - 1

    def index(self, setting: Setting) -> int | None:
        """None for a level that is no longer offered."""
        value = identity(setting[self.name])
        return next((i for i, choice in enumerate(self.choices) if identity(choice) == value), None)

    def charged(self, setting: Setting) -> int:
        """The level whose cost it has. One that is no longer offered counts as the cheapest."""
        return self.index(setting) or 0

    def cost(self, setting: Setting) -> Fraction:
        return self.costs[self.charged(setting)]

    def room(self, level: int, funds: Fraction) -> int:
        """How many trials of this level the funds allow. The last experiment is kept for the truth."""
        return max(int((funds - (level != self.last)) / self.costs[level]), 0)

    def most(self, funds: Fraction) -> int:
        """Of any levels."""
        return self.room(0, funds) + (funds >= 1)

    def at(self, level: int, setting: Setting) -> Setting:
        return setting | {self.name: self.choices[level]}


def levels_of(parameters: Mapping[str, Parameter]) -> Levels | None:
    found = [(name, item.choices or [], item.costs) for name, item in parameters.items() if item.costs]
    if len(found) > 1:
        remedy = "make one parameter whose choices are the combinations that you run"
        raise invalid(f"parameters.{found[1][0]}.costs", f"{shown(found[0][0])} has costs already; {remedy}")
    for name, choices, costs in found:
        exact = [Fraction(decimal(cost)) for cost in costs]
        return Levels(name, tuple(choices), tuple(cost / exact[-1] for cost in exact))
    return None
