"""What the model claims where results are few, far, clipped, or only pass and fail."""

import functools
import math

import numpy as np
import pytest

from benchmarks.problems.rigs import BEAM
from benchmarks.search.offline import OfflineStudy
from tests.models.support import SQUARE, UNIT, covers, load, model_of
from tests.support.studies import HttpStudy, expect, refusal

GRID = np.array([(x, y) for x in np.linspace(0, 1, 11) for y in np.linspace(0, 1, 11)])


@pytest.fixture
def new_study(sqlite_server):
    with sqlite_server.http() as http:
        yield functools.partial(HttpStudy, http)


def scattered(count, **experiments):
    settings = np.random.default_rng(0).random((count, 2)).tolist()
    return [{"x": x, "y": y} | {name: f(x, y) for name, f in experiments.items()} for x, y in settings]


def predicted(study, **setting):
    return study.post("/predict", points=setting)["predictions"][0]


def test_results_count_after_a_pin_and_can_be_asked_about_at_other_values(new_study):
    def bowl(a, b, T):
        return (a - 0.8) ** 2 + (b - 0.15) ** 2 + ((T - 70) / 100) ** 2

    draws = np.random.default_rng(1).random((25, 2)).tolist()
    rows = [{"a": a, "b": b, "T": 40 + 15 * (i % 5)} for i, (a, b) in enumerate(draws)]
    study = new_study(parameters={"T": {"min": 40, "max": 100}, "a": UNIT, "b": UNIT})
    load(study, [row | {"f": bowl(**row)} for row in rows])
    study.post("/amend", parameters={"T": {"min": 65, "max": 65}, "a": UNIT, "b": UNIT})
    answer = study.post("/what-if")
    assert answer["parameters"] == pytest.approx({"T": 65, "a": 0.8, "b": 0.15}, abs=0.01)
    assert answer["best_measured"] is None and study.get("/model")["outputs"]["f"]["results"] == 25
    assert predicted(study, a=0.5, b=0.5)["f"]["mean"] == pytest.approx(bowl(0.5, 0.5, 65), abs=1e-3)
    assert predicted(study, a=0.5, b=0.5, T=95)["f"]["mean"] == pytest.approx(bowl(0.5, 0.5, 95), abs=1e-3)
    assert refusal(study.send("/predict", points={"a": 0, "b": 0, "T": 900}))["field"] == "points.0.T"


@pytest.mark.parametrize("left", [["a"], ["a", "b"]], ids=["pinned", "withdrawn"])
def test_results_count_after_bounds_and_choices_are_narrowed(new_study, left):
    offsets = {"a": 0, "b": 1, "c": 3}
    study = new_study(parameters={"x": UNIT, "kind": {"choices": list(offsets)}})
    rows = [{"x": x / 17, "kind": "abc"[x % 3]} for x in range(18)]
    load(study, [row | {"f": row["x"] ** 2 + offsets[row["kind"]]} for row in rows])
    study.post("/amend", parameters={"x": {"min": 0.5, "max": 0.52}, "kind": {"choices": left}})
    for kind in "ac":
        assert predicted(study, x=0.51, kind=kind)["f"]["mean"] == pytest.approx(0.26 + offsets[kind], abs=0.01)
    assert refusal(study.send("/predict", points={"x": 0.5, "kind": "d"}))["field"] == "points.0.kind"


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_a_what_if_is_borne_out_by_the_truth(new_study, seed):
    study = new_study(**BEAM.fields, solver="maps", seed=seed)
    told = study.run(BEAM.outputs, 25)
    answer = study.post("/what-if", minimize="mass", constraints=["sag <= 1"])
    truth = BEAM.outputs(answer["parameters"])
    assert all(covers(answer["outputs"][name], truth[name]) for name in truth) and answer["objective"]["mean"] > 0
    lightest = min((trial for trial in told if trial["outputs"]["sag"] <= 1), key=lambda t: t["outputs"]["mass"])
    assert answer["best_measured"] == lightest and answer["measured_objective"] == lightest["outputs"]["mass"]
    assert truth["mass"] <= 1.01 * lightest["outputs"]["mass"] and truth["sag"] <= 1.01
    assert answer["trust"] in [report["trust"] for report in study.get("/model")["outputs"].values()]


def test_trust_is_the_worst_grade_among_the_models_used(new_study):
    rng = np.random.default_rng(0)
    study = new_study(parameters=SQUARE, outputs=["f", "g"])
    load(study, scattered(30, f=lambda x, y: x + y**2, g=lambda x, y: rng.normal()))
    assert study.post("/what-if")["trust"] == "good"
    assert study.post("/what-if", constraints="g <= 1")["trust"] == "poor"


