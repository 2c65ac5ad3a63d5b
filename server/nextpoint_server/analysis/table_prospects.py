"""What a table has gained from the latest results, and what it may yet gain, by the search's models."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from nextpoint_server.acquisition.tables.rows import Rows
from nextpoint_server.acquisition.tables.search import TableEffort, TableSearch
from nextpoint_server.analysis import tables
from nextpoint_server.analysis.robust_design import RobustDesign
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.constraint import log_feasibility
from nextpoint_server.models.operating_model import OperatingModel
from nextpoint_server.models.safe_set import safe_set
from nextpoint_server.problem.arrays import Array

_EFFORT = TableEffort(scales=(1.0,))
_MOST_ROWS = 16
# Of the hopeful tables that are today's rivals.
_KAPPAS = 1.0, 3.0
_DRAWS = 500


class TableProspects:
    """On some of the rows, and in the objective's `unit`. Its methods raise `Unfit`."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset, self._models = dataset, OperatingModel(dataset)

    @property
    def stake(self) -> float:
        return self._today[0].stake

    def gain_of_latest(self, count: int) -> float:
        """Infinite if they have brought a row within reach or within its limits, or if they are all there is."""
        dataset, (search, table) = self._dataset, self._today
        if len(dataset) < count + dataset.task.dimension + 2:
            return np.inf
        before, old = TableProspects(dataset.without(set(dataset.numbers[-count:].tolist())))._today
        is_mended = self._chances(table) > self._chances(old) + 0.5
        if search.rows.served.sum() > before.rows.served.sum() or np.any(is_mended & search.rows.served):
            return np.inf
        return float(search.rows.combined(search.cost.values(old)) - search.rows.combined(search.cost.values(table)))

    def gains(self, enough: float) -> Array:
        """In draws from the models. A rival that holds where today's table breaks a limit gains at least `enough`."""
        (search, table), rng = self._today, self._dataset.task.rng(len(self._dataset))
        rows, cost = search.rows, search.cost
        rivals = [self._best(dataclasses.replace(self._search(kappa, 1.0), rows=rows)) for kappa in _KAPPAS]
        points, shape = np.vstack([table, *rivals]), (_DRAWS, 1 + len(rivals), len(rows))
        means = cost.mean(points)
        slopes = cost.warp.slope(cost.warp.undo(means))
        draws = (cost.warp.undo(means) + (cost.sample(points, _DRAWS, rng) - means) / slopes).reshape(shape)
        holds = (rng.random((_DRAWS, 1, 1)) < self._chances(points).reshape(shape[1:])) | ~rows.served
        if rows.common.any():
            holds = np.broadcast_to(holds.all(axis=2, keepdims=True), shape)
            best = rows.combined(np.where(holds, draws, draws[:, :1])).min(axis=1)
        else:
            best = rows.combined(np.where(holds, draws, draws[:, :1]).min(axis=1))
        is_mended = (holds.any(axis=1) & ~holds[:, 0]).any(axis=1)
        return np.asarray(np.maximum(np.nan_to_num(rows.combined(draws[:, 0]) - best), enough * is_mended))

    @functools.cached_property
    def _today(self) -> tuple[TableSearch, Array]:
        search = tables.within_safe_set(self._search(0.0, tables.MARGIN), safe_set(self._dataset))
        return search, self._best(search)

    def _search(self, kappa: float, margin: float) -> TableSearch:
        rows, design = Rows.of(self._dataset.problem), RobustDesign.of_search(self._models)
        rows = rows.some(_MOST_ROWS)
        rows = rows.serving(~tables.only_fails(rows, self._dataset))
        return tables.search_of(design, self._models.failures, rows, kappa, margin).scaled(self._settings)

    def _best(self, search: TableSearch) -> Array:
        return search.minimize(self._settings, _EFFORT, self._dataset.task.rng())

    @functools.cached_property
    def _settings(self) -> Array:
        return tables.settings_for(self._dataset.task, self._dataset.points, _EFFORT, self._dataset.task.rng())

    def _chances(self, points: Array) -> Array:
        return np.asarray(np.exp(log_feasibility(self._models.constraints, points)))
