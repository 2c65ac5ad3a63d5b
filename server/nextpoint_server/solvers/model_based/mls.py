"""Holmström's model-based method (2000, §4)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Whole
from nextpoint_server.solvers.contract import ModelSolver, Options, Proposal, Request, State
from nextpoint_server.solvers.model_based.lattice import Lattice
from nextpoint_server.solvers.model_based.observations import (
    Observations,
    distance_from,
    merit_of,
    observe,
    offer_design,
    offer_farthest,
    tried,
)
from nextpoint_server.solvers.shared.candidate_list import CandidateList
from nextpoint_server.solvers.shared.report import incumbent, lengths
from nextpoint_server.surrogates.classical.moving_least_squares import moving_least_squares
from nextpoint_server.surrogates.designs.sphere import sphere_design

_MOST_MODELLED = 1000
_FINEST_MESH = 1e-6


class MlsOptions(Options):
    exploration: float = Field(
        0.0,
        ge=0,
        le=1,
        description="λ: the share of points that go farthest from all others, rather than to the model's optimum.",
    )
    design_size: Annotated[Annotated[int, Field(ge=2, le=300)] | None, Whole] = Field(
        None, description="The first points: the centre, and the rest on a sphere. Left out, 2n+2."
    )
    radius: float = Field(1 / 3, gt=0, le=0.5, description="That sphere's radius, as a share of the ranges.")
    levels: Annotated[Annotated[int, Field(ge=2, le=10_001)], Whole] = Field(
        11, description="The grid's values for each parameter."
    )


class MlsState(State):
    mesh: float
    drawn: int = 0
    """Of the design."""
    searched: int = 0


class MovingLeastSquares(ModelSolver[MlsOptions, MlsState]):
    """Searches a grid for the optimum of a locally weighted plane, or for the point farthest from all others.

    The thesis defines λ only at 0 and 1; between them it is here the share of exploring points. A grid too large to
    list is sampled and descended, and one that is used up is halved. Measured constraints get models of their own.
    """

    options_type = MlsOptions
    state_type = MlsState
    most_parameters = 30

    def start(self) -> MlsState:
        return MlsState(mesh=1 / (self.options.levels - 1))

    def propose(self, state: MlsState, request: Request) -> Proposal[MlsState]:
        task, dataset, chosen = self.task, request.dataset(), CandidateList(self.task, request)
        seen = observe(task, dataset, _MOST_MODELLED)
        size = self.options.design_size or 2 * task.dimension + 2
        drawn = size if not state.drawn and seen and len(seen.points) >= size else state.drawn
        if drawn < size:
            directions = np.vstack([np.zeros(task.dimension), sphere_design(size - 1, task.dimension, task.rng())])
            drawn = offer_design(task, chosen, 0.5 + self.options.radius * directions, drawn, "sphere design")
            drawn = size if drawn == len(directions) else drawn
        mesh, searched = state.mesh, state.searched
        while chosen.room:
            lattice, wanted, share = Lattice(task, mesh), chosen.room, self.options.exploration
            exploring = math.floor(share * (searched + wanted)) - math.floor(share * searched)
            if seen and exploring < wanted:
                ranked = lattice.ranked(_merit(seen), seen.incumbent, request.rng)
                chosen.offer_until(wanted - exploring, ranked, "model optimum")
            if chosen.room:
                known = tried(dataset, chosen)
                ranked = lattice.ranked(_nearness(known), task.space.start(), request.rng)
                offer_farthest(chosen, ranked, known, chosen.room, "farthest point")
            searched += wanted - chosen.room
            if chosen.room == wanted and mesh < _FINEST_MESH:
                chosen.leave_rest_to_driver()
            elif chosen.room == wanted:
                mesh /= 2
        return Proposal(MlsState(mesh=mesh, drawn=drawn, searched=searched), chosen.candidates)

    def describe(self, state: MlsState, dataset: Dataset) -> dict[str, Any]:
        task = self.task
        seen = observe(task, dataset, _MOST_MODELLED)
        report: dict[str, Any] = {
            "mesh": lengths(task.space, seen.incumbent if seen else task.space.start(), state.mesh)
        }
        if seen and len(ranked := Lattice(task, state.mesh).ranked(_merit(seen), seen.incumbent, task.rng())):
            report |= {
                "incumbent": incumbent(task, dataset, seen.incumbent_row),
                "modelled_points": len(seen.points),
                "model_optimum": task.space.setting(ranked[0]),
            }
        return report


def _merit(seen: Observations) -> Callable[[Array], Array]:
    return lambda points: merit_of(moving_least_squares(seen.points, seen.values, points))


def _nearness(known: Array) -> Callable[[Array], Array]:
    distance = distance_from(known)
    return lambda points: -distance(points)
