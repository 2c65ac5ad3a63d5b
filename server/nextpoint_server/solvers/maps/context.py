"""What one ask knows, with the models that its points share. A model is fitted when it is first needed."""

from __future__ import annotations

import functools

import numpy as np

from nextpoint_server.analysis.best import Estimate, estimate
from nextpoint_server.data.noise import is_noisy
from nextpoint_server.data.readings import Readings, without_outliers
from nextpoint_server.models.global_model import GlobalModel
from nextpoint_server.models.local_metric import LocalMetric
from nextpoint_server.models.local_model import LocalModel
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import Request
from nextpoint_server.solvers.maps.global_search import GlobalSearch
from nextpoint_server.solvers.maps.local.search import LocalSearch
from nextpoint_server.solvers.maps.local.trust import Trust, trust_around
from nextpoint_server.solvers.maps.options import MapsOptions
from nextpoint_server.solvers.maps.sampled_search import SampledSearch
from nextpoint_server.solvers.maps.state import Kind, MapsState
from nextpoint_server.solvers.maps.step_log import StepLog

_MOST_REMEMBERED = 300
# In the cube.
_LEAP = 0.2


class AskContext:
    def __init__(self, task: Task, options: MapsOptions, state: MapsState, request: Request) -> None:
        self.task, self.options, self.request = task, options, request
        self.dataset = without_outliers(request.dataset())
        self.log = StepLog(task, request, self.dataset, state.steps)
        self.abandoned, self.checks = list(state.abandoned), list(state.checks)
        self.rival = state.rival
        self.noisy = is_noisy(task, self.dataset)
        """None while that is an open question."""
        self._tunings, self._valleys = dict(state.tunings), dict(state.valleys)
        self._locals: dict[int, LocalSearch] = {}

    def state(self) -> MapsState:
        return MapsState(
            steps=self.log.steps[-_MOST_REMEMBERED:],
            abandoned=self.abandoned[-_MOST_REMEMBERED:],
            rival=self.rival,
            checks=self.checks,
            tunings=self._tunings,
            valleys=self._valleys,
        )

    @property
    def can_model(self) -> bool:
        responses = np.hstack([self.dataset.objectives, self.dataset.residuals])
        return len(responses) >= 3 and bool(np.any(responses != responses[0]))

    @functools.cached_property
    def readings(self) -> Readings:
        return Readings(self.task, self.dataset, bool(self.noisy))

    @functools.cached_property
    def overview(self) -> GlobalModel:
        return GlobalModel(self.readings, self._tunings)

    @functools.cached_property
    def global_search(self) -> GlobalSearch:
        search = SampledSearch if self.readings.formula else GlobalSearch
        return search(self.overview, self.request.rng, self.request.gate)

    @functools.cached_property
    def estimate(self) -> Estimate:
        return estimate(self.readings, self.overview, self._tunings)

    def local(self, centre: int, kind: Kind = "local") -> LocalSearch:
        """Around the result in this row."""
        if centre not in self._locals:
            if kind == "local":
                self._follow_leap(centre)
            metric = LocalMetric(self.task.space, self._valleys.get(kind))
            model = LocalModel(self.readings, centre, self._tunings, kind, metric, reach=self.trust(centre).radius)
            # Along a limit, the objective's own curvature says little about the valley.
            if metric.adapts and not self.readings.limits and isinstance(model.objective, WarpedGP):
                self._valleys[kind] = metric.adapted(self.readings.points[model.rows], model.objective.mean)
            self._locals[centre] = LocalSearch(model)
        return self._locals[centre]

    def begin_rival(self, row: int) -> None:
        self.rival = int(self.dataset.numbers[row])
        self._forget("rival")

    def _follow_leap(self, centre: int) -> None:
        """If the best result has leapt to another basin, the valley's shape and the tunings no longer hold."""
        dataset = self.dataset
        last = next((step for step in reversed(self.log.steps) if step.kind == "local"), None)
        if last is None or dataset.numbers[centre] == last.centre or dataset.tickets[centre] == last.ticket:
            return
        before = dataset.points[dataset.numbers == last.centre]
        made_by = next((step.kind for step in self.log.steps if step.ticket == dataset.tickets[centre]), None)
        leap = self.readings.distances(dataset.points[centre, None], before).min(initial=np.inf)
        if made_by != "local" and leap > _LEAP:
            self._forget("local")
            if made_by == "rival" and "rival" in self._valleys:
                self._valleys["local"] = self._valleys["rival"]

    def _forget(self, kind: Kind) -> None:
        self._valleys.pop(kind, None)
        for key in [key for key in self._tunings if key.startswith(kind)]:
            del self._tunings[key]

    def cycle(self, centre: int) -> int:
        """What a new slope costs at the result in this row."""
        return self.task.region.freedom(self.task.space.snap(self.dataset.points[centre])) + 1

    def trust(self, centre: int) -> Trust:
        return trust_around(self.dataset, centre, self.log.steps, self.request.issued, self.options.radius)
