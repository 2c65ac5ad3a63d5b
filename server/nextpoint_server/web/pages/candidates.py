"""The page that gives a study its list of candidates."""

from __future__ import annotations

from fastapi import APIRouter, Request, Response

from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.problem.errors import Refusal
from nextpoint_server.studies.core.requests import Amendment
from nextpoint_server.studies.files.candidates import replace_candidates
from nextpoint_server.studies.files.importing import read_options
from nextpoint_server.studies.lifecycle.amending import amend
from nextpoint_server.web.context import Seen, address
from nextpoint_server.web.pages.importing import read_upload, reading_options
from nextpoint_server.web.rendering import done, page

router = APIRouter(prefix="/studies/{name}/candidates")


@router.get("")
async def candidates_page(request: Request, seen: Seen) -> Response:
    return page(request, "candidates.html", seen=seen, report=None, refusal=None)


@router.post("")
async def upload(name: str, request: Request, studies: Studies, actor: Actor, seen: Seen) -> Response:
    try:
        data, fields = await read_upload(request)
        options = read_options(**reading_options(fields))
        report = await replace_candidates(studies, name, data, options, "dry_run" in fields, actor)
    except Refusal as refusal:
        return page(request, "candidates.html", refusal.status, seen=seen, report=None, refusal=refusal)
    return page(request, "candidates.html", seen=seen, report=report, refusal=None)


@router.post("/drop")
async def drop(name: str, request: Request, studies: Studies, actor: Actor) -> Response:
    await studies.change(amend, name, Amendment(candidates=None), actor)
    return done(request, address(name, done="amended"))
