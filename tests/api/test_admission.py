"""Which points may go out, and which may stay out."""

import numpy as np
import pytest

from tests.api.test_rigs import SAFE, engine
from tests.support.studies import definition, expect, refusal

LINE = {"x": {"min": 0, "max": 10, "start": 1}}
STEEP = {"outputs": ["f", "g"], "constraints": [{"expression": "g <= 60", "safe": True}], "noisy": False}


def limit(heat):
    return [{"expression": f"heat <= {heat}", "safe": True}]


def ids(reply):
    return [trial["id"] for trial in reply["trials"]]


@pytest.fixture
def near_limit(once):
    """A study, and two trials near its limit that the worker `rig` holds."""
    study = once(**SAFE)
    study.run(engine, 14)
    held = study.ask(count=2, worker="rig")["trials"]
    assert all(engine(trial["parameters"])["heat"] > 6 for trial in held)
    return study, held


@pytest.mark.parametrize("is_paused", [False, True])
def test_a_tightened_limit_marks_trials_at_once_and_takes_them_back(near_limit, is_paused):
    study, held = near_limit
    if is_paused:
        study.post("/pause")
    study.post("/amend", constraints=limit(5))
    for trial in held:
        assert "heat <= 5" in study.act(trial, "heartbeat")["unsafe"]
    assert len(study.http.get(f"{study.root}/run-sheet.csv").text.splitlines()) == 1
    fresh = study.ask(count=2, worker="rig")["trials"]
    assert len(fresh) == 2 * (not is_paused) and all(engine(trial["parameters"])["heat"] <= 5 for trial in fresh)
    assert [study.get(f"/trials/{trial['id']}")["state"] for trial in held] == ["released"] * 2
    assert study.tell(held[0], engine(held[0]["parameters"]))["state"] == "completed"


def test_a_limit_that_becomes_safe_recalls_trials_and_one_that_is_lifted_clears_them(new_study):
    study = new_study(solver="maps", **SAFE | {"constraints": ["heat <= 10"]})
    study.run(engine, 8)
    far = study.next(worker="rig", hold={"x": 9, "y": 9})
    study.post("/amend", constraints=limit(10))
    assert study.get(f"/trials/{far['id']}")["unsafe"]
    study.post("/amend", constraints=[])
    assert study.next(worker="rig") == far
    assert [it["kind"] for it in study.get("/events")["events"]][-4:] == ["amended", "recalled", "amended", "cleared"]


def test_neither_a_refit_nor_a_harmless_amendment_takes_a_trial_back(near_limit):
    study, held = near_limit
    for budget in range(100, 104):
        study.run(engine, 1)
        assert ids(study.ask(count=2, worker="rig")) == [trial["id"] for trial in held]
        study.post("/amend", budget=budget)
    assert study.ask(count=2, worker="rig")["trials"] == held


@pytest.mark.parametrize("way", ["outside the bounds", "far outside", "correction", "own result", "lost objective"])
def test_any_break_counts(once, way):
    study = once(**SAFE | {"parameters": SAFE["parameters"] | {"y": {"min": 0, "max": 3, "start": 1}}})
    told = study.run(engine, 6)
    first, *others = study.ask(count=3, worker="rig")["trials"]
    hot = {"f": None if way == "lost objective" else 0, "heat": 40}
    if way == "correction":
        study.act(told[-1], "correct", outputs=hot)
    elif way == "own result":
        study.add(first["parameters"] | {"y": 3.01}, hot)
    else:
        study.tell(first, hot, parameters={"y": 3.01 if way != "far outside" else 30})
    recalled = {it["id"] for it in others if study.act(it, "heartbeat")["unsafe"]}
    again = study.ask(count=3, worker="rig")
    assert recalled and not recalled & set(ids(again))
    assert all("falling back" in it["why"] for it in again["trials"] if it["id"] > others[-1]["id"])


def test_a_break_in_a_curve_counts_though_the_trial_failed(once):
    curve = {
        "outputs": {"f": {}, "heat": {"length": 2}},
        "constraints": [{"expression": "max(heat) <= 10", "safe": True}],
    }
    study = once(**SAFE | curve)
    study.run(lambda p: engine(p) | {"heat": [0, engine(p)["heat"]]}, 6)
    broken = study.tell(study.next(), {"f": None, "heat": [0, 40]})
    assert study.get("/solver")["safe"]["last_break"]["trial"] == broken["id"]


