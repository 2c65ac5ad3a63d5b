"""One curve of a study from a file or a pasted text. The pages, the command and workers all come here."""

from __future__ import annotations

import contextlib

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.curves import Samples
from nextpoint_server.problem.definition import Definition, Output
from nextpoint_server.problem.errors import Refusal, shown
from nextpoint_server.sheets.columns import loose, name_and_unit
from nextpoint_server.sheets.files import ReadOptions
from nextpoint_server.sheets.list_tables import Expected
from nextpoint_server.sheets.lists import ListColumn, ListSheet
from nextpoint_server.sheets.table import refusal_at
from nextpoint_server.sheets.units import same_unit

# What pandas and R write above the numbers of their rows.
_INDEX_HEADERS = ("", "unnamed:0", "index")


def read_curve_file(
    data: bytes, definition: Definition, name: str, options: ReadOptions, header: str | None = None
) -> Samples:
    """The column with that `header` or number, or with the curve's name; else the only one, or the second of two.

    A trial may still bring a curve that an amendment has dropped, so the study need not have it.
    """
    output = definition.outputs.get(name) or Output.read({})
    axis = definition.data.get(output.along or "")
    curves = [other for other, item in definition.outputs.items() if item.length and other != name]
    names = list(filter(None, [header, name, output.along, *curves]))
    sheet = ListSheet(data, options, Expected(names, output.unit, axis, output.length))
    columns = [column for column in sheet.columns if not _is_index(sheet, column)]
    column = _asked_for(sheet, header) if header else _found(sheet, columns, name, output.along)
    is_chosen = bool(header) or _has_name(column, name)
    for other in () if is_chosen else [*curves, *filter(None, [output.along])]:
        if _has_name(column, other):
            role = "axis" if other == output.along else f"curve {other}"
            raise _refusal(column, f"this is the study's {role}; add a column with the header {name}", "missing_column")
    # Brackets hold a unit, unless they are what tells the column from another.
    has_twin = any(_has_name(it, name_and_unit(column.header or "")[0]) for it in columns if it != column)
    stated = column.unit or (None if has_twin else column.remark)
    if output.unit and stated and not same_unit(stated, output.unit):
        complaint = f"its unit is {shown(stated)}, but the study's is {shown(output.unit)}; convert the values"
        raise _refusal(column, complaint, "unit_differs")
    samples = sheet.values(column, output.unit)
    if output.length and len(samples) != output.length:
        complaint = f"it has {len(samples)} samples, and the curve has {output.length}; "
        complaint += f"look at {sheet.span}, which were read, and write NaN for a lost one"
        raise refusal_at(None, None, complaint, "wrong_length")
    if not is_chosen and (column.header or sheet.width > 1) and samples == axis and len(columns) == 1:
        raise _refusal(column, f"this is the study's axis; add a column with the header {name}", "missing_column")
    if axis and output.along:
        others = [it for it in columns if it != column and not any(_has_name(it, other) for other in curves)]
        _check_axis(sheet, others, column, output.along, axis, bool(header))
    return samples


def _has_name(column: ListColumn, name: str) -> bool:
    return loose(name) in map(loose, (column.name, name_and_unit(column.header or "")[0]))


def _is_index(sheet: ListSheet, column: ListColumn) -> bool:
    """A first column that only counts the rows, in a file whose other columns have headers."""
    has_no_name = column.index == 0 and any(sheet.headers) and loose(column.header or "") in _INDEX_HEADERS
    return has_no_name and len(sheet.columns) > 1 and _counts(_readable(sheet, column))


def _counts(values: Samples) -> bool:
    return any(values == list(range(first, first + len(values))) for first in (0, 1))


def _readable(sheet: ListSheet, column: ListColumn) -> Samples:
    """A fault in a column that is not the curve's must not cost the curve."""
    with contextlib.suppress(Refusal):
        return sheet.values(column)
    return []


def _asked_for(sheet: ListSheet, header: str) -> ListColumn:
    found = [it for it in sheet.columns if it.header == header] or [it for it in sheet.columns if _has_name(it, header)]
    found = found or [it for it in sheet.columns if header.removeprefix("#") == str(it.index + 1)]
    if not found:
        complaint = f"there is no such column of numbers among {_headers(sheet.columns)}; name one of them"
        raise refusal_at(None, header, complaint, "missing_column")
    return _only(found, header)


def _found(sheet: ListSheet, columns: list[ListColumn], name: str, along: str | None) -> ListColumn:
    named = [column for column in columns if _has_name(column, name)]
    exact = [column for column in named if name_and_unit(column.header or "")[0] == name]
    filled = [column for column in columns if not sheet.is_empty(column.index)]
    # Beside nothing but an axis, an empty column is the curve, lost.
    if not filled or (filled == columns[:1] and _runs_evenly(_readable(sheet, filled[0]))):
        filled = columns
    if len(filled) == 2 and along and _has_name(filled[1], along):
        filled = filled[:1]
    return _only(exact or named or (filled if len(filled) > 2 else filled[-1:]), name)


def _runs_evenly(values: Samples) -> bool:
    steps = np.diff(np.array(values, dtype=float))
    return len(steps) > 0 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=0.1, atol=0)


def _only(columns: list[ListColumn], name: str) -> ListColumn:
    if len(columns) > 1:
        complaint = f"any of the columns {_headers(columns)} may be the curve; give only its own the header {name}"
        raise refusal_at(None, None, complaint, "ambiguous_column")
    return columns[0]


def _check_axis(
    sheet: ListSheet, others: list[ListColumn], curve: ListColumn, name: str, axis: Samples, is_asked_for: bool
) -> None:
    """The column with the axis's name must hold it. Without one, so must a first column that looks like an axis."""
    suspects = [column for column in others if _has_name(column, name)]
    before = [column for column in others if column.index < curve.index]
    if not suspects and before and not any(_agree(_readable(sheet, column), axis) for column in others):
        values = _readable(sheet, before[0])
        steps = np.diff(np.array(values, dtype=float))
        runs_one_way = bool(np.all(steps > 0) or np.all(steps < 0)) and not _counts(values)
        suspects = before[:1] if values and (len(others) == 1 or (runs_one_way and not is_asked_for)) else []
    for column in suspects:
        # Dates are not checked.
        if set(values := _readable(sheet, column)) - {None} and not _agree(values, axis):
            if _agree(values[::-1], axis):
                raise _refusal(column, f"it runs against the study's axis, {name}; reverse the rows", "axis_differs")
            at = int(np.argmax(_misses(values, axis)))
            complaint = f"sample {at} is at {values[at]:g}, and on the study's axis, {name}, at {axis[at]:g}"
            raise _refusal(column, f"{complaint}; resample the curve, or leave this column out", "axis_differs")


def _misses(values: Samples, axis: Samples) -> Array:
    """By more than a tenth of the largest step, since files round."""
    found, due = np.array(values, dtype=float), np.array(axis, dtype=float)
    step = np.nanmax(np.abs(np.diff(due, prepend=due[0])), initial=0)
    return np.asarray(np.abs(found - due) > 0.1 * step)


def _agree(values: Samples, axis: Samples) -> bool:
    return len(values) == len(axis) and any(value is not None for value in values) and not _misses(values, axis).any()


def _headers(columns: list[ListColumn]) -> str:
    return shown([column.header or column.index + 1 for column in columns])


def _refusal(column: ListColumn, complaint: str, code: str) -> Refusal:
    return refusal_at(None, column.header or f"#{column.index + 1}", complaint, code)
