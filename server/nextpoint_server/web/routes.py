"""Adds the pages to the application, and answers a browser's failed requests with a page."""

from __future__ import annotations

import asyncio
import json
from typing import Any

from fastapi import FastAPI, Request, Response

from nextpoint_server.web import assets
from nextpoint_server.web.pages import (
    candidates,
    defining,
    importing,
    managing,
    overview,
    own_results,
    panels,
    queueing,
    rig,
    sharing,
    trials,
    what_if,
)
from nextpoint_server.web.rendering import page

_ROUTERS = [
    assets.router,
    overview.router,
    panels.router,
    defining.router,
    rig.router,
    trials.router,
    queueing.router,
    what_if.router,
    importing.router,
    candidates.router,
    own_results.router,
    managing.router,
]


def add_pages(app: FastAPI) -> None:
    """Call it after the API has set its own answers to errors."""
    app.state.easel = asyncio.Lock()
    app.include_router(sharing.router)
    for router in _ROUTERS:
        app.include_router(router, include_in_schema=False)
    for kind, answer in list(app.exception_handlers.items()):
        app.add_exception_handler(kind, _as_page(answer))


def _as_page(answer: Any) -> Any:
    async def answer_in_kind(request: Request, error: Exception) -> Response:
        reply: Response = await answer(request, error)
        if not _wants_page(request):
            return reply
        shown = page(request, "error.html", reply.status_code, problem=json.loads(bytes(reply.body)))
        shown.headers.update({name: reply.headers[name] for name in ("Allow", "Retry-After") if name in reply.headers})
        return shown

    return answer_in_kind


def _wants_page(request: Request) -> bool:
    path = request.scope["path"]
    if request.scope["type"] != "http" or path.startswith("/v1/"):
        return False
    # A program that has left /v1 out of its address still gets a problem document.
    return "text/html" in request.headers.get("accept", "")
