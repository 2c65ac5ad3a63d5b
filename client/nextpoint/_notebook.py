"""The server's JSON as HTML for notebooks. Every text passes through `_text`, so that a user's is never markup."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from typing import Any

from nextpoint import _wording as wording
from nextpoint._wording import Raw

_PLAIN = 'style="text-align: left; white-space: pre-wrap; padding-right: 1em"'
_MOST_ROWS = 30


def block(*parts: str) -> str:
    """The classes keep MathJax from reading text between dollar signs as TeX."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def study(raw: Raw) -> str:
    status = raw["status"] + (f" ({raw['reason']})" if raw["reason"] else "")
    spent = f"{round(raw['spent'], 2)} of {raw['budget']} spent"
    spent = spent if raw["budget"] else f"{raw['counts']['completed']} completed"
    limits = " and ".join(map(wording.constraint, raw["constraints"]))
    ranges = ([wording.heading(raw, name), wording.extent(item)] for name, item in raw["parameters"].items())
    return (
        _paragraph(raw["name"], f"is {status}, with {spent}.")
        + (_paragraph("", raw["description"]) if raw.get("description") else "")
        + _paragraph("Goal:", wording.goal(raw) + (f", with {limits}" if limits else ""))
        + _table(["Parameter", "Values"], ranges)
    )


def best(raw: Raw, of_study: Raw | None) -> str:
    """The study gives the units."""

    def heading(name: str) -> str:
        return wording.heading(of_study, name) if of_study else name

    def setting_rows(values: Raw) -> list[list[str]]:
        return [[heading(name), it] for name, it in wording.setting(of_study, values).items() if it is not None]

    if front := raw.get("pareto"):
        names = list(front[0]["parameters"]), list(of_study["outputs"] if of_study else front[0]["outputs"])
        read = [wording.readings(of_study, front, name) for name in names[1]]
        rows = (
            [it["id"], *map(wording.setting(of_study, it["parameters"]).get, names[0]), *(cells[row] for cells in read)]
            for row, it in enumerate(front)
        )
        title = _paragraph("The Pareto front:", f"{len(front)} of the results")
        return title + _table(["Trial", *map(heading, [*names[0], *names[1]])], rows)
    if of_study and of_study.get("explore"):
        return _paragraph("No best trial:", raw.get("reason") or "")
    if raw.get("common") is not None:
        value = wording.with_error(raw["estimate"]) if raw["estimate"] else "undefined"
        common = setting_rows(raw["common"])
        notes = "".join(_paragraph("", note) for note in raw["notes"])
        return (
            _paragraph(f"Best: {value}", "over all operating points; see table()")
            + _table(["Name", "Value"], common)
            + notes
        )
    if not (trial := raw.get("trial")):
        return _paragraph("No best trial yet:", raw.get("reason") or "")
    value = wording.with_error(raw.get("estimate") or {"mean": trial["objective"], "error": None})
    setting = setting_rows(trial["parameters"])
    outputs = [[heading(name), wording.with_error(it)] for name, it in (raw.get("outputs") or {}).items()]
    return (
        _paragraph("Best:" if trial["objective"] is None else f"Best: {value}", f"in trial {trial['id']}")
        + (_paragraph("", wording.in_spec(raw["in_spec"])) if raw.get("in_spec") and raw.get("limits") else "")
        + _table(["Name", "Value"], setting + outputs)
        + _table(["Limit", "Value", ""], wording.limit_rows(raw))
        + "".join(_paragraph("", note) for note in raw.get("notes") or ())
    )


def table(raw: Raw, of_study: Raw | None) -> str:
    value = wording.with_error(raw["objective"]) if raw["objective"] else "undefined"
    notes = "".join(_paragraph("", note) for note in raw["notes"])
    return (
        _paragraph(f"Objective: {value}", f"Trust: {raw['trust']}")
        + _table(*wording.table_cells(raw, of_study))
        + notes
    )


def outlook(raw: Raw) -> str:
    return _paragraph(wording.advice(raw), raw["reason"])


def _paragraph(lead: str, text: str) -> str:
    return f"<p {_PLAIN}>{f'<strong>{_text(lead)}</strong> ' if lead else ''}{_text(text)}</p>"


def _table(headers: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    listed = list(rows)
    if len(listed) > _MOST_ROWS:
        listed[_MOST_ROWS:] = [[f"and {len(listed) - _MOST_ROWS} more"]]
    body = "".join(_row("td", row) for row in listed)
    return f"<table><thead>{_row('th', headers)}</thead><tbody>{body}</tbody></table>" if body else ""


def _row(tag: str, cells: Sequence[Any]) -> str:
    return "<tr>" + "".join(f"<{tag} {_PLAIN}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _text(value: Any) -> str:
    return html.escape("" if value is None else str(value))
