"""What an amendment adds to a study's settings: a parameter, a choice, or a wider range."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from nextpoint_server.problem.fields import Setting, Value
from nextpoint_server.problem.space.axes import Axis
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.problem.space.parameters import Parameter, identity

# Of the new range. The results beside a narrower stretch speak for it.
_NOTABLE = 0.05
MOST_ADDITIONS = 100


@dataclass(frozen=True)
class Addition:
    """A trial has tested it if the parameter lay from `low` to `high`, which are equal for a choice."""

    name: str
    low: Value
    high: Value
    since: int
    """The last trial before the amendment."""


def additions(before: Space, after: Space, backfill: Setting, since: int) -> Iterator[Addition]:
    for name, axis in zip(after.names, after.axes, strict=True):
        new, old, past = after.parameters[name], before.parameters.get(name), backfill.get(name)
        had: Sequence[Value | None] = [past] if old is None else old.choices or list(old.ends)
        if new.choices:
            offered = [new.choices[0], new.choices[-1]] if new.ordered else new.choices
            known = set(map(identity, had))
            yield from (Addition(name, it, it, since) for it in offered if identity(it) not in known)
        elif old is None or old.numeric:
            yield from (Addition(name, low, high, since) for low, high in _outer_halves(new, axis, had))


def _outer_halves(parameter: Parameter, axis: Axis, had: Sequence[Value | None]) -> Iterator[list[Value]]:
    """Of the stretches that lie beyond the former values. A parameter that was absent counts as at its middle."""
    least, most = parameter.ends
    places = [0.5 if it is None else axis.position(min(max(float(it), least), most)) for it in had]
    for edge, end in ((min(places), 0.0), (max(places), 1.0)):
        if abs(end - edge) >= _NOTABLE:
            middle, outmost = axis.value((edge + end) / 2), axis.value(end)
            yield sorted([outmost if middle == axis.value(edge) else middle, outmost])
