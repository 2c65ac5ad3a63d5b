"""`maps` with several objectives."""

import numpy as np
import pytest

from benchmarks.problems.pareto import STANDARD, hypervolume
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import vector
from nextpoint_server.acquisition.hypervolume import Undominated
from nextpoint_server.problem.results import Standing
from nextpoint_server.surrogates.gp.warping import Warp

UNIT = {"min": 0, "max": 1}
SQUARE = {"x": UNIT, "y": UNIT}


def bowls(p):
    """The front is the segment y = 0.3 from x = 0.2 to x = 0.8."""
    return {"f": (p["x"] - 0.2) ** 2 + (p["y"] - 0.3) ** 2, "g": (p["x"] - 0.8) ** 2 + (p["y"] - 0.3) ** 2}


def study_of(parameters=SQUARE, **fields):
    defaults = {"outputs": ["f", "g"], "minimize": ["f", "g"], "noisy": False}
    return OfflineStudy(parameters=parameters, **defaults | fields)


def share_of_front(settings):
    def volume(points):
        return hypervolume(np.array([list(bowls(p).values()) for p in points]), np.array([0.4, 0.4]))

    return volume(settings) / volume({"x": x, "y": 0.3} for x in np.linspace(0.2, 0.8, 200))


def settings(study):
    return [trial.parameters for trial in study.trials]


def test_hypervolume_of_a_staircase_and_of_overlapping_boxes():
    assert hypervolume(np.array([[1, 3], [2, 2], [3, 1], [3, 3], [5, 0]]), np.array([4, 4])) == 6
    assert hypervolume(np.array([[0, 1, 1], [1, 0, 1], [1, 1, 0]]), np.array([2, 2, 2])) == 4


@pytest.mark.parametrize(("count", "warp"), [(2, Warp()), (3, Warp()), (2, Warp(pole=-0.5, side=1))])
def test_the_expected_gain_is_the_mean_gain_of_draws(count, warp):
    rng = np.random.default_rng(0)
    values, reference = rng.dirichlet(np.ones(count), 4), np.ones(count)
    mean, error = warp(np.full(count, 1 / count)), 0.2
    draws = warp.undo(mean + error * rng.normal(size=(1000, count)))
    gain = np.mean([hypervolume(np.vstack([values, draw]), reference) for draw in draws])
    predictions = [(mean[j : j + 1], np.array([error])) for j in range(count)]
    expected = np.exp(Undominated(values, reference).log_gain(predictions, [warp] * count))
    assert expected[0] == pytest.approx(gain - hypervolume(values, reference), rel=0.12)


@pytest.mark.parametrize(("index", "floor"), [(1, 0.8), (2, 0.55)], ids=["zdt1", "tanaka"])
def test_thirty_points_find_most_of_a_standard_front(index, floor):
    # The whole fronts have 0.877 and 0.655.
    problem = STANDARD[index]
    study = OfflineStudy(**problem.fields(), budget=30, noisy=False).run(lambda p: problem.outputs(vector(p)))
    assert problem.volume([vector(p) for p in settings(study)]) > floor


def test_the_design_has_the_size_that_was_asked_for():
    study = study_of(solver={"name": "maps", "design_size": 7}, budget=8).run(bowls)
    assert study.whys == ["initial design"] * 7 + ["expected hypervolume improvement"]


def test_units_and_senses_change_no_point():
    def scaled(p):
        return {"f": 2.0**-60 * bowls(p)["f"], "g": -(2.0**40) * bowls(p)["g"]}

    plain = study_of(budget=10, constraints=["f <= 0.25"]).run(bowls)
    other = study_of(budget=10, minimize="f", maximize="g", constraints=[f"f <= {2.0**-62}"]).run(scaled)
    assert settings(plain) == settings(other)


def test_pending_points_spread_along_the_front():
    study = study_of().run(bowls, trials=10)
    out = [trial.parameters for count in (1, 1, 1, 30) for trial in study.ask(count)]
    assert share_of_front(out) > 0.97
    assert np.median([abs(p["y"] - 0.3) for p in out]) < 0.03
    assert set(study.whys[10:]) == {"expected hypervolume improvement"}


@pytest.mark.parametrize("noisy", [True, None])
def test_noise_does_not_hide_the_front(noisy):
    rng = np.random.default_rng(0)
    study = study_of(budget=25, noisy=noisy)
    study.run(lambda p: {name: value + 0.02 * rng.normal() for name, value in bowls(p).items()}, parallel=3)
    assert share_of_front(settings(study)) > 0.92
    assert study.found_noisy


def test_one_replicate_shows_that_results_are_exact():
    study = study_of(budget=12, noisy=None).run(bowls)
    assert sum("replicate" in why for why in study.whys) == 1 and not study.found_noisy


def test_it_learns_where_experiments_fail_and_shrugs_off_a_wild_result():
    study = study_of(budget=22)
    study.add({"x": 0.1, "y": 0.1}, {"f": 1e308, "g": 0.5})
    study.run(lambda p: None if p["y"] > 0.45 else bowls(p))
    assert sum(trial.outcome == "failed" for trial in study.trials[-10:]) <= 2
    assert share_of_front(settings(study)) > 0.9


def test_mixed_parameters_with_known_and_measured_constraints():
    def experiment(p):
        extra = {"a": 0.3, "b": 0, "c": 0.5}[p["kind"]]
        return {name: value + extra for name, value in bowls(p).items()} | {"heat": p["x"] + p["y"]}

    parameters = {"x": UNIT, "y": UNIT | {"step": 0.1}, "kind": {"choices": ["a", "b", "c"]}}
    study = study_of(parameters, outputs=["f", "g", "heat"], constraints=["x >= 0.3", "heat <= 1"], budget=24)
    latest = study.run(experiment).trials[-8:]
    assert min(p["x"] for p in settings(study)) >= 0.3
    assert sum(t.standing == Standing.FEASIBLE and t.parameters["kind"] == "b" for t in latest) >= 6


def test_six_objectives():
    names = [f"f{j}" for j in range(6)]
    corners = 0.5 + 0.2 * np.array([[np.cos(j), np.sin(j)] for j in range(6)])
    study = study_of(outputs=names, minimize=names, budget=16)
    study.run(lambda p: dict(zip(names, np.sum((corners - [p["x"], p["y"]]) ** 2, axis=1), strict=True)), parallel=2)
    assert np.median([np.hypot(p["x"] - 0.5, p["y"] - 0.5) for p in settings(study)[-6:]]) < 0.22


@pytest.mark.parametrize(
    "experiment",
    [lambda p: {"f": 2.0, "g": 0.0}, lambda p: {"f": p["x"], "g": 0.0}, lambda p: {"f": p["x"], "g": p["x"]}],
    ids=["both constant", "one constant", "no conflict"],
)
def test_a_small_space_is_exhausted_without_a_repeat(experiment):
    study = study_of({"x": UNIT | {"step": 0.5}, "y": {"choices": [1, 2, 3]}}).run(experiment, parallel=2)
    assert study.stop == "exhausted"
    assert len({tuple(p.values()) for p in settings(study)}) == len(study.trials) == 9
