"""Operating points from a spreadsheet: as fields for a definition, or in place of a study's own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Base64Bytes, Field

from nextpoint_server.problem.definition import MAX_PARAMETERS, Definition, Name
from nextpoint_server.problem.errors import invalid
from nextpoint_server.problem.fields import Label, Strict, Value, at_most
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.parameters import Parameter
from nextpoint_server.sheets.files import ReadOptions, check_file
from nextpoint_server.sheets.operating_points import WEIGHT, read_operating_points
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.browsing.summaries import glance
from nextpoint_server.studies.core.requests import Amendment
from nextpoint_server.studies.core.views import View
from nextpoint_server.studies.files.import_plan import MOST_LISTED
from nextpoint_server.studies.files.importing import SkippedRow
from nextpoint_server.studies.runtime.service import Service

_KEPT = {"min", "max", "step", "choices", "ordered", "unit"}


class OperatingFile(Strict):
    parameters: Annotated[dict[Name, Parameter], Field(min_length=1), at_most(MAX_PARAMETERS)]
    file: Annotated[Base64Bytes, Field(strict=False, description="A CSV, TSV or xlsx file.")]
    encoding: Label | None = None
    decimal: Label | None = None
    sheet: Label | None = None


class OperatingReport(View):
    operating_points: dict[str, list[Value]] | list[dict[str, Value]] = Field(
        description="A grid, if the rows are one."
    )
    across: list[float] | None = Field(description="From a column of weights, or else from rows that repeat.")
    count: int
    is_weighted: bool = Field(description="The file has a column of weights.")
    ignored_columns: list[str]
    skipped_rows: list[SkippedRow]


def operating_points_in(data: bytes, parameters: Mapping[str, Parameter], options: ReadOptions) -> OperatingReport:
    """It needs no study, but a file may be hostile: run it in a worker process."""
    check_file(data)
    plain = {name: it.model_dump(include=_KEPT) for name, it in parameters.items() if not (it.scheduled or it.costs)}
    if not plain:
        raise invalid("parameters", "every one is scheduled; add those that say which operating point it is")
    output = next(name for name in (WEIGHT + "_" * count for count in range(len(plain) + 1)) if name not in plain)
    problem = Problem(Definition.read({"name": "file", "parameters": plain, "outputs": [output], "minimize": output}))
    sheet = read_operating_points(data, problem, options)
    return OperatingReport(
        operating_points=sheet.points,
        across=sheet.weights if sheet.is_weighted or len(set(sheet.weights)) > 1 else None,
        count=len(sheet.weights),
        is_weighted=sheet.is_weighted,
        ignored_columns=sheet.ignored_columns,
        skipped_rows=[SkippedRow(row=row, reason=it) for row, it in sorted(sheet.skipped.items())[:MOST_LISTED]],
    )


def read_file(
    _: Database, __: str, data: bytes, parameters: Mapping[str, Parameter], options: ReadOptions
) -> OperatingReport:
    return operating_points_in(data, parameters, options)


async def replace_operating_points(
    service: Service, name: str, data: bytes, options: ReadOptions, dry_run: bool, actor: str | None
) -> OperatingReport:
    """A study that goes by the worst case stays so, unless the file has weights."""
    definition = (await service.run(glance, name)).problem.definition
    report = await service.compute(read_file, name, data, definition.parameters, options)
    is_worst = definition.across == "worst" and not report.is_weighted
    fields: dict[str, Any] = {
        "operating_points": report.operating_points,
        "across": "worst" if is_worst else report.across,
    }
    await service.amend(name, Amendment.read(fields | {"dry_run": dry_run}), actor)
    return report
