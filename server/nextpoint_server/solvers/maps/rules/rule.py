"""What the planner needs of a rule."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

from nextpoint_server.acquisition.optimize import Search
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.maps import design
from nextpoint_server.solvers.maps.context import AskContext

MOST_OFFERED = 20
"""Of the points that a search has ranked."""


class Rule(ABC):
    most_searched = 16
    """Later points of one ask come from a list, with no search of their own."""

    def __init__(self, context: AskContext) -> None:
        self.context = context
        self.design_size = context.options.design_size or design.size(context.task)

    def design(self) -> Iterator[Array]:
        """The same at every ask."""
        return design.opening(self.context.task, self.design_size)

    def begin(self) -> None:  # noqa: B027
        """May add a point at the start of an ask, ahead of the design."""

    def step(self) -> bool:
        """Whether it has added a point by other means than its `search`."""
        return False

    @abstractmethod
    def search(self, is_for_list: bool) -> tuple[Search, str] | None:
        """Of the whole cube, with the `why` of its points. The planner allows for those that are out."""
