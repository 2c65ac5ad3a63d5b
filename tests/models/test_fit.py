"""A calibration's values and errors, and predictions of curves."""

import numpy as np
import pytest

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.studies.insight.calibration import fit_of
from tests.support.studies import HttpStudy, refusal
from tests.web.markup import Page, trace

# Two of NIST's Statistical Reference Datasets: x, y, the model, and each parameter's box, value and standard error.
# fmt: off
MISRA_1A = (
    [77.6, 114.9, 141.1, 190.8, 239.9, 289.0, 332.8, 378.4, 434.8, 477.3, 536.8, 593.1, 689.1, 760.0],
    [10.07, 14.73, 17.94, 23.93, 29.61, 35.18, 40.02, 44.82, 50.76, 55.05, 61.01, 66.40, 75.47, 81.78],
    lambda x, b1, b2: b1 * (1 - np.exp(-b2 * x)),
    {"b1": ({"min": 100, "max": 750}, 238.94212918, 2.7070075241),
     "b2": ({"min": 5e-5, "max": 1e-3, "scale": "log"}, 5.5015643181e-4, 7.2668688436e-6)},
)
RAT_42 = (
    [9, 14, 21, 28, 42, 57, 63, 70, 79],
    [8.93, 10.8, 18.59, 22.33, 39.35, 56.11, 61.73, 64.62, 67.08],
    lambda x, b1, b2, b3: b1 / (1 + np.exp(b2 - b3 * x)),
    {"b1": ({"min": 35, "max": 150}, 72.462237576, 1.7340283401),
     "b2": ({"min": 0.5, "max": 4}, 2.6180768402, 0.088295217536),
     "b3": ({"min": 0.03, "max": 0.15}, 0.067359200066, 0.0034465663377)},
)
# fmt: on
TIMES = np.linspace(0, 1, 200)
NOISE = 0.02 * np.random.default_rng(0).normal(size=len(TIMES))


@pytest.fixture
def server(sqlite_server):
    return sqlite_server


def fields(x, y, boxes):
    data, outputs = {"x": list(x), "measured": list(y)}, {"y": {"length": len(x), "along": "x"}}
    return {"parameters": boxes, "outputs": outputs, "data": data, "minimize": "rms(y - measured)"}


def fitted(model, measured, names, trials=25, **more):
    boxes = {name: {"min": 0.5, "max": 3} for name in names}
    study = OfflineStudy(**fields(TIMES.tolist(), measured.tolist(), boxes) | more)
    study.run(lambda setting: {"y": model(**setting).tolist()}, trials=trials)
    return fit_of(study.dataset)


@pytest.mark.parametrize(("x", "y", "model", "certified"), [MISRA_1A, RAT_42])
def test_values_and_errors_agree_with_nist(http, x, y, model, certified):
    study = HttpStudy(http, solver="maps", **fields(x, y, {name: box for name, (box, *_) in certified.items()}))
    assert refusal(http.get(f"{study.root}/fit"), 409)["code"] == "too_little_data"
    study.run(lambda setting: {"y": model(np.array(x), **setting).tolist()}, trials=25)
    fit = study.get("/fit")
    for name, (_, value, error) in certified.items():
        assert fit["parameters"][name]["value"] == pytest.approx(value, rel=0.01)
        assert fit["parameters"][name]["error"] == pytest.approx(error, rel=0.15)
    assert fit["not_fixed"] == [] and fit["correlations"]["b1"]["b2"] < -0.4

    setting = {name: 1.05 * value for name, (_, value, _) in certified.items()}
    [found] = study.post("/predict", points=setting)["predictions"]
    misses = np.abs(found["y"]["mean"] - model(np.array(x), **setting))
    assert misses.max() < 0.5 and np.all(misses < 4 * np.array(found["y"]["error"]))

    assert "fit-panel" in Page(http.get(f"/studies/{study.name}")).ids()
    panel = Page(http.get(f"/studies/{study.name}/panels/fit"))
    curve, residuals = panel.figures().values()
    assert trace(curve, "measured")["y"] == y and trace(curve, f"Trial {fit['trial']}")["x"] == x
    assert residuals["data"][1]["y"] == fit["residuals"]["rms(y - measured)"] and "Correlations" in panel.text
    assert "curve-y" in Page(http.get(f"/studies/{study.name}/trials/1")).figures()
    assert Page(http.get(f"/studies/{study.name}/panels/model")).figures()


def test_a_plain_objective_is_no_calibration(http):
    study = HttpStudy(http)
    assert refusal(http.get(f"{study.root}/fit"), 409)["code"] == "no_calibration"
    assert "fit-panel" not in Page(http.get(f"/studies/{study.name}")).ids()


