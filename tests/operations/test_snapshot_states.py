"""A snapshot changes nothing of a study, whatever state that is in."""

import gzip
import json

import pytest

from tests.operations.test_snapshots import restored, snapshot

LINE = {"x": {"min": 0, "max": 10, "start": 5}}


def no_safe_step(new_study):
    limit = {"expression": "burnt <= 0.5", "safe": True}
    study = new_study(parameters=LINE, outputs=["f", "burnt"], constraints=[limit], solver="maps", noisy=False)
    study.run(lambda _: {"f": 1, "burnt": False}, trials=10)
    assert study.get()["reason"] == "no_safe_step"
    return study


def no_worthwhile_gain(new_study):
    study = new_study(parameters=LINE, solver="maps", worthwhile=50, noisy=False)
    study.run(lambda p: (p["x"] - 3) ** 2, trials=40)
    assert study.get()["reason"] == "no_worthwhile_gain"
    return study


def target_reached_and_its_result_voided(new_study):
    study = new_study(target=1)
    study.tell(study.next(), 5)
    study.act(study.tell(study.next(), 0), "void")
    study.post("/pause")
    return study


def formula_respelt(new_study):
    study = new_study(outputs={"flow": {"length": 2}}, minimize="sum(flow*2)")
    study.tell(study.next(), {"flow": [1, 2]})
    study.post("/amend", minimize="sum(flow * 2)")
    return study


def failures_with_readings(new_study):
    study = new_study(outputs={"f": {}, "flow": {"length": 2}, "old": {"length": 1}}, constraints=["max(flow) <= 1"])
    bad, dropout = study.ask(count=2)["trials"]
    study.post("/amend", outputs={"f": {}, "flow": {"length": 2}})
    study.act(bad, "fail", outputs={"flow": [1, 2], "old": [3]}, parameters={"x": 1})
    study.tell(dropout, {"f": None, "flow": [1, 2]})
    return study


def records(study):
    """Without the name, and without the events, to which a restore adds one."""
    lines = gzip.decompress(snapshot(study)).decode().replace(study.name, "").splitlines()
    [_, row], *others = map(json.loads, lines[1:])
    return row | {"last_event": None}, [record for record in others if record[0] != "event"]


@pytest.mark.parametrize(
    "made",
    [no_safe_step, no_worthwhile_gain, target_reached_and_its_result_voided, formula_respelt, failures_with_readings],
)
def test_a_restored_study_is_as_the_original(http, new_study, made):
    study = made(new_study)
    copy = restored(http, snapshot(study))
    assert copy.get() == study.get() | {"name": copy.name}
    assert records(copy) == records(study)
    assert copy.ask()["status"] == study.ask()["status"]
