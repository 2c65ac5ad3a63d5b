"""A variation, the share in spec, and a specification alone, against cases that have a closed form."""

import itertools
import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from tests.support.studies import HttpStudy, definition, refusal

UNIT = {"min": 0, "max": 1}
VARYING = {"x": UNIT | {"variation": 0.03}, "y": UNIT | {"variation": 0.04}}
# So g = x + y scatters by 0.05.
WEDGE = {"parameters": VARYING, "outputs": ["f", "g"], "constraints": ["g >= 1"], "noisy": False}


def wedge(it):
    return {"f": it["x"] ** 2 + it["y"] ** 2, "g": it["x"] + it["y"]}


@pytest.fixture
def server(sqlite_server):
    return sqlite_server


def gridded(http, truth=wedge, steps=5, **fields):
    study = HttpStudy(http, **WEDGE | fields)
    for x, y in itertools.product(np.linspace(0, 1, steps).tolist(), repeat=2):
        study.add({"x": x, "y": y}, truth({"x": x, "y": y}))
    return study


def test_predict_gives_the_share_of_a_normal_variation(http):
    study, sums = gridded(http), [0.95, 1.0, 1.05, 1.1]
    found = study.post("/predict", points=[{"x": it / 2, "y": it / 2} for it in sums])["in_spec"]
    assert [it["mean"] for it in found] == pytest.approx(ndtr((np.array(sums) - 1) / 0.05), abs=0.004)
    assert all(0 < it["error"] < 0.02 for it in found)
    assert gridded(http, parameters=dict.fromkeys("xy", UNIT)).post("/predict", points=[])["in_spec"] is None


@pytest.mark.parametrize("scale", ["linear", "log"])
def test_a_percentage_is_of_the_value_and_is_not_cut_off_at_a_bound(http, scale):
    parameters = {"x": {"min": 1, "max": 20, "scale": scale, "variation": "2,5 %"}}
    study = HttpStudy(http, parameters=parameters, constraints=["f <= 20.5"], noisy=False)
    assert study.created["parameters"]["x"]["variation"] == "2.5%" and study.created["in_spec"] is None
    for x in np.geomspace(1, 20, 12).clip(1, 20).tolist():
        study.add({"x": x}, x)
    assert study.post("/predict", points={"x": 20})["in_spec"][0]["mean"] == pytest.approx(ndtr(1), abs=0.01)


def test_two_limits_on_one_output_hold_together(http):
    study = gridded(http, constraints=["0.95 <= g <= 1.05", "g >= 0.94"])
    [share] = study.post("/predict", points={"x": 0.5, "y": 0.5})["in_spec"]
    assert share["mean"] == pytest.approx(0.6827, abs=0.005)


def test_best_is_the_cheapest_result_that_has_the_share(http):
    study = gridded(http)
    near, enough = (study.add({"x": it, "y": it}, wedge({"x": it, "y": it})) for it in (0.55, 0.565))
    best = study.get("/best")
    assert best["trial"]["id"] == enough["id"] and best["in_spec"]["mean"] == pytest.approx(ndtr(2.6), abs=0.003)
    assert best["in_spec"] == study.post("/predict", points=enough["parameters"])["in_spec"][0]
    assert best["estimate"]["mean"] == pytest.approx(enough["objective"] + 0.05**2, abs=5e-4)
    assert best["spread"]["g"]["sd"] == pytest.approx(0.05, rel=0.02)
    assert best["spread"]["g"]["shares"] == pytest.approx({"x": 0.36, "y": 0.64}, abs=0.01)
    assert study.post("/amend", in_spec=0.95)["in_spec"] == 0.95
    assert study.get("/best")["trial"]["id"] == near["id"]


def test_an_amendment_that_adds_a_variation_says_what_becomes_of_best(http):
    study = gridded(http, parameters=dict.fromkeys("xy", UNIT))
    assert study.get("/best")["trial"]["parameters"] == {"x": 0.5, "y": 0.5}
    assert "judged in production" in study.post("/amend", parameters=VARYING)["effects"][0]
    assert study.get("/best")["trial"]["outputs"]["g"] == 1.25


