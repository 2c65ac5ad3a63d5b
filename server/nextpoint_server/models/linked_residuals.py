"""Co-kriging of many like terms, such as a curve's residuals: the source's, plus a discrepancy for each."""

from __future__ import annotations

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.families import Family, filled
from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.sources import Source
from nextpoint_server.models.fitting import Fitter
from nextpoint_server.models.residuals import ResidualModel, fit_residuals
from nextpoint_server.problem.arrays import Array

_MOST_RESULTS = 60
# The share of the differences between the truth's results that a trusted source may leave unexplained.
_UNEXPLAINED = 0.5


def link_residuals(dataset: Dataset, source: Source, family: Family) -> ResidualModel | None:
    """None if the source lacks the terms, or the results do not bear it out. Raises `Unfit`.

    The source's results, corrected, join the truth's. Each counts the less, the less sure its correction.
    """
    rows = dataset.order[dataset.at_reference[dataset.order]][:_MOST_RESULTS]
    if not len(rows) or not family.names <= source.values.keys():
        return None
    theirs = family.of(source.values)
    usable = np.isfinite(theirs).mean(axis=1) > 0.5
    if usable.sum() < dataset.task.dimension + 2:
        return None
    space, own, points = dataset.results.space, dataset.points[rows], source.points[usable]
    theirs, truth = filled(theirs[usable]), filled(family.read(dataset.problem, dataset.results.take(rows).records))

    def fit(inputs: Array, terms: Array, noisy: bool, scatter: Array | None = None) -> ResidualModel:
        fitter = Fitter(space.padded(inputs), np.arange(len(inputs)), whole_cube(space))
        return fit_residuals(fitter, "", terms, family, noisy, whole=scatter is None, scatter=scatter)

    gaps = truth - fit(points, theirs, source.noisy).terms(own)
    if np.sum((gaps - gaps.mean(axis=0)) ** 2) > _UNEXPLAINED * np.sum((truth - truth.mean(axis=0)) ** 2):
        return None
    noisy, distances = bool(dataset.noisy), dataset.distances(points, own)
    corrections = fit(own, gaps, noisy).terms(points) if len(own) > 2 else gaps[distances.argmin(axis=1)]
    scatter = np.append(np.zeros(len(own)), distances.min(axis=1) / (distances.max() or 1.0))
    return fit(np.vstack([own, points]), np.vstack([truth, theirs + corrections]), noisy or source.noisy, scatter)
