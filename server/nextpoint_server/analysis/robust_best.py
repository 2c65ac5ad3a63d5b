"""Which result is best in production, by the study's predictions."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from nextpoint_server.analysis.question import Question
from nextpoint_server.analysis.robust_design import RobustDesign
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.predictions.study_model import StudyModel, study_model
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.regression import representatives

_MOST_RESULTS = 300
# The quick index may be off by this much either way. Counting takes time, so only so many are counted.
LEEWAY = 0.5
_MOST_COUNTED = 25


@dataclass(frozen=True)
class RobustBest:
    row: int
    is_enough: bool
    """Otherwise no result has the share that the study asks for, and this one comes nearest."""


def robust_best(dataset: Dataset) -> RobustBest | None:
    """One of the feasible results; None while there is none, or too few to model."""
    if not (dataset.feasible.any() and dataset.task.dimension) or _unheld_model(dataset).why_not(
        dataset.problem.needed
    ):
        return None
    return dataset.fitted(RobustBest, lambda: _robust_best(dataset))


def stated_design(dataset: Dataset) -> RobustDesign:
    """Also of a view of the study's dataset under a hold. Raises `TooLittleData`."""
    return dataset.fitted(
        RobustDesign, lambda: RobustDesign.of_predictions(Question(_unheld_model(dataset), dataset.problem))
    )


def _unheld_model(dataset: Dataset) -> StudyModel:
    return study_model(dataset.view(dataset.problem.unheld))


def contenders(dataset: Dataset) -> Array:
    """Feasible rows: the best readings, the latest, and others that lie apart."""
    rows = dataset.order[: np.count_nonzero(dataset.feasible)]
    first = np.union1d(np.arange(len(rows))[: _MOST_RESULTS // 4], np.argsort(-rows)[: _MOST_RESULTS // 3])
    return np.sort(rows[representatives(dataset.inputs[rows], _MOST_RESULTS, first)])


def _robust_best(dataset: Dataset) -> RobustBest:
    found = best_of(stated_design(dataset), dataset.points[rows := contenders(dataset)])
    return RobustBest(int(rows[found.row]), found.is_enough)


@np.errstate(all="ignore")
def best_of(design: RobustDesign, points: Array) -> RobustBest:
    """Of replicates, the first stands for all."""
    rows = np.sort(np.unique(points, axis=0, return_index=True)[1])
    rows = rows[np.argsort(design.cost.mean(points[rows]), kind="stable")]
    if not design.limits:
        return RobustBest(int(rows[0]), True)
    indices, wanted, counted = design.indices(points[rows]), design.wanted, {}
    near, clear = (rows[indices >= wanted + side * LEEWAY][:_MOST_COUNTED] for side in (-1, 1))
    for row in dict.fromkeys(itertools.chain(near, clear, rows[np.argsort(-indices, kind="stable")[:3]])):
        counted[row] = design.counted_index(points[row])
        if counted[row] >= wanted:
            return RobustBest(int(row), True)
    return RobustBest(int(max(counted, key=counted.__getitem__)), design.task.problem.is_spec_only)
