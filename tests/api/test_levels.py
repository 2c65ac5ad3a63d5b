"""Levels of fidelity with costs."""

import concurrent.futures
import threading
import time

import pytest

from tests.support.forked import ForkedServer
from tests.support.studies import SQUARE, HttpStudy, biquadratic, definition, expect, refusal

MESH = {"choices": ["coarse", "fine"], "costs": [1, 10]}
LEVELS = {"parameters": SQUARE | {"mesh": MESH}, "solver": "maps", "noisy": False}


def simulated(p):
    """The coarse mesh reads too low, and has its optimum a little off."""
    return biquadratic(p) if p["mesh"] == "fine" else 0.8 * biquadratic(p | {"x": p["x"] + 0.3}) - 4


def cost(trials):
    ran = [it["parameters"]["mesh"] for it in trials if it["state"] in ("running", "completed", "failed")]
    return ran.count("fine") + ran.count("coarse") / 10


@pytest.fixture
def quick(sqlite_server):
    with sqlite_server.http() as http:
        yield http


def with_mesh(**fields):
    return {"parameters": SQUARE | {"mesh": MESH | fields}}


@pytest.mark.parametrize(
    ("fields", "remedy"),
    [
        (with_mesh(costs=[1, 5, 20]), "give one cost for each choice"),
        (with_mesh(costs=[]), "give one cost for each choice"),
        (with_mesh(costs=[20, 1]), "from the cheapest to the truth"),
        (with_mesh(costs=[0, 1]), "above 0"),
        (with_mesh(start="fine"), "leave start out"),
        ({"parameters": SQUARE | {"mesh": {"min": 1, "max": 2, "costs": [1, 2]}}}, '"choices": ["coarse", "fine"]'),
        ({"parameters": SQUARE | {"mesh": MESH, "steps": MESH}}, "make one parameter"),
        ({"constraints": ["x <= if(mesh == 'fine', 5, 6)"]}, "take it out of the formulas"),
        ({"constraints": [{"expression": "f <= 90", "safe": True}]}, "learn_from"),
        ({"solver": "nelder-mead"}, "maps"),
    ],
)
def test_costs_that_cannot_be_meant_are_refused(quick, fields, remedy):
    assert remedy in refusal(quick.post("/v1/studies", json=definition(**LEVELS | fields)))["detail"]


def test_the_budget_counts_in_cost_and_only_the_truth_is_best(new_study):
    study = new_study(**LEVELS, budget=7, target=-100)
    study.tell(first := study.next(), -200)
    assert first["parameters"]["mesh"] == "coarse" and study.get()["spent"] == 0.1
    assert study.get()["status"] == "active" and '"fine"' in study.get("/best")["reason"]
    study.act(first, "correct", outputs={"f": simulated(first["parameters"])})
    study.run(simulated)
    shown, trials = study.get(), study.trials()
    assert shown["reason"] == "budget" and 6 < shown["spent"] == pytest.approx(cost(trials)) and shown["spent"] <= 7
    best = study.get("/best")["trial"]
    assert best["parameters"]["mesh"] == "fine" and best["objective"] < 3.01
    assert study.post("/what-if")["best_measured"]["id"] == best["id"]
    [source] = study.get("/sources")["sources"]
    assert source["cost"] == 0.1 and source["outputs"]["f"]["trust"] == "good"
    [corner] = study.post("/predict", points={"x": 7, "y": 2})["predictions"]
    assert corner["f"]["mean"] == pytest.approx(37, abs=3)
    assert "last level" in refusal(study.send("/predict", points={"x": 7, "y": 2, "mesh": "coarse"}))["detail"]
    plotted = study.get("/plots/progress")["data"]
    assert max(max(trace["x"]) for trace in plotted if trace["x"]) == pytest.approx(shown["spent"])
    study.act(best, "void")
    assert study.get()["spent"] == pytest.approx(shown["spent"] - 1)


