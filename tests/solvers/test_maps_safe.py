"""A safe search with each other kind of study: it breaks no limit, and still gets near the optimum."""

import itertools

import numpy as np
import pytest

from benchmarks.search.offline import OfflineStudy

SHARE = {"min": 0, "max": 1}
PLANE = {"x": SHARE | {"start": 0.1}, "y": SHARE | {"start": 0.1}}
GRID = [{"x": x / 20, "y": y / 20} for x, y in itertools.product(range(21), repeat=2)]


def disc(p):
    return {"f": -p["x"] - p["y"], "g": p["x"] ** 2 + p["y"] ** 2}


def safely(expression="g <= 0.5", known=(), **fields):
    defaults = {"parameters": PLANE, "outputs": ["f", "g"], "noisy": False}
    return OfflineStudy(constraints=[*known, {"expression": expression, "safe": True}], **defaults | fields)


@pytest.mark.parametrize(
    ("fields", "experiment"),
    [
        ({"candidates": GRID}, disc),
        ({"parameters": {name: item | {"step": 0.02} for name, item in PLANE.items()}}, disc),
        ({"parameters": {name: item | {"max_change": 0.05} for name, item in PLANE.items()}}, disc),
        ({"parameters": PLANE | {"rest": SHARE | {"start": 0.9}}, "known": ["x + y + rest == 1.1"]}, disc),
        ({"parameters": PLANE | {"fan": SHARE | {"start": 0.5, "when": "x > 0.3"}}}, disc),
        ({"minimize": ["f", "x - y"]}, disc),
        (
            {"expression": "max(g) <= 0.5", "outputs": {"f": {}, "g": {"length": 3}}},
            lambda p: {"f": disc(p)["f"], "g": [0.0, disc(p)["g"], p["x"] / 2]},
        ),
    ],
    ids=["candidates", "steps", "max_change", "recipe", "when", "front", "curve"],
)
def test_it_combines_with(fields, experiment):
    results = [disc(trial.parameters) for trial in safely(**fields).run(experiment, 30).trials]
    assert max(result["g"] for result in results) <= 0.5
    assert min(result["f"] for result in results) < -0.93
    # Random goals reach the limit too, but do not stay by the optimum. A list soon runs out there, and a front is wide.
    assert fields.keys() & {"candidates", "minimize"} or np.median([result["f"] for result in results[10:]]) < -0.92


def test_a_limit_that_drifts_closer_is_still_kept():
    study, rng = safely(drift=True, noisy=True), np.random.default_rng(0)
    for count in range(40):
        [trial] = study.ask()
        true = disc(trial.parameters)
        assert true["g"] + 0.004 * count <= 0.5
        study.tell(trial, {"f": true["f"], "g": true["g"] + 0.004 * count + 0.002 * rng.normal()})
    assert min(trial.outputs["f"] for trial in study.trials[-8:]) < -0.75


@pytest.mark.parametrize("is_foreseen", [True, False])
def test_weather_that_moves_a_limit_neither_breaks_it_nor_ends_the_search(is_foreseen):
    study = safely(conditions={"air": {"min": 0, "max": 40}})
    for air in (20 + 16 * np.sin(0.6 * np.arange(30) + 4)).tolist():
        [trial] = study.ask(conditions={"air": air} if is_foreseen else None)
        true = disc(trial.parameters)
        assert study.tell(trial, true | {"g": true["g"] + (air - 20) / 100, "air": air}).outputs["g"] <= 0.5
    assert min(trial.outputs["f"] for trial in study.trials) < -0.9


def test_the_unit_of_a_limit_changes_no_point():
    def points(unit):
        study = safely(f"g <= {0.5 * unit!r}").run(lambda p: disc(p) | {"g": unit * disc(p)["g"]}, 12)
        return [trial.parameters for trial in study.trials]

    assert points(2.0**-60) == points(1.0)
