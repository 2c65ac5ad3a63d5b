"""Models over the whole cube."""

from __future__ import annotations

import dataclasses

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.response import Response
from nextpoint_server.models.fitting import Fitter, Hyperparameters, with_rows
from nextpoint_server.models.model_set import ModelSet
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.results import pareto_front
from nextpoint_server.surrogates.gp.regression import FIRM, WARY, representatives

_MOST_POINTS = 200
# A map is tuned on so many results, and then takes in more.
_MOST_TUNED = 150
_MOST_MAPPED = 500
# Exact results closer than this are the local models' business.
CLOSEST = 0.01


class GlobalModel(ModelSet):
    """Unless it is a map, with one objective its `rows` are best first. All of one dataset share their fits."""

    def __init__(self, dataset: Dataset, hyperparameters: dict[str, Hyperparameters] | None = None) -> None:
        rows, is_map = _rows(dataset), _is_map(dataset)
        transform = dataset.fitted("whole cube", lambda: whole_cube(dataset.results.space))
        # In a map, as in predictions, a fitted scatter takes up any noise that was not declared.
        scatter, kept = np.ones(len(rows)) if is_map else None, {} if hyperparameters is None else hyperparameters
        priors = FIRM if len(dataset.aims) == 1 and (dataset.noisy or dataset.task.space.is_table) else WARY
        super().__init__(dataset, Fitter(dataset.inputs, rows, transform, scatter, kept, "global", not is_map, priors))
        self._direct = dataset.fitted("global", dict)

    def _fit(self, response: Response) -> WarpedGP:
        if not _is_map(self.dataset) or len(response) == len(self.rows):
            return super()._fit(response)
        others = np.setdiff1d(np.arange(len(response)), self.rows)[_MOST_TUNED - _MOST_MAPPED :]
        low, high = response.readings[self.rows].min(), response.readings[self.rows].max()
        response = dataclasses.replace(response, readings=np.clip(response.readings, low, high))
        return with_rows(self.fitter.fit(response), response, self.rows, others)


def _is_map(dataset: Dataset) -> bool:
    """Whether the best readings matter no more than the others."""
    return not dataset.problem.objectives or dataset.problem.is_robust or bool(dataset.problem.operating)


def _rows(dataset: Dataset) -> Array:
    """Those that matter most, and no more than can be afforded."""
    inputs, count = dataset.inputs, len(dataset.problem.objectives)
    if _is_map(dataset):
        return representatives(inputs, _MOST_TUNED, np.arange(len(dataset))[-_MOST_TUNED // 4 :])
    if count > 1:
        front = np.flatnonzero(dataset.feasible)[pareto_front(dataset.objectives[dataset.feasible])]
        first = front[representatives(inputs[front], _MOST_POINTS // 2, np.arange(1))]
        return representatives(inputs, _MOST_POINTS, first)
    rows = dataset.order
    if dataset.objective.exact:
        # The best of each tight cluster.
        rows = rows[representatives(inputs[rows], 4 * _MOST_POINTS, np.arange(2 * _MOST_POINTS))]
        close = dataset.distances(inputs[rows], inputs[rows]) < CLOSEST
        kept = np.ones(len(rows), dtype=bool)
        for i in np.flatnonzero(close.sum(axis=1) > 1):
            if kept[i]:
                kept[i + 1 :] &= ~close[i, i + 1 :]
        rows = rows[kept]
    return np.asarray(rows[representatives(inputs[rows], _MOST_POINTS, np.arange(_MOST_POINTS // 3))])
