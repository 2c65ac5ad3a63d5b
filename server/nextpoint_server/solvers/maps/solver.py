"""The solver's face: its options, and what it tells of itself."""

from __future__ import annotations

from typing import Any

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.solvers.contract import ModelSolver, Proposal, Request
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.multi_source import MultiSource
from nextpoint_server.solvers.maps.options import MapsOptions
from nextpoint_server.solvers.maps.planner import Planner
from nextpoint_server.solvers.maps.state import MapsState
from nextpoint_server.solvers.maps.summary import front_summary, summary


class Maps(ModelSolver[MapsOptions, MapsState]):
    """Model-assisted pattern search: Gaussian processes choose the points, and a poll backs them up."""

    options_type = MapsOptions
    state_type = MapsState
    state_version = 3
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
        if version not in (1, 2):
            return super().upgrade_state(stored, version)
        # Hyperparameters only save time, and the models find them again.
        kept = {name: value for name, value in stored.items() if name in MapsState.model_fields}
        surveys = {level: self.upgrade_state(state, version) for level, state in stored.get("surveys", {}).items()}
        return kept | {"local_metrics": stored.get("valleys", {}), "surveys": surveys}

    def reordered(self, state: MapsState) -> MapsState:
        by_axes = "hyperparameters", "local_metrics", "source_hyperparameters", "surveys"
        return state.model_copy(update={name: {} for name in by_axes})

    def propose(self, state: MapsState, request: Request) -> Proposal[MapsState]:
        if self.task.problem.has_sources:
            return MultiSource(self.task, self.options, state, request).proposal()
        return Planner(AskContext(self.task, self.options, state, request)).proposal()

    def describe(self, state: MapsState, dataset: Dataset) -> dict[str, Any]:
        if self.task.problem.definition.explore:
            return {}
        if self.task.problem.is_robust or self.task.problem.operating:
            return {"noisy": dataset.noisy}
        return front_summary(dataset) if self.task.problem.objectives[1:] else summary(self.options, state, dataset)