def test_the_last_experiment_is_kept_for_the_truth(quick):
    study = HttpStudy(quick, **LEVELS, budget=2)
    cheap = study.ask(count=50, hold={"mesh": "coarse"})["trials"]
    assert len(cheap) == 10
    for trial in cheap:
        study.tell(trial, simulated(trial["parameters"]))
    assert "kept for the last level" in study.ask(hold={"mesh": "coarse"})["remedy"]
    study.add({"x": 1, "y": 1, "mesh": "coarse"})
    assert [trial["parameters"]["mesh"] for trial in study.run(simulated)] == ["fine"]
    assert study.get()["spent"] == 2 and study.get()["reason"] == "budget"


def test_a_result_must_say_its_level(quick):
    study = HttpStudy(quick, **LEVELS)
    assert refusal(study.send("/trials", parameters={"x": 1, "y": 1}, outputs={"f": 1}))["field"] == "parameters.mesh"
    assert "mesh" in refusal(quick.post(study.root + "/import", content="x,y,f\n1,2,3\n"))["detail"]
    expect(quick.post(study.root + "/import", content="x,y,mesh,f\n1,2,coarse,3\n1,2,fine,5\n"))
    assert study.get("/best")["trial"]["objective"] == 5 and study.get("/best")["estimate"] is None


def test_levels_are_added_repriced_and_restored(quick):
    study = HttpStudy(quick, solver="maps", noisy=False, budget=20)
    study.run(trials=4)
    assert refusal(study.send("/amend", **with_mesh()))["field"] == "backfill.mesh"
    assert study.post("/amend", **with_mesh(), backfill={"mesh": "coarse"})["spent"] == 0.4
    assert study.get("/best")["trial"] is None
    assert study.post("/amend", **with_mesh(costs=[1, 4]))["spent"] == 1
    study.run(simulated, 5)
    file, name = quick.get(study.root + "/snapshot").content, study.name + "-2"
    assert expect(quick.post("/v1/restore", params={"name": name}, content=file), 201)["spent"] == study.get()["spent"]
    [twin] = expect(quick.post(f"/v1/studies/{name}/ask", json={}))["trials"]
    assert twin["parameters"] == study.next()["parameters"]
    assert study.post("/amend", **with_mesh(costs=None))["spent"] == 10


def test_thirty_two_workers_keep_within_the_budget(server):
    with server.http() as http:
        study, lock, given_back = HttpStudy(http, **LEVELS, budget=12), threading.Lock(), set()

        def work(worker):
            while (reply := study.ask(worker=f"w{worker}"))["status"] != "finished":
                assert study.get()["spent"] <= 12
                for trial in reply["trials"]:
                    with lock:
                        is_lost = trial["id"] % 7 == 0 and len(given_back) < 4 and not given_back.add(trial["id"])
                    study.act(trial, "release") if is_lost else study.tell(trial, simulated(trial["parameters"]))
                time.sleep(0.2 * (not reply["trials"]))

        with concurrent.futures.ThreadPoolExecutor(32) as pool:
            list(pool.map(work, range(32)))
        assert given_back and 11 < cost(study.trials()) <= 12 and study.get()["reason"] == "budget"
        assert study.get("/best")["trial"]["objective"] < 4


def test_a_restart_changes_no_point(quick, tmp_path):
    def rounds(study, count):
        for _ in range(count):
            for trial in study.ask(count=3)["trials"]:
                study.tell(trial, simulated(trial["parameters"]))

    def guided(http):
        earlier = HttpStudy(http, name=tmp_path.name, budget=15)
        earlier.run()
        return HttpStudy(http, **LEVELS, learn_from=earlier.name)

    rounds(steady := guided(quick), 7)
    with ForkedServer(tmp_path) as server, server.http() as http:
        rounds(broken := guided(http), 3)
        server.kill()
        server.start()
        rounds(broken, 4)
        assert [it["parameters"] for it in broken.trials()] == [it["parameters"] for it in steady.trials()]
        assert any("guided" in trial["why"] for trial in broken.trials()[9:])
