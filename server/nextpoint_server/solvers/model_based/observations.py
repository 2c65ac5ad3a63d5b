"""A study's results as the published model-assisted methods take them, and their way to begin."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.acquisition.candidates import farthest_first
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.shared.candidate_list import CandidateList
from nextpoint_server.solvers.shared.merit import Sides
from nextpoint_server.surrogates.outliers import capped, normalized, size_of

# Results that agree to this many digits of the ranges are averaged: no model can pass through both.
_DIGITS = 7
# Against objectives that run from 0 to 1, so that a point predicted to hold the constraints comes first.
_VIOLATION_WEIGHT = 1e3


@dataclass(frozen=True)
class Observations:
    points: Array
    """Distinct. A failed one counts as the worst result, so that the models steer away from it."""
    values: Array
    """The objective from 0 to 1; then each side of a measured constraint, at most zero where it holds."""
    incumbent: Array
    incumbent_row: int
    """In the dataset."""


def observe(task: Task, dataset: Dataset, most: int) -> Observations | None:
    """Up to `most` points: half nearest the incumbent, half from all the others. None if there is too little."""
    if not len(dataset):
        return None
    sides = Sides(task.problem)
    excess = np.nan_to_num(sides.signs * dataset.residuals[:, sides.limits] - sides.tolerances)
    limits = [column / size_of(column) for column in (-capped(-capped(side)) for side in excess.T)]
    values = np.column_stack([normalized(dataset.objectives[:, 0]), *limits])
    violations = np.maximum(values[:, 1:], 0).sum(axis=1)
    best = int(np.lexsort([dataset.objectives[:, 0], violations, ~dataset.feasible, ~dataset.valid])[0])
    incumbent = np.clip(dataset.points[best], 0, 1)

    failed = np.vstack([dataset.failed, _repeated_dropouts(dataset)])
    worst = np.append(1.0, values[:, 1:].max(axis=0))
    points, values = np.vstack([dataset.points, failed]), np.vstack([values, np.tile(worst, (len(failed), 1))])
    _, first, groups = np.unique(points.round(_DIGITS) + 0.0, axis=0, return_index=True, return_inverse=True)
    means = np.column_stack([np.bincount(groups, column) / np.bincount(groups) for column in values.T])
    kept = thinned(points[first], incumbent, most)
    return Observations(points[first[kept]], means[kept], incumbent, best) if len(kept) > 1 else None


def thinned(points: Array, centre: Array, most: int) -> Array:
    """The indices of up to `most` points: half of them the nearest, and the rest from all distances."""
    order = np.argsort(np.linalg.norm(points - centre, axis=1), kind="stable")
    if len(order) <= most:
        return order
    return np.append(order[: most // 2], order[np.linspace(most // 2, len(order) - 1, most - most // 2).astype(int)])


def merit_of(predictions: Array) -> Array:
    """One number for each row of predicted `Observations.values`."""
    return np.asarray(predictions[:, 0] + _VIOLATION_WEIGHT * np.maximum(predictions[:, 1:], 0).sum(axis=1))


def tried(dataset: Dataset, chosen: CandidateList) -> Array:
    """Every point that has been handed out, or is about to be."""
    picked = [candidate.point for candidate in chosen.candidates]
    return np.vstack([dataset.attempted, dataset.pending, *picked])


def distance_from(points: Array) -> Callable[[Array], Array]:
    """Gives the distance to the nearest of these points."""
    if not len(points):
        return lambda at: np.ones(len(at))
    return lambda at: np.asarray(scipy.spatial.distance.cdist(at, points).min(axis=1))


def random_hypercube(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube as the papers drew theirs, with no effort to spread it."""
    return np.asarray(scipy.stats.qmc.LatinHypercube(dimension, rng=rng).random(count))


def offer_design(task: Task, chosen: CandidateList, design: Array, drawn: int, why: str) -> int:
    """Offers the design's points after the first `drawn`, and says how many are drawn now.

    Projecting those that break a known constraint would line them up along it, so random ones take their place.
    """
    while chosen.room and drawn < len(design):
        point = task.space.snap(design[drawn])
        choices = [point] if task.region.allows(point) else task.region.sample(1, task.rng(0, drawn, 1))
        chosen.offer_until(1, choices, why)
        drawn += 1
    return drawn


def offer_farthest(chosen: CandidateList, points: Array, known: Array, count: int, why: str) -> int:
    """Offers up to `count` of the points, each the farthest from all before it, and says how many were taken."""
    return chosen.offer_until(count, farthest_first(np.zeros(known.shape[1], dtype=bool), points, known), why)


def _repeated_dropouts(dataset: Dataset) -> Array:
    """One dropout may be the sensor's fault. One whose nearest trial gave no value either is the setting's."""
    dropouts = dataset.dropouts
    if not len(dropouts):
        return dropouts
    to_empty = scipy.spatial.distance.cdist(dropouts, np.vstack([dropouts, dataset.failed]))
    np.fill_diagonal(to_empty, np.inf)
    return np.asarray(dropouts[to_empty.min(axis=1) < distance_from(dataset.points)(dropouts)])
