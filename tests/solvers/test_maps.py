"""What `maps` gains over the contract. Each ceiling on evaluations is about half again what it needs."""

import math

import numpy as np
import pytest
import scipy

from benchmarks.problems.standard import hartmann3
from benchmarks.problems.tracks import problems_of
from benchmarks.search.offline import OfflineStudy
from benchmarks.search.score import run, vector
from nextpoint_server.problem.results import Standing

SQUARE = {"x": {"min": 0, "max": 10}, "y": {"min": 0, "max": 10}}
BOX = {name: {"min": 1, "max": 30} for name in "abc"}


def cube(dimension):
    return {f"x{i}": {"min": 0, "max": 1} for i in range(dimension)}


def bowl(p):
    return (p["x"] - 2) ** 2 + (p["y"] - 7) ** 2 + math.cosh((p["x"] + p["y"] - 9) / 3)


def area(p):
    return 2 * (p["a"] * p["b"] + p["b"] * p["c"] + p["a"] * p["c"])


def reaches(study, experiment, value, within):
    """Whether a feasible result has f at or below this value within so many more points."""
    for _ in range(within):
        [trial] = study.ask()
        told = study.tell(trial, experiment(trial.parameters))
        if told.standing == Standing.FEASIBLE and told.outputs["f"] <= value:
            return True
    return False


@pytest.mark.parametrize(
    ("track", "name", "parallel", "ceiling"),
    [
        ("exact", "branin", 1, 32),
        ("exact", "camel", 4, 45),
        ("exact", "hartmann-3", 1, 45),
        ("constrained", "g24", 1, 20),
        ("constrained", "g06", 1, 15),
        ("constrained", "closed-box", 4, 45),
        ("constrained", "vessel", 1, 25),
        ("mixed", "reactor", 1, 50),
        ("mixed", "integer-bowl", 1, 40),
        ("failing", "hartmann-3-fails", 1, 50),
    ],
)
def test_it_gains_five_digits_within_a_ceiling(track, name, parallel, ceiling):
    [problem] = [problem for problem in problems_of(track) if problem.name == name]

    # One run in a few begins in the wrong basin, and which one depends on the machine's arithmetic.
    def gap(seed, solver):
        result = run(problem, seed, solver, parallel, most=ceiling)
        return min(map(result.problem.gap, result.points))

    assert (
        np.median([gap(seed, "maps") for seed in range(5)])
        <= 1e-5
        < np.median([gap(seed, "random") for seed in range(5)])
    )


def test_it_leaves_a_finished_basin_for_a_better_one():
    def two_wells(p):
        return -math.exp(-((p["x"] - 5) ** 2 + (p["y"] - 5) ** 2) / 4) - 1.3 * math.exp(
            -((p["x"] - 8.5) ** 2 + (p["y"] - 1.5) ** 2) / 3
        )

    assert reaches(OfflineStudy(parameters=SQUARE), two_wells, -1.29, 60)


def test_it_follows_a_slanted_valley_with_a_kink():
    study = OfflineStudy(parameters=SQUARE, noisy=False)
    assert reaches(study, lambda p: 10 * abs(p["x"] - p["y"] + 1) + abs(p["x"] + p["y"] - 5), 0.05, 80)


def test_a_formula_is_modelled_through_its_outputs():
    def rig(p):
        torque, flow = 40 * math.sqrt(1 + p["x"] * p["y"]) + 5 * p["x"], p["x"] - math.log(1 + p["y"])
        return {"torque": torque, "flow": flow, "f": abs(torque - 200) + 30 * abs(flow - 1)}

    study = OfflineStudy(parameters=SQUARE, outputs=["torque", "flow"], minimize="abs(torque - 200) + 30*abs(flow - 1)")
    assert reaches(study, rig, 1e-2, 22)


def test_a_measured_equality_is_met_at_its_optimum():
    study = OfflineStudy(
        parameters=BOX, outputs=["f", "v"], constraints=[{"expression": "v == 1000", "tolerance": 0.01}]
    )
    assert reaches(study, lambda p: {"f": area(p), "v": p["a"] * p["b"] * p["c"]}, 600.01, 25)


def test_it_searches_inside_known_constraints_that_leave_a_millionth_of_the_box():
    study = OfflineStudy(parameters=cube(6), constraints=["x0 + x1 + x2 + x3 + x4 + x5 <= 0.3"])
    assert reaches(study, lambda p: np.sum((vector(p) - 0.1) ** 2), 6 * 0.05**2 + 1e-6, 30)
    assert not any("random" in why for why in study.whys)


def test_many_constraints_share_a_model():
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    names = [f"g{j}" for j in range(12)]
    study = OfflineStudy(parameters=SQUARE, outputs=["f", *names], constraints=[f"{name} <= 2" for name in names])

    def rig(p):
        sides = (p["x"] - 6) * np.cos(angles) + (p["y"] - 6) * np.sin(angles)
        return {"f": p["x"] + 0.1 * p["y"]} | dict(zip(names, sides.tolist(), strict=True))

    assert reaches(study, rig, 4.55, 20)


