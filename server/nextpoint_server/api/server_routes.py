"""Routes on the server itself."""

from __future__ import annotations

from fastapi import APIRouter

from nextpoint_server.studies.catalogue import SolverList, list_solvers

router = APIRouter(tags=["server"])


@router.get("/v1/solvers")
def solvers() -> SolverList:
    """The solvers, with the schemas of their options."""
    return list_solvers()


@router.get("/healthz")
async def healthz() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}
