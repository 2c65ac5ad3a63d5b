"""The pages that copy a study and delete one."""

from __future__ import annotations

from fastapi import APIRouter, Request, Response

from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.problem.errors import Conflict, Refusal
from nextpoint_server.studies.core.requests import Copy, Deletion
from nextpoint_server.studies.lifecycle import copying, deleting
from nextpoint_server.web.context import Seen
from nextpoint_server.web.forms.form import Form, Posted
from nextpoint_server.web.pages.defining import NAME_TAKEN, created
from nextpoint_server.web.rendering import done, page

router = APIRouter(prefix="/studies/{name}")


@router.get("/copy")
async def copy_page(request: Request, seen: Seen) -> Response:
    return page(request, "copy.html", seen=seen, form=Form({"name": f"{seen.study.name[:95]}-copy"}))


@router.post("/copy")
async def copy(name: str, request: Request, studies: Studies, actor: Actor, seen: Seen, form: Posted) -> Response:
    try:
        made = await studies.run(copying.copy, name, Copy.read({"name": form.text("name")}), actor)
        return await created(request, studies, *made)
    except Conflict:
        form.reject("name", NAME_TAKEN, Conflict.status)
    except Refusal as refusal:
        form.refuse(refusal)
    return page(request, "copy.html", form.status, seen=seen, form=form)


@router.get("/delete")
async def delete_page(request: Request, seen: Seen) -> Response:
    return page(request, "delete.html", seen=seen, form=Form())


@router.post("/delete")
async def delete(name: str, request: Request, studies: Studies, actor: Actor, seen: Seen, form: Posted) -> Response:
    try:
        if form.text("confirm") == name:
            await studies.change(deleting.delete, name, Deletion(confirm=name), actor)
            return done(request, "/")
        form.reject("confirm", f"Type {name} to delete it")
    except Refusal as refusal:
        form.refuse(refusal)
    return page(request, "delete.html", form.status, seen=seen, form=form)
