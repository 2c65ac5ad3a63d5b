"""The model of a study's outputs, its optimum and its report, against functions that are known."""

import math

import numpy as np
import pytest

from benchmarks.problems.standard import branin, hartmann3
from benchmarks.search.offline import OfflineStudy
from nextpoint_server.analysis.what_if import model_optimum
from nextpoint_server.studies.insight.model_report import output_report
from tests.models.support import SQUARE, UNIT, model_of

BRANIN = {"x": {"min": -5, "max": 10}, "y": {"min": 0, "max": 15}}


def wave(p):
    return math.sin(4 * p["x"]) + p["y"] ** 2


def sampled(experiment, count, parameters=SQUARE, seed=0, **fields):
    study = OfflineStudy(solver="random", parameters=parameters, seed=seed, **fields)
    for trial in study.ask(count):
        study.tell(trial, experiment(trial.parameters))
    return study


def judged(study, truth):
    """At points that it has not seen: the misses and the errors, in the truth's standard deviations."""
    space = study.problem.space
    points = space.spread(np.random.default_rng(9).random((200, space.dimension)))
    true = np.array([truth(space.setting(point)) for point in points])
    mean, error = model_of(study).output("f", points)
    return np.abs(mean - true) / true.std(), error / true.std()


def optimum(study):
    return study.problem.space.setting(model_optimum(model_of(study), study.problem))


@pytest.mark.parametrize("noise", [0, 0.1], ids=["exact", "undeclared noise"])
@pytest.mark.parametrize(
    ("function", "parameters", "count", "spread"),
    [(branin, BRANIN, 30, 51), (hartmann3, SQUARE | {"z": UNIT}, 50, 0.95)],
    ids=["branin", "hartmann-3"],
)
def test_two_errors_cover_the_truth_without_being_wide(function, parameters, count, spread, noise):
    def truth(p):
        return function(np.array(list(p.values())))

    rng = np.random.default_rng(0)
    for seed in range(2):
        study = sampled(lambda p: truth(p) + noise * spread * rng.normal(), count, parameters, seed)
        misses, errors = judged(study, truth)
        assert np.mean(misses <= 2 * errors) >= 0.85
        assert np.median(errors) < 0.3


def test_an_exponential_output_on_a_log_parameter_with_choices():
    def truth(p):
        return p["gain"] ** 0.5 * math.exp(5 * p["x"]) * {"a": 1, "b": 3, "c": 2}[p["kind"]]

    parameters = {"gain": {"min": 1e-4, "max": 1, "scale": "log"}, "x": UNIT, "kind": {"choices": ["a", "b", "c"]}}
    study = sampled(truth, 30, parameters)
    misses, errors = judged(study, truth)
    assert np.quantile(misses, 0.9) < 0.01
    assert np.mean(misses <= 2 * errors) >= 0.85
    assert output_report(model_of(study), "f").ignored == []


@pytest.mark.parametrize("wild", [25.0, 1e50, -1e308])
def test_a_wild_reading_is_left_out_and_named(wild):
    study = sampled(wave, 25)
    study.tell(study.trials[6], wild)
    assert judged(study, wave)[0].max() < 0.05
    report = output_report(model_of(study), "f")
    assert report.ignored == [7] and "trial 7" in report.summary


def test_a_third_of_the_readings_may_stand_for_a_crash():
    study = sampled(wave, 30)
    for trial in study.trials[::3]:
        study.tell(trial, 1e30)
    assert np.median(judged(study, wave)[0]) < 0.05


def test_replicates_that_differ_are_averaged_even_in_an_exact_study():
    study = sampled(wave, 12, noisy=False)
    for offset in (0.1, -0.1, 0.05, -0.05):
        study.add({"x": 0.5, "y": 0.5}, wave({"x": 0.5, "y": 0.5}) + offset)
    [mean], [error] = model_of(study).output("f", np.array([[0.5, 0.5]]))
    assert mean == pytest.approx(wave({"x": 0.5, "y": 0.5}), abs=0.04)
    assert 0.03 < error < 0.3


def test_a_result_with_a_large_error_counts_for_little():
    study = sampled(wave, 25, outputs={"f": {"noise": 0.001}})
    study.tell(study.trials[3], wave(study.trials[3].parameters) + 1, errors={"f": 1.0})
    assert judged(study, wave)[0].max() < 0.05


