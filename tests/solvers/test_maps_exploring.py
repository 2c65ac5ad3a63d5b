"""`maps` without an objective makes a better map than `random` does."""

import numpy as np
import pytest

from benchmarks.problems.tracks import problems_of
from benchmarks.search.exploring import error


@pytest.mark.parametrize(("aim", "name", "bound"), [("outputs", "branin", 0.002), ("boundary", "camel", 0.055)])
def test_the_median_error_is_within_a_bound_that_random_misses(aim, name, bound):
    [problem] = (it for it in problems_of("exact") if it.name == name)
    aimed, spread = (
        np.median([error(problem, seed, aim, solver) for seed in range(5)]) for solver in ("maps", "random")
    )
    assert aimed < bound < spread
