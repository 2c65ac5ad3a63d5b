"""Lists of numbers in forms: a curve's readings, and a study's data."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator

from nextpoint_server.problem.curves import Samples
from nextpoint_server.problem.errors import Refusal
from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets.curve_files import read_curve_file
from nextpoint_server.sheets.files import ReadOptions
from nextpoint_server.sheets.lists import ListSheet, without_outcome
from nextpoint_server.web.forms.form import Form
from nextpoint_server.web.wording import exact


def as_text(samples: Samples) -> str:
    return "\n".join("NaN" if sample is None else exact(sample) for sample in samples)


def read_curve(form: Form, problem: Problem, name: str) -> Samples | None:
    """None if the field is empty, or wrong."""
    key = f"outputs.{name}"
    with _refused_beside(form, key):
        return read_curve_file(_content(form, key), problem.definition, name, ReadOptions()) if form.text(key) else None
    return None


def read_list(form: Form, key: str) -> tuple[Samples, str | None]:
    """With the unit that a header above it states."""
    with _refused_beside(form, key):
        if form.text(key) and len((sheet := ListSheet(_content(form, key), ReadOptions())).columns) == 1:
            return sheet.values(sheet.columns[0]), sheet.columns[0].unit
        form.reject(key, "Paste one column of numbers")
    return [], None


def _content(form: Form, key: str) -> bytes:
    # The mark keeps a text that starts as a workbook does from being opened as one.
    return f"\ufeff{form.values[key]}".encode()


@contextlib.contextmanager
def _refused_beside(form: Form, key: str) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        complaint = without_outcome(refusal).removeprefix("The file: ")
        form.reject(key, complaint[0].upper() + complaint[1:])
