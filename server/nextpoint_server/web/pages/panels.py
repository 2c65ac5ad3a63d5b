"""The parts of pages that take a while. The browser fetches each after the page, and a worker process draws it."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

from nextpoint_server.api.context import Studies
from nextpoint_server.studies.runtime.service import Service
from nextpoint_server.web.context import IN_TURN, Seen
from nextpoint_server.web.panels.fit import fit_panel
from nextpoint_server.web.panels.model import model_panel
from nextpoint_server.web.panels.panel import Panel, best_numbers, panel_html
from nextpoint_server.web.panels.parallel import parallel_panel
from nextpoint_server.web.panels.production import production_panel
from nextpoint_server.web.panels.profiler import Move, profiler_panel
from nextpoint_server.web.panels.progress import Part, progress_panel
from nextpoint_server.web.panels.rig import rig_panel
from nextpoint_server.web.panels.runs import run_panel, runs_panel
from nextpoint_server.web.panels.solver import solver_panel
from nextpoint_server.web.panels.sources import sources_panel
from nextpoint_server.web.panels.table import table_panel
from nextpoint_server.web.rendering import HEADERS, fragment, page, permits

router = APIRouter(prefix="/studies/{name}/panels", dependencies=[IN_TURN])


@router.get("/best")
async def best(name: str, studies: Studies, seen: Seen) -> Response:
    return HTMLResponse(fragment("panels/best.html", seen=seen, best=await studies.best(name)), headers=HEADERS)


@router.get("/outlook")
async def outlook(name: str, request: Request, studies: Studies, seen: Seen, station: str = "") -> Response:
    """For a station's page, it has the best and the progress too."""
    found = {"best": await studies.best(name), "outlook": await studies.outlook(name)}
    return page(request, "panels/outlook.html", 200, seen=seen, station=station, **found)


@router.get("/progress")
async def progress(name: str, studies: Studies, part: Part = "all") -> Response:
    return await _drawn(studies, name, progress_panel, part)


@router.get("/runs")
async def runs(name: str, studies: Studies) -> Response:
    """Heartbeats do not count as changes of the study, so it is drawn anew each time."""
    html = await studies.compute(panel_html, name, runs_panel, best_numbers(await studies.best(name)))
    return HTMLResponse(html, headers=HEADERS)


@router.get("/run/{id}")
async def run(name: str, id: int, studies: Studies) -> Response:
    return HTMLResponse(await studies.run(panel_html, name, run_panel, id), headers=HEADERS)


@router.get("/rig")
async def rig(name: str, studies: Studies) -> Response:
    return HTMLResponse(await studies.compute_once(panel_html, name, rig_panel, ()), headers=HEADERS)


@router.get("/sources")
async def sources(name: str, studies: Studies) -> Response:
    return HTMLResponse(await studies.compute_once(panel_html, name, sources_panel, ()), headers=HEADERS)


@router.get("/production")
async def production(name: str, studies: Studies) -> Response:
    return HTMLResponse(await studies.compute_once(panel_html, name, production_panel, ()), headers=HEADERS)


@router.get("/table")
async def table(name: str, request: Request, studies: Studies, seen: Seen) -> Response:
    html = await studies.compute_once(panel_html, name, table_panel, (), permits(request)("work"))
    return HTMLResponse(html, headers=HEADERS)


@router.get("/parallel")
async def parallel(name: str, studies: Studies) -> Response:
    return await _drawn(studies, name, parallel_panel)


@router.get("/fit")
async def fit(name: str, studies: Studies) -> Response:
    return await _drawn(studies, name, fit_panel)


@router.get("/model")
async def model(name: str, studies: Studies, show: str = "", x: str = "", y: str = "", window: str = "") -> Response:
    return await _drawn(studies, name, model_panel, show, x, y, bool(window))


@router.get("/profiler")
async def profiler(
    name: str,
    request: Request,
    studies: Studies,
    position: Annotated[float | None, Query(ge=0, le=1)] = None,
) -> Response:
    typed = tuple((key[3:], text) for key, text in request.query_params.items() if key.startswith("at."))
    moved = tuple(dict.fromkeys(filter(None, request.query_params.getlist("moved"))))
    arguments = best_numbers(await studies.best(name)), Move(typed, moved, position), permits(request)("work")
    # Remembering every move of a slider would push out all that is worth remembering.
    compute = studies.compute if moved else studies.compute_once
    return HTMLResponse(await compute(panel_html, name, profiler_panel, *arguments), headers=HEADERS)


@router.get("/solver")
async def solver(name: str, studies: Studies, x: str = "", y: str = "") -> Response:
    return HTMLResponse(await studies.compute_once(panel_html, name, solver_panel, x, y), headers=HEADERS)


async def _drawn(studies: Service, name: str, draw: Callable[..., Panel], *arguments: Hashable) -> Response:
    html = await studies.compute_once(panel_html, name, draw, best_numbers(await studies.best(name)), *arguments)
    return HTMLResponse(html, headers=HEADERS)
