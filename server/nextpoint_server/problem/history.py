"""A trial, as the mathematics sees it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from nextpoint_server.problem.curves import Loader
from nextpoint_server.problem.fields import Outputs, Setting
from nextpoint_server.problem.results import Standing

Outcome = Literal["pending", "waiting", "completed", "failed", "dropout", "withdrawn", "stopped"]
Estimates = dict[str, tuple[float, float]]
"""By output: the value at which a run would have ended, and its standard error."""


@dataclass(frozen=True)
class Record:
    """One trial.

    `failed` condemns the setting; a `dropout` only lacks a needed value. `pending` covers every point that
    is out or will go out again. One that is `waiting` has been run, and a needed value is still to come.
    `withdrawn` is void, or expired and no longer on offer. One that was `stopped` has at most `estimates`.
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
    estimates: Estimates | None = None

    @property
    def is_awaited(self) -> bool:
        return self.outcome in ("pending", "waiting")

    @property
    def has_run(self) -> bool:
        return self.outcome not in ("pending", "withdrawn", "stopped")
