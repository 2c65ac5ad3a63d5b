"""How many digits of a setting are shown to whoever sets it by hand."""

from __future__ import annotations

from _nextpoint_digits import places_of_range
from nextpoint_server.problem.feasible.decimals import settled
from nextpoint_server.problem.feasible.equalities import equality_of
from nextpoint_server.problem.fields import Setting, Value
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.parameters import Parameter


def rounded(parameter: Parameter, value: Value | None) -> Value | None:
    """A continuous value to about a hundred-thousandth of its range."""
    places = _places(parameter, value)
    return round(value, places) + 0.0 if isinstance(value, float) and places is not None else value


def to_dial(problem: Problem, setting: Setting) -> Setting:
    """Rounded so that a recipe still adds up, unless that would make a safe setting unsafe."""
    space = problem.space
    short = {name: rounded(space.parameters[name], value) for name, value in setting.items()}
    equalities = [item for limit in problem.known if (item := equality_of(limit, space))]
    if equalities and not problem.why_forbidden(setting):
        places = {
            n: found for n, value in setting.items() if (found := _places(space.parameters[n], value)) is not None
        }
        short = settled(space, equalities, short, [name for name in short if short[name] == 0], places) or short
    return setting if problem.why_forbidden(short) and not problem.why_forbidden(setting) else short


def _places(parameter: Parameter, value: Value | None) -> int | None:
    if parameter.min is None or parameter.max is None or parameter.step or not isinstance(value, float):
        return None
    return places_of_range(parameter.min, parameter.max, parameter.scale == "log", value)
