"""A trial's form remembers what it was opened on, so that it cannot undo what somebody else has changed since."""

from __future__ import annotations

import json

from pydantic import ValidationError

from nextpoint_server.problem.errors import Conflict
from nextpoint_server.problem.fields import Strict
from nextpoint_server.studies.browsing.summaries import Background
from nextpoint_server.studies.core.views import Trial
from nextpoint_server.studies.trials.telling import OPEN_STATES, result_mark
from nextpoint_server.web.forms import result_fields
from nextpoint_server.web.forms.form import Form


class _Opened(Strict):
    mark: str
    values: dict[str, str]


def mark_in(form: Form) -> str | None:
    return opened.mark if (opened := _opened(form)) else None


def is_stale(form: Form, trial: Trial) -> bool:
    return trial.state not in OPEN_STATES and mark_in(form) not in (None, result_mark(trial))


def on(trial: Trial, background: Background, posted: Form | None) -> Form:
    """A fresh form, or the posted one. If the result has changed under that, it gets the changes and says so."""
    values = result_fields.filled_in(trial)
    now = {"opened": json.dumps({"mark": result_mark(trial), "values": values})}
    if posted is None:
        return Form(values | background.unsaved | now)
    if not (opened := _opened(posted)) or not is_stale(posted, trial):
        posted.values = values | now | posted.values
        return posted
    mine = result_fields.edited(posted, opened.values)
    form = Form(values | mine | {"reason": posted.text("reason")} | now, dict(posted.errors), Conflict.status)
    for key in (key for key in mine if values.get(key, "") not in (opened.values.get(key, ""), mine[key])):
        form.errors[key] = f"Somebody else has made this {values.get(key) or 'empty'} meanwhile."
    form.errors[""] = (
        f"Somebody else has changed this trial meanwhile, and it is now {trial.state}. The form shows their values, "
        "and yours where you typed. Look them over, and save again."
    )
    return form


def _opened(form: Form) -> _Opened | None:
    try:
        return _Opened.model_validate_json(form.text("opened"))
    except ValidationError:
        return None
