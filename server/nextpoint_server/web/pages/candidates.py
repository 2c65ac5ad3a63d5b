"""The page that gives a study its list of candidates."""

from __future__ import annotations

from typing import Any

from fastapi import APIRouter, Request, Response

from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.problem.errors import Refusal
from nextpoint_server.studies.core.requests import Amendment
from nextpoint_server.studies.files.candidates import replace_candidates
from nextpoint_server.studies.lifecycle.amending import amend
from nextpoint_server.web.context import Seen, address
from nextpoint_server.web.pages.importing import read_upload, reading_options
from nextpoint_server.web.rendering import done, page

router = APIRouter(prefix="/studies/{name}/candidates")


@router.get("")
async def candidates_page(request: Request, seen: Seen) -> Response:
    return page(request, "candidates.html", seen=seen, report=None, refusal=None, columns=[], chosen=[])


@router.post("")
async def upload(name: str, request: Request, studies: Studies, actor: Actor, seen: Seen) -> Response:
    shown: dict[str, Any] = {"report": None, "refusal": None, "chosen": []}
    try:
        data, fields = await read_upload(request)
        shown["chosen"] = fields.getlist("column")
        report = await replace_candidates(studies, name, data, reading_options(fields), "dry_run" in fields, actor)
    except Refusal as refusal:
        shown |= {"refusal": refusal, "columns": refusal.extra.get("columns", [])}
        return page(request, "candidates.html", refusal.status, seen=seen, **shown)
    shown |= {"report": report, "columns": report.columns}
    return page(request, "candidates.html", seen=seen, **shown)


@router.post("/drop")
async def drop(name: str, request: Request, studies: Studies, actor: Actor) -> Response:
    await studies.change(amend, name, Amendment(candidates=None), actor)
    return done(request, address(name, done="amended"))
