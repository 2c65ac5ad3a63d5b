"""Requests to one study, any of which is a finding if it gets another answer than it may."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import httpx

from benchmarks.service.campaigns.account import Trial, require


@dataclass(frozen=True)
class Calls:
    http: httpx.Client
    name: str

    def send(self, method: str, path: str, refusals: Collection[str] = (), **options: Any) -> httpx.Response | None:
        """None if it is refused with one of these codes. `S` stands for the study's address."""
        reply = self.http.request(method, path.replace("S", f"/v1/studies/{self.name}", 1), **options)
        if reply.is_success:
            return reply
        is_problem = reply.headers.get("content-type") == "application/problem+json"
        code = reply.json()["code"] if is_problem else str(reply.status_code)
        kind = "the study stopped" if code == "study_error" else f"{code} from {method} {_route(path, self.name)}"
        require(code in refusals, kind, options.get("json"), reply.text[:600])
        return None

    def get(self, path: str = "", **query: Any) -> Any:
        reply = self.send("GET", f"S{path}", params=query)
        return reply and reply.json()

    def post(self, path: str, body: Any = None, refusals: Collection[str] = ()) -> Any:
        reply = self.send("POST", f"S{path}", refusals, json=body or {})
        return reply and reply.json()

    def trials(self) -> list[Trial]:
        return list(self.get("/trials", curves=True)["trials"])


def _route(path: str, name: str) -> str:
    return "/".join("N" if part.isdecimal() else part for part in path.replace(name, "NAME").split("/"))