def test_thousands_of_noisy_results_average_out():
    rng = np.random.default_rng(0)
    study = OfflineStudy(solver="random", parameters=SQUARE)
    for x, y in rng.random((3000, 2)):
        study.add({"x": x, "y": y}, wave({"x": x, "y": y}) + 0.2 * rng.normal())
    misses, errors = judged(study, wave)
    assert np.median(misses) < 0.05 and np.mean(misses <= 2 * errors) >= 0.85
    assert np.median(model_of(study).model("f").reading_noise) == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize("factor", [2.0**-60, 2.0**1000])
def test_units_change_nothing(factor):
    plain, scaled = (sampled(lambda p, k=k: k * wave(p), 12) for k in (1, factor))
    points = np.array([[0.3, 0.4], [1.0, 0.0]])
    assert np.array_equal(factor * np.array(model_of(plain).output("f", points)), model_of(scaled).output("f", points))
    assert optimum(plain) == optimum(scaled)


def test_an_objective_has_the_users_sign_and_the_errors_of_its_outputs():
    study = sampled(lambda p: {"f": wave(p), "g": p["x"] ** 3}, 8, outputs=["f", "g"], maximize="3*f - 4*g + y")
    model, point = model_of(study), np.array([[0.9, 0.1]])
    (f, f_error), (g, g_error) = model.output("f", point), model.output("g", point)
    assert np.allclose(
        model.expression(study.problem.objectives[0].expression, point),
        [3 * f - 4 * g + 0.1, np.hypot(3 * f_error, 4 * g_error)],
    )


def test_shares_are_the_total_effects():
    # The variances are 9/12, and 1/9 for the product, which counts for both of its factors.
    parameters = SQUARE | {"z": UNIT, "idle": {"choices": [1, 2]}, "pinned": {"min": 1, "max": 1}}
    study = sampled(lambda p: 3 * p["x"] + (2 * p["y"] - 1) * (2 * p["z"] - 1), 30, parameters)
    report = output_report(model_of(study), "f")
    assert report.shares == pytest.approx({"x": 27 / 35, "y": 4 / 35, "z": 4 / 35, "idle": 0}, abs=0.01)
    assert report.trust == "good" and report.cross_validation.r2 > 0.99


def test_pure_noise_is_not_trusted_however_often_each_setting_is_repeated():
    rng = np.random.default_rng(0)
    study = sampled(lambda p: rng.normal(), 22)
    for trial in 2 * study.trials:
        study.add(trial.parameters | {"x": trial.parameters["x"] + 1e-6}, trial.outputs)
    report = output_report(model_of(study), "f")
    assert report.trust == "poor" and report.cross_validation.r2 < 0.3


def test_results_from_one_corner_are_not_trusted_for_the_whole_box():
    study = OfflineStudy(solver="random", parameters=SQUARE)
    for x, y in 0.25 * np.random.default_rng(0).random((20, 2)):
        study.add({"x": x, "y": y}, math.sin(9 * x) * math.cos(7 * y))
    report = output_report(model_of(study), "f")
    assert report.cross_validation.r2 > 0.9 and report.trust == "fair"


def test_the_optimum_keeps_to_steps_choices_and_known_constraints():
    def cost(p):
        return (p["x"] - 0.9) ** 2 + 0.1 * (p["n"] - 6.3) ** 2 + {"a": 0.5, "b": 0, "c": 1}[p["kind"]]

    parameters = {"x": UNIT, "n": {"min": 1, "max": 9, "step": 1}, "kind": {"choices": ["a", "b", "c"]}}
    found = optimum(sampled(cost, 30, parameters, constraints=["x * n <= 4.5"]))
    assert found == {"x": pytest.approx(0.75, abs=1e-4), "n": 6, "kind": "b"}
    assert found["x"] * found["n"] <= 4.5


def test_the_optimum_meets_a_measured_equality():
    limit = {"expression": "g == 0.5", "tolerance": 1e-4}
    experiment = lambda p: {"f": -p["x"] - p["y"], "g": p["x"] ** 2 + p["y"] ** 2}  # noqa: E731
    found = optimum(sampled(experiment, 15, outputs=["f", "g"], constraints=[limit]))
    assert found == pytest.approx({"x": 0.5, "y": 0.5}, abs=2e-3)


def test_the_optimum_stays_out_of_where_experiments_fail():
    found = optimum(sampled(lambda p: None if p["x"] > 0.6 else (p["y"] - 0.5) ** 2 - p["x"], 40))
    assert 0.5 < found["x"] < 0.75


def test_an_output_that_stops_at_zero_keeps_its_shape():
    def truth(p):
        return max(wave(p) - 0.3, 0.0)

    misses, errors = judged(sampled(truth, 40), truth)
    assert np.median(misses) < 0.05 and np.median(errors) < 0.2
