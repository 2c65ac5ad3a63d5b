"""Values so far, stopping by hand and by the study's rule, and retries."""

import math

import pytest

from tests.support.studies import SQUARE, HttpStudy, biquadratic, definition, expect, refusal

STAGES = (0.1, 0.2, 0.3, 0.5, 0.7)


def settling(final, done):
    return final + 40 * (1 - done)


def run_out(study, trial, outputs, way=settling):
    """The last reply: to its result, or to the heartbeat that stopped it."""
    for done in STAGES:
        so_far = {name: way(value, done) for name, value in outputs.items()}
        if (reply := study.act(trial, "heartbeat", progress=done, outputs=so_far))["stop"]:
            return reply
    return study.tell(trial, outputs)


def taught(http, way=settling, **fields):
    """With eight finished runs, of which the best has f = 10."""
    study = HttpStudy(http, **{"stop_early": True, "noisy": False} | fields)
    for value in (30, 25, 24, 20, 17, 15, 11, 10):
        outputs = {name: value if name == "f" else 40 - value for name in study.created["outputs"]}
        assert run_out(study, study.next(), outputs, way)["state"] == "completed"
    return study


@pytest.fixture
def sqlite(sqlite_server):
    with sqlite_server.http() as http:
        yield http


def test_values_so_far_are_kept_thinned_and_are_no_result(new_study):
    study = new_study()
    trial, events = study.next(), study.get("/events")
    extras = {f"extra{i}": i for i in range(12)}
    for step in range(1, 211):
        reply = study.act(trial, "heartbeat", progress=step / 250, outputs={"f": step, "lost": None} | extras)
    assert (reply["progress"], reply["stop"], reply["outputs"], reply["state"]) == (0.84, None, None, "running")
    series = study.get("/trials/1")["series"]
    values = [point["outputs"]["f"] for point in series]
    assert len(series) == 200 and values == sorted(values) and (values[0], values[-1]) == (1, 210)
    assert list(series[0]["outputs"]) == ["f", *list(extras)[:10]]
    assert study.get("/best")["trial"] is None and study.get("/events") == events
    assert study.trials()[0]["series"] is None

    for _ in range(2):
        study.act(trial, "heartbeat", progress=0.006, outputs={"f": -1})
    assert [point["outputs"]["f"] for point in study.get("/trials/1")["series"]] == [1, -1]
    study.act(trial, "heartbeat", outputs={"f": 7})
    assert study.get("/trials/1")["series"][-1]["progress"] is None
    assert study.get("/plots/runs")["layout"]["xaxis"]["title"]["text"] == "Time (min)"


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"progress": 40}, "from 0 to 1"),
        ({"progress": "0.4"}, "without quotes"),
        ({"outputs": {"f": [1]}}, "one number"),
    ],
)
def test_a_bad_report_is_named(sqlite, body, words):
    study = HttpStudy(sqlite)
    assert words in refusal(study.send(f"/trials/{study.next()['id']}/heartbeat", **body))["detail"]


def test_a_stop_by_hand_costs_budget_and_takes_a_late_result(new_study):
    study = new_study(budget=2)
    trial = study.next(lease_seconds=1000)
    stopped = study.act(trial, "stop", reason="it swings")
    assert (stopped["state"], stopped["stop"], stopped["lease_expires_at"]) == ("stopped", "it swings", None)
    assert stopped == study.act(trial, "stop") == study.act(trial, "heartbeat") == study.act(trial, "release")
    other = study.next()
    assert other["parameters"] != trial["parameters"]
    study.tell(other, 5)
    assert (study.get()["spent"], study.get()["reason"], study.get("/best")["trial"]["id"]) == (2, "budget", 2)
    assert refusal(study.send("/trials/2/stop"), 409)["code"] == "trial_not_running"

    export = study.http.get(f"{study.root}/trials.csv").content
    assert b"1,stopped," in export
    assert expect(study.http.post(f"{study.root}/import", content=export))["added"] == 0
    assert study.tell(trial, 1)["stop"] is None
    assert (study.get()["spent"], study.get("/best")["trial"]["id"]) == (2, 1)


@pytest.mark.parametrize("solver", ["nelder-mead", "maps"])
def test_a_solver_neither_waits_for_a_stopped_run_nor_repeats_it(sqlite, solver):
    study, points = HttpStudy(sqlite, solver=solver, noisy=False), []
    for number in range(9):
        points.append(str((trial := study.next())["parameters"]))
        study.act(trial, "stop") if number % 3 == 1 else study.tell(trial, biquadratic(trial["parameters"]))
    assert len(set(points)) == 9


def test_a_hopeless_run_is_stopped_with_an_estimate_and_a_promising_one_is_not(http):
    study = taught(http)
    stopped = run_out(study, study.next(), {"f": 18})
    assert (stopped["state"], stopped["progress"], stopped["outputs"]) == ("stopped", 0.1, None)
    assert "not beat the best" in stopped["stop"]
    assert stopped["estimates"]["f"]["mean"] == pytest.approx(18, abs=0.01)
    # One run in ten is spared, and so is a user's own point.
    assert run_out(study, study.next(), {"f": 19})["state"] == "completed"
    study.add({"x": 1, "y": 1})
    assert run_out(study, study.next(), {"f": 19})["state"] == "completed"
    assert run_out(study, study.next(), {"f": 9.9})["state"] == "completed"


def test_nothing_is_stopped_unasked_or_before_it_is_learnt(sqlite):
    study = taught(sqlite, stop_early=False)
    assert run_out(study, trial := study.next(), {"f": 99})["state"] == "completed"
    study.act(trial := study.next(), "heartbeat", progress=0.5, outputs={"f": settling(18, 0.5)})
    assert study.act(trial, "stop")["estimates"]["f"]["mean"] == pytest.approx(18, abs=0.01)
    study = HttpStudy(sqlite, stop_early=True)
    assert [run_out(study, study.next(), {"f": value})["state"] for value in (1, 20, 30, 40, 50)] == ["completed"] * 5


