"""What a solver is. To add one, subclass `ModelSolver` or `IteratingSolver` and add a line to `registry`.

Solvers work on the unit cube and minimize. They keep nothing between requests but their `State`, and take
random numbers only from the generator that they are given. The driver rounds each point, keeps it within the
known constraints and never hands it out twice, so a solver that ignores all three is still safe.

Write `import scipy` and call `scipy.linalg.solve(...)`: submodules then load only in the process that uses them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from nextpoint_server.acquisition.gate import Gate
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Strict
from nextpoint_server.problem.task import Task


class Options(Strict):
    """A solver's options, each with a default, a range and a description. None means "derived from the study"."""


class WrappedOptions(Options):
    """Derive an iterating solver's options from this, and it need not look at measured constraints.

    In a study that has some, `Constrained` wraps the solver and folds them into each `Evaluation.value`.
    """

    constraint_handling: Literal["augmented-lagrangian", "penalty", "barrier"] = Field(
        "augmented-lagrangian",
        description="How measured constraints enter the search. A barrier keeps it on their feasible side.",
    )
    penalty_weight: float = Field(
        30.0,
        ge=1,
        le=1e6,
        description="The first weight of measured constraints. The search starts about 1/weight of a range from them.",
    )
    penalty_growth: float = Field(4.0, ge=1.5, le=100, description="The factor by which that weight grows.")
    penalty_exponent: float = Field(
        2.0, ge=1, le=2, description='The power of a violation when `constraint_handling` is "penalty".'
    )


class State(BaseModel):
    """Stored as JSON. Changing a released state's fields needs a new `state_version` and an `upgrade_state`."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="constants")


OptionsT = TypeVar("OptionsT", bound=Options)
StateT = TypeVar("StateT", bound=State)


class Solver(ABC, Generic[OptionsT, StateT]):
    """The first line of a subclass's docstring is its summary in the API and the docs."""

    options_type: ClassVar[type[Options]]
    state_type: ClassVar[type[State]]
    state_version: ClassVar[int] = 1
    takes_categories: ClassVar[bool] = False
    """And parameters that exist only `when` a test holds."""
    takes_candidates: ClassVar[bool] = False
    learns_order: ClassVar[bool] = False
    """Choices that are all numbers reach it on ordered axes, as long as the results bear that out."""
    takes_several_objectives: ClassVar[bool] = False
    takes_sources: ClassVar[bool] = False
    """Levels of fidelity, and earlier studies."""
    explores: ClassVar[bool] = False
    """It needs no objective."""
    takes_measured_constraints: ClassVar[bool] = True
    takes_given_inputs: ClassVar[bool] = False
    """Its dataset then has results wherever the bounds and pins now lie, and no outliers; else it `is_raw`."""
    runs_rigs: ClassVar[bool] = False
    """It takes conditions and drift, which its dataset takes out of the results, and heeds `Request.gate`."""
    most_parameters: ClassVar[int | None] = None
    quick: ClassVar[bool] = False
    """A point costs next to nothing, so it is not worth a trip to a worker process."""

    def __init__(self, task: Task, options: OptionsT) -> None:
        self.task = task
        self.options = options

    def objection(self) -> str | None:
        """Why it cannot run this study with these options, and the remedy, beyond what the flags above say."""
        return None

    def upgrade_state(self, stored: dict[str, Any], version: int) -> dict[str, Any]:
        """An older release's state in today's form."""
        raise ValueError(f"its state has version {version}, and this release reads version {self.state_version}")

    def reordered(self, state: StateT) -> StateT:
        """For one that `learns_order` or `runs_rigs`: its state once that order or a `hold` has changed the axes."""
        return state

    def describe(self, state: StateT, dataset: Dataset) -> dict[str, Any]:
        """What the method knows now, as JSON data in the user's units and sign."""
        return {}


@dataclass(frozen=True)
class Candidate:
    point: Array
    why: str
    replicate: bool = False
    """Measure it even if it has been measured before."""
    level: int | None = None
    """Of fidelity, if it is not the truth."""


@dataclass(frozen=True)
class Request:
    count: int
    issued: int
    """The last ticket used. The candidates of this proposal get the next ones, in order."""
    rng: np.random.Generator
    dataset: Callable[[], Dataset]
    """Reads the results, at a cost that grows with the study."""
    is_new: Callable[..., bool]
    """Whether no trial has this point, after rounding; at a level of fidelity, if one follows."""
    gate: Gate | None = None
    """Under safe limits or `max_change`. The driver replaces a point that has not passed it."""
    level: int | None = None
    """Of fidelity, if the ask holds one."""
    remaining: Fraction | None = None
    """Of the budget, in experiments of the truth."""
    may_repeat: bool = True
    """False for a point that settles what the ask shares."""


@dataclass(frozen=True)
class Proposal(Generic[StateT]):
    state: StateT
    candidates: Sequence[Candidate]
    """Up to `count`. Fewer means that the method needs outstanding results, or has stopped."""
    stop: str | None = None


class ModelSolver(Solver[OptionsT, StateT]):
    """A function of state, results and pending points. Results come in any order and may be corrected."""

    @abstractmethod
    def start(self) -> StateT:
        """Also called after an amendment of the problem, when there may be results already."""

    @abstractmethod
    def propose(self, state: StateT, request: Request) -> Proposal[StateT]:
        """A candidate that is unsafe or not new is replaced by a random one."""


class Evaluation(State):
    """The answer for one point of a batch.

    Keep these in the state whole, rather than their values: the driver finds them there, and restarts the solver
    if one is corrected.
    """

    point: list[float]
    """As handed out: after rounding and projection, so not always the point that was asked for."""
    value: float
    """What to minimize: `objective`, or the merit that a wrapper puts in its place. Infinite if there is none."""
    objective: float
    residuals: list[float]
    """One for each of `problem.measured`; infinite if the trial failed."""
    ticket: int | None
    """None for a point rejected without an experiment."""

    @property
    def x(self) -> Array:
        return np.array(self.point)

    @property
    def failed(self) -> bool:
        return math.isinf(self.objective)


@dataclass(frozen=True)
class Batch:
    """Independent points, which go out together."""

    points: Sequence[Array] | Array
    why: str
    replicate: bool = False
    """Measure each point anew, even one that was measured before or that the batch repeats."""
    project: bool = True
    """Move a point that is out of bounds or breaks a known constraint to the nearest safe one; else reject it."""


@dataclass(frozen=True)
class Stop(Generic[StateT]):
    state: StateT
    reason: str = "converged"


Iteration = Generator[Batch, list[Evaluation], StateT | Stop[StateT]]


class IteratingSolver(Solver[OptionsT, StateT]):
    """One iteration as a generator. It is replayed on every ask, so keep it short and the state bounded."""

    @abstractmethod
    def start(self, origin: Array) -> StateT:
        """`origin` is safe: the best result so far, else the user's start, else the centre."""

    def start_elsewhere(self, state: StateT, rng: np.random.Generator) -> StateT | Stop[StateT]:
        """For when every trial around the start has failed, so that nothing tells up from down."""
        elsewhere = self.task.region.sample(1, rng)
        return self.start(elsewhere[0]) if len(elsewhere) else Stop(state)

    def resume(self, state: StateT, origin: Array, step: float) -> StateT:
        """A wrapper has changed what values mean, and expects the new minimum within `step` of `origin`.

        Starting anew is always right. Starting with steps no longer than `step` saves experiments.
        """
        return self.start(origin)

    @abstractmethod
    def iterate(self, state: StateT, rng: np.random.Generator) -> Iteration[StateT]:
        """Yield batches, receive their evaluations in order, and return the next state."""
