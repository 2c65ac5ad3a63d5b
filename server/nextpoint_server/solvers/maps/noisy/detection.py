"""Finds out whether a study is noisy when its user has not said, for the price of one replicate."""

from __future__ import annotations

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.noise import CONVINCING_REPEATS
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.design import is_short
from nextpoint_server.surrogates.gp.regression import fit

# A model that leaves less than this share of the values' spread unexplained shows no sign of noise.
_UNEXPLAINED = 0.01
_MOST_FITTED = 100
# A parameter with more steps than this is a dial that is read to so many digits, and no count.
_MOST_COUNTED = 20


def check_early(context: AskContext) -> None:
    """A short campaign cannot wait for missed steps, or for scatter, to show noise."""
    has_dial = any((axis.levels or np.inf) > _MOST_COUNTED for axis in context.task.space.axes)
    if is_short(context.task) and len(context.dataset) >= 3 and has_dial and not context.task.space.is_table:
        check_for_noise(context, needs_sign=False)


def check_for_noise(context: AskContext, needs_sign: bool = True) -> bool:
    """Whether it has added a replicate: one at a time, and only a few in all."""
    dataset, space, checks = context.dataset, context.task.space, context.checks
    is_out = any(check.ticket in dataset.pending_tickets or check.ticket > context.request.issued for check in checks)
    if dataset.noisy is not None or is_out or len(checks) >= CONVINCING_REPEATS:
        return False
    # Where every parameter has steps, misses are usual and prove nothing.
    if needs_sign and space.discrete.all() and not _looks_noisy(dataset):
        return False
    # A result between the steps cannot be repeated, so the best one on them is preferred.
    on_steps = np.all(np.abs(space.snap(dataset.points) - dataset.points) < 1e-10, axis=1) & dataset.valid
    row = int(dataset.order[np.argmax(on_steps[dataset.order])])
    if not context.log.replicate(row, "replicate, to find out whether results are noisy"):
        return False
    checks.append(context.log.steps[-1])
    return True


def _looks_noisy(dataset: Dataset) -> bool:
    """Whether there are enough results to tell, and no smooth model passes through the better ones."""
    rows = dataset.order[:_MOST_FITTED]
    if len(dataset) < 6 * (dataset.task.dimension + 1):
        return False
    points, categorical = dataset.inputs[rows], dataset.results.space.categorical
    responses = (response.values[rows] for response in (*dataset.aims, *dataset.limits))
    return any(
        np.ptp(values) and fit(points, values, categorical=categorical, noisy=True).noise > _UNEXPLAINED * values.std()
        for values in responses
    )
