"""What the reader of expressions makes of operations on lists. `reductions.Lists.bind` gives them their meaning."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NoReturn

REDUCTIONS = ("sum", "mean", "rms", "min", "max")


@dataclass(frozen=True)
class _Unbound:
    text: str

    def __call__(self, *_: Any) -> NoReturn:
        raise TypeError(f"{self.text} has not been bound to a study's lists")


@dataclass(frozen=True)
class Reduce(_Unbound):
    """One of `REDUCTIONS`, of a single operand."""

    kind: str


@dataclass(frozen=True)
class Index(_Unbound):
    """`flow[3]`, or the window `flow[30:200]`."""

    start: int | None
    stop: int | None
    is_window: bool
