"""The global step: the greatest expected improvement, weighed by the chance of a feasible result."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from nextpoint_server.acquisition.gate import Gate
from nextpoint_server.acquisition.improvement import log_improvement
from nextpoint_server.models.descent import descend
from nextpoint_server.models.global_model import CLOSEST, MOST_FAILURES, GlobalModel
from nextpoint_server.models.warped_gp import Together, WarpedGP, log_chance_of_all
from nextpoint_server.problem.axes import Array
from nextpoint_server.surrogates.gp.regression import Shortlist

_MOST_PENDING = 400
_CANDIDATES = 300
# What an improvement must exceed to count: a share of the stake once a basin is done, or of the noise.
_AMBITION = 0.003
_NOISY_AMBITION = 0.5
_LIKELY = np.log(0.5)
_NUDGE = 1e-5
# The best candidate is polished only roughly, since a local search follows any success.
_POLISH_REACH = 0.25
_POLISH_ITERATIONS = 6
# The way back counts too, and a goal that has drawn near must not be given up for an equal one.
_WALKING = 2.0


class GlobalSearch:
    """Raises `Unfit`. Under a `gate`, a point is worth less by the number of trials that it takes to get there."""

    def __init__(self, model: GlobalModel, rng: np.random.Generator, gate: Gate | None = None) -> None:
        self._gate = gate
        self.model, self._readings, self._task, self._rng = model, model.readings, model.readings.task, rng
        self._closest = CLOSEST if self._readings.objective.exact else 1e-9

    def best_point(self, pending: Array, ambitious: bool) -> Array | None:
        """None if no allowed point was found. If `ambitious`, small improvements do not count."""
        points = self._candidates(_CANDIDATES, pending)
        if not len(points):
            return None
        objective, limits, best = self._expecting(pending, ambitious)
        if best is None and not limits:
            return np.asarray(points[np.argmax(objective.predict(points)[1])])
        terms = [(limit, limit.log_chance) for limit in limits]
        if best is not None:
            terms.append((objective, functools.partial(log_improvement, best)))

        together = Together([surface for surface, _ in terms])

        def worth(points: Array) -> Array:
            total = np.asarray(sum(term(*surface.predict(points)) for surface, term in terms))
            return total - _WALKING * np.log(self._gate.trials_to(points)) if self._gate else total

        def goal(point: Array) -> tuple[Array, Array]:
            total, slope = 0.0, np.zeros(len(point))
            means, errors, gradients = together(point)
            for (_, term), mean, error, rise, widening in zip(terms, means, errors, *gradients, strict=True):
                here, higher, wider = term(
                    mean + error * np.array([0, _NUDGE, 0]), error * np.array([1, 1, 1 + _NUDGE])
                )
                total += here
                slope += ((higher - here) * rise + (wider - here) * widening) / (_NUDGE * error)
            return np.array([total]) / -100, slope[None] / -100

        start: Array = points[np.argmax(worth(points))]
        low, high = np.maximum(start - _POLISH_REACH, 0), np.minimum(start + _POLISH_REACH, 1)
        moved = descend(self._task, goal, start, low, high, _POLISH_ITERATIONS)[None]
        if self._task.region.thin:
            moved = self._task.region.within(moved)
        rivals = np.vstack([start, moved[self._is_apart(moved, pending) & self._is_safe(moved)]])
        return np.asarray(rivals[np.argmax(worth(rivals))])

    def batch(self, pending: Array, count: int) -> Iterator[Array]:
        """Many points at little cost: the best of one list, each given those before it."""
        points = self._candidates(_CANDIDATES + 4 * count, pending)
        if not len(points):
            return
        objective, limits, best = self._expecting(pending, ambitious=False)
        chance, left = log_chance_of_all(limits, points), np.ones(len(points), dtype=bool)
        shortlist = Shortlist(objective.model, objective.transform(points))
        while left.any():
            error = shortlist.error
            worth = chance + (np.log(error) if best is None else log_improvement(best, shortlist.mean, error))
            index = int(np.flatnonzero(left)[np.argmax(worth[left])])
            yield points[index]
            left &= self._readings.distances(points[index, None], points)[0] > self._closest
            shortlist.choose(index, self.model.objective.noise)
            if best is not None and chance[index] > _LIKELY:
                best = min(best, shortlist.mean[index])

    def _expecting(self, pending: Array, ambitious: bool) -> tuple[WarpedGP, list[WarpedGP], float | None]:
        """The models once the pending points have come out as predicted, and the value to beat then, if any."""
        readings, surface, pending = self._readings, self.model.objective, pending[-_MOST_PENDING:]
        # With no result at today's pins, the value to beat is what the others would give there.
        counted = readings.dataset.feasible if readings.dataset.at_reference.any() else readings.violation == 0
        rivals = readings.points[self.model.rows[counted[self.model.rows]]]
        if len(pending):
            rivals = np.vstack([rivals, pending[log_chance_of_all(self.model.constraint_models, pending) > _LIKELY]])
        best = float(surface.mean(rivals).min()) if len(rivals) else None
        if best is not None and not readings.objective.exact:
            best -= _NOISY_AMBITION * surface.noise
        elif best is not None and ambitious:
            margin = _AMBITION * readings.stake * float(surface.warp.slope(surface.warp.undo(best)))
            best -= min(margin, 0.3 * float(np.std(surface.model.values)))
        # A failed point will never have a value, so the doubt about it must not draw the search back.
        known = np.vstack([pending, readings.dataset.failed[-MOST_FAILURES:]])
        return surface.fantasize(known), [limit.fantasize(pending) for limit in self.model.constraint_models], best

    def _candidates(self, count: int, pending: Array) -> Array:
        """Points from all over the region, and variations of the best results in a few axes or in all."""
        space, region, rng = self._task.space, self._task.region, self._rng
        parents = self._readings.points[
            self.model.rows[np.minimum(rng.geometric(0.25, count), len(self.model.rows)) - 1]
        ]
        parents = region.unsettled(parents, rng)
        changed = rng.random(parents.shape) < space.dimension ** -rng.random((count, 1))
        moves = 10 ** rng.uniform(-1.7, -0.4, (count, 1)) * rng.normal(size=parents.shape)
        others = np.where(space.categorical, rng.random(parents.shape), parents + moves)
        varied = space.snap(np.where(changed, others, parents))
        points = np.vstack([region.sample(count, rng), region.within(varied)])
        points = points[self._is_apart(points, pending)]
        return np.asarray(points[safe] if len(points) and (safe := self._is_safe(points)).any() else points)

    def _is_safe(self, points: Array) -> Array:
        """A model that is sure of gains where experiments fail would outweigh any finite odds against them."""
        return np.asarray(
            log_chance_of_all([edge for edge in self.model.constraint_models if edge.is_edge], points) > _LIKELY
        )

    def _is_apart(self, points: Array, pending: Array) -> Array:
        nearest = self._readings.distances(points, np.vstack([self._readings.tried, pending])).min(axis=1)
        return np.asarray(nearest > self._closest)
