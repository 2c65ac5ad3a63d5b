"""The form for a trial's result, on the rig page and for corrections."""

from __future__ import annotations

import asyncio
import hashlib
import json
from dataclasses import dataclass, field
from typing import Any

from nextpoint_server.api.bodies import read_json
from nextpoint_server.problem.errors import Conflict, Invalid, Refusal
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import read_setting
from nextpoint_server.studies.browsing import listing, summaries, verdicts
from nextpoint_server.studies.browsing.summaries import Glance
from nextpoint_server.studies.core.requests import Correction, Failure, OnTrial, OwnTrial, Reason, Report
from nextpoint_server.studies.core.views import Trial
from nextpoint_server.studies.insight.expecting import Expectation, expectations
from nextpoint_server.studies.runtime.service import Service
from nextpoint_server.studies.trials import telling, unsaved
from nextpoint_server.web.forms import doubts, opened_form, result_fields
from nextpoint_server.web.forms.form import Form, new_key

# A result matters more than its check, so it does not wait longer than this for a model.
_PATIENCE_SECONDS = 5


@dataclass
class Review:
    """What to ask about before a result is stored."""

    doubts: dict[str, str] = field(default_factory=dict)
    """By field."""
    answer: str = ""
    """Sent back as `confirmed`, it says yes to these values, and to no others."""
    checked: bool = True
    """False if the model did not answer in time."""
    lost: Trial | None = None
    """The trial as the form knows it, if a restore has taken it from the database."""
    saved: int | None = None
    """The trial that holds the result."""
    carried: bool = False
    """The readings came with another form, such as a bad setting's, and a yes sends that one again."""


async def submit(
    studies: Service, seen: Glance, number: int, form: Form, actor: str | None, correcting: bool
) -> Review:
    """Stores the result, unless the form has errors afterwards or the review has doubts."""
    name = seen.study.name
    stored = await unless_lost(studies, name, number, form.text("asked_at"))
    trial = stored or _as_shown(seen.problem, number, form)
    is_bad = {"true": True, "false": False}.get(form.text("bad_setting")) if stored and correcting else None
    problems = await _problems(studies, seen, stored)
    report, review = result_fields.read(form, problems, trial, partial=bool(is_bad)), Review()
    # A correction that is out of date is refused, or is a repeat. Neither needs a question.
    if report and not (stored and correcting and opened_form.is_stale(form, stored)):
        review = await _review(studies, seen, trial, report, form, correcting, bool(is_bad))
    review.lost, review.saved = None if stored else trial, number
    if report is None or review.doubts:
        return review
    try:
        if review.lost:
            added, _ = await studies.change(telling.add_own, name, _as_own(trial, report), actor)
            review.saved = added.id
        elif correcting and not result_fields.only_fills(report, trial):
            correction = Correction.read(report.model_dump() | {"reason": form.text("reason") or None})
            await studies.change(telling.correct, name, number, correction, actor, opened_form.mark_in(form), is_bad)
        else:
            await studies.change(telling.tell, name, number, report, actor)
    except Refusal as refusal:
        form.refuse(refusal)
    return review


async def submit_failure(studies: Service, seen: Glance, number: int, form: Form, actor: str | None) -> Review:
    """Records a bad setting with all that was typed, unless the form has errors afterwards or the review has doubts."""
    name, why = seen.study.name, reason_in(form)
    trial = await studies.run(listing.get_trial, name, number, why.asked_at)
    report = result_fields.read(form, await _problems(studies, seen, trial), trial, partial=True)
    review = await _review(studies, seen, trial, report, form, False, True) if report else Review()
    review.carried = True
    try:
        if report and not review.doubts:
            failure = Failure.read(report.model_dump(exclude={"later"}) | {"reason": why.reason})
            await studies.change(telling.fail, name, number, failure, actor)
    except Invalid as refusal:
        form.refuse(refusal)
    return review


async def set_aside(studies: Service, seen: Glance, form: Form, actor: str | None, as_unrun: bool = False) -> Review:
    """For a button that leaves a trial without its result. `saved` is set if something was typed, and is now kept."""
    if not (form.text("trial").isdecimal() and any(map(result_fields.is_typed, form.values))):
        return Review()
    name, number, asked_at = seen.study.name, carried_trial(form), reason_in(form).asked_at
    stored = await unless_lost(studies, name, number, asked_at)
    if not (typed := result_fields.edited(form, result_fields.filled_in(stored) if stored else {})):
        return Review()
    review = Review(answer=_digest(json.dumps(typed)), carried=True)
    if stored and stored.state in telling.OPEN_STATES and form.text("confirmed") != review.answer:
        outputs = result_fields.read_outputs(Form(form.values), [seen.problem], stored, partial=True)
        if as_unrun and any(key.startswith("outputs.") for key in typed):
            review.doubts = {"": "You have typed readings. If this setting has been run, save them instead."}
        review.doubts |= doubts.broken_limit(seen.problem, stored.parameters, outputs)
    if not review.doubts:
        await studies.change(unsaved.keep, name, number, asked_at, typed, actor)
        review.saved = number
    return review


def carried_trial(form: Form) -> int:
    """The one whose readings have come along with another form."""
    return int(form.text("trial")[:18])


