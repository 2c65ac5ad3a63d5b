"""Copying the results of the studies in `learn_from`, and refusing those that would be misread or of no use."""

from __future__ import annotations

from collections.abc import Sequence

from sqlalchemy import Connection

from nextpoint_server.data.sources import copied, earlier_sources
from nextpoint_server.problem.earlier import Earlier
from nextpoint_server.problem.errors import Invalid, NotFound, invalid, shown
from nextpoint_server.problem.fields import is_number
from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets.units import same_unit
from nextpoint_server.studies.core.stored_history import StoredHistory
from nextpoint_server.studies.core.stored_study import StoredStudy, study_named


def learnt(connection: Connection, problem: Problem, kept: Sequence[Earlier] = ()) -> list[Earlier]:
    """One for each name. Those that are `kept` stay as they were copied, whatever has become of their studies."""
    known = {study.name: study for study in kept}
    found = [known.get(name) or _copy(connection, problem, name) for name in problem.definition.learn_from]
    for study in found:
        _check_units(study, problem)
    return found


def _copy(connection: Connection, problem: Problem, name: str) -> Earlier:
    if name == problem.definition.name:
        raise _refusal(f"{name} is the study itself", "name an earlier one")
    try:
        # A token that is tied to another study is turned away here, before it could tell which names exist.
        stored = StoredStudy(connection, study_named(connection, name))
    except NotFound:
        raise _refusal(f"there is no study {shown(name)}", "check the name, or restore its snapshot first") from None
    study = copied(name, stored.problem, StoredHistory(stored).dataset.detrending, stored.noisy, problem)
    if not study.parameters.keys() & problem.space.names:
        complaint = f"{name} shares no free parameter with this study, since it has {shown([*study.parameters])}"
        raise _refusal(complaint, "name the parameters alike")
    if not set(study.quantities(problem)) & set(problem.needed):
        raise _refusal(f"{name} has no readings for {shown(problem.needed)}", "name the outputs alike, run it first")
    _check_units(study, problem)
    if _has_other_kinds(study, problem) or not earlier_sources(problem, [study])[0].count:
        remedy = "check that the parameters have the same units and choices"
        raise _refusal(f"no result of {name} lies in or near this study's bounds", remedy)
    return study


def _has_other_kinds(study: Earlier, problem: Problem) -> bool:
    """Whether it has numbers for a parameter whose choices are now all names."""
    named = (
        name for name, item in problem.definition.parameters.items() if not any(map(is_number, item.choices or [0]))
    )
    return any(all(map(is_number, study.parameters.get(name) or [None])) for name in named)


def _check_units(study: Earlier, problem: Problem) -> None:
    units = {name: item.unit for name, item in problem.definition.parameters.items()}
    units |= {name: item.unit for name, item in problem.definition.outputs.items()}
    for name, unit in units.items():
        if unit and not same_unit(study.units.get(name, unit), unit):
            complaint = f"{study.name} has {name} in {shown(study.units[name])}, and this study in {shown(unit)}"
            raise _refusal(complaint, "use its unit here, import its converted results into a study to learn from")


def _refusal(complaint: str, remedy: str) -> Invalid:
    return invalid("learn_from", f"{complaint}; {remedy}, or take it out of learn_from")
