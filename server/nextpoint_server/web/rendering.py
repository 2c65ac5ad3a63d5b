"""Templates into replies."""

from __future__ import annotations

from typing import Any

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from nextpoint_server.web.assets import asset_url

HEADERS = {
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
templates.globals["asset"] = asset_url


def fragment(template: str, **context: Any) -> str:
    return templates.get_template(template).render(context)


def page(request: Request, template: str, status: int = 200, **context: Any) -> Response:
    actor = getattr(request.state, "actor", None)
    return HTMLResponse(fragment(template, request=request, actor=actor, **context), status, HEADERS)


def done(request: Request, address: str) -> Response:
    """The reply to a form that was accepted. The pages' script is told so outright, and only then drops its draft."""
    if "x-nextpoint-page" in request.headers:
        return Response(status_code=204, headers={"Location": address})
    return RedirectResponse(address, 303)
