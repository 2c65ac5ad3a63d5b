"""The one optimizer of acquisition functions: candidates, rounds of variations of the best, and descents."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.base import Acquisition
from nextpoint_server.acquisition.candidates import repeated, varied
from nextpoint_server.acquisition.confidence_bound import ConfidenceBound
from nextpoint_server.acquisition.descent import descend
from nextpoint_server.acquisition.domain import Domain
from nextpoint_server.acquisition.program import Programs
from nextpoint_server.data.inputs import distances
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.fitting import MOST_FAILURES
from nextpoint_server.problem.arrays import Array

_MOST_PENDING = 400
_PROBES = 60
_ELITE = 8
_NUDGE = 1e-5
# A descent ends on either side of a condition, so it aims this far inside.
_INSIDE = 1e-6
# A limit is a wall where its error is below this share of its spread. A descent keeps one error inside it.
_SURE = 0.02


@dataclass(frozen=True)
class Effort:
    draws: int = 300
    """From all over the region. A list of up to ten times as many is taken whole."""
    rounds: tuple[float, ...] = ()
    """The scales at which the best few that lie apart are varied in turn."""
    brood: int = 80
    apart: float = 0.05
    descents: int = 1
    iterations: int = 6
    reach: float = 0.25
    last_rounds: tuple[float, ...] = ()
    """After the descents, around the very best: for steps, choices and kinks."""


_FAR_DESCENTS = Effort(draws=200, descents=2, iterations=15, reach=1.0)


@dataclass(frozen=True)
class Ranking:
    """Points, best first, with their weighed values and `Domain.assess`."""

    points: Array
    values: Array
    weights: Array
    faults: Array


@dataclass(frozen=True)
class Search:
    acquisition: Acquisition
    domain: Domain
    parents: Array
    """Each is varied once."""
    effort: Effort = Effort()
    others: Array | None = None
    """As in `varied`."""

    def fantasize(self, pending: Array, failed: Array | None = None) -> Search:
        """Once the pending points have come out as predicted.

        A failed point will never have a value, so the doubt about it must not draw the search back either.
        """
        latest = pending[-_MOST_PENDING:]
        known = latest if failed is None else np.vstack([latest, failed[-MOST_FAILURES:]])
        acquisition = self.acquisition.fantasize(known, self.domain.likely(pending))
        domain = self.domain.fantasize(latest)
        if domain.taken is not None:
            domain = dataclasses.replace(domain, taken=np.vstack([domain.taken, pending[:-_MOST_PENDING]]))
        return dataclasses.replace(self, acquisition=acquisition, domain=domain)

    def maximize(self, rng: np.random.Generator) -> Ranking:
        task, effort = self.domain.task, self.effort
        near = varied(task, self.parents, rng, others=self.others)
        if (listed := task.region.listed) is not None and len(listed) <= 10 * effort.draws:
            return self.rank(listed)
        own = task.region.within(task.space.snap(np.unique(self.parents, axis=0)))
        found = self.rank(np.vstack([task.region.sample(effort.draws, rng), near, own]))
        if not len(probes := found.points[:: max(len(found.points) // _PROBES, 1)]):
            return found
        for scale in effort.rounds:
            found = self.rank(varied(task, repeated(self._peaks(found, _ELITE), effort.brood), rng, scale), found)
        for start in self._peaks(found, effort.descents):
            found = self.rank(self._descended(start, probes), found)
        for scale in effort.last_rounds:
            found = self.rank(varied(task, repeated(found.points[:1], effort.brood), rng, scale), found)
        return found

    def lowest(self, kappa: float, rng: np.random.Generator) -> Array:
        """By the first model's lower confidence bound. A misfit's valleys are too narrow for a candidate to lie in."""
        bound = ConfidenceBound(self.acquisition.models[:1], kappa)
        return Search(bound, self.domain.keeping(0), self.parents, _FAR_DESCENTS).maximize(rng).points

    def rank(self, points: Array, before: Ranking | None = None) -> Ranking:
        """Of those that the domain admits, and of those that were ranked `before`."""
        if not len(points := self.domain.admitted(points)):
            return before or Ranking(points, np.zeros(0), np.zeros(0), np.zeros((3, 0)))
        weights, faults = self.domain.assess(points)
        values = np.nan_to_num(self.acquisition(points) + weights, nan=-np.inf, neginf=-np.inf)
        if before:
            points, values = np.vstack([before.points, points]), np.append(before.values, values)
            weights, faults = np.append(before.weights, weights), np.hstack([before.faults, faults])
        order = np.lexsort((-values, *faults, np.isinf(values)))
        return Ranking(points[order], values[order], weights[order], faults[:, order])

    def _peaks(self, found: Ranking, count: int) -> Array:
        """The best few that lie apart."""
        left, peaks = found.points, list[Array]()
        while len(left) and len(peaks) < count:
            peaks.append(left[0])
            left = left[distances(self.domain.task.space.categorical, left, left[:1])[:, 0] > self.effort.apart]
        return np.array(peaks)

    def _descended(self, start: Array, probes: Array) -> Array:
        """One point, or none."""
        task, effort = self.domain.task, self.effort
        constraints = [_as_wall(it, start, probes) for it in self.domain.constraints]
        nudges = _NUDGE * ~task.space.categorical
        program = Programs(self.acquisition, constraints, probes, nudges).program(inside=_INSIDE)
        low, high = np.maximum(start - effort.reach, 0), np.minimum(start + effort.reach, 1)
        end = descend(task, lambda point: _finite(*program(point)), start, low, high, effort.iterations)
        return probes[:0] if (allowed := task.region.project(end)) is None else allowed[None]


def _as_wall(constraint: Constraint, start: Array, probes: Array) -> Constraint:
    """A descent follows a limit that its model is sure of best as a condition."""
    if constraint.margin is not None:
        return constraint
    means, errors = constraint.model.predict(np.vstack([start, probes]))
    return constraint.keeping(1.0) if errors[0] < _SURE * np.std(means) else constraint


def _finite(values: Array, slopes: Array) -> tuple[Array, Array]:
    return np.clip(np.nan_to_num(values, nan=1e30), -1e30, 1e30), np.clip(np.nan_to_num(slopes), -1e30, 1e30)
