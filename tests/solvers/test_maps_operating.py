"""The search with operating points, judged by the truth."""

import numpy as np

from benchmarks.problems.tracks import problems_of
from benchmarks.search import operating
from benchmarks.search.offline import OfflineStudy
from nextpoint_server.acquisition.tables.rows import Rows
from nextpoint_server.acquisition.tables.search import TableEffort, TableSearch
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.global_model import GlobalModel
from nextpoint_server.models.operating_model import OperatingModel
from nextpoint_server.models.protocol import Model

UNIT = {"min": 0, "max": 1}
LOADS = [0, 0.3, 0.6, 1]


def test_one_case_a_trial_beats_all_cases_in_each():
    [branin] = (it for it in problems_of("exact") if it.name == "branin")
    for seed in (200, 201):
        assert operating.cases(branin.instance(seed), seed, plain=False)[0] < 0.003


def test_the_engine_gets_its_map_without_knock():
    trials, rows, loss, step = operating.engine(200)
    assert trials <= 0.01 and rows == 0 and loss < 0.005 and step <= 1 + 1e-9


def test_registration_learns_one_shape_from_all_operating_points():
    def truth(points):
        load, x, y = points.T
        return np.sin(9 * (x - 0.4 * load)) * np.cos(7 * (y + 0.3 * load**2)) + load

    study = OfflineStudy(parameters=dict.fromkeys(("load", "x", "y"), UNIT), operating_points={"load": LOADS})
    rng = np.random.default_rng(0)
    for point in rng.random((90, 3)):
        study.add(study.problem.space.setting(point), truth(point[None])[0])
    points, dataset = 0.2 + 0.6 * rng.random((200, 3)), study.dataset
    models = OperatingModel(dataset).objective, GlobalModel(dataset).objective
    registered, plain = (np.std(it.unit * it.values(points) - truth(points)) for it in models)
    assert registered < plain / 3


def test_32_workers_get_different_points_and_a_case_that_always_fails_takes_few():
    parameters = {"load": UNIT, "x": UNIT | {"scheduled": True}, "y": UNIT}
    study = OfflineStudy(parameters=parameters, operating_points={"load": LOADS}, budget=96, noisy=False)
    study.run(lambda it: None if it["load"] == 1 else (it["x"] - it["load"]) ** 2 + (it["y"] - 0.7) ** 2, parallel=32)
    loads = [it.parameters["load"] for it in study.trials]
    assert len({str(it.parameters) for it in study.trials}) == 96 and set(loads) == set(LOADS)
    assert loads[40:].count(1) <= 10
    rows = operating.rows_of(study)[:3]
    assert np.allclose([[it["x"], it["y"]] for it in rows], [[load, 0.7] for load in LOADS[:3]], atol=0.02)


def test_under_max_change_it_walks_to_every_operating_point():
    parameters = {"load": UNIT | {"start": 0, "max_change": 0.2}, "x": UNIT | {"scheduled": True}}
    study = OfflineStudy(parameters=parameters, operating_points={"load": LOADS}, budget=40, noisy=False)
    study.run(lambda it: np.sin(3 * (it["x"] - 0.8 * it["load"] ** 2)) ** 2 + it["x"] / 100)
    loads = [it.parameters["load"] for it in study.trials]
    assert np.abs(np.diff(loads)).max() <= 0.2 + 1e-9 and max(loads) == 1
    assert np.allclose([it["x"] for it in operating.rows_of(study)], 0.8 * np.square(LOADS), atol=0.03)


def test_a_held_case_is_run_at_the_design_for_all():
    study = OfflineStudy(parameters={"load": UNIT, "x": UNIT}, operating_points={"load": [0, 1]}, noisy=False)
    study.run(lambda it: (it["x"] - it["load"]) ** 2, 14)
    [trial] = study.ask(hold={"load": 1.0})
    assert abs(trial.parameters["x"] - 0.5) < 0.1


class Line(Model):
    """Along the last axis. It is known exactly at 0."""

    def __init__(self, start, slope, doubt):
        self.start, self.slope, self.doubt = start, slope, doubt

    def predict(self, points):
        return self.start + self.slope * points[:, -1], self.doubt * points[:, -1]

    def fantasize(self, points):
        return self


def test_where_nothing_keeps_the_margin_a_likely_design_beats_one_that_is_known_to_fail():
    task = OfflineStudy(parameters={"load": UNIT, "x": UNIT}, operating_points={"load": LOADS}).dataset.task
    limit, rng = Constraint(Line(0.05, -0.1, 0.1), margin=2.0), np.random.default_rng(0)
    settings = task.region.sample(20, rng)
    search = TableSearch(task, Rows.of(task.problem), Line(0, 1, 0), 0.0, [limit]).scaled(settings)
    assert limit.model.mean(search.minimize(settings, TableEffort(), rng)).max() < 0.002
