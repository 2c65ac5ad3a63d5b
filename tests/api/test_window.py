"""The operating window, against boxes that have a closed form."""

import itertools

import numpy as np
import pytest

from tests.support.studies import HttpStudy, refusal

UNIT = {"min": 0, "max": 1}


@pytest.fixture
def server(sqlite_server):
    return sqlite_server


def loaded(http, settings, truth, **fields):
    study = HttpStudy(http, **{"parameters": dict.fromkeys("xy", UNIT), "outputs": ["f", "g"], "noisy": False} | fields)
    for setting in settings:
        study.add(setting, truth(**setting))
    return study


def grid(steps=6):
    return [{"x": x, "y": y} for x, y in itertools.product(np.linspace(0, 1, steps).tolist(), repeat=2)]


def ends(window):
    return [it[end] for it in window["parameters"].values() for end in ("min", "max")]


def sloping(x, y):
    return {"f": x + y, "g": x + 2 * y}


def test_it_is_the_largest_box_under_a_plane(http):
    study = loaded(http, grid(), sloping, constraints=["g <= 1", "f <= 9"])
    window = study.post("/window")
    assert ends(window) == pytest.approx([0, 0.5, 0, 0.25], abs=0.01) and np.dot(ends(window), [0, 1, 0, 2]) <= 1
    assert window["limited_by"] == ["g <= 1"] and window["contains_best"] and window["chance"] == 0.95
    assert ends(study.post("/window", hold={"y": 0.1})) == pytest.approx([0, 0.8, 0.1, 0.1], abs=0.01)
    assert ends(study.post("/window", constraints="g <= 0.5")) == pytest.approx([0, 0.25, 0, 0.125], abs=0.01)
    whole = study.post("/window", constraints="g <= 50")
    assert ends(whole) == [0, 1, 0, 1] and whole["limited_by"] == []


def test_it_leaves_a_best_that_has_no_room_around_it(http):
    def bowl(x, y):
        return {"f": -x, "g": (x - 0.4) ** 2 + (y - 0.4) ** 2}

    window = loaded(http, grid(), bowl, constraints=["g <= 0.16001"]).post("/window")
    assert ends(window) == pytest.approx([0.4 - 0.2828, 0.4 + 0.2828] * 2, abs=0.02)
    assert not window["contains_best"] and "leaves out the best" in window["notes"][0]


def test_no_hole_lies_inside(http):
    def bump(x, y):
        return {"f": x + y, "g": float(np.exp(-((x - 0.6) ** 2 + (y - 0.5) ** 2) / 0.04))}

    x0, x1, y0, y1 = ends(loaded(http, grid(9), bump, constraints=["g <= 0.5"]).post("/window"))
    assert bump(np.clip(0.6, x0, x1), np.clip(0.5, y0, y1))["g"] <= 0.5 and (x1 - x0) * (y1 - y0) > 0.3


def test_doubt_narrows_it(http):
    rng = np.random.default_rng(0)

    def noisy(x, y):
        return {"f": x + y, "g": x + 2 * y + 0.05 * rng.normal()}

    study = loaded(http, grid(5), noisy, constraints=["g <= 1"], noisy=True)
    corners = [np.dot(ends(study.post("/window", chance=chance)), [0, 1, 0, 2]) for chance in (0.5, 0.95, 0.999)]
    assert 1.03 > corners[0] > corners[1] + 0.015 > corners[2] + 0.03 > 0.85


def test_it_keeps_to_steps_choices_and_known_constraints(http):
    parameters = {"x": UNIT | {"step": 0.2}, "y": UNIT, "part": {"choices": ["A", "B"]}}
    settings = [it | {"part": part} for it in grid() for part in "AB"]

    def truth(x, y, part):
        return {"f": x + y + (part == "A"), "g": x}

    window = loaded(http, settings, truth, parameters=parameters, constraints=["g <= 0.7", "2*y <= 1"]).post("/window")
    assert ends(window)[:2] == [0, 0.6] and 0.49 < ends(window)[3] <= 0.5 and ends(window)[4:] == ["B", "B"]
    assert set(window["limited_by"]) == {"g <= 0.7", "2*y <= 1"} and "holds part" in window["notes"][0]


def test_it_keeps_away_from_failures_and_its_ends_are_round(http):
    study = loaded(http, [it for it in grid() if it["x"] < 0.7], sloping, constraints=["g >= 1.5"])
    for setting in (it for it in grid() if it["x"] > 0.7):
        study.act(study.add(setting), "fail")
    window = study.post("/window")
    assert 0.55 < window["parameters"]["x"]["max"] < 0.8 and "trials have failed" in window["limited_by"][-1]
    assert [round(it, 3) for it in ends(window)] == ends(window)


def test_without_one_it_says_what_is_in_the_way(http):
    study = loaded(http, grid(4), sloping, constraints=["f <= 9"])
    window = study.post("/window", constraints=["g <= -1", "f <= 9"])
    assert window["parameters"] is None and window["limited_by"] == ["g <= -1"] and "g <= -1" in window["reason"]
    assert "needs a constraint on an output" in refusal(study.send("/window", constraints=["x <= y"]))["detail"]
    assert refusal(study.send("/window", chance=95))["field"] == "chance"
    assert refusal(loaded(http, [], sloping, constraints=["g <= 1"]).send("/window"), 409)["code"] == "too_little_data"
