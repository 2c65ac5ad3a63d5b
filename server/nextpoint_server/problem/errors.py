"""Refusals: every way in which the server says no, each with a stable code."""

from __future__ import annotations

import difflib
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


class Refusal(Exception):
    """A request that changed nothing. `detail` names the field, the value and the remedy."""

    status = 400
    code = "bad_request"

    def __init__(self, detail: str, *, field: str | None = None, code: str | None = None, **extra: Any) -> None:
        super().__init__(detail)
        self.detail = detail
        self.field = field
        self.code = code or self.code
        self.extra = extra


class Invalid(Refusal):
    status = 422
    code = "invalid_input"


class Unauthorized(Refusal):
    status = 401
    code = "unauthorized"


class Forbidden(Refusal):
    status = 403
    code = "forbidden"


class NotFound(Refusal):
    status = 404
    code = "not_found"


class Conflict(Refusal):
    status = 409
    code = "conflict"


class TooSlow(Conflict):
    """It was given up at the server's limit of time. Not `Unavailable`, since a repeat would take as long."""

    code = "too_slow"


class TooLarge(Refusal):
    status = 413
    code = "too_large"


class Unavailable(Refusal):
    """The same request may work in a moment."""

    status = 503
    code = "unavailable"


def overloaded() -> Unavailable:
    return Unavailable("The server has more requests than it can take. Send this one again.", code="overloaded")


def invalid(field: str, complaint: str) -> Invalid:
    return Invalid(f"{field}: {complaint}", field=field)


def shown(value: object) -> str:
    """A user's value as it goes into a message: quoted and short."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 80 else f"{text[:77]}..."


def one_of(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name."""
    names = list(known)
    folded = {other.casefold(): other for other in names}
    if close := difflib.get_close_matches(name[:100].casefold(), folded, n=1):
        return f"did you mean {shown(folded[close[0]])}?"
    return f"use one of {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}" if names else "remove it"


class UnknownField(ValueError):
    def __init__(self, name: str, known: Iterable[str]) -> None:
        super().__init__(f"there is no such field; {one_of(name, known)}")
        self.name = name


def from_validation(complaints: Sequence[Mapping[str, Any]], under: str = "") -> Invalid:
    """Pydantic's complaints as one refusal that lists them all in `errors`."""
    errors = []
    for item in complaints[:20]:
        cause = item.get("ctx", {}).get("error")
        path = (under, *item["loc"], cause.name if isinstance(cause, UnknownField) else "")
        field = ".".join(str(part)[:200] for part in path if part not in ("", "[key]"))
        if item["type"] == "missing":
            complaint = "this field is required; add it"
        elif item["type"] == "value_error":
            complaint = str(cause)
        elif item["type"] in ("model_type", "model_attributes_type", "dict_type"):
            complaint = f"got {shown(item['input'])}; send an object, in braces"
        else:
            complaint = f"got {shown(item['input'])}; {item['msg'][0].lower()}{item['msg'][1:]}"
        errors.append({"field": field or "body", "detail": complaint})
    detail = " | ".join(f"{item['field']}: {item['detail']}" for item in errors)
    return Invalid(detail, field=errors[0]["field"], errors=errors)


def in_words(names: Iterable[str]) -> str:
    """As in "a, b and c"."""
    listed = list(names)
    return " and ".join(filter(None, [", ".join(listed[:-1]), *listed[-1:]]))


def trials_named(numbers: Sequence[int], most: int = 10) -> str:
    more = [f"{len(numbers) - most:,} more"] * (len(numbers) > most)
    return f"trial{'s' * (len(numbers) > 1)} {in_words([*map(str, numbers[:most]), *more])}"
