"""Finds out whether a study is noisy when its user has not said, for the price of one replicate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.noise import CONVINCING_REPEATS
from nextpoint_server.data.readings import Readings
from nextpoint_server.solvers.maps.state import Step
from nextpoint_server.surrogates.gp.regression import fit

# A model that leaves less than this share of the values' spread unexplained shows no sign of noise.
_UNEXPLAINED = 0.01
_MOST_FITTED = 100


def may_check(dataset: Dataset, checks: Sequence[Step], issued: int) -> bool:
    """One at a time, and only a few in all."""
    out = any(check.ticket in dataset.pending_tickets or check.ticket > issued for check in checks)
    return not out and len(checks) < CONVINCING_REPEATS


def looks_noisy(readings: Readings) -> bool:
    """Whether there are enough results to tell, and no smooth model passes through the better ones."""
    rows = readings.order[:_MOST_FITTED]
    if len(readings) < 6 * (readings.task.dimension + 1):
        return False
    points, categorical = readings.inputs[rows], readings.dataset.input_space.categorical
    responses = (response.values[rows] for response in (readings.objective, *readings.limits))
    return any(
        np.ptp(values) and fit(points, values, categorical=categorical, noisy=True).noise > _UNEXPLAINED * values.std()
        for values in responses
    )