def test_values_that_foretell_nothing_stop_nothing(sqlite):
    study = taught(sqlite, way=lambda final, done: 20 * math.sin(1000 * final * (1 + done)))
    assert run_out(study, study.next(), {"f": 99}, lambda final, done: 15 * math.sin(9 * done))["state"] == "completed"


def test_slow_starters_survive(sqlite):
    def crossing(final, done):
        return final + 3 * (20 - final) * (1 - done) ** 3

    study = taught(sqlite, crossing)
    assert crossing(5, 0.1) > crossing(10, 0.1) > crossing(28, 0.1)
    assert run_out(study, study.next(), {"f": 28}, crossing)["state"] == "stopped"
    study.tell(study.next(), 12)
    assert run_out(study, study.next(), {"f": 5}, crossing)["state"] == "completed"


def test_a_run_that_will_break_a_limit_is_stopped_however_good(sqlite):
    study = taught(sqlite, outputs=["f", "g"], constraints=["g <= 31"])
    assert 'break "g <= 31"' in run_out(study, study.next(), {"f": 1, "g": 35})["stop"]


def test_only_a_run_that_cannot_join_the_front_is_stopped(sqlite):
    study = taught(sqlite, outputs=["f", "g"], minimize=["f", "g"])
    assert "Pareto front" in run_out(study, study.next(), {"f": 22, "g": 22})["stop"]
    study.tell(study.next(), {"f": 50, "g": 50})
    assert run_out(study, study.next(), {"f": 22, "g": 17})["state"] == "completed"


def test_an_integral_beyond_the_best_is_hopeless_whatever_its_shape(sqlite):
    study = taught(sqlite, lambda final, done: final * done ** (2 + math.sin(1000 * final)))
    assert run_out(study, study.next(), {"f": 11}, lambda final, done: final + done)["progress"] == 0.1


def test_a_correction_voids_the_rule_until_the_next_ask(sqlite):
    study = taught(sqlite)
    trial = study.next()
    study.post("/trials/8/void")
    assert run_out(study, trial, {"f": 10.5})["state"] == "completed"


def test_an_estimate_guides_the_search_and_is_never_stated_or_best(sqlite):
    study = HttpStudy(sqlite, solver="maps", stop_early=True, budget=24)
    ends = [run_out(study, it := study.next(), {"f": biquadratic(it["parameters"])}) for _ in range(24)]
    stopped, best = [it for it in ends if it["state"] == "stopped"], study.get("/best")
    assert len(stopped) >= 3 and best["trial"]["objective"] < 3.01 and best["estimate"] is None
    assert all(biquadratic(it["parameters"]) >= best["trial"]["objective"] for it in stopped)
    study.post("/amend", minimize=None, maximize="f", budget=30)
    assert study.get("/best")["trial"]["objective"] == max(it["objective"] or 0 for it in ends)
    assert study.next()["state"] == "running"


def test_it_is_refused_where_no_run_is_hopeless(sqlite):
    reply = sqlite.post("/v1/studies", json=definition(explore="outputs", stop_early=True))
    assert refusal(reply)["field"] == "stop_early"


def test_a_point_is_retried_on_another_node_and_then_condemned(new_study):
    study = new_study()
    first, other = study.next(worker="hung/1"), study.next(worker="sound/1")
    retry = {"reason": "timed out", "retries": 1}
    assert study.act(first, "fail", **retry) == study.act(first, "fail", **retry)
    assert (study.trials()[0]["state"], study.get()["spent"]) == ("released", 1)
    assert study.next(worker="hung/2")["parameters"] != first["parameters"]
    study.tell(other, 1)
    again = study.next(worker="sound/1")
    assert again["parameters"] == first["parameters"]
    before = study.trials()
    expect(study.http.post(f"{study.root}/import", content=study.http.get(f"{study.root}/trials.csv").content))
    assert study.trials() == before
    assert study.act(again, "fail", **retry)["state"] == "failed"


def test_the_outlook_says_that_it_counts_stopped_runs(sqlite):
    study = taught(sqlite)
    assert run_out(study, study.next(), {"f": 28})["state"] == "stopped"
    assert study.get("/outlook")["reason"].endswith("This counts the estimates of 1 stopped run as results.")


def test_other_questions_can_be_put_to_a_study_that_stops_runs(sqlite):
    study = taught(sqlite, outputs=["f", "g"], constraints=["g <= 50"])
    assert "parameters" in study.post("/window")


def test_a_table_has_an_outlook_though_a_run_was_stopped(sqlite):
    study = taught(sqlite, operating_points={"x": [2]}, solver="maps", stop_early=False)
    study.act(trial := study.next(), "heartbeat", progress=0.5, outputs={"f": settling(28, 0.5)})
    assert study.act(trial, "stop")["estimates"]
    for y in range(11):
        study.add({"x": 2, "y": y * 0.9}, 10 + y)
    assert "estimates of 1 stopped run" in study.get("/outlook")["reason"]


def test_a_run_is_not_stopped_before_its_choice_has_a_result(sqlite):
    study = taught(sqlite, parameters=SQUARE | {"part": {"choices": ["A", "B"]}}, solver="maps")
    study.post("/amend", parameters=SQUARE | {"part": {"choices": ["A", "B", "C"]}})
    for _ in range(2):  # The tenth run is spared anyway.
        study.tell(study.next(hold={"part": "A"}), 40)
    assert [run_out(study, study.next(hold={"part": "C"}), {"f": 28})["state"] for _ in range(2)] == [
        "completed",
        "stopped",
    ]
