"""What is stated must be possible, and must not say more than the results show."""

import functools
import html
import math
import re

import numpy as np
import pytest

from benchmarks.search.near_best import judged, low_pass
from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.problem import Problem
from tests.models.support import SQUARE, UNIT, covers, load
from tests.support.studies import HttpStudy, definition

DAYS = list(range(20))


@pytest.fixture
def new_study(sqlite_server):
    with sqlite_server.http() as http:
        yield functools.partial(HttpStudy, http, solver="maps")


def first_page(study):
    """The report's answer, as text."""
    text = study.http.get(f"{study.root}/report.html").text
    assert text.index('id="best"') < text.index('id="question"')
    part = text[text.index('id="best"') : text.index('id="question"')]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", part)).split())


@pytest.mark.parametrize(
    ("formula", "ends"),
    [
        ("abs(f - 70)", (0, math.inf)),
        ("(f - 1)^2 + x", (0, math.inf)),
        ("100 - share + y", (0, 101)),
        ("f * x", (-math.inf, math.inf)),
        ("rms(flow - measured)", (0, math.inf)),
        ("sum(((flow - measured)[1:]/2)^2) + 3", (3, math.inf)),
        ("max(abs(x*flow - measured))", (0, math.inf)),
        ("flow[0]", (0, math.inf)),
    ],
)
def test_the_ends_of_a_formula(formula, ends):
    outputs = {"f": {}, "share": {"min": 0, "max": 100}, "flow": {"length": 3, "min": 0}}
    fields = definition(parameters=SQUARE, outputs=outputs, data={"measured": [1, None, 2]}, minimize=formula)
    problem = Problem(Definition.read(fields))
    assert problem.ends(problem.objectives[0].expression) == ends


@pytest.mark.parametrize("noise", [0, 2])
def test_no_gain_is_expected_that_the_formula_rules_out(new_study, noise):
    rng = np.random.default_rng(3)
    study = new_study(parameters=SQUARE, outputs=["v"], minimize="abs(v - 70)", noisy=bool(noise), worthwhile=1e-9)
    settings = [*rng.random((29, 2)).tolist(), [0.5, 0.402]]
    load(
        study,
        [
            {"x": x, "y": y, "v": 100 * x + 50 * y + 9 * math.sin(40 * x * y) * (x != 0.5) + noise * rng.normal()}
            for x, y in settings
        ],
    )
    best, answer = study.get("/best"), study.post("/what-if")
    stated = best["estimate"]["mean"] if noise else best["trial"]["objective"]
    assert 0 <= study.get("/outlook")["expected_gain"] <= stated
    # Aimed at 70 with some error, it will miss by most of that.
    assert answer["objective"]["mean"] >= 0.6 * answer["outputs"]["v"]["error"] >= 0.05 * noise


def test_effects_have_signs_and_errors(new_study):
    parameters = {name: {"min": 10, "max": 20} for name in "abcde"} | {"kind": {"choices": list("PQR")}}
    study, rng, rows = new_study(parameters=parameters, noisy=True), np.random.default_rng(0), []
    for row in range(30):
        a, b, c, d = rng.uniform(10, 20, 4).tolist()
        f = 0.5 * a - 0.2 * b + {"P": 0, "Q": 3, "R": -1}[kind := "PQR"[row % 3]] + 0.2 * rng.normal()
        rows.append({"a": a, "b": b, "c": c, "d": d, "e": 30 - d, "kind": kind, "f": f})
    report = load(study, rows).get("/model")["outputs"]["f"]
    assert report["untested"] == ["d", "e"] and sum(report["shares"].values()) == pytest.approx(1)
    for name, truth in {"a": 5, "b": -2, "c": 0, "kind": 4}.items():
        assert covers(effect := report["effects"][name], truth) and 0.02 < effect["error"] < 0.5, name
    assert [report["effects"][name][end] for name in ("a", "kind") for end in ("start", "end")] == [10, 20, "R", "Q"]
    for page in (f"/studies/{study.name}/panels/model", f"{study.root}/report.html"):
        text = study.http.get(page).text
        assert re.search(r"is-clear\">\+[45]\.\d+ ± 0\.\d+<", text) and text.count("not varied enough to judge") == 2


