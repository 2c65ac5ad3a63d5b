"""The pages, the report, the command and a notebook show a number in the same way."""

import re
from decimal import Decimal
from html import unescape

import pytest
from typer.testing import CliRunner

import _nextpoint_digits as _digits
from nextpoint import Client
from nextpoint.__main__ import app
from nextpoint_server.web.abbreviations import abbreviations
from tests.web.markup import visit

LINE = {"x": {"min": 0, "max": 10}}


@pytest.mark.parametrize(
    ("mean", "error", "text"),
    [
        (88.9999999, 0.0000055, "89"),
        (6.400000000000091, 0, "6.4"),
        (5432.1, 213, "5430 ± 210"),
        (6.4, 0.1234, "6.40 ± 0.12"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (-0.001, 0.5, "0.00 ± 0.50"),
        (10_000_000.312, 0.1, "10000000.31 ± 0.10"),
        (1.23456e-9, 3.21e-11, "1.235e-09 ± 3.2e-11"),
        (1.7976931348623157e308, 1.7976931348623157e308, "1.7976931348623157e+308 ± 1.7976931348623157e+308"),
        (1.7976931348623157e308, 1e299, "1.7976931348623157e+308 ± 1e+299"),
        (2.5, float("inf"), "2.5"),
    ],
)
def test_a_value_has_the_digits_that_its_error_supports(mean, error, text):
    assert _digits.with_error(mean, error) == text


def words(site, study, path=""):
    """Of a page or the report, with a blank between any two cells."""
    html = site.get(f"{study.root}{path}" if "report" in path else f"/studies/{study.name}{path}").text
    return " ".join(unescape(re.sub("<[^>]*>", " ", re.search("(?s)<main.*</main>", html)[0])).split())


@pytest.fixture
def run_command(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(app, [*words, "--url", server.url], catch_exceptions=False).output


@pytest.fixture
def everywhere(site, server, run_command):
    """The texts that show a study's trials and its best."""

    def texts(study):
        with Client(server.url) as client:
            notebook = client.study(study.name).best()._repr_html_()
        return {
            "page": words(site, study),
            "report": words(site, study, "/report.html"),
            "command": run_command("best", study.name) + run_command("trials", study.name),
            "notebook": notebook,
        }

    return texts


def test_no_digit_of_arithmetic_shows(new_study, everywhere, site):
    study = new_study(parameters=LINE, outputs=["f", "g"], constraints=["g <= 99"])
    for x in range(8):
        study.add({"x": x + 0.123456789012}, {"f": 6.400000000000091 + 1000 * x * (x % 3), "g": 88.99999999991 - x})
    for where, text in (
        everywhere(study) | {"trial": words(site, study, "/trials/1").replace("digit x 0.123456789012", "")}
    ).items():
        assert re.search(r"\b6\.4\b", text) and "0.1235" in text, where
        assert not re.findall(r"\d\.\d{7}|e\+0\d", text), where


def test_an_infeasible_trial_does_not_look_like_a_feasible_one(new_study, everywhere, site):
    study = new_study(parameters=LINE, outputs=["f", "g"], constraints=["g <= 5", "f + g <= 9"])
    for f, g in ((1, 4.99999999998), (1, 5.00000002345678), (4.0000000000123, 5), (2, 1)):
        study.add({"x": 1}, {"f": f, "g": g})
    texts = everywhere(study)
    assert all("5.00000002" in texts[where] for where in ("page", "report", "command"))
    assert "infeasible by 1.2e-11" in texts["page"]
    assert "Breaks g <= 5 by 2.3e-08" in words(site, study, "/trials/2")


def test_readings_far_from_zero_differ(new_study, everywhere):
    study = new_study(parameters=LINE)
    for x in range(3):
        study.add({"x": x}, 10_000_000.123456 + x / 3)
    assert all("10000000.46" in text for where, text in everywhere(study).items() if where != "notebook")


def test_a_blend_adds_up_in_every_row(new_study, site, run_command):
    study = new_study(parameters={name: {"min": 0, "max": 100} for name in "abc"}, constraints=["a + b + c == 100"])
    study.add({"a": 33.3333333333, "b": 33.3333333333, "c": 33.3333333334}, 1)
    for text in (
        words(site, study),
        words(site, study, "/report.html"),
        run_command("trials", study.name),
    ):
        parts = list(map(Decimal, re.findall(r"33\.33\d+", text)))
        assert parts and 3 * sum(parts) == 100 * len(parts)


def test_a_limit_that_holds_as_read_does_so_in_the_profiler_too(new_study, site):
    study = new_study(parameters=LINE, outputs=["f", "g"], constraints=["g >= 5"])
    for x, wobble in zip(
        (5, 6, 7, 8, 9, 10, 4, 2, 6.1, 7.1), (0, 0.3, -0.3, 0.2, 0, 0.1, -0.2, 0.3, -0.3, 0.3), strict=True
    ):
        study.add({"x": x}, {"f": x, "g": x + wobble})
    assert all("g >= 5 5 holds as read" in visit(site, study, path).text for path in ("", "/panels/profiler"))
    assert "as read" not in visit(site, study, "/panels/profiler", **{"at.x": "5.5"}).text


def test_long_names_can_be_told_apart(new_study, site):
    names = [f"temperature_of_the_exhaust_at_cylinder_{i}_measured_behind_the_valve_at_full_load" for i in range(3)]
    study = new_study(parameters=dict.fromkeys(names[:2], LINE["x"]), outputs=names[2:], minimize=names[2])
    study.run(lambda setting: {names[2]: sum(setting.values())}, 6)
    assert all(f"der_{i}_me" in words(site, study).partition("All states")[2] for i in range(3))
    titles = [
        it["layout"]["xaxis"]["title"]["text"]
        for id, it in visit(site, study, "/panels/model").figures().items()
        if "slice" in id
    ]
    ticks = visit(site, study, "/panels/parallel").figures()["parallel"]["layout"]["xaxis"]["ticktext"]
    assert len(set(titles)) == 2 and len(set(ticks)) == 3 and max(map(len, ticks)) <= 16
    alike = ["a" * 40, "a" * 41, "a" * 42, "a" * 20 + "b" + "a" * 20]
    assert len(set(abbreviations(alike, 12).values())) == 4


def test_the_command_does_not_say_go_on_of_a_finished_study(new_study, run_command):
    study = new_study(budget=2)
    assert run_command("outlook", study.name).startswith("Go on.")
    study.run()
    assert run_command("outlook", study.name).startswith("More may be gained.")