@pytest.fixture
def weather(once):
    study = once(**SAFE | {"parameters": {"x": {"min": 0, "max": 10}}, "conditions": {"air": {"min": 0, "max": 40}}})
    for x, air in zip([1, 3, 5, 6, 7, 2, 4, 0, 8, 2.5], [30, 8, 15, 18, 2, 38, 12, 21, 5, 33], strict=True):
        study.add({"x": x}, {"f": -x, "heat": x + air / 5}, conditions={"air": air})
    return study


def test_a_workers_trial_is_checked_under_the_conditions_of_its_next_ask(weather):
    def ask(air):
        return [it["parameters"]["x"] for it in weather.ask(count=2, worker="rig", conditions={"air": air})["trials"]]

    cool = ask(2)
    assert max(cool) > 5 and ask(2) == ask(1) == cool
    assert max(ask(39)) < 2.2


def test_the_rest_of_a_batch_is_checked_under_the_conditions_that_were_met(weather):
    batch = sorted(
        weather.ask(count=3, worker="rig", conditions={"air": 2})["trials"], key=lambda it: it["parameters"]["x"]
    )
    x = batch[0]["parameters"]["x"]
    weather.tell(batch[0], {"f": 0, "heat": 8.8}, parameters={"x": 1}, conditions={"air": 39})
    assert x < batch[-1]["parameters"]["x"] > 7 and weather.act(batch[-1], "heartbeat")["unsafe"]


@pytest.mark.parametrize(
    ("fields", "nearest"),
    [
        ({"parameters": LINE, "candidates": [{"x": x} for x in (1, 5, 6.9, 10)]}, 5),
        ({"parameters": {"x": {"choices": [1, 7, 9], "ordered": True, "start": 1}}}, 7),
        ({"parameters": {"x": LINE["x"] | {"step": 1, "start": 0}}}, 1),
    ],
)
def test_a_long_blind_step_is_to_the_nearest_setting_and_has_a_warning(once, fields, nearest):
    for seed in range(4):
        study = once(**STEEP | fields, seed=seed)
        [start] = study.run(lambda p: {"f": -p["x"], "g": 10 * p["x"]}, 1)
        second = study.next()
        assert "not known" not in start["why"]
        assert second["parameters"] == {"x": nearest} and "blind step" in second["warning"]


def test_short_steps_have_no_warning(once):
    assert not any("not known" in trial["why"] for trial in once(**SAFE).run(engine, 8))


def scattered(count, size):
    points = np.random.default_rng(1).random((count, size)).round(3)
    start, names = points[np.abs(points - 0.25).sum(axis=1).argmin()], [f"x{i}" for i in range(size)]
    parameters = {name: {"min": 0, "max": 1, "start": at} for name, at in zip(names, start.tolist(), strict=True)}
    return STEEP | {
        "parameters": parameters,
        "candidates": [dict(zip(names, it, strict=True)) for it in points.tolist()],
    }


def test_a_list_that_cannot_be_walked_is_refused_with_the_remedy(once):
    sparse = scattered(50, 5)
    study = once(**sparse | {"constraints": ["g <= 60"]})
    created = study.http.post("/v1/studies", json=definition(**sparse, solver="maps"))
    for problem in map(refusal, (created, study.send("/amend", constraints=STEEP["constraints"]))):
        assert problem["field"] == "candidates" and "add candidates near the start" in problem["detail"]


@pytest.mark.parametrize(
    "fields",
    [
        scattered(200, 2),
        STEEP | {"parameters": {name: {"min": 0, "max": 1, "step": 0.1, "start": 0.2} for name in "xy"}},
    ],
)
def test_a_list_or_coarse_steps_are_walked_up_to_the_limit(once, fields):
    told = once(**fields).run(lambda p: {"f": -sum(p.values()), "g": 45 * sum(p.values())}, 20)
    assert len(told) == 20 and 50 < max(trial["outputs"]["g"] for trial in told) <= 60


def test_max_change_counts_from_a_parameters_last_value(once):
    w = {"min": 0, "max": 100, "start": 10, "max_change": 5, "when": "m == 'on'"}
    study, last = once(parameters={"m": {"choices": ["on", "off"], "start": "on"}, "w": w, "x": LINE["x"]}), 10
    for m in ["on", "off", "on", "off", "off", "on"] * 2:
        trial = study.tell(study.next(worker="rig", hold={"m": m}), -last)
        if m == "on":
            assert abs(trial["parameters"]["w"] - last) <= 5
            last = trial["parameters"]["w"]


