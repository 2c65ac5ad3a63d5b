"""Results coming in, and being corrected or withdrawn. Nothing here runs or waits for a solver."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Collection
from typing import Any

from nextpoint_server.acquisition.admission import warned
from nextpoint_server.problem.conditions import with_conditions
from nextpoint_server.problem.curves import set_apart
from nextpoint_server.problem.errors import Conflict, invalid
from nextpoint_server.problem.fields import Outputs, Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Assessment, assess, check_readings, read_setting, without_non_finite
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import ANSWERED_STATES, TrialRow
from nextpoint_server.studies.core.ledger import Ledger, writing
from nextpoint_server.studies.core.requests import Correction, Failure, OwnTrial, Readings, Reason, Report
from nextpoint_server.studies.core.views import Trial, trial_view
from nextpoint_server.studies.trials import reports
from nextpoint_server.studies.trials.leases import retry

OPEN_STATES = ("queued", "running", "released", "expired", "stopped")
"""They have no result, and take one."""


def tell(database: Database, name: str, number: int, report: Report, actor: str | None = None) -> Trial:
    with writing(database, name, actor) as ledger:
        return _view(ledger, tell_in(ledger, ledger.trial(number, report.asked_at), report))


def tell_in(ledger: Ledger, trial: TrialRow, report: Report) -> TrialRow:
    if trial.state == "void":
        raise reports.already(trial)
    result, merged = reports.adding(ledger, trial, report, reports.due(ledger, trial))
    told = with_result(ledger, trial, result)
    is_part_again = not (merged.filled or merged.replaced) and merged.kept.intersection(ledger.problem.required)
    if trial.condemned and (told.state != "completed" or is_part_again):
        told = _condemned(ledger, told, trial.failure)
    elif trial.state == "completed" and not told.later:
        # As after an amendment: it is left out of what needs a reading that it lacks.
        told = dataclasses.replace(told, state="completed", failure=None)
    if _same_result(trial, told):
        return trial
    ledger.log("told", trial.number, by=trial.worker, later=told.later, **_change(trial, told))
    if trial.state == "waiting":
        # The experiment is no newer for it, and nothing that a solver has relied on has changed.
        ledger.replace([(trial, told := dataclasses.replace(told, told_at=trial.told_at))])
        return told
    return _answer(ledger, trial, told)


def correct(
    database: Database,
    name: str,
    number: int,
    correction: Correction,
    actor: str | None = None,
    mark: str | None = None,
    is_bad: bool | None = None,
) -> Trial:
    """A form gives the `mark` of the result that it was opened on, and says whether a bad setting still `is_bad`."""
    with writing(database, name, actor) as ledger:
        trial = ledger.trial(number, correction.asked_at)
        if trial.state in OPEN_STATES:
            raise Conflict(f"Trial {number} is {trial.state} and has no result to correct. Use tell.", code="no_result")
        told = _corrected(ledger, trial, correction, is_bad)
        if not _same_result(trial, told):
            if mark and mark != result_mark(_view(ledger, trial)):
                raise Conflict(f"Somebody else has changed trial {number} meanwhile.", code="result_differs")
            ledger.log("corrected", number, **_change(trial, told), reason=correction.reason)
            trial = _answer(ledger, trial, told)
        return _view(ledger, trial)


def result_mark(trial: Trial) -> str:
    """Differs once its result has changed."""
    result = trial.model_dump_json(
        include={"state", "parameters", "outputs", "errors", "conditions", "note", "failure", "later"}
    )
    return hashlib.blake2b(result.encode(), digest_size=8).hexdigest()


def _corrected(ledger: Ledger, trial: TrialRow, correction: Correction, is_bad: bool | None) -> TrialRow:
    """Unless the user says, a bad setting stays one until new readings make its result whole."""
    due = required = reports.due(ledger, trial)
    if is_bad:
        required = []
    elif trial.condemned and (trial.outputs or not correction.outputs):
        required = [name for name in due if name in (trial.outputs or {})]
    told = with_result(ledger, trial, reports.replacing(ledger, trial, correction, required))
    if is_bad is not None:
        return _condemned(ledger, told, trial.failure) if is_bad else told
    if trial.state != "void" and _readings(trial) == _readings(told):
        return dataclasses.replace(_closed(ledger, trial), note=told.note)
    lacking = set(due).intersection(ledger.problem.required).difference(told.outputs or ())
    return (
        _condemned(ledger, told, trial.failure) if trial.condemned and (told.state != "completed" or lacking) else told
    )


def fail(database: Database, name: str, number: int, why: Failure | Reason, actor: str | None = None) -> Trial:
    with writing(database, name, actor) as ledger:
        trial = ledger.trial(number, why.asked_at)
        if isinstance(why, Failure) and why.retries and (again := retry(ledger, trial, why.reason, why.retries)):
            return _view(ledger, again)
        return _view(ledger, fail_in(ledger, trial, why.reason, why if isinstance(why, Failure) else None))


def fail_in(ledger: Ledger, trial: TrialRow, reason: str | None, seen: Readings | None = None) -> TrialRow:
    """`seen` is what was read, and where. The safe region and `max_change` go by it."""
    if trial.state in ("completed", "void"):
        detail = f"Trial {trial.number} is already {trial.state}. Use correct or void to change a result."
        raise Conflict(detail, code="result_differs")
    told = with_result(ledger, trial, reports.adding(ledger, trial, seen, ())[0]) if seen else _closed(ledger, trial)
    failed = _condemned(ledger, told, reason or trial.failure)
    if _same_result(trial, failed):
        return trial
    change = _change(trial, failed) if trial.outputs and _readings(trial) != _readings(failed) else {}
    ledger.log("failed", trial.number, by=trial.worker, reason=reason, **change)
    return _answer(ledger, trial, failed)


def void(database: Database, name: str, number: int, why: Reason, actor: str | None = None) -> Trial:
    with writing(database, name, actor) as ledger:
        return trial_view(ledger.problem, void_in(ledger, ledger.trial(number, why.asked_at), why.reason))


def withdraw_unrun(database: Database, name: str, number: int, why: Reason, actor: str | None = None) -> None:
    """Voids a trial, unless its result has come in meanwhile."""
    with writing(database, name, actor) as ledger:
        if (trial := ledger.trial(number, why.asked_at)).state in OPEN_STATES:
            void_in(ledger, trial, why.reason)


def void_in(ledger: Ledger, trial: TrialRow, reason: str | None) -> TrialRow:
    if trial.state == "void":
        return trial
    ledger.log("voided", trial.number, before=result_of(trial), reason=reason)
    ledger.revise()
    cleared = {"outputs": None, "errors": None, "condemned": False, "on_offer": False, "lease_expires_at": None}
    return ledger.change(trial, state="void", later=None, **cleared, **vars(Assessment()))


def add_own(
    database: Database, name: str, own: OwnTrial, actor: str | None = None, doubt: str | None = None
) -> tuple[Trial, bool]:
    """The user's own result, or a point for the next ask with any `doubt` of its safety; and whether it is new."""
    with writing(database, name, actor) as ledger:
        problem = ledger.problem
        if own.outputs is not None or own.later:
            own = own.model_copy(
                update={"outputs": with_conditions(problem, own.outputs or {}, own.conditions, problem.conditions)}
            )
        elif own.conditions:
            raise invalid("conditions", "they need outputs; add the outputs, or leave both out to queue the point")
        outputs = own.outputs and set_apart(without_non_finite(own.outputs), {})
        sent = {"parameters": own.parameters, "outputs": outputs}
        if own.key and (receipt := ledger.store.receipts("trial", [own.key]).get(own.key)):
            if receipt["sent"] != sent:
                detail = f"key: it was used for trial {receipt['trial']}, with other values; use a new key, or correct"
                raise Conflict(detail, field="key", code="key_reused", trial=receipt["trial"])
            return _view(ledger, ledger.trial(receipt["trial"])), False
        given, dropped = ledger.without_dropped(own.parameters)
        setting = read_setting(problem, given)
        if own.outputs is None:
            trial = _queued(ledger, setting, own, doubt)
        else:
            trial = _own_result(ledger, setting, own.outputs, own)
        ledger.add([trial := dataclasses.replace(trial, dropped=dropped or None)])
        if own.key:
            ledger.store.add_receipts("trial", {own.key: {"trial": trial.number, "sent": sent}})
        return _view(ledger, trial), True


