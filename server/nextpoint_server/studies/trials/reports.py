"""What a report on a trial amounts to: by itself, or together with what the trial already has."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from nextpoint_server.problem.conditions import with_conditions
from nextpoint_server.problem.errors import Conflict, Invalid, invalid, one_of, shown
from nextpoint_server.problem.fields import Outputs, Setting, Value
from nextpoint_server.problem.merging import Merged, joined_notes, merge
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import check_readings, declares, read_setting, read_values
from nextpoint_server.storage.rows import ANSWERED_STATES, TOLD_STATES, TrialRow
from nextpoint_server.studies.core.former import Former
from nextpoint_server.studies.core.requests import Failure, Readings, Report
from nextpoint_server.studies.core.stored_study import StoredStudy


@dataclass(frozen=True)
class Result:
    setting: Setting
    outputs: Outputs
    """With the conditions."""
    errors: dict[str, float]
    note: str | None
    later: Sequence[str] = ()
    dropped: Setting | None = None


def due(stored: StoredStudy, trial: TrialRow) -> list[str]:
    """The outputs and conditions that the trial's result must name."""
    problem, since = stored.problem, stored.study.outputs_since
    names = [name for name in (*problem.definition.outputs, *problem.conditions) if trial.number > since.get(name, 0)]
    return [name for name in names if name in (trial.outputs or {})] if trial.origin == "import" else names


def check_later(problem: Problem, outputs: Outputs, later: Iterable[str], former: Iterable[Problem] = ()) -> None:
    for name in later:
        if name not in problem.definition.outputs and not any(name in it.definition.outputs for it in former):
            remedy = f"{one_of(name, problem.definition.outputs)}, or amend the study to declare it"
            raise invalid("later", f"the study has no output {shown(name)}; {remedy}")
        if outputs.get(name) is not None:
            raise invalid("later", f"{name} is among the outputs too; leave it out of one of them")


def replacing(stored: StoredStudy, trial: TrialRow, report: Readings, required: Collection[str]) -> Result:
    """The report in place of the trial's result. What an amendment has dropped stays, unless the report names it."""
    former, old = Former(stored, trial), trial.outputs or {}
    result = _read(stored, trial, report, required, former)
    left_out = (name for name in old if name not in result.outputs and not declares(stored.problem, name))
    dropped = {name: old[name] for name in left_out if any(declares(problem, name) for problem in former)}
    errors = {name: error for name, error in (trial.errors or {}).items() if name in dropped}
    return dataclasses.replace(result, outputs=result.outputs | dropped, errors=result.errors | errors)


def adding(stored: StoredStudy, trial: TrialRow, report: Readings, required: Collection[str]) -> tuple[Result, Merged]:
    """The report merged into the trial's result. Raises `Conflict` where the two cannot be of one experiment."""
    problem, former, old = stored.problem, Former(stored, trial), trial.outputs or {}
    told = _read(stored, trial, report, [name for name in required if not _is_settled(trial, name)], former)
    merged = merge(old, told.outputs, stored.samples)
    if trial.state not in ANSWERED_STATES:
        return told, merged
    old_errors = {name: error for name, error in (trial.errors or {}).items() if name not in merged.replaced}
    errors, note = old_errors | told.errors, joined_notes(trial.note, report.note)
    result = dataclasses.replace(told, outputs=merged.outputs, errors=errors, note=note)
    if trial.state in TOLD_STATES:
        _check_only_fills(trial, result, merged)
        # It is complete without an output that was added later, and a null must not change that.
        named = {*old, *merged.filled, *(trial.later or ())}
        gained = {name: it for name, it in merged.outputs.items() if name in named}
        return dataclasses.replace(result, outputs=gained), merged
    outputs = problem.definition.outputs.keys()
    if merged.kept & outputs:
        _check_same_place(trial, told.setting)
    elif merged.replaced & outputs and not isinstance(report, Failure):
        # The experiment was run again, and nothing is left of the first run: nor is its slip from the setting.
        setting = _as_run(problem, former, _without_dropped(trial, report), trial.suggested or trial.parameters)
        result = dataclasses.replace(result, setting=setting)
    return result, merged


def already(trial: TrialRow, difference: str = "") -> Conflict:
    detail = f"Trial {trial.number} is already {trial.state}{difference}. Use correct to give it this result."
    return Conflict(detail, code="result_differs")


def _is_settled(trial: TrialRow, name: str) -> bool:
    """Whether a further tell need not name it."""
    return trial.state == "waiting" or (trial.outputs or {}).get(name) is not None


def _check_only_fills(trial: TrialRow, result: Result, merged: Merged) -> None:
    if merged.replaced:
        raise already(trial, f", with another value of {min(merged.replaced)}")
    if result.setting != trial.parameters:
        raise already(trial, ", at another setting")
    if not (trial.errors or {}).items() <= result.errors.items():
        raise already(trial, ", with other errors")
    if trial.note and result.note != trial.note and not merged.filled:
        raise already(trial, ", with another note")


def _check_same_place(trial: TrialRow, setting: Setting) -> None:
    """Readings from two settings are not one result."""
    for name, asked in (trial.suggested or {}).items():
        if trial.parameters[name] not in (asked, setting[name]):
            raise already(trial, f", with readings that were taken at {name} = {shown(trial.parameters[name])}")


def _read(stored: StoredStudy, trial: TrialRow, report: Readings, required: Collection[str], former: Former) -> Result:
    problem, old = stored.problem, trial.outputs or {}
    later = list(report.later or ()) if isinstance(report, Report) else []
    check_later(problem, report.outputs, later, former)
    later += [name for name in trial.later or () if name not in report.outputs]
    named = (*problem.conditions, *(report.conditions or ()), *later)
    check_readings(problem, report.outputs, report.errors or {}, [it for it in required if it not in named], former)
    setting = _as_run(problem, former, _without_dropped(trial, report), trial.parameters)
    # Replies show an infinite sample as null. A curve that comes back as it was shown is still the stored one.
    in_full = stored.in_full(trial).outputs or {}
    same = [
        name for name, it in report.outputs.items() if isinstance(it, list) and None in it and it == in_full.get(name)
    ]
    outputs = report.outputs | {name: old[name] for name in same}
    outputs = with_conditions(problem, outputs, report.conditions, required, old, former)
    dropped = {name: it for name, it in (report.parameters or {}).items() if name in (trial.dropped or {})}
    return Result(setting, outputs, dict(report.errors or {}), report.note, later, dropped)


def _without_dropped(trial: TrialRow, report: Readings) -> Setting:
    return {name: it for name, it in (report.parameters or {}).items() if name not in (trial.dropped or {})}


def _as_run(problem: Problem, former: Former, given: Setting | None, base: Setting) -> Setting:
    if not given:
        return base
    values = {name: _value(problem, former, name, value, base) for name, value in given.items()}
    setting = read_setting(problem, {}, base | values)
    # An amendment has made these absent, and the trial was run with them all the same.
    outlived = (name for name in problem.space.presence.absent_in(base) if setting[name] is None)
    return setting | {
        name: base[name] if values.get(name) is None else values[name] for name in outlived if base[name] is not None
    }


def _value(problem: Problem, former: Former, name: str, value: Value | None, base: Setting) -> Value | None:
    """Also a choice that has been taken away since the ask."""
    try:
        return read_values(problem, {name: value}, "parameters", base)[name]
    except Invalid:
        for before in former if name in base else ():
            with contextlib.suppress(Invalid):
                return read_values(before, {name: value}, "parameters")[name]
        raise
