"""Results: told, repeated, wild, off-target, corrected and withdrawn."""

import math
import struct

import pytest

from tests.support.studies import biquadratic, expect, refusal

LINE = {"x": {"min": 0, "max": 100}}
BOTH_KINDS = ["maps", "nelder-mead"]


def test_the_same_tell_twice_changes_nothing_and_another_points_to_correct(new_study):
    study = new_study()
    trial = study.next()
    told = study.tell(trial, 1.5, note="fine")
    before = study.stored()
    assert study.tell(trial, 1.5, note="fine") == told
    assert "correct" in refusal(study.send("/trials/1/tell", outputs={"f": 2.5}), 409)["detail"]
    refusal(study.send("/trials/1/fail"), 409)
    refusal(study.send("/trials/1/release"), 409)
    assert study.stored() == before


@pytest.mark.parametrize(
    "value", ["0.1", "1e23", "5e-324", "1.7976931348623157e308", "-0.0", "-0", "0.30000000000000004"]
)
def test_doubles_come_back_bit_for_bit(http, new_study, value):
    study = new_study()
    study.next()
    expect(http.post(f"{study.root}/trials/1/tell", content=f'{{"outputs": {{"f": {value}}}}}'))
    trial = study.get("/best")["trial"]
    assert {struct.pack("d", x) for x in (trial["outputs"]["f"], trial["objective"], float(value))} == {
        struct.pack("d", float(value))
    }


@pytest.mark.parametrize("name", ["f", "g"])
@pytest.mark.parametrize("value", ["null", "NaN", "1e999", "-Infinity"])
def test_a_needed_value_that_is_no_number_fails_the_trial_and_keeps_the_rest(http, new_study, name, value):
    study = new_study(outputs=["f", "g", "h"], constraints=["g <= 1"])
    study.next()
    other = "g" if name == "f" else "f"
    body = f'{{"outputs": {{"{name}": {value}, "{other}": 0.5, "h": NaN, "log": "run 7"}}}}'
    trial = expect(http.post(f"{study.root}/trials/1/tell", content=body))
    assert (trial["state"], trial["feasible"], trial["objective"]) == ("failed", None, None)
    assert f"output {name}" in trial["failure"]
    assert trial["outputs"] == {name: None, other: 0.5, "h": None, "log": "run 7"}
    assert expect(http.post(f"{study.root}/trials/1/tell", content=body)) == trial
    assert study.get("/best")["trial"] is None
    assert study.tell(trial, {"f": 1, "g": 0, "h": None})["state"] == "completed"


def test_an_objective_that_is_undefined_fails_the_trial(new_study):
    study = new_study(minimize="log(f)")
    assert "log(f)" in study.tell(study.next(), -1)["failure"]


def test_a_missing_output_leaves_the_trial_open(new_study):
    study = new_study(outputs=["fuel"], minimize="fuel")
    study.next()
    problem = refusal(study.send("/trials/1/tell", outputs={"feul": 1}))
    assert problem["field"] == "outputs.fuel" and "feul" in problem["detail"]
    assert study.get("/trials/1")["state"] == "running"


def test_a_failed_setting_counts_against_the_budget_and_can_still_be_told(new_study):
    study = new_study(budget=1)
    trial = study.act(study.next(), "fail", reason="knock")
    assert (trial["state"], trial["failure"], study.get()["status"]) == ("failed", "knock", "finished")
    assert study.act(trial, "fail") == trial
    assert study.tell(trial, 1.0)["failure"] is None


def test_objectives_are_in_the_users_sign(new_study):
    study = new_study(outputs=["f", "g"], maximize="f - 2*g")
    low, high = (study.tell(study.next(), {"f": f, "g": 1}) for f in (3, 7))
    assert (low["objective"], high["objectives"]) == (1, [5])
    outputs = {name: {"mean": value, "error": 0} for name, value in high["outputs"].items()}
    unset = dict.fromkeys(("estimate", "nearest_miss", "pareto", "pareto_estimates", "reason", "in_spec", "spread"))
    empty = {"limits": [], "notes": [], "common": None}
    assert study.get("/best") == {"trial": high, "outputs": outputs, "chance_feasible": 1} | empty | unset


def test_with_several_objectives_best_lists_the_front(new_study):
    study = new_study(outputs=["f", "g"], maximize="g", minimize="f", constraints=["f >= 0"])
    for f, g in [(2, 5), (1, 1), (3, 4), (-1, 9), (4, 6)]:
        assert study.tell(study.next(), {"f": f, "g": g})["objective"] is None
    best = study.get("/best")
    assert best["trial"] is None
    assert [trial["objectives"] for trial in best["pareto"]] == [[1, 1], [2, 5], [4, 6]]


def test_best_never_breaks_a_measured_constraint(new_study):
    study = new_study(parameters={"x": {"min": -10, "max": 10}}, minimize="x", constraints=["f >= 5"])
    for x in (-10, 4):
        assert study.add({"x": x}, x)["feasible"] is False
    best = study.get("/best")
    assert best["trial"] is None and best["nearest_miss"]["parameters"] == {"x": 4} and best["reason"]
    study.add({"x": 5}, 5)
    assert study.get("/best")["trial"]["objective"] == 5


def test_the_nearest_miss_does_not_depend_on_units(new_study):
    for scale in (1, 2**-60):
        study = new_study(outputs=["f", "a", "b"], constraints=["a <= 0", "b <= 0"])
        for a, b in [(1, 900), (8, 100), (2, 200), (9, 800)]:
            study.add({"x": a, "y": 0}, {"f": 0, "a": a, "b": b * scale})
        assert study.get("/best")["nearest_miss"]["id"] == 3


