"""A study's table as a spreadsheet: its rows, and then a grid for each scheduled parameter."""

from __future__ import annotations

import itertools

from nextpoint_server.problem.fields import Value
from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets.columns import declared_unit, own_header, with_unit
from nextpoint_server.sheets.writing import Sheet, write_csv, write_workbook
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.files.exporting import Format
from nextpoint_server.studies.insight.model_views import Table, TableRow
from nextpoint_server.studies.insight.table import table_in


def table_file(database: Database, name: str, form: Format) -> bytes:
    """Run it in a worker process. In CSV, an empty line comes before each grid."""
    with reading(database, name) as stored:
        problem, table = stored.problem, table_in(stored)
    scheduled = problem.operating.scheduled if problem.operating else []
    first, *grids = sheets = [_rows(problem, table), *(_grid(problem, table, name) for name in scheduled)]
    if form == "xlsx":
        return write_workbook(sheets)
    below = ([[], grid.header, *grid.rows] for grid in grids)
    return write_csv(first.header, itertools.chain(first.rows, *below))


def _rows(problem: Problem, table: Table) -> Sheet:
    """Predictions are marked as such, so that no import takes them for results."""
    parameters, outputs = list(problem.space.parameters), list(table.rows[0].outputs)
    own = ["weight", "chance_feasible", *["in_spec"] * bool(table.rows[0].in_spec), "trial", "warning"]
    header = [with_unit(name, declared_unit(problem, name)) for name in parameters]
    for name in outputs:
        header += [
            with_unit(f"{word} {name}", declared_unit(problem, name)) for word in ("predicted", "error of predicted")
        ]

    def cells(row: TableRow) -> list[Value | None]:
        estimates = (it for name in outputs for it in (row.outputs[name].mean, row.outputs[name].error))
        share = [row.in_spec.mean] if row.in_spec else []
        return [
            *map(row.parameters.get, parameters),
            *estimates,
            row.weight,
            row.chance_feasible,
            *share,
            row.trial,
            row.warning,
        ]

    return Sheet("Rows", header + [own_header(problem, name) for name in own], map(cells, table.rows))


def _grid(problem: Problem, table: Table, name: str) -> Sheet:
    """The last of the grid's parameters runs across. A row with a warning is left empty, so that nobody uses it."""
    operating = problem.operating
    assert operating
    values = [None if row.warning else row.parameters[name] for row in table.rows]
    title, grid = with_unit(name, declared_unit(problem, name)), operating.grid or {}
    if len(grid) < 2:
        labels = [with_unit(it, declared_unit(problem, it)) for it in operating.names]
        return Sheet(
            name, [*labels, title], [[*at.values(), it] for at, it in zip(operating.settings, values, strict=True)]
        )
    *down, across = grid
    starts, width = itertools.product(*(grid[it] for it in down)), len(grid[across])
    lines = [[*at, *values[i * width : (i + 1) * width]] for i, at in enumerate(starts)]
    return Sheet(name, [f"{title} by {', '.join(down)} (down) and {across} (across)", *down[1:], *grid[across]], lines)