def with_result(ledger: Ledger, trial: TrialRow, result: reports.Result) -> TrialRow:
    """The trial as it would be with this checked result."""
    problem, setting, outputs = ledger.problem, result.setting, ledger.keep_curves(result.outputs)
    handed_out = trial.suggested or trial.parameters
    elsewhere = trial.origin in ("solver", "queue") and setting != handed_out
    return dataclasses.replace(
        _closed(ledger, trial),
        **located(problem, setting, handed_out if elsewhere else None),
        **judged(ledger, setting, outputs, result.later),
        errors={name: float(error) for name, error in result.errors.items()} or None,
        note=trial.note if result.note is None else result.note,
        dropped=(trial.dropped or {}) | (result.dropped or {}) or None,
        condemned=False,
    )


def judged(ledger: Ledger, setting: Setting, outputs: Outputs, later: Collection[str]) -> dict[str, Any]:
    """A trial's fields that follow from its readings, and from which of them were said to come later."""
    problem = ledger.problem
    awaited = [name for name in problem.definition.outputs if name in later and outputs.get(name) is None]
    outputs = {name: value for name, value in outputs.items() if name not in awaited}
    verdict = assess(problem, setting, outputs, ledger.samples)
    # A trial that was out when an output was added is complete without it.
    failed = verdict.failure is not None and all(name in outputs for name in problem.required)
    state = "waiting" if awaited else "failed" if failed else "completed"
    failure = verdict.failure if state == "failed" else None
    fields = {"state": state, "outputs": without_non_finite(outputs), "later": awaited or None, "failure": failure}
    return vars(verdict) | fields


