"""Amendments keep every result, and no point goes out that today's problem forbids."""

import pytest

from tests.support.studies import SQUARE, biquadratic, refusal


def narrowed(**x):
    return SQUARE | {"x": {"min": 0, "max": 10} | x}


def test_best_follows_the_bounds_the_objective_and_the_constraints(new_study):
    study = new_study(outputs=["f", "g"])
    for x, f, g in [(1, 3, 0), (5, 2, 9), (12, 1, 5)]:
        study.add({"x": x, "y": 0}, {"f": f, "g": g})

    def best_after(**changes):
        study.post("/amend", **changes)
        return study.get("/best")["trial"]["id"]

    assert best_after() == 2
    assert best_after(parameters=narrowed(max=20)) == 3
    assert best_after(constraints=["g <= 1"]) == 1
    assert best_after(constraints=None, minimize=None, maximize="g") == 2
    assert study.get()["counts"]["completed"] == 3


def test_a_larger_budget_reopens_a_study_without_restarting_its_solver(new_study):
    plain, extended = new_study(solver="nelder-mead", budget=14), new_study(solver="nelder-mead", budget=7)
    extended.run()
    assert extended.post("/amend", budget=14, parameters=narrowed(unit="mm"))["status"] == "active"
    extended.run()
    assert [trial["parameters"] for trial in extended.trials()] == [trial["parameters"] for trial in plain.run()]


@pytest.mark.parametrize("solver", ["maps", "nelder-mead"])
def test_after_narrowing_only_safe_points_go_out_and_running_ones_are_flagged(new_study, solver):
    study = new_study(solver=solver)
    for x in (8, 9):
        study.add({"x": x, "y": 1})
    running, released = study.next(worker="rig"), study.next()
    study.act(released, "release")
    queued = study.add({"x": 7, "y": 1})
    study.post("/amend", constraints=["x <= 4"])
    assert "x <= 4" in study.act(running, "heartbeat")["unsafe"]
    assert study.get(f"/trials/{queued['id']}")["state"] == "void"
    assert study.next(worker="rig")["parameters"]["x"] <= 4
    assert study.tell(running, 0.0)["feasible"] is False
    study.tell(study.next(worker="rig"), 9.0)
    assert [trial["parameters"]["x"] <= 4 for trial in study.run(trials=5)] == [True] * 5


def test_a_run_that_has_outlived_its_lease_is_flagged_too(new_study):
    study = new_study(parameters=narrowed(start=9), lease_seconds=1e-6)
    study.next()
    study.post("/amend", parameters=narrowed(max=5))
    [trial] = study.trials()
    assert trial["state"] == "expired" and "outside the bounds" in trial["unsafe"]


def test_a_new_solver_starts_from_the_best_result(new_study):
    study = new_study()
    best = min(study.run(trials=6), key=lambda trial: trial["objective"])["parameters"]
    study.post("/amend", solver="nelder-mead")
    along_x, along_y = (trial["parameters"] for trial in study.ask(count=5)["trials"])
    assert (along_x["y"], along_y["x"]) == (best["y"], best["x"])


@pytest.mark.parametrize("solver", ["maps", "nelder-mead"])
def test_results_that_lack_a_newly_needed_output_are_kept_and_left_out(new_study, solver):
    study = new_study(solver=solver)
    study.run(trials=4)
    was_out = study.next()
    study.post("/amend", outputs=["f", "g"], constraints=["g <= 1"])
    assert study.tell(was_out, 0.0)["state"] == "completed"
    assert [(trial["state"], trial["feasible"]) for trial in study.trials()] == [("completed", None)] * 5
    assert study.get("/best")["trial"] is None
    assert refusal(study.send(f"/trials/{study.next(worker='w')['id']}/tell", outputs={"f": 1}))["field"] == "outputs.g"
    study.tell(study.next(worker="w"), {"f": 50, "g": 0})
    assert len(study.run(lambda p: {"f": biquadratic(p), "g": 0}, trials=5)) == 5
    assert study.get("/best")["trial"]["id"] > 5
    study.post("/amend", constraints=[])
    assert study.get("/best")["trial"]["id"] == was_out["id"]


@pytest.mark.parametrize("solver", ["maps", "nelder-mead"])
def test_a_new_parameter_takes_the_value_that_it_had_so_far(new_study, solver):
    study = new_study(solver=solver)
    study.run(trials=4)
    was_out = study.next()
    parameters = {"z": {"min": 0, "max": 4, "step": 1}} | SQUARE
    assert refusal(study.send("/amend", parameters=parameters))["field"] == "backfill.z"
    amended = study.post("/amend", parameters=parameters, backfill={"z": 2})
    assert study.post("/amend", parameters=parameters, backfill={"z": 2}) == amended | {"effects": []}
    assert [trial["parameters"]["z"] for trial in study.trials()] == [2] * 5
    study.tell(was_out, biquadratic(was_out["parameters"]))
    assert {trial["parameters"]["z"] for trial in study.run(trials=6)} != {2}


def test_a_choice_that_is_taken_away_is_never_best_or_handed_out(new_study):
    study = new_study(parameters=SQUARE | {"kind": {"choices": ["A", "B", "C"]}}, solver="maps")
    for kind, value in zip("ABC", (0.0, 20.0, 30.0), strict=True):
        study.add({"x": 1, "y": 1, "kind": kind}, value)
    study.post("/amend", parameters=SQUARE | {"kind": {"choices": ["B", "C"]}})
    assert study.get("/best")["trial"]["parameters"]["kind"] == "B"
    assert "A" not in {trial["parameters"]["kind"] for trial in study.run(trials=5)}


def test_an_amendment_is_in_the_events_with_what_it_replaced(new_study):
    study = new_study(budget=5)
    study.post("/amend", budget=None, target=1)
    assert study.get("/events")["events"][-1]["data"] == {
        "before": {"budget": 5, "target": None},
        "after": {"budget": None, "target": 1},
    }


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"parameters": {"x": SQUARE["x"]}}, "parameters.y"),
        ({"parameters": narrowed(min=11)}, "parameters.x"),
        ({"parameters": SQUARE | {"k": {"choices": ["A", "B"]}}, "backfill": {"k": "A"}}, "solver"),
        ({"parameters": SQUARE | {"z": SQUARE["x"]}, "backfill": {"z": "1"}}, "backfill.z"),
        ({"budget": 3, "backfill": {"x": 1}}, "backfill.x"),
        ({"minimize": None}, "minimize"),
        ({"outputs": ["g"]}, "minimize"),
        ({"name": "other"}, "name"),
        ({"bugdet": 3}, "bugdet"),
    ],
)
def test_a_bad_amendment_changes_nothing(new_study, changes, field):
    study = new_study(solver="nelder-mead")
    study.run(trials=1)
    before = study.stored()
    assert refusal(study.send("/amend", **changes))["field"] == field
    assert study.stored() == before
