"""A result that comes in several tells, and a failure that brings readings."""

import pytest

from tests.support.studies import expect, refusal

LINE = {"x": {"min": 0, "max": 10, "start": 5}}
LAB = {"parameters": LINE, "outputs": ["y", "purity"], "maximize": "y"}
NEEDED = {"constraints": ["purity >= 90"]}
AIR = {"conditions": {"air": {"min": 0, "max": 40}}, "solver": "maps"}


def refused(study, **body):
    before = study.stored()
    problem = refusal(study.send("/trials/1/tell", **body), 409)
    assert problem["code"] == "result_differs" and study.stored() == before
    return problem["detail"]


@pytest.mark.parametrize(("fields", "meanwhile"), [(NEEDED, "failed"), ({}, "completed")])
def test_two_halves_are_merged_and_either_can_be_repeated(new_study, fields, meanwhile):
    study = new_study(**LAB | AIR | fields)
    first = {"outputs": {"y": 80, "purity": None, "log": "a.txt"}, "errors": {"y": 0.5}, "note": "cloudy"}
    first |= {"parameters": {"x": 4.9}, "conditions": {"air": 21}}
    second = {"outputs": {"y": None, "purity": 95}, "errors": {"purity": 1}, "note": "lab 2"}
    second |= {"conditions": {"air": None}}
    assert study.act(study.next(), "tell", **first)["state"] == meanwhile
    trial = study.act({"id": 1}, "tell", **second)
    assert (trial["state"], trial["outputs"]) == ("completed", {"y": 80, "purity": 95, "log": "a.txt"})
    assert (trial["errors"], trial["conditions"]) == ({"y": 0.5, "purity": 1}, {"air": 21})
    assert (trial["parameters"], trial["suggested"], trial["note"]) == ({"x": 4.9}, {"x": 5}, "cloudy\nlab 2")
    assert study.get("/best")["trial"] == trial
    before = study.stored()
    assert [study.act(trial, "tell", **half) for half in (first, second)] == [trial, trial]
    assert study.stored() == before


def test_a_later_part_names_only_what_is_still_null(new_study):
    study = new_study(**LAB | {"outputs": ["y", "purity", "haze"], "constraints": ["purity >= 90", "haze <= 1"]})
    trial = study.tell(study.next(), {"y": 80, "purity": None, "haze": None})
    assert refusal(study.send("/trials/1/tell", outputs={"purty": 95, "haze": None}))["field"] == "outputs.purity"
    assert "haze" in study.tell(trial, {"purity": 95, "haze": None})["failure"]
    assert study.tell(trial, {"haze": 0})["outputs"] == {"y": 80, "purity": 95, "haze": 0}


def test_no_tell_takes_a_number_away_and_a_correction_does(http, new_study):
    study = new_study(**LAB)
    trial = study.tell(study.next(), {"y": 80, "purity": 95})
    assert expect(http.post(f"{study.root}/trials/1/tell", content='{"outputs": {"y": NaN, "purity": null}}')) == trial
    assert study.act(trial, "correct", outputs={"y": 80, "purity": None})["outputs"] == {"y": 80, "purity": None}


def test_a_part_that_contradicts_a_completed_trial_is_refused_whole(new_study):
    study = new_study(**LAB | AIR)
    study.tell(study.next(), {"y": 80, "purity": None}, errors={"y": 1}, conditions={"air": 21}, note="cloudy")
    half = {"y": None, "purity": 95}
    assert "value of y" in refused(study, outputs=half | {"y": 81})
    assert "value of air" in refused(study, outputs=half, conditions={"air": 22})
    assert "another setting" in refused(study, outputs=half, parameters={"x": 4})
    assert "other errors" in refused(study, outputs=half, errors={"y": 2})
    assert "another note" in refused(study, outputs={"y": 80, "purity": None}, note="sunny")


def test_a_failed_trial_can_be_run_again_but_two_settings_are_never_mixed(new_study):
    study = new_study(**LAB | NEEDED)
    trial = study.tell(study.next(), {"y": 80, "purity": None}, errors={"y": 3}, parameters={"x": 4})
    assert "x = 4" in refused(study, outputs={"y": None, "purity": 95}, parameters={"x": 6})
    again = study.tell(trial, {"y": 70, "purity": 95})
    assert (again["outputs"], again["errors"], again["parameters"]) == ({"y": 70, "purity": 95}, None, {"x": 5})
    assert study.get("/events")["events"][-1]["data"]["before"]["outputs"]["y"] == 80


@pytest.mark.parametrize(("first", "meanwhile"), [([1, None, None, None], "failed"), ([1, 2, None, 4], "completed")])
def test_lost_samples_are_filled_in(new_study, first, meanwhile):
    study = new_study(outputs={"flow": {"length": 4}}, minimize="sum(flow)")
    trial = study.tell(study.next(), {"flow": first})
    assert trial["state"] == meanwhile
    whole = study.tell(trial, {"flow": [None, 2, 3, 4]})
    assert (whole["outputs"], whole["objective"]) == ({"flow": [1, 2, 3, 4]}, 10)
    assert [study.tell(trial, {"flow": part}) for part in (first, [None, 2, 3, 4], None)] == [whole] * 3
    refused(study, outputs={"flow": [None, 2, 3, 5]})


