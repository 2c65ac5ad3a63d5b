"""Creating, pausing and finishing studies."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.studies import biquadratic, definition, expect, refusal

INJECTOR = {
    "parameters": {
        "pressure": {"min": 400, "max": 1800, "step": 10, "unit": "bar", "start": 1000},
        "gain": {"min": 0.0001, "max": 1, "scale": "log"},
        "holes": {"min": 5, "max": 9, "step": 1},
        "nozzle": {"choices": ["A", "B"]},
    },
    "outputs": {"fuel": {"unit": "g/kWh"}, "nox": {"noise": 0.02}},
    "minimize": "fuel",
    "constraints": ["nox <= 0.4", "pressure * gain <= 900"],
    "budget": 8,
    "noisy": True,
}


def test_a_study_with_every_kind_of_field_runs_to_its_budget(new_study):
    study = new_study(**INJECTOR, solver="maps")
    assert {name: study.created[name] for name in INJECTOR} == INJECTOR
    told = study.run(lambda p: {"fuel": 200 + p["gain"] + p["holes"], "nox": p["pressure"] / 4000})
    assert told[0]["parameters"]["pressure"] == 1000
    for trial in told:
        p = trial["parameters"]
        assert list(p) == list(INJECTOR["parameters"])
        assert type(p["pressure"]) is type(p["holes"]) is int and p["pressure"] * p["gain"] <= 900
    assert (len(told), study.get()["status"], study.get()["reason"]) == (8, "finished", "budget")
    best = study.get("/best")
    assert best["trial"]["feasible"] and 200 < best["estimate"]["mean"] < 212


def test_defaults_are_resolved_and_stored(new_study):
    study = new_study(solver="nelder-mead", seed=None)
    assert study.get()["solver"]["expansion"] == 2
    assert isinstance(study.get()["seed"], int)
    assert new_study(solver=None).get()["solver"]["name"] == "maps"


def test_the_same_definition_again_is_the_same_study_even_after_an_amendment(http, new_study):
    study = new_study(seed=None, budget=5)
    assert expect(http.post("/v1/studies", json=study.definition)) == study.created
    study.post("/amend", budget=9)
    for budget in (5, 9):
        assert expect(http.post("/v1/studies", json=study.definition | {"budget": budget}))["budget"] == 9


def test_another_definition_under_the_name_is_a_conflict_that_names_the_difference(http, new_study):
    study = new_study()
    wider = study.definition | {"parameters": {"x": {"min": 0, "max": 11}, "y": {"min": 0, "max": 10}}}
    problem = refusal(http.post("/v1/studies", json=wider), 409)
    assert problem["field"] == "parameters.x.max" and "10, not 11" in problem["detail"]


def test_twenty_jobs_that_create_a_study_at_once_make_one(http):
    body = definition(seed=None)
    with ThreadPoolExecutor(20) as pool:
        replies = list(pool.map(lambda _: http.post("/v1/studies", json=body), range(20)))
    assert sorted(reply.status_code for reply in replies) == [200] * 19 + [201]
    assert len({reply.json()["seed"] for reply in replies}) == 1
    assert [study["name"] for study in expect(http.get("/v1/studies"))["studies"]].count(body["name"]) == 1


def test_the_largest_seed_is_kept(new_study):
    study = new_study(seed=2**63 - 1)
    assert study.get()["seed"] == 2**63 - 1 and study.next()["id"] == 1


def test_names_in_any_script_are_kept_as_typed(new_study):
    unit = {"min": 0, "max": 1}
    parameters = {"lambda": unit, "µ": unit, "μ": unit, "t": unit, "T": unit}
    study = new_study(parameters=parameters, outputs=["η"], maximize="η + lambda + 2*µ + 4*μ + 8*t + 16*T")
    trial = study.add(dict.fromkeys(parameters, 0) | {"µ": 1, "T": 1}, {"η": 0.5})
    assert trial["objective"] == 18.5 and list(study.next()["parameters"]) == list(parameters)


def test_a_pause_stops_new_points_but_not_results(new_study):
    study = new_study()
    trial = study.next(worker="rig")
    assert study.post("/pause")["status"] == "paused"
    assert study.ask()["status"] == "paused"
    assert study.next(worker="rig")["id"] == trial["id"]
    assert study.tell(trial, 1.0)["state"] == "completed"
    assert study.post("/resume")["status"] == "active"
    assert study.next()["id"] == 2


@pytest.mark.parametrize(("action", "status"), [("finish", "finished"), ("archive", "archived")])
def test_an_ended_study_takes_outstanding_results_and_can_be_resumed(new_study, action, status):
    study = new_study()
    trial = study.next()
    assert study.post(f"/{action}")["status"] == status
    assert study.ask()["status"] == "finished"
    assert study.tell(trial, 1.0)["state"] == "completed"
    assert study.post("/resume")["status"] == "active"


@pytest.mark.parametrize(("sense", "short", "enough"), [("minimize", 5.1, 5), ("maximize", 4.9, 5)])
def test_reaching_the_target_finishes_and_a_correction_reopens(new_study, sense, short, enough):
    study = new_study(target=5, **{sense: "f"})
    study.tell(study.next(), short)
    assert study.get()["status"] == "active"
    trial = study.tell(study.next(), enough)
    assert (study.get()["status"], study.ask()["reason"]) == ("finished", "target")
    study.act(trial, "correct", outputs={"f": short})
    assert study.ask()["status"] == "ready"


def test_one_lucky_reading_does_not_finish_a_noisy_study(new_study):
    study = new_study(target=0, outputs={"f": {"noise": 1.0}})
    for i in range(24):
        study.add({"x": 5, "y": 5} if i % 2 else {"x": i / 3, "y": 8 - i / 3}, -0.5 if i == 11 else 3 + (i % 3 - 1))
    assert study.ask()["status"] == "ready"
    study.post("/amend", target=4)
    assert study.ask()["reason"] == "target"


def test_an_iterating_solver_ends_as_converged(new_study):
    study = new_study(solver={"name": "nelder-mead", "x_tolerance": 0.02, "restart": False})
    study.run(biquadratic)
    assert (study.get()["status"], study.ask()["reason"]) == ("finished", "converged")
    assert len(study.get("/solver")["simplex"]) == 3


def test_the_events_tell_who_did_what_in_order_and_by_pages(new_study):
    study = new_study()
    study.tell(study.next(worker="rig 1"), 1.0)
    study.post("/pause")
    study.post("/pause")
    events = study.get("/events")["events"]
    assert [(e["kind"], e["trial"], e["actor"]) for e in events] == [
        ("created", None, None),
        ("asked", 1, "rig 1"),
        ("told", 1, "rig 1"),
        ("paused", None, None),
    ]
    assert study.get("/events", after=1, limit=2) == {"events": events[1:3], "next_after": 3}


def test_trials_are_listed_by_state_and_by_pages(new_study):
    study = new_study()
    trials = study.ask(count=5)["trials"]
    study.tell(trials[1], 1.0)
    first = study.get("/trials", state="running", limit=2)
    rest = study.get("/trials", state="running", limit=2, after=first["next_after"])
    assert [trial["id"] for trial in first["trials"] + rest["trials"]] == [1, 3, 4, 5]
    assert rest["next_after"] is None
    assert len({tuple(trial) for trial in study.trials()}) == 1


def test_solvers_are_listed_with_their_options(http):
    solvers = {solver["name"]: solver for solver in expect(http.get("/v1/solvers"))["solvers"]}
    assert solvers["nelder-mead"]["options"]["properties"]["shrink"]["default"] == 0.5
    assert all(solver["summary"] for solver in solvers.values())


def test_the_api_docs_load_nothing_from_another_host(http):
    page = http.get("/docs").text
    assert "swagger-ui-bundle.js" in page and "//" not in page
    assert http.get("/static-offline-docs/swagger-ui-bundle.js").status_code == 200
