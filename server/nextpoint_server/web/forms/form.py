"""What was typed into a form, and what is wrong with it."""

from __future__ import annotations

import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import Depends, Request

from nextpoint_server.api.bodies import MEGABYTE, read_body
from nextpoint_server.problem.errors import Refusal
from nextpoint_server.problem.fields import storable
from nextpoint_server.web.forms.numbers import read_number

# The form of the largest study, which also carries the definition that it began from.
_MOST_BYTES = 8 * MEGABYTE
_THOUSANDS = re.compile(r"([1-9][0-9]{0,2})\.([0-9]{3})")


@dataclass
class Form:
    values: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    """By field. The one under "" concerns the whole form."""
    status: int = 200

    def text(self, name: str) -> str:
        return self.values.get(name, "").strip()

    def number(self, name: str) -> int | float | None:
        """None if the field is empty, or wrong."""
        try:
            return read_number(self.text(name)) if self.text(name) else None
        except ValueError as error:
            self.reject(name, str(error))
            return None

    def count(self, name: str) -> int | float | None:
        """The same for a whole number, in which a point before three digits more likely marks thousands."""
        if found := _THOUSANDS.fullmatch(self.text(name)):
            self.reject(name, f"Is {found[0]} meant as {found[1]}{found[2]}? Write it without the point")
        return self.number(name)

    def reject(self, name: str, complaint: str, status: int = 422) -> None:
        """A field keeps its first complaint."""
        self.errors.setdefault(name, complaint if complaint.endswith((".", "?")) else f"{complaint}.")
        self.status = status

    def refuse(self, refusal: Refusal, locate: Callable[[str, str], str | None] | None = None) -> None:
        """Puts a use case's complaints beside their fields. `locate` finds a field by the API's name and complaint."""
        whole = {"field": refusal.field or "", "detail": refusal.detail.removeprefix(f"{refusal.field}: ")}
        for item in refusal.extra.get("errors") or [whole]:
            path, complaint = item["field"], item["detail"]
            name = (locate and locate(path, complaint)) or (path if path in self.values else "")
            self.reject(name, f"{path}: {complaint}" if path and not name else complaint, refusal.status)


def new_key() -> str:
    """By which a form that is sent twice does nothing more."""
    return f"page-{secrets.token_hex(12)}"


async def _posted(request: Request) -> Form:
    body = (await read_body(request, _MOST_BYTES)).decode(errors="replace")
    values = {name: value.replace("\r\n", "\n") for name, value in parse_qsl(body, keep_blank_values=True)}
    try:
        storable("".join(values.values()))
    except ValueError as error:
        raise Refusal(f"The form cannot be taken: {error}.") from None
    return Form(values)


Posted = Annotated[Form, Depends(_posted)]
