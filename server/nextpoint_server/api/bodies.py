"""Reading request bodies: bounded, and as JSON whatever their content type."""

from __future__ import annotations

import codecs
import json
import tempfile
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import IO, Any

from fastapi import Request, Response
from fastapi.routing import APIRoute

from nextpoint_server.problem.errors import Refusal, TooLarge, Unavailable, invalid, shown
from nextpoint_server.problem.fields import storable

MEGABYTE = 2**20
MAX_JSON_BYTES = MEGABYTE
MAX_JSON_DEPTH = 32
BINARY = {"content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}}
"""For the OpenAPI document."""
_IN_MEMORY = 2**16
# Curves and data need more. Only digits and blanks may go beyond the usual limit, since they cost little once parsed.
_WITH_LISTS = ("/tell", "/fail", "/correct", "/trials", "/amend", "/studies")
_MAX_BYTES_WITH_LISTS = 4 * MEGABYTE
_CHEAP = b"0123456789 \t\r\n\0"


async def read_body(request: Request, limit: int) -> bytes:
    size = f"{limit // MEGABYTE} MB" if limit >= MEGABYTE else f"{limit} bytes"
    body = bytearray()
    async for chunk in _chunks(request, limit, TooLarge(f"The body is larger than {size}. Send less at a time.")):
        body += chunk
    return bytes(body)


@asynccontextmanager
async def spooled_body(request: Request, limit: int, refusal: TooLarge) -> AsyncIterator[IO[bytes]]:
    """In a temporary file without a name, which goes however the server ends."""
    with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
        async for chunk in _chunks(request, limit, refusal):
            try:
                file.write(chunk)
                file.flush()
            except OSError as error:
                raise Unavailable(f"The server's temporary folder cannot take the file: {error.strerror}.") from None
        yield file


async def _chunks(request: Request, limit: int, refusal: TooLarge) -> AsyncIterator[bytes]:
    """Counts as it reads, since a chunked body declares no length."""
    declared, size = request.headers.get("content-length", ""), 0
    if declared.isdecimal() and int(declared) > limit:
        raise refusal
    async for chunk in request.stream():
        if (size := size + len(chunk)) > limit:
            raise refusal
        yield chunk


def read_json(body: bytes) -> Any:
    """UTF-8, or UTF-16 as PowerShell writes it. NaN and Infinity are read; an empty body is an empty object."""
    if not body.removeprefix(codecs.BOM_UTF8).strip():
        return {}
    try:
        data = json.loads(body, object_pairs_hook=_without_repeats, parse_int=_integer)
    except RecursionError:
        raise _too_deep() from None
    except UnicodeDecodeError as error:
        detail = f"Byte {error.start + 1} of the body is not valid {error.encoding}. Send the JSON as UTF-8."
        raise Refusal(detail, code="malformed_json") from None
    except json.JSONDecodeError as error:
        near = shown(error.doc[max(error.pos - 20, 0) : error.pos + 20])
        detail = f"The body is not JSON: {error.msg} at line {error.lineno}, column {error.colno}, in {near}."
        remedy = "Put names and texts in double quotes, and write decimals with a point."
        raise Refusal(f"{detail} {remedy}", code="malformed_json") from None
    _check(data, [])
    return data


class JsonRoute(APIRoute):
    """Gives FastAPI a body that `read_json` has read, so that plain `curl -d` works."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()
        if self.body_field is None:
            return handler

        async def with_json(request: Request) -> Response:
            body = await read_body(
                request, _MAX_BYTES_WITH_LISTS if self.path.endswith(_WITH_LISTS) else MAX_JSON_BYTES
            )
            if len(body) > MAX_JSON_BYTES and len(body.translate(None, _CHEAP)) > MAX_JSON_BYTES:
                raise TooLarge("Apart from its numbers, the body is larger than 1 MB. Send less at a time.")
            data = read_json(body)
            return await handler(_ReadRequest(request, {} if data is None else data))

        return with_json


class _ReadRequest(Request):
    def __init__(self, request: Request, data: Any) -> None:
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._data = data

    async def body(self) -> bytes:
        # FastAPI looks at this only to see that there is a body.
        return b"{}"

    async def json(self) -> Any:
        return self._data


def _integer(digits: str) -> int | float:
    """-0 is a double's sign, and Python refuses to read very long integers."""
    return float(digits) if digits == "-0" or len(digits) > 300 else int(digits)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data: dict[str, Any] = {}
    for key, value in pairs:
        if key in data:
            raise invalid(key[:200], "it is given twice, and one value would be lost; give it once")
        data[key] = value
    return data


def _check(value: Any, path: list[str]) -> None:
    if isinstance(value, str):
        try:
            storable(value)
        except ValueError as error:
            raise invalid(".".join(path) or "body", str(error)) from None
    elif isinstance(value, dict | list):
        if len(path) >= MAX_JSON_DEPTH:
            raise _too_deep()
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(key, str):
                _check(key, path)
            if isinstance(item, (str, dict, list)):
                _check(item, [*path, str(key)[:200]])


def _too_deep() -> Refusal:
    return invalid("body", f"it nests deeper than {MAX_JSON_DEPTH} levels; flatten it")
