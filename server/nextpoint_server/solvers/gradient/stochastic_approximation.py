"""The recursion that SPSA and FDSA share, as in Kurtdere (2009) §2.1.

The source leaves the gains to the user. Here `a` is calibrated from the first probes, as Spall advises, and kept below
what the measured curvature allows. The iterate itself is measured now and then, as only a measured point can be best.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Whole
from nextpoint_server.solvers.contract import (
    Batch,
    Evaluation,
    IteratingSolver,
    Iteration,
    State,
    Stop,
    WrappedOptions,
)
from nextpoint_server.solvers.shared.merit import Steps
from nextpoint_server.solvers.shared.poll import at_least_one_step
from nextpoint_server.surrogates.outliers import wild

_PATIENCE = 10
CALIBRATION_PAIRS = 4


class ApproximationOptions(WrappedOptions):
    a: float | None = Field(
        None, gt=0, description="Step k is a/(A+k)^alpha times the slope per range. Left out, it is calibrated."
    )
    A: float | None = Field(
        None, ge=0, le=1e9, description="Delays the decay of the steps. Left out, a tenth of the budget's iterations."
    )
    alpha: float = Field(0.602, ge=0, le=1, description="How fast the steps decay.")
    c: float | None = Field(
        None,
        ge=1e-9,
        le=0.5,
        description="Probes lie c/k^gamma of each range from the iterate. Left out, 0.05, or 0.1 in a noisy study.",
    )
    gamma: float = Field(0.101, ge=0, le=0.5, description="How fast the probes close in.")
    step: float | None = Field(
        None,
        gt=0,
        le=0.5,
        description="The first step that calibration aims at, as a share of a range. Left out, at most 0.2.",
    )
    max_step: float | None = Field(
        None, gt=0, le=1, description="The most that a step changes a parameter, as a share. Left out, twice `step`."
    )
    measure_every: Annotated[int, Whole] = Field(
        10, ge=1, le=10**6, description="The iterate itself is measured again after this many probes."
    )
    x_tolerance: float = Field(
        1e-6, ge=0, lt=1, description="Converged after ten steps in a row below this share of each range."
    )


class ApproximationState(State):
    iterate: list[float]
    """Not rounded, so that small steps add up on a stepped parameter."""
    step: float
    c: float
    stability: float
    """The source's A."""
    a: float | None = None
    k: int = 1
    curvature: float = 0.0
    overshoot: float = 0.0
    """The last step before capping, as a multiple of the cap."""
    small_steps: int = 0
    probes_since_measured: int | None = None
    """None before the first measurement."""
    last_good: list[float] | None = None
    results: list[Evaluation] = []
    """Those that weighed most in the calibration, so that a correction of one restarts the method."""


@dataclass(frozen=True)
class _Probes:
    """One row a pair."""

    slopes: Array
    """Each pair's estimate of the gradient; zero for a pair with a failure."""
    curvatures: Array
    """Second differences, if the iterate was measured too."""
    retreats: Array
    """For a pair with one failure, half the way to its other probe."""
    results: list[Evaluation]


_OptionsT = TypeVar("_OptionsT", bound=ApproximationOptions)


