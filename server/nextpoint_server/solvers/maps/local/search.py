"""The local step: the optimum of models of one result's neighbourhood, within a trust region."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.confidence_bound import ConfidenceBound
from nextpoint_server.acquisition.descent import descend, restore
from nextpoint_server.acquisition.domain import Domain
from nextpoint_server.acquisition.optimize import Search
from nextpoint_server.acquisition.program import Programs
from nextpoint_server.models.local_model import LocalModel
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.neighbours import level_spacing

_MOST_PENDING = 50
_PROBES = 60
_ROUNDINGS = 200
# The search starts from the best probe, and without limits more than this gains nothing.
_ITERATIONS = 15
# Curved limits, and the valleys of a model of terms, take longer to follow.
_WINDING_ITERATIONS = 50
# So many errors inside a limit, a point is as good as sure to meet it.
_SURE = 2.0
# As a share of the trust region.
_NUDGE = 1e-5


@dataclass(frozen=True)
class Move:
    point: Array
    hope: float
    """The gain, with luck, on the centre and the points that are out; in the objective's unit."""


class LocalSearch:
    def __init__(self, model: LocalModel) -> None:
        self.model, self._dataset, self._task = model, model.dataset, model.dataset.task
        self._domain = Domain(self._task, model.constraints)

    def best_move(
        self, radius: float, pending: Array, kappa: float, constraint_margin: float, sacrifice: float = 0.0
    ) -> Move:
        """Minimizes the mean less `kappa` errors, and keeps `constraint_margin` errors inside each limit.

        With a `sacrifice`, the point then retreats into the limits, for as far as that share of its gain pays for.
        """
        space, region, centre = self._task.space, self._task.region, self.model.centre
        widths, spacing = self.model.metric.widths(radius), level_spacing(space, centre)
        # The trust region is an ellipsoid, but always reaches the next step of an axis.
        in_ball = ~space.categorical & (2 * spacing < widths)
        widths = np.maximum(widths, spacing) * ~(space.categorical | region.held(centre))
        low, high = np.maximum(centre - widths, 0), np.minimum(centre + widths, 1)
        draws = _in_unit_ball(self._task.seed, len(centre))
        moves = np.where(in_ball, radius * draws @ self.model.metric.unturn, draws * widths)
        probes = np.clip(np.vstack([centre, centre + moves]), low, high)
        if region.thin:
            probes = np.vstack([centre, region.within(space.snap(probes[1:]))])
        out = self.model.nearby(pending, _MOST_PENDING, radius)
        objective = self.model.objective.fantasize(out)
        # A point that is out takes away the reason to dare there, but not the need for caution.
        limits = [limit.fantasize(out) if constraint_margin < 0 else limit for limit in self.model.constraints]
        bound, nudges = ConfidenceBound([objective], kappa), np.maximum(_NUDGE * widths, 1e-12) * (widths > 0)
        programs = Programs(bound, [limit.keeping(constraint_margin) for limit in limits], probes, nudges)
        costs = programs.probe_costs
        costs[1:][~region.allows(probes[1:])] = np.inf
        ball = self.model.metric.turn * in_ball[:, None] / radius
        program = programs.program((centre, ball))
        iterations = _WINDING_ITERATIONS if self._dataset.formula or self.model.constraints else _ITERATIONS
        point = descend(self._task, program, np.clip(probes[np.argmin(costs)], low, high), low, high, iterations, ball)
        if sacrifice and self.model.constraints:
            point, constraint_margin = self._retreat(point, programs, sacrifice, low, high, ball)
            if spacing.any() or self._task.problem.candidates:
                limits = [limit.keeping(constraint_margin) for limit in self.model.constraints]
                programs = Programs(bound, limits, probes, nudges)
        if self._task.problem.candidates:
            point = self._best_new(np.vstack([region.within(point[None]), probes]), point, programs, pending)
        elif spacing.any():
            point = self._best_new(self._roundings(point), point, programs, pending)
        if region.equalities:
            point = region.balanced(point[None], region.held(point))[0][0]
        means, errors = objective.predict(np.vstack([point, centre, self._domain.likely(out)]))
        # In a thin region the neighbourhood stays wide, and gains below the error at the centre itself are illusory.
        floor = errors[1] if region.thin and self.model.exact else 0.0
        lucky = means[0] + floor - max(kappa, 1) * max(errors[0] - floor, 0)
        now, hoped = objective.warp.undo(np.array([means[1:].min(), lucky]))
        return Move(point, float(now - hoped))

    def _retreat(
        self, point: Array, programs: Programs, sacrifice: float, low: Array, high: Array, ball: Array
    ) -> tuple[Array, float]:
        """A point nearby, and by how many errors it keeps inside. It tells as much of the limits as one beyond them."""
        model = self.model
        there, here = np.array([it.model.predict(np.array([point, model.centre]))[1] for it in model.constraints]).T
        # The error at the centre is the model's rounding, which the points nearby share.
        errors = np.maximum(there - here, 0)
        edge = restore(self._task, programs.program((model.centre, ball), 0 * errors), point, low, high, ball)
        sure = restore(self._task, programs.program((model.centre, ball), _SURE * errors), edge, low, high, ball)
        now, at_edge, at_sure = model.objective.values(np.array([model.centre, edge, sure]))
        share = 1.0
        if model.is_feasible and at_sure > at_edge:
            share = float(np.clip(sacrifice * (now - at_edge) / (at_sure - at_edge), 0, 1))
        return edge + share * (sure - edge), share * _SURE

    def ordered(self, points: Array) -> Array:
        """The most promising first, of those that are likely to be feasible."""
        return Search(ConfidenceBound([self.model.objective], 1.0), self._domain.keeping(0), points).rank(points).points

    def _roundings(self, point: Array) -> Array:
        """In a slanted valley the nearest point on the steps is seldom the best, and it may have been tried."""
        task, rng, shape = self._task, self._task.rng(), (_ROUNDINGS, len(point))
        moves = rng.integers(-1, 2, shape) * (rng.random(shape) < np.linspace(0, 1, _ROUNDINGS)[:, None])
        return task.region.within(np.unique(task.space.snap(point + moves * level_spacing(task.space, point)), axis=0))

    def _best_new(self, points: Array, default: Array, programs: Programs, pending: Array) -> Array:
        if self.model.exact:
            taken = np.vstack([self._dataset.tried, pending])
            points = points[self._dataset.distances(points, taken).min(axis=1, initial=np.inf) > 1e-12]
        return np.asarray(points[np.argmin(programs.costs(points))]) if len(points) else default


@functools.lru_cache(maxsize=16)
def _in_unit_ball(seed: int, dimension: int) -> Array:
    """Points at all distances from its centre."""
    draws = np.random.default_rng([seed, 0]).normal(size=(_PROBES, dimension))
    return np.asarray(draws * (np.geomspace(0.03, 1, _PROBES)[:, None] / np.linalg.norm(draws, axis=1, keepdims=True)))
