"""The page that imports a spreadsheet."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import AsyncGenerator

from fastapi import APIRouter, Request, Response
from starlette.datastructures import ImmutableMultiDict, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from nextpoint_server.api.bodies import MEGABYTE, read_body
from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.problem.errors import Refusal, TooLarge, invalid, shown
from nextpoint_server.sheets.columns import error_header, own_header
from nextpoint_server.sheets.files import ReadOptions
from nextpoint_server.sheets.header import MOST_DESCRIBED
from nextpoint_server.sheets.table import MAX_BYTES
from nextpoint_server.studies.browsing.summaries import Glance
from nextpoint_server.studies.files.importing import ImportReport, import_file, read_options
from nextpoint_server.web.context import Seen
from nextpoint_server.web.rendering import page

router = APIRouter(prefix="/studies/{name}/import")

_OPTIONS = ("encoding", "decimal", "sheet", "header_row")


@router.get("")
async def import_page(request: Request, seen: Seen) -> Response:
    return _page(request, seen, [])


@router.post("")
async def upload(name: str, request: Request, studies: Studies, actor: Actor, seen: Seen) -> Response:
    chosen: list[str] = []
    try:
        data, fields = await read_upload(request)
        chosen, is_check = fields.getlist("column"), "dry_run" in fields
        options, takes_far_rows = reading_options(fields), "confirmed" in fields
        report = await import_file(studies, name, data, options, is_check, actor, takes_far_rows)
    except Refusal as refusal:
        return _page(request, seen, chosen, refusal=refusal)
    return _page(request, seen, chosen, report, is_held_back=report.dry_run and not is_check)


def _page(
    request: Request,
    seen: Glance,
    chosen: list[str],
    report: ImportReport | None = None,
    refusal: Refusal | None = None,
    is_held_back: bool = False,
) -> Response:
    problem = seen.problem
    outputs = problem.definition.outputs
    names = [
        *problem.definition.parameters,
        *outputs,
        *problem.conditions,
        *(error_header(problem, name) for name in outputs),
    ]
    names += [own_header(problem, name) for name in ("state", "note", "failure")]
    columns = refusal.extra.get("columns", []) if refusal else report.columns if report else []
    context = {
        "report": report,
        "refusal": refusal,
        "columns": columns,
        "names": names,
        "chosen": chosen,
        "is_held_back": is_held_back,
    }
    return page(request, "import.html", refusal.status if refusal else 200, seen=seen, **context)


def reading_options(fields: ImmutableMultiDict[str, str]) -> ReadOptions:
    encoding, decimal, sheet, row = (fields.get(option, "").strip() for option in _OPTIONS)
    if row and not re.fullmatch("[1-9][0-9]{0,6}", row):
        raise invalid("file", f"{shown(row)} is no row for the header; give its number, as a spreadsheet shows it")
    column = [pair for pair in fields.getlist("column") if not pair.startswith("=")]
    ignore = [pair[1:] for pair in fields.getlist("column") if pair.startswith("=")]
    options = read_options(encoding, decimal, sheet, column, ignore)
    return dataclasses.replace(options, header_row=int(row) if row else None)


async def read_upload(request: Request) -> tuple[bytes, ImmutableMultiDict[str, str]]:
    """The file, and the form's other fields. Starlette on its own would take a file of any size."""
    too_large = TooLarge(f"The file is larger than {MAX_BYTES // MEGABYTE} MB. Split it.")
    try:
        body = await read_body(request, MAX_BYTES + MEGABYTE)
    except TooLarge:
        raise too_large from None

    async def chunks() -> AsyncGenerator[bytes, None]:
        for start in range(0, len(body), MEGABYTE):
            yield body[start : start + MEGABYTE]

    try:
        form = await MultiPartParser(request.headers, chunks(), max_files=1, max_fields=MOST_DESCRIBED + 10).parse()
    except (MultiPartException, KeyError, ValueError):
        raise invalid("file", "the upload cannot be read; choose the file again") from None
    try:
        if not isinstance(file := form.get("file"), UploadFile) or not file.filename:
            raise invalid("file", "choose a CSV, TSV or xlsx file")
        if len(data := await file.read()) > MAX_BYTES:
            raise too_large
        return data, ImmutableMultiDict([(name, value) for name, value in form.multi_items() if isinstance(value, str)])
    finally:
        await form.close()
