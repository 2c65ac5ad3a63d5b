"""Model-assisted grid search: figure 2 and §5 of Trosset and Torczon (1997)."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Whole
from nextpoint_server.solvers.contract import ModelSolver, Options, Proposal, Request, State
from nextpoint_server.solvers.model_based.kriging_models import KrigingModels
from nextpoint_server.solvers.model_based.lattice import Lattice
from nextpoint_server.solvers.model_based.observations import (
    observe,
    offer_design,
    offer_farthest,
    random_hypercube,
    tried,
)
from nextpoint_server.solvers.shared.candidate_list import CandidateList
from nextpoint_server.solvers.shared.report import incumbent, lengths

_MOST_MODELLED = 150


class GridSearchOptions(Options):
    design_size: Annotated[Annotated[int, Field(ge=2, le=10_000)] | None, Whole] = Field(
        None, description="N, the points of the first Latin hypercube. Left out, 2n+1: the papers' 5 for two."
    )
    x_tolerance: float = Field(
        1e-5, ge=1e-6, lt=0.1, description="Converged below this mesh, as a share of each range."
    )


class MagsOptions(GridSearchOptions):
    mesh: float = Field(
        math.pi / 80, ge=1e-4, le=1, description="The first grid's spacing, as a share of each range: π/2 in 40."
    )


class GridSearchState(State):
    mesh: float
    drawn: int = 0
    """Of the design."""
    searched: int = 0
    """Points chosen by a model."""


_OptionsT = TypeVar("_OptionsT", bound=GridSearchOptions)


class GridSearch(ModelSolver[_OptionsT, GridSearchState]):
    """Figure 2: a design, then the oracle's points, on a grid that is halved once the core pattern has failed."""

    state_type = GridSearchState
    most_parameters = 100

    @abstractmethod
    def search(self, state: GridSearchState, models: KrigingModels, chosen: CandidateList, request: Request) -> None:
        """Step 4(a)(i), for as many points as there is room for."""

    def propose(self, state: GridSearchState, request: Request) -> Proposal[GridSearchState]:
        task, dataset, chosen = self.task, request.dataset(), CandidateList(self.task, request)
        seen = observe(task, dataset, _MOST_MODELLED)
        size = self.options.design_size or 2 * task.dimension + 1
        if not state.drawn and seen and len(seen.points) >= size:
            state = state.model_copy(update={"drawn": size})
        if state.drawn < size:
            design = Lattice(task, state.mesh).nearest(random_hypercube(size, task.dimension, task.rng()))
            state = state.model_copy(
                update={"drawn": offer_design(task, chosen, design, state.drawn, "Latin hypercube")}
            )
        if chosen.room and seen:
            mesh = self._refined(state.mesh, seen.incumbent, request)
            if mesh < self.options.x_tolerance and mesh < state.mesh:
                return Proposal(state, chosen.candidates, "converged")
            state, before = state.model_copy(update={"mesh": mesh}), chosen.room
            self.search(state, KrigingModels(task, seen), chosen, request)
            state = state.model_copy(update={"searched": state.searched + before - chosen.room})
        if chosen.room:
            spare = Lattice(task, state.mesh).nearest(task.region.sample(4 * chosen.room + 100, request.rng))
            offer_farthest(chosen, spare, tried(dataset, chosen), chosen.room, "space-filling point")
            chosen.leave_rest_to_driver()
        return Proposal(state, chosen.candidates)

    def _refined(self, mesh: float, centre: Array, request: Request) -> float:
        """Step 4(b), for as long as the whole core pattern is in and the incumbent still stands."""
        task, pending = self.task, request.dataset().pending

        def open_(point: Array) -> bool:
            if (safe := task.region.project(point)) is None:
                return False
            return request.is_new(safe) or bool(np.any(np.all(np.abs(pending - safe) < 1e-9, axis=1)))

        while not any(map(open_, self.core(Lattice(task, mesh), centre))):
            mesh /= 2
            if mesh < self.options.x_tolerance:
                break
        return mesh

    def core(self, lattice: Lattice, point: Array) -> Array:
        """A user's start or own result may lie off the grid. The nearest grid point then stands for it."""
        centre = lattice.nearest(point)
        return np.vstack([centre, lattice.core(centre)])

    def describe(self, state: GridSearchState, dataset: Dataset) -> dict[str, Any]:
        task = self.task
        seen = observe(task, dataset, _MOST_MODELLED)
        report: dict[str, Any] = {
            "mesh": lengths(task.space, seen.incumbent if seen else task.space.start(), state.mesh)
        }
        if seen:
            report |= {"incumbent": incumbent(task, dataset, seen.incumbent_row)} | KrigingModels(task, seen).report()
        return report


class Mags(GridSearch[MagsOptions]):
    """Measures the grid point nearest a kriging model's minimum, and halves the grid when that stops helping.

    The paper takes one point at a time and has only bounds. Here further workers get the core patterns and then the
    grid's next best points, and measured constraints get models of their own.
    """

    options_type = MagsOptions

    def start(self) -> GridSearchState:
        return GridSearchState(mesh=self.options.mesh)

    def search(self, state: GridSearchState, models: KrigingModels, chosen: CandidateList, request: Request) -> None:
        lattice, best, optimum = Lattice(self.task, state.mesh), models.seen.incumbent, models.local_minimum()
        around = self.core(lattice, optimum)
        chosen.offer(around[0], "model optimum")
        around = around[np.argsort(np.linalg.norm(around - optimum, axis=1), kind="stable")]
        chosen.offer_until(chosen.room, around, "beside the model optimum")
        if chosen.room:
            core = self.core(lattice, best)
            chosen.offer_until(chosen.room, core[np.argsort(models.merit(core), kind="stable")], "core pattern")
        if chosen.room:
            chosen.offer_until(chosen.room, lattice.ranked(models.merit, best, request.rng), "next best on the model")
