"""The buttons that queue a setting. The reply repeats what was stored, and leaves their page as it is."""

from __future__ import annotations

import hashlib

from fastapi import APIRouter, Request, Response

from nextpoint_server.api.bodies import read_json
from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.problem.errors import Invalid
from nextpoint_server.studies.browsing import summaries
from nextpoint_server.studies.core.requests import OwnTrial
from nextpoint_server.web.context import Seen
from nextpoint_server.web.forms.form import Posted
from nextpoint_server.web.forms.terms_form import read_values
from nextpoint_server.web.rendering import page

router = APIRouter(prefix="/studies/{name}/trials")


@router.post("")
async def queue(name: str, request: Request, studies: Studies, actor: Actor, seen: Seen, form: Posted) -> Response:
    try:
        if form.text("parameters"):
            setting = read_json(form.text("parameters").encode())
        else:
            typed = read_values(form, seen.problem, "at")
            setting = seen.problem.space.pinned | {key: it for key, it in typed.items() if it is not None}
        # One form may queue several settings in turn, each of them once.
        digest = hashlib.blake2b(repr(setting).encode(), digest_size=6).hexdigest()
        texts = {"key": f"{key}-{digest}" if (key := form.text("key")) else None, "note": form.text("note") or None}
        trial, _ = await studies.add_own(name, OwnTrial.read({"parameters": setting} | texts), actor)
    except Invalid as refusal:
        complaint = refusal.detail.removeprefix("at.").removeprefix("parameters.").removeprefix("parameters: ")
        return page(request, "queued.html", refusal.status, seen=seen, trial=None, complaint=complaint)
    return page(request, "queued.html", seen=await studies.run(summaries.glance, name), trial=trial)
