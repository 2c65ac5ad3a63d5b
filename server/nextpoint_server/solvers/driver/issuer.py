"""Turns a solver's points into suggestions: rounded, admitted, and with tickets."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.admission import Admission, warned
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.task import Task
from nextpoint_server.problem.terms import Terms
from nextpoint_server.solvers.driver.history import History

NONE_FOUND = "none_found"
_LOOKUP_SIZE = 200


@dataclass(frozen=True)
class Placed:
    """A point within the bounds and the known constraints."""

    point: Array
    setting: Setting
    key: str


@dataclass(frozen=True)
class Suggestion:
    setting: Setting
    key: str
    why: str
    ticket: int
    repeat: bool
    """It repeats a setting on purpose, and `why` says so."""


class Issuer:
    """Collects up to `count` suggestions. Its points are those of its `task`, which pins what is held."""

    def __init__(self, task: Task, history: History, issued: int, count: int, admission: Admission) -> None:
        self.study, self.admission, self.safe = task.problem, admission, admission.safe
        self.task = Task(task.problem.holding(pins)) if (pins := self.terms.pins(task.problem)) else task
        self.history = history
        self.issued = issued
        self.room = 0 if self.terms.room(task.problem) == 0 else count
        self.suggestions: list[Suggestion] = []
        self.tickets_by_key: dict[str, int] = {}
        self._listed: Iterator[Placed] | None = None
        """One pass over a small region serves the whole advance."""

    @property
    def terms(self) -> Terms:
        return self.admission.terms

    def place(self, point: Array, project: bool = True, fixed: Array | None = None) -> Placed | None:
        """Within the known constraints. None if it cannot get there, or would have to be moved against `project`."""
        space, region = self.task.space, self.task.region
        point = np.asarray(point, dtype=float)
        if not np.isfinite(point).all() or (not project and np.any(np.abs(point - 0.5) > 0.5 + 1e-12)):
            return None
        # No step along an axis stays on an equality, so rejecting such points would leave a method none.
        # Only a gate leads between operating points.
        projected = region.project if self.study.is_guarded else self.task.placed
        found = projected(point, fixed) if project or region.equalities else region.exact(space.snap(point))
        return None if found is None else self._checked(found)

    def _checked(self, point: Array) -> Placed | None:
        space, key = self.task.space, self.study.space.key
        setting = self._setting(point)
        return None if self.task.problem.why_forbidden(setting) else Placed(space.point(setting), setting, key(setting))

    def at_level(self, placed: Placed, level: int | None) -> Placed:
        if level is None or self.study.levels is None:
            return placed
        setting = self.study.levels.at(level, placed.setting)
        return Placed(placed.point, setting, self.study.space.key(setting))

    def _setting(self, point: Array, level: int | None = None) -> Setting:
        """By default at the level of fidelity that is held, or else at the truth."""
        setting, level = self.task.space.setting(point), self.terms.level(self.study) if level is None else level
        return self.study.levels.at(level, setting) if self.study.levels and level is not None else setting

    def allows(self, placed: Placed) -> bool:
        return self.admission.allows(placed.setting)

    def key(self, point: Array, level: int | None = None) -> str:
        return self.study.space.key(self._setting(point, level))

    def is_new(self, key: str) -> bool:
        return key not in self.tickets_by_key and not self.history.at([key])

    def issue(self, placed: Placed, why: str, ticket: int | None = None, repeat: bool = False) -> int:
        if ticket is None:
            self.issued += 1
            ticket = self.issued
        if candidates := self.task.problem.candidates:
            why = f"{why} (candidate {candidates.number_of(self.study.at_truth(placed.setting))})"
        if self.safe and self.safe.is_falling_back and (broken := self.safe.last_break):
            why = f"{why}; falling back, since trial {broken.trial} broke the safe limit {broken.limit}"
        if self.safe:
            why = warned(why, self.admission.judge(placed.setting).warning)
        self.suggestions.append(Suggestion(placed.setting, placed.key, why, ticket, repeat))
        self.tickets_by_key[placed.key] = ticket
        held, self.admission = self.terms.hold, self.admission.after(placed.setting)
        self.room = 0 if self.terms.room(self.study) == 0 else self.room - 1
        if self.terms.hold != held:
            self.task, self._listed = Task(self.study.holding(self.terms.pins(self.study))), None
        return ticket

    def issue_replicate(self, placed: Placed, why: str) -> int:
        if self.is_new(placed.key):
            return self.issue(placed, why)
        return self.issue(placed, why if "replicate" in why else f"replicate: {why}", repeat=True)

    def first_point(self) -> Placed | None:
        """The user's start or the centre, moved within the known constraints; failing that, any point there."""
        space = self.task.space
        start = space.start()
        # A whole start is the user's own, and need only be within an equality's tolerance.
        is_own = space.has_start.all() and (self.study.is_guarded or not self.study.operating)
        placed = self._checked(start) if is_own else None
        placed = placed or self.place(start, fixed=space.has_start) or self.place(start)
        return placed or next(filter(None, map(self.place, self.task.region.sample(8, self.task.rng()))), None)

    def any_new(self, rng: np.random.Generator) -> Placed | None:
        """A random point within the known constraints that no trial has, or None if none was found."""
        region = self.task.region
        if not self._listed and (found := next(self._new_ones(region.sample(8, rng)), None)):
            return found
        if (listed := region.listed) is not None:
            self._listed = self._listed or self._new_ones(listed[rng.permutation(len(listed))])
            return next(self._listed, None)
        found = next(self._new_ones(region.sample(1000, rng)), None)
        return found or next(self._new_ones(self._near_results(rng)), None)

    def why_none(self) -> str:
        """The reason to stop once `any_new` has found nothing."""
        region = self.task.region
        return "exhausted" if region.listed is not None or region.is_empty else NONE_FOUND

    def _near_results(self, rng: np.random.Generator) -> Array:
        """The user's own results may lie in a region that no search finds."""
        space, region = self.task.space, self.task.region
        points = space.snap(self.history.dataset.view(self.task.problem).trials.inputs[:, : space.dimension])
        points = points[region.allows(points)]
        return region.around(rng.permutation(points), _LOOKUP_SIZE, rng) if len(points) else points

    def _new_ones(self, points: Array) -> Iterator[Placed]:
        """Those of these allowed points that no trial has, when their turn comes."""
        region = self.task.region
        first, size = 0, 8
        while len(some := points[first : first + size]):
            first, size = first + size, min(2 * size, _LOOKUP_SIZE)
            some = self.task.problem.at_operating_points(some)
            keys = list(map(self.key, some))
            taken = {key for record in self.history.at(keys) for key in record.keys}
            for point, key in zip(some, keys, strict=True):
                found = None if key in taken or key in self.tickets_by_key else region.exact(point)
                placed = None if found is None else self._checked(found)
                if placed and (placed.key == key or self.is_new(placed.key)):
                    yield placed
