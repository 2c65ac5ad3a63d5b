"""The search for a table: candidates, descents, and rounds of variations, as for a point."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.candidates import mutated
from nextpoint_server.acquisition.descent import PRICE
from nextpoint_server.acquisition.tables.descent import descend_rows
from nextpoint_server.acquisition.tables.rows import Rows
from nextpoint_server.data.inputs import distances
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task

# A larger table starts from the answer for so many of its rows.
_MOST_FROM_SCRATCH = 32
_APART = 0.2
_HUGE = 1e12
# In the merit of a table whose worst row counts: the share of the others, which should be good too.
_OF_OTHERS = 0.01
# In stakes: what a row must gain by leaving the basin that it shares with the others.
_LEAP = 1e-3
# In errors.
_HOPE = 2.0
# How much more a limit counts where its mean is beyond it than where only its margin is.
_BREACH = 10.0
_SHARES = np.array([0.002, 0.01, 0.03, 0.08, 0.2, 0.4, 0.7, 0.9, 0.97, 1])[:, None, None]
_MOST_SWEEPS = 3


@dataclass(frozen=True)
class TableEffort:
    draws: int = 60
    starts: int = 1
    rounds: int = 2
    """Of a descent, between which its multipliers are renewed."""
    iterations: int = 12
    scales: tuple[float, ...] = (1.0, 0.3)
    """At which rows are varied after the descents, for steps, choices and kinks."""
    brood: int = 12


@dataclass(frozen=True)
class TableSearch:
    """Minimizes the lower confidence bound of the cost, combined over the rows, with each constraint held in each."""

    task: Task
    rows: Rows
    cost: Model
    kappa: float
    constraints: Sequence[Constraint]
    """Each with its margin."""
    doubt: Callable[[Array], Array] | None = None
    """A further condition, which reads as a distance in the cube and holds where at most zero."""
    refuge: Array | None = None
    """A table whose rows are the least in such doubt."""
    sizes: tuple[float, ...] = (1.0,)
    """By how much the cost and each constraint vary with the setting. `scaled` finds them."""

    @property
    def stake(self) -> float:
        return self.sizes[0]

    def scaled(self, settings: Array) -> TableSearch:
        """The cost's size is a stake: how far a lucky guess among these points is from the best, in a usual row."""
        rows = self.rows.some(_MOST_FROM_SCRATCH // 4)
        points = rows.flat(settings).reshape(-1, self.task.dimension)
        costs = np.nan_to_num(self.cost.values(points), nan=np.inf).reshape(len(settings), -1)
        stakes = np.quantile(costs, [0.25, 0.75], axis=0, method="lower") - costs.min(axis=0)
        means = (it.model.mean(points) for it in self.constraints)
        sizes = [np.nanmedian(stakes[0]) or np.nanmax(stakes[1]), *(np.nanstd(it) for it in means)]
        return dataclasses.replace(self, sizes=tuple(float(it) if 0 < it < np.inf else 1.0 for it in sizes))

    def measure(self, points: Array) -> Array:
        """A row for each: its cost, and then the conditions."""
        columns = [self.cost.warp.undo(_bound(self.cost, points, -self.kappa)) / self.stake]
        for it, size in zip(self.constraints, self.sizes[1:], strict=True):
            mean, error = it.model.predict(points) if it.margin else (it.model.mean(points), np.zeros(()))
            # Where no table keeps the margins, one that is expected to hold must still beat one that is known not to.
            breach = _BREACH * np.maximum(it.excess(mean), 0) if (it.margin or 0) > 0 else 0.0
            columns.append((it.excess(mean, error) + breach) / size)
        found = [np.column_stack(columns), *([self.doubt(points)[:, None]] if self.doubt else [])]
        found += [self.task.region.excess(points)] if self.task.region.constrained else []
        return np.asarray(np.maximum(np.fmin(np.hstack(found), _HUGE), -_HUGE))

    def merits(self, tables: Array) -> tuple[Array, Array]:
        """Of snapped tables: each row's cost, and the price of what it breaks."""
        points = tables.reshape(-1, tables.shape[-1])
        found = self.measure(points)
        faults = np.maximum(found[:, 1:], 0).sum(axis=1) + PRICE * ~self.task.region.allows(points)
        return found[:, 0].reshape(tables.shape[:-1]), PRICE * faults.reshape(tables.shape[:-1])

    def merit(self, tables: Array) -> Array:
        """Of each as a whole. Less is better."""
        (costs, faults), rows = self.merits(tables), self.rows
        others = _OF_OTHERS * (costs * rows.served).mean(axis=-1) * rows.scheduled.any()
        return np.asarray(rows.combined(costs) + others + faults @ rows.served)

    def minimize(self, settings: Array, effort: TableEffort, rng: np.random.Generator) -> Array:
        """From tables that have one of these settings in every row, so that the rows share a basin if they can."""
        if len(self.rows) > _MOST_FROM_SCRATCH:
            few = dataclasses.replace(self, rows=self.rows.some(_MOST_FROM_SCRATCH), refuge=None)
            found = few.minimize(settings, dataclasses.replace(effort, scales=effort.scales[:1]), rng)
            nearest = found[self.rows.distances(few.rows.points).argmin(axis=1)]
            table = self._descended(self.settled(np.where(self.rows.chosen, nearest, self.rows.points)), effort)
        else:
            table = min((self._from(it, settings, effort) for it in self._starts(settings, effort)), key=self._worth)
        if not self.rows.served.all():
            # They come as near to holding as the others leave them room for.
            alone = dataclasses.replace(self.rows, served=~self.rows.served)
            free = (
                alone.served[:, None] & alone.scheduled & ~self.task.space.categorical & ~self.task.space.absent(table)
            )
            found = descend_rows(alone, self.measure, table, free, effort.rounds, effort.iterations)
            table = self._toward(table, found)
        if self.refuge is not None:
            table = self._toward(table, self.refuge)
        for scale in effort.scales:
            table = self._varied(table, scale, effort.brood, rng)
        return table

    def settled(self, table: Array) -> Array:
        """On the steps and within `max_step`; and within the known constraints, if a small move does that."""
        rows, region, table = self.rows, self.task.region, self.task.space.snap(table)
        if rows.max_steps and not np.array_equal(lower := rows.within_steps(table, -1), table):
            table = min((lower, rows.within_steps(table, 1)), key=self._worth)
        for row in np.flatnonzero(~region.allows(table)).tolist():
            # Rows that are done must keep the common values, so only the first may move those.
            found = region.project(table[row], ~(rows.scheduled | (rows.common & (row == 0))))
            if found is not None and rows.fit_in(table, row, found[None])[0]:
                table[row], table[:, rows.common] = found, found[rows.common]
        return table

    def swept(self, table: Array, others: Array, allowance: Array | float = 0.0) -> Array:
        """Each row in turn takes the best that fits of its like in the other tables, unless it is worse by more."""
        table, merits = table.copy(), np.add(*self.merits(np.concatenate([table[None], others])))
        gains = merits[0] + allowance - merits[1:]
        for row in np.flatnonzero(gains.max(axis=0, initial=0) > 0).tolist():
            fitting = np.where(self.rows.fit_in(table, row, others[:, row]), gains[:, row], 0)
            if fitting.max() > 0:
                table[row] = others[np.argmax(fitting), row]
        return table

    def rivals(self, table: Array, settings: Array, near: int, far: int, rng: np.random.Generator) -> Array:
        """The table and others with its common values: variations, and each row's most hopeful among the settings."""
        rows, shape = self.rows, (-1, *table.shape)
        changed = mutated(self.task, np.tile(table, (near, 1)), rng, 1.0, dense=True).reshape(shape)
        others = self._moved(table, rows.flat(settings), rows.scheduled)
        hopeful = dataclasses.replace(self, kappa=_HOPE, constraints=[it.keeping(-_HOPE) for it in self.constraints])
        best = np.argsort(np.add(*hopeful.merits(others)), axis=0, kind="stable")[:far]
        return np.concatenate(
            [table[None], self._moved(table, changed, rows.scheduled), others[best, np.arange(len(rows))]]
        )

    def _toward(self, table: Array, other: Array) -> Array:
        return self.swept(table, self._moved(table, table + _SHARES * (other - table), self.rows.scheduled))

    def _worth(self, table: Array) -> float:
        return float(self.merit(table))

    def _starts(self, settings: Array, effort: TableEffort) -> list[Array]:
        tables = self._moved(self.rows.points, self.rows.flat(settings), self.rows.chosen)
        tables, starts = tables[np.argsort(self.merit(tables), kind="stable")], list[Array]()
        while len(tables) and len(starts) < effort.starts:
            starts.append(self.settled(tables[0]))
            tables = tables[distances(self.task.space.categorical, tables[:, 0], tables[:1, 0])[:, 0] > _APART]
        return starts

    def _from(self, start: Array, settings: Array, effort: TableEffort) -> Array:
        if self.doubt:
            # The edge of a safe set is too bumpy to descend along from afar.
            smooth = dataclasses.replace(self, doubt=None)._descended(start, effort)
            table = self._mended(self._descended(smooth, effort), start)
        else:
            table = self._descended(start, effort)
        if not self.rows.scheduled.any():
            return table
        leapt = self.swept(table, self._moved(table, self.rows.flat(settings), self.rows.scheduled), -_LEAP)
        return table if np.array_equal(leapt, table) else self._descended(leapt, effort)

    def _descended(self, table: Array, effort: TableEffort) -> Array:
        """As if there were no steps; then again along the continuous axes; and for the rows that are not the worst."""
        space, region, rows = self.task.space, self.task.region, self.rows
        stepped, continuous = rows.chosen & space.discrete & ~space.categorical, rows.chosen & ~space.discrete
        stages = [stepped | continuous] + [continuous] * bool(stepped.any() and continuous.any())
        stages += [(stepped | continuous) & rows.scheduled] * bool(
            rows.is_worst and rows.common.any() and rows.scheduled.any()
        )
        for axes in stages:
            held = np.array([*map(region.held, table)]) if region.thin else space.absent(table)
            found = descend_rows(rows, self.measure, table, axes & ~held, effort.rounds, effort.iterations)
            table = self._mended(self._on_steps(self.settled(found), axes & stepped), table)
        return table

    def _on_steps(self, table: Array, axes: Array) -> Array:
        """Rounding may have broken a limit that binds. All rows move by a step together, which keeps `max_step`."""
        if not axes.any():
            return table
        tables = np.concatenate([table[None], self._beside(table, axes)])
        table = tables[np.argmin(self.merit(tables))]
        for _ in range(_MOST_SWEEPS * bool(np.any(axes & self.rows.scheduled))):
            before, table = table, self.swept(table, self._beside(table, axes & self.rows.scheduled))
            if np.array_equal(before, table):
                break
        return table

    def _beside(self, table: Array, axes: Array) -> Array:
        """The tables that lie one step down or up each of these axes, as far as they keep `max_step`."""
        others = np.tile(table, (2 * axes.sum(), 1, 1))
        for other, (column, side) in zip(others, itertools.product(np.flatnonzero(axes), (-1, 1)), strict=True):
            axis = self.task.space.axes[column]
            other[:, column] = axis.positions_at(
                np.clip(axis.indices(table[:, column]) + side, 0, (axis.levels or 1) - 1)
            )
            other[:] = self.rows.within_steps(other, side)
        return self.task.space.snap(others)

    def _mended(self, table: Array, start: Array) -> Array:
        """No worse than its start. A slight breach in one row must not cost what all the others have gained."""
        if self.merits(table)[1] @ self.rows.served:
            if self.rows.scheduled.any():
                table = self._toward(table, start)
            if self.rows.common.any():
                table = min([table, *map(self.settled, table + _SHARES[:5] * (start - table))], key=self._worth)
        return min((start, table), key=self._worth)

    def _varied(self, table: Array, scale: float, brood: int, rng: np.random.Generator) -> Array:
        rows = self.rows
        if rows.common.any():
            changed = rows.flat(mutated(self.task, np.tile(table[0], (brood, 1)), rng, scale))
            tables = np.concatenate([table[None], self._moved(table, changed, rows.common)])
            table = tables[np.argmin(self.merit(tables))]
        if rows.scheduled.any():
            changed = mutated(self.task, np.tile(table, (brood, 1)), rng, scale).reshape(brood, *table.shape)
            table = self.swept(table, self._moved(table, changed, rows.scheduled))
        return table

    def _moved(self, table: Array, others: Array, axes: Array) -> Array:
        """Snapped tables that differ from this one along those axes, where they follow the others."""
        points, rows = np.where(axes, others, table).reshape(-1, table.shape[1]), self.rows
        tables = self.task.region.balanced(points, ~axes)[0].reshape(others.shape)
        return self.task.space.snap(np.where(rows.common, tables[:, :1], tables))


def _bound(model: Model, points: Array, errors: float) -> Array:
    if not errors:
        return model.mean(points)
    mean, error = model.predict(points)
    return np.asarray(mean + errors * error)
