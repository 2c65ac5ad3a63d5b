"""A study's candidates as a file: in, where they replace its list, and out."""

from __future__ import annotations

import asyncio
import json
import re

from pydantic import Field

from nextpoint_server.problem.errors import invalid
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.candidates import CandidateList
from nextpoint_server.sheets.candidates import read_candidates
from nextpoint_server.sheets.files import ReadOptions, check_file
from nextpoint_server.sheets.writing import write_csv
from nextpoint_server.solvers.registry import build
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.tables import to_json
from nextpoint_server.studies.core.requests import Amendment
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.core.views import View
from nextpoint_server.studies.files.import_plan import MOST_LISTED
from nextpoint_server.studies.files.importing import FileColumn, SkippedRow
from nextpoint_server.studies.lifecycle.amending import amend
from nextpoint_server.studies.lifecycle.creating import check_new
from nextpoint_server.studies.runtime.service import Service

_JSON_ROWS = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*\[[\s\0]*[{\]]")


class CandidatesReport(View):
    count: int
    allowed: int = Field(description="How many of them are within the bounds and the known constraints.")
    digest: str
    dry_run: bool
    columns: list[FileColumn]
    ignored_columns: list[str]
    skipped_rows: list[SkippedRow]


class CandidatesView(View):
    candidates: list[Setting]


async def replace_candidates(
    service: Service, name: str, data: bytes, options: ReadOptions, dry_run: bool, actor: str | None
) -> CandidatesReport:
    """From a spreadsheet, or from a JSON list of settings that is too long for a definition."""
    if not _JSON_ROWS.match(data):
        await asyncio.to_thread(check_file, data)
    report: CandidatesReport
    given, report = await service.compute_file(_read, name, data, options, dry_run)
    if not dry_run:
        await service.change(amend, name, Amendment(candidates=given), actor)
    return report


def as_json(database: Database, name: str) -> bytes:
    return to_json({"candidates": _rows(database, name)[1]}).encode()


def as_csv(database: Database, name: str) -> bytes:
    names, rows = _rows(database, name)
    return write_csv(names, (list(row.values()) for row in rows))


def _rows(database: Database, name: str) -> tuple[list[str], list[Setting]]:
    with reading(database, name) as stored:
        problem = stored.problem
    rows = problem.candidates.given.rows(problem.space.parameters) if problem.candidates else []
    return list(rows[0] if rows else problem.space.names), rows


def _read(
    database: Database, name: str, data: bytes, options: ReadOptions, dry_run: bool
) -> tuple[CandidateList, CandidatesReport]:
    with reading(database, name) as stored:
        before, results = stored.problem, stored.results
    sheet = None if _JSON_ROWS.match(data) else read_candidates(data, before, options)
    try:
        given = CandidateList.of_columns(sheet.columns) if sheet else CandidateList.of(json.loads(data))
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        raise invalid("candidates", f"this is not JSON ({error}); correct it, and save it as UTF-8") from None
    except ValueError as error:
        raise invalid("candidates", str(error)) from None
    problem = Problem(before.definition.changed({"candidates": given}))
    build(problem)
    check_new(problem, before, results)
    skipped = sorted(sheet.skipped.items())[:MOST_LISTED] if sheet else []
    listed = problem.region.listed
    return given, CandidatesReport(
        count=given.count,
        allowed=0 if listed is None else len(listed),
        digest=given.digest,
        dry_run=dry_run,
        columns=[FileColumn(**column) for column in sheet.described] if sheet else [],
        ignored_columns=sheet.ignored_columns if sheet else [],
        skipped_rows=[SkippedRow(row=row, reason=reason) for row, reason in skipped],
    )
