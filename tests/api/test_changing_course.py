"""Dropping and adding parameters, and what an amendment says of itself."""

import numpy as np
import pytest

from tests.api.test_later import rows_of
from tests.models.support import UNIT
from tests.support.studies import expect, refusal

CUBE = {"a": UNIT, "b": UNIT, "swirl": UNIT}
SQUARE = {"a": UNIT, "b": UNIT}


def bowl(setting):
    return (setting["a"] - 0.3) ** 2 + (setting["b"] - 0.6) ** 2


def foreseen(study, **changes):
    before = study.stored()
    reply = expect(study.http.post(f"{study.root}/amend?dry_run=true", json=changes))
    assert reply["dry_run"] and study.stored() == before
    return reply


def test_a_dropped_parameter_loses_no_result_and_no_value(new_study):
    study = new_study(parameters=CUBE)
    told, out = study.run(bowl, 12), study.next(worker="rig")
    best = study.get("/best")["trial"]
    reply = study.post("/amend", drop=["swirl"])
    assert reply["parameters"] == SQUARE and not reply["loses_results"]
    assert study.post("/amend", drop="swirl")["effects"] == []
    now = study.get("/best")["trial"]
    assert now["id"] == best["id"] and now["parameters"] | now["dropped"] == best["parameters"]
    assert study.next(worker="rig")["parameters"].keys() == study.next()["parameters"].keys() == SQUARE.keys()
    late = study.tell(out, 1, parameters=out["parameters"] | {"swirl": 0.25})
    assert (late["dropped"], late["suggested"]) == ({"swirl": 0.25}, None)
    assert study.add({"a": 0, "b": 0, "swirl": 1}, 5)["dropped"] == {"swirl": 1}
    exported = [row["swirl"] for row in rows_of(study, "trials.csv")]
    assert exported == [*(repr(it["parameters"]["swirl"]) for it in told), "0.25", "", "1"]
    assert study.get("/model")["outputs"]["f"]["results"] == 14

    assert "trials such as 14" in refusal(study.send("/amend", parameters=CUBE))["detail"]
    study.post("/amend", parameters=CUBE, backfill={"swirl": 0.5})
    assert study.trials()[:12] == told and study.get("/trials/14")["parameters"]["swirl"] == 0.5


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"constraints": ["a + swirl <= 1"]}, "the constraint"),
        ({"constraints": ["f <= 2*swirl"]}, "the constraint"),
        ({"minimize": "f + swirl"}, "the objective"),
        ({"parameters": CUBE | {"b": UNIT | {"when": "swirl > 0.5"}}}, "the test of b"),
        ({"parameters": CUBE | {"swirl": {"choices": [0, 1], "costs": [1, 9]}}}, "cheap results"),
    ],
)
def test_a_parameter_that_is_needed_cannot_be_dropped(once, fields, cause):
    study = once(**{"parameters": CUBE} | fields)
    study.add({"a": 0, "b": 0, "swirl": 1}, 1)
    before = study.stored()
    problem = refusal(study.send("/amend", drop=["swirl"]))
    assert problem["field"] == "drop" and cause in problem["detail"] and ";" in problem["detail"]
    assert "no parameter" in refusal(study.send("/amend", drop=["swril"]))["detail"] and study.stored() == before
    if "constraints" in fields:
        assert study.post("/amend", drop=["swirl"], constraints=[])["parameters"] == SQUARE


def test_the_candidates_lose_the_dropped_column(once):
    study = once(parameters=CUBE, candidates=[{"a": a / 4, "b": 0.5, "swirl": s} for a in range(3) for s in (0, 1)])
    study.post("/amend", drop=["swirl"], noisy=False)
    assert sorted(it["parameters"]["a"] for it in study.run(bowl)) == [0, 0.25, 0.5]


@pytest.mark.parametrize("noisy", [False, True])
def test_a_pin_says_what_it_costs(once, noisy):
    study = once(parameters=CUBE, solver="random", noisy=noisy)
    study.run(bowl, 10)
    best, pin = study.get("/best")["trial"]["id"], CUBE | {"swirl": {"min": 0.5, "max": 0.5}}
    reply = foreseen(study, parameters=pin)
    assert reply["loses_results"] and reply["effects"][0] == f"The best, trial {best}, now lies outside the bounds."
    assert "10 of 10 results" in reply["effects"][2] and "a drop keeps every result" in reply["effects"][3]
    assert study.post("/amend", parameters=pin) == reply | {"dry_run": False}
    assert "could not be best before" in " ".join(study.post("/amend", parameters=CUBE)["effects"])


