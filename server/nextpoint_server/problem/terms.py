"""What the points of one ask must keep to, beyond the study's own bounds and constraints."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction

from nextpoint_server.problem.conditions import Conditions, expected_conditions
from nextpoint_server.problem.errors import invalid, one_of, shown
from nextpoint_server.problem.fields import Setting, Value
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import read_values
from nextpoint_server.problem.space.parameters import decimal, identity


@dataclass(frozen=True)
class Terms:
    hold: Setting = field(default_factory=dict)
    shared: tuple[str, ...] = ()
    """Parameters that the first point settles for the others."""
    conditions: dict[str, float] = field(default_factory=dict)
    """Those that the ask expects."""
    ranges: dict[str, tuple[Decimal, Decimal]] = field(default_factory=dict)
    """The values that `max_change` leaves."""
    funds: Fraction | None = None
    """What is left of the budget, in a study with levels."""

    def pins(self, problem: Problem) -> Setting:
        """What is held, apart from the level of fidelity, which is no axis anyway."""
        return {name: it for name, it in self.hold.items() if not (problem.levels and name == problem.levels.name)}

    def level(self, problem: Problem) -> int | None:
        """The one that is held."""
        return problem.levels.index(self.hold) if problem.levels and problem.levels.name in self.hold else None

    def affords(self, problem: Problem, setting: Setting) -> bool:
        levels = problem.levels
        return levels is None or self.funds is None or levels.room(levels.charged(setting), self.funds) > 0

    def paying(self, problem: Problem, setting: Setting) -> Terms:
        if problem.levels is None or self.funds is None:
            return self
        return dataclasses.replace(self, funds=self.funds - problem.levels.cost(setting))

    def room(self, problem: Problem) -> int | None:
        """At most how many trials the funds allow."""
        levels, held = problem.levels, self.level(problem)
        if levels is None or self.funds is None:
            return None
        return levels.room(held, self.funds) if held is not None else levels.most(self.funds)

    def why_not(self, setting: Setting) -> str | None:
        for name, value in self.hold.items():
            if identity(setting[name]) != identity(value):
                return f"{name} is held at {shown(value)}"
        for name, (low, high) in self.ranges.items():
            if (number := _exactly(setting[name])) is not None and not low <= number <= high:
                return f"max_change keeps {name} between {float(low):.12g} and {float(high):.12g}"
        return None

    def near(self, problem: Problem, setting: Setting) -> Terms:
        """Also within `max_change` of this setting."""
        ranges = dict(self.ranges)
        for name, most in problem.max_changes.items():
            if (number := _exactly(setting.get(name))) is not None:
                low, high = number - decimal(most), number + decimal(most)
                before = ranges.get(name, (low, high))
                ranges[name] = max(low, before[0]), min(high, before[1])
        return dataclasses.replace(self, ranges=ranges)

    def after(self, problem: Problem, setting: Setting) -> Terms:
        """For the rest of an ask that has this point. Its points can then be run in any order."""
        # An absent parameter stays so if those that decide it stay as they are.
        absent = problem.space.presence.behind([name for name in self.shared if setting[name] is None])
        settled = {name: setting[name] for name in sorted({*self.shared, *absent}) if setting[name] is not None}
        return dataclasses.replace(self.near(problem, setting), hold=self.hold | settled, shared=())


NO_TERMS = Terms()


def _exactly(value: Value | None) -> Decimal | None:
    return None if value is None or isinstance(value, str | bool) else decimal(value)


def position(problem: Problem, run: Iterable[Setting]) -> Setting:
    """Where a worker stands, from the settings that it has run, the latest first.

    A parameter with `max_change` stays at its last value while it is absent. One with no value and no start is free.
    """
    found: Setting = {}
    for setting in run:
        found |= {n: setting[n] for n in problem.max_changes if n not in found and setting.get(n) is not None}
        if len(found) == len(problem.max_changes):
            break
    return {name: found.get(name, problem.space.parameters[name].start) for name in problem.max_changes}


def read_terms(
    problem: Problem, hold: Setting, shared: Sequence[str], conditions: Conditions | None, funds: Fraction | None = None
) -> Terms:
    """Raises `Invalid` for what can be told without a search. `check_hold` does the rest."""
    parameters = problem.space.parameters
    values = read_values(problem, hold, "hold")
    for name, value in values.items():
        if complaint := parameters[name].why_not(value):
            raise invalid(f"hold.{name}", complaint)
    for name in shared:
        if name not in parameters:
            raise invalid("shared", f"the study has no parameter {shown(name)}; {one_of(name, parameters)}")
    free = tuple(name for name in dict.fromkeys(shared) if name not in values)
    return Terms(values, free, expected_conditions(problem, conditions), funds=funds)


def check_hold(problem: Problem, terms: Terms) -> None:
    """That some setting has the held values, and that the rig can be moved to them."""
    if not terms.hold:
        return
    first = f"hold.{next(iter(terms.hold))}"
    for name, value in terms.hold.items():
        if name in terms.ranges and Terms(ranges={name: terms.ranges[name]}).why_not(terms.hold):
            low, high = terms.ranges[name]
            remedy = f"hold a value from {float(low):.12g} to {float(high):.12g}, and so go there in steps"
            raise invalid(
                f"hold.{name}", f"{shown(value)} is more than max_change from this worker's setting; {remedy}"
            )
    held = problem.holding(terms.pins(problem))
    for limit in held.known:
        if held.space.presence.behind(limit.residual.names) <= held.space.pinned.keys() and not limit.holds(
            held.space.setting(held.space.start())
        ):
            named = (f"hold.{name}" for name in terms.hold if name in limit.residual.names)
            complaint = f"{shown(terms.hold)} breaks {shown(limit.text)}; hold other values, or amend the study"
            raise invalid(next(named, first), complaint)
    if held.region.is_empty:
        among = "candidate" if problem.candidates else "setting within the known constraints"
        raise invalid(first, f"no {among} has {shown(terms.hold)}; hold other values, or amend the study")
