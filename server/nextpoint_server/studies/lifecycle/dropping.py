"""Taking parameters that do not matter out of a definition."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import Any

from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.errors import Invalid, invalid, one_of, shown
from nextpoint_server.problem.expressions.tokens import names_in
from nextpoint_server.problem.space.candidates import CandidateList
from nextpoint_server.studies.core.stored_study import StoredStudy


def to_drop(stored: StoredStudy, names: Collection[str]) -> list[str]:
    """Without those that are gone already, so that the request can be repeated."""
    parameters = stored.problem.definition.parameters
    for name in names:
        if name not in parameters and name not in stored.ever_dropped():
            raise invalid("drop", f"the study has no parameter {shown(name)}; {one_of(name, parameters)}")
    return [name for name in parameters if name in names]


def without(definition: Definition, names: Collection[str], old: Definition) -> Definition:
    """Raises `Invalid` if the rest of it needs one of them."""
    if not names:
        return definition
    parameters = {name: item for name, item in definition.parameters.items() if name not in names}
    definition = definition.model_copy(update={"parameters": parameters})
    if not parameters:
        raise invalid("drop", "no parameter would be left; keep one, or finish the study")
    for name in (name for name, item in old.parameters.items() if name in names and item.costs):
        raise _needed(name, "cheap results would pass for true ones without it", "hold it at its last level")
    points = definition.operating_points or {}
    for name in (name for name in names if name in (points if isinstance(points, dict) else points[0])):
        raise _needed(name, "the operating points name it", "change those in the same amendment")
    for place, text in _formulas(definition):
        for name in sorted(names_in(text).intersection(names)):
            remedy = "change that in the same amendment, or pin the parameter with min equal to max"
            raise _needed(name, f"{place} {shown(text)} needs it", remedy)
    return definition.model_copy(update={"candidates": _thinned(definition.candidates, names)})


def _formulas(definition: Definition) -> Iterator[tuple[str, str]]:
    yield from (("the objective", text) for text in (*definition.minimize, *definition.maximize))
    yield from (("the constraint", item.expression) for item in definition.constraints)
    yield from ((f"the test of {name},", it.when) for name, it in definition.parameters.items() if it.when)


def _thinned(candidates: Any, names: Collection[str]) -> Any:
    if not isinstance(candidates, CandidateList) or candidates.numbers.keys().isdisjoint(names):
        return candidates
    if not (columns := {name: values for name, values in candidates.columns().items() if name not in names}):
        raise _needed(min(names), "the candidates have nothing else", "clear them in the same amendment")
    return CandidateList.of_columns(columns)


def _needed(name: str, cause: str, remedy: str) -> Invalid:
    return invalid("drop", f"{name} cannot be dropped, since {cause}; {remedy}")
