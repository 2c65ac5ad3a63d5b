"""Routes that move a study between servers."""

from __future__ import annotations

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse

from nextpoint_server.api.bodies import BINARY, spooled_body
from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.problem.errors import TooLarge
from nextpoint_server.studies.core.views import Study
from nextpoint_server.studies.files import snapshots
from nextpoint_server.studies.files.snapshot_file import most_bytes

router = APIRouter(prefix="/v1", tags=["studies"])


@router.get("/studies/{name}/snapshot", response_class=Response, responses={200: BINARY})
async def snapshot(name: str, studies: Studies) -> Response:
    """The study as one file, with its trials, files, events and the solver's state."""
    pieces = await snapshots.snapshot(studies, name)
    disposition = f'attachment; filename="{name}.nextpoint"'
    return StreamingResponse(
        pieces, media_type="application/octet-stream", headers={"Content-Disposition": disposition}
    )


@router.post(
    "/restore",
    status_code=201,
    responses={200: {"model": Study, "description": "This file was restored under this name before."}},
    openapi_extra={"requestBody": {"required": True, **BINARY}},
)
async def restore(
    request: Request,
    response: Response,
    studies: Studies,
    actor: Actor,
    name: Annotated[str | None, Query(description="By default, the name that the study had.")] = None,
) -> Study:
    """Create a study from its snapshot, sent as the raw body. It goes on with the same points."""
    limit = most_bytes(studies.file_quota)
    refusal = TooLarge(f"The snapshot is larger than {limit >> 20} MB. Use a backup, or a larger --max-file-storage.")
    async with spooled_body(request, limit, refusal) as file:
        study, is_new = await studies.run(snapshots.restore, file, name, studies.file_quota, actor)
    response.status_code = 201 if is_new else 200
    return study
