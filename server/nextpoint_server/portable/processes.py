"""Describes a Gaussian process: its features, its kernel and its weights."""

from __future__ import annotations

import numpy as np

from nextpoint_server.data.input_transform import InputTransform
from nextpoint_server.data.inputs import InputSpace
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.portable.records import Feature, Kernel, Process
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.kernel import STATIONARY, TREND
from nextpoint_server.surrogates.gp.multi_output import MultiOutputGP
from nextpoint_server.surrogates.gp.regression import GaussianProcess

NOTHING = np.zeros(0)


def describe_process(model: WarpedGP, with_variance: bool, fixed: Array | None = None) -> Process:
    gp = model.gp
    root = gp.root[np.tril_indices(len(gp.points))] if with_variance else NOTHING
    kernel = describe_kernel(gp, model.transform, fixed)
    return Process(kernel, gp.alpha, root, gp.level, gp.scale, model.warp.pole, model.warp.side)


def describe_kernel(
    gp: GaussianProcess | MultiOutputGP, transform: InputTransform, fixed: Array | None = None
) -> Kernel:
    """`fixed` has the coordinates that it does not take from a row, and NaN for the others."""
    assert transform.turn is None, "only a search turns the axes"
    space = transform.inputs
    fixed = np.full(space.dimension, np.nan) if fixed is None else fixed
    row = np.where(np.isnan(fixed), transform.centre, fixed)
    [shifts] = gp.features(transform(row[None]))
    spans = np.zeros(space.dimension) if transform.zeros is None else np.nan_to_num(transform.centre - transform.zeros)
    features = []
    for i, axis in enumerate(gp.features.axes.astype(int).tolist()):
        if not np.isnan(fixed[axis]):
            features.append(Feature(-1, NOTHING, shifts[i]))
        elif space.categorical[axis]:
            rows = np.tile(row, (len(offered := offered_levels(space, axis)), 1))
            rows[:, axis] = offered
            levels = offered[gp.features(transform(rows))[:, i] > 0]
            features.append(Feature(axis if len(levels) else -1, levels))
        else:
            features.append(Feature(axis, NOTHING, shifts[i], row[axis], transform.scales[axis], spans[axis]))
    weights = {part: gp.kernel.weights.get(part, 0.0) for part in STATIONARY + TREND}
    return Kernel(features, gp.features(gp.points), gp.kernel.length_scales, **weights)


def offered_levels(space: InputSpace, axis: int) -> Array:
    """The coordinates of today's choices on a categorical axis. A given input has only its pin."""
    return space.space.axes[axis].level_positions() if axis < space.space.dimension else np.zeros(1)
