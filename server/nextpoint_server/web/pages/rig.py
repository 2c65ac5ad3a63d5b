"""The rig page. Looking at it changes nothing, and each of its forms can be sent twice.

A station is a worker: asking under its name gives back the trial that it holds.
"""

from __future__ import annotations

import dataclasses
import re
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import RedirectResponse

from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.problem.errors import Refusal
from nextpoint_server.studies.browsing import listing, summaries
from nextpoint_server.studies.browsing.summaries import Background, Glance
from nextpoint_server.studies.core.views import REMEDIES
from nextpoint_server.studies.runtime.service import Service
from nextpoint_server.studies.trials import leases, stations, telling
from nextpoint_server.studies.trials.asking import Asker
from nextpoint_server.web.context import IN_TURN, Number, Seen, address
from nextpoint_server.web.forms import result_fields, result_form
from nextpoint_server.web.forms.form import Form, Posted, new_key
from nextpoint_server.web.forms.result_form import Review
from nextpoint_server.web.forms.terms_form import read_ask, read_changes
from nextpoint_server.web.rendering import HEADERS, done, is_from_script, page

router = APIRouter(prefix="/studies/{name}/rig")

Worker = Annotated[str, Query(alias="station", min_length=1, max_length=200, pattern="^[^\x00]*$")]
_DEFAULT = "rig"
_COOKIE = "nextpoint_station"
# The longest that browsers keep one.
_COOKIE_SECONDS = 400 * 24 * 3600


@router.get("")
async def rig_page(
    request: Request,
    studies: Studies,
    seen: Seen,
    worker: Worker = _DEFAULT,
    trial: Number | None = None,
    asked_at: str | None = None,
) -> Response:
    """A browser keeps its station in each study, since `max_change` and the holds go by the station."""
    name, is_opened = seen.study.name, "text/html" in request.headers.get("accept", "") and not is_from_script(request)
    if is_opened and "station" not in request.query_params:
        kept = unquote(request.cookies.get(_COOKIE, ""))
        # In the address, so that this page stays with its station whatever another tab opens.
        own = request.url.include_query_params(station=kept if re.fullmatch("[^\x00]{1,200}", kept) else _DEFAULT)
        return RedirectResponse(f"{address(name, '/rig')}?{own.query}", 303, HEADERS)
    if trial and asked_at and not await result_form.unless_lost(studies, name, trial, asked_at):
        source = address(name, "/rig", station=worker, trial=trial, asked_at=asked_at)
        return page(request, "lost_trial.html", seen=seen, source=source)
    reply = await _page(request, studies, seen, worker, trial, None, Review())
    if is_opened:
        reply.set_cookie(_COOKIE, quote(worker, safe=""), _COOKIE_SECONDS, path=address(name, "/rig"), httponly=True)
    return reply


@router.get("/{id}/prepare", dependencies=[IN_TURN])
async def prepare(name: str, id: int, studies: Studies) -> Response:
    """Has the prediction ready by the time the readings are typed. It is not shown, lest it sway them."""
    await result_form.expected(studies, name, (await studies.run(listing.get_trial, name, id)).parameters)
    return Response(headers=HEADERS, media_type="text/html")


@router.post("/ask")
@router.post("/several")
async def ask(
    request: Request, studies: Studies, actor: Actor, seen: Seen, form: Posted, worker: Worker = _DEFAULT
) -> Response:
    name, review = seen.study.name, await result_form.set_aside(studies, seen, form, actor)
    if review.doubts:
        return await _page(request, studies, seen, worker, result_form.carried_trial(form), form, review)
    outcome = await _ask(request, studies, name, worker, form, actor)
    return done(request, address(name, "/rig", station=worker, unsaved=review.saved, **outcome))


@router.post("/free")
async def free(
    name: str, request: Request, studies: Studies, actor: Actor, form: Posted, worker: Worker = _DEFAULT
) -> Response:
    await studies.change(stations.change_hold, name, worker, {form.text("parameter"): None}, actor)
    return done(request, address(name, "/rig", station=worker))


