"""The points of one ask, and the log of steps that they extend."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import Candidate, Request
from nextpoint_server.solvers.maps.mesh import on_mesh
from nextpoint_server.solvers.maps.state import Kind, Step

_WALKED = ("global", "local", "rival", "poll")
# Each point that the gate turns away has cost a search.
_MOST_BARRED = 3
_MOST_OF_A_BATCH = 0.25


class StepLog:
    def __init__(self, task: Task, request: Request, dataset: Dataset, steps: Iterable[Step]) -> None:
        self._task, self._request, self._dataset = task, request, dataset
        self._keys = Counter[str]()
        self.steps = list(steps)
        self.candidates: list[Candidate] = []
        self.pending = self._dataset.pending
        """The points that are out, with these."""

    @property
    def room(self) -> int:
        return self._request.count - len(self.candidates)

    def offer(
        self,
        points: Iterable[Array],
        kind: Kind,
        why: str,
        centre: int | None = None,
        radius: float = 1.0,
        turn: Array | None = None,
        repeats: bool = False,
    ) -> bool:
        """Takes the first of these that, on the mesh, is allowed and new. With `repeats`, it need not be new.

        `centre` is the row of the result that it searches around, within `radius` as measured by `turn`.
        """
        space, gate, barred = self._task.space, self._request.gate, 0
        for wanted in points:
            if (point := self._task.placed(on_mesh(space, wanted, radius))) is None:
                continue
            if not ((new := self._is_new(point)) or (repeats and self._may_repeat(point))):
                continue
            if gate is None or gate.allows(point):
                self.add(Candidate(point, why, replicate=not new), kind, centre, radius, turn)
                return True
            passage = gate.toward(point, self.pending)
            if passage and (
                (new := self._is_new(passage.point))
                or ((repeats or passage.is_stop) and self._may_repeat(passage.point))
            ):
                candidate = Candidate(passage.point, passage.why(why), replicate=not new)
                if passage.is_stop and kind in _WALKED:
                    # The step is not taken until the rig arrives, so the next ask goes on with the same kind.
                    self._append(candidate)
                else:
                    self.add(candidate, kind, centre, radius, turn)
                return True
            if (barred := barred + 1) >= _MOST_BARRED:
                break
        return False

    def _is_new(self, point: Array) -> bool:
        space = self._task.space
        return space.key(space.setting(point)) not in self._keys and self._request.is_new(point)

    def _may_repeat(self, point: Array) -> bool:
        """The models may be wrong, so one setting gets no more than a share of a batch, whatever they expect of it."""
        space = self._task.space
        return self._keys[space.key(space.setting(point))] < max(_MOST_OF_A_BATCH * self._request.count, 1)

    def _append(self, candidate: Candidate) -> None:
        space = self._task.space
        self._keys[space.key(space.setting(candidate.point))] += 1
        self.candidates.append(candidate)
        self.pending = np.vstack([self.pending, candidate.point])
        if self._request.gate:
            self._request.gate.take(candidate.point)

    def replicate(self, row: int, why: str) -> bool:
        """Takes a result's own setting again, if that may be handed out."""
        space = self._task.space
        point = space.snap(self._dataset.points[row])
        if not self._dataset.valid[row] or not self._task.region.allows(point) or not self._may_repeat(point):
            return False
        if not (self._request.gate or np.allclose(self._task.problem.at_operating_points(point[None]), point, 0, 1e-9)):
            return False
        if self._request.gate and not self._request.gate.allows(point):
            return False
        self.add(Candidate(point, why, replicate=True), "replicate")
        return True

    def add(
        self,
        candidate: Candidate,
        kind: Kind,
        centre: int | None = None,
        radius: float = 0.0,
        turn: Array | None = None,
    ) -> None:
        self._append(candidate)
        ticket = self._request.issued + len(self.candidates)
        if centre is None:
            self.steps.append(Step(ticket=ticket, kind=kind))
            return
        offset = (candidate.point - self._dataset.points[centre]) * ~self._task.space.categorical
        length = float(np.linalg.norm(offset if turn is None else offset @ turn))
        number = int(self._dataset.numbers[centre])
        self.steps.append(Step(ticket=ticket, kind=kind, centre=number, radius=radius, length=length))

    @property
    def taken(self) -> Array:
        """The points that have been run, are out, or were added in this ask."""
        return np.vstack([self._dataset.attempted, self.pending])

    def since(self, *kinds: Kind) -> int:
        """How many steps have followed the last of these kinds."""
        return next((i for i, step in enumerate(reversed(self.steps)) if step.kind in kinds), len(self.steps))