@pytest.mark.parametrize("way", ["off target", "amendment"])
def test_trials_that_are_out_of_reach_are_marked_at_once(once, way):
    study = once(parameters={"x": {"min": 0, "max": 90, "start": 0, "max_change": 5}})
    first, *others = study.ask(count=3, worker="rig")["trials"]
    if way == "amendment":
        study.post("/amend", parameters={"x": {"min": 0, "max": 90, "start": 0, "max_change": 0.01}})
    else:
        study.tell(first, 1, parameters={"x": 40})
    assert all("max_change" in study.act(trial, "heartbeat")["unsafe"] for trial in others)


def test_what_if_warns_of_a_safe_limit_that_the_question_leaves_out(near_limit):
    study, _ = near_limit
    assert "heat <= 10" in study.post("/what-if", constraints=["x == 5"])["warning"]
    assert study.post("/what-if", hold={"x": 1, "y": 1})["warning"] is None


def test_what_if_keeps_a_hold_and_a_margin(once):
    study, rng = (
        once(outputs=["f", "heat"], constraints=["heat <= 10", "x + y <= 12"], noisy=True),
        np.random.default_rng(0),
    )
    for x, y in rng.uniform(0, 8, (25, 2)).tolist():
        study.add({"x": x, "y": y}, {"f": -x - y, "heat": x + 2 * y + 0.3 * rng.normal()})
    for margin in (0, None, 3):
        answer = study.post("/what-if", hold={"x": 2}, margin=margin)
        heat = answer["outputs"]["heat"]
        assert answer["parameters"]["x"] == 2 and answer["warning"] is None
        assert (10 - heat["mean"]) / heat["error"] == pytest.approx(1 if margin is None else margin, abs=0.01)
    for question in ({"hold": {"x": 11}}, {"hold": {"x": 9, "y": 9}}, {"hold": {"z": 1}}, {"margin": -1}):
        assert refusal(study.send("/what-if", **question))["field"].partition(".")[0] in question


@pytest.mark.parametrize("noisy", [False, True])
def test_the_search_goes_on_and_avoids_a_choice_that_always_fails(once, noisy):
    study, parts = (
        once(parameters={"x": {"min": 0, "max": 10}, "part": {"choices": ["A", "B"]}}, seed=0, noisy=noisy),
        [],
    )
    for _ in range(25):
        trial = study.next()
        parts.append(trial["parameters"]["part"])
        study.act(trial, "fail") if parts[-1] == "B" else study.tell(trial, (trial["parameters"]["x"] - 3) ** 2)
    assert parts[10:].count("B") <= 2 and study.get("/best")["trial"]["objective"] < 0.05


def test_a_hold_may_rule_out_a_parameter_of_an_earlier_study(once):
    parameters = LINE | {"mode": {"choices": ["A", "B"]}, "w": {"min": 0, "max": 1, "when": "mode == 'A'"}}
    earlier = once(parameters=parameters)
    earlier.run(lambda p: p["x"] + (p["w"] or 0.5), 12)
    study = once(parameters=parameters, learn_from=earlier.name)
    for _ in range(4):
        trial = study.tell(study.next(hold={"mode": "B"}), 1)
        assert trial["parameters"]["w"] is None
    expect(study.send("/ask"))


def test_a_batch_that_the_safe_limit_cuts_short_is_not_filled_with_repeats(once):
    listed = [{"x": x} for x in (1, 1.05, 3, 5, 7, 9)]
    study = once(**STEEP | {"noisy": True}, parameters=LINE, candidates=listed)
    study.run(lambda setting: {"f": -setting["x"], "g": 10 * setting["x"]}, 1)
    assert [it["parameters"]["x"] for it in study.ask(count=5)["trials"]] == [1.05]


def test_a_candidate_whose_reading_was_lost_shares_a_batch_of_repeats(once):
    study = once(parameters=LINE, candidates=[{"x": x} for x in (1, 5, 9)], noisy=True)
    for x, reading in ((1, 3.0), (5, 2.0), (9, None)):
        study.add({"x": x}, {"f": reading})
    batch = [it["parameters"]["x"] for it in study.ask(count=5)["trials"]]
    assert sorted(map(batch.count, (1, 5, 9))) == [1, 2, 2]
