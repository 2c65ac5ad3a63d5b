"""Who may send what. It goes by method and path alone, so that a new route is closed until it is named here."""

from __future__ import annotations

import re
from typing import Any

from nextpoint_server.problem.errors import Forbidden, shown
from nextpoint_server.storage.token_queries import Role
from nextpoint_server.studies.access import Caller
from nextpoint_server.studies.core.token_scope import check_visible

PROBES = ("/healthz", "/readyz")
READING = ("GET", "HEAD")

_OF_A_STUDY = re.compile(r"(?:/v1)?/studies/(?P<name>[^/]+)(?P<rest>/.*)?", re.DOTALL)
_ON_TRIALS = ("tell", "fail", "release", "replace", "heartbeat", "correct", "void", "stop")
_WORK = (*_ON_TRIALS, "ask", "several", "free", "trials", "add", "import", "curve", "copy")
_ACTIONS: dict[str, Role] = dict.fromkeys(("predict", "what-if", "window"), "read")
_ACTIONS |= dict.fromkeys(_WORK, "work")
_CREATING = ("/v1/studies", "/new", "/v1/columns", "/v1/operating-points")
# These show no study, or only what `token_scope` lets through.
_FOR_TIED_TOKENS = (*_CREATING, "/", "/v1/restore", "/v1/solvers", "/docs", "/openapi.json")


def is_asset(method: str, path: str) -> bool:
    return method in READING and path.startswith(("/static/", "/static-offline-docs/"))


def is_public(method: str, path: str) -> bool:
    """The login page, and what it is drawn with."""
    return path in ("/login", "/logout") or is_asset(method, path)


def is_attachment(path: str) -> bool:
    """Its last word is a user's, and names no action."""
    return bool(re.match(r"/v1/studies/[^/]+/trials/[^/]+/files/", path))


def role_needed(method: str, path: str) -> Role:
    if method in READING:
        return "read"
    if method == "POST" and (path in _CREATING or is_attachment(path)):
        return "work"
    if method == "POST" and (match := _OF_A_STUDY.fullmatch(path)) and match["rest"]:
        return _ACTIONS.get(match["rest"].rpartition("/")[2], "admin")
    return "admin"


def check_permitted(caller: Caller, method: str, path: str) -> None:
    """Call it while confined to the caller's study."""
    if match := _OF_A_STUDY.fullmatch(path):
        check_visible(match["name"])
    elif caller.study is not None and path not in _FOR_TIED_TOKENS:
        detail = f"This token is tied to the study {shown(caller.study)}. Use one that is not for {shown(path)}."
        raise Forbidden(detail, code="other_study")
    if not caller.may(needed := role_needed(method, path)):
        detail = f"{method} {shown(path)} needs the role {needed}, and this token has {caller.role}. Use another token."
        raise Forbidden(detail, code="role_too_low")


def describe_access(schema: dict[str, Any]) -> None:
    """Gives an OpenAPI document the bearer scheme, and each operation its role."""
    about = "From `nextpoint-server token create`. A server without tokens needs none."
    schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer", "description": about}}
    for path, operations in schema["paths"].items():
        for method, operation in operations.items():
            if path not in PROBES:
                operation["security"] = [{"token": [role_needed(method.upper(), path)]}, {}]
