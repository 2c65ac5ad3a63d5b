"""Predict, what-if and model over HTTP."""

import math

import pytest

from tests.support.studies import SQUARE, HttpStudy, refusal

OUTPUTS = ["fuel", "soot", "ripple", "flat", "absent"]


def engine(p):
    x, y = p["x"], p["y"]
    readings = (x - 2) ** 2 + (y - 5) ** 2, (x - 8) ** 2 + (y - 2) ** 2, math.sin(x / 3) * math.cos(y / 4), 2.0, None
    return dict(zip(OUTPUTS, readings, strict=True))


@pytest.fixture(scope="module")
def http(sqlite_server):
    with sqlite_server.http() as client:
        yield client


@pytest.fixture(scope="module")
def study(http):
    parameters = SQUARE | {"pin": {"min": 3, "max": 3}}
    study = HttpStudy(http, parameters=parameters, outputs=OUTPUTS, minimize="fuel", constraints=["y >= 1"], target=-1)
    for trial in study.ask(count=24)["trials"]:
        study.tell(trial, engine(trial["parameters"]))
    return study


def test_predictions_cover_every_output_that_has_readings(study):
    points = [{"x": x + 0.5, "y": y + 0.5} for x in range(10) for y in range(10)]
    reply = study.post("/predict", points=points)
    assert list(reply["unmodelled"]) == ["absent"]
    for name in OUTPUTS[:4]:
        pairs = [(found[name], engine(p)[name]) for found, p in zip(reply["predictions"], points, strict=True)]
        assert sum(abs(found["mean"] - true) <= 2 * found["error"] for found, true in pairs) >= 85
        assert max(found["error"] for found, _ in pairs) < 0.1


@pytest.mark.parametrize(
    ("question", "x", "y"),
    [
        ({}, 2, 5),
        ({"minimize": "fuel + 2*soot"}, 6, 3),
        ({"maximize": "-soot"}, 8, 2),
        ({"constraints": "soot <= 5"}, 6, 3),
        ({"minimize": "max(fuel, soot)"}, 5, 3.5),
        ({"minimize": "soot + 10*y", "constraints": ["x <= 7"]}, 7, 1),
    ],
)
def test_what_if_finds_the_analytic_optimum_and_changes_nothing(study, question, x, y):
    before = study.stored()
    found = study.post("/what-if", **question)
    assert found["parameters"] == pytest.approx({"x": x, "y": y, "pin": 3}, abs=0.01)
    assert found["outputs"]["fuel"]["mean"] == pytest.approx(engine(found["parameters"])["fuel"], abs=0.01)
    assert found["feasible"] and found["parameters"]["y"] >= 1
    assert study.stored() == before


def test_what_if_gives_the_nearest_miss_when_nothing_is_feasible(study):
    found = study.post("/what-if", maximize="-fuel", constraints=["soot <= -1"])
    assert not found["feasible"]
    assert found["parameters"] == pytest.approx({"x": 8, "y": 2, "pin": 3}, abs=0.05)
    assert found["objective"]["mean"] == pytest.approx(-45, abs=1)


def test_the_report_has_shares_and_checks_or_says_why_not(study):
    outputs = study.get("/model")["outputs"]
    # The variances of (x - 2)² and (y - 5)² on [0, 10] are 3200/9 and 500/9.
    assert outputs["fuel"]["shares"] == pytest.approx({"x": 32 / 37, "y": 5 / 37}, abs=0.01)
    assert outputs["fuel"]["trust"] == "good"
    assert [check["trial"] for check in outputs["ripple"]["cross_validation"]["checks"]] == list(range(1, 25))
    assert outputs["flat"]["shares"] is None and "Every reading is 2" in outputs["flat"]["summary"]
    assert outputs["absent"]["results"] == 0 and "too little data" in outputs["absent"]["summary"]


@pytest.mark.parametrize(
    ("path", "body", "field"),
    [
        ("/predict", {}, "points"),
        ("/predict", {"points": [{"x": 1}]}, "points.0.y"),
        ("/predict", {"points": [{"x": 1, "y": 1}, {"x": 1, "y": 1, "X": 1}]}, "points.1.X"),
        ("/predict", {"points": [{"x": "1", "y": 1}]}, "points.0.x"),
        ("/predict", {"points": [{"x": 1e300, "y": 1}]}, "points.0.x"),
        ("/predict", {"points": [{"x": 1, "y": 1, "pin": 4}]}, "points.0.pin"),
        ("/predict", {"points": [{"x": 1, "y": 1}] * 1001}, "points"),
        ("/what-if", {"minimise": "fuel"}, "minimise"),
        ("/what-if", {"minimize": "feul"}, "minimize"),
        ("/what-if", {"minimize": 3}, "minimize.0"),
        ("/what-if", {"minimize": "fuel", "maximize": "soot"}, "minimize"),
        ("/what-if", {"maximize": "sqrt(-1 - fuel)"}, "maximize"),
        ("/what-if", {"constraints": ["y <= 0.5"]}, "constraints"),
        ("/what-if", {"constraints": ["soot == 1"]}, "constraints.0"),
    ],
)
def test_bad_questions_name_the_field(study, path, body, field):
    assert refusal(study.send(path, **body))["field"] == field


def test_with_too_little_data_it_says_so_and_later_follows_corrections(http):
    study, point = HttpStudy(http, solver="nelder-mead"), {"x": 5, "y": 5}
    for count, (x, y) in enumerate([(0, 0), (10, 0), (0, 10), (10, 10)]):
        for reply in (study.send("/predict", points=[point]), study.send("/what-if")):
            problem = refusal(reply, 409)
            assert (
                problem["code"] == "too_little_data" and f"4 different settings, and has {count}" in problem["detail"]
            )
        study.add({"x": x, "y": y}, x + y)
    assert study.get("/model")["outputs"]["f"]["trust"] == "unknown"
    middle = study.add(point, 10.0)
    before = study.post("/predict", points=point)["predictions"][0]["f"]["mean"]
    study.act(middle, "correct", outputs={"f": 20.0})
    assert before == pytest.approx(10, abs=0.1)
    assert study.post("/predict", points=point)["predictions"][0]["f"]["mean"] > 12


def test_a_study_with_every_parameter_pinned(http):
    study = HttpStudy(http, parameters={"x": {"min": 1, "max": 1}})
    for value in (1.0, 1.2, 0.8):
        study.add({"x": 1}, value)
    assert study.post("/what-if")["outputs"]["f"]["mean"] == pytest.approx(1, abs=0.01)
    assert study.post("/predict", points=[{}])["predictions"][0]["f"]["error"] > 0.05
    assert study.get("/model")["outputs"]["f"]["shares"] is None
