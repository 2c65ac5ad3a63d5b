"""What a reading would do for a table: at one of its rows, or at a rival setting of one."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.tables.search import TableSearch
from nextpoint_server.models.constraint import Constraint, log_feasibility
from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array

_NUDGE = 1e-4
_RIVALS = 8
# In deviations of the noise. High up the slopes, a reading tells of the optimum only if the model's form is right.
_HIGHEST = 8.0
# Early errors are too small, so they count double where it is asked which row decides, or which limit binds.
_WARINESS = 2.0
# The least weight of a row with parameters of its own, and the least price of a limit, as shares of the usual ones.
_LEAST = 0.2


@dataclass(frozen=True)
class TableDoubt:
    """Of a table that the search has found. The models are of single settings, without any variation."""

    search: TableSearch
    table: Array
    objective: Model
    limits: list[Constraint]

    def of_rows(self) -> Array:
        """The logarithm of how much of the whole answer rests on what is not known of each."""
        errors = [model.predict(self.table)[1] for model in (self.objective, *(it.model for it in self.limits))]
        return np.asarray(np.log(np.nan_to_num(self._prices * errors).sum(axis=0) + 1e-300))

    def of_rivals(self, tables: Array) -> Array:
        """The logarithm of how well a reading at each of their rows tells all rows' optima from their rivals.

        That is `OptimumLocation` summed over the rows, with the limits. The first of the tables is its own.
        """
        model, best, shape = self.objective, self.table, tables.shape[:2]
        points, rows = tables.reshape(-1, best.shape[1]), np.arange(len(best))
        means, errors = (it.reshape(shape) for it in model.predict(points))
        with_best = model.covariance(best, points)
        own = with_best.reshape(-1, *shape)[rows, :, rows].T
        doubts = np.sqrt(np.maximum(errors**2 + errors[0] ** 2 - 2 * own, 0)) + 1e-9 * errors[0] + 1e-300
        rises, chances = np.maximum(means - means[0], 0), log_feasibility(self.limits, points).reshape(shape)
        regrets = doubts * np.exp(chances - 0.5 * (rises / doubts) ** 2) + 1e-300
        rivals = np.argsort(-regrets, axis=0, kind="stable")[:_RIVALS], rows
        shared = model.covariance(tables[rivals].reshape(-1, best.shape[1]), points).reshape(-1, *with_best.shape)
        weights = self._prices[0] * regrets[rivals][0] * (regrets[rivals] / regrets[rivals].sum(axis=0))
        told = np.einsum("ck,ckp->p", weights, ((shared - with_best) / doubts[rivals][..., None]) ** 2)
        told /= errors.ravel() ** 2 + model.noise**2 + 1e-300
        for limit, prices in zip((it.model for it in self.limits), self._prices[1:], strict=True):
            falls = limit.covariance(best, points) ** 2 / (limit.predict(points)[1] ** 2 + limit.noise**2 + 1e-300)
            told += prices / (limit.predict(best)[1] + 1e-300) @ falls
        heights = rises / (_HIGHEST * np.hypot(model.noise, errors[0]) + 1e-300)
        return np.asarray(np.log(np.nan_to_num(told) + 1e-300) - np.log1p(heights.ravel() ** 2))

    @functools.cached_property
    def _prices(self) -> Array:
        """What one unit of the objective, and of each limit, costs the whole answer in each row.

        A limit's price is its Lagrange multiplier, as far as it may bind.
        """
        rows, (mean, error), warp = self.search.rows, self.objective.predict(self.table), self.objective.warp
        costs, shares = warp.undo(mean), rows.shares
        if rows.is_worst:
            leads = (costs - rows.combined(costs)) * warp.slope(costs) / (_WARINESS * error + 1e-300)
            shares = np.exp(-(np.minimum(leads, 0) ** 2) / 2) * rows.served
        shares = np.maximum(shares, _LEAST * rows.served / len(rows) if rows.scheduled.any() else 1e-6)
        found = [shares / warp.slope(costs)]
        gains = found[0] * self._slopes(self.objective)
        gains[rows.common] = gains[rows.common].sum(axis=1, keepdims=True)
        for limit in self.limits:
            slopes, (mean, error) = self._slopes(limit.model), limit.model.predict(self.table)
            steepness = np.linalg.norm(slopes, axis=0) + 1e-300
            usual = (
                self.search.stake
                * (1 if rows.common.any() else shares)
                / (np.ptp(mean) + steepness.max() + error.max())
            )
            price = np.maximum(np.abs((gains * slopes / steepness).sum(axis=0)) / steepness, _LEAST * usual)
            found.append(price * np.exp(-((limit.excess(mean) / (_WARINESS * error + 1e-3 * steepness)) ** 2) / 2))
        return np.asarray(np.nan_to_num(found))

    def _slopes(self, model: Model) -> Array:
        """A row for each axis, which is zero where the table cannot move along it."""
        table, rows = self.table, self.search.rows
        axes, slopes = np.flatnonzero(rows.chosen & ~rows.space.categorical), np.zeros(table.T.shape)
        moved = table + _NUDGE * np.eye(table.shape[1])[axes, None]
        if len(axes):
            slopes[axes] = model.mean(moved.reshape(-1, table.shape[1])).reshape(len(axes), -1) - model.mean(table)
        return np.asarray(slopes / _NUDGE * (np.minimum(table, 1 - table).T > 1e-6))
