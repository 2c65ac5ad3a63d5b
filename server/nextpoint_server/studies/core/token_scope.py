"""The one study that a request is confined to, if its token is tied to one.

Every use case finds its studies through `check_visible` or `is_visible`, so none has to know about tokens.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from nextpoint_server.problem.errors import Forbidden, shown

_only: ContextVar[str | None] = ContextVar("only_study", default=None)


@contextmanager
def confined_to(name: str | None) -> Iterator[None]:
    before = _only.set(name)
    try:
        yield
    finally:
        _only.reset(before)


def is_visible(name: str) -> bool:
    return _only.get() in (None, name)


def check_visible(name: str) -> None:
    if not is_visible(name):
        detail = f"This token is tied to the study {shown(_only.get())}. Use another token for {shown(name)}."
        raise Forbidden(detail, code="other_study")