def test_it_closes_in_on_the_edge_of_a_region_that_fails():
    assert reaches(OfflineStudy(parameters=SQUARE), lambda p: None if p["y"] > 6 else bowl(p), 2.15, 45)


@pytest.mark.parametrize("wild", [math.nan, 1e30])
def test_a_dropout_or_wild_value_at_the_optimum_does_not_keep_it_away(wild):
    study = OfflineStudy(parameters=SQUARE).run(bowl, trials=8)
    study.add({"x": 2.0, "y": 7.0}, wild)
    assert reaches(study, bowl, 1 + 1e-4, 20)


def test_imported_results_replace_the_design():
    study = OfflineStudy(parameters=cube(3))
    for x in np.random.default_rng(0).random((300, 3)):
        study.add({f"x{i}": float(value) for i, value in enumerate(x)}, hartmann3(x))
    assert reaches(study, lambda p: hartmann3(vector(p)), -3.8627, 14)
    assert "initial design" not in study.whys


def test_a_correction_moves_the_incumbent_and_the_search():
    study = OfflineStudy(parameters=SQUARE).run(bowl, trials=1).run(lambda p: -50.0, trials=1).run(bowl, trials=8)
    assert study.describe()["incumbent"]["trial"] == 2
    study.tell(study.trials[1], bowl(study.trials[1].parameters))
    assert study.describe()["incumbent"]["trial"] == study.best().number != 2
    assert reaches(study, bowl, 1 + 1e-4, 18)


@pytest.mark.parametrize("results", [0, 12])
def test_it_fills_large_asks_with_distinct_points(results):
    study = OfflineStudy(parameters=SQUARE).run(bowl, trials=results)
    assert [len(study.ask(count)) for count in (150, 50)] == [150, 50]
    assert len({trial.keys for trial in study.trials}) == results + 200
    assert not any("random" in why for why in study.whys)


def test_five_hundred_parameters_get_a_models_point():
    study = OfflineStudy(parameters=cube(500), solver={"name": "maps", "design_size": 8}, noisy=False)
    study.run(lambda p: float(np.sum((vector(p) - 0.3) ** 2)), trials=10, parallel=8)
    study.ask()
    assert study.whys[:8] == ["initial design"] * 8
    assert study.whys[-1] in ("model optimum", "model check", "expected improvement")


def test_it_describes_its_search_in_the_users_units():
    parameters = {"x": {"min": 0, "max": 1000}, "n": {"min": 0, "max": 50, "step": 5}, "kind": {"choices": ["A", "B"]}}
    study = OfflineStudy(parameters=parameters, maximize="f", solver={"name": "maps", "radius": 0.2})
    study.run(lambda p: 7 - abs(p["x"] - 500), trials=1)
    described = study.describe()
    assert described["incumbent"] == {"trial": 1, "parameters": study.trials[0].parameters, "objective": 7}
    assert described["trust_radius"] == {"x": 200, "n": 10}
    assert described["mesh"]["n"] == 5 and 0 < described["mesh"]["x"] < 1e-3


@pytest.mark.parametrize(("seed", "count"), [(1, 8), (2, 8), (3, 24)])
def test_a_batch_spends_no_two_workers_on_one_setting(seed, count):
    study = OfflineStudy(parameters=cube(3), maximize="f", seed=seed)
    for _ in range(5):
        batch = study.ask(count)
        points = np.array(
            [vector(trial.parameters) for trial in batch if "replicate" not in study.whys[trial.number - 1]]
        )
        assert scipy.spatial.distance.pdist(points, "chebyshev").min() > 0.001
        for trial in batch:
            study.tell(trial, 100 * math.exp(-3 * np.sum((vector(trial.parameters) - (0.8, 0.2, 0.7)) ** 2)))
    assert study.best().outputs["f"] > 99.9


def test_it_leaves_a_plateau_at_the_best_value():
    study = OfflineStudy(parameters=SQUARE, noisy=False)
    study.run(lambda p: max(math.hypot(p["x"] - 5, p["y"] - 5), 3), 24)
    assert study.whys[-12:].count("model optimum") <= 3


def test_the_first_points_move_one_parameter_each_and_stay_in_bounds():
    parameters = {"x0": {"min": 0, "max": 1, "start": 1}, "x1": {"min": 0, "max": 2, "step": 1}, "x2": SQUARE["x"]}
    start, *moved = (vector(trial.parameters) for trial in OfflineStudy(parameters=parameters).ask(4))
    assert np.abs(np.array(moved) - start).tolist() == np.diag([0.25, 1, 2.5]).tolist()
