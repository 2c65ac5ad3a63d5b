"""Results coming in, and being corrected or withdrawn. Nothing here runs or waits for a solver."""

from __future__ import annotations

import dataclasses
from typing import Any

from nextpoint_server.problem.conditions import with_conditions
from nextpoint_server.problem.curves import set_apart
from nextpoint_server.problem.errors import Conflict, invalid
from nextpoint_server.problem.fields import Outputs, Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Assessment, assess, check_readings, read_setting, without_non_finite
from nextpoint_server.solvers.admission import warned
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.ledger import Ledger, writing
from nextpoint_server.studies.core.requests import Correction, OwnTrial, Reason, Report
from nextpoint_server.studies.core.views import Trial, trial_view

OPEN_STATES = ("queued", "running", "released", "expired")


def tell(database: Database, name: str, number: int, report: Report, actor: str | None = None) -> Trial:
    with writing(database, name, actor) as ledger:
        return _view(ledger, tell_in(ledger, ledger.trial(number, report.asked_at), report))


def tell_in(ledger: Ledger, trial: TrialRow, report: Report) -> TrialRow:
    told = _reported(ledger, trial, report, trial.suggested or trial.parameters)
    if _same_result(trial, told):
        return trial
    if trial.state in ("completed", "void"):
        detail = f"Trial {trial.number} is already {trial.state}. Use correct to give it this result."
        raise Conflict(detail, code="result_differs")
    ledger.log("told", trial.number, by=trial.worker, before=result_of(trial) if trial.state == "failed" else None)
    return _answer(ledger, trial, told)


def correct(database: Database, name: str, number: int, correction: Correction, actor: str | None = None) -> Trial:
    with writing(database, name, actor) as ledger:
        trial = ledger.trial(number, correction.asked_at)
        if trial.state in OPEN_STATES:
            raise Conflict(f"Trial {number} is {trial.state} and has no result to correct. Use tell.", code="no_result")
        told = _reported(ledger, trial, correction, trial.parameters)
        if not _same_result(trial, told):
            ledger.log("corrected", number, before=result_of(trial), after=result_of(told), reason=correction.reason)
            trial = _answer(ledger, trial, told)
        return _view(ledger, trial)


def fail(database: Database, name: str, number: int, why: Reason, actor: str | None = None) -> Trial:
    with writing(database, name, actor) as ledger:
        return trial_view(ledger.problem, fail_in(ledger, ledger.trial(number, why.asked_at), why.reason))


def fail_in(ledger: Ledger, trial: TrialRow, reason: str | None) -> TrialRow:
    if trial.state in ("completed", "void"):
        detail = f"Trial {trial.number} is already {trial.state}. Use correct or void to change a result."
        raise Conflict(detail, code="result_differs")
    if trial.condemned:
        return trial
    ledger.log("failed", trial.number, by=trial.worker, reason=reason)
    failure = reason or trial.failure or "the setting was reported as bad"
    failed = dataclasses.replace(_closed(ledger, trial), state="failed", failure=failure, condemned=True)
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
    return ledger.change(trial, state="void", **cleared, **vars(Assessment()))


def add_own(
    database: Database, name: str, own: OwnTrial, actor: str | None = None, doubt: str | None = None
) -> tuple[Trial, bool]:
    """The user's own result, or a point for the next ask with any `doubt` of its safety; and whether it is new."""
    with writing(database, name, actor) as ledger:
        problem = ledger.problem
        if own.outputs is not None:
            own = own.model_copy(
                update={"outputs": with_conditions(problem, own.outputs, own.conditions, problem.conditions)}
            )
        elif own.conditions:
            raise invalid("conditions", "they need outputs; add the outputs, or leave both out to queue the point")
        outputs = own.outputs and set_apart(without_non_finite(own.outputs), {})
        sent = {"parameters": own.parameters, "outputs": outputs}
        if own.key and (receipt := ledger.store.receipts("trial", [own.key]).get(own.key)):
            if receipt["sent"] != sent:
                detail = f"key: it was used for trial {receipt['trial']}, with other values; use a new key, or correct"
                raise Conflict(detail, field="key", code="key_reused")
            return _view(ledger, ledger.trial(receipt["trial"])), False
        setting = read_setting(problem, own.parameters)
        if own.outputs is None:
            trial = _queued(ledger, setting, own, doubt)
        else:
            trial = _own_result(ledger, setting, own.outputs, own)
        ledger.add([trial])
        if own.key:
            ledger.store.add_receipts("trial", {own.key: {"trial": trial.number, "sent": sent}})
        return _view(ledger, trial), True


