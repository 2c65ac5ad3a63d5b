"""The framework's options, and the direct search that they choose."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import Field

from nextpoint_server.problem.fields import Whole
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import IteratingSolver, Options
from nextpoint_server.solvers.direct.hooke_jeeves import HookeJeeves
from nextpoint_server.solvers.direct.nelder_mead import NelderMead
from nextpoint_server.solvers.direct.one_at_a_time import OneAtATime
from nextpoint_server.surrogates.classical.radial_basis import Kernel


class PenaltyBarrierOptions(Options):
    gradient: Literal["spsa", "fdsa"] = Field("spsa", description="The method that finds a first feasible point.")
    search: Literal["nelder-mead", "hooke-jeeves", "one-at-a-time"] = Field(
        "nelder-mead", description="The method that moves each sample onto its surface, and descends from the barrier."
    )
    direction: Literal["covariance", "convex-hull"] | None = Field(
        None,
        description="Where to sample next: along curves, or outward from the samples' hull. "
        "Left out, curves for two parameters and the hull for more.",
    )
    samples: Annotated[int, Whole] = Field(40, ge=1, le=500, description="The most samples of one level surface.")
    spacing: float = Field(
        0.06,
        ge=1e-4,
        le=0.5,
        description="Between the first surface's samples where it is flat, as a share of a range.",
    )
    window: Annotated[int, Whole] = Field(
        3, ge=3, le=50, description="How many samples give a curve's direction. More smooth out noise, and corners too."
    )
    surface_tolerance: float = Field(
        0.1, ge=1e-4, le=0.5, description="How far a sample may lie off its surface, as a share of the spacing."
    )
    sampling_share: float = Field(
        0.2, gt=0, le=1, description="The share of the budget that the samples of one surface may cost."
    )
    step: float = Field(0.2, gt=0, le=0.5, description="The first descent's step, as a share of each range.")
    barrier_weight: float = Field(
        0.01, gt=0, le=0.25, description="How hard the samples repel a descent. 0.01 holds it a tenth of a step away."
    )
    level_gain: float | None = Field(
        None,
        gt=0,
        description="The gain in the objective that starts the next level. Left out, a descent runs until it settles.",
    )
    x_tolerance: float = Field(1e-4, ge=1e-9, lt=1, description="Converged below this step, as a share of each range.")
    kernel: Kernel = Field("thin-plate", description="The radial basis function of the surfaces' models.")
    model_tolerance: float = Field(
        1e-3, gt=0, lt=1, description="A model gets centres until it leaves this share of the variance unexplained."
    )


_SEARCHES: dict[str, type[IteratingSolver[Any, Any]]] = {
    "nelder-mead": NelderMead,
    "hooke-jeeves": HookeJeeves,
    "one-at-a-time": OneAtATime,
}


def direct_search(task: Task, options: PenaltyBarrierOptions, step: float) -> IteratingSolver[Any, Any]:
    kind, step = _SEARCHES[options.search], min(step, 0.5)
    return kind(task, kind.options_type.read({"step": step, "x_tolerance": step / 100}))
