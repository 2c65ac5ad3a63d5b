"""`maps` without an objective: each point is the one that would remove most doubt from the whole region.

That is the integrated variance of the outputs, or the expected volume on the wrong side of a limit (Bect and others
2012). Both are sums over a list of points, which also serve as the candidates.
"""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.readings import Readings
from nextpoint_server.data.response import Response, is_pass_fail, pass_fail, response
from nextpoint_server.models.fitting import Fitter
from nextpoint_server.models.global_model import MOST_FAILURES
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.results import samples_of
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import Proposal, Request
from nextpoint_server.solvers.maps import design
from nextpoint_server.solvers.maps.options import MapsOptions
from nextpoint_server.solvers.maps.state import MapsState
from nextpoint_server.solvers.maps.step_log import StepLog
from nextpoint_server.surrogates.designs.latin_hypercube import latin_hypercube
from nextpoint_server.surrogates.gp.regression import representatives

# For each parameter, beyond the design of a search. A model of everything needs more to judge its own errors by.
_MORE_DESIGN = {"outputs": 3, "boundary": 2}
_DRAWN = 1500
_LISTED = 250
# So many points come from one list.
_PER_LIST = 40
_MOST_TUNED = 150
_MOST_MODELLED = 500
_MOST_PENDING = 300
_MOST_OUTPUTS = 6
_COMPONENTS = 2
# A trend is seen best from the faces of the box, so the list is also offered stretched by this factor.
_OUTWARDS = 1.2
# For a boundary, so many of the list are also offered moved by this much, and halfway to another.
_VARIED, _NUDGE = 100, 0.04
# A model that is too sure of itself would never look at what it has missed, so its errors count this much more.
_WARINESS = 1.2
_WHY = {"outputs": "where the model of the outputs gains most", "boundary": "where the boundary is most in doubt"}


