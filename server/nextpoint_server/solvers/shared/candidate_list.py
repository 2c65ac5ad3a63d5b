"""Fills a model solver's proposal from points in order of preference."""

from __future__ import annotations

from collections.abc import Iterable

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import Candidate, Request


class CandidateList:
    """Passes over points that are taken, so that the method's next choice goes out rather than a random point."""

    def __init__(self, task: Task, request: Request) -> None:
        self._task = task
        self._request = request
        self._seen: set[str] = set()
        self.candidates: list[Candidate] = []

    @property
    def room(self) -> int:
        return self._request.count - len(self.candidates)

    def offer(self, point: Array, why: str) -> bool:
        """Takes the nearest safe point, if there is room and it is new."""
        if not self.room or (safe := self._task.region.project(point)) is None:
            return False
        space = self._task.space
        if (key := space.key(space.setting(safe))) in self._seen:
            return False
        self._seen.add(key)
        if not self._request.is_new(safe):
            return False
        self.candidates.append(Candidate(safe, why))
        return True

    def offer_until(self, count: int, points: Iterable[Array], why: str) -> int:
        """Takes the first `count` that it can, and says how many that was."""
        taken = 0
        for point in points:
            if taken == count or not self.room:
                break
            taken += self.offer(point, why)
        return taken

    def leave_rest_to_driver(self) -> None:
        """For each of these the driver finds a new point, or knows that there is none."""
        self.candidates += [Candidate(self._task.space.start(), "a grid that is used up")] * self.room
