"""A trust region on interpolated quadratics, with a filter for constraints, as in Holmström (2000) §2.3.1.

The thesis gives the ρ rules and names the rest: the interpolation follows Conn and Toint, and the filter Fletcher and
Leyffer. Keeping a `resolution` below the radius, which falls only when the points support the model, is Powell's.
"""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Whole
from nextpoint_server.problem.space.neighbours import core_pattern
from nextpoint_server.solvers.contract import Batch, Evaluation, IteratingSolver, Iteration, Options, State, Stop
from nextpoint_server.solvers.model_based.trust_models import Models, Step
from nextpoint_server.solvers.shared.axis_moves import least_moves, turned_inward
from nextpoint_server.solvers.shared.merit import Sides, Steps, in_user_units
from nextpoint_server.solvers.shared.report import lengths
from nextpoint_server.surrogates.outliers import size_of, wild

_MOST_POINTS = 300
_REFINEMENT = 0.2
# In radii. The points within _FAR must reach _THIN in every direction; those beyond _KEEP go as the resolution falls.
_THIN, _FAR, _KEEP = 0.3, 2.0, 5.0
# A step below this share of the resolution is not worth an experiment.
_SHORT = 0.3
_ENVELOPE = 1e-4
_MOST_FILTERED = 50


class TrustRegionOptions(Options):
    radius: float = Field(0.2, gt=0, le=0.5, description="The first trust radius, as a share of the ranges.")
    poor: float = Field(0.25, ge=0, lt=1, description="μ: at or below this ρ (real over predicted gain) it shrinks.")
    good: float = Field(0.75, gt=0, le=1, description="η: at or above this ρ the region grows.")
    shrink: float = Field(0.5, gt=0, lt=1, description="The share of the radius that a poor step leaves.")
    growth: float = Field(2.0, ge=1, le=10, description="After a good step, the radius is this many times its length.")
    points: Annotated[Annotated[int, Field(ge=3, le=_MOST_POINTS)] | None, Whole] = Field(
        None,
        description="The most points that a model interpolates, from 2n+1 to (n+1)(n+2)/2. Left out, all that a "
        f"quadratic takes, up to {_MOST_POINTS}.",
    )
    x_tolerance: float = Field(
        1e-7, ge=1e-10, lt=0.1, description="Converged at this radius, as a share of the ranges."
    )


class TrustRegionState(State):
    origin: list[float]
    radius: float
    resolution: float
    points: list[Evaluation] = []
    """What the models interpolate, the iterate first."""
    units: list[float] = []
    hessians: list[list[list[float]]] = []
    doubts: list[float] = []
    """By how much each model missed last time. Like `units` and `hessians`: the objective, then each residual."""
    filter: list[Evaluation] = []
    """A new iterate must beat each of these in the objective or in violation."""
    missed: bool = False
    """The last step failed, through the fault of the points or of the resolution."""
    repairs: int = 0


