"""Step 2: samples a level surface in rounds (§2.3.2).

A round's guesses go out together. A direct search then moves each onto the surface, and the samples that land give the
next round's guesses.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.neighbours import core_pattern
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.constraints.nesting import mirrored, prefixed, revalued, until
from nextpoint_server.solvers.constraints.penalty_barrier.directions import (
    Lead,
    along_curves,
    around_corner,
    closer,
    from_hull,
    further,
    inward,
)
from nextpoint_server.solvers.constraints.penalty_barrier.level import Level, Sample
from nextpoint_server.solvers.constraints.penalty_barrier.options import PenaltyBarrierOptions, direct_search
from nextpoint_server.solvers.contract import Batch, Evaluation, State, Stop
from nextpoint_server.solvers.shared.merit import Sides, Steps, Units, measure_units
from nextpoint_server.solvers.shared.poll import at_least_one_step
from nextpoint_server.surrogates.outliers import wild

_MOST_SEEDINGS = 3
_MOST_SECANT_STEPS = 4


class Sampling(State):
    level: Level
    anchor: Evaluation
    widest: float
    spacing: float
    """Of the first samples: less than `widest` on a small surface."""
    deepest: Evaluation
    """The result furthest inside the surface."""
    waiting: list[tuple[Lead, Evaluation]] = []
    """This round's guesses that are measured but not yet moved onto the surface."""
    landed: list[Lead] = []
    retries: list[Lead] = []
    finished: bool = False


