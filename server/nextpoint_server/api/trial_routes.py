"""Routes on trials."""

from __future__ import annotations

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from nextpoint_server.api.bodies import JsonRoute
from nextpoint_server.api.context import Actor, After, Limit, Studies
from nextpoint_server.storage.rows import TrialState
from nextpoint_server.studies.browsing import listing
from nextpoint_server.studies.core.requests import (
    MAX_TRIALS,
    Ask,
    Correction,
    Failure,
    Heartbeat,
    OwnTrial,
    Reason,
    Report,
)
from nextpoint_server.studies.core.views import AskReply, Trial, TrialPage
from nextpoint_server.studies.trials import leases, stopping, telling
from nextpoint_server.studies.trials.asking import Asker

router = APIRouter(prefix="/v1/studies/{name}", tags=["trials"], route_class=JsonRoute)
_ONE_POINT, _NO_REASON, _BARE_FAILURE = Ask(), Reason(), Failure()
_Curves = Annotated[bool, Query(description="Give curves in full, on shorter pages.")]


@router.post("/ask")
async def ask(name: str, request: Request, studies: Studies, actor: Actor, body: Ask = _ONE_POINT) -> AskReply:
    """Get the next points to measure."""

    async def gone() -> bool:
        return await request.is_disconnected() or not await request.state.still_admitted()

    return await studies.asks.ask(name, Asker(body, actor), gone)


@router.post("/trials/{id}/tell")
async def tell(name: str, id: int, report: Report, studies: Studies, actor: Actor) -> Trial:
    """Report a result. It is on disk when the reply comes. A later tell may fill its nulls."""
    return await studies.change(telling.tell, name, id, report, actor)


@router.post("/trials/{id}/fail")
async def fail(name: str, id: int, studies: Studies, actor: Actor, body: Failure = _BARE_FAILURE) -> Trial:
    """The setting is bad: solvers steer away from it. What was read, and where it was run, are kept."""
    return await studies.change(telling.fail, name, id, body, actor)


@router.post("/trials/{id}/release")
async def release(name: str, id: int, studies: Studies, actor: Actor, body: Reason = _NO_REASON) -> Trial:
    """The rig or node was at fault: the point is offered again."""
    return await studies.change(leases.release, name, id, body, actor)


@router.post("/trials/{id}/heartbeat")
async def heartbeat(name: str, id: int, studies: Studies, body: Heartbeat | None = None) -> Trial:
    """Extend the lease, and report progress and values so far. End the run if the reply has `stop` set."""
    trial = await studies.run(leases.heartbeat, name, id, body or Heartbeat())
    if trial.state == "stopped":
        studies.asks.wake(name)
    return trial


@router.post("/trials/{id}/stop")
async def stop(name: str, id: int, studies: Studies, actor: Actor, body: Reason = _NO_REASON) -> Trial:
    """End a run that is not worth finishing. It counts against the budget, and still takes a late result."""
    return await studies.change(stopping.stop, name, id, body, actor)


@router.post("/trials/{id}/correct")
async def correct(name: str, id: int, correction: Correction, studies: Studies, actor: Actor) -> Trial:
    """Replace a result. The old one stays in the events."""
    return await studies.change(telling.correct, name, id, correction, actor)


@router.post("/trials/{id}/void")
async def void(name: str, id: int, studies: Studies, actor: Actor, body: Reason = _NO_REASON) -> Trial:
    """Withdraw a trial. Its result stays in the events."""
    return await studies.change(telling.void, name, id, body, actor)


@router.post("/trials", status_code=201, responses={200: {"model": Trial, "description": "The key was used before."}})
async def add_trial(name: str, own: OwnTrial, response: Response, studies: Studies, actor: Actor) -> Trial:
    """Add a result of your own or, without outputs, queue a point for the next ask."""
    trial, is_new = await studies.add_own(name, own, actor)
    response.status_code = 201 if is_new else 200
    return trial


@router.get("/trials")
async def list_trials(
    name: str,
    studies: Studies,
    state: TrialState | None = None,
    after: After = 0,
    limit: Limit = MAX_TRIALS,
    curves: _Curves = False,
) -> TrialPage:
    return await studies.run(listing.list_trials, name, state, after, limit, curves)


@router.get("/trials/{id}")
async def get_trial(name: str, id: int, studies: Studies) -> Trial:
    return await studies.run(listing.get_trial, name, id)