def test_an_exploring_study_has_one_typical_error(new_study):
    study, rng = new_study(parameters=SQUARE, explore="outputs", noisy=True), np.random.default_rng(0)
    load(study, [{"x": x, "y": y, "f": x + y * y + 0.1 * rng.normal()} for x, y in rng.random((20, 2)).tolist()])
    texts = study.get("/outlook")["reason"], study.get("/model")["outputs"]["f"]["summary"]
    [one], [other] = (re.findall(r"typical\w* (?:error of|misses a reading by) (0\.\d+)", text) for text in texts)
    assert one == other


def test_a_run_that_is_cut_off_does_not_beat_whole_ones(new_study):
    measured = [min(10 * math.exp(0.25 * day), 80) for day in DAYS]
    parameters = {"a": {"min": 1, "max": 40}, "r": {"min": 0, "max": 0.4}}
    fields = {"outputs": {"mass": {"length": 20}}, "data": {"measured": measured}, "minimize": "rms(mass - measured)"}
    study = new_study(parameters=parameters, **fields, noisy=False)

    def growth(it):
        return {"mass": [mass if (mass := it["a"] * math.exp(it["r"] * day)) <= 100 else None for day in DAYS]}

    cut = study.add({"a": 10, "r": 0.22}, growth({"a": 10, "r": 0.22}))
    assert cut["state"] == "failed" and "cut off" in cut["failure"] and "last 9 of its 20" in cut["failure"]
    study.run(growth, 30)
    best = study.get("/best")
    assert None not in best["trial"]["outputs"]["mass"] and not best["notes"]
    gappy = study.add({"a": 5, "r": 0}, {"mass": [None if day in (3, 4) else it for day, it in enumerate(measured)]})
    note = f"Trial {gappy['id']} lacks 2 of the 20 samples of mass."
    assert study.get("/best")["notes"] == [note] and note in study.get("/fit")["notes"] and note in first_page(study)
    study.post("/amend", minimize="rms((mass - measured)[:11])")
    assert study.get("/trials/1")["state"] == "completed"


def test_a_run_that_is_cut_off_after_it_broke_a_safe_limit_counts_as_a_break(new_study):
    limit = {"expression": "max(heat) <= 10", "safe": True}
    study = new_study(
        parameters={"x": UNIT | {"start": 0.1}}, outputs={"f": {}, "heat": {"length": 6}}, constraints=[limit]
    )
    study.run(lambda it: {"f": -it["x"], "heat": [it["x"]] * 6}, 3)
    study.tell(study.next(), {"f": 0, "heat": [1, 2, 5, 50, None, None]})
    assert study.get("/solver")["safe"]["last_break"]["trial"] == 4


def scattered_around(study, centre, experiment, count=25):
    rng = np.random.default_rng(0)
    for offsets in [np.zeros(len(centre)), *rng.normal(size=(count, len(centre))) * 0.03]:
        setting = {name: value * (1 + offset) for (name, value), offset in zip(centre.items(), offsets, strict=True)}
        study.add(setting, experiment(**setting))
    return study


@pytest.mark.parametrize("weight", ["", "/size^2"])
def test_squares_in_one_sum_have_the_fit_of_two_sums(new_study, weight):
    def impedance(r, c):
        z = r / (1 + 1j * np.geomspace(0.1, 10, 20) * r * c)
        return {"zr": z.real.tolist(), "zi": z.imag.tolist()}

    noise, true = np.random.default_rng(1).normal(size=(2, 20)) * 0.01, impedance(2, 0.5)
    data = {"re": (true["zr"] + noise[0]).tolist(), "im": (true["zi"] + noise[1]).tolist(), "size": [*range(1, 21)]}
    fields = {"parameters": {"r": {"min": 1, "max": 3}, "c": UNIT}, "data": data, "noisy": False}
    fields["outputs"] = {"zr": {"length": 20}, "zi": {"length": 20}}
    formulas = f"sum(((zr - re)^2 + (zi - im)^2){weight})", f"sum((zr - re)^2{weight}) + sum((zi - im)^2{weight})"
    studies = [scattered_around(new_study(**fields, minimize=it), {"r": 2, "c": 0.5}, impedance) for it in formulas]
    one, two = (study.get("/fit")["parameters"] for study in studies)
    for name in "rc":
        assert one[name]["error"] == pytest.approx(two[name]["error"], rel=1e-3)
    assert re.search(r"r 2\.\d+ ± 0\.0\d+ c 0\.\d+ ± 0\.0\d+ After ±", first_page(studies[0]))


