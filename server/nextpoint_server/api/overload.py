"""Turns requests away with 503 before they can exhaust the server, or when it stops under them."""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from fastapi import Request, Response
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from nextpoint_server.api.permissions import PROBES, is_attachment
from nextpoint_server.problem.errors import Refusal, Unavailable, overloaded

# Each takes much memory, and seconds.
_FILES_AT_ONCE = 4
_FILE_WORDS = ("import", "restore", "snapshot")


@dataclass(frozen=True)
class Limits:
    requests: int
    """Open at once: this many asks, and as many others, so that waiting asks cannot shut out the tell they await."""
    patience: float
    """Seconds that a body may stall, and that open requests get when the server stops."""


class Turnstile:
    def __init__(self, app: ASGIApp, limits: Limits, refuse: Callable[[Request, Refusal], Response]) -> None:
        self._app = app
        self._limits = limits
        self._refuse = refuse
        self._open = Counter[str]()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"] in PROBES:
            return await self._app(scope, receive, send)
        lane, room = self._lane(scope)
        if self._open[lane] >= room:
            return await self._refuse(Request(scope), overloaded())(scope, receive, send)
        replying = False

        async def noting_reply(message: Message) -> None:
            nonlocal replying
            replying = True
            await send(message)

        self._open[lane] += 1
        try:
            return await self._app(scope, self._impatient(receive), noting_reply)
        except asyncio.CancelledError:
            if replying:
                raise
            # uvicorn would answer 500, on which clients give up.
            stopping = Unavailable("The server is stopping. Send the request again.")
            return await self._refuse(Request(scope), stopping)(scope, receive, send)
        finally:
            self._open[lane] -= 1

    def _lane(self, scope: Scope) -> tuple[str, int]:
        word = "" if is_attachment(scope["path"]) else scope["path"].rpartition("/")[2]
        if word in _FILE_WORDS and (scope["method"] == "GET") == (word == "snapshot"):
            return "files", _FILES_AT_ONCE
        return "asks" if word == "ask" else "others", self._limits.requests

    def _impatient(self, receive: Receive) -> Receive:
        """A sender that has vanished must not keep its place."""
        more = True

        async def next_part() -> Message:
            nonlocal more
            if not more:
                return await receive()
            try:
                async with asyncio.timeout(self._limits.patience):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(408, "the body stopped coming; send it again", {"Connection": "close"}) from None
            more = message.get("more_body", False)
            return message

        return next_part
