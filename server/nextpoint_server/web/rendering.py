"""Templates into replies."""

from __future__ import annotations

import asyncio
import json
from collections.abc import Callable
from typing import Any

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from nextpoint_server.storage.token_queries import Role
from nextpoint_server.studies.access import Caller
from nextpoint_server.web import history, wording
from nextpoint_server.web.abbreviations import abbreviated
from nextpoint_server.web.assets import asset_url
from nextpoint_server.web.context import address
from nextpoint_server.web.file_wording import without_syntax
from nextpoint_server.web.forms import result_fields

HEADERS = {
    # Plotly styles its drawings inline.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    # With "no-referrer", browsers would post forms with a null Origin, which the guard refuses.
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

templates = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
templates.globals |= {"asset": asset_url, "address": address, "history": history, "wording": wording}
templates.globals |= {"is_typed": result_fields.is_typed, "without_syntax": without_syntax}
templates.filters |= {"abbreviated": abbreviated}
templates.filters |= {"number": wording.number, "exact": wording.exact, "json": json.dumps, "grouped": "{:,}".format}


def fragment(template: str, **context: Any) -> str:
    return templates.get_template(template).render(context)


def page(request: Request, template: str, status: int = 200, **context: Any) -> Response:
    """Templates ask `may(role)` only to hide what the guard would refuse."""
    actor = getattr(request.state, "actor", None)
    html = fragment(template, request=request, actor=actor, may=permits(request), **context)
    return HTMLResponse(html, status, HEADERS)


def permits(request: Request) -> Callable[[Role], bool]:
    return Caller(getattr(request.state, "role", None) or "read").may


async def long_page(request: Request, template: str, status: int = 200, **context: Any) -> Response:
    """In a thread, so that other requests go on meanwhile."""
    return await asyncio.to_thread(page, request, template, status, **context)


def is_from_script(request: Request) -> bool:
    return "x-nextpoint-page" in request.headers


def done(request: Request, address: str) -> Response:
    """The reply to a form that was accepted. The pages' script is told so outright, and only then drops its draft."""
    if is_from_script(request):
        return Response(status_code=204, headers={"Location": address})
    return RedirectResponse(address, 303)
