"""A field for each option of each solver, made from its schema. An empty field means the default."""

from __future__ import annotations

import functools
import json
from dataclasses import dataclass
from typing import Any

from nextpoint_server.studies.lifecycle.catalogue import list_solvers
from nextpoint_server.web.forms.form import Form
from nextpoint_server.web.wording import exact


@dataclass(frozen=True)
class Option:
    name: str
    field: str
    description: str
    default: Any
    choices: list[Any]
    numeric: bool


@functools.cache
def options() -> dict[str, list[Option]]:
    """By solver."""
    return {
        solver.name: [_option(solver.name, *item) for item in solver.options.get("properties", {}).items()]
        for solver in list_solvers().solvers
    }


def filled_in(solver: dict[str, Any]) -> dict[str, str]:
    changed = [
        item for item in options().get(solver["name"], []) if solver.get(item.name, item.default) != item.default
    ]
    return {"solver": solver["name"]} | {item.field: exact(solver[item.name]) for item in changed}


def read(form: Form) -> dict[str, Any]:
    name = form.text("solver") or "maps"
    return {"name": name} | {item.name: _value(form, item) for item in options().get(name, []) if form.text(item.field)}


def field_of(form: Form, option: str) -> str:
    return next((item.field for item in options().get(form.text("solver"), []) if item.name == option), "solver")


def _option(solver: str, name: str, schema: dict[str, Any]) -> Option:
    kinds = [kind for kind in schema.get("anyOf", [schema]) if kind.get("type") != "null"]
    only = kinds[0] if len(kinds) == 1 else {}
    choices = [True, False] if only.get("type") == "boolean" else only.get("enum", [])
    numeric = all(kind.get("type") in ("number", "integer") for kind in kinds)
    description = schema.get("description", "").replace("`", "")
    return Option(name, f"option.{solver}.{name}", description, schema.get("default"), choices, numeric)


def _value(form: Form, option: Option) -> Any:
    if option.numeric:
        return form.number(option.field)
    try:
        return json.loads(form.text(option.field))
    except (ValueError, RecursionError):
        return form.text(option.field)
