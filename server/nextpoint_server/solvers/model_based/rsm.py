"""Box and Wilson's response surface methodology, as in Holmström (2000) §2.3.2."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Whole
from nextpoint_server.solvers.contract import Batch, Evaluation, IteratingSolver, Iteration, State, Stop, WrappedOptions
from nextpoint_server.solvers.model_based.rsm_surface import Design, Surface
from nextpoint_server.solvers.shared.axis_moves import least_moves
from nextpoint_server.solvers.shared.merit import Steps
from nextpoint_server.solvers.shared.subproblem import minimize_near
from nextpoint_server.surrogates.designs.factorial import completing_corners, factorial, star

_WIDEST = 0.3
_MOST_FULL = 9
# With exact results every check is significant. It counts against the plane only from this share of the slope.
_MATERIAL = 0.5
# In noises: a surface whose fitted range is below the first is lost in them, and one above the second can spare some.
_FAINT, _CLEAR = 5.0, 30.0


class RsmOptions(WrappedOptions):
    width: float = Field(
        0.1, gt=0, le=0.5, description="From the first design's centre to its corners, as a share of each range."
    )
    centre_points: Annotated[Annotated[int, Field(ge=1, le=20)], Whole] = Field(
        3, description="Runs at each design's centre, which measure the noise. One, if the results prove exact."
    )
    full_factorial: bool = Field(False, description="Run every corner, rather than a fraction above three parameters.")
    significance: float = Field(2.0, gt=0, le=10, description="An effect counts from this many standard errors.")
    widening: float = Field(
        2.0, ge=1, le=4, description="Under noise, how much wider the next design is when effects may be too faint."
    )
    x_tolerance: float = Field(
        1e-5, ge=1e-10, lt=0.1, description="Converged below this width, as a share of each range."
    )


class RsmState(State):
    centre: list[float]
    width: float
    phase: Literal["factorial", "steepest ascent", "composite", "optimum"] = "factorial"
    """What comes next."""
    design: Design | None = None
    earlier: Design | None = None
    """The last composite design, while `design` is only a factorial: its analysis is what users come for."""
    best: Evaluation | None = None
    exact: bool = False
    """Declared so, or shown by replicates that agree."""


class ResponseSurface(IteratingSolver[RsmOptions, RsmState]):
    """Factorial designs and steepest ascent while a plane fits; then a composite design and a quadratic's optimum.

    Where the source leaves the next move to the experimenter, fixed rules decide. It ends with the canonical analysis;
    here a run at the model's optimum follows, and a new design around it.
    """

    options_type = RsmOptions
    state_type = RsmState
    most_parameters = 30

    def objection(self) -> str | None:
        if self.options.full_factorial and (n := self.task.dimension) > _MOST_FULL:
            return f"would need {2**n:,} runs for each full factorial; leave out full_factorial"
        return None

    def start(self, origin: Array) -> RsmState:
        return RsmState(centre=origin.tolist(), width=self.options.width, exact=self.task.noisy is False)

    def resume(self, state: RsmState, origin: Array, step: float) -> RsmState:
        width = min(step, self.options.width) if state.exact else state.width
        return RsmState(
            centre=origin.tolist(), width=width, exact=state.exact, design=state.design, earlier=state.earlier
        )

    def iterate(self, state: RsmState, rng: np.random.Generator) -> Iteration[RsmState]:
        if state.phase == "factorial":
            if state.width < self.options.x_tolerance:
                return Stop(state)
            return (yield from self._factorial(state, rng))
        assert state.design is not None
        if state.phase == "composite":
            return (yield from self._composite(state, state.design, rng))
        if state.phase == "steepest ascent":
            return (yield from self._ascent(state, self._surface(state.design)))
        return (yield from self._optimum(state, self._surface(state.design)))

    def _factorial(self, state: RsmState, rng: np.random.Generator) -> Iteration[RsmState]:
        task = self.task
        half_widths = np.minimum(least_moves(task.space, np.array(state.centre), state.width), 0.5)
        centre = np.clip(state.centre, half_widths, 1 - half_widths)
        design = Design(centre=centre.tolist(), half_widths=half_widths.tolist(), runs=[])
        corners = factorial(task.dimension, self.options.full_factorial)
        # The driver has handed out the user's start already: it is one of the centre runs.
        started = state.design is None and bool(task.space.has_start.any()) and np.allclose(centre, task.space.start())
        runs = yield from self._run(state, design, corners, self.options.centre_points - started, "factorial", rng)
        if started:
            [first] = yield Batch([centre], "factorial")
            runs.append(first)
        if all(run.value == math.inf for run in runs):
            elsewhere = task.region.sample(1, rng)
            return state.model_copy(update={"centre": elsewhere[0].tolist()}) if len(elsewhere) else Stop(state)
        design = design.with_runs(runs)
        surface = self._surface(design)
        exact = state.exact or (not task.noisy and surface.pure_error == 0)
        phase = "steepest ascent" if self._planar(surface) else "composite"
        earlier = state.design if state.design and state.design.second_order else state.earlier
        return state.model_copy(update={"design": design, "earlier": earlier, "exact": exact, "phase": phase})

    def _run(
        self, state: RsmState, design: Design, coded: Array, centres: int, why: str, rng: np.random.Generator
    ) -> Steps[list[Evaluation]]:
        """In random order, so that a drift of the rig is not taken for an effect."""
        coded = np.vstack([coded, np.zeros((1 if state.exact else centres, coded.shape[1]))])
        return (yield Batch(design.point(rng.permutation(coded)), f"{why} design", replicate=not state.exact))

    def _planar(self, surface: Surface) -> bool:
        """Whether there is a slope to follow, and no check speaks against it."""
        errors, slopes = self.options.significance, surface.slopes()
        material = _MATERIAL * math.hypot(*(slope.value for slope in slopes))
        doubts = [check for check in surface.checks().values() if abs(check.value) > material]
        return any(surface.stands_out(s, errors) for s in slopes) and not any(
            surface.stands_out(d, errors) for d in doubts
        )

    def _ascent(self, state: RsmState, surface: Surface) -> Steps[RsmState]:
        """Strides that double while they gain, and one run between the last two."""
        design, direction = surface.design, -surface.fit.quadratic().gradient
        direction *= 1.5 * math.sqrt(len(direction)) / np.linalg.norm(direction)
        why = "steepest descent" if self.task.problem.objectives[0].sign > 0 else "steepest ascent"
        record, best, stride = self._record(state, surface), None, 1.0
        while True:
            [run] = yield Batch([design.point(stride * direction)], why)
            if run.value >= record:
                break
            record, best, stride = run.value, run, 2 * stride
        if best is None:
            return state.model_copy(update={"phase": "composite"})
        [between] = yield Batch([design.point(0.75 * stride * direction)], why)
        best = between if between.value < record else best
        # Further up, the slopes are gentler.
        faint = surface.noise and np.ptp(surface.fit.fitted) < _CLEAR * surface.noise
        return self._moved(state, best.x, self.options.widening if faint else 1.0, best)

    def _composite(self, state: RsmState, design: Design, rng: np.random.Generator) -> Steps[RsmState]:
        corners = factorial(dimension := self.task.dimension, self.options.full_factorial)
        # This distance makes the design rotatable.
        axial = star(dimension, len(corners) ** 0.25)
        more = completing_corners(np.vstack([corners, axial, np.zeros(dimension)]), rng)
        runs = yield from self._run(state, design, np.vstack([axial, more]), 2, "composite", rng)
        design = design.with_runs(runs).model_copy(update={"second_order": True})
        return state.model_copy(update={"design": design, "earlier": None, "phase": "optimum"})

    def _optimum(self, state: RsmState, surface: Surface) -> Steps[RsmState]:
        """Tries the quadratic's best point within twice the corners' distance, which on a ridge lies along it."""
        design, model = surface.design, surface.fit.quadratic()
        centre, units, reach = np.array(design.centre), np.array(design.half_widths), 2 * math.sqrt(len(design.centre))
        target = minimize_near(
            self.task, centre, units, model.change().with_slope, radius=reach, start=model.lowest_in_ball(reach)
        )
        [run] = yield Batch([target], "model optimum")
        if surface.noise:
            contrast = np.ptp(surface.fit.fitted) / surface.noise
            factor = self.options.widening if contrast < _FAINT else 0.5 if contrast > _CLEAR else 1.0
            refuted = run.value > self._record(state, surface) + 3 * surface.noise * surface.unit
            return self._moved(state, (surface.runs[surface.fit.fitted.argmin()] if refuted else run).x, factor, None)
        best = min([*filter(None, [state.best]), *surface.runs, run], key=lambda result: result.value)
        distance = float(np.linalg.norm((run.x - centre) / units)) / reach
        return self._moved(state, best.x, min(max(distance, 0.2), 1.0) if best is run else 0.5, best)

    def _record(self, state: RsmState, surface: Surface) -> float:
        """The value to beat. Under noise the luckiest reading would be too hard."""
        if surface.noise:
            return float(surface.fit.fitted.min()) * surface.unit
        return min(result.value for result in [*filter(None, [state.best]), *surface.runs])

    def _moved(self, state: RsmState, centre: Array, factor: float, best: Evaluation | None) -> RsmState:
        width = min(factor * state.width, max(state.width, _WIDEST))
        return state.model_copy(update={"centre": centre.tolist(), "width": width, "best": best, "phase": "factorial"})

    def _surface(self, design: Design) -> Surface:
        return Surface(design, np.array([run.value for run in design.runs]), self._declared_noise())

    def _declared_noise(self) -> float | None:
        """If the objective is a plain output. That of a formula depends on the outputs' values."""
        problem = self.task.problem
        output = problem.definition.outputs.get(problem.objectives[0].text.strip())
        return output.noise if output else None

    def describe(self, state: RsmState, dataset: Dataset) -> dict[str, Any]:
        report: dict[str, Any] = {"phase": state.phase}
        if state.design:
            report |= self._report(state.design, dataset)
        if state.earlier and (earlier := self._report(state.earlier, dataset)):
            report["last_second_order"] = earlier
        return report

    def _report(self, design: Design, dataset: Dataset) -> dict[str, Any]:
        """From the results as they stand now, and where they were really run."""
        by_ticket = {int(ticket): row for row, ticket in reversed(list(enumerate(dataset.tickets)))}
        rows = np.array([by_ticket.get(run.ticket or 0, -1) for run in design.runs])
        if not (found := rows >= 0).any():
            return {}
        errors = dataset.objective.reading_errors[rows[found]]
        noise = float(np.hypot.reduce(errors)) / math.sqrt(len(errors)) if np.isfinite(errors).all() else None
        values, sign = np.where(found, dataset.objectives[rows, 0], np.inf), self.task.problem.objectives[0].sign
        return Surface(design, values, noise, sign, dataset.points[rows]).report(self.task, self.options.significance)