class TrustRegion(IteratingSolver[TrustRegionOptions, TrustRegionState]):
    """Interpolates a quadratic, and steps to its minimum within a radius that follows how well it predicts.

    Deviations: it begins after 2n+1 points rather than a whole quadratic's; any step that gains is taken, even if ρ
    shrinks the region; and the region grows only as far as the step has used it.
    """

    options_type = TrustRegionOptions
    state_type = TrustRegionState
    most_parameters = 100

    @property
    def _capacity(self) -> int:
        n = self.task.dimension
        return self.options.points or min((n + 1) * (n + 2) // 2, _MOST_POINTS)

    def objection(self) -> str | None:
        options, n = self.options, self.task.dimension
        if options.poor >= options.good:
            return f"needs poor ({options.poor}) below good ({options.good}); change one of them"
        fewest, most = 2 * n + 1, (n + 1) * (n + 2) // 2
        if n and options.points is not None and not fewest <= options.points <= most:
            return f"takes from {fewest} to {most} points for {n} parameters; change or leave out points"
        return None

    def start(self, origin: Array) -> TrustRegionState:
        return TrustRegionState(origin=origin.tolist(), radius=self.options.radius, resolution=self.options.radius)

    def iterate(self, state: TrustRegionState, rng: np.random.Generator) -> Iteration[TrustRegionState]:
        if not state.points:
            return (yield from self._first_points(state, rng))
        scales = least_moves(self.task.space, state.points[0].x, state.radius)
        models = Models(self.task, state.points, scales, np.array(state.units), np.array(state.hessians))
        state = state.model_copy(update={"hessians": np.clip(models.hessians, -1e60, 1e60).tolist()})
        if state.missed:
            return (yield from self._repair(state, models))
        step = models.step(np.array(state.doubts))
        # However short, a step that mends a broken constraint is worth its price.
        if step.length * state.radius < _SHORT * state.resolution and not self._mends(state, models, step):
            return state.model_copy(update={"radius": state.resolution, "missed": True})
        [trial] = yield Batch([step.point], "toward the constraints" if step.restoring else "model optimum")
        return self._after_step(state, models, step, trial)

    def _first_points(self, state: TrustRegionState, rng: np.random.Generator) -> Iteration[TrustRegionState]:
        task, origin = self.task, np.array(state.origin)
        out = turned_inward(task, origin, least_moves(task.space, origin, state.radius))
        back = turned_inward(task, origin, -out)
        back = np.where(back == out, np.where(task.space.discrete, 2, 0.5) * out, back)
        results = yield Batch([origin, *(origin + np.diag(out)), *(origin + np.diag(back))], "first interpolation")
        if not (points := _sound(list({tuple(result.point): result for result in results}.values()))):
            return self.start_elsewhere(state, rng)
        values = _values(points)
        units = [size_of(column / 2 - column[0] / 2 if np.ptp(column) else column) for column in values.T]
        sides = Sides(task.problem)
        excess = np.array([sides.excess(result) for result in points]) / np.array(units)[1 + sides.limits]
        order = np.lexsort([values[:, 0], np.linalg.norm(np.maximum(excess, 0), axis=1)])
        changes = {
            "points": [points[i] for i in order],
            "units": units,
            "hessians": np.zeros((len(units), task.dimension, task.dimension)).tolist(),
            "doubts": [1.0] * len(units),
        }
        return state.model_copy(update=changes)

    def _mends(self, state: TrustRegionState, models: Models, step: Step) -> bool:
        return models.violation(models.predicted(step.point)) < 0.5 * models.violation(models.values(state.points[0]))

    def _after_step(self, state: TrustRegionState, models: Models, step: Step, trial: Evaluation) -> TrustRegionState:
        options, here = self.options, state.points[0]
        ratio, updated = -np.inf, state
        if _adds_to(state.points, trial):
            before, predicted, real = models.values(here), models.predicted(trial.x), models.values(trial)
            broken = models.violation(before)
            for_objective = not step.restoring and before[0] - predicted[0] > broken**2
            if for_objective:
                expected, gained = before[0] - predicted[0], before[0] - real[0]
            else:
                expected, gained = broken - models.violation(predicted), broken - models.violation(real)
            taken = gained > 0 and (step.restoring or _passes(models, trial, [here, *state.filter]))
            if taken and expected > 0:
                ratio = gained / expected
            changes = {"points": self._including(state, models, trial, taken), "doubts": abs(real - predicted).tolist()}
            if taken and broken and not for_objective:
                changes["filter"] = [*state.filter, here][-_MOST_FILTERED:]
            updated = state.model_copy(update=changes)
        length = state.radius * min(step.length, 1.0)
        if ratio <= options.poor:
            radius = max(options.shrink * length, state.resolution)
            return updated.model_copy(update={"radius": radius, "missed": radius == state.radius})
        radius = min(max(state.radius, options.growth * length), 1.0) if ratio >= options.good else state.radius
        return updated.model_copy(update={"radius": radius, "repairs": 0})

    def _including(self, state: TrustRegionState, models: Models, new: Evaluation, taken: bool) -> list[Evaluation]:
        """Once the set is full, the new point replaces one that is far away and that it makes needless."""
        points = list(state.points)
        if len(points) >= self._capacity:
            offset = models.offset(new.x)
            distances = np.linalg.norm(models.offsets - offset * taken, axis=1)
            scores = np.abs(models.interpolation.lagrange_values(offset)) * np.maximum(distances, 1) ** 4
            first = 0 if taken else 1
            del points[first + int(scores[first:].argmax())]
        return [new, *points] if taken else [*points, new]

    def _repair(self, state: TrustRegionState, models: Models) -> Steps[TrustRegionState | Stop[TrustRegionState]]:
        """Mends the geometry if it may be at fault; else the model is sound, and the resolution falls."""
        n = self.task.dimension
        state = state.model_copy(update={"missed": False, "repairs": state.repairs + 1})
        distances = np.linalg.norm(models.offsets, axis=1)
        near = distances <= _FAR
        _, spans, directions = np.linalg.svd(np.vstack([models.offsets[near], np.zeros((n, n))]), full_matrices=False)
        if spans[-1] < _THIN and state.repairs <= n + 1:
            points = list(state.points)
            if near.all() or len(points) <= n:
                target = models.along(directions[-1])
            else:
                target = models.supporting(int(distances.argmax()))
            [new] = yield Batch([target], "geometry repair")
            if _adds_to(points, new):
                if len(points) >= self._capacity or (len(points) > 2 * n and not near.all()):
                    del points[int(distances.argmax())]
                better = _beats(models, new, points[0])
                return state.model_copy(update={"points": [new, *points] if better else [*points, new]})
            return state
        if state.resolution <= self.options.x_tolerance:
            return (yield from self._finish(state, models))
        resolution = max(_REFINEMENT * state.resolution, self.options.x_tolerance)
        radius = max(self.options.shrink * state.resolution, resolution)
        kept = [
            state.points[i] for i in np.argsort(distances, kind="stable")[: max(2 * n + 1, np.sum(distances <= _KEEP))]
        ]
        return state.model_copy(update={"resolution": resolution, "radius": radius, "repairs": 0, "points": kept})

    def _finish(self, state: TrustRegionState, models: Models) -> Steps[TrustRegionState | Stop[TrustRegionState]]:
        """A stepped parameter's moves never get short, so no model proves that its neighbours are worse."""
        here, space = state.points[0], self.task.space
        around = core_pattern(here.x, least_moves(space, here.x))[np.repeat(space.discrete, 2)]
        results = (yield Batch(around, "neighbouring step")) if len(around) else []
        better = [result for result in results if not result.failed and _beats(models, result, here)]
        return self.start(min(better, key=lambda result: result.objective).x) if better else Stop(state)

    def describe(self, state: TrustRegionState, dataset: Dataset) -> dict[str, Any]:
        if not state.points:
            return {}
        task, here = self.task, state.points[0]
        return {
            "iterate": in_user_units(task, here),
            "radius": lengths(task.space, here.x, least_moves(task.space, here.x, state.radius)),
            "interpolation_points": [in_user_units(task, result) for result in state.points],
            "filter": [in_user_units(task, result) for result in state.filter],
        }


def _values(results: list[Evaluation]) -> Array:
    return np.array([[result.objective, *result.residuals] for result in results])


def _sound(results: list[Evaluation]) -> list[Evaluation]:
    """Without failed and wild results, which no quadratic can follow."""
    unsound = np.any([wild(column) for column in _values(results).T], axis=0)
    return [result for result, out in zip(results, unsound, strict=True) if not out]


def _adds_to(points: list[Evaluation], new: Evaluation) -> bool:
    return all(result.point != new.point for result in points) and new in _sound([*points, new])


def _beats(models: Models, new: Evaluation, old: Evaluation) -> bool:
    return new.objective < old.objective and models.violation(models.values(new)) <= models.violation(
        models.values(old)
    )


def _passes(models: Models, trial: Evaluation, entries: list[Evaluation]) -> bool:
    """The filter's test: against each entry, clearly less violation or a clearly better objective."""
    values = models.values(trial)
    broken = models.violation(values)
    return all(
        broken < (1 - _ENVELOPE) * models.violation(entry) or values[0] < entry[0] - _ENVELOPE * broken
        for entry in map(models.values, entries)
    )
