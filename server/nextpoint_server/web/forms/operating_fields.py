"""Operating points as people type them: a line for each axis of a grid, or columns from a spreadsheet."""

from __future__ import annotations

import re
from typing import Any

from nextpoint_server.problem.errors import Invalid, Refusal
from nextpoint_server.problem.space.parameters import Parameter
from nextpoint_server.sheets.files import ReadOptions
from nextpoint_server.sheets.lists import without_outcome
from nextpoint_server.sheets.writing import write_csv
from nextpoint_server.studies.files.operating_points import operating_points_in
from nextpoint_server.web.forms.choice_fields import choices_text, chosen, read_choices
from nextpoint_server.web.forms.form import Form
from nextpoint_server.web.wording import exact

POINTS, ACROSS, WEIGHTS = "operating_points", "across", "weights"
_AXIS = re.compile(r"\s*(\w+)\s*[:=](.*)")


def filled_in(study: dict[str, Any]) -> dict[str, str]:
    points, across = study.get(POINTS) or {}, study.get(ACROSS)
    if isinstance(points, dict):
        text = "\n".join(f"{name}: {choices_text(values)}" for name, values in points.items())
    else:
        rows = ([point[name] for name in points[0]] for point in points)
        text = write_csv(list(points[0]), rows).decode("utf-8-sig").replace("\r\n", "\n")
    weights = choices_text(across) if isinstance(across, list) else ""
    return {POINTS: text, ACROSS: "worst" if across == "worst" else "", WEIGHTS: weights}


def schedule_fields(scheduled: object) -> dict[str, str]:
    return {"scheduled": "true", "max_step": exact(scheduled["max_step"]) if isinstance(scheduled, dict) else ""}


def read_schedule(form: Form, row: str) -> dict[str, float] | bool | None:
    most, is_scheduled = form.number(f"{row}.max_step"), bool(form.text(f"{row}.scheduled"))
    if most is not None and not is_scheduled:
        form.reject(f"{row}.max_step", "Max step is for a parameter that may differ by operating point")
    return {"max_step": most} if most is not None else is_scheduled or None


def read(form: Form, parameters: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The study's `operating_points` and `across`."""
    lines, points, pasted = [line for line in form.text(POINTS).splitlines() if line.strip()], None, None
    if lines and _AXIS.fullmatch(lines[0]):
        points = _grid(form, lines, parameters)
    elif lines:
        points, pasted = _pasted(form, parameters)
    weights = read_choices(form, WEIGHTS, form.text(WEIGHTS), "weights") if form.text(WEIGHTS) else None
    if weights and (pasted or form.text(ACROSS)):
        other = "The pasted rows have weights too" if pasted else "The worst case has no weights"
        form.reject(WEIGHTS, f"{other}; empty this field")
    return {POINTS: points, ACROSS: "worst" if form.text(ACROSS) else weights or pasted}


def _grid(form: Form, lines: list[str], parameters: dict[str, dict[str, Any]]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for line in lines:
        if not (found := _AXIS.fullmatch(line)) or found[1] in grid:
            form.reject(POINTS, "Give each parameter one line, as in speed: 1000, 2000, 3000")
            continue
        values, choices = (
            read_choices(form, POINTS, found[2].strip(), "values"),
            parameters.get(found[1], {}).get("choices"),
        )
        grid[found[1]] = [
            chosen(exact(value), choices) if choices and value not in choices else value for value in values
        ]
    return grid


def _pasted(form: Form, parameters: dict[str, dict[str, Any]]) -> tuple[Any, list[float] | None]:
    try:
        declared = {name: Parameter.read(item) for name, item in parameters.items()}
    except Invalid:
        # The definition's own check says what is wrong with them.
        return None, None
    try:
        report = operating_points_in(form.values[POINTS].encode(), declared, ReadOptions(encoding="utf-8"))
    except Refusal as refusal:
        form.reject(POINTS, without_outcome(refusal))
        return None, None
    if report.ignored_columns:
        form.reject(POINTS, f"{report.ignored_columns[0]} is neither a parameter nor the weight; rename or remove it")
    return report.operating_points, report.across
