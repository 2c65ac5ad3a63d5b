"""An ask as the rig page's forms send it."""

from __future__ import annotations

import contextlib
from typing import Any

from nextpoint_server.api.bodies import read_json
from nextpoint_server.problem.errors import Conflict, Refusal, invalid
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.parameters import Parameter
from nextpoint_server.studies.core.requests import Ask
from nextpoint_server.studies.trials.stations import Held, changed
from nextpoint_server.web.forms.form import Form
from nextpoint_server.web.forms.numbers import read_number


def read_value(parameter: Parameter, field: str, text: str) -> Any:
    """A menu sends a choice as JSON. One that is a number may also have been typed. Raises `Invalid`."""
    if parameter.choices:
        with contextlib.suppress(Refusal):
            return read_json(text.encode())
    return _number(field, text)


def read_values(form: Form, problem: Problem, prefix: str) -> dict[str, Any]:
    """Of the parameters that have a field, with None for an empty one. Raises `Invalid`."""
    values: dict[str, Any] = {}
    for name, parameter in problem.space.parameters.items():
        if text := form.text(key := f"{prefix}.{name}"):
            values[name] = read_value(parameter, key, text)
        elif key in form.values:
            values[name] = None
    return values


def read_hold(form: Form, problem: Problem) -> Setting:
    """With None for a field that is left free. Raises `Invalid`."""
    return Ask.read({"hold": read_values(form, problem, "hold")}).hold or {}


def read_changes(form: Form, problem: Problem, held: Held) -> Setting:
    """To what the station holds, with None for a value that is freed. Raises `Invalid` or `Conflict`."""
    changes = read_hold(form, problem)
    if form.text("version") not in ("", str(held.version)) and changed(held.values, changes) != held.values:
        raise Conflict("What this station holds has been changed meanwhile. Reload the page to see how.")
    return changes


def read_ask(form: Form, problem: Problem, worker: str, hold: Setting) -> Ask:
    """Raises `Invalid`."""
    count = int(text) if (text := form.text("count") or "1").isdecimal() and len(text) < 10 else text
    conditions = {
        name: _number(f"conditions.{name}", text)
        for name in problem.conditions
        if (text := form.text(f"expected.{name}"))
    }
    shared = [name for name in problem.space.parameters if form.text(f"shared.{name}")]
    terms = {"hold": hold, "shared": shared, "conditions": conditions}
    return Ask.read({"worker": worker, "key": form.text("key") or None, "count": count} | terms)


def _number(field: str, text: str) -> int | float:
    try:
        return read_number(text)
    except ValueError as error:
        raise invalid(field, str(error)) from None
