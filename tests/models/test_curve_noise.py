"""A curve's model while it is open whether readings are noisy."""

import numpy as np

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.models.predictions.curve_model import fit_curve

TIMES = np.linspace(0, 5, 12)
FIELDS = {
    "parameters": {name: {"min": 0, "max": 1} for name in "xy"},
    "outputs": {"wave": {"length": len(TIMES)}},
    "minimize": "max(wave)",
}


def wave(points):
    return 10 * points[:, :1] * np.exp(-points[:, 1:] * TIMES)


def miss_against_an_exact_fit(noise, seed):
    study, rng = OfflineStudy(**FIELDS), np.random.default_rng(seed)
    points, unseen = rng.random((2, 28, 2))
    for (x, y), curve in zip(points.tolist(), wave(points) + noise * rng.normal(size=(28, len(TIMES))), strict=True):
        study.add({"x": x, "y": y}, {"wave": curve.tolist()})
    fits = (fit_curve(study.dataset.results, "wave", noisy) for noisy in (None, False))
    undecided, exact = (np.linalg.norm(it.predict(unseen)[0] - wave(unseen)) for it in fits)
    return undecided / exact


def test_it_is_not_forced_through_noise_that_nobody_declared():
    assert np.median([miss_against_an_exact_fit(0.03, seed) for seed in range(100, 109)]) < 0.6


def test_exact_curves_mostly_keep_their_exact_fit():
    assert np.median([miss_against_an_exact_fit(0, seed) for seed in range(100, 109)]) == 1
