"""A fault in a model never stops a study."""

import itertools
import json
import sys
from pathlib import Path

import pytest

from tests.api.test_rigs import SAFE, STARTED, engine
from tests.support.server import Server, model_faults
from tests.support.studies import HttpStudy, biquadratic

FALL_BACK = "fall-back, since a model failed"


@pytest.fixture(scope="module")
def modelless(tmp_path_factory):
    command = [sys.executable, Path(__file__).with_name("modelless_server.py")]
    with Server(tmp_path_factory.mktemp("modelless"), command=command) as server, server.http() as http:
        yield http


def counted(http):
    [line] = (
        line for line in http.get("/metrics").text.splitlines() if line.startswith("nextpoint_model_faults_total")
    )
    return float(line.split()[1])


def test_the_search_goes_on_without_its_model_and_the_fault_is_told(modelless):
    study, before = HttpStudy(modelless, solver="maps", noisy=False, constraints="x + y <= 9"), counted(modelless)
    told = study.run(biquadratic, 40)
    simpler = [trial for trial in told if trial["why"].startswith(FALL_BACK)]
    assert len(simpler) >= 35 and len({str(trial["parameters"]) for trial in told}) == 40
    assert all(sum(trial["parameters"].values()) <= 9 for trial in told)
    assert study.get("/best")["trial"]["objective"] < 3.05
    logged = [json.loads(line) for line in model_faults()]
    assert len(logged) == len(simpler) == counted(modelless) - before
    assert logged[0]["study"] == study.name and "IndexError: a fault in the model" in logged[0]["traceback"]
    assert sum(event["kind"] == "model_failed" for event in study.get("/events")["events"]) == len(simpler)


@pytest.mark.parametrize(
    ("fields", "ask"),
    [
        ({"minimize": ["f", "x"]}, {}),
        ({"explore": "outputs"}, {"count": 3}),
        ({"noisy": True, "target": 0, "worthwhile": 0.1}, {"hold": {"y": 4}}),
        ({"drift": True, "noisy": True}, {"count": 2, "shared": "x"}),
    ],
)
def test_every_kind_of_study_goes_on_within_the_asks_terms(modelless, fields, ask):
    study = HttpStudy(modelless, solver="maps", **fields)
    for _ in range(20):
        trials = study.ask(**ask)["trials"]
        assert len(trials) == ask.get("count", 1)
        assert all(it["parameters"] | ask.get("hold", {}) == it["parameters"] for it in trials)
        assert "shared" not in ask or len({it["parameters"]["x"] for it in trials}) == 1
        for trial in trials:
            study.tell(trial, biquadratic(trial["parameters"]))
    assert trials[0]["why"].startswith(FALL_BACK) and model_faults()


def test_without_its_limits_models_a_safe_study_takes_first_steps_from_well_inside(modelless):
    gentle = {name: item | {"max_change": 0.06} for name, item in STARTED.items()}
    study = HttpStudy(modelless, solver="maps", **SAFE | {"parameters": gentle})
    study.add({"x": 5, "y": 4.99}, engine({"x": 5, "y": 4.99}))
    study.add({"x": 1, "y": 1}, engine({"x": 1, "y": 1}))
    told = study.run(engine, 10)
    assert len(told) == 10 and all(trial["feasible"] and trial["why"].startswith(FALL_BACK) for trial in told)
    for one, other in itertools.pairwise(trial["parameters"] for trial in told):
        assert all(abs(one[name] - other[name]) <= 0.06 + 1e-12 for name in "xy")
    assert study.get()["status"] == "active" and model_faults()
