"""A result for a trial that was handed out before an amendment."""

import csv
import io

import openpyxl
import pytest

from tests.support.studies import expect, refusal

LINE = {"x": {"min": 0, "max": 10, "start": 5}}
CURVE = {"f": {}, "flow": {"length": 3}}
AIR = {"air": {"min": 0, "max": 40}}


def exported(study):
    """The first trial's cells by their headers. Both kinds of file must agree, and import as nothing new."""
    text, book = (study.http.get(f"{study.root}/trials.{kind}").content for kind in ("csv", "xlsx"))
    header, row, *_ = csv.reader(io.StringIO(text.decode()))
    titles, cells, *_ = openpyxl.load_workbook(io.BytesIO(book)).active.values
    assert list(titles) == header and len(set(header)) == len(header)
    assert all(float(one) == other for one, other in zip(row, cells, strict=True) if type(other) in (int, float))
    before = study.stored()
    expect(study.http.post(f"{study.root}/import", content=text))
    assert study.stored() == before
    return dict(zip(header, row, strict=True))


def test_a_dropped_curve_and_condition_are_stored_and_exported(new_study):
    study = new_study(outputs=CURVE, conditions=AIR, solver="maps")
    trial = study.next()
    study.post("/amend", outputs=["f"])
    study.post("/amend", conditions=None)
    body = {"outputs": {"f": 1, "flow": [1.5, None, 3]}, "conditions": {"air": 21}}
    told = study.act(trial, "tell", **body)
    assert (told["state"], told["outputs"]) == ("completed", {"f": 1, "flow": [1.5, None, 3], "air": 21})
    assert study.act(trial, "tell", **body) == told
    row = exported(study)
    assert [row[name] for name in ("flow[0]", "flow[1]", "flow[2]", "outputs.air")] == ["1.5", "NaN", "3.0", "21.0"]

    for outputs in (told["outputs"] | {"f": 2}, {"f": 3}):
        assert study.act(trial, "correct", outputs=outputs)["outputs"] == told["outputs"] | outputs
    later = study.next()
    assert refusal(study.send(f"/trials/{later['id']}/tell", outputs=body["outputs"]))["field"] == "outputs.flow"
    assert refusal(study.send("/trials/1/correct", outputs={"f": 1, "flow": [1, 2]}))["field"] == "outputs.flow"


def test_a_curve_that_was_told_stays_in_the_export_when_it_is_dropped(new_study):
    study = new_study(outputs=CURVE | {"kept": {"length": 2}})
    study.tell(study.next(), {"f": 1, "flow": [1, 2, 3], "kept": [4, 5]})
    study.post("/amend", outputs={"f": {}, "kept": {"length": 2}})
    assert exported(study)["flow[2]"] == "3.0"


def test_a_failure_may_bring_a_dropped_curve(new_study):
    study = new_study(outputs=CURVE)
    trial = study.next()
    study.post("/amend", outputs=["f"])
    assert study.act(trial, "fail", outputs={"flow": [1, 2, 3]})["outputs"] == {"flow": [1, 2, 3]}


@pytest.mark.parametrize(
    ("was", "now", "reading", "errors"),
    [
        ({"length": 3}, {"length": 5}, [7, 2, 3], {}),
        ({"length": 3}, {}, [7, 2, 3], {}),
        ({}, {"length": 5}, 7, {"flow": 1}),
    ],
)
def test_a_reading_may_have_the_shape_that_it_had_at_the_ask(new_study, was, now, reading, errors):
    study = new_study(outputs={"f": {}, "flow": was})
    trial = study.next()
    study.post("/amend", outputs={"f": {}, "flow": now})
    assert study.tell(trial, {"f": 1, "flow": reading}, errors=errors)["outputs"]["flow"] == reading
    assert study.get("/best")["trial"]["id"] == 1
    assert study.http.get(f"/studies/{study.name}/trials/1").status_code == 200
    assert exported(study)["former.flow[0]"] == "7.0"


def test_a_needed_curve_of_the_old_length_is_kept_and_counts_if_the_length_comes_back(new_study):
    study = new_study(outputs=CURVE, minimize="sum(flow)")
    trial = study.next()
    study.post("/amend", outputs={"f": {}, "flow": {"length": 5}})
    told = study.tell(trial, {"f": 1, "flow": [1, 2, 3]})
    assert told["failure"] == "output flow has 3 samples, and the study now takes 5 samples"
    study.post("/amend", outputs=CURVE)
    assert study.get("/best")["trial"]["objective"] == 6


def test_a_condition_may_have_become_an_output_and_an_output_a_condition(new_study):
    study = new_study(outputs=["f", "door"], conditions=AIR, solver="maps")
    trial = study.next()
    study.post("/amend", outputs=["f", "air"], conditions={"door": {"min": 0, "max": 1}})
    assert study.tell(trial, {"f": 1, "door": True}, conditions={"air": 21})["outputs"] == {"f": 1, "air": 21}
    assert study.next()


def test_a_trial_may_have_run_with_a_choice_that_was_dropped_since(new_study):
    study = new_study(parameters=LINE | {"oil": {"choices": ["A", "B", "C"], "start": "A"}})
    trial = study.next()
    study.post("/amend", parameters=LINE | {"oil": {"choices": ["A", "B"]}})
    assert refusal(study.send("/trials/1/tell", outputs={"f": 1}, parameters={"oil": "D"}))["field"] == "parameters.oil"
    assert study.tell(trial, 1, parameters={"oil": "C"})["parameters"] == {"x": 5, "oil": "C"}


def test_a_value_that_was_run_is_kept_when_its_parameter_has_become_absent(new_study):
    parameters = LINE | {"w": {"min": 0, "max": 1, "start": 0.5}}
    study = new_study(parameters=parameters)
    trial = study.next()
    study.post("/amend", parameters=parameters | {"w": {"min": 0, "max": 1, "when": "x > 8"}})
    assert study.tell(trial, 1, parameters={"x": 4.9})["parameters"] == {"x": 4.9, "w": 0.5}
    assert study.act(trial, "correct", outputs={"f": 1}, parameters={"w": 0.6})["parameters"] == {"x": 4.9, "w": 0.6}