class Sampler:
    def __init__(self, task: Task, options: PenaltyBarrierOptions) -> None:
        self._task, self._options, self._sides = task, options, Sides(task.problem)
        # If every parameter has steps, nothing can be sampled more finely than they are.
        self._grain = min((1 / (axis.levels - 1) if axis.levels else 0.0 for axis in task.space.axes), default=0.0)

    def start(self, anchor: Evaluation, number: int, reach: float) -> Sampling:
        unknown = Units(objective=0, residuals=[0] * len(anchor.residuals))
        level = Level(number=number, value=anchor.objective, units=unknown, samples=[Sample.of(anchor)])
        spacing = max(self._options.spacing * reach / self._options.step, self._grain)
        return Sampling(level=level, anchor=anchor, widest=spacing, spacing=spacing, deepest=anchor)

    def iterate(self, state: Sampling, rng: np.random.Generator) -> Steps[Sampling]:
        if not state.level.cost:
            return (yield from self._seed(state))
        if self._room(state) > 0 and self._allowance(state) > 0 and self._task.dimension > 1:
            if state.waiting:
                return (yield from self._land(state, rng))
            if leads := self._next_leads(state):
                return (yield from self._measure(state, leads))
        deepest = state.deepest
        if len(state.level.samples) > 2:
            middle = yield Batch(
                [state.level.points.mean(axis=0)], f"level {state.level.number}: centroid of its samples"
            )
            deepest = self._deepest(state.level, [deepest, *middle])
        return state.model_copy(update={"deepest": deepest, "finished": True})

    def _room(self, state: Sampling) -> int:
        return self._options.samples - len(state.level.samples)

    def _allowance(self, state: Sampling) -> float:
        return self._options.sampling_share * (self._task.budget or math.inf) - state.level.cost

    def _seed(self, state: Sampling) -> Steps[Sampling]:
        """Perturbs each parameter of the first point both ways, which also gives the units and the surface's size."""
        anchor, spacing, cost = state.anchor, state.spacing, 0
        for attempt in range(_MOST_SEEDINGS):
            targets = at_least_one_step(self._task.space, anchor.x, core_pattern(anchor.x, spacing))
            results = yield Batch(targets, f"level {state.level.number}: beside its first point")
            cost += len(results)
            fitting = max(_radius(anchor, results) / 2, spacing / 20, self._grain)
            if fitting > spacing / 2 or attempt == _MOST_SEEDINGS - 1 or cost >= self._allowance(state):
                break
            spacing = fitting
        useless = wild(np.array([result.objective for result in (anchor, *results)]))[1:]
        usable = [result for result, bad in zip(results, useless, strict=True) if not bad]
        level = state.level.model_copy(update={"units": measure_units([anchor, *usable]), "cost": cost})
        # One of each pair is enough, since the first samples are also followed backward.
        pairs = zip(results[::2], results[1::2], strict=True)
        guesses = [
            min(pair, key=lambda r: abs(level.gap(r, self._sides)) if r.point != anchor.point else math.inf)
            for pair in pairs
        ]
        guesses.sort(key=lambda result: abs(level.gap(result, self._sides)))
        # The axis nearest the normal would only lead back to the first point.
        waiting = [(Lead(target=guess.point, spacing=spacing, trail=[0], why=""), guess) for guess in guesses[:-1]]
        deepest = self._deepest(level, [anchor, *results])
        return state.model_copy(update={"level": level, "spacing": spacing, "waiting": waiting, "deepest": deepest})

    def _measure(self, state: Sampling, leads: list[Lead]) -> Steps[Sampling]:
        whys = " or ".join(dict.fromkeys(lead.why for lead in leads))
        results = yield Batch([np.array(lead.target) for lead in leads], f"level {state.level.number}: a guess {whys}")
        level = state.level.model_copy(update={"cost": state.level.cost + len(leads)})
        waiting = list(zip(leads, results, strict=True))
        return state.model_copy(update={"level": level, "waiting": waiting, "landed": [], "retries": []})

    def _next_leads(self, state: Sampling) -> list[Lead]:
        points, options = state.level.points, self._options
        limits = max(state.spacing / 4, self._grain), state.widest
        if not state.landed:
            leads = []
        elif options.direction == "covariance" or (options.direction is None and self._task.dimension == 2):
            leads = along_curves(points, state.landed, options.window, limits)
        else:
            leads = from_hull(points, state.landed, limits)
        novel: list[Lead] = []
        for lead in leads + state.retries:
            if _is_apart(target := np.clip(lead.target, 0, 1), points, lead.spacing):
                novel.append(lead)
                points = np.vstack([points, target])
        return novel[: math.ceil(min(self._room(state), self._allowance(state)))]

    def _land(self, state: Sampling, rng: np.random.Generator) -> Steps[Sampling]:
        (lead, guess), *waiting = state.waiting
        level, landed, retries = state.level, state.landed, state.retries
        tolerance = max(self._options.surface_tolerance * lead.spacing, self._grain / 2)
        seen = yield from self._approach(state, lead, guess, tolerance, rng)
        deepest = self._deepest(level, [state.deepest, *seen])
        hits = [result for result in seen if abs(level.gap(result, self._sides)) <= tolerance]
        found = [result for result in hits if _is_apart(result.x, level.points, lead.spacing)][:1]
        if found:
            landed = [*landed, lead.model_copy(update={"trail": [*lead.trail, len(level.samples)]})]
        elif len(level.samples) == 1 and lead.spacing > max(state.spacing / 5, 3 * self._grain):
            retries = [*retries, closer(level.points, lead)]
        elif hits and lead.attempt == "first" and len(lead.trail) > 1:
            retries = [*retries, further(level.points, lead, hits[0].x)]
        elif level.gap(deepest, self._sides) < 0:
            retries = retries + around_corner(level.points, lead, deepest.x)
        changes = {"samples": [*level.samples, *map(Sample.of, found)], "cost": level.cost + _count(seen) - 1}
        return state.model_copy(
            update={
                "level": level.model_copy(update=changes),
                "waiting": waiting,
                "landed": landed,
                "retries": retries,
                "deepest": deepest,
            }
        )

    def _approach(
        self, state: Sampling, lead: Lead, guess: Evaluation, tolerance: float, rng: np.random.Generator
    ) -> Steps[list[Evaluation]]:
        """The guess, and the results of a direct search from it that ends on the surface or gives up.

        Once two results straddle the surface, secant steps between them replace the rest of the source's search.
        """
        size, seen, why = self._task.dimension, [guess], f"level {state.level.number}: onto the surface"
        gap = functools.partial(state.level.gap, sides=self._sides)
        leash = 4 * max(lead.spacing, 2 * abs(gap(guess)))

        def miss(result: Evaluation) -> float:
            """Without the leash a search would drift along the surface, often back to the last sample."""
            return abs(gap(result)) + float(np.sum((result.x - guess.x) ** 2)) / leash

        def done() -> bool:
            return any(abs(gap(r)) <= tolerance for r in seen) or _count(seen) > min(
                self._allowance(state), 3 * size + 10
            )

        def straddled() -> bool:
            return len({gap(result) > 0 for result in seen if not result.failed}) == 2

        if guess.failed or done():
            return seen
        # A step along one axis covers only a part of the way along the normal.
        search = direct_search(self._task, self._options, min(1.1 * abs(gap(guess)) * math.sqrt(size), lead.spacing))
        # A search tries each axis forward first, so those that lead away from the surface are turned round.
        flipped = gap(guess) * inward(state.level.points, lead, state.deepest.x) < 0
        progress = search.start(np.where(flipped, 1 - guess.x, guess.x))
        for _ in range(3 * size + 10):
            steps = revalued(mirrored(search.iterate(progress, rng), flipped), miss, [])
            progress = yield from until(prefixed(steps, why), seen, lambda: done() or straddled())
            if progress is None or isinstance(progress, Stop):
                break
        for _ in range(_MOST_SECANT_STEPS):
            if done() or not straddled():
                break
            inner, outer = max((r for r in seen if gap(r) <= 0), key=gap), min((r for r in seen if gap(r) > 0), key=gap)
            share = gap(inner) / (gap(inner) - gap(outer))
            seen += yield Batch([inner.x + share * (outer.x - inner.x)], f"{why}, secant step")
        return seen

    def _deepest(self, level: Level, results: list[Evaluation]) -> Evaluation:
        return min(results, key=lambda result: level.gap(result, self._sides))


def _radius(centre: Evaluation, pattern: list[Evaluation]) -> float:
    """The distance to the bottom of the parabolas through a core pattern; infinite unless each has one."""
    rises = np.array([result.objective - centre.objective for result in pattern]).reshape(-1, 2)
    moves = np.array([np.linalg.norm(result.x - centre.x) for result in pattern]).reshape(-1, 2)
    slopes = rises / moves
    bends = slopes.sum(axis=1) / moves.sum(axis=1)
    offsets = (slopes[:, 0] - bends * moves[:, 0]) / (2 * bends)
    return float(np.linalg.norm(offsets)) if np.all((bends > 0) & np.isfinite(offsets)) else math.inf


def _is_apart(point: Array, others: Array, spacing: float) -> bool:
    return bool(np.linalg.norm(others - point, axis=1).min() > spacing / 2)


def _count(results: list[Evaluation]) -> int:
    return len({tuple(result.point) for result in results})
