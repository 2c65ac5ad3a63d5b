"""The gate that every request passes: who is it from, and may they?

It also keeps web pages from using a browser to reach this server. A page on any site can post a form here, and one
whose name is made to resolve to loopback can read the replies too. The first shows in `Origin`, the second in `Host`.

Routes and templates find `role`, `study` (that the token is tied to) and `actor` (its label) on `request.state`.
"""

from __future__ import annotations

import asyncio
import functools
import ipaddress
from collections.abc import Callable

from fastapi import Request, Response
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from nextpoint_server.api.permissions import PROBES, READING, check_permitted, is_asset, is_public
from nextpoint_server.problem.errors import Forbidden, Refusal, Unauthorized, shown
from nextpoint_server.studies import access
from nextpoint_server.studies.access import Caller
from nextpoint_server.studies.core.token_scope import confined_to
from nextpoint_server.studies.runtime.runner import Runner

SESSION_COOKIE = "nextpoint_session"
_Secrets = tuple[str | None, str | None]
"""A token, and a session's secret."""


def is_loopback(host: str) -> bool:
    try:
        return host.lower().rstrip(".") == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


class Guard:
    def __init__(
        self, app: ASGIApp, runner: Runner, exposed: bool, refuse: Callable[[Request, Refusal], Response]
    ) -> None:
        """An `exposed` server listens beyond loopback, and never goes without tokens."""
        self._app = app
        self._runner = runner
        self._exposed = exposed
        self._refuse = refuse
        self._second_looks: dict[_Secrets, asyncio.Future[bool]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # Neither needs the database, and a page that says that it is down still needs its style sheet.
        if scope["type"] != "http" or scope["path"] in PROBES or is_asset(scope["method"], scope["path"]):
            return await self._app(scope, receive, send)
        request = Request(scope)
        request.state.role = request.state.study = request.state.actor = None
        try:
            await self._admit(request)
        except Refusal as refusal:
            return await self._refuse(request, refusal)(scope, receive, send)
        request.state.still_admitted = functools.partial(self._still_admitted, request)
        with confined_to(request.state.study):
            return await self._app(scope, receive, send)

    async def _admit(self, request: Request) -> None:
        method, path = request.method, request.scope["path"]
        public = is_public(method, path)
        try:
            caller = await self._identify(request)
        except Unauthorized:
            if not public:
                raise
            caller = None
        if method not in READING:
            _check_origin(request.headers)
        if caller:
            request.state.role, request.state.study, request.state.actor = caller.role, caller.study, caller.actor
            if not public:
                with confined_to(caller.study):
                    check_permitted(caller, method, path)

    async def _identify(self, request: Request) -> Caller:
        if caller := await self._runner.run(access.identify, *_secrets(request)):
            return caller
        if self._exposed:
            raise access.no_token()
        _check_host(request.headers.get("host", ""))
        return Caller("admin")

    async def _still_admitted(self, request: Request) -> bool:
        """For a request that has been waiting. Hundreds wake at once, so those with one token share one look."""

        async def look() -> bool:
            try:
                return bool(await self._identify(request))
            except Unauthorized:
                return False
            finally:
                del self._second_looks[secrets]

        if (secrets := _secrets(request)) not in self._second_looks:
            self._second_looks[secrets] = asyncio.ensure_future(look())
        return await asyncio.shield(self._second_looks[secrets])


def _secrets(request: Request) -> _Secrets:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None, request.cookies.get(SESSION_COOKIE)


def _check_host(host: str) -> None:
    name, _, port = host.rpartition(":")
    if not is_loopback(name if port.isdecimal() else host):
        remedy = f"use 127.0.0.1 or localhost, or make a token with {access.HOW_TO_MAKE_ONE}"
        raise Forbidden(f"Host: {shown(host)} is not this machine; {remedy}", field="Host", code="foreign_host")


def _check_origin(headers: Headers) -> None:
    """The browser's own verdict comes first, since a proxy may have rewritten `Host`. Programs send neither header."""
    site, origin = headers.get("sec-fetch-site"), headers.get("origin")
    if site is not None:
        foreign = site not in ("same-origin", "none")
    else:
        foreign = origin is not None and origin.partition("://")[2].lower() != headers.get("host", "").lower()
    if foreign:
        detail = f"Origin: a page at {shown(origin or 'another site')} may not change studies; use this server's pages"
        raise Forbidden(detail, field="Origin", code="foreign_origin")
