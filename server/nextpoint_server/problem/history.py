"""What solvers may know of a study's trials."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol

from nextpoint_server.problem.curves import Loader
from nextpoint_server.problem.earlier import Earlier
from nextpoint_server.problem.fields import Outputs, Setting
from nextpoint_server.problem.results import Standing

Outcome = Literal["pending", "completed", "failed", "dropout", "withdrawn"]


@dataclass(frozen=True)
class Record:
    """One trial.

    `failed` condemns the setting; a `dropout` only lacks a needed value. `pending` covers every point that
    is out or will go out again. `withdrawn` is void, or expired and no longer on offer.
    """

    number: int
    ticket: int
    """Shared by a point and its retries. The driver issues positive ones; a user's own trial has -number."""
    outcome: Outcome
    parameters: Setting
    """As really run."""
    keys: frozenset[str]
    """`Space.key` of the setting as run and as suggested."""
    outputs: Outputs | None = None
    """With references for its curves, and with their reductions."""
    errors: dict[str, float] | None = None
    standing: Standing | None = None
    """None unless completed with every needed output."""
    load: Loader | None = field(default=None, compare=False, repr=False)
    told_at: float = field(default=0.0, compare=False)
    """Only to tell in which order results came in."""


class History(Protocol):
    """Only `records` grows with the study, and it is capped."""

    @property
    def revision(self) -> int:
        """Rises whenever a result that was already in changes."""

    def at(self, keys: Collection[str]) -> list[Record]:
        """The trials run or suggested at these settings, oldest first."""

    def under(self, tickets: Collection[int]) -> list[Record]:
        """The trials with these tickets, oldest first."""

    def best(self) -> Record | None:
        """The best feasible result inside the bounds, else the nearest miss."""

    def any_pending(self) -> bool: ...

    def earlier(self) -> Sequence[Earlier]:
        """What the study has to `learn_from`."""

    def records(self) -> list[Record]:
        """Oldest first. A very long study gives its pending, best and latest trials, a few thousand in all."""
