"""Writes docs/solvers/options.md from the solvers' option schemas.

python -m benchmarks.docs.solver_options
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from nextpoint_server.solvers.contract import WrappedOptions
from nextpoint_server.solvers.registry import SOLVERS, solver_class

PAGE = Path(__file__).parents[2] / "docs" / "solvers" / "options.md"
_HEAD = """\
# Solver options

Give options beside the solver's name: `"solver": {"name": "trust-region", "radius": 0.1}`. One that is unknown or out
of range is refused when the study is created. `GET /v1/solvers` has the same facts as JSON schemas.
[Choosing a solver](choosing.md) says when to use which.

`python -m benchmarks.docs.solver_options` writes this page."""
_SHARED = "Measured constraints"
_KINDS = {"number": "a number", "integer": "a whole number", "boolean": "`true` or `false`", "string": "a text"}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def _shown(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else json.dumps(value)


def _values(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return "; or ".join(_values(choice) for choice in schema["anyOf"] if choice.get("type") != "null")
    if "enum" in schema:
        return ", ".join(f"`{_shown(choice)}`" for choice in schema["enum"])
    if schema["type"] == "object":
        return f"a map of names, each to {_values(schema['additionalProperties'])}"
    if schema["type"] == "array":
        return f"a list, each {_values(schema['items'])}"
    bounds = ", ".join(f"{sign} {_shown(schema[key])}" for key, sign in _BOUNDS.items() if key in schema)
    return f"{_KINDS[schema['type']]} {bounds}".strip()


def _table(properties: dict[str, Any]) -> str:
    rows = ["| Option | Default | Values | Meaning |", "|---|---|---|---|"]
    for name, schema in properties.items():
        default = "see meaning" if schema.get("default") is None else f"`{_shown(schema['default'])}`"
        meaning = schema["description"].replace("|", r"\|")
        rows.append(f"| `{name}` | {default} | {_values(schema)} | {meaning} |")
    return "\n".join(rows)


def page() -> str:
    shared = WrappedOptions.model_json_schema()["properties"]
    parts = [_HEAD]
    for name in SOLVERS:
        kind = solver_class(name)
        properties = kind.options_type.model_json_schema()["properties"]
        own = {option: schema for option, schema in properties.items() if schema != shared.get(option)}
        notes = [
            f"At most {kind.most_parameters} free parameters." if kind.most_parameters else "",
            "Takes parameters with `choices`." if kind.takes_categories else "",
            "Takes several objectives." if kind.takes_several_objectives else "",
            f"Also takes the options for [{_SHARED.lower()}](#measured-constraints)." if own != properties else "",
            "" if properties else "It has no options.",
        ]
        summary = (kind.__doc__ or "").splitlines()[0]
        parts += [f"## `{name}`", "\n".join(filter(None, [summary, *notes])), _table(own) if own else ""]
    parts += [f"## {_SHARED}", "For the solvers that refer here.", _table(shared)]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
