"""Describes the mean of a chain of co-kriging.

Each stage's mean is a weighted sum of prior covariances, and those rest on the posterior of the stage below. Here the
sums are multiplied out down to the source, so that a file needs no covariance between posteriors.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from nextpoint_server.models.cokriging import DiscrepancyModel, SourceModel, sizes_at, weights_of
from nextpoint_server.models.predictions.output_model import LinkedModel
from nextpoint_server.portable.processes import describe_process
from nextpoint_server.portable.records import Discrepancy, Kernel, Linked, Stage
from nextpoint_server.surrogates.gp.likelihood import solve_lower


def describe_linked(model: LinkedModel) -> Linked:
    first, *others = model.link.chain
    stages = [stage for stage in others if isinstance(stage, DiscrepancyModel)]
    assert isinstance(first, SourceModel) and len(stages) == len(others)
    source = first.source
    fixed = source.space.padded(np.where(source.lacks, source.points[0], np.nan))
    process = describe_process(first.model, False, fixed)
    return Linked(
        process,
        *first.ends,
        first.model.unit / first.unit,
        first.origin,
        first.length_scales,
        [_stage(first, stages[: i + 1], process.kernel) for i in range(len(stages))],
        first.unit,
        *model.response.ends,
    )


def _stage(first: SourceModel, stages: list[DiscrepancyModel], kernel: Kernel) -> Stage:
    """The last of them."""
    last, gp = stages[-1], first.model.gp
    points, constant, discrepancies = last.known.points, last.offset, list[Discrepancy]()
    alpha, shift = solve_lower(last.factor, last.whitened, True), np.zeros(len(kernel.features))
    for depth, stage in reversed(list(enumerate(stages))):
        below = stage.below.posterior(points)
        doubt, of_slope, of_shift, of_size, of_offset = weights_of(stage.hypothesis)
        slope = of_slope * (alpha @ below.mean) + (stage.hypothesis.slope if stage is last else 0.0)
        discrepancies.insert(0, Discrepancy(slope, points, of_size * alpha * sizes_at(below)))
        # Each stage's slopes are a multiple of the source's.
        steepness = math.prod(it.slope for it in stages[:depth])
        shift[: below.slopes.shape[1]] += of_shift * steepness * (alpha @ below.slopes)
        constant += of_offset * alpha.sum()
        # A posterior covariance is the prior one, less a sum over the results that the stage below rests on.
        if depth:
            earlier = stages[depth - 1]
            explained = solve_lower(earlier.factor, below.explained @ alpha, True)
            points, alpha = np.vstack([points, earlier.known.points]), doubt * np.append(alpha, -explained)
        else:
            alpha = doubt * alpha * below.gains
            points, alpha = np.vstack([below.features, gp.known]), np.append(alpha, -below.explained @ alpha @ gp.root)
    return Stage(constant, dataclasses.replace(kernel, points=points), alpha, shift, discrepancies)
