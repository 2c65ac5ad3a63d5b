"""`maps` on noisy readings, and the model's choice of best."""

import numpy as np
import pytest

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.analysis.best import recommend

SQUARE = {"x": {"min": 0, "max": 10}, "y": {"min": 0, "max": 10}}


def bowl(p):
    return ((p["x"] - 2) ** 2 + (p["y"] - 7) ** 2) / 4


def with_noise(size, seed=0):
    rng = np.random.default_rng(seed)
    return lambda p: bowl(p) + size * rng.normal()


def recommended(study):
    found = recommend(study.dataset)
    return found, study.trials[found.number - 1].parameters


@pytest.mark.parametrize("fields", [{"noisy": True}, {"outputs": {"f": {"noise": 0.5}}}, {}])
def test_it_ends_well_below_the_noise_whether_that_is_declared_or_not(fields):
    study = OfflineStudy(parameters=SQUARE, budget=36, **fields).run(with_noise(0.5))
    assert study.found_noisy
    assert bowl(recommended(study)[1]) < 0.15


def test_slight_noise_does_not_slow_it():
    study = OfflineStudy(parameters=SQUARE, noisy=True).run(with_noise(1e-5), trials=24)
    assert bowl(recommended(study)[1]) < 1e-3


def test_exact_results_cost_one_replicate_at_most_and_none_if_declared():
    def rough(p):
        return bowl(p) + np.sin(40 * p["x"] * p["y"])

    for noisy, replicates in ((None, 1), (False, 0)):
        study = OfflineStudy(parameters=SQUARE, budget=30, noisy=noisy).run(rough)
        assert sum("replicate" in why for why in study.whys) == replicates
        assert not study.found_noisy


def test_a_standard_error_or_differing_replicates_show_noise():
    study = OfflineStudy(parameters=SQUARE)
    study.tell(study.ask()[0], 1.0, errors={"f": 0.1})
    study.ask()
    assert study.found_noisy
    study = OfflineStudy(parameters=SQUARE)
    study.add({"x": 1, "y": 1}, 1.0)
    mistyped = study.add({"x": 1, "y": 1}, 1.2)
    assert study.describe() == {} and study.ask() and study.describe()["noisy"] is True
    study.tell(mistyped, 1.0)
    assert study.describe()["noisy"] is not True


def test_a_small_noisy_space_is_replicated_rather_than_exhausted():
    level = {"min": 1, "max": 7, "step": 3}
    study = OfflineStudy(parameters={"x": level, "y": level}, noisy=True, budget=20).run(with_noise(0.1))
    assert study.spent == 20
    assert recommended(study)[1] == {"x": 1, "y": 7}


def test_the_estimate_is_honest_where_the_best_reading_is_not():
    scores, luck = [], []
    for seed in range(20):
        study = OfflineStudy(parameters=SQUARE, noisy=True, solver="random", seed=seed)
        study.run(with_noise(1.0, seed), trials=40, parallel=40)
        found, setting = recommended(study)
        scores.append((found.mean - bowl(setting)) / found.error)
        luck.append(bowl(study.best().parameters) - study.best().outputs["f"])
        assert found.error < 0.8
    assert np.mean(np.abs(scores) < 2) >= 0.8
    assert np.mean(luck) > 1


@pytest.mark.parametrize("mistake", [-40.0, 4000.0, -1e300, 1e300])
def test_one_mistyped_reading_does_not_decide_best(mistake):
    study = OfflineStudy(parameters=SQUARE, noisy=True, solver="random").run(with_noise(0.2), trials=50, parallel=50)
    study.add({"x": 5.0, "y": 5.0}, mistake)
    found, setting = recommended(study)
    assert bowl(setting) < 0.6
    assert found.mean == pytest.approx(bowl(setting), abs=0.4)


def test_best_meets_a_noisy_limit_by_the_model_as_well_as_by_its_reading():
    rng = np.random.default_rng(0)
    study = OfflineStudy(parameters=SQUARE, outputs=["f", "g"], constraints=["g >= 4"], noisy=True, budget=30)
    study.run(lambda p: {"f": bowl(p) + 0.1 * rng.normal(), "g": p["x"] + 0.3 * rng.normal()})
    study.add({"x": 3.3, "y": 7.0}, {"f": bowl({"x": 3.3, "y": 7}), "g": 4.01})
    setting = recommended(study)[1]
    assert 3.8 < setting["x"] < 4.5 and abs(setting["y"] - 7) < 1


def test_too_few_results_get_no_recommendation():
    study = OfflineStudy(parameters=SQUARE, noisy=True).run(with_noise(1), trials=3)
    assert recommend(study.dataset) is None


@pytest.mark.parametrize(("levels", "noise"), [(2, 0), (3, 0), (10, 0), (10, 2)])
def test_on_integers_only_scattered_results_earn_a_replicate(levels, noise):
    axis, jitter = {"min": 0, "max": levels - 1, "step": 1}, np.random.default_rng(0)
    study = OfflineStudy(parameters={"x": axis, "y": axis}, budget=35)
    study.run(lambda p: (p["x"] - 2) ** 2 + (p["y"] - 5) ** 2 + noise * jitter.normal())
    assert any("replicate" in why for why in study.whys) == study.found_noisy == bool(noise)
