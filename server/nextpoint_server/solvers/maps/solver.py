"""The solver's face: its options, and what it tells of itself."""

from __future__ import annotations

from nextpoint_server.solvers.contract import ModelSolver, Options, Proposal, Request
from nextpoint_server.solvers.maps.pareto import propose_for_front
from nextpoint_server.solvers.maps.planner import Planner
from nextpoint_server.solvers.maps.state import MapsState


class Maps(ModelSolver[Options, MapsState]):
    """Model-assisted pattern search: global and local kriging models choose the points, and a poll backs them up."""

    options_type = Options
    state_type = MapsState
    takes_categories = True
    takes_several_objectives = True

    def start(self) -> MapsState:
        return MapsState()

    def propose(self, state: MapsState, request: Request) -> Proposal[MapsState]:
        if len(self.task.problem.objectives) > 1:
            return propose_for_front(self.task, state, request)
        return Planner(self.task, state, request).proposal()