@pytest.mark.parametrize(
    ("change", "matters"),
    [
        ({"in_spec": 0.999}, True),
        ({"parameters": VARYING | {"x": UNIT | {"variation": 0.3}}}, True),
        ({"constraints": ["g >= 0.9"]}, True),
        ({"budget": 50}, False),
    ],
)
def test_an_amendment_says_when_best_is_judged_anew_in_production(http, change, matters):
    effects = gridded(http).post("/amend", **change)["effects"]
    assert any("judged in production" in it for it in effects) == matters


def test_a_target_is_reached_only_in_production(http):
    study = gridded(http, target=0.7)
    assert study.ask()["status"] == "ready"
    study.add({"x": 0.57, "y": 0.57}, wedge({"x": 0.57, "y": 0.57}))
    assert study.ask()["reason"] == "target"


def test_what_if_shows_what_a_tighter_tolerance_buys(http):
    study = gridded(http)
    for question, size, share in (
        ({}, 0.05, 0.99),
        ({"in_spec": 0.9}, 0.05, 0.9),
        ({"variation": {"y": 0}}, 0.03, 0.99),
        ({"hold": {"y": 0.5}}, 0.05, 0.99),
    ):
        answer = study.post("/what-if", **question)
        assert answer["feasible"] and share <= answer["in_spec"]["mean"] < share + 0.015
        assert sum(answer["parameters"].values()) == pytest.approx(1 + size * ndtri(share), abs=0.008)
    exact = study.post("/what-if", variation={"x": 0, "y": None})
    assert exact["in_spec"] is None and exact["objective"]["mean"] == pytest.approx(0.5, abs=0.005)
    assert study.post("/what-if", constraints=[])["in_spec"] == {"mean": 1, "error": 0}
    assert study.get()["parameters"] == VARYING


def test_a_share_beyond_counting_is_called_extrapolation(http):
    answer = gridded(http).post("/what-if", in_spec=0.99999)
    assert sum(answer["parameters"].values()) == pytest.approx(1 + 0.05 * ndtri(0.99999), abs=0.005)
    assert answer["feasible"] and "extrapolation" in answer["notes"][0]


def test_a_share_that_no_setting_reaches_names_what_is_in_the_way(http):
    study = gridded(http, constraints=["0.95 <= g <= 1.05", "f <= 5"])
    best, answer, outlook = study.get("/best"), study.post("/what-if"), study.get("/outlook")
    assert best["trial"] is None and best["nearest_miss"] and best["in_spec"]["mean"] == pytest.approx(0.68, abs=0.01)
    assert "99%" in best["reason"] and not answer["feasible"] and answer["best_measured"] is None
    assert outlook["advice"] == "stop" and "no setting with more than about 68" in outlook["reason"]
    for text in (best["notes"][0], answer["notes"][0], outlook["reason"]):
        assert '"0.95 <= g <= 1.05"' in text and "comes from y" in text


def test_a_condition_varies_too(http):
    conditions = {"air": {"min": 0, "max": 40, "variation": 5}}
    fields = {"parameters": {"x": UNIT}, "conditions": conditions, "constraints": ["g >= 0.6"], "solver": "maps"}
    study = HttpStudy(http, **WEDGE | fields | {"in_spec": 0.95})
    for x, air in itertools.product([0, 0.3, 0.6, 1], [0, 15, 25, 40]):
        study.add({"x": x}, {"f": x, "g": x + (air - 20) / 100}, conditions={"air": air})
    assert study.post("/predict", points={"x": 0.65})["in_spec"][0]["mean"] == pytest.approx(ndtr(1), abs=0.01)
    asked = [trial["parameters"]["x"] for trial in study.ask(count=3, conditions={"air": 20})["trials"]]
    assert min(abs(x - 0.6 - 0.05 * ndtri(0.95)) for x in asked) < 0.005


def test_the_variation_of_a_parameter_that_was_always_pinned_is_named_as_left_out(http):
    study = gridded(http, parameters=VARYING | {"z": {"min": 3, "max": 3, "variation": 1}})
    assert "variation of z is left out" in study.get("/best")["notes"][0]


def test_what_the_share_does_not_count_is_named(http):
    study = gridded(http, constraints=["g >= 1", "x <= 0.5"])
    assert study.post("/what-if", constraints=["g >= 1", "x <= 0.4"])["notes"][0].startswith("About 50")
    study.add({"x": 0.47, "y": 0.67}, wedge({"x": 0.47, "y": 0.67}))
    [note] = study.get("/best")["notes"]
    assert note.startswith("About 15.8% of production would break") and '"x <= 0.5"' in note