class Explorer:
    """Chooses the points of one ask."""

    def __init__(self, task: Task, options: MapsOptions, state: MapsState, request: Request) -> None:
        self._task, self._request, self._dataset = task, request, request.dataset()
        self._log = StepLog(task, request, self._dataset, [])
        self._tunings, self._aim = dict(state.tunings), str(task.problem.definition.explore)
        more = _MORE_DESIGN[self._aim] * task.dimension
        self._design_size = options.design_size or design.size(task) + min(more, (task.budget or 3 * more) // 3)

    def proposal(self) -> Proposal[MapsState]:
        task, log = self._task, self._log
        opening = task.space.spread(latin_hypercube(self._design_size, task.dimension, task.rng()))
        self._take(
            iter(opening[task.region.allows(opening)]), "initial design", self._design_size - len(self._log.taken)
        )
        if log.room and len(self._dataset) >= 3 and len(self._log.taken) >= self._design_size:
            self._by_models()
        if log.room:
            self._take(design.gaps(task, self._log.taken, log.room, self._request.rng), "space-filling point", log.room)
        return Proposal(MapsState(tunings=self._tunings), log.candidates)

    def _by_models(self) -> None:
        dataset = self._dataset
        readings = Readings(self._task, dataset, bool(self._task.noisy))
        rows = representatives(dataset.inputs, _MOST_TUNED, np.arange(len(dataset))[-_MOST_TUNED // 4 :])
        # As in predictions, a fitted scatter takes up any noise that was not declared.
        transform, scatter = whole_cube(dataset.input_space), np.ones(len(rows))
        fitter = Fitter(dataset.inputs, rows, transform, scatter, self._tunings, "map", discounts=False)
        limits = [_fitted(fitter, limit) for limit in readings.limits if np.ptp(limit.values)]
        outputs = [_fitted(fitter, output) for output in self._outputs(readings)]
        failure_model = fitter.failure_model(
            dataset.failed_inputs[-MOST_FAILURES:], dataset.dropout_inputs[-MOST_FAILURES:]
        )
        while self._log.room and (outputs if self._aim == "outputs" else limits):
            points = self._in_turn(outputs, limits, failure_model)
            if not self._take(points, _WHY[self._aim], _PER_LIST):
                return

    def _outputs(self, readings: Readings) -> list[Response]:
        """Those that vary. Of many, each ask takes a few in turn."""
        if self._aim != "outputs":
            return []
        found = [
            pass_fail(name, values > 0) if is_pass_fail(values) else readings.output(name)
            for name, values in self._dataset.outputs.items()
        ]
        found += [part for name in self._task.problem.lists.curves for part in _components(readings, name)]
        found = [item for item in found if np.ptp(item.values)]
        first = self._request.issued * _MOST_OUTPUTS % (len(found) or 1)
        return (found[first:] + found[:first])[:_MOST_OUTPUTS]

    def _in_turn(
        self, outputs: list[WarpedGP], limits: list[WarpedGP], failure_model: WarpedGP | None
    ) -> Iterator[Array]:
        """The best of one list, each given those before it."""
        task, rng, gate = self._task, self._request.rng, self._request.gate
        known = np.vstack([self._log.pending[-_MOST_PENDING:], self._dataset.failed[-MOST_FAILURES:]])
        outputs, limits = ([item.fantasize(known) for item in some] for some in (outputs, limits))
        drawn = task.region.sample(_DRAWN if limits or failure_model or gate else _LISTED, rng)
        if not len(drawn):
            return
        chances = np.array([_chance(limit, drawn) for limit in limits]).reshape(-1, len(drawn))
        inside = chances.prod(axis=0)
        density = (inside if outputs else inside * (1 - inside)) + 1e-12
        density *= _chance(failure_model, drawn) + 1e-6 if failure_model else 1.0
        if gate:
            density /= gate.trials_to(drawn) ** 2
        # Importance sampling: the list is dense where the doubt is, and each point stands for more where it is not.
        rates = np.sqrt(density)
        rows = np.argsort(rng.exponential(size=len(drawn)) / rates, kind="stable")[:_LISTED]
        shares = 1 / -np.expm1(-_LISTED * rates[rows] / rates.sum())
        more = self._outwards(drawn[rows]) if outputs else self._varied(drawn[rows], density[rows])
        points = np.vstack([drawn[rows], task.region.within(task.space.snap(more))])
        allowed = _chance(failure_model, points) if failure_model else np.ones(len(points))
        if gate:
            allowed = allowed / gate.trials_to(points) ** 2
        shares *= allowed[: len(rows)]
        if outputs:
            doubts = [_Doubt(item, points, shares * inside[rows], False) for item in outputs]
        else:
            others = (np.delete(chances[:, rows], j, axis=0).prod(axis=0) for j in range(len(limits)))
            doubts = [_Doubt(item, points, shares * rest, True) for item, rest in zip(limits, others, strict=True)]
        left = np.ones(len(points), dtype=bool)
        while left.any():
            worth = allowed * sum(doubt.gains() for doubt in doubts)
            if not worth[left].max() > 0:
                return
            index = int(np.flatnonzero(left)[np.argmax(worth[left])])
            yield points[index]
            left[index] = False
            for doubt in doubts:
                doubt.measure(index)

    def _outwards(self, points: Array) -> Array:
        return np.where(self._task.space.categorical, points, 0.5 + _OUTWARDS * (points - 0.5))

    def _varied(self, points: Array, doubts: Array) -> Array:
        """Of those most in doubt. Between two of them lies the inside, which may tell of both."""
        rng, some = self._request.rng, points[np.argsort(-doubts, kind="stable")[:_VARIED]]
        moved = np.vstack([some + _NUDGE * rng.normal(size=some.shape), (some + rng.permutation(some)) / 2])
        return np.where(self._task.space.categorical, np.vstack([some, some]), moved)

    def _take(self, points: Iterator[Array], why: str, count: int) -> int:
        """How many it took."""
        offers = (self._log.offer(points, "global", why) for _ in range(min(count, self._log.room)))
        return len(list(itertools.takewhile(bool, offers)))


class _Doubt:
    """One surface's doubt at the first of these points, one for each weight, and what measuring any would remove."""

    def __init__(self, surface: WarpedGP, points: Array, weights: Array, of_side: bool) -> None:
        seen, self._count, self._of_side = surface.transform(points), len(weights), of_side
        mean = surface.model.mean(seen)[: self._count]
        self._covariance = surface.model.covariance(seen, seen)
        self._noise = float(np.median(surface.model.errors)) ** 2 + 1e-9 * surface.model.scale**2
        self._margins = np.minimum(np.abs(mean - surface.high), np.abs(mean - surface.low)) / _WARINESS
        if not of_side:
            # Errors count in the output's own unit, as far as the readings go, and relative to its spread.
            values = surface.model.values
            weights = weights / surface.warp.slope(surface.warp.undo(np.clip(mean, values.min(), values.max()))) ** 2
            weights = weights / (np.var(surface.warp.undo(values)) or 1.0)
        self._weights = weights

    def gains(self) -> Array:
        variances = np.maximum(self._covariance.diagonal(), 0)
        removed = self._covariance[:, : self._count] ** 2 / (variances[:, None] + self._noise)
        if not self._of_side:
            return np.asarray(removed @ self._weights)
        # A point of the list stands for its surroundings, whose doubt its own result would not all remove.
        np.fill_diagonal(removed, 0)
        own = variances[: self._count] + 1e-3 * self._noise
        shares = np.minimum(removed / own, 1)
        # The fall in p(1 - p) is an integral over the correlation, taken here at its middle.
        falls = np.arcsin(shares) * np.exp(-(self._margins**2) / own / (1 + shares / 2))
        return np.asarray(falls @ self._weights)

    def measure(self, index: int) -> None:
        shared = self._covariance[index]
        self._covariance = self._covariance - np.outer(shared, shared) / (max(shared[index], 0) + self._noise)


def _fitted(fitter: Fitter, quantity: Response) -> WarpedGP:
    """Tuned on the fitter's rows, and knowing the others too."""
    surface = fitter.surface(quantity)
    others = np.setdiff1d(np.arange(len(fitter.inputs)), fitter.rows)[-(_MOST_MODELLED - _MOST_TUNED) :]
    if not len(others) or quantity.binary:
        return surface.fantasize(fitter.inputs[others])
    tuned = quantity.values[fitter.rows]
    values = surface.warp(np.clip(quantity.values[others], tuned.min(), tuned.max()))
    model = surface.model.including(surface.transform(fitter.inputs[others]), values, np.median(surface.model.errors))
    return dataclasses.replace(surface, model=model)


def _chance(limit: WarpedGP, points: Array) -> Array:
    mean, error = limit.predict(points)
    return np.asarray(np.exp(limit.log_chance(mean, _WARINESS * error)))


def _components(readings: Readings, name: str) -> list[Response]:
    """A curve's leading principal components."""
    problem, results = readings.task.problem, readings.dataset.results.values()
    samples = np.array([samples_of(problem, record.outputs or {}, name, record.load) for record in results])
    known = np.isfinite(samples)
    samples = np.where(known, samples, 0) / (np.abs(samples[known]).max(initial=0) or 1.0)
    offsets = np.where(known, samples - samples.sum(axis=0) / np.maximum(known.sum(axis=0), 1), 0)
    scores, sizes, _ = np.linalg.svd(offsets, full_matrices=False)
    unknown = np.full(len(scores), np.nan)
    return [
        response(f"{name} {j}", scores[:, j] * np.sign(scores[0, j] or 1), unknown, readings.noisy, readings.spread)
        for j in np.flatnonzero(sizes[:_COMPONENTS] > 0.05 * sizes[0])
    ]
