"""Routes on a trial's files."""

from __future__ import annotations

from collections.abc import AsyncIterator
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from nextpoint_server.api.bodies import BINARY, spooled_body
from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.studies.core.requests import AskedAt
from nextpoint_server.studies.core.views import Trial
from nextpoint_server.studies.trials import attachments

router = APIRouter(prefix="/v1/studies/{name}/trials/{id}/files", tags=["trials"])

# Whatever a browser makes of the content, it runs nothing and is no page of this server.
_INERT = {"X-Content-Type-Options": "nosniff", "Content-Security-Policy": "sandbox; default-src 'none'"}
_ANY_FILE = {"content": dict.fromkeys(attachments.TYPES, BINARY["content"][attachments.DOWNLOAD])}


@router.post(
    "/{file:path}",
    status_code=201,
    responses={200: {"model": Trial, "description": "It has this file already."}},
    openapi_extra={"requestBody": {"required": True, **BINARY}},
)
async def attach_file(
    name: str,
    id: int,
    file: str,
    request: Request,
    response: Response,
    studies: Studies,
    actor: Actor,
    asked_at: Annotated[AskedAt | None, Query(description="As in a tell.")] = None,
) -> Trial:
    """Keep a log, a plot or a photo with a trial. Send it as the raw body."""
    target = name, id, asked_at, attachments.checked_name(file)
    limit, refusal = await studies.run(attachments.room_for, *target, studies.file_quota)
    async with spooled_body(request, limit, refusal) as content:
        trial, is_new = await studies.run(attachments.attach, *target, content, studies.file_quota, actor)
    response.status_code = 201 if is_new else 200
    return trial


@router.get("/{file:path}", response_class=Response, responses={200: _ANY_FILE})
async def get_file(name: str, id: int, file: str, studies: Studies) -> Response:
    """A PNG or JPEG image is shown in place, and anything else is a download."""
    created_at, place, found = await studies.run(attachments.find, name, id, attachments.checked_name(file))

    async def parts() -> AsyncIterator[bytes]:
        for part in range(attachments.part_count(found)):
            yield await studies.run(attachments.read_part, name, created_at, id, place, part)

    manner = "attachment" if found["type"] == attachments.DOWNLOAD else "inline"
    headers = {"Content-Disposition": f"{manner}; filename*=UTF-8''{quote(found['name'], safe='')}"}
    headers |= {"Content-Length": str(found["size"]), **_INERT}
    return StreamingResponse(parts(), media_type=found["type"], headers=headers)
