"""What one ask knows, with the models that its points share. A model is fitted when it is first needed."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from nextpoint_server.acquisition.domain import Domain
from nextpoint_server.analysis.best import Incumbent, incumbent
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.global_model import GlobalModel
from nextpoint_server.models.local_metric import LocalMetric
from nextpoint_server.models.local_model import LocalModel
from nextpoint_server.models.operating_model import OperatingModel
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import Request
from nextpoint_server.solvers.maps import design
from nextpoint_server.solvers.maps.local.search import LocalSearch
from nextpoint_server.solvers.maps.local.trust import Trust, trust_around
from nextpoint_server.solvers.maps.options import MapsOptions
from nextpoint_server.solvers.maps.state import Kind, MapsState
from nextpoint_server.solvers.maps.step_log import StepLog

_MOST_REMEMBERED = 300
# In the cube.
_LEAP = 0.2


class AskContext:
    def __init__(self, task: Task, options: MapsOptions, state: MapsState, request: Request) -> None:
        self.task, self.options, self.request = task, options, request
        self.dataset, self._state = request.dataset(), state
        self.log = StepLog(task, request, self.dataset, state.steps)
        self.abandoned, self.checks, self.rival = list(state.abandoned), list(state.checks), state.rival
        self._hyperparameters, self._metrics = dict(state.hyperparameters), dict(state.local_metrics)
        self._locals: dict[int, LocalSearch] = {}

    def state(self) -> MapsState:
        steps, abandoned = self.log.steps[-_MOST_REMEMBERED:], self.abandoned[-_MOST_REMEMBERED:]
        fields = {"steps": steps, "abandoned": abandoned, "rival": self.rival, "checks": self.checks}
        fields |= {"hyperparameters": self._hyperparameters, "local_metrics": self._metrics}
        return self._state.model_copy(update=fields)

    @property
    def budget(self) -> float:
        return np.inf if self.request.remaining is None else self.task.budget or np.inf

    @property
    def remaining(self) -> float:
        """How many experiments the budget pays for, after the points of this ask so far."""
        return np.inf if self.request.remaining is None else int(self.request.remaining) - len(self.log.candidates)

    @property
    def is_last_batch(self) -> bool:
        return self.remaining <= self.log.room

    @functools.cached_property
    def overview(self) -> GlobalModel:
        return GlobalModel(self.dataset, self._hyperparameters)

    @functools.cached_property
    def unheld(self) -> OperatingModel:
        """The same for a study with operating points, and without the ask's hold."""
        return OperatingModel(self.dataset.view(self.task.problem.unheld), self._hyperparameters)

    @functools.cached_property
    def incumbent(self) -> Incumbent:
        return incumbent(self.overview, self._hyperparameters)

    def domain(self, constraints: Sequence[Constraint], closest: float) -> Domain:
        gate = self.request.gate
        return Domain(self.task, constraints, self.dataset.tried, closest, gate.safe if gate else None, gate)

    def fill_gap(self) -> bool:
        """Whether it has added a point far from all others."""
        return self.log.offer(self._gaps, "design", "space-filling point")

    @functools.cached_property
    def _gaps(self) -> Iterator[Array]:
        return design.gaps(self.task, self.log.taken, self.log.room, self.request.rng)

    def local(self, centre: int, kind: Kind = "local") -> LocalSearch:
        """Around the result in this row."""
        if centre not in self._locals:
            if kind == "local":
                self._follow_leap(centre)
            metric, reach = LocalMetric(self.task.space, self._metrics.get(kind)), self.trust(centre).radius
            model = LocalModel(self.dataset, centre, self._hyperparameters, kind, metric, reach=reach)
            # Along a limit, the objective's own curvature says little about the valley.
            if metric.adapts and not self.dataset.limits and model.objective.is_normal:
                self._metrics[kind] = metric.adapted(self.dataset.points[model.rows], model.objective.mean)
            self._locals[centre] = LocalSearch(model)
        return self._locals[centre]

    def begin_rival(self, row: int) -> None:
        self.rival = int(self.dataset.numbers[row])
        self._forget("rival")

    def _follow_leap(self, centre: int) -> None:
        """If the best result has leapt to another basin, the valley's shape and the hyperparameters no longer hold."""
        dataset = self.dataset
        last = next((step for step in reversed(self.log.steps) if step.kind == "local"), None)
        if last is None or dataset.numbers[centre] == last.centre or dataset.tickets[centre] == last.ticket:
            return
        before = dataset.points[dataset.numbers == last.centre]
        made_by = next((step.kind for step in self.log.steps if step.ticket == dataset.tickets[centre]), None)
        leap = self.dataset.distances(dataset.points[centre, None], before).min(initial=np.inf)
        if made_by != "local" and leap > _LEAP:
            self._forget("local")
            if made_by == "rival" and "rival" in self._metrics:
                self._metrics["local"] = self._metrics["rival"]

    def _forget(self, kind: Kind) -> None:
        self._metrics.pop(kind, None)
        for key in [key for key in self._hyperparameters if key.startswith(kind)]:
            del self._hyperparameters[key]

    def cycle(self, centre: int) -> int:
        """What a new slope costs at the result in this row."""
        return self.task.region.freedom(self.task.space.snap(self.dataset.points[centre])) + 1

    def trust(self, centre: int) -> Trust:
        return trust_around(self.dataset, centre, self.log.steps, self.request.issued, self.options.radius)
