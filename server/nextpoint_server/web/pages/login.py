"""Signing in to the pages: a token is traded for a session, whose secret the browser keeps in a cookie."""

from __future__ import annotations

import re
from urllib.parse import parse_qs, urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from nextpoint_server.api.bodies import read_body
from nextpoint_server.api.context import Studies
from nextpoint_server.api.guard import SESSION_COOKIE
from nextpoint_server.api.permissions import READING
from nextpoint_server.api.problems import CHALLENGE, problem_response
from nextpoint_server.problem.errors import Refusal, Unauthorized
from nextpoint_server.studies import access
from nextpoint_server.web.rendering import done, page

router = APIRouter(include_in_schema=False)

# Anyone may post the form, so it gets little room.
_MOST_BYTES = 2**13
# Browsers read "//host" and "/\host" as another site, and drop tabs and line breaks before they do.
_OWN_ADDRESS = re.compile(r"/(?![/\\])[!-~]{0,2000}")


@router.get("/login")
async def login_form(request: Request, next: str = "/") -> Response:
    if request.state.role and not request.state.actor:
        # The server has no tokens.
        return RedirectResponse(_own(next), 303)
    return page(request, "login.html", next=_own(next), complaint=None)


@router.post("/login")
async def log_in(request: Request, studies: Studies) -> Response:
    body = (await read_body(request, _MOST_BYTES)).decode(errors="replace")
    form = {name: values[0] for name, values in parse_qs(body).items()}
    address = _own(form.get("next", "/"))
    try:
        session = await studies.run(access.log_in, form.get("token", "").strip())
    except Unauthorized as refusal:
        reply = page(request, "login.html", refusal.status, next=address, complaint=refusal.detail)
        reply.headers.update(CHALLENGE)
        return reply
    if earlier := request.cookies.get(SESSION_COOKIE):
        await studies.run(access.log_out, earlier)
    return _with_cookie(request, done(request, address), session)


@router.post("/logout")
async def log_out(request: Request, studies: Studies) -> Response:
    if session := request.cookies.get(SESSION_COOKIE):
        await studies.run(access.log_out, session)
    return _with_cookie(request, done(request, "/login"), "")


def turn_away(request: Request, refusal: Refusal) -> Response:
    """The guard's refusal: a page for a browser, and a problem document for a program."""
    if "text/html" not in request.headers.get("accept", ""):
        return problem_response(refusal)
    # The pages' script must learn that it was refused, not be handed the login page as if it were a result.
    if isinstance(refusal, Unauthorized) and request.method in READING and "x-nextpoint-page" not in request.headers:
        query = request.scope["query_string"].decode("latin-1")
        address = request.scope["raw_path"].decode("latin-1") + (f"?{query}" if query else "")
        return RedirectResponse(f"/login?{urlencode({'next': address})}", 303)
    reply = page(request, "turned_away.html", refusal.status, refusal=refusal)
    problem = problem_response(refusal).headers
    reply.headers.update({name: problem[name] for name in ("Retry-After", *CHALLENGE) if name in problem})
    return reply


def _own(address: str) -> str:
    return address if _OWN_ADDRESS.fullmatch(address) else "/"


def _with_cookie(request: Request, reply: Response, session: str) -> Response:
    # Behind a proxy only these headers show TLS. To believe a false one costs no safety.
    signs = (request.scope["scheme"], request.headers.get("x-forwarded-proto", ""), request.headers.get("origin", ""))
    reply.set_cookie(
        SESSION_COOKIE,
        session,
        max_age=access.SESSION_SECONDS if session else 0,
        httponly=True,
        # Not strict, so that a link from a lab notebook opens signed in. No GET changes a study.
        samesite="lax",
        secure=any(sign.startswith("https") for sign in signs),
    )
    return reply
