"""What every search for a table shares, whichever models it goes by."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from nextpoint_server.acquisition.tables.rows import Rows
from nextpoint_server.acquisition.tables.search import TableEffort, TableSearch
from nextpoint_server.analysis.robust_design import RobustDesign
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.robust import Reliability
from nextpoint_server.models.safe_set import SafeSet
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.gp.regression import representatives

CAUTION = 1.0
"""The errors by which a table's objective is taken to be worse than predicted."""
MARGIN = 2.0
"""And those by which each row keeps inside a limit. With one, a few of a few dozen rows would break it."""
_SLACK = 0.05
_PARENTS = 30
_NEAREST_BASES = 12
# A setting that was run is taken if it is worse by less than this share of the error, and this share of a stake.
_OF_ERROR, _OF_STAKE, _OF_STAKE_IF_RUN = 0.2, 1e-4, 1e-3
_MOST_DESIGNS = 8
_MOST_AT_A_ROW = 6
_SAME = 1e-9


def search_of(
    design: RobustDesign, failures: Sequence[Constraint], rows: Rows, kappa: float, margin: float
) -> TableSearch:
    """`failures` take points. Below zero, `margin` gives the limits the benefit of the doubt."""
    assert design.objective
    margin *= design.wariness if margin > 0 else 1.0
    cost, limits = design.on_points(design.objective), [_keeping(it, margin) for it in design.limits]
    if design.variation.names:
        reliable = Reliability(design.limits, design.variation, design.wariness * (margin > 0))
        cost, limits = design.cost, [reliable.at_least(design.wanted + _SLACK)] if limits else []
    limits = [dataclasses.replace(it, model=design.on_points(it.model)) for it in limits]
    return TableSearch(design.task, rows, cost, kappa, [*limits, *(it.keeping(0.0) for it in failures)])


def _keeping(limit: Constraint, margin: float) -> Constraint:
    """A verdict's model is a score, whose errors are large everywhere."""
    if limit.margin is not None:
        return limit
    return limit.keeping(float(np.clip(margin, 0, 1)) if limit.is_edge else margin)


def settings_for(task: Task, results: Array, effort: TableEffort, rng: np.random.Generator) -> Array:
    """To start from: the latest of the results, others that lie apart, and then draws from all over the region."""
    parents = results[representatives(results, _PARENTS, np.arange(len(results))[-_PARENTS // 2 :])]
    return np.vstack([task.space.snap(np.vstack([task.space.start(), parents])), task.region.sample(effort.draws, rng)])


def only_fails(rows: Rows, dataset: Dataset) -> Array:
    """Where trials enough for a slope have failed, and none has given a result. Such a row must not sway the others."""
    columns = [dataset.task.space.index[name] for name in rows.space.names]
    failures, results = (
        np.sum(rows.distances(points[:, columns]) < _SAME, axis=1)
        for points in (np.vstack([dataset.failed, dataset.dropouts]), dataset.points)
    )
    return np.asarray((failures > rows.chosen.sum() + 1) & (results == 0))


def within_safe_set(search: TableSearch, safe: SafeSet | None) -> TableSearch:
    """It then serves only the rows at which some setting is known to be safe."""
    if safe is None:
        return search
    rows, space = search.rows, search.task.space

    def doubt(points: Array) -> Array:
        return np.minimum(safe.doubt(safe.space.whole(space, points)), 1.0)

    bases = safe.bases[:, [safe.space.index[name] for name in space.names]]
    nearest = bases[np.argsort(rows.distances(bases), axis=1, kind="stable")[:, :_NEAREST_BASES]]
    if not len(options := space.snap(np.where(rows.chosen, nearest.swapaxes(0, 1), rows.points))):
        return search
    doubts, places = np.array([*map(doubt, options)]), np.arange(len(rows))
    rows = rows.serving(doubts.min(axis=0) <= 0)
    return dataclasses.replace(search, rows=rows, doubt=doubt, refuge=options[doubts.argmin(axis=0), places])


def prefer_measured(search: TableSearch, table: Array, measured: Array, is_begun: bool = False) -> Array:
    """With settings that were run, the latest first, in place of those that are hardly better.

    With `is_begun`, the latest has confirmed a row.
    """
    rows, measured = search.rows, measured[np.all(np.abs(search.task.space.snap(measured) - measured) < _SAME, axis=1)]
    mean, error = search.cost.predict(table)
    errors = np.nan_to_num(error / search.cost.warp.slope(search.cost.warp.undo(mean))) / search.stake
    allowance = _OF_ERROR * errors + _OF_STAKE
    if rows.common.any() and len(measured):
        table = _with_tried_design(search, table, measured, errors, is_begun)
    measured = measured[np.all(np.abs(measured - table[0])[:, rows.common] < _SAME, axis=1)]
    others = np.tile(table, (_MOST_AT_A_ROW, 1, 1))
    for row, are_there in enumerate(rows.distances(measured) < _SAME):
        if len(there := measured[are_there][:_MOST_AT_A_ROW]):
            others[:, row] = there[np.arange(_MOST_AT_A_ROW) % len(there)]
    return search.swept(table, others, allowance) if rows.scheduled.any() else table


def _with_tried_design(search: TableSearch, table: Array, measured: Array, errors: Array, is_begun: bool) -> Array:
    """The common values that most results have, of those that are nearly as good.

    Every result moves the model's optimum. So values that are being confirmed row by row get more room, or they never
    would be: a whole error, and half the margin.
    """
    rows = search.rows
    _, firsts, runs = np.unique(measured[:, rows.common], axis=0, return_index=True, return_counts=True)
    runs = np.where((firsts == 0) & is_begun, len(measured) + 1, runs)
    order = np.lexsort((firsts, runs < 2))[:_MOST_DESIGNS]
    tables, runs = search.task.space.snap(np.where(rows.common, measured[firsts[order], None], table)), runs[order]
    halved = [it if it.is_edge else it.keeping((it.margin or 0) / 2) for it in search.constraints]
    lenient, error = dataclasses.replace(search, constraints=halved), float(rows.shares @ errors)
    are_near = search.merit(tables) - search.merit(table) <= _OF_ERROR * error + _OF_STAKE
    are_near |= (runs > 1) & (lenient.merit(tables) - lenient.merit(table) <= error + _OF_STAKE_IF_RUN)
    return tables[np.argmax(are_near * runs)] if are_near.any() else table