def test_a_choice_tried_once_may_have_slopes_of_its_own():
    study = OfflineStudy(parameters=SQUARE | {"kind": {"choices": ["usual", "rare", "untried"]}})
    for row in scattered(20):
        study.add(row | {"kind": "usual"}, row["x"] + row["y"])
    study.add({"x": 0.5, "y": 0.5, "kind": "rare"}, 1.0)
    model, point = model_of(study), study.problem.space.point
    kinds = np.array([point({"x": 0.9, "y": 0.5, "kind": kind}) for kind in ("usual", "rare", "untried")])
    usual, rare, untried = model.output("f", kinds)[1]
    assert usual < 0.01 and 0.2 < rare < 2 and untried > 0.2


def test_an_exact_fit_to_a_cluster_claims_little_far_away():
    study = OfflineStudy(parameters=SQUARE)
    for row in scattered(20):
        study.add({name: 0.2 * value for name, value in row.items()}, row["x"] + row["y"])
    near, far = model_of(study).output("f", np.array([[0.1, 0.1], [0.9, 0.9]]))[1]
    assert near < 1e-3 and far > 0.05


def test_a_steep_reading_beyond_the_others_is_no_slip(new_study):
    rows = [{"x": 0.4 + 0.2 * row["x"], "y": 0.4 + 0.2 * row["y"]} for row in scattered(16)] + [{"x": 1, "y": 1}]
    rows = [row | {"f": (row["x"] - 0.5) ** 2 + 20 * max(row["y"] - 0.8, 0) ** 3} for row in rows]
    assert load(new_study(parameters=SQUARE), rows).get("/model")["outputs"]["f"]["ignored"] == []


@pytest.mark.parametrize(("place", "is_believed"), [((0, 100), True), ((60, 45), False)])
def test_a_climb_through_orders_of_magnitude_may_go_on_beyond_the_results(place, is_believed):
    # Goldstein-Price, as a search leaves it.
    xs = [50, 25, 50, 68, 26, 39, 62, 57, 59, 49, 52, 52, 43, 100, 79, 65, 96, 55]
    ys = [50, 50, 25, 68, 17, 31, 13, 28, 22, 30, 21, 26, 20, 50, 42, 38, 66, 26]
    fs = [655, 250, 5, 1137, 447, 28, 483, 25, 206, 31, 26, 9, 27, 452, 94, 166, 898, 27]
    study = OfflineStudy(parameters=SQUARE, solver="random")
    for x, y, f in zip([*xs, place[0]], [*ys, place[1]], [*fs, 609114], strict=True):
        study.add({"x": x / 100, "y": y / 100}, f)
    assert (19 in model_of(study).model("f").response.numbers) == is_believed


def test_a_what_if_prefers_what_was_measured_to_a_guess(new_study):
    rng = np.random.default_rng(0)
    rows = [{"x": x, "f": math.cos(40 * x) - x + 0.01 * rng.normal()} for x in np.linspace(0, 0.3, 16).tolist()]
    answer = load(new_study(parameters={"x": UNIT}), rows).post("/what-if")
    assert answer["parameters"]["x"] == pytest.approx(0.236, abs=0.01)


