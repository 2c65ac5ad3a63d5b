"""Every error as an RFC 9457 problem document."""

from __future__ import annotations

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from nextpoint_server.problem.errors import Refusal, from_validation, shown

MEDIA_TYPE = "application/problem+json"
CHALLENGE = {"WWW-Authenticate": "Bearer"}
_RETRY_AFTER_SECONDS = 2


class FieldProblem(BaseModel):
    field: str
    detail: str


class Problem(BaseModel):
    type: str
    title: str
    status: int
    code: str = Field(description="Stable: programs may act on it.")
    detail: str = Field(description="The field, the value and the remedy.")
    field: str | None
    errors: list[FieldProblem] = Field([], description="Every fault, when a request has several.")


def problem_response(refusal: Refusal, headers: Mapping[str, str] | None = None) -> Response:
    document = {
        "type": "about:blank",
        "title": HTTPStatus(refusal.status).phrase,
        "status": refusal.status,
        "code": refusal.code,
        "detail": refusal.detail,
        "field": refusal.field,
        **refusal.extra,
    }
    if refusal.status == HTTPStatus.SERVICE_UNAVAILABLE:
        headers = {"Retry-After": str(_RETRY_AFTER_SECONDS), **(headers or {})}
    if refusal.status == HTTPStatus.UNAUTHORIZED:
        headers = {**CHALLENGE, **(headers or {})}
    # ASCII, because the detail may quote text that UTF-8 cannot hold.
    return Response(json.dumps(document), refusal.status, headers, MEDIA_TYPE)


def answer_errors_with_problems(app: FastAPI) -> None:
    async def answer(request: Request, error: Exception) -> Response:
        return problem_response(_as_refusal(request, error), getattr(error, "headers", None))

    for kind in (Refusal, RequestValidationError, HTTPException, ClientDisconnect, Exception):
        app.add_exception_handler(kind, answer)


def describe_problems(schema: dict[str, Any]) -> None:
    """Puts problem documents in the place of FastAPI's own error replies in an OpenAPI document."""
    models = schema["components"]["schemas"]
    problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    models |= problem.pop("$defs") | {"Problem": problem}
    for name in ("HTTPValidationError", "ValidationError"):
        models.pop(name, None)
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for operations in schema["paths"].values():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"]["4XX"] = {"description": "Refused; nothing has changed.", "content": content}
            operation["responses"]["503"] = {"description": "Send it again after Retry-After.", "content": content}


def _as_refusal(request: Request, error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, RequestValidationError):
        return from_validation([{**item, "loc": item["loc"][1:]} for item in error.errors()])
    if isinstance(error, ClientDisconnect):
        return Refusal("The request ended before its body did. Send it again.")
    if isinstance(error, HTTPException):
        status = HTTPStatus(error.status_code)
        detail = f"{request.method} {shown(request.url.path)}: {error.detail}. The routes are listed at /docs."
    else:
        status = HTTPStatus.INTERNAL_SERVER_ERROR
        detail = "The server met a fault of its own, and its log has the details. The request can be repeated."
    refusal = Refusal(detail, code=status.name.lower())
    refusal.status = status.value
    return refusal
