"""The list of studies, a study's page and its events."""

from __future__ import annotations

import math
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse

from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.problem.errors import TooSlow
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.rows import Hold
from nextpoint_server.studies.browsing import listing, summaries, tabulating
from nextpoint_server.studies.browsing.progress import evenly
from nextpoint_server.studies.browsing.tabulating import Filter, Order
from nextpoint_server.studies.core.views import Best
from nextpoint_server.studies.insight import best
from nextpoint_server.studies.lifecycle import amending
from nextpoint_server.web.context import Number, Seen, address
from nextpoint_server.web.pages import what_if
from nextpoint_server.web.panels.fit import has_panel
from nextpoint_server.web.panels.production import is_for_production
from nextpoint_server.web.rendering import HEADERS, done, is_from_script, long_page

router = APIRouter()

_STUDIES_A_PAGE = 25
_EVENTS_A_PAGE = 100
_LATEST_EVENTS = 8
_QUICK_TO_ESTIMATE = 300
# Which tab an address without a fragment opens.
_TAB_OF = {"window": "production", "profile": "profiler"} | dict.fromkeys(("sort", "state", "page"), "trials")
_TAB_OF |= dict.fromkeys(("show", "x", "y"), "model")
_HOLDS: dict[str, Hold | None] = {"pause": "paused", "resume": None, "finish": "finished", "archive": "archived"}


@router.get("/")
async def study_list(
    request: Request,
    studies: Studies,
    find: str = "",
    archived: bool = False,
    number: Annotated[Number, Query(alias="page")] = 1,
    mark: bool = False,
) -> Response:
    current = await studies.run(summaries.mark_of_all)
    if mark:
        return PlainTextResponse(current, headers=HEADERS)
    everything = (await studies.run(listing.list_studies)).studies[::-1]
    found = [s for s in everything if (s.status == "archived") == archived and find.strip().lower() in s.name.lower()]
    pages = max(math.ceil(len(found) / _STUDIES_A_PAGE), 1)
    number = min(number, pages)
    shown = found[(number - 1) * _STUDIES_A_PAGE : number * _STUDIES_A_PAGE]
    rows = await studies.run(summaries.briefs, [study.name for study in shown])
    totals = {"total": len(everything), "put_away": sum(study.status == "archived" for study in everything)}
    choices = {"find": find, "archived": archived, "page": number, "pages": pages}
    return await long_page(request, "list.html", 200, rows=rows, mark=current, **totals, **choices)


@router.get("/studies/{name}")
async def study_page(
    name: str,
    request: Request,
    studies: Studies,
    seen: Seen,
    sort: str = "id",
    order: Literal["up", "down"] = "down",
    state: Filter | Literal[""] = "",
    number: Annotated[Number, Query(alias="page")] = 1,
    show: str = "",
    x: str = "",
    y: str = "",
    window: str = "",
    action: Annotated[str, Query(alias="done")] = "",
    trial: Number | None = None,
) -> Response:
    # A long study's best may need a model. Its page comes without, and the script then fetches it again.
    hurried = seen.study.counts["completed"] > _QUICK_TO_ESTIMATE and not is_from_script(request)
    try:
        found, given_up = await (studies.run(best.best_if_quick, name) if hurried else studies.best(name)), None
    except TooSlow as refusal:
        # The page must open all the same: it is the way to the trials, and to amending the study.
        found, given_up = Best(), refusal.detail
    asked = Order(sort, order == "down", state or None, number)
    if asked.reads_every_trial and sum(seen.study.counts.values()) > tabulating.QUICK_TO_SORT:
        table = await studies.compute_once(tabulating.trial_table, name, asked)
    else:
        table = await studies.run(tabulating.trial_table, name, asked)
    return await long_page(
        request,
        "study.html",
        seen=seen,
        best=found or Best(estimate=None, pareto=None, reason=None),
        estimating=found is None,
        given_up=given_up,
        tabs=(tabs := _tabs(seen.problem)),
        opened=next((tab for key, tab in _TAB_OF.items() if key in request.query_params and tab in tabs), "overview"),
        activity=await studies.run(summaries.activity, name),
        events=await studies.run(summaries.latest_events, name, None, _LATEST_EVENTS, None),
        table=table,
        stored=await studies.run(listing.get_trial, name, trial) if action and trial else None,
        evenly=evenly,
        order=asked,
        model_choices={"show": show, "x": x, "y": y, "window": window},
        form=what_if.filled_in(seen.problem),
    )


def _tabs(problem: Problem) -> dict[str, str]:
    """Their titles, by their fragments."""
    has_window = bool(problem.measured) and not problem.operating
    titles = {
        "overview": "Overview",
        "table": problem.operating and "Table",
        "fit": has_panel(problem) and "Fit",
        "trials": "Trials",
        "plots": "Plots",
        "model": "Model",
        "profiler": "Profiler",
        "questions": "What if",
        "production": (has_window or is_for_production(problem)) and "Production",
        "solver": "Solver",
        "events": "Events",
    }
    return {tab: title for tab, title in titles.items() if isinstance(title, str)}


@router.get("/studies/{name}/mark")
async def study_mark(name: str, studies: Studies) -> Response:
    return PlainTextResponse(await studies.run(summaries.mark_and_pulse, name), headers=HEADERS)


@router.get("/studies/{name}/events")
async def events_page(
    name: str, request: Request, studies: Studies, seen: Seen, before: Number | None = None
) -> Response:
    events = await studies.run(summaries.latest_events, name, before, _EVENTS_A_PAGE, None)
    return await long_page(request, "events.html", seen=seen, events=events, before=before)


@router.post("/studies/{name}/pause")
@router.post("/studies/{name}/resume")
@router.post("/studies/{name}/finish")
@router.post("/studies/{name}/archive")
async def hold(name: str, request: Request, studies: Studies, actor: Actor) -> Response:
    await studies.change(amending.set_hold, name, _HOLDS[request.scope["path"].rpartition("/")[2]], actor)
    return done(request, address(name))