def with_result(
    ledger: Ledger,
    trial: TrialRow,
    setting: Setting,
    outputs: Outputs,
    errors: dict[str, float] | None,
    note: str | None,
) -> TrialRow:
    """The trial as it would be with this checked result."""
    problem, outputs = ledger.problem, ledger.keep_curves(outputs)
    verdict = assess(problem, setting, outputs, ledger.samples)
    # A trial that was out when an output was added is complete without it.
    failed = verdict.failure is not None and all(name in outputs for name in problem.required)
    handed_out = trial.suggested or trial.parameters
    elsewhere = trial.origin in ("solver", "queue") and setting != handed_out
    return dataclasses.replace(
        _closed(ledger, trial),
        state="failed" if failed else "completed",
        **located(problem, setting, handed_out if elsewhere else None),
        outputs=without_non_finite(outputs),
        errors={name: float(error) for name, error in errors.items()} if errors else None,
        note=trial.note if note is None else note,
        condemned=False,
        **vars(verdict if failed else dataclasses.replace(verdict, failure=None)),
    )


def located(problem: Problem, setting: Setting, suggested: Setting | None) -> dict[str, Any]:
    """A trial's settings with their keys."""
    key = problem.space.key
    return {
        "parameters": setting,
        "point_key": key(setting),
        "suggested": suggested,
        "suggested_key": key(suggested) if suggested else None,
    }


def _reported(ledger: Ledger, trial: TrialRow, report: Report, base: Setting) -> TrialRow:
    problem, since = ledger.problem, ledger.study.outputs_since
    required = [
        name for name in (*problem.definition.outputs, *problem.conditions) if trial.number > since.get(name, 0)
    ]
    if trial.origin == "import":
        required = [name for name in required if name in (trial.outputs or {})]
    check_readings(problem, report.outputs, report.errors or {}, [n for n in required if n not in problem.conditions])
    setting = read_setting(problem, report.parameters, base) if report.parameters else base
    # Replies show an infinite sample as null. A curve that comes back as it was shown is still the stored one.
    shown = ledger.in_full(trial).outputs or {}
    same = [
        name for name, it in report.outputs.items() if isinstance(it, list) and None in it and it == shown.get(name)
    ]
    outputs = report.outputs | {name: (trial.outputs or {})[name] for name in same}
    outputs = with_conditions(problem, outputs, report.conditions, required, trial.outputs)
    return with_result(ledger, trial, setting, outputs, report.errors, report.note)


def _queued(ledger: Ledger, setting: Setting, own: OwnTrial, doubt: str | None) -> TrialRow:
    if own.errors:
        raise invalid("errors", "they need outputs; add the outputs, or leave both out to queue the point")
    if complaint := ledger.problem.why_unsafe(setting):
        raise invalid("parameters", f"this point cannot be handed out: {complaint}")
    trial = dataclasses.replace(ledger.draft("queue", setting, warned("queued by a user", doubt)), note=own.note)
    ledger.log("queued", trial.number)
    if ledger.study.stop != "target":
        ledger.study.stop = None
    return trial


def _own_result(ledger: Ledger, setting: Setting, outputs: Outputs, own: OwnTrial) -> TrialRow:
    check_readings(ledger.problem, outputs, own.errors or {}, ledger.problem.definition.outputs)
    trial = with_result(ledger, ledger.draft("own", setting, "own result"), setting, outputs, own.errors, own.note)
    ledger.log("added", trial.number)
    return trial


def _view(ledger: Ledger, trial: TrialRow) -> Trial:
    return trial_view(ledger.problem, ledger.in_full(trial))


def _closed(ledger: Ledger, trial: TrialRow) -> TrialRow:
    return dataclasses.replace(trial, told_at=ledger.now, on_offer=False, lease_expires_at=None)


def _answer(ledger: Ledger, trial: TrialRow, answered: TrialRow) -> TrialRow:
    ledger.replace([(trial, answered)])
    if trial.state not in OPEN_STATES:
        ledger.revise()
    if trial.state != "running":
        # A late result withdraws the offer of its point, whichever attempt holds that by now.
        for other in ledger.store.under([trial.ticket]):
            if other.on_offer:
                ledger.change(other, on_offer=False)
    return answered


def result_of(trial: TrialRow) -> dict[str, Any]:
    return {name: getattr(trial, name) for name in ("state", "parameters", "outputs", "errors", "note", "failure")}


def _same_result(trial: TrialRow, told: TrialRow) -> bool:
    return all(getattr(trial, name) == getattr(told, name) for name in ("parameters", "outputs", "errors", "note"))
