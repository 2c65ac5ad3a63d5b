"""Best and predict rest on one model, and an ask on one reading of the history."""

from contextlib import closing

import numpy as np
import pytest

from nextpoint_server.problem.terms import NO_TERMS
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.queries import StudyStore
from nextpoint_server.studies.trials import planning
from nextpoint_server.studies.trials.orders import Order
from tests.support.server import Server
from tests.support.studies import HttpStudy, biquadratic

AIR = {"air": {"min": 10, "max": 30}}
TIMES = np.linspace(0, 1, 8)
CURVE = {"outputs": {"f": {}, "g": {}, "wave": {"length": 8}}, "data": {"seen": (2 + 5 * TIMES).tolist()}}


def run(http, noise, **fields):
    study, rng = HttpStudy(http, **{"solver": "maps", "outputs": ["f", "g"]} | fields), np.random.default_rng(0)
    for _ in range(5):
        for trial in study.ask(count=4)["trials"]:
            setting, air = trial["parameters"], rng.uniform(15, 25)
            drift = 0.1 * trial["id"] * ("drift" in fields) + 0.2 * air * ("conditions" in fields)
            outputs = {
                "f": biquadratic(setting) + drift + noise * rng.normal(),
                "g": sum(setting.values()) + noise * rng.normal(),
            }
            if "data" in fields:
                outputs["wave"] = (setting["x"] + setting["y"] * TIMES + noise * rng.normal(size=8)).tolist()
            study.tell(trial, outputs, **{"conditions": {"air": air}} if "conditions" in fields else {})
    return study


def predicted(study, trial):
    return study.post("/predict", points=[trial["parameters"]])["predictions"][0]


@pytest.mark.parametrize(
    ("noise", "fields"),
    [
        (0, {"noisy": False}),
        (0.5, {"noisy": True, "constraints": "g <= 6"}),
        (0.5, {"drift": True, "conditions": AIR}),
        (0.2, {"noisy": True, "minimize": "rms(wave - seen)", **CURVE}),
    ],
)
def test_best_says_what_predict_says(sqlite_server, noise, fields):
    with sqlite_server.http() as http:
        study = run(http, noise, **fields)
        best = study.get("/best")
        said = predicted(study, best["trial"])
    assert all(estimate == pytest.approx(said[name]) for name, estimate in best["outputs"].items())
    assert (best["outputs"]["f"]["error"] > 0) == bool(noise)
    assert not noise or best["estimate"] == pytest.approx(said[study.definition["minimize"]])


@pytest.mark.parametrize("aim", [{"minimize": "f + g"}, {"minimize": "g", "constraints": ["f + g <= 500"]}])
def test_an_error_of_one_output_in_a_formula_makes_the_study_noisy(sqlite_server, aim):
    with sqlite_server.http() as http:
        study, rng = HttpStudy(http, outputs=["f", "g"], **aim), np.random.default_rng(0)
        for trial in study.ask(count=15)["trials"]:
            outputs = {"f": biquadratic(trial["parameters"]) + 0.5 * rng.normal(), "g": trial["parameters"]["x"]}
            study.tell(trial, outputs, errors={"f": 0.5})
        best = study.get("/best")
        assert best["estimate"] and best["outputs"] == predicted(study, best["trial"])


@pytest.mark.parametrize(
    ("fields", "told"),
    [
        ({"outputs": {"f": {}, "g": {"noise": 0.5}}}, {}),
        ({"outputs": ["f", "g"]}, {"errors": {"g": 0.5}}),
        ({"outputs": ["f", "g"], "constraints": ["g <= 500"], "noisy": False}, {"errors": {"g": 0.5}}),
    ],
)
def test_an_output_with_an_error_is_estimated_in_an_exact_study_too(sqlite_server, fields, told):
    with sqlite_server.http() as http:
        study, rng = HttpStudy(http, **fields), np.random.default_rng(0)
        for trial in study.ask(count=20)["trials"]:
            setting = trial["parameters"]
            study.tell(trial, {"f": biquadratic(setting), "g": setting["x"] + 0.5 * rng.normal()}, **told)
        best = study.get("/best")
        assert best["outputs"]["g"] == predicted(study, best["trial"])["g"]
    assert best["outputs"]["f"] == {"mean": best["trial"]["objective"], "error": 0} and best["estimate"] is None
    assert 0 < best["outputs"]["g"]["error"] < 0.5


def test_a_formula_and_a_front_are_estimated_from_the_predictions(sqlite_server):
    with sqlite_server.http() as http:
        study = run(http, 0.5, noisy=True, minimize="f + 2*g")
        best = study.get("/best")
        f, g = predicted(study, best["trial"]).values()
        assert best["estimate"] == pytest.approx(
            {"mean": f["mean"] + 2 * g["mean"], "error": np.hypot(f["error"], 2 * g["error"])}
        )
        study.post("/amend", minimize=["f", "g"])
        best = study.get("/best")
        assert len(best["pareto"]) > 1
        for member, estimates in zip(best["pareto"], best["pareto_estimates"], strict=True):
            assert estimates == [*map(pytest.approx, predicted(study, member).values())]


def test_an_ask_with_drift_a_safe_limit_and_worthwhile_reads_its_history_once(tmp_path, monkeypatch):
    parameters = {name: {"min": 0, "max": 10, "start": 1} for name in "xy"}
    fields = {"drift": True, "worthwhile": 1e-3, "constraints": [{"expression": "g <= 12", "safe": True}]}
    with Server(tmp_path, f"sqlite:///{tmp_path}/one.db") as server, server.http() as http:
        study, rng = (
            HttpStudy(http, solver="maps", parameters=parameters, outputs=["f", "g"], **fields),
            np.random.default_rng(0),
        )
        study.run(lambda p: {"f": biquadratic(p) + 0.1 * rng.normal(), "g": p["x"] + p["y"]}, 20)
    pages, page = [], StudyStore.page
    monkeypatch.setattr(StudyStore, "page", lambda *given: pages.append(given[1:]) or page(*given))
    with closing(Database(f"sqlite:///{tmp_path}/one.db")) as database:
        plan = planning.plan(database, study.name, 1, order=Order(NO_TERMS, 1, (), ()))
    assert len(plan.advance.suggestions) == 1 and not plan.fault and pages == [(0, 20)]


@pytest.mark.parametrize(("aim", "least"), [("f", 0), ("2*f + x", 1)])
def test_an_estimate_keeps_to_the_declared_range_before_there_is_a_model(sqlite_server, aim, least):
    with sqlite_server.http() as http:
        study = HttpStudy(http, outputs={"f": {"min": 0, "max": 30}}, minimize=aim, noisy=True)
        study.add({"x": 1, "y": 1}, {"f": -0.4})
        best = study.get("/best")
    assert (best["estimate"]["mean"], best["outputs"]["f"]["mean"]) == (least, 0)
    assert best["trial"]["outputs"] == {"f": -0.4}