def test_an_output_that_was_added_later_can_be_told_for_an_old_result(new_study):
    study = new_study()
    trial = study.tell(study.next(), 1)
    study.post("/amend", outputs=["f", "g"], constraints=["g <= 1"])
    assert study.tell(trial, {"f": None, "g": None})["state"] == "completed"
    assert study.get("/best")["trial"] is None
    study.tell(trial, {"g": 0})
    assert study.get("/best")["trial"]["outputs"] == {"f": 1, "g": 0}


@pytest.mark.parametrize(("failure", "state"), [("", "completed"), ("foam", "failed")])
def test_a_run_sheet_may_bring_the_second_half_and_be_imported_again(new_study, failure, state):
    study = new_study(**LAB | NEEDED)
    trial = study.next()
    header, row = study.http.get(f"{study.root}/run-sheet.csv").text.splitlines()
    study.tell(trial, {"y": 80, "purity": None}, note="cloudy")
    sheet = f"{header}\n1,5,NaN,95,lab 2,{failure},{row.rpartition(',')[2]}"
    for unchanged in (0, 1):
        assert expect(study.http.post(f"{study.root}/import", content=sheet))["unchanged"] == unchanged
        [trial] = study.trials()
        assert (trial["state"], trial["outputs"], trial["note"]) == (state, {"y": 80, "purity": 95}, "cloudy\nlab 2")


def test_true_can_be_corrected_to_1(new_study):
    study = new_study()
    assert study.act(study.tell(study.next(), {"f": True}), "correct", outputs={"f": 1})["outputs"]["f"] is not True


def is_condemned(study):
    return ",true," in study.http.get(f"{study.root}/trials.csv?state=failed").text


def test_a_failure_keeps_what_was_read_and_is_never_best(new_study):
    study = new_study(**LAB | AIR)
    seen = {"outputs": {"y": 80, "purity": 9}, "errors": {"y": 1}, "parameters": {"x": 4}, "conditions": {"air": 21}}
    trial = study.act(study.next(), "fail", reason="foam", note="it boiled over", **seen)
    assert {name: trial[name] for name in seen} == seen and trial["note"] == "it boiled over"
    assert (trial["state"], trial["failure"], trial["objective"]) == ("failed", "foam", None)
    assert study.get("/best")["trial"] is None and is_condemned(study)
    before = study.stored()
    for repeat in (seen | {"reason": "foam", "note": "it boiled over"}, {}, {"outputs": None}):
        assert study.act(trial, "fail", **repeat) == trial
    expect(study.http.post(f"{study.root}/import", content=study.http.get(f"{study.root}/trials.csv").content))
    assert study.stored() == before
    changed = study.act(trial, "fail", outputs={"y": 8, "purity": 90})
    assert (changed["outputs"], changed["parameters"], changed["failure"]) == ({"y": 8, "purity": 90}, {"x": 4}, "foam")


def test_a_failure_with_a_bad_value_changes_nothing(new_study):
    study = new_study(**LAB)
    study.next()
    for field, body in {"outputs.y": {"outputs": {"y": "hot"}}, "parameters.z": {"parameters": {"z": 1}}}.items():
        assert refusal(study.send("/trials/1/fail", **body))["field"] == field
    assert study.get("/trials/1")["state"] == "running"


def test_a_bad_setting_stays_one_until_it_has_a_whole_result(new_study):
    study = new_study(**LAB | NEEDED)
    half = {"y": 80, "purity": None}
    trial = study.tell(study.next(), half)
    failed = study.act(trial, "fail", reason="foam", outputs={"purity": 9})
    assert study.tell(trial, half) == failed
    for _ in range(2):
        noted = study.act(trial, "correct", outputs=failed["outputs"], note="see the photo")
        assert (noted["state"], noted["failure"], noted["note"]) == ("failed", "foam", "see the photo")
    assert study.act(trial, "correct", outputs={"y": 81, "purity": None})["failure"] == "foam" and is_condemned(study)
    assert study.tell(trial, {"y": 81, "purity": 95})["state"] == "completed"


def test_max_change_counts_from_where_a_failed_trial_really_ran(new_study):
    study = new_study(parameters={"x": LINE["x"] | {"max_change": 1}}, solver="maps")
    study.act(study.next(worker="rig"), "fail", parameters={"x": 9})
    assert abs(study.next(worker="rig")["parameters"]["x"] - 9) <= 1


@pytest.mark.parametrize(
    ("heat", "limit", "cool", "hot", "action"),
    [
        ({}, "heat <= 10", 2, 14, "fail"),
        ({"length": 2}, "max(heat) <= 10", [1, 2], [1, 14], "fail"),
        ({"length": 2}, "max(heat) <= 10", [1, 2], [1, 14], "tell"),
    ],
)
def test_the_gate_knows_a_failed_trials_reading(new_study, heat, limit, cool, hot, action):
    safe = [{"expression": limit, "safe": True}]
    study = new_study(parameters=LINE, outputs={"f": {}, "heat": heat}, constraints=safe, solver="maps")
    study.tell(study.next(), {"f": 1, "heat": cool})
    study.act(study.next(), action, outputs={"f": None, "heat": hot})
    assert "trial 2" in study.next()["why"]
