"""The routes of the API that give what the pages draw: the report, and single plots."""

from __future__ import annotations

import asyncio
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from fastapi.responses import HTMLResponse

from nextpoint_server.api.context import Studies
from nextpoint_server.web.context import IN_TURN, Seen
from nextpoint_server.web.pages import named_plots, report
from nextpoint_server.web.panels.panel import best_numbers
from nextpoint_server.web.rendering import HEADERS

router = APIRouter(prefix="/v1/studies/{name}", tags=["reports"], dependencies=[IN_TURN])

_Axis = Annotated[str, Query(description="A parameter, for `contour`, `uncertainty` and `solver`.")]


@router.get("/report.html", response_class=HTMLResponse)
async def study_report(name: str, studies: Studies, seen: Seen) -> Response:
    """One file that opens without the server and prints well: the question, the best setting, plots and all trials."""
    content = await studies.compute_file(report.report, name)
    own = {
        "Content-Security-Policy": f"{await asyncio.to_thread(report.content_policy)}; frame-ancestors 'none'",
        "Content-Disposition": f'inline; filename="{seen.study.name}-report.html"',
    }
    return HTMLResponse(content, headers=HEADERS | own)


@router.get("/plots/{plot}", response_model=dict[str, object])
async def plot(
    name: str,
    plot: Annotated[str, Path(description=f"One of {', '.join(named_plots.PLOTS)}.")],
    studies: Studies,
    seen: Seen,
    show: Annotated[str, Query(description="An objective or an output, for the plots of the model.")] = "",
    x: _Axis = "",
    y: _Axis = "",
) -> Response:
    """A figure as Plotly JSON, with `data` and `layout`."""
    named_plots.check_request(seen.problem, plot, show, x, y)
    best = best_numbers(await studies.best(name))
    # A heartbeat is no change of the study.
    figure = await (studies.compute if plot == "runs" else studies.compute_once)(
        named_plots.named_plot, name, plot, best, show, x, y
    )
    return Response(figure, media_type="application/json")