class Approximation(IteratingSolver[_OptionsT, ApproximationState]):
    state_type = ApproximationState
    quick = True

    @abstractmethod
    def _directions(self, rng: np.random.Generator, calibrating: bool) -> Array:
        """One row for each pair of probes."""

    @abstractmethod
    def _combined(self, rows: Array) -> Array:
        """One vector from the pairs' own."""

    @abstractmethod
    def _typical(self, sizes: Array) -> float:
        """The slope or curvature that the gain must suit, from the pairs' own."""

    @property
    @abstractmethod
    def _pairs(self) -> int: ...

    @property
    def _default_step(self) -> float:
        return 0.2

    def start(self, origin: Array) -> ApproximationState:
        options = self.options
        iterations = min((self.task.budget or math.inf) / (2 * self._pairs), 1000 if self.task.budget else 100)
        return ApproximationState(
            iterate=origin.tolist(),
            step=options.step or self._default_step,
            c=options.c or (0.1 if self.task.noisy else 0.05),
            stability=iterations / 10 if options.A is None else options.A,
            a=options.a,
        )

    def resume(self, state: ApproximationState, origin: Array, step: float) -> ApproximationState:
        fresh = self.start(origin)
        # Closer probes would drown in the noise.
        c = fresh.c if self.task.noisy else min(fresh.c, step / 8)
        return fresh.model_copy(update={"step": min(fresh.step, step), "c": c})

    def iterate(self, state: ApproximationState, rng: np.random.Generator) -> Iteration[ApproximationState]:
        since = state.probes_since_measured
        measured = since is None or since >= self.options.measure_every or state.small_steps >= _PATIENCE - 1
        measured |= state.a is None
        probes = yield from self._probe(state, self._directions(rng, state.a is None), measured)
        good = [result for result in probes.results if result.value < math.inf]
        if not good:
            return self._escape(state, rng)
        best = min(good, key=lambda result: result.value)
        state = self._tuned(state, probes)
        here = np.array(state.iterate)
        if state.a is None:
            # No slope to follow, though the iterate may sit on a crest.
            move, overshoot = best.x - here, 0.0
        else:
            move, overshoot = self._step(state, state.a, self._combined(probes.slopes))
        target = np.clip(here + move + self._combined(probes.retreats), 0, 1)
        if not self.task.region.allows(target):
            projected = self.task.region.project(target)
            target = here if projected is None else projected
        small = np.abs(target - here).max() < self.options.x_tolerance
        changes = {
            "iterate": target.tolist(),
            "k": state.k + 1,
            "c": state.c * (0.8 if len(good) < len(probes.results) and state.c > state.step / 20 else 1),
            "overshoot": overshoot,
            "small_steps": state.small_steps + 1 if small else 0,
            "probes_since_measured": 2 * len(probes.slopes) + (0 if measured else since or 0),
            "last_good": best.point,
        }
        if state.a and self.options.a is None and (repeated := min(overshoot, state.overshoot)) > 2:
            # One wild result overshoots once. Twice in a row, the gain is at fault.
            changes |= {"a": state.a / repeated, "overshoot": 0.0}
        state = state.model_copy(update=changes)
        return Stop(state) if state.small_steps >= _PATIENCE else state

    def _probe(self, state: ApproximationState, directions: Array, measured: bool) -> Steps[_Probes]:
        space, here = self.task.space, np.array(state.iterate)
        offsets = state.c / state.k**self.options.gamma * directions
        ahead, behind = (at_least_one_step(space, here, here + sign * offsets) for sign in (1, -1))
        points = np.stack([ahead, behind], axis=1).reshape(-1, len(here))
        why = f"{'iterate and ' if measured else ''}gradient probes of iteration {state.k}"
        results = yield from self._measure(np.vstack([here, points]) if measured else points, why)
        values, real = np.array([result.value for result in results]), np.array([result.point for result in results])
        if state.a is None:
            values = np.where(wild(values), np.inf, values)
        first = int(measured)
        up, down, separations = values[first::2], values[first + 1 :: 2], real[first::2] - real[first + 1 :: 2]
        whole = np.isfinite(up) & np.isfinite(down)
        # Eq. 2.3 and 2.4 with the real separation. Where a known constraint has moved the probes, this form gives the
        # slope along the constraint, and never divides by a separation that the move has all but closed.
        intended = np.where(ahead != behind, ahead - behind, 2 * np.abs(offsets).max())
        slopes = np.nan_to_num(np.where(whole, up - down, 0)[:, None] * (separations / intended**2))
        survivors = np.where(np.isfinite(up)[:, None], real[first::2], real[first + 1 :: 2])
        retreats = np.where((np.isfinite(up) != np.isfinite(down))[:, None], (survivors - here) / 2, 0)
        curvatures = np.zeros(0)
        if measured:
            # Around an off-centre iterate, as at a bound, a second difference would be mostly slope.
            centred = np.abs(real[1::2] + real[2::2] - 2 * real[0]).max(axis=1) < 0.1 * np.abs(separations).max(axis=1)
            second = ((up - values[0]) + (down - values[0])) / (np.abs(separations).max(axis=1) / 2) ** 2
            curvatures = second[centred & np.isfinite(second)]
        return _Probes(slopes, curvatures, retreats * (directions != 0), results)

    def _measure(self, points: Array, why: str) -> Steps[list[Evaluation]]:
        """Under noise a repeated probe is a further experiment, so none is run more often than there are pairs."""
        if not self.task.noisy:
            return (yield Batch(points, why))
        runs, sources = dict[bytes, list[int]](), list[int]()
        for row, point in enumerate(points):
            same = runs.setdefault(point.tobytes(), [])
            sources.append(row if len(same) < self._pairs else same[len(same) % self._pairs])
            same.append(row)
        rows = sorted(set(sources))
        results = dict(zip(rows, (yield Batch(points[rows], why, replicate=True)), strict=True))
        return [results[row] for row in sources]

    def _tuned(self, state: ApproximationState, probes: _Probes) -> ApproximationState:
        """With the latest curvature, and with `a` once there is a slope to calibrate it by."""
        if self.options.a is not None:
            return state
        curvature = self._typical(np.maximum(probes.curvatures, 0)) if len(probes.curvatures) else state.curvature
        state = state.model_copy(update={"curvature": curvature})
        sizes = np.abs(probes.slopes).max(axis=1)
        if state.a is not None or not sizes.any():
            return state
        gain = 1 / max(self._typical(sizes[sizes > 0]) / state.step, curvature)
        a = gain * (state.stability + state.k) ** self.options.alpha
        centre, *paired = probes.results
        steepest = [paired[2 * i + side] for i in np.argsort(-sizes)[:CALIBRATION_PAIRS] for side in (0, 1)]
        return state.model_copy(update={"a": a, "results": [centre, *steepest]})

    def _step(self, state: ApproximationState, a: float, gradient: Array) -> tuple[Array, float]:
        """Eq. 2.6, capped, and by what factor it would have passed the cap."""
        gain = a / (state.stability + state.k) ** self.options.alpha
        if gain * state.curvature > 1:
            gain = 1 / state.curvature
        here = np.array(state.iterate)
        # A slope that presses against a bound must not use up the cap.
        gradient = np.nan_to_num(np.where(((here <= 0) & (gradient > 0)) | ((here >= 1) & (gradient < 0)), 0, gradient))
        cap, steepest = self.options.max_step or 2 * state.step, float(np.abs(gradient).max())
        overshoot = min(gain * steepest / cap, 1e300)
        return -gradient / steepest * cap if overshoot > 1 else -gain * gradient, overshoot

    def _escape(self, state: ApproximationState, rng: np.random.Generator) -> ApproximationState | Stop[Any]:
        """Every probe failed: go back to one that did not, with closer probes, or else try another place."""
        if state.last_good is not None:
            changes = {"iterate": state.last_good, "c": state.c / 2, "k": state.k + 1}
            return Stop(state) if state.c < self.options.x_tolerance else state.model_copy(update=changes)
        return self.start_elsewhere(state, rng)

    def describe(self, state: ApproximationState, dataset: Dataset) -> dict[str, Any]:
        options = self.options
        return {
            "iteration": state.k,
            "iterate": self.task.space.setting(np.array(state.iterate)),
            "gains": {"a": state.a, "A": state.stability, "alpha": options.alpha, "c": state.c, "gamma": options.gamma},
            "step_gain": state.a and state.a / (state.stability + state.k) ** options.alpha,
            "probe_distance": state.c / state.k**options.gamma,
        }