@pytest.mark.parametrize("scatter", [0, 0.03])
def test_a_prior_fixes_a_parameter_and_absolute_weights_are_believed(new_study, scatter):
    x = np.linspace(0.1, 2, 20)
    measured = 6 * x + scatter * np.random.default_rng(0).normal(size=20)
    fields = {"outputs": {"y": {"length": 20}}, "data": {"m": measured.tolist()}, "noisy": False}
    study = new_study(
        parameters={"a": {"min": 1, "max": 4}, "b": {"min": 1, "max": 4}},
        minimize="sum(((y - m)/0.1)^2) + ((a - 2)/0.05)^2",
        **fields,
    )
    scattered_around(study, {"a": 2, "b": 3}, lambda a, b: {"y": (a * b * x).tolist()})
    for absolute in (False, True):
        fit = study.get("/fit", absolute=absolute)
        assert fit["not_fixed"] == [] and fit["parameters"]["a"]["error"] == pytest.approx(0.05, rel=0.02)
    study.post(
        "/amend", minimize="sum(((y - m)/0.1)^2)", parameters={"a": {"min": 2, "max": 2}, "b": {"min": 1, "max": 4}}
    )
    errors = [study.get("/fit", absolute=it)["parameters"]["b"]["error"] for it in (True, False)]
    assert errors[0] == pytest.approx(0.1 / 2 / np.linalg.norm(x), rel=0.05) and (errors[1] or 0) < 0.4 * errors[0]


def test_the_first_page_does_not_quote_a_poor_model(new_study):
    study, rng = new_study(parameters=SQUARE), np.random.default_rng(0)
    load(study, [{"x": x, "y": y, "f": f} for x, y, f in rng.random((25, 3)).tolist()])
    page = first_page(study)
    assert study.get("/model")["outputs"]["f"]["trust"] == "poor" and "predicts new results poorly" in page
    assert "model gives" not in page and "taken as exact" not in page
    assert 'id="shares"' not in study.http.get(f"{study.root}/report.html").text


def test_the_first_page_has_a_fronts_settings(new_study):
    study = new_study(parameters=SQUARE, outputs=["f", "g"], minimize=["f", "g"])
    load(study, [{"x": 0.125 * step, "y": 0.75, "f": step, "g": -step} for step in range(3)])
    assert "Trial f g x y 1 0 0 0 0.75 2 1 -1 0.125 0.75" in first_page(study)


@pytest.mark.parametrize("seed", [3, 5, 6])
def test_luck_with_verdicts_is_no_certainty_and_no_reason_to_stop(new_study, seed):
    rng, study = np.random.default_rng(seed), new_study(parameters=SQUARE, outputs=["ok"], maximize="ok", noisy=True)

    def chance(it):
        return 0.3 + 0.65 * math.exp(-((it["x"] - 0.7) ** 2 + (it["y"] - 0.35) ** 2) / 0.1)

    study.run(lambda it: {"ok": bool(rng.random() < chance(it))}, 50)
    best = study.get("/best")
    true = chance(best["trial"]["parameters"])
    # Fifty passes in a row would leave an error of 0.019.
    assert best["estimate"]["error"] > 0.019 and abs(best["estimate"]["mean"] - true) < 3 * best["estimate"]["error"]
    assert study.get("/outlook")["advice"] == "continue" or true > 0.85


def test_errors_hold_near_the_best_after_many_exact_trials():
    assert judged(low_pass(), 1)["peak"][0] >= 0.85


def test_a_when_is_judged_at_the_value_that_is_asked_about_and_not_at_the_nearest_step(new_study):
    kinds = {"choices": ["A", "B", "C"], "when": "n > 2"}
    study = new_study(parameters={"n": {"min": 1, "max": 6, "step": 1}, "c": kinds}, noisy=False)
    for n in range(1, 7):
        for kind in "ABC" if n > 2 else [None]:
            study.add({"n": n, "c": kind}, n + {"A": 0, "C": 10}.get(kind, 5))
    low, high = study.post("/predict", points=[{"n": 2.4, "c": kind} for kind in "AC"])["predictions"]
    assert high["f"]["mean"] - low["f"]["mean"] == pytest.approx(10, abs=1)
