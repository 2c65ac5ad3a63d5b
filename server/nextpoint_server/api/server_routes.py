"""Routes on the server itself."""

from __future__ import annotations

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from nextpoint_server.api.context import Studies
from nextpoint_server.studies.lifecycle.catalogue import SolverList, list_solvers
from nextpoint_server.studies.runtime.health import census

router = APIRouter(tags=["server"])


@router.get("/v1/solvers")
def solvers() -> SolverList:
    """The solvers, with the schemas of their options."""
    return list_solvers()


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def healthz() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz")
async def readyz(request: Request) -> dict[str, str]:
    """The database answers. After a write has failed, this is 503 until one works."""
    await request.app.state.readiness.check()
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request, studies: Studies) -> Response:
    """For Prometheus."""
    report = request.app.state.metrics.report(await studies.run(census), studies.asks.faults)
    return Response(report, media_type=CONTENT_TYPE_LATEST)
