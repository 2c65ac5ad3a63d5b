"""A descent of all rows at once, by an augmented Lagrangian and L-BFGS-B, whose cost grows only as the rows do."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from nextpoint_server.acquisition.descent import PRICE
from nextpoint_server.acquisition.tables.rows import Rows
from nextpoint_server.problem.arrays import Array

Measure = Callable[[Array], Array]
"""For each point, a row with its cost and then its conditions, which hold where at most zero. All vary by about 1."""

_NUDGE = 1e-4
_BOTH = np.array([0, _NUDGE])[:, None, None]
# A model is known exactly at a result, and not beside it, which would spoil a difference.
_OFF_RESULTS = 1e-11
# A descent ends on either side of a condition, so it aims this far inside.
_INSIDE = 2e-5
_FIRST_PENALTY, _GROWTH = 30.0, 4.0
# Costs that differ by less than this blend in the worst case, so that it has no kink. It shrinks as the penalty grows.
_FIRST_BLEND = 0.03
# A row's own parameters matter even where it has no weight.
_LEAST_WEIGHT = 0.01
# L-BFGS-B's first step has length 1, which in the cube is to be this long.
_FIRST_STEP = 0.05


def descend_rows(rows: Rows, measure: Measure, table: Array, free: Array, rounds: int, iterations: int) -> Array:
    """`free` marks what may move in each row. The result is not snapped, and may be a little beyond `max_step`."""
    lagrangian = _Lagrangian(rows, measure, table, free)
    if not len(unknowns := lagrangian.start):
        return table
    for _ in range(rounds):
        unknowns = lagrangian.minimized(unknowns, iterations)
        if not lagrangian.tighten(unknowns) and not lagrangian.is_worst:
            unknowns = lagrangian.minimized(unknowns, iterations)
            break
    return lagrangian.table(lagrangian.restored(unknowns, iterations))


class _Lagrangian:
    """Its unknowns are the common axes, and then each row's scheduled ones, scaled so that all curve about alike."""

    def __init__(self, rows: Rows, measure: Measure, table: Array, free: Array) -> None:
        self._rows, self._measure, self._first, count = rows, measure, table, len(rows)
        self._common, self._own = free.all(axis=0) & rows.common, free & rows.scheduled
        self._shared = int(self._common.sum())
        self._axes = np.flatnonzero(self._common | self._own.any(axis=0))
        self.is_worst = rows.is_worst and bool(self._common.any())
        self._weights = np.maximum(count * rows.shares, _LEAST_WEIGHT * rows.served * self._own.any())
        own = np.broadcast_to(np.clip(self._weights, 0.1, None)[:, None], table.shape)[self._own]
        self._scales = np.sqrt(np.append(np.full(self._shared, count), own) / count) / _FIRST_STEP
        self.start = np.append(table[0, self._common], table[self._own]) * self._scales
        self._penalty, self._blend = _FIRST_PENALTY * np.sqrt(count if self._common.any() else 1), _FIRST_BLEND
        self._multipliers: Array | float = 0.0
        self._has_cost = True
        self._most = np.array([*rows.max_steps.values()])[:, None]
        self._spans = np.array([np.ptp(rows.space.axes[it].numbers(np.arange(2.0))) for it in rows.max_steps])[:, None]
        self._moves = np.vstack([np.zeros(table.shape[1]), _NUDGE * np.eye(table.shape[1])[self._axes]]) + _OFF_RESULTS

    def table(self, unknowns: Array) -> Array:
        table, values = self._first.copy(), unknowns / self._scales
        table[:, self._common], table[self._own] = values[: self._shared], values[self._shared :]
        return table

    def minimized(self, unknowns: Array, iterations: int) -> Array:
        bounds = scipy.optimize.Bounds(0 * self._scales, self._scales)
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxls": 10, "ftol": 1e-9, "gtol": 1e-9}
        found = scipy.optimize.minimize(self._at, unknowns, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return np.asarray(found.x) if np.isfinite(found.x).all() else unknowns

    def tighten(self, unknowns: Array) -> bool:
        """Whether any condition binds."""
        self._multipliers = self._forces(self._conditions(unknowns))
        self._penalty, self._blend = self._penalty * _GROWTH, self._blend / _GROWTH
        return bool(self._multipliers.any())

    def restored(self, unknowns: Array, iterations: int) -> Array:
        """Nearby, where the conditions hold, or are broken least."""
        if self._conditions(unknowns).max(initial=0) <= _INSIDE / 2:
            return unknowns
        self._has_cost, self._multipliers, self._penalty = False, 0.0, 1 / _INSIDE
        # So that the first step is about as long as the breach.
        shrinking = 1 / np.clip(np.linalg.norm(np.maximum(self._conditions(unknowns), 0)) / _FIRST_STEP, 1e-4, 1)
        self._scales = self._scales * shrinking
        return self.minimized(unknowns * shrinking, iterations)

    def _conditions(self, unknowns: Array) -> Array:
        table = self.table(unknowns)
        return self._joined(self._measure(table + _OFF_RESULTS), self._gaps(table)[0])

    def _joined(self, values: Array, gaps: Array) -> Array:
        return np.asarray(np.append(np.where(self._rows.served[:, None], values[:, 1:], -1.0), gaps) + _INSIDE)

    def _forces(self, conditions: Array) -> Array:
        """They are bounded, so that there is an answer even when the conditions cannot all hold."""
        return np.asarray(np.clip(self._multipliers + self._penalty * conditions, 0, PRICE * len(self._rows)))

    def _gaps(self, table: Array) -> tuple[Array, Array]:
        """For each axis with a `max_step`: by how much each pair exceeds it, and the slope by either row."""
        if not (bounded := self._rows.max_steps):
            return np.zeros(0), np.zeros(0)
        (one, other, steps), axes, both = self._rows.pairs, self._rows.space.axes, table + _BOTH
        values, moved = np.stack([axes[column].numbers(both[..., column]) for column in bounded], axis=1)
        rises, differences = (moved - values) / _NUDGE, values[:, one] - values[:, other]
        gaps, signs = np.abs(differences) - steps * self._most, np.sign(differences)
        slopes = np.stack([signs * rises[:, one] / self._spans, -signs * rises[:, other] / self._spans], axis=1)
        return gaps / self._spans, slopes

    def _cost(self, costs: Array) -> tuple[float, Array]:
        """Of the whole table, and its derivative by each row's."""
        if not (self._has_cost and self.is_worst):
            weights = self._weights * self._has_cost
            return float(weights @ costs), weights
        scaled, count = np.where(self._rows.shares > 0, costs / self._blend, -np.inf), len(costs)
        odds, least = np.exp(scaled - scaled.max()), _LEAST_WEIGHT * self._rows.served * self._own.any()
        worst = self._blend * (scaled.max() + np.log(odds.sum()))
        return float(count * worst + least @ costs), count * odds / odds.sum() + least

    def _at(self, unknowns: Array) -> tuple[float, Array]:
        table, (one, other, _) = self.table(unknowns), self._rows.pairs
        moves = self._moves
        found = self._measure((table + moves[:, None]).reshape(-1, table.shape[1])).reshape(len(moves), len(table), -1)
        (gaps, gap_slopes), values = self._gaps(table), found[0]
        (cost, weights), conditions = self._cost(values[:, 0]), self._joined(values, gaps)
        forces = self._forces(conditions)
        cost += forces @ conditions - np.sum((forces - self._multipliers) ** 2) / (2 * self._penalty)
        on_rows, on_pairs = forces[: values[:, 1:].size], forces[values[:, 1:].size :]
        factors = np.column_stack([weights, on_rows.reshape(len(table), -1) * self._rows.served[:, None]])
        slopes = np.zeros(table.shape)
        slopes[:, self._axes] = np.einsum("akj,kj->ka", found[1:] - values, factors) / _NUDGE
        for column, force, sides in zip(self._rows.max_steps, on_pairs.reshape(gaps.shape), gap_slopes, strict=True):
            if force.any():
                slopes[:, column] += np.bincount(np.append(one, other), (force * sides).ravel(), len(table))
        return cost, np.append(slopes[:, self._common].sum(axis=0), slopes[self._own]) / self._scales
