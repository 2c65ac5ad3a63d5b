"""Results that are mostly replicates, as at the start of a safe study, say little of what is usual."""

import numpy as np
import pytest

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.models.local_model import LocalModel

SQUARE = {name: {"min": 0, "max": 10} for name in "xy"}


def replicated(scatter):
    study, rng = OfflineStudy(parameters=SQUARE, noisy=True), np.random.default_rng(0)
    for _ in range(8):
        study.add({"x": 2.5, "y": 2.5}, {"f": 1.25 + scatter * rng.normal()})
    return study


@pytest.mark.parametrize("scatter", [1e-12, 1e-6])
@pytest.mark.parametrize(("reading", "counts"), [(1.33, True), (1e30, False)])
def test_precise_replicates_make_no_ordinary_reading_absurd(scatter, reading, counts):
    study = replicated(scatter)
    study.add({"x": 2.6, "y": 2.5}, {"f": reading})
    assert len(study.dataset) == 8 + counts


@pytest.mark.parametrize(("reading", "counts"), [(3.0, True), (1e30, False)])
def test_nor_does_a_plateau_that_is_level_but_for_rounding(reading, counts):
    study = OfflineStudy(parameters=SQUARE)
    for x, value in enumerate([0.3, 0.1 + 0.2, 0.3, 0.1 + 0.2, reading]):
        study.add({"x": 2 * x, "y": 5}, {"f": value})
    assert len(study.dataset) == 4 + counts


def test_a_neighbourhood_of_replicates_tells_a_failure_beside_it():
    study = replicated(0.1)
    for _ in range(2):
        study.add({"x": 2.6, "y": 2.5}, {"f": 1e30})
    [edge] = LocalModel(study.dataset, 0, {}, "local").failures
    here, there = edge.model.mean(np.array([[0.25, 0.25], [0.26, 0.25]]))
    assert here < 0 and here < there