@pytest.mark.parametrize(("edge", "is_near"), [(0.6, True), (1.0, False)])
def test_failures_that_production_would_reach_are_named(http, edge, is_near):
    study = HttpStudy(http, **WEDGE)
    for x, y in itertools.product([0, 0.3, 0.565, edge], [0, 0.3, 0.565, 1]):
        trial = study.add({"x": x, "y": y})
        study.act(trial, "fail") if x == edge else study.tell(trial, wedge(trial["parameters"]))
    best = study.get("/best")
    assert best["trial"]["parameters"] == {"x": 0.565, "y": 0.565}
    assert any("failed nearby" in note for note in best["notes"]) == is_near


def test_a_specification_alone_keeps_the_most_to_spare(http):
    limits = {"constraints": ["0.8 <= g <= 1.2", "-0.1 <= f <= 0.3"], "minimize": None, "in_spec": "max"}

    def truth(it):
        return {"f": it["x"] - it["y"], "g": it["x"] + it["y"]}

    study = HttpStudy(http, **WEDGE | limits | {"parameters": dict.fromkeys("xy", UNIT), "solver": "maps"}, budget=18)
    assert study.get("/best")["trial"] is None
    study.run(truth)
    best = study.get("/best")
    assert best["trial"]["parameters"] == pytest.approx({"x": 0.55, "y": 0.45}, abs=0.01) and not best["in_spec"]
    assert study.post("/what-if")["objective"]["mean"] == 1
    assert study.get("/outlook")["reason"].startswith(f"Trial {best['trial']['id']} meets the constraints.")
    study.post("/amend", parameters={name: UNIT | {"variation": 0.1} for name in "xy"})
    assert study.get("/best")["in_spec"]["mean"] == pytest.approx((2 * ndtr(math.sqrt(2)) - 1) ** 2, abs=0.01)


@pytest.mark.parametrize(
    ("fields", "field", "remedy"),
    [
        ({"parameters": {"x": {"choices": ["A", "B"], "variation": 1}}}, "parameters.x", "a choice has no variation"),
        ({"parameters": {"x": {"choices": [1, 2], "variation": 1}}}, "parameters.x", '"ordered": true'),
        ({"parameters": {"x": UNIT | {"variation": -1}}}, "parameters.x.variation", "standard deviation"),
        ({"parameters": {"x": UNIT | {"variation": True}}}, "parameters.x.variation", "standard deviation"),
        ({"parameters": {"x": UNIT | {"variation": "±0.3"}}}, "parameters.x.variation", "a third"),
        ({"parameters": {"x": UNIT | {"variation": "200%"}}}, "parameters.x.variation", "at most 100%"),
        ({"parameters": {"x": UNIT | {"variation": 2}}}, "parameters.x", "wider than the whole range"),
        ({"in_spec": 99}, "in_spec", "0.99 for 99%"),
        ({"in_spec": 1}, "in_spec", "0.999"),
        ({"in_spec": 0}, "in_spec", "between 0 and 1"),
        ({"in_spec": "most"}, "in_spec", '"max"'),
        ({"in_spec": "max"}, "in_spec", "set minimize to null"),
        ({"in_spec": 0.9, "constraints": ["x <= y"]}, "in_spec", "no constraint on an output"),
        ({"in_spec": 0.9, "parameters": {"x": UNIT}}, "in_spec", "nothing varies"),
        ({"minimize": ["f", "g"]}, "minimize", "single objective"),
        ({"solver": "nelder-mead"}, "solver", "cannot allow for a variation"),
    ],
)
def test_what_cannot_be_meant_is_refused_with_a_remedy(http, fields, field, remedy):
    refused = refusal(http.post("/v1/studies", json=definition(**WEDGE | fields)))
    assert refused["field"] == field and remedy in refused["detail"]


def test_a_question_that_cannot_be_meant_is_refused_too(http):
    study = gridded(http, steps=3)
    for question, field in (
        ({"variation": {"z": 1}}, "variation.z"),
        ({"variation": {"x": "wide"}}, "variation.x"),
        ({"in_spec": 1.5}, "in_spec"),
        ({"in_spec": "max", "minimize": "f"}, "in_spec"),
    ):
        assert refusal(study.send("/what-if", **question))["field"] == field
