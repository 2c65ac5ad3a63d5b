"""The page for a result at a setting of the user's own, or for queueing that setting."""

from __future__ import annotations

from fastapi import APIRouter, Request, Response

from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.web.context import Seen, address
from nextpoint_server.web.forms import result_form
from nextpoint_server.web.forms.form import Form, Posted, new_key
from nextpoint_server.web.forms.result_form import Review
from nextpoint_server.web.rendering import done, page

router = APIRouter(prefix="/studies/{name}/add")


@router.get("")
async def add_page(request: Request, seen: Seen) -> Response:
    return page(request, "add.html", seen=seen, form=Form({"key": new_key()}), review=Review())


@router.post("")
async def add(name: str, request: Request, studies: Studies, actor: Actor, seen: Seen, form: Posted) -> Response:
    queueing = form.text("then") == "queue"
    review = await result_form.submit_own(studies, seen, form, actor, queueing)
    if review.saved:
        return done(request, address(name, done="queued" if queueing else "saved", trial=review.saved))
    form.values.setdefault("key", "")
    return page(request, "add.html", form.status, seen=seen, form=form, review=review)
