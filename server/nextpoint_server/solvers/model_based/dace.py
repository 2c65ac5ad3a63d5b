"""Design and analysis of computer experiments: the one-shot strategy in Trosset and Torczon (1997) §5."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.fields import Whole
from nextpoint_server.solvers.contract import ModelSolver, Options, Proposal, Request, State
from nextpoint_server.solvers.model_based.kriging_models import KrigingModels
from nextpoint_server.solvers.model_based.observations import observe, offer_design, random_hypercube
from nextpoint_server.solvers.shared.candidate_list import CandidateList
from nextpoint_server.solvers.shared.report import incumbent

_LARGEST_DESIGN = 10_000
_MOST_MODELLED = 400


class DaceOptions(Options):
    design_size: Annotated[Annotated[int, Field(ge=0, le=_LARGEST_DESIGN)] | None, Whole] = Field(
        None,
        description="The points of the Latin hypercube; 0 relies on imported results. Left out, all of the budget but "
        "the last point, or 10n if there is no budget.",
    )


class DaceState(State):
    began: int | None = None
    """The last ticket used before the design; None until then."""
    size: int = 0
    drawn: int = 0
    checked: bool = False
    """The model's optimum has gone out."""


class Dace(ModelSolver[DaceOptions, DaceState]):
    """One Latin hypercube, one kriging model, and one last experiment at that model's minimum.

    The whole design can run at once; the last point waits for all of it. If the budget sized the design and is raised
    afterwards, another round spends the difference. Measured constraints get models of their own.
    """

    options_type = DaceOptions
    state_type = DaceState
    most_parameters = 100

    def objection(self) -> str | None:
        size, budget = self.options.design_size, self.task.budget
        if size is not None and budget is not None and size >= budget:
            return f"needs one point after its design of {size}; raise the budget above that, or lower design_size"
        return None

    def start(self) -> DaceState:
        return DaceState()

    def propose(self, state: DaceState, request: Request) -> Proposal[DaceState]:
        task, chosen = self.task, CandidateList(self.task, request)
        # What the budget leaves for a design, with the last point set aside.
        left = None if task.budget is None else max(task.budget - request.issued - 1, 0)
        if state.began is None:
            state = self._round(request, left)
        if left != 0:
            state = self._drawn(state, chosen)
        if chosen.candidates or len(request.dataset().pending):
            return Proposal(state, chosen.candidates)
        if not state.checked and (seen := observe(task, request.dataset(), _MOST_MODELLED)):
            checked = chosen.offer(KrigingModels(task, seen).local_minimum(), "model optimum")
            state = state.model_copy(update={"checked": checked})
        if not chosen.candidates and left and self.options.design_size is None:
            state = self._drawn(self._round(request, left), chosen)
        stop = "converged" if len(request.dataset()) > 1 else "exhausted"
        return Proposal(state, chosen.candidates, None if chosen.candidates else stop)

    def _round(self, request: Request, left: int | None) -> DaceState:
        usual = 10 * self.task.dimension if left is None else min(left, _LARGEST_DESIGN)
        size = self.options.design_size
        return DaceState(began=request.issued, size=usual if size is None else size)

    def _drawn(self, state: DaceState, chosen: CandidateList) -> DaceState:
        """Offers the design's next points. It is drawn anew each time, from the same random numbers."""
        if state.drawn == state.size:
            return state
        task = self.task
        design = task.space.spread(random_hypercube(state.size, task.dimension, task.rng(state.began or 0, 1)))
        return state.model_copy(update={"drawn": offer_design(task, chosen, design, state.drawn, "Latin hypercube")})

    def describe(self, state: DaceState, dataset: Dataset) -> dict[str, Any]:
        report: dict[str, Any] = {"design_size": state.size, "design_handed_out": state.drawn}
        if seen := observe(self.task, dataset, _MOST_MODELLED):
            report |= {"incumbent": incumbent(self.task, dataset, seen.incumbent_row)}
            report |= KrigingModels(self.task, seen).report()
        return report
