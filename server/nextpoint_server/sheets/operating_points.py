"""A file's rows as operating points, with the weights of a duty cycle."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.fields import Value
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.parameters import identity
from nextpoint_server.sheets.candidates import setting_rows
from nextpoint_server.sheets.columns import Column, loose, name_and_unit
from nextpoint_server.sheets.files import ReadOptions, tables_in
from nextpoint_server.sheets.header import Header, find_header
from nextpoint_server.sheets.numbers import Numbers
from nextpoint_server.sheets.table import BadCell, Row, is_blank, refusal_at, text_of

WEIGHT = "weight"
"""The output that stands for the weights, in the problem by which a file is read."""
# Not "time", which in a logged cycle is a clock.
_WEIGHTS = ("weights", "weighting", "weightingfactor", "share", "timeshare", "duration", "dwell", "hours")


@dataclass(frozen=True)
class OperatingSheet:
    points: dict[str, list[Value]] | list[dict[str, Value]]
    """A grid, if the rows are all of one."""
    weights: list[float]
    is_weighted: bool
    """Otherwise the weights count how many rows each point has."""
    ignored_columns: list[str]
    skipped: dict[int, str]


def read_operating_points(data: bytes, problem: Problem, options: ReadOptions) -> OperatingSheet:
    """`problem` has the parameters that a column may stand for, and one output, for the weights."""
    header = find_header(problem, tables_in(data, problem, options), options)
    with header.showing_columns():
        return _read(problem, header, options)


def _read(problem: Problem, header: Header, options: ReadOptions) -> OperatingSheet:
    header.check()
    if not any(kind == "parameter" for kind, _ in header.columns):
        raise header.missing(next(iter(problem.space.parameters)))
    column = _weights_column(problem, header)
    sheet, rows, numbers = setting_rows(problem, header, options, "operating point", [column] if column else [])
    totals: dict[tuple[object, ...], float] = {}
    points: dict[tuple[object, ...], dict[str, Value]] = {}
    for row, values in zip(rows, zip(*sheet.columns.values(), strict=True), strict=True):
        point = {name: value for name, value in zip(sheet.columns, values, strict=True) if value is not None}
        for name in sheet.columns.keys() - point.keys():
            complaint = "it is empty; write the operating point's value, or delete the row"
            raise refusal_at(row[0], header.columns["parameter", name].header, complaint, "empty_cell")
        key = tuple(map(identity, values))
        points[key], totals[key] = point, totals.get(key, 0) + (_weight(row, column, numbers) if column else 1)
    axes = {name: _distinct([point[name] for point in points.values()]) for name in sheet.columns}
    is_grid = math.prod(map(len, axes.values())) == len(points)
    keys = [tuple(map(identity, it)) for it in itertools.product(*axes.values())] if is_grid else list(points)
    weights = [totals[key] for key in keys]
    return OperatingSheet(
        axes if is_grid else [*points.values()], weights, bool(column), sheet.ignored_columns, sheet.skipped
    )


def _distinct(values: list[Value]) -> list[Value]:
    return list({identity(value): value for value in values}.values())


def _weights_column(problem: Problem, header: Header) -> Column | None:
    if column := header.columns.get(("output", *problem.definition.outputs)):  # type: ignore[arg-type]
        return column
    found = [it for it in header.unread() if loose(name_and_unit(it.header)[0]) in _WEIGHTS]
    if len(found) > 1:
        complaint = f"it may hold the weights, and so may {shown(found[0].header)}; rename or ignore one of them"
        raise refusal_at(header.row, found[1].header, complaint, "ambiguous_column")
    return next(iter(found), None)


def _weight(row: Row, column: Column, numbers: Numbers) -> float:
    cell = row[1][column.index]
    try:
        weight = math.nan if is_blank(cell) else numbers.read(cell, column.unit or "%")
    except BadCell as error:
        raise refusal_at(row[0], column.header, str(error), error.code) from None
    if not 0 <= weight < math.inf:
        raise refusal_at(
            row[0], column.header, f"{shown(text_of(cell))} is no weight; write a number, zero or more", "bad_number"
        )
    return weight
