"""Checks of a new or amended study that take a search. A stored study is not put to them, so it always opens."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.errors import invalid, shown
from nextpoint_server.problem.expressions import operations as ops
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.feasible import forms
from nextpoint_server.problem.feasible.region import Region
from nextpoint_server.problem.operating import described
from nextpoint_server.problem.problem import Problem

_PROBES = 4000
_MOST_TRIES = 30


def check_presence(problem: Problem) -> None:
    """That no expression needs a parameter where it is absent."""
    space, tests = problem.space, problem.space.presence.tests
    for field, text, expression in _expressions(problem):
        if not (doubtful := [name for name in space.parameters if name in tests and name in expression.names]):
            continue
        values = _probes(problem, expression)
        absent = space.presence.absent(values)
        # All at once comes last: in `a > 1 or b > 1`, either may be enough.
        for lacking in (*([name] for name in doubtful), doubtful):
            masked = space.presence.masked(values, {name: absent[name] for name in lacking})
            if np.any(np.isnan(expression(masked)) & ~np.isnan(expression(values))):
                name, when = lacking[0], space.parameters[lacking[0]].when
                remedy = f"write if({when}, {name}, 0) in its place"
                if not space.parameters[name].numeric or ops.MARGIN in expression.operations:
                    remedy = f"write not ({when}) or ... before the test"
                raise invalid(field, f"{shown(text)} uses {name} where it is absent: it exists when {when}; {remedy}")


def check_possible(problem: Problem) -> None:
    """That some setting can go out, as far as a bounded search can tell."""
    _check_ties(problem)
    if problem.candidates:
        if problem.region.is_empty:
            broken = (
                limit
                for limit in problem.known
                if not np.any(limit.excess(limit.residual(problem.candidates.values)) <= 0)
            )
            reason = next(
                (f"they all break {shown(limit.text)}" for limit in broken), "none is within all bounds and constraints"
            )
            raise invalid("candidates", f"{reason}; add others, or loosen the study")
        return
    texts = list(dict.fromkeys(limit.text for limit in problem.known))
    if texts and _is_empty(problem, texts):
        texts = _conflict(problem, texts)
        named = " and ".join(map(shown, texts[:10])) + ", among others," * (len(texts) > 10)
        complaint = "cannot hold together" if len(texts) > 1 else "cannot hold"
        remedy = "loosen or drop one of them" if len(texts) > 1 else "loosen it, or widen the bounds"
        raise invalid(
            _field(problem, texts[-1]), f"{named} {complaint} within the parameters' bounds and steps; {remedy}"
        )
    if problem.known:
        _check_decimals(problem)
        _check_operating_points(problem)


def check_start(problem: Problem) -> None:
    space = problem.space
    start = space.setting(space.start())
    free = {name for name, given in zip(space.names, space.has_start, strict=True) if not given}
    for limit in problem.known:
        if not space.presence.behind(limit.residual.names) & free and not limit.holds(start):
            values = {name: start[name] for name in start if name in limit.residual.names}
            complaint = (
                f"the start {shown(values)} breaks the constraint {shown(limit.text)}; change it or leave it out"
            )
            raise invalid(f"parameters.{next(iter(values))}.start", complaint)
    if problem.candidates and space.names and not free and not problem.candidates.number_of(start):
        complaint = f"the start {shown(start)} is not among the candidates; change it or leave it out"
        raise invalid(f"parameters.{space.names[0]}.start", complaint)


def _expressions(problem: Problem) -> Iterator[tuple[str, str, Expression]]:
    for objective in problem.objectives:
        yield "minimize" if objective.sign > 0 else "maximize", objective.text, objective.expression
    for limit in (*problem.known, *problem.measured):
        yield _field(problem, limit.text), limit.text, limit.residual


def _field(problem: Problem, text: str) -> str:
    texts = [item.expression for item in problem.definition.constraints]
    return f"constraints.{texts.index(text)}" if text in texts else "constraints"


def _probes(problem: Problem, expression: Expression) -> dict[str, Array]:
    """Random values, many of them at an end or at or beside a number that a test may turn on."""
    space, rng = problem.space, np.random.default_rng(0)
    names = space.presence.behind(expression.names) | space.presence.deciding
    steps = [step for item in (expression, *space.presence.tests.values()) for step in item.steps]
    numbers = np.array([0.0, *(step for step in steps if isinstance(step, float))])
    numbers = np.concatenate([numbers, -numbers])
    values = {}
    for name in sorted(names):
        if name in space.index:
            axis = space.axes[space.index[name]]
            marks = np.append(axis.locate(numbers), [0, 1])
            marks = rng.choice(marks[(marks >= 0) & (marks <= 1)], _PROBES) + rng.choice([-1e-6, 0, 1e-6], _PROBES)
            drawn = axis.spread(rng.random(_PROBES))
            values[name] = axis.values(np.where(rng.random(_PROBES) < 0.5, drawn, np.clip(marks, 0, 1)))
        elif name in space.pinned:
            values[name] = np.full(_PROBES, ops.as_float(space.pinned[name]))
        else:
            values[name] = rng.choice(numbers, _PROBES) + rng.choice([-1, 0, 1], _PROBES)
    return values


def _check_ties(problem: Problem) -> None:
    """Within a test, nothing would ever find the points at which a formula of continuous values equals another."""
    space = problem.space
    for limit in problem.known:
        for operation, sides in limit.residual.applications() if ops.OR in limit.residual.operations else ():
            sides = [side for side in sides if side.names and operation is ops.EQUAL]
            if any(forms.continuous(forms.sloping(side, space), space) for side in sides) and not (
                len(sides) == 1 and sides[0].bare_name
            ):
                remedy = "make it an equality of its own, as in if(mode == 'A', a + b, 1) == 1"
                raise invalid(
                    _field(problem, limit.text), f"{shown(limit.text)} has an equality inside an or; {remedy}"
                )


def _is_empty(problem: Problem, texts: list[str]) -> bool:
    return Region(problem.space, [limit for limit in problem.known if limit.text in texts], aimed=False).is_empty


def _conflict(problem: Problem, texts: list[str]) -> list[str]:
    """As few of these as can be shown not to hold together. Each part is left out, for good if it is not missed."""
    tries, size = 0, max(len(texts) // 2, 1)
    while size:
        for part in [texts[i : i + size] for i in range(0, len(texts), size)]:
            rest = [text for text in texts if text not in part]
            if rest and (tries := tries + 1) <= _MOST_TRIES and _is_empty(problem, rest):
                texts = rest
        size //= 2
    return texts


def _check_operating_points(problem: Problem) -> None:
    """Of many, only some get a search. The table warns of any other that has no setting."""
    settings = problem.operating.settings if problem.operating else []
    for place, setting in enumerate(settings):
        own = (limit for limit in problem.known if limit.residual.names <= setting.keys())
        broken = next((f"it breaks {shown(limit.text)}" for limit in own if not limit.holds(setting)), None)
        is_searched = place % (len(settings) // _MOST_TRIES + 1) == 0
        if broken or (is_searched and problem.holding(setting).region.is_empty):
            cause, remedy = broken or "the constraints leave no setting there", "loosen that, or list the others alone"
            raise invalid("operating_points", f"{described(setting)} cannot be served, since {cause}; {remedy}")


def _check_decimals(problem: Problem) -> None:
    region, space = problem.region, problem.space
    strict = [
        e.limit
        for e in region.equalities
        if e.linear and not e.limit.tolerance and forms.continuous(e.variables, space)
    ]
    if strict and region.seems_empty and len(region.sample(1, np.random.default_rng(0))):
        text = strict[-1].text
        remedy = f'give it a tolerance, as in {{"expression": {shown(text)}, "tolerance": 1e-9}}'
        raise invalid(_field(problem, text), f"no decimals were found for which {shown(text)} holds exactly; {remedy}")
