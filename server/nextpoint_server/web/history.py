"""A study's events as sentences."""

from __future__ import annotations

import json
from typing import Any

from nextpoint_server.studies.core.views import Event
from nextpoint_server.web import wording

_LONGEST = 400
_TITLES = {
    "asked": "Handed out",
    "told": "Result in",
    "added": "Own result added",
    "expired": "Lease expired",
    "unsaved": "Typed, and not saved",
    "held": "Held at a station",
    "voided": "Withdrawn",
    "withdrawn": "No longer sure to be safe",
    "recalled": "No longer safe to run",
    "cleared": "Safe to run again",
    "model_failed": "A model failed, and the ask went on without it",
    "stopped": "Search ended",
    "trial_stopped": "Run stopped",
    "attached": "File attached",
    "error": "Solver failed",
}


def title(event: Event) -> str:
    return _TITLES.get(event.kind, event.kind.capitalize())


def details(event: Event) -> list[str]:
    data = dict(event.data)
    before, after, reason = data.pop("before", None), data.pop("after", None), data.pop("reason", None)
    data.pop("definition", None)
    lines = [f"{_field(key)} = {text}" for key, text in data.pop("typed", {}).items()]
    effects = data.pop("effects", [])
    if event.kind == "attached":
        return [data["name"]] if isinstance(data.get("name"), str) else []
    if event.kind == "held":
        held = ", ".join(f"{name} = {_text(value)}" for name, value in data.pop("hold").items())
        lines = [f"{data.pop('station')}: {held or 'nothing'}"]
    if before and after:
        lines = _differences("", before, after)
    elif before and before.get("outputs"):
        lines = ["was " + ", ".join(f"{name} = {_text(value)}" for name, value in before["outputs"].items())]
    if reason:
        lines.append(wording.reason(reason) if event.kind == "stopped" else reason)
    if data := {name: value for name, value in data.items() if value}:
        lines.append(", ".join(f"{name.replace('_', ' ')}: {_text(value)}" for name, value in data.items()))
    return [wording.shortened(line, _LONGEST) for line in (*lines[:20], *effects)]


def changes(event: Event) -> list[str]:
    return _differences("", event.data.get("before") or {}, event.data.get("after") or {})


def _field(key: str) -> str:
    kind, _, name = key.partition(".")
    return f"error of {name}" if kind == "errors" else name or kind


def _differences(path: str, before: Any, after: Any) -> list[str]:
    if isinstance(before, dict) and isinstance(after, dict):
        inner = "" if path in ("outputs", "parameters") else path
        keys = before | after
        return [
            line for key in keys for line in _differences(f"{inner} {key}".strip(), before.get(key), after.get(key))
        ]
    # A correction may lie in the last digits.
    old, new = map(wording.exact if _text(before) == _text(after) else _text, (before, after))
    return [] if before == after else [f"{path}: {old} → {new}"]


def _text(value: Any) -> str:
    if isinstance(value, list):
        return "; ".join(map(_text, value)) or "none"
    if isinstance(value, float):
        return wording.number(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict) else wording.exact(value) or "none"
