"""Whether a study is noisy. It follows from the definition and the results alone."""

from __future__ import annotations

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.task import Task

# Replicates that differ by less than this share of the usual differences show only rounding.
_NEGLIGIBLE = 1e-7
# Points that agree to this many digits are replicates.
_SAME_POINT = 9
CONVINCING_REPEATS = 3
"""So many replicates that agree show even coarse readings to be exact."""


def is_noisy(task: Task, dataset: Dataset) -> bool | None:
    """None until the user, replicates or standard errors settle the question."""
    if task.noisy is not None:
        return task.noisy
    if np.any(dataset.objective_errors > 0) or np.any(dataset.residual_errors > 0):
        return True
    if len(dataset) < 2 or not (values := dataset.responses / 2).size:
        return None
    _, firsts, groups = np.unique(dataset.inputs.round(_SAME_POINT), axis=0, return_index=True, return_inverse=True)
    usual = np.quantile(np.abs(values - values[0]), 0.75, axis=0, method="lower")
    if np.any(np.abs(values - values[firsts[groups]]) > _NEGLIGIBLE * usual):
        return True
    # A rig that cannot return to a setting is no exact function.
    if np.any(dataset.repeats & (np.bincount(groups)[groups] == 1)):
        return True
    if not (repeats := len(dataset) - len(firsts)):
        return None
    # Readings of few digits may agree by chance. Those that agree only at an extreme are clipped there.
    objectives = values[firsts, 0]
    between = objectives[(objectives > objectives.min()) & (objectives < objectives.max())]
    coarse = len(np.unique(between)) < 0.9 * len(between) if len(between) else len(firsts) > 2
    return None if coarse and repeats < CONVINCING_REPEATS else False