@router.post("/{id}/tell")
async def tell(
    name: str, id: int, request: Request, studies: Studies, actor: Actor, form: Posted, worker: Worker = _DEFAULT
) -> Response:
    seen = await studies.run(summaries.glance, name)
    review = await result_form.submit(studies, seen, id, form, actor, correcting=False)
    if form.errors or review.doubts:
        return await _page(request, studies, seen, worker, id, form, review)
    outcome = {"kept" if review.lost else "saved": str(review.saved), "unchecked": "" if review.checked else "1"}
    if form.text("then") == "ask":
        try:
            outcome |= await _ask(request, studies, name, worker, form, actor)
        except Refusal:
            # The result is in, and must not look lost. The page says what ails the study, or offers to ask again.
            outcome["unasked"] = "1"
    return done(request, address(name, "/rig", station=worker, **outcome))


@router.post("/{id}/fail")
async def fail(
    id: int, request: Request, studies: Studies, actor: Actor, seen: Seen, form: Posted, worker: Worker = _DEFAULT
) -> Response:
    review = await result_form.submit_failure(studies, seen, id, form, actor)
    if form.errors or review.doubts:
        return await _page(request, studies, seen, worker, id, form, review)
    return done(request, address(seen.study.name, "/rig", station=worker, saved=id))


@router.post("/{id}/release")
@router.post("/{id}/replace")
async def give_up(
    id: int, request: Request, studies: Studies, actor: Actor, seen: Seen, form: Posted, worker: Worker = _DEFAULT
) -> Response:
    name, is_replaced = seen.study.name, request.scope["path"].endswith("/replace")
    review = await result_form.set_aside(studies, seen, form, actor, as_unrun=is_replaced)
    if review.doubts:
        return await _page(request, studies, seen, worker, id, form, review)
    if is_replaced:
        await studies.change(telling.withdraw_unrun, name, id, result_form.reason_in(form), actor)
        outcome = await _ask(request, studies, name, worker, form, actor)
    else:
        await studies.change(leases.release, name, id, result_form.reason_in(form), actor)
        outcome = {"saved": str(id)}
    return done(request, address(name, "/rig", station=worker, unsaved=review.saved, **outcome))


async def _ask(
    request: Request, studies: Service, name: str, worker: str, form: Form, actor: str | None
) -> dict[str, str]:
    """What the next page must be told. The form's key makes a late repeat harmless, after the trial is done too."""
    problem, held = (await studies.run(summaries.glance, name)).problem, await studies.run(stations.held, name, worker)
    changes = read_changes(form, problem, held)
    asker = Asker(read_ask(form, problem, worker, stations.changed(held.values, changes)), actor)
    reply = await studies.asks.ask(name, asker, request.is_disconnected)
    # Only now, since the ask refuses values that cannot be held.
    await studies.run(stations.change_hold, name, worker, changes, actor)
    if reply.remedy:
        return {"lack": reply.reason or ""}
    if 0 < len(reply.trials) < asker.ask.count:
        return {"asked": str(asker.ask.count), "got": str(len(reply.trials))}
    return {"waiting": await studies.run(summaries.mark, name)} if reply.status == "wait" else {}


async def _page(
    request: Request, studies: Service, seen: Glance, worker: str, number: int | None, form: Form | None, review: Review
) -> Response:
    name, background = seen.study.name, Background()
    station = await studies.run(summaries.station, name, worker, None if review.lost else number)
    if review.lost:
        station = dataclasses.replace(station, trial=review.lost, revised=[])
    elif station.trial:
        background = await studies.run(summaries.background, name, station.trial.id)
    form = form or Form(result_fields.marked_later(station.usually_later) | background.unsaved)
    form.values.setdefault("key", new_key())
    if station.trial:
        form.values.setdefault("note", station.trial.note or "")
    shown = {
        "station": station,
        "form": form,
        "review": review,
        "dropped": result_fields.dropped(seen.problem, background.former, form, is_open=True),
        "lack": REMEDIES.get(request.query_params.get("lack", "")),
    }
    return page(request, "rig.html", form.status, seen=seen, worker=worker, **shown)