@pytest.mark.parametrize("noise", [0, 1])
def test_parameters_that_only_act_together_or_not_at_all_are_not_fixed(noise):
    case = (lambda a, b, c, d: a * b * np.exp(-c * TIMES), 2 * np.exp(-1.2 * TIMES) + noise * NOISE, "abcd")
    # Early on, the runs may not yet show whose fault it is. None of them gets an error even then.
    early, fits = fitted(*case), [fitted(*case, trials=40, seed=seed) for seed in range(3)]
    assert {fit.parameters[name].error for fit in (early, *fits) for name in "abd"} == {None}
    sure = [fit for fit in fits if fit.not_fixed == ["a", "b", "d"]]
    assert len(sure) >= 2 and "The data do not fix a, b and d" in (fit := sure[0]).notes[0]
    assert fit.parameters["a"].error is None and list(fit.correlations) == ["c"]
    assert abs(fit.parameters["c"].value - 1.2) < 1e-3 + 3 * fit.parameters["c"].error < 0.03


def test_a_model_that_misses_something_gets_cautious_errors_and_a_bound_is_named():
    fit = fitted(lambda a, b: a + b * TIMES, 1 + 4 * TIMES**2 + NOISE, "ab", trials=12)
    assert fit.parameters["b"].at_bound and "bound of" in " ".join(fit.notes)
    assert fit.parameters["b"].cautious_error > 3 * fit.parameters["b"].error


def test_the_parts_of_a_recipe_get_the_errors_that_its_total_leaves():
    shapes = np.array([np.exp(-TIMES), TIMES, np.sin(9 * TIMES)])
    measured = [1, 2, 1.5] @ shapes + NOISE
    fit = fitted(lambda a, b, c: [a, b, c] @ shapes, measured, "abc", trials=14, constraints="a + b + c == 4.5")
    slopes, parts = shapes[:2] - shapes[2], np.array([[1, 0], [0, 1], [-1, -1]])
    expected = fit.residual_deviation * np.sqrt(np.diag(parts @ np.linalg.inv(slopes @ slopes.T) @ parts.T))
    assert [it.error for it in fit.parameters.values()] == pytest.approx(expected, rel=0.02) and fit.notes == []


def test_a_fit_is_of_the_rig_at_its_reference_conditions():
    rng, air = np.random.default_rng(0), {"air": {"min": 0, "max": 40, "reference": 20}}
    boxes = {name: {"min": 0.5, "max": 3} for name in "ab"}
    study = OfflineStudy(**fields(TIMES.tolist(), (1 + 2 * TIMES + NOISE).tolist(), boxes), conditions=air, budget=30)

    def experiment(setting):
        warmth = rng.uniform(18, 36)
        return {"y": (setting["a"] + setting["b"] * TIMES + 0.03 * (warmth - 20)).tolist(), "air": warmth}

    fit = fit_of(study.run(experiment).dataset)
    assert fit.parameters["a"].value == pytest.approx(1, abs=0.04) and fit.residual_deviation < 0.03


def test_a_search_that_is_not_done_says_so_and_does_not_blame_the_data():
    def waves(a, b, c):
        return a * np.sin(3 * b * TIMES + c)

    early, late = (fitted(waves, waves(2.7, 2.4, 0.8) + NOISE, "abc", trials=trials) for trials in (10, 40))
    assert "still gaining" in early.notes[0] and early.not_fixed == []
    assert late.notes == [] and late.parameters["b"].value == pytest.approx(2.4, abs=0.02)


def test_two_errors_cover_most_of_a_predicted_curve():
    def peak(a, b):
        return np.exp(-(((TIMES - a / 3) * 4 * b) ** 2))

    study = OfflineStudy(**fields(TIMES.tolist(), peak(2, 1).tolist(), {name: {"min": 0.5, "max": 3} for name in "ab"}))
    study.run(lambda setting: {"y": peak(**setting).tolist()}, trials=12)
    points = np.random.default_rng(0).random((100, 2))
    means, errors = StudyModel(study.dataset).curve("y", points)
    misses = np.abs(means - [peak(*(0.5 + 2.5 * point)) for point in points])
    assert np.mean(misses <= 2 * errors) > 0.9 and np.mean(misses <= errors / 5) < 0.7


def test_noise_in_the_runs_widens_the_errors_and_they_cover_the_truth():
    rng, line = np.random.default_rng(1), 1 + 2 * TIMES
    exact = fitted(lambda a, b: a + b * TIMES, line + NOISE, "ab", trials=8)
    noisy = fitted(lambda a, b: a + b * TIMES + 0.2 * rng.normal(size=200), line + NOISE, "ab", noisy=True, budget=25)
    assert exact.notes == [] and exact.parameters["b"].error == pytest.approx(0.02 * np.sqrt(12 / 200), rel=0.1)
    assert noisy.parameters["b"].error > 1.5 * exact.parameters["b"].error
    assert abs(noisy.parameters["b"].value - 2) < 3 * noisy.parameters["b"].error