def test_a_harmless_amendment_raises_no_question_and_a_renamed_output_does(once):
    study = once(parameters=SQUARE, outputs=["f", "cost"], solver="random")
    study.run(lambda setting: {"f": bowl(setting), "cost": 1}, 6)
    worst, out = max(study.trials(), key=lambda trial: trial["objective"]), study.next()
    assert foreseen(study, budget=50)["effects"] == []
    reply = foreseen(study, constraints=[f"f <= {worst['objective'] - 1e-9}", f"a != {out['parameters']['a']}"])
    assert not reply["loses_results"] and reply["effects"][0].startswith("1 of 6 results now breaks a constraint")
    assert reply["effects"][-1].startswith("Stop trial 7")
    for changes in ({"outputs": ["loss", "cost"], "minimize": "loss"}, {"outputs": ["f", "price"]}):
        reply = foreseen(study, **changes)
        assert reply["loses_results"] and "cannot be renamed" in reply["effects"][-1]


NEWS = {
    "parameter": ({"c": UNIT}, {"c": 0.5}, lambda it: abs(it["c"] - 0.5) >= 0.25),
    "choice": ({"kind": {"choices": ["A", "B", "C"]}}, None, lambda it: it["kind"] == "C"),
    "range": ({"a": {"min": 0, "max": 1.5}}, None, lambda it: it["a"] >= 1.25),
}


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("new", NEWS)
def test_what_is_new_is_tested_next_and_a_stopped_study_goes_on(once, new, noise):
    rng, (more, backfill, tests_it) = np.random.default_rng(0), NEWS[new]
    parameters = {"a": UNIT, "kind": {"choices": ["A", "B"]}}

    def experiment(setting):
        return (setting["a"] - 0.3) ** 2 + (setting["kind"] != "A") + noise * rng.normal()

    study = once(parameters=parameters, worthwhile=0.1, noisy=bool(noise))
    study.run(experiment, 60)
    assert study.get()["reason"] == "no_worthwhile_gain"
    assert (
        "the next trials test them"
        in study.post("/amend", parameters=parameters | more, backfill=backfill)["effects"][-1]
    )
    outlook, report = study.get("/outlook"), study.get("/model")["outputs"]["f"]
    assert outlook["advice"] == "continue" and outlook["reason"].startswith(f"No trial has tested {min(more)}")
    if new != "range":
        assert report["untested"] == [*more] and not more.keys() & {*report["shares"], *report["effects"]}
    assert tests_it(study.run(experiment, 2)[0]["parameters"])
    assert "No trial has tested" not in study.get("/outlook")["reason"]
    assert study.get("/model")["outputs"]["f"]["untested"] == []


def test_a_study_tries_every_choice_before_it_stops_by_itself(once):
    study = once(parameters={"a": UNIT, "kind": {"choices": list("ABC")}}, worthwhile=0.5, noisy=False)
    for step in range(24):
        study.add({"a": step / 23, "kind": "AB"[step % 2]}, (step / 23) ** 2)
    assert study.get("/outlook")["advice"] == "continue"
    assert "C" in [it["parameters"]["kind"] for it in study.run(lambda it: it["a"] ** 2, 3)]
    assert study.get()["reason"] == "no_worthwhile_gain"


def test_a_choice_out_of_a_safe_searchs_reach_holds_up_no_stop(once):
    parameters = {"a": UNIT | {"start": 0.2}, "kind": {"choices": ["A", "B"], "start": "A"}}
    limit = {"expression": "heat <= 0.9", "safe": True}
    study = once(
        parameters=parameters, outputs=["f", "heat"], constraints=[limit], worthwhile=0.01, budget=50, noisy=False
    )
    study.run(lambda it: {"f": (it["a"] - 0.4) ** 2, "heat": it["a"]})
    outlook = study.get("/outlook")
    assert study.get()["reason"] == "no_worthwhile_gain" and study.get()["spent"] < 30
    assert outlook["advice"] == "stop" and 'No safe step leads to kind = "B"' in outlook["reason"]
