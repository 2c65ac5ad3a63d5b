"""Routes that take or give a spreadsheet."""

from __future__ import annotations

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from nextpoint_server.api.bodies import JsonRoute, read_body
from nextpoint_server.api.context import Actor, After, Studies
from nextpoint_server.sheets.table import MAX_BYTES, unreadable
from nextpoint_server.storage.rows import TrialState
from nextpoint_server.studies.files import candidates, exporting, importing, operating_points
from nextpoint_server.studies.files.candidates import CandidatesReport, CandidatesView
from nextpoint_server.studies.files.columns import CurveSamples, NumberColumns, columns_of, curve_of
from nextpoint_server.studies.files.importing import ImportReport
from nextpoint_server.studies.files.operating_points import OperatingFile, OperatingReport
from nextpoint_server.studies.files.table_files import table_file

router = APIRouter(prefix="/v1/studies/{name}", tags=["spreadsheets"])
unbound_router = APIRouter(prefix="/v1", tags=["spreadsheets"], route_class=JsonRoute)

_FILE: dict[str, Any] = {"schema": {"type": "string", "format": "binary"}}
_UPLOAD = {"requestBody": {"required": True, "content": {"application/octet-stream": _FILE}}}
_Ids = Annotated[
    str | None,
    Query(pattern=r"^([0-9]{1,18}(,[0-9]{1,18})*)?$", description="Ids, as in 1,2,3. By default, the running trials."),
]
_Encoding = Annotated[str | None, Query(description="Of a text file that does not show it, as in cp1252.")]
_Decimal = Annotated[str | None, Query(description="The file's decimal mark: point or comma.")]
_Sheet = Annotated[str | None, Query(description="A workbook's sheet, by name or by number from 1.")]
_DryRun = Annotated[bool, Query(description="Only say what would happen.")]
_Columns = Annotated[list[str] | None, Query(description="Which column is which, as in pressure=Rail pressure [bar].")]
_Ignored = Annotated[list[str] | None, Query(description="The header of a column that is not to be read.")]
_Limit = Annotated[int | None, Query(ge=1, lt=2**63, description="By default, all.")]


class CsvResponse(Response):
    media_type = "text/csv"


class XlsxResponse(Response):
    media_type = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


@unbound_router.post("/columns", openapi_extra=_UPLOAD)
async def columns(
    request: Request, studies: Studies, encoding: _Encoding = None, decimal: _Decimal = None, sheet: _Sheet = None
) -> NumberColumns:
    """The columns of numbers in a CSV, TSV or xlsx file, for a study's `data`. Nothing is stored."""
    options = importing.read_options(encoding, decimal, sheet)
    return await studies.compute(columns_of, "", await read_body(request, MAX_BYTES), options)


@router.post("/curve", openapi_extra=_UPLOAD)
async def curve(
    name: str,
    request: Request,
    studies: Studies,
    output: Annotated[str, Query(description="The curve's name.")],
    column: Annotated[str | None, Query(description="Its header in the file, or its number from 1.")] = None,
    encoding: _Encoding = None,
    decimal: _Decimal = None,
    sheet: _Sheet = None,
) -> CurveSamples:
    """A curve's samples from a CSV, TSV or xlsx file, checked for their unit, axis and length. Nothing is stored."""
    options = importing.read_options(encoding, decimal, sheet)
    return await studies.compute(curve_of, name, output, await _file(request), options, column or None)


@router.post("/import", openapi_extra=_UPLOAD)
async def import_file(
    name: str,
    request: Request,
    studies: Studies,
    actor: Actor,
    dry_run: _DryRun = False,
    encoding: _Encoding = None,
    decimal: _Decimal = None,
    sheet: _Sheet = None,
    column: _Columns = None,
    ignore: _Ignored = None,
) -> ImportReport:
    """Import a CSV, TSV or xlsx file, sent as the body: earlier results, or a filled-in run sheet. All or nothing."""
    data = await _file(request)
    options = importing.read_options(encoding, decimal, sheet, column or (), ignore or ())
    return await importing.import_file(studies, name, data, options, dry_run, actor)


@router.post("/candidates", openapi_extra=_UPLOAD)
async def set_candidates(
    name: str,
    request: Request,
    studies: Studies,
    actor: Actor,
    dry_run: _DryRun = False,
    encoding: _Encoding = None,
    decimal: _Decimal = None,
    sheet: _Sheet = None,
    column: _Columns = None,
    ignore: _Ignored = None,
) -> CandidatesReport:
    """Hand out only the rows of a CSV, TSV or xlsx file, or a JSON list of settings. It replaces the study's list."""
    options = importing.read_options(encoding, decimal, sheet, column or (), ignore or ())
    return await candidates.replace_candidates(studies, name, await _file(request), options, dry_run, actor)


