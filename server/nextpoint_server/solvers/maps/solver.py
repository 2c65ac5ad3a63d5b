"""The solver's face: its options, and what it tells of itself."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import ModelSolver, Proposal, Request
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.exploring import Explorer
from nextpoint_server.solvers.maps.guidance import Guidance
from nextpoint_server.solvers.maps.options import MapsOptions
from nextpoint_server.solvers.maps.pareto.planner import FrontPlanner
from nextpoint_server.solvers.maps.pareto.summary import front_summary
from nextpoint_server.solvers.maps.planner import Planner
from nextpoint_server.solvers.maps.state import MapsState
from nextpoint_server.solvers.maps.summary import summary


class Maps(ModelSolver[MapsOptions, MapsState]):
    """Model-assisted pattern search: global and local kriging models choose the points, and a poll backs them up."""

    options_type = MapsOptions
    state_type = MapsState
    state_version = 2
    takes_given_inputs = True
    takes_categories = True
    runs_rigs = True
    takes_candidates = True
    learns_order = True
    takes_several_objectives = True
    explores = True
    takes_sources = True

    def start(self) -> MapsState:
        return MapsState()

    def upgrade_state(self, stored: dict[str, Any], version: int) -> dict[str, Any]:
        if version != 1:
            return super().upgrade_state(stored, version)
        # Its tunings only saved time, and the models find them again.
        return {name: value for name, value in stored.items() if name != "tunings"}

    def reordered(self, state: MapsState) -> MapsState:
        return state.model_copy(update={"tunings": {}, "valleys": {}, "source_tunings": {}, "surveys": {}})

    def propose(self, state: MapsState, request: Request) -> Proposal[MapsState]:
        if self.task.problem.has_sources:
            return Guidance(self.task, self.options, state, request, _search).proposal()
        return _search(self.task, self.options, state, request)

    def describe(self, state: MapsState, dataset: Callable[[], Dataset]) -> dict[str, Any]:
        if self.task.problem.definition.explore:
            return {}
        if len(self.task.problem.objectives) > 1:
            return front_summary(self.task, dataset())
        return summary(self.task, self.options, state, dataset())


def _search(task: Task, options: MapsOptions, state: MapsState, request: Request) -> Proposal[MapsState]:
    if task.problem.definition.explore:
        return Explorer(task, options, state, request).proposal()
    if len(task.problem.objectives) > 1:
        return FrontPlanner(task, options, state, request).proposal()
    return Planner(AskContext(task, options, state, request)).proposal()
