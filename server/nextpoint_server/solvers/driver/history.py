"""What the driver may know of a study's trials."""

from __future__ import annotations

from collections.abc import Collection
from typing import Protocol

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.history import Record


class History(Protocol):
    """Only `dataset` grows with the study."""

    @property
    def revision(self) -> int:
        """Rises whenever a result that was already in changes."""

    @property
    def dataset(self) -> Dataset:
        """Read once. Of a very long study it has the pending, best and latest trials, a few thousand in all."""

    def at(self, keys: Collection[str]) -> list[Record]:
        """The trials run or suggested at these settings, oldest first."""

    def under(self, tickets: Collection[int]) -> list[Record]:
        """The trials with these tickets, oldest first."""

    def best(self) -> Record | None:
        """The best feasible result inside the bounds, else the nearest miss."""

    def any_pending(self) -> bool: ...
