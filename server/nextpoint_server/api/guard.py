"""Keeps web pages from using a browser to reach this server.

A page on any site can post a form to loopback, and one whose name is made to resolve to loopback can read the
replies too. The first shows in `Origin`, the second in `Host`.
"""

from __future__ import annotations

import ipaddress

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from nextpoint_server.api.problems import problem_response
from nextpoint_server.problem.errors import Refusal, shown


class Forbidden(Refusal):
    status = 403
    code = "forbidden"


def is_loopback(host: str) -> bool:
    try:
        return host.lower().rstrip(".") == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = _objection(scope["method"], Headers(scope=scope)) if scope["type"] == "http" else None
        await (problem_response(refusal) if refusal else self._app)(scope, receive, send)


def _objection(method: str, headers: Headers) -> Refusal | None:
    host = headers.get("host", "")
    name, _, port = host.rpartition(":")
    if not is_loopback(name if port.isdecimal() else host):
        detail = f"Host: {shown(host)} is not this machine; use 127.0.0.1 or localhost"
        return Forbidden(detail, field="Host", code="foreign_host")
    origin = headers.get("origin")
    if method not in ("GET", "HEAD") and origin is not None and origin.partition("://")[2].lower() != host.lower():
        detail = f"Origin: a page at {shown(origin)} may not change studies; use this server's own pages"
        return Forbidden(detail, field="Origin", code="foreign_origin")
    return None
