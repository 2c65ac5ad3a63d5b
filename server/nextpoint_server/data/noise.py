"""Whether a study's results show noise."""

from __future__ import annotations

import numpy as np

from nextpoint_server.data.table import Table, propagate
from nextpoint_server.problem.arrays import Array

# Replicates that differ by less than this share of the usual differences show only rounding.
_NEGLIGIBLE = 1e-7
# Points that agree to this many digits are replicates.
_SAME_POINT = 9
CONVINCING_REPEATS = 3
"""So many replicates that agree show even coarse readings to be exact."""


def shows_noise(results: Table, responses: Array) -> bool | None:
    """None until replicates or standard errors settle the question. `responses` has a row for each result."""
    # One output's error is enough, though the others in a formula state none.
    stated = {name: np.nan_to_num(errors) for name, errors in results.errors.items()}
    if any(np.any(propagate(it, results.values, stated) > 0) for it in results.problem.responses):
        return True
    if len(results) < 2 or not (values := responses / 2).size:
        return None
    _, firsts, groups = np.unique(results.inputs.round(_SAME_POINT), axis=0, return_index=True, return_inverse=True)
    usual = np.quantile(np.abs(values - values[0]), 0.75, axis=0, method="lower")
    if np.any(np.abs(values - values[firsts[groups]]) > _NEGLIGIBLE * usual):
        return True
    # A rig that cannot return to a setting is no exact function.
    if np.any(_strayed_repeats(results) & (np.bincount(groups)[groups] == 1)):
        return True
    if not (repeats := len(results) - len(firsts)):
        return None
    # Readings of few digits may agree by chance. Those that agree only at an extreme are clipped there.
    objectives = values[firsts, 0]
    between = objectives[(objectives > objectives.min()) & (objectives < objectives.max())]
    coarse = len(np.unique(between)) < 0.9 * len(between) if len(between) else len(firsts) > 2
    return None if coarse and repeats < CONVINCING_REPEATS else False


def _strayed_repeats(results: Table) -> Array:
    """Those that were handed out at the setting of an earlier result, and then run elsewhere."""
    found, earlier = np.zeros(len(results), dtype=bool), set[str]()
    for row, record in enumerate(results.records):
        if len(record.keys) > 1:
            found[row] = bool((record.keys & earlier) - {results.problem.space.key(record.parameters)})
        earlier |= record.keys
    return found
