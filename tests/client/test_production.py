"""A variation and the window, from Python and with the command."""

import itertools

import pytest

from tests.api.test_production import WEDGE, wedge


@pytest.fixture
def study(create):
    study = create(**WEDGE)
    for x, y in [*itertools.product([0, 0.3, 0.7, 1], repeat=2), (0.57, 0.57)]:
        study.add({"x": x, "y": y}, wedge({"x": x, "y": y}))
    return study


def test_python_has_the_share_the_spread_and_the_window(study):
    best, window = study.best(), study.window(chance=0.9)
    assert best.in_spec == study.in_spec(best.trial.parameters) and best.in_spec.mean == pytest.approx(0.997, abs=0.002)
    assert best.spread["g"]["sd"] == pytest.approx(0.05, rel=0.02) and "In spec: 99.7%" in best._repr_html_()
    assert study.what_if(in_spec=0.9).in_spec.mean == pytest.approx(0.905, abs=0.006)
    assert window.chance == 0.9 and window.contains_best and window.limited_by == ["g >= 1"]
    assert sum(it["min"] for it in window.parameters.values()) == pytest.approx(1, abs=0.01)


def test_the_command_has_them_too(study, nextpoint):
    assert "from y 64%, x 36%" in nextpoint("best", study.name)
    assert "In spec: 50." in nextpoint("predict", study.name, "x=0.5001", "y=0.5001")
    answer = nextpoint("what-if", study.name, "--variation", "x=0", "--variation", "y=2%", "--in-spec", "0.9", "--json")
    assert sum(answer["parameters"].values()) == pytest.approx(1.013, abs=0.004)
    assert "a third of a" in nextpoint("what-if", study.name, "--variation", "x=±0.1", exits=2)
    assert "Limited by: g >= 1" in nextpoint("window", study.name, "--hold", "x=0.5")
    assert "g >= 3" in nextpoint("window", study.name, "--constraint", "g >= 3", exits=10)
    nextpoint("amend", study.name, "parameters.x.variation=5%", "minimize=null", "in_spec=max")
    assert study.info().parameters["x"]["variation"] == "5%" and "most to spare" in nextpoint("best", study.name)