def located(problem: Problem, setting: Setting, suggested: Setting | None) -> dict[str, Any]:
    """A trial's settings with their keys."""
    key = problem.space.key
    return {
        "parameters": setting,
        "point_key": key(setting),
        "suggested": suggested,
        "suggested_key": key(suggested) if suggested else None,
    }


def _condemned(ledger: Ledger, trial: TrialRow, failure: str | None) -> TrialRow:
    reductions = assess(ledger.problem, trial.parameters, trial.outputs or {}, ledger.samples).reductions
    verdict = Assessment(failure=failure or "the setting was reported as bad", reductions=reductions)
    outputs = trial.outputs or None
    return dataclasses.replace(trial, state="failed", condemned=True, outputs=outputs, later=None, **vars(verdict))


def _queued(ledger: Ledger, setting: Setting, own: OwnTrial, doubt: str | None) -> TrialRow:
    if own.errors:
        raise invalid("errors", "they need outputs; add the outputs, or leave both out to queue the point")
    if complaint := ledger.problem.why_forbidden(setting):
        raise invalid("parameters", f"this point cannot be handed out: {complaint}")
    trial = dataclasses.replace(ledger.draft("queue", setting, warned("queued by a user", doubt)), note=own.note)
    ledger.log("queued", trial.number)
    if ledger.study.stop != "target":
        ledger.study.stop = None
    return trial


def _own_result(ledger: Ledger, setting: Setting, outputs: Outputs, own: OwnTrial) -> TrialRow:
    problem, later = ledger.problem, own.later or ()
    reports.check_later(problem, outputs, later)
    check_readings(problem, outputs, own.errors or {}, (it for it in problem.definition.outputs if it not in later))
    result = reports.Result(setting, outputs, dict(own.errors or {}), own.note, later)
    trial = with_result(ledger, ledger.draft("own", setting, "own result"), result)
    ledger.log("added", trial.number)
    return trial


def _view(ledger: Ledger, trial: TrialRow) -> Trial:
    return trial_view(ledger.problem, ledger.in_full(trial))


def _closed(ledger: Ledger, trial: TrialRow) -> TrialRow:
    return dataclasses.replace(trial, told_at=ledger.now, on_offer=False, lease_expires_at=None)


def _answer(ledger: Ledger, trial: TrialRow, answered: TrialRow) -> TrialRow:
    ledger.replace([(trial, answered)])
    if trial.state not in OPEN_STATES or trial.state == "stopped":
        ledger.revise()
    if trial.state != "running":
        ledger.withdraw_offers(trial.ticket)
    return answered


def result_of(trial: TrialRow) -> dict[str, Any]:
    return {name: getattr(trial, name) for name in ("state", "parameters", "outputs", "errors", "note", "failure")}


def _change(trial: TrialRow, told: TrialRow) -> dict[str, Any]:
    """For the event, which keeps whatever is replaced."""
    return {} if trial.state in OPEN_STATES else {"before": result_of(trial), "after": result_of(told)}


def _readings(trial: TrialRow) -> object:
    """Python takes true for 1."""
    outputs = {name: (isinstance(value, bool), value) for name, value in (trial.outputs or {}).items()}
    return trial.parameters, trial.dropped, outputs, trial.errors, trial.later


def _same_result(trial: TrialRow, told: TrialRow) -> bool:
    is_alike = (_readings(trial), trial.note, trial.condemned) == (_readings(told), told.note, told.condemned)
    return is_alike and trial.state in ANSWERED_STATES