@pytest.mark.parametrize("declared", [{}, {"min": 0, "max": 100}], ids=["undeclared", "declared"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_no_prediction_lies_far_outside_clipped_readings(declared, seed):
    def clipped(p):
        return min(max(130 - 400 * ((p["x"] - 0.7) ** 2 + (p["y"] - 0.3) ** 2), 0), 100)

    study = OfflineStudy(parameters=SQUARE, outputs={"f": declared}, maximize="f", budget=20, seed=seed).run(clipped)
    mean, error = model_of(study).output("f", GRID)
    truth, margin = np.array([clipped({"x": x, "y": y}) for x, y in GRID]), 0 if declared else 100
    assert -margin <= mean.min() and mean.max() <= 100 + margin and error.max() <= 50 + 2 * margin
    assert np.mean(np.abs(mean - truth) <= 2 * error) >= 0.85


def test_a_range_can_be_amended_and_a_reading_outside_it_is_kept(new_study):
    study = load(new_study(parameters=SQUARE), scattered(15, f=lambda x, y: 10 * x + y))
    assert predicted(study, x=-0.5, y=0)["f"]["mean"] < -3
    assert study.post("/amend", outputs={"f": {"min": 0}})["outputs"] == {"f": {"min": 0}}
    assert predicted(study, x=-0.5, y=0)["f"]["mean"] == 0
    below = study.add({"x": 0, "y": 0}, -0.1)
    best = study.get("/best")
    assert best["trial"] == below and below["outputs"] == {"f": -0.1} and best["outputs"]["f"]["mean"] == 0
    assert "declared range, and taken as at its end: trial 16" in study.get("/model")["outputs"]["f"]["summary"]
    assert refusal(study.send("/amend", outputs={"f": {"min": 1, "max": 1}}))["field"] == "outputs.f"
    snapshot = study.http.get(f"{study.root}/snapshot").content
    copy = expect(study.http.post("/v1/restore", params={"name": f"{study.name}-copy"}, content=snapshot), 201)
    assert copy["outputs"] == {"f": {"min": 0}}


@pytest.mark.parametrize("verdict", [bool, int])
def test_a_pass_fail_output_gives_a_chance_and_an_edge(new_study, verdict):
    study = new_study(parameters=SQUARE, outputs=["f", "ok"], constraints=["ok >= 1"])
    load(study, scattered(80, f=lambda x, y: x + 2 * y, ok=lambda x, y: verdict(x * y >= 0.2)))
    chances = study.post("/predict", points=[{"x": x, "y": y} for x, y in GRID.tolist()])["predictions"]
    chances = np.array([found["ok"]["mean"] for found in chances])
    assert 0 <= chances.min() < 0.02 and 0.98 < chances.max() <= 1
    assert np.mean((chances > 0.5) == (GRID.prod(axis=1) >= 0.2)) > 0.93
    answer = study.post("/what-if")
    assert answer["feasible"] and answer["parameters"]["x"] * answer["parameters"]["y"] >= 0.2
    assert answer["objective"]["mean"] < 1.4 and answer["outputs"]["ok"]["mean"] > 0.8
    report = study.get("/model")["outputs"]["ok"]
    assert report["pass_fail"] and report["trust"] in ("good", "fair") and report["ignored"] == []


def test_verdicts_that_are_left_to_chance_give_that_chance(new_study):
    study = new_study(parameters={"x": UNIT}, outputs=["f", "ok"], constraints=["ok >= 1"])
    load(study, [{"x": x, "f": x, "ok": i % 4 > 0} for x in (0, 0.5, 1) for i in range(16)])
    ok, best = predicted(study, x=0.5)["ok"], study.get("/best")
    assert ok["mean"] == pytest.approx(0.75, abs=0.08) and 0.03 < ok["error"] < 0.15
    assert best["chance_feasible"] == pytest.approx(best["outputs"]["ok"]["mean"], abs=0.02)


def test_passes_alone_are_no_certainty_and_survive_an_export(new_study):
    study = new_study(parameters={"x": UNIT}, outputs=["f", "ok"])
    for x in (0, 0.1, 0.2):
        assert study.add({"x": x}, {"f": x, "ok": True})["outputs"]["ok"] is True
    assert 0.5 < predicted(study, x=1)["ok"]["mean"] < 0.95
    for ending in ("csv", "xlsx"):
        copy, file = new_study(parameters={"x": UNIT}, outputs=["f", "ok"]), f"{study.root}/trials.{ending}"
        expect(copy.http.post(f"{copy.root}/import", content=study.http.get(file).content))
        assert [repr(trial["outputs"]["ok"]) for trial in copy.trials()] == ["True"] * 3


def test_a_verdict_among_quantities_is_not_imported_as_zero(new_study):
    study = new_study(parameters={"x": UNIT})
    reply = study.http.post(f"{study.root}/import", content="x,f\n0.1,3.5\n0.2,FALSE\n0.3,2\n")
    assert refusal(reply)["code"] == "bad_cell" and "Row 3" in reply.text and study.trials() == []


def test_an_estimate_of_a_pass_fail_objective_is_a_chance(new_study):
    study = new_study(parameters=SQUARE, outputs=["f", "ok"], minimize="f", maximize="ok", noisy=True, solver="maps")
    load(study, scattered(30, f=lambda x, y: x, ok=lambda x, y: x > 0.3))
    assert all(0 <= ok["mean"] <= 1 for _, ok in study.get("/best")["pareto_estimates"])
    study.post("/amend", minimize=None)
    assert 0.8 < study.get("/best")["estimate"]["mean"] <= 1


def test_a_logarithmic_scale_hides_no_undeclared_noise():
    rng, study = np.random.default_rng(2), OfflineStudy(parameters=SQUARE)
    for row in scattered(30):
        study.add(row, math.exp(8 * row["x"] * row["y"]) + 10 * rng.normal())
    low = GRID[GRID.prod(axis=1) < 0.1]
    mean, error = model_of(study).output("f", low)
    assert np.mean(np.abs(mean - np.exp(8 * low.prod(axis=1))) <= 2 * error) >= 0.85
