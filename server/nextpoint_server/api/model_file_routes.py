"""Routes that give a study's model as a file that runs without the server."""

from __future__ import annotations

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse

from nextpoint_server.api.context import Studies
from nextpoint_server.portable.writing import Language
from nextpoint_server.studies.insight.model_files import model_file

router = APIRouter(prefix="/v1/studies/{name}", tags=["models"])


@router.get("/model.py", response_class=PlainTextResponse)
async def model_in_python(name: str, studies: Studies) -> Response:
    """The means that predict gives, as one Python file that needs only numpy."""
    return await _download(studies, name, "py")


@router.get("/model.c", response_class=PlainTextResponse)
async def model_in_c(name: str, studies: Studies) -> Response:
    """The means that predict gives, as one C99 file that needs only libm."""
    return await _download(studies, name, "c")


async def _download(studies: Studies, name: str, language: Language) -> Response:
    # Not named after the study, whose name need not be one that Python can import.
    headers = {"Content-Disposition": f'attachment; filename="model.{language}"', "X-Content-Type-Options": "nosniff"}
    return PlainTextResponse(await studies.compute_file(model_file, name, language), headers=headers)
