"""A spreadsheet's columns of numbers: all of them for a study's data, or the one that is a curve. Nothing is stored."""

from __future__ import annotations

import math
from typing import Literal

from pydantic import Field

from nextpoint_server.problem.errors import Refusal, invalid, shown
from nextpoint_server.sheets.curve_files import read_curve_file
from nextpoint_server.sheets.files import ReadOptions, check_file
from nextpoint_server.sheets.lists import ListSheet, without_outcome
from nextpoint_server.sheets.table import unreadable
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.core.views import View

_MOST_COLUMNS = 200


class NumberColumn(View):
    header: str | None
    name: str = Field(description="The header as a name for expressions. No other column has it.")
    unit: str | None
    values: list[float | None] = Field(description="Null for an empty cell, and for NaN.")


class NumberColumns(View):
    columns: list[NumberColumn] = Field(description="Those of text or dates are left out.")


class CurveSamples(View):
    samples: list[float | Literal["inf", "-inf"] | None] = Field(description="Null for a lost one.")


def columns_of(_: Database, __: str, data: bytes, options: ReadOptions) -> NumberColumns:
    """It needs no study, but a file may be hostile: run it in a worker process."""
    check_file(data)
    sheet = ListSheet(data, options)
    if len(sheet.columns) > _MOST_COLUMNS:
        raise unreadable(f"it has more than {_MOST_COLUMNS} columns of numbers; delete those not needed")
    columns = [
        NumberColumn(header=it.header, name=it.name, unit=it.unit, values=sheet.values(it)) for it in sheet.columns
    ]
    # JSON has no infinity, and null would pass off a run that blew up as one that lost a sample.
    if blown := next((it for it in columns if math.inf in it.values or -math.inf in it.values), None):
        raise unreadable(f"{shown(blown.header or blown.name)} has an infinite value; empty its cell if it was lost")
    return NumberColumns(columns=columns)


def curve_of(
    database: Database, name: str, output: str, data: bytes, options: ReadOptions, header: str | None
) -> CurveSamples:
    with reading(database, name) as stored:
        definition = stored.problem.definition
    if output in definition.outputs and not definition.outputs[output].length:
        raise invalid("output", f"{shown(output)} is no curve; give it a length, or tell its one number")
    try:
        check_file(data)
        samples = read_curve_file(data, definition, output, options, header)
    except Refusal as refusal:
        raise type(refusal)(without_outcome(refusal), code=refusal.code, field=refusal.field, **refusal.extra) from None
    return CurveSamples(samples=["inf" if x == math.inf else "-inf" if x == -math.inf else x for x in samples])