@router.get("/candidates", response_model=CandidatesView)
async def list_candidates(name: str, studies: Studies) -> Response:
    """As they were given. The list is empty if the study has none."""
    return Response(await studies.compute_file(candidates.as_json, name), media_type="application/json")


@router.get("/candidates.csv", response_class=CsvResponse)
async def export_candidates(name: str, studies: Studies) -> Response:
    """The candidates, as a file that can be edited and sent back."""
    return CsvResponse(await studies.compute_file(candidates.as_csv, name), headers=_named(f"{name}-candidates.csv"))


@unbound_router.post("/operating-points")
async def read_operating_points(request: OperatingFile, studies: Studies) -> OperatingReport:
    """`operating_points` and `across` for a new study, from a file with a row for each point. Nothing is stored."""
    options = importing.read_options(request.encoding, request.decimal, request.sheet)
    return await studies.compute(operating_points.read_file, "", request.file, request.parameters, options)


@router.post("/operating-points", openapi_extra=_UPLOAD)
async def set_operating_points(
    name: str,
    request: Request,
    studies: Studies,
    actor: Actor,
    dry_run: _DryRun = False,
    encoding: _Encoding = None,
    decimal: _Decimal = None,
    sheet: _Sheet = None,
    column: _Columns = None,
    ignore: _Ignored = None,
) -> OperatingReport:
    """Replace the study's operating points by the rows of a CSV, TSV or xlsx file, with any column of weights."""
    options = importing.read_options(encoding, decimal, sheet, column or (), ignore or ())
    return await operating_points.replace_operating_points(studies, name, await _file(request), options, dry_run, actor)


@router.get("/table.csv", response_class=CsvResponse)
async def export_table(name: str, studies: Studies) -> Response:
    """The table's rows and, each after an empty line, a grid for each scheduled parameter."""
    return CsvResponse(await studies.compute_file(table_file, name, "csv"), headers=_named(f"{name}-table.csv"))


@router.get("/table.xlsx", response_class=XlsxResponse)
async def export_table_workbook(name: str, studies: Studies) -> Response:
    """The table's rows, and a sheet with a grid for each scheduled parameter."""
    return XlsxResponse(await studies.compute_file(table_file, name, "xlsx"), headers=_named(f"{name}-table.xlsx"))


@router.get("/trials.csv", response_class=CsvResponse)
async def export_trials(
    name: str, studies: Studies, state: TrialState | None = None, after: After = 0, limit: _Limit = None
) -> Response:
    """The trials, as a file that imports back."""
    return CsvResponse(await exporting.export(studies, name, "csv", state, after, limit), headers=_named(f"{name}.csv"))


@router.get("/trials.xlsx", response_class=XlsxResponse)
async def export_workbook(
    name: str, studies: Studies, state: TrialState | None = None, after: After = 0, limit: _Limit = None
) -> Response:
    """The trials, as a workbook with units that imports back."""
    content = await exporting.export(studies, name, "xlsx", state, after, limit)
    return XlsxResponse(content, headers=_named(f"{name}.xlsx"))


@router.get("/run-sheet.csv", response_class=CsvResponse)
async def run_sheet(name: str, studies: Studies, trials: _Ids = None) -> Response:
    """Trials with empty columns for their readings. Filled in and imported, it completes them."""
    content = await studies.run(exporting.run_sheet, name, "csv", _numbers(trials))
    return CsvResponse(content, headers=_named(f"{name}-run-sheet.csv"))


@router.get("/run-sheet.xlsx", response_class=XlsxResponse)
async def run_sheet_workbook(name: str, studies: Studies, trials: _Ids = None) -> Response:
    """The run sheet as a workbook, which opens alike in every locale."""
    content = await studies.run(exporting.run_sheet, name, "xlsx", _numbers(trials))
    return XlsxResponse(content, headers=_named(f"{name}-run-sheet.xlsx"))


async def _file(request: Request) -> bytes:
    data = await read_body(request, MAX_BYTES)
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise unreadable("it came wrapped in a form; send it as the body, as curl does with --data-binary @FILE")
    return data


def _numbers(trials: str | None) -> list[int] | None:
    return None if trials is None else [int(number) for number in trials.split(",") if number]


def _named(file_name: str) -> dict[str, str]:
    """The study exists, so its name is safe in a header."""
    return {"Content-Disposition": f'attachment; filename="{file_name}"', "X-Content-Type-Options": "nosniff"}
