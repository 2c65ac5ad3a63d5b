"""One trial's page, where its result is entered, corrected or withdrawn."""

from __future__ import annotations

from fastapi import APIRouter, Request, Response

from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.studies.browsing import listing, summaries
from nextpoint_server.studies.browsing.summaries import Background, Glance
from nextpoint_server.studies.runtime.service import Service
from nextpoint_server.studies.trials import leases, stopping, telling
from nextpoint_server.web.context import Seen, address
from nextpoint_server.web.forms import opened_form, result_fields, result_form
from nextpoint_server.web.forms.form import Form, Posted
from nextpoint_server.web.forms.result_form import Review
from nextpoint_server.web.panels.fit import curve_cards
from nextpoint_server.web.rendering import done, page

router = APIRouter(prefix="/studies/{name}/trials")

_MOST_EVENTS = 50
_WITHOUT_RESULT = {"void": telling.void, "release": leases.release, "stop": stopping.stop}


@router.get("/{id}")
async def trial_page(id: int, request: Request, studies: Studies, seen: Seen, asked_at: str | None = None) -> Response:
    if asked_at and not await result_form.unless_lost(studies, seen.study.name, id, asked_at):
        source = address(
            seen.study.name, f"/trials/{id}", asked_at=asked_at, station=request.query_params.get("station")
        )
        return page(request, "lost_trial.html", seen=seen, source=source)
    return await _page(request, studies, seen, id, None, Review())


@router.post("/{id}/tell")
@router.post("/{id}/correct")
@router.post("/{id}/fail")
async def report(name: str, id: int, request: Request, studies: Studies, actor: Actor, form: Posted) -> Response:
    seen, action = await studies.run(summaries.glance, name), request.scope["path"].rpartition("/")[2]
    if action == "fail":
        review = await result_form.submit_failure(studies, seen, id, form, actor)
    else:
        review = await result_form.submit(studies, seen, id, form, actor, action == "correct")
    if form.errors or review.doubts:
        return await _page(request, studies, seen, id, form, review)
    if station := request.query_params.get("station"):
        outcome = {"kept" if review.lost else "saved": review.saved or id}
        return done(request, address(name, "/rig", station=station, **outcome))
    return done(
        request, address(name, done="saved", trial=review.saved) if review.saved else address(name, f"/trials/{id}")
    )


@router.post("/{id}/void")
@router.post("/{id}/release")
@router.post("/{id}/stop")
async def withdraw(id: int, request: Request, studies: Studies, actor: Actor, seen: Seen, form: Posted) -> Response:
    name, review = seen.study.name, await result_form.set_aside(studies, seen, form, actor)
    if review.doubts:
        return await _page(request, studies, seen, id, form, review)
    use_case = _WITHOUT_RESULT[request.scope["path"].rpartition("/")[2]]
    await studies.change(use_case, name, id, result_form.reason_in(form), actor)
    return done(request, address(name, f"/trials/{id}", station=request.query_params.get("station")))


async def _page(
    request: Request, studies: Service, seen: Glance, number: int, form: Form | None, review: Review
) -> Response:
    trial = review.lost or await studies.run(listing.get_trial, seen.study.name, number)
    events = await studies.run(summaries.latest_events, seen.study.name, None, _MOST_EVENTS, number)
    events = [] if review.lost else events
    background = Background() if review.lost else await studies.run(summaries.background, seen.study.name, number)
    form, is_open = opened_form.on(trial, background, form), trial.state in telling.OPEN_STATES
    shown = {"trial": trial, "is_open": is_open, "background": background, "events": events}
    shown["dropped"] = result_fields.dropped(seen.problem, background.former, form, is_open)
    shown["curves"] = curve_cards(seen.problem, trial.outputs or {}, f"Trial {number}")
    return page(request, "trial.html", form.status, seen=seen, form=form, review=review, **shown)
