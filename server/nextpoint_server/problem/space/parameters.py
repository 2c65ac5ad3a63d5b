"""One parameter as the user declares it."""

from __future__ import annotations

import itertools
from decimal import Context, Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator, model_validator

from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.expressions.tokens import MAX_LENGTH
from nextpoint_server.problem.fields import Number, Scalar, Strict, Value, is_number, listed, storable
from nextpoint_server.problem.space.variation import Amount, check_amount

Unit = Annotated[str, Field(max_length=200), AfterValidator(storable)]
# Wide enough for the sum of any two doubles to be exact.
_EXACT = Context(prec=700)
_LARGEST = 1e300
_MOST_DIGITS = 15
MAX_LEVELS = 10
_CHEAPEST = 1e-9
_NO_MOVE = {"max_change": "pin the parameter with min equal to max", "max_step": "leave scheduled out"}


def decimal(number: float) -> Decimal:
    """The decimal that the user typed, rather than the double's binary expansion."""
    return Decimal(repr(number))


def identity(choice: Value | None) -> tuple[bool, Value | None]:
    """Tells `true` from 1, which Python does not."""
    return isinstance(choice, bool), choice


class Schedule(Strict):
    max_step: Number | None = Field(None, description="The most that it differs between neighbours in a grid.")


def _schedule(given: Any, _: object) -> bool | Schedule | None:
    """A plain union would complain once for each of its members."""
    if isinstance(given, dict | Schedule):
        return found if (found := Schedule.model_validate(given)).max_step is not None else True
    if given is not None and not isinstance(given, bool):
        raise ValueError(f'got {shown(given)}; give true, or the most between neighbours, as in {{"max_step": 4}}')
    return given or None


