"""The fields of a result's form: filled in from a trial, and read back."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from typing import Any

from nextpoint_server.problem.errors import Refusal
from nextpoint_server.problem.fields import Outputs
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import declares
from nextpoint_server.sheets.escaping import TRUTHS
from nextpoint_server.storage.rows import TOLD_STATES
from nextpoint_server.studies.core.requests import Report
from nextpoint_server.studies.core.views import Trial
from nextpoint_server.web import wording
from nextpoint_server.web.forms.curve_fields import read_curve
from nextpoint_server.web.forms.form import Form

_TYPED = ("outputs.", "conditions.", "errors.", "parameters.", "note")


def filled_in(trial: Trial) -> dict[str, str]:
    """A curve's field stays empty, which keeps the curve."""
    plain = {name: value for name, value in (trial.outputs or {}).items() if not isinstance(value, list | dict)}
    values = {f"outputs.{name}": wording.exact(value) for name, value in plain.items()}
    values |= {f"errors.{name}": wording.exact(value) for name, value in (trial.errors or {}).items()}
    values |= {f"conditions.{name}": wording.exact(value) for name, value in (trial.conditions or {}).items()}
    return values | marked_later(trial.later or ()) | {"note": trial.note or ""}


def marked_later(names: Iterable[str]) -> dict[str, str]:
    return {f"later.{name}": "true" for name in names}


def only_fills(report: Report, trial: Trial) -> bool:
    """Whether it changes nothing in a waiting trial but the outputs that were to come, and its note."""
    stored = {name: value for name, value in (trial.outputs or {}).items() if report.outputs.get(name, value) != value}
    told = (report.conditions or {}).items() <= (trial.conditions or {}).items()
    is_kept = told and (trial.errors or {}).items() <= (report.errors or {}).items() and not report.parameters
    return trial.state == "waiting" and is_kept and not stored and (report.note is None or not trial.note)


def is_typed(key: str) -> bool:
    return key.startswith(_TYPED)


def edited(form: Form, before: dict[str, str]) -> dict[str, str]:
    return {key: it for key, it in form.values.items() if is_typed(key) and it.strip() != before.get(key, "").strip()}


def dropped(problem: Problem, former: Sequence[Problem], form: Form, is_open: bool) -> dict[str, Any]:
    """By field, the outputs and conditions that were dropped while the trial was out, and that the form still has."""
    today = _declared(problem)
    return {
        key: item
        for before in reversed(former)
        for key, item in _declared(before).items()
        if key not in today and (form.text(key) or (is_open and not declares(problem, key.partition(".")[2])))
    }


def read(form: Form, problems: Sequence[Problem], trial: Trial, partial: bool = False) -> Report | None:
    """None if the form has errors. What the form has no field for, such as an extra output, is kept.

    `problems` are today's and the trial's former ones. Only a bad setting may be `partial`.
    """
    outputs, conditions = read_outputs(form, problems, trial, partial), _conditions(form, problems, trial, partial)
    errors = {name: error for name, error in (trial.errors or {}).items() if f"errors.{name}" not in form.values}
    for name in (key.removeprefix("errors.") for key in form.values if key.startswith("errors.")):
        if (error := form.number(f"errors.{name}")) is not None:
            errors[name] = error
    names = dict.fromkeys(name for problem in problems for name in problem.definition.outputs)
    later = [] if partial else [name for name in names if form.text(f"later.{name}") and outputs.get(name) is None]
    outputs = {name: value for name, value in outputs.items() if name not in later}
    has_reading = any(form.text(f"outputs.{name}") or outputs.get(name) is not None for name in names)
    if not (partial or later or has_reading or trial.state == "failed"):
        form.reject(f"outputs.{next(iter(names))}", "Enter the reading")
    # An output that has become a condition, or the reverse, may have a field of each kind.
    outputs = {name: it for name, it in outputs.items() if it is not None or conditions.get(name) is None}
    conditions = {name: it for name, it in conditions.items() if it is not None or outputs.get(name) is None}
    note = form.text("note")
    fields = {
        "outputs": outputs,
        "errors": errors or None,
        "later": later or None,
        "conditions": conditions or None,
        "parameters": as_run(form, problems) or None,
        "note": None if note == (trial.note or "").strip() or "note" not in form.values else note,
    }
    try:
        report = Report.read(fields | {"asked_at": trial.asked_at})
    except Refusal as refusal:
        form.refuse(refusal)
        return None
    return None if form.errors else report


def read_outputs(form: Form, problems: Sequence[Problem], trial: Trial, partial: bool) -> Outputs:
    stored, declared = trial.outputs or {}, problems[0].definition.outputs
    outputs: Outputs = {name: it for name, it in stored.items() if name in declared or not isinstance(it, list)}
    for name in dict.fromkeys(name for problem in problems for name in problem.definition.outputs):
        if form.text(key := f"outputs.{name}"):
            outputs[name] = _reading(form, [it for it in problems if name in it.definition.outputs], name)
        elif name in declared and name in stored:
            outputs[name] = stored[name] if key not in form.values or isinstance(stored[name], list) else None
        # A result from before an output was added stays complete without it.
        elif name in declared and not partial and (trial.state not in TOLD_STATES or name in (trial.later or ())):
            outputs[name] = None
    return outputs


def as_run(form: Form, problems: Sequence[Problem]) -> dict[str, Any]:
    setting: dict[str, Any] = {}
    # A trial that was out when a parameter was dropped may have been run at another value of it.
    known = {name: item for problem in reversed(problems) for name, item in problem.space.parameters.items()}
    for name, parameter in known.items():
        key = f"parameters.{name}"
        if parameter.choices is None or parameter.takes_any_number:
            setting[name] = form.number(key)
        elif form.text(key):
            choices = (item for it in problems for item in it.space.parameters.get(name, parameter).choices or ())
            setting[name] = next((item for item in choices if json.dumps(item) == form.text(key)), None)
            if setting[name] is None:
                form.reject(key, "That choice is no longer offered; pick another")
    return {name: value for name, value in setting.items() if value is not None}


def _declared(problem: Problem) -> dict[str, Any]:
    outputs: dict[str, Any] = {f"outputs.{name}": item for name, item in problem.definition.outputs.items()}
    return outputs | {f"conditions.{name}": item for name, item in problem.conditions.items()}


def _reading(form: Form, problems: Sequence[Problem], name: str) -> Any:
    """In the first shape that it fits. If it fits none, the complaint is about the first."""
    key, complaints = f"outputs.{name}", []
    for problem in problems:
        attempt, word = Form(form.values), form.text(key).lower()
        is_curve = name in problem.lists.curves
        value = (
            read_curve(attempt, problem, name) if is_curve else TRUTHS[word] if word in TRUTHS else attempt.number(key)
        )
        if not attempt.errors:
            return value
        complaints.append(attempt.errors[key])
    form.reject(key, complaints[0])
    return None


def _conditions(form: Form, problems: Sequence[Problem], trial: Trial, partial: bool) -> dict[str, float | None]:
    found: dict[str, float | None] = {}
    for name in dict.fromkeys(name for problem in problems for name in problem.conditions):
        key, stored = f"conditions.{name}", (trial.conditions or {}).get(name)
        if form.text(key) or (stored is not None and key in form.values):
            found[name] = form.number(key)
        elif stored is None and name in problems[0].conditions and not partial and trial.state not in TOLD_STATES:
            found[name] = None
    return found
