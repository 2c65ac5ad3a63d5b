"""Safe limits, `max_change`, `hold` and `shared`, as a user meets them."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.forked import ForkedServer
from tests.support.studies import HttpStudy, biquadratic, definition, expect, refusal

STARTED = {"x": {"min": 0, "max": 10, "start": 1}, "y": {"min": 0, "max": 10, "start": 1}}
LIMIT = {"expression": "heat <= 10", "safe": True}
SAFE = {"parameters": STARTED, "outputs": ["f", "heat"], "constraints": [LIMIT], "noisy": False}
GENTLE = {"x": {"min": 0, "max": 90, "start": 0, "max_change": 5}}


def engine(p):
    return {"f": -p["x"] - p["y"], "heat": (p["x"] ** 2 + p["y"] ** 2) / 5}


def test_a_safe_search_reaches_its_limit_without_breaking_it(once):
    study = once(**SAFE)
    assert study.created["constraints"] == [LIMIT]
    [first] = study.ask(count=4)["trials"]
    assert first["parameters"] == {"x": 1, "y": 1} and study.ask()["waiting_for"] == [1]
    told = [study.tell(first, engine(first["parameters"]))]
    for _ in range(10):
        told += [study.tell(trial, engine(trial["parameters"])) for trial in study.ask(count=3)["trials"]]
    assert len(told) == 31 and all(trial["feasible"] for trial in told)
    assert study.get("/best")["trial"]["objective"] < -9.8


@pytest.mark.parametrize("start", [{}, {"x": {"min": 0, "max": 10, "start": 1}}])
def test_a_safe_limit_needs_a_safe_start(new_study, start):
    study = new_study(solver="maps", **SAFE | {"parameters": {name: {"min": 0, "max": 10} for name in "xy"} | start})
    for _ in range(2):
        before, problem = study.stored(), refusal(study.send("/ask"), 409)
        assert problem["code"] == "no_safe_start" and "add the result" in problem["detail"]
        assert study.stored() == before
        study.add({"x": 9, "y": 9}, engine({"x": 9, "y": 9}))
    study.add({"x": 2, "y": 3}, engine({"x": 2, "y": 3}))
    assert study.next()["parameters"] == pytest.approx({"x": 2, "y": 3}, abs=0.2)


def test_with_no_sure_step_it_says_what_it_needs_and_goes_on_with_that(once):
    study = once(**SAFE)
    study.tell(study.next(), {"f": 0, "heat": 11})
    reply = study.ask()
    assert (reply["status"], reply["reason"]) == ("finished", "no_safe_step") and "Queue one" in reply["remedy"]
    assert study.get()["remedy"] == reply["remedy"]
    study.add({"x": 3, "y": 0}, {"f": 0, "heat": 2})
    assert study.next()["parameters"] == pytest.approx({"x": 3, "y": 0}, abs=1)


@pytest.mark.parametrize("passed", [False, 0])
def test_a_limit_that_only_passes_or_fails_is_not_gambled_on(once, passed):
    study = once(**SAFE | {"constraints": [{"expression": "heat <= 0.5", "safe": True}]})
    assert len(study.run(lambda p: {"f": -p["x"], "heat": passed}, 9)) <= 4
    assert "changes gradually" in study.ask()["remedy"]


def test_the_start_is_run_again_if_its_reading_was_lost(once):
    study = once(**SAFE)
    study.tell(study.next(), {"f": 0, "heat": None})
    study.act(study.next(), "void")
    assert study.next()["parameters"] == {"x": 1, "y": 1}


@pytest.mark.parametrize("objective", [-20, None])
def test_after_a_break_it_falls_back_and_takes_back_what_is_no_longer_sure(once, objective):
    study = once(**SAFE)
    study.run(engine, 7)
    first, *others = study.ask(count=3, worker="rig")["trials"]
    study.act(others[0], "release")
    study.tell(first, {"f": objective, "heat": 40})
    fresh = study.ask(count=2, worker="rig")["trials"]
    assert len(fresh) == 2 and all(f"falling back, since trial {first['id']} broke" in it["why"] for it in fresh)
    assert [it["state"] for it in study.trials()[8:10]] == ["released"] * 2
    assert study.get("/solver")["safe"]["last_break"] == {"trial": first["id"], "limit": "heat <= 10", "age": 0}


@pytest.mark.parametrize("heat", [5, 30])
def test_a_run_that_is_stopped_beyond_the_limit_counts_as_a_break(once, heat):
    study = once(**SAFE)
    study.run(engine, 6)
    trial, other = study.ask(count=2)["trials"]
    for done, value in ((0.2, heat), (0.3, 4)):
        study.act(trial, "heartbeat", progress=done, outputs={"heat": value})
    study.act(trial, "stop")
    assert bool(study.get(f"/trials/{other['id']}")["unsafe"]) == (heat > 10)


def test_a_released_point_that_is_still_sure_is_retried(once):
    study = once(**SAFE)
    study.run(engine, 6)
    study.act(trial := study.next(), "release")
    assert study.next()["parameters"] == trial["parameters"]


def test_a_limit_can_be_made_safe_later_and_a_snapshot_goes_on_alike(once):
    gentle = {name: item | {"max_change": 4} for name, item in STARTED.items()}
    study = once(**SAFE | {"parameters": gentle, "constraints": ["heat <= 10"]})
    assert not all(trial["feasible"] for trial in study.run(engine, 8))
    study.post("/amend", constraints=[LIMIT])
    snapshot, name = study.http.get(f"{study.root}/snapshot").content, f"{study.name}-2"
    expect(study.http.post("/v1/restore", params={"name": name}, content=snapshot), 201)
    [twin] = expect(study.http.post(f"/v1/studies/{name}/ask"))["trials"]
    told = study.run(engine, 8)
    assert told[0]["parameters"] == twin["parameters"] and [trial["feasible"] for trial in told] == [True] * 8


def test_a_queued_point_is_the_users_own_but_they_are_warned(once):
    study = once(**SAFE)
    study.run(engine, 12)
    assert study.add({"x": 1, "y": 1})["warning"] is None
    assert "expects it to break" in study.add({"x": 9, "y": 9})["warning"]
    _, risky = study.ask(count=2)["trials"]
    assert risky["parameters"] == {"x": 9, "y": 9} and risky["warning"] in risky["why"]


def test_a_choice_is_tried_only_once_it_has_a_safe_result(once):
    study = once(**SAFE | {"parameters": STARTED | {"part": {"choices": ["A", "B"], "start": "A"}}})
    assert {trial["parameters"]["part"] for trial in study.run(engine, 8)} == {"A"}
    assert study.get("/solver")["safe"]["untried_choices"] == {"part": ["B"]}
    assert study.ask(hold={"part": "B"})["reason"] == "no_safe_step" and study.get()["status"] == "active"
    study.add({"x": 1, "y": 1, "part": "B"}, engine({"x": 1, "y": 1}))
    assert study.next(hold={"part": "B"})["parameters"]["part"] == "B"


def test_the_safe_region_follows_the_conditions_of_the_ask(once):
    line = {"x": {"min": 0, "max": 10}}
    study = once(**SAFE | {"parameters": line, "conditions": {"air": {"min": 0, "max": 40}}})
    for x, air in zip([1, 3, 5, 6, 7, 2, 4, 0, 8, 2.5], [30, 8, 15, 18, 2, 38, 12, 21, 5, 33], strict=True):
        study.add({"x": x}, {"f": -x, "heat": x + air / 5}, conditions={"air": air})
    assert all(it["parameters"]["x"] < 2.2 for it in study.ask(count=3, conditions={"air": 39})["trials"])
    assert max(it["parameters"]["x"] for it in study.ask(count=3, conditions={"air": 2})["trials"]) > 7


def test_a_far_optimum_and_a_far_queued_point_are_walked_to(once):
    study = once(parameters=GENTLE, noisy=False)
    told = study.run(lambda p: (p["x"] - 62) ** 2, 20)
    assert min(trial["objective"] for trial in told) < 0.01
    assert any(trial["why"].startswith("on the way to") for trial in told)
    queued = study.add({"x": 45.5})
    way = [trial["id"] for trial in study.run(lambda p: (p["x"] - 62) ** 2, 9)]
    assert queued["id"] in way[1:]


def test_a_worker_goes_on_from_its_setting_as_really_run_after_a_restart(tmp_path):
    with ForkedServer(tmp_path) as server, server.http() as http:
        study = HttpStudy(http, solver="maps", parameters=GENTLE)
        study.tell(study.next(worker="a"), 1, parameters={"x": 40})
        server.kill()
        server.start()
        assert 35 <= study.next(worker="a")["parameters"]["x"] <= 45
        assert study.next(worker="b")["parameters"]["x"] <= 5


def test_a_run_that_was_voided_and_then_given_its_result_has_moved_the_rig(once):
    study = once(parameters=GENTLE)
    trial = study.next(worker="a")
    study.post(f"/trials/{trial['id']}/void")
    study.post(f"/trials/{trial['id']}/correct", outputs={"f": 1}, parameters={"x": 40})
    assert 35 <= study.next(worker="a")["parameters"]["x"] <= 45


def test_a_hold_changes_nothing_in_the_study_and_all_results_inform_it(once):
    study = once(noisy=False)
    for x, y in itertools.product((0, 4, 10), (0, 6, 10)):
        study.add({"x": x, "y": y}, biquadratic({"x": x, "y": y}))
    held = study.next(hold={"y": 8.123456789012345})
    assert held["parameters"] == {"x": pytest.approx(2, abs=0.2), "y": 8.123456789012345}
    study.tell(held, biquadratic(held["parameters"]))
    assert study.get()["parameters"] == study.created["parameters"] and "incumbent" in study.get("/solver")


def test_asks_with_other_terms_can_arrive_together(new_study):
    study = new_study(solver="maps")
    with ThreadPoolExecutor(8) as pool:
        holds = [{"x": i} if i % 2 else {} for i in range(8)]
        trials = list(pool.map(lambda hold: study.next(hold=hold), holds))
    assert all(trial["parameters"] | hold == trial["parameters"] for trial, hold in zip(trials, holds, strict=True))
    assert len({str(trial["parameters"]) for trial in trials}) == 8


def test_samples_share_an_oven_whose_setting_is_searched_too(once):
    study, ovens = once(noisy=False), set()
    for _ in range(6):
        trials = study.ask(count=5, shared="y")["trials"]
        assert len({it["parameters"]["y"] for it in trials}) == 1 and len({it["parameters"]["x"] for it in trials}) == 5
        ovens.add(trials[0]["parameters"]["y"])
        for trial in trials:
            study.tell(trial, biquadratic(trial["parameters"]))
    assert len(ovens) > 3 and study.get("/best")["trial"]["objective"] < 3.1


@pytest.mark.parametrize(
    ("ask", "field", "words"),
    [
        ({"hold": {"x": 11}}, "hold.x", "from 0 to 10"),
        ({"hold": {"x": "1"}}, "hold.x", "number"),
        ({"hold": {"x": None}}, "hold.x", "needs a value"),
        ({"hold": {"z": 1}}, "hold.z", "no such parameter"),
        ({"hold": {"x": 9.5}}, "hold.x", "no setting within the known constraints"),
        ({"hold": {"x": 7, "y": 3}}, "hold.x", "x + y <= 9"),
        ({"hold": {"y": 5}}, "hold.y", "from -1 to 3"),
        ({"shared": ["z"]}, "shared", "no parameter"),
        ({"conditions": {"air": 3}}, "conditions.air", "no such condition"),
    ],
)
def test_terms_that_cannot_be_kept_are_refused_and_change_nothing(once, ask, field, words):
    study = once(parameters=STARTED | {"y": STARTED["y"] | {"max_change": 2}}, constraints=["x + y <= 9"])
    study.next(worker="rig")
    before, problem = study.stored(), refusal(study.send("/ask", worker="rig", **ask))
    assert problem["field"] == field and words in problem["detail"]
    assert study.stored() == before


def test_other_solvers_refuse_a_hold(once):
    assert refusal(once(solver="random").send("/ask", hold={"x": 1}))["code"] == "unsuitable_solver"


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        (SAFE | {"solver": "nelder-mead"}, "solver"),
        ({"parameters": GENTLE, "solver": "random"}, "solver"),
        ({"parameters": {"x": {"min": 0, "max": 9, "max_change": 0}}}, "parameters.x"),
        ({"parameters": {"x": {"min": 0, "max": 9, "step": 2, "max_change": 1}}}, "parameters.x"),
        ({"parameters": {"x": {"choices": [1, 2], "max_change": 1}}}, "parameters.x"),
        ({"parameters": {"x": {"choices": [1, 2, 5], "ordered": True, "max_change": 2}}}, "parameters.x"),
    ],
)
def test_what_cannot_work_is_refused_at_creation(sqlite_server, fields, field):
    with sqlite_server.http() as http:
        assert refusal(http.post("/v1/studies", json=definition(**{"solver": "maps"} | fields)))["field"] == field