@pytest.mark.parametrize("solver", BOTH_KINDS)
def test_a_trial_run_off_target_keeps_both_settings_and_is_answered(new_study, solver):
    study = new_study(parameters=LINE, solver=solver)
    study.add({"x": 120}, -1000.0)
    trial = study.tell(study.next(), 1.0, parameters={"x": 49.7})
    assert (trial["parameters"], trial["suggested"]) == ({"x": 49.7}, {"x": 50})
    assert study.get("/best")["trial"] == trial
    later = [told["parameters"]["x"] for told in study.run(lambda p: abs(p["x"] - 30) + 2, trials=6)]
    assert len(later) == 6 and all(0 <= x <= 100 and x not in (50, 49.7) for x in later)


def test_an_iterating_solver_goes_on_from_the_suggested_setting(new_study):
    plain, sloppy = new_study(solver="nelder-mead"), new_study(solver="nelder-mead")
    for expected in plain.run(trials=8):
        trial = sloppy.next()
        assert trial["parameters"] == expected["parameters"]
        sloppy.tell(trial, expected["outputs"], parameters={"x": trial["parameters"]["x"] + 0.013})


def test_models_use_the_setting_as_really_run(new_study):
    study = new_study(parameters=LINE, solver="maps")
    for x in (5, 20, 35, 65, 80, 95):
        study.tell(study.next(), (x - 42) ** 2, parameters={"x": x})
    assert min(abs(trial["parameters"]["x"] - 42) for trial in study.run(lambda p: (p["x"] - 42) ** 2, trials=3)) < 3


def test_an_own_point_is_not_taken_for_the_answer_to_a_reflection(new_study):
    study = new_study(solver="nelder-mead")
    study.run(trials=3)
    reflection = study.next()
    study.add({"x": 1, "y": 1}, 0.0)
    study.add(reflection["parameters"], 0.5)
    assert study.ask()["waiting_for"] == [reflection["id"]]
    assert study.get("/best")["trial"]["objective"] == 0


def test_an_iterating_solver_starts_from_the_best_own_result_without_measuring_it_again(new_study):
    study = new_study(solver="nelder-mead")
    study.add({"x": 9, "y": 9}, 70.0)
    study.add({"x": math.pi, "y": math.e}, 9.0)
    first = [tuple(trial["parameters"].values()) for trial in study.ask(count=9)["trials"]]
    assert first == [pytest.approx((math.pi + 2, math.e)), pytest.approx((math.pi, math.e + 2))]
    assert study.get()["spent"] == 2


def test_an_own_result_with_a_key_is_stored_once(new_study):
    study = new_study()
    trial = study.add({"x": 1, "y": 2}, 3.0, key="k")
    assert study.post("/trials", parameters={"x": 1, "y": 2}, outputs={"f": 3}, key="k") == trial
    refusal(study.send("/trials", parameters={"x": 1, "y": 2}, outputs={"f": 4}, key="k"), 409)
    assert study.trials() == [trial]


@pytest.mark.parametrize("solver", BOTH_KINDS)
def test_a_corrected_slip_moves_best_and_the_search(new_study, solver):
    start = {"x": {"min": 0, "max": 10, "start": 9}, "y": {"min": 0, "max": 10, "start": 1}}
    study = new_study(parameters=start, solver=solver, noisy=False)
    slip = study.tell(study.next(), 0.0)
    study.run(trials=5)
    still_out = study.next()
    assert study.get("/best")["trial"] == slip
    view = study.get("/solver")
    study.act(slip, "correct", outputs={"f": 68}, reason="typo")
    assert study.get("/best")["trial"]["id"] != slip["id"]
    study.tell(still_out, biquadratic(still_out["parameters"]))
    study.run(trials=25)
    assert study.get("/best")["trial"]["objective"] < 4 and study.get("/solver") != view
    [event] = [event for event in study.get("/events")["events"] if event["kind"] == "corrected"]
    assert (event["data"]["before"]["outputs"], event["data"]["reason"]) == ({"f": 0}, "typo")


def test_correcting_a_value_that_the_solver_has_dropped_does_not_restart_it(new_study):
    plain, corrected = new_study(solver="nelder-mead"), new_study(solver="nelder-mead")
    expected = [trial["parameters"] for trial in plain.run(trials=20)]
    worst = max(corrected.run(trials=15), key=lambda trial: trial["objective"])
    corrected.act(worst, "correct", outputs={"f": worst["objective"] + 1})
    assert [trial["parameters"] for trial in corrected.run(trials=5)] == expected[15:]


def test_only_a_result_can_be_corrected(new_study):
    study = new_study()
    study.next()
    assert "tell" in refusal(study.send("/trials/1/correct", outputs={"f": 1}), 409)["detail"]


def test_a_void_withdraws_the_result_frees_the_budget_and_can_be_undone(new_study):
    study = new_study(budget=1)
    trial = study.tell(study.next(), 1.0)
    voided = study.act(trial, "void", reason="loose cable")
    assert (voided["state"], voided["outputs"], study.get("/best")["trial"]) == ("void", None, None)
    assert study.get("/events")["events"][-1]["data"]["before"]["outputs"] == {"f": 1}
    assert study.get()["status"] == "active"
    refusal(study.send("/trials/1/tell", outputs={"f": 1}), 409)
    study.act(trial, "correct", outputs={"f": 1})
    assert study.get("/best")["trial"]["id"] == 1


def test_voiding_a_trial_that_an_iterating_solver_waits_for_does_not_stall_it(new_study):
    study = new_study(solver="nelder-mead")
    study.run(trials=3)
    voided = study.act(study.next(), "void")
    retry = study.next()
    assert retry["parameters"] == voided["parameters"] and "retry" in retry["why"]