async def submit_own(studies: Service, seen: Glance, form: Form, actor: str | None, queueing: bool) -> Review:
    """Stores a result at the form's own setting, or queues that setting. Then `saved` is set."""
    name, problem, review = seen.study.name, seen.problem, Review()
    try:
        given = result_fields.as_run(form, [problem])
        trial = _unstored(0, read_setting(problem, given), None)
        own: dict[str, Any] = {"parameters": trial.parameters, "key": form.text("key") or None}
        own["note"] = form.text("note") or None
        if queueing:
            for key in filter(form.text, form.values):
                if key.startswith(("outputs.", "conditions.", "errors.")):
                    form.reject(
                        key, "This reading would be lost; save it as a result, or clear it to queue the setting"
                    )
        elif report := result_fields.read(form, [problem], trial):
            review = await _review(studies, seen, trial, report, form, False, False)
            own |= report.model_dump(exclude={"asked_at", "parameters"})
        if not (form.errors or review.doubts):
            added, is_new = await studies.add_own(name, OwnTrial.read(own), actor)
            if not is_new and (added.note, added.errors) != (own["note"], own.get("errors")):
                raise Conflict("", code="key_reused", trial=added.id)
            review.saved = added.id
    except Refusal as refusal:
        if refusal.code == "key_reused":
            remedy = "Correct that trial on its page, or save again to add this as another"
            complaint = f"This form was saved before, as trial {refusal.extra['trial']}, with other values. {remedy}"
            form.reject("", complaint, refusal.status)
            form.values["key"] = new_key()
        else:
            form.refuse(refusal)
    return review


async def unless_lost(studies: Service, name: str, number: int, asked_at: str | None) -> Trial | None:
    """The trial that a page showed, or None if a restore has taken it."""
    asked_at = OnTrial.read({"asked_at": asked_at or None}).asked_at
    try:
        return await studies.run(listing.get_trial, name, number, asked_at)
    except Refusal as refusal:
        if asked_at and refusal.code in ("trial_differs", "trial_not_found"):
            return None
        raise


def reason_in(form: Form) -> Reason:
    return Reason.read({name: form.text(name) or None for name in ("reason", "asked_at")})


async def expected(studies: Service, name: str, setting: Setting) -> dict[str, Expectation]:
    return await studies.compute_once(expectations, name, tuple(setting.items()))


def _as_shown(problem: Problem, number: int, form: Form) -> Trial:
    shown = OwnTrial.read({"parameters": read_json(form.text("setting").encode())})
    return _unstored(number, read_setting(problem, shown.parameters), form.text("asked_at"))


def _unstored(number: int, setting: Setting, asked_at: str | None) -> Trial:
    """With the number 0, it is the user's own, and was never handed out."""
    known = {"id": number, "state": "running", "why": "", "asked_at": asked_at, "parameters": setting, "files": []}
    return Trial.model_validate(dict.fromkeys(Trial.model_fields) | known)


def _as_own(lost: Trial, report: Report) -> OwnTrial:
    """The key lets the form be sent twice."""
    setting, key = lost.parameters | (report.parameters or {}), f"trial {lost.id} asked at {lost.asked_at}"
    return OwnTrial.read(report.model_dump(exclude={"asked_at"}) | {"parameters": setting, "key": key})


async def _problems(studies: Service, seen: Glance, trial: Trial | None) -> list[Problem]:
    """Today's, and those that the trial's form may have been made for."""
    former = (await studies.run(summaries.background, seen.study.name, trial.id)).former if trial else []
    return [seen.problem, *former]


def _digest(text: str) -> str:
    return hashlib.blake2b(text.encode(), digest_size=8).hexdigest()


async def _review(
    studies: Service, seen: Glance, trial: Trial, report: Report, form: Form, correcting: bool, is_bad: bool
) -> Review:
    """Corrections, and a repeat of a form that was taken, are not held against a model that has seen their trial.

    Nor is a bad setting, whose readings are odd by nature.
    """
    name, problem = seen.study.name, seen.problem
    review = Review(answer=_digest(report.model_dump_json(exclude={"note"})))
    if form.text("confirmed") == review.answer:
        return Review()
    # A tell leaves what is stored as it is.
    if not is_bad and (correcting or trial.outputs is None):
        review.doubts |= doubts.empty(problem, trial, report)
    review.doubts |= doubts.far_off(problem, trial, report)
    if (trial.outputs is None or trial.later) and not is_bad:
        try:
            told = {name: it for name, it in (report.conditions or {}).items() if it is not None}
            setting = trial.parameters | (report.parameters or {})
            setting |= {name: it for name, it in told.items() if name in problem.conditions}
            known = await asyncio.wait_for(expected(studies, name, setting), _PATIENCE_SECONDS)
        except Exception:
            # Whatever ails the model, the reading must still go in.
            known, review.checked = {}, False
        new = {name: it for name, it in known.items() if trial.outputs is None or name in (trial.later or ())}
        review.doubts |= doubts.surprises(problem, report, new)
    review.doubts |= doubts.impossible(problem, report) | doubts.odd_conditions(problem, trial, report)
    review.doubts |= doubts.other_kind(trial, report, await studies.run(verdicts.gives_verdicts, name, trial.id))
    return review