class Parameter(Strict):
    """A range with `min` and `max`, or a list of `choices`."""

    min: Number | None = None
    max: Number | None = None
    step: Number | None = Field(None, description="Values are min, min + step, ... as exact decimals.")
    scale: Literal["linear", "log"] | None = None
    choices: Annotated[
        Annotated[list[Scalar], Field(min_length=1, max_length=1000)] | None, BeforeValidator(listed)
    ] = None
    ordered: bool | None = Field(None, description="The choices have an order, and numbers keep their distances.")
    costs: Annotated[list[Number], Field(max_length=MAX_LEVELS)] | None = Field(
        None, description="Makes the choices levels of fidelity with these costs. The last is the truth."
    )
    when: Annotated[str, Field(max_length=MAX_LENGTH), AfterValidator(storable)] | None = Field(
        None, description="A test of other parameters. Where it does not hold, this one is null."
    )
    unit: Unit | None = None
    start: Scalar | None = Field(None, description="The first point uses this value.")
    max_change: Number | None = Field(None, description="The most that it moves from a worker's last setting.")
    variation: Amount | None = None
    scheduled: Annotated[bool | Schedule | None, WrapValidator(_schedule)] = Field(
        None, description="It may differ by operating point, as in a lookup table."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.choices is None:
            self._check_range()
        else:
            self._check_choices(self.choices)
        if self.start is not None and (complaint := self.why_not(self.start)):
            raise ValueError(f"start {complaint}")
        if self.max_change is not None:
            self._check_move("max_change", self.max_change)
        if isinstance(self.scheduled, Schedule):
            self._check_move("max_step", self.scheduled.max_step or 0)
            if self.when is not None:
                raise ValueError("max_step cannot go with when, since a neighbour may have no value; leave one out")
        if self.costs is not None:
            self._check_costs(self.costs)
        if self.variation is not None:
            if not self.takes_any_number:
                remedy = 'leave it out or, for stock sizes that scatter, give numbers with "ordered": true'
                raise ValueError(f"a choice has no variation, since nothing lies between two of them; {remedy}")
            check_amount(self.variation, *self.ends)
        return self

    def _check_costs(self, costs: list[float]) -> None:
        if self.choices is None or len(self.choices) < 2:
            example = '{"choices": ["coarse", "fine"], "costs": [1, 20]}'
            raise ValueError(f"costs are for two or more choices, the levels of fidelity; write it as in {example}")
        if len(costs) != len(self.choices):
            complaint = f"costs has {len(costs)} and choices has {len(self.choices)} entries"
            raise ValueError(f"{complaint}; give one cost for each choice, in the same order")
        if costs[0] <= 0 or any(low >= high for low, high in itertools.pairwise(costs)):
            remedy = "list the levels from the cheapest to the truth, each with a cost above 0"
            raise ValueError(f"costs {shown(costs)} do not rise from above 0; {remedy}")
        if costs[0] < _CHEAPEST * costs[-1]:
            raise ValueError(f"costs {shown(costs)} lie too far apart; make the first at least {_CHEAPEST} of the last")
        for field in ("when", "start", "max_change"):
            if getattr(self, field) is not None:
                raise ValueError(f"costs cannot go with {field}, since the solver chooses the level; leave {field} out")

    def _check_move(self, field: str, most: float) -> None:
        if not self.takes_any_number:
            raise ValueError(f'{field} needs numbers in order; add "ordered": true to such choices, or leave it out')
        if most <= 0:
            raise ValueError(f"{field} {most} is not above 0; raise it, or {_NO_MOVE[field]}")
        numbers = sorted(decimal(float(choice)) for choice in self.choices or ())
        gap = max((high - low for low, high in itertools.pairwise(numbers)), default=decimal(self.step or 0))
        if decimal(most) < gap:
            raise ValueError(f"{field} {most} does not reach from one value to the next; use at least {gap}")

    def _check_choices(self, choices: list[Value]) -> None:
        if any(value is not None for value in (self.min, self.max, self.step, self.scale)):
            raise ValueError("choices cannot go with min, max, step or scale; give either a range or choices")
        if len(set(map(identity, choices))) < len(choices):
            raise ValueError(f"choices {shown(choices)} has a repeat; list each once")
        if self.ordered and self.numeric and not self.is_moderate:
            raise ValueError(f"a choice is too large to be ordered; keep them within ±{_LARGEST}")

    def _check_range(self) -> None:
        if self.min is None or self.max is None:
            raise ValueError("give both min and max, or choices")
        if self.ordered is not None:
            raise ValueError("ordered is for choices, and a range has its order anyway; leave it out")
        if self.min > self.max:
            raise ValueError(f"min {self.min} is above max {self.max}; swap them")
        size = max(abs(self.min), abs(self.max))
        if size > _LARGEST:
            raise ValueError(f"{size} is too large; keep min and max within ±{_LARGEST}")
        if self.scale == "log" and self.min <= 0:
            raise ValueError(f"a log scale cannot start at min {self.min}; use a min above 0, or a linear scale")
        if self.step is not None and self.step <= 0:
            raise ValueError(f"step {self.step} is not above 0; use a positive step, or leave it out")
        if self.step is not None and self.step < size * 10.0**-_MOST_DIGITS:
            raise ValueError(f"step {self.step} is too fine for values near {size}; use a larger step, or none")

    @property
    def numeric(self) -> bool:
        """Whether an expression can compute with it."""
        return self.choices is None or all(map(is_number, self.choices))

    @property
    def is_moderate(self) -> bool:
        """Whether a numeric parameter's values are small enough to take distances between."""
        return max(map(abs, self.ends)) <= _LARGEST

    @property
    def takes_any_number(self) -> bool:
        """Whether a result may be run between the values that are handed out."""
        return self.choices is None or bool(self.ordered and self.numeric and not self.costs)

    @property
    def ends(self) -> tuple[float, float]:
        """Of a numeric parameter."""
        numbers = [float(number) for number in self.choices or (self.min, self.max) if number is not None]
        return min(numbers), max(numbers)

    def pinned_at(self, value: Value | None) -> Parameter:
        pin = {"choices": [value]} if self.choices else {"min": value, "max": value}
        return self.model_copy(update={**pin, "start": None})

    def contains(self, value: Value | None) -> bool:
        """Inside today's bounds. A rig may have run between two steps."""
        if value is None:
            return self.when is not None
        if self.choices is None:
            assert self.min is not None and self.max is not None
            return is_number(value) and self.min <= float(value) <= self.max
        if self.takes_any_number:
            return is_number(value) and self.ends[0] <= float(value) <= self.ends[1]
        return identity(value) in map(identity, self.choices)

    def why_not(self, value: Value | None) -> str | None:
        """Why this value must not be handed out, if so."""
        if value is None:
            return "null, where it needs a value"
        if self.choices is not None:
            offered = identity(value) in map(identity, self.choices)
            return None if offered else f"{shown(value)} is not a choice; use one of {shown(self.choices)}"
        if not self.contains(value):
            return f"{shown(value)} is outside the bounds; use a number from {self.min} to {self.max}"
        assert self.min is not None and not isinstance(value, str)
        if self.step and float(self.level(round(self.steps_to(value)))) != float(value):
            return f"{shown(value)} is between two steps; use {self.min} plus a multiple of {self.step}"
        return None

    def steps_to(self, value: float) -> Decimal:
        assert self.min is not None and self.step is not None
        return _EXACT.divide(_EXACT.subtract(decimal(value), decimal(self.min)), decimal(self.step))

    def level(self, index: int) -> int | float:
        """min + index × step, worked out in decimals, and an integer if both are whole."""
        assert self.min is not None and self.step is not None
        exact = _EXACT.fma(index, decimal(self.step), decimal(self.min))
        return int(exact) if float(self.min).is_integer() and float(self.step).is_integer() else float(exact)
