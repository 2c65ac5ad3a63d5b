"""`maps` on curves and on formulas of many outputs."""

import numpy as np
import pytest

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.analysis.best import recommend
from nextpoint_server.data.families import Formula

TIMES = np.linspace(0, 4, 40)
TRUTH = np.array([2.2, 0.7, 1.1, 0.3])
BOX = {name: {"min": 0.1, "max": 3} for name in "abcd"}


def decay(x, times=TIMES):
    return x[0] * np.exp(-x[1] * times) + x[2] * np.sin(times) + x[3]


def vector(setting):
    return np.array([setting[name] for name in "abcd"], dtype=float)


def calibration(times=TIMES, **fields):
    data = {"measured": decay(TRUTH, times).tolist(), "t": times.tolist()}
    curve = {"outputs": {"y": {"length": len(times)}}, "minimize": "rms(y - measured)", "parameters": BOX}
    return OfflineStudy(**curve | {"data": data} | fields)


def miss(study):
    return np.abs(vector(study.best().parameters) - TRUTH).max()


@pytest.mark.parametrize(
    "goal",
    [
        {},
        {"minimize": None, "maximize": "1 - sum((y - measured)^2) / sum((measured - mean(measured))^2)"},
        {"minimize": "max(abs(y - measured))"},
        {"minimize": "mean(abs(y - measured)*(1 + t))"},
    ],
)
def test_a_curve_is_matched_in_a_few_runs(goal):
    studies = (calibration(seed=seed, **goal) for seed in range(3))
    assert np.median([miss(it.run(lambda p: {"y": decay(vector(p)).tolist()}, trials=16)) for it in studies]) < 0.005


def test_long_curves_with_lost_samples_failures_and_parallel_workers():
    times, rng = np.linspace(0, 4, 3000), np.random.default_rng(0)

    def experiment(setting):
        curve = np.where(rng.random(len(times)) < 0.05, np.nan, decay(vector(setting), times))
        return None if setting["b"] < 0.4 else {"y": curve.tolist()}

    assert miss(calibration(times).run(experiment, trials=32, parallel=4)) < 0.001


def test_a_measured_limit_on_the_curve_holds_at_the_best():
    study = calibration(constraints="y[0] <= 2.2").run(lambda p: {"y": decay(vector(p)).tolist()}, trials=22)
    best = study.best().outputs
    # SLSQP on the function itself gives 0.08451.
    assert best["y[0]"] <= 2.2 and best["rms(y - measured)"] == pytest.approx(0.08451, rel=0.01)


@pytest.mark.parametrize(("text", "expected"), [("rms(y - measured)", 0.03), ("rms(y - measured) + 0*a", 50)])
def test_gains_are_judged_against_the_misfit_that_is_left_if_zero_is_perfect(text, expected):
    study = calibration(minimize=text)
    for place, offset in [(0.5, 0.01), (1.5, 50.01), (2.5, 50.01)]:
        study.add(dict.fromkeys("abcd", place), {"y": (decay(TRUTH) + offset).tolist()})
    readings = study.dataset
    assert readings.stake * readings.objective.unit == pytest.approx(expected)


def test_noise_in_the_samples_is_averaged_out():
    rng, study = np.random.default_rng(0), calibration(noisy=True, budget=40)
    study.run(lambda p: {"y": (decay(vector(p)) + 0.2 * rng.normal(size=len(TIMES))).tolist()})
    chosen = recommend(study.dataset)
    true_misfit = np.sqrt(np.mean((decay(vector(study.trials[chosen.number - 1].parameters)) - decay(TRUTH)) ** 2))
    assert true_misfit < 0.04 and chosen.mean < 0.08


@pytest.mark.parametrize(
    "joined",
    [
        lambda names: " + ".join(f"{it}^2" for it in names),
        lambda names: f"max({', '.join(f'abs({it})' for it in names)})",
    ],
)
def test_forty_plain_outputs_serve_as_a_curve_does(joined):
    names = [f"s{i}" for i in range(40)]
    studies = [OfflineStudy(parameters=BOX, outputs=names, minimize=joined(names), seed=seed) for seed in range(3)]
    for study in studies:
        study.run(lambda p: dict(zip(names, (decay(vector(p)) - decay(TRUTH)).tolist(), strict=True)), trials=16)
    assert np.median(list(map(miss, studies))) < 0.005


def test_any_formula_of_many_outputs_is_modelled_through_them():
    names = [f"s{i}" for i in range(20)]
    study = OfflineStudy(parameters=BOX, outputs=names, minimize=" + ".join(f"log(1 + {it}^2)" for it in names))
    study.run(lambda p: dict(zip(names, (decay(vector(p)) - decay(TRUTH))[::2].tolist(), strict=True)), trials=18)
    assert miss(study) < 0.01


@pytest.mark.parametrize(
    ("text", "powers"),
    [
        ("sum(t*(y - measured)^2/4) + a", [2]),
        ("sqrt(mean((abs(y - measured)^3)[5:]))", [3]),
        ("sum(if(t > 1, (y - measured)*(y - measured), 0)) + 2*max(y) - min(a*y)", [2, None, None]),
        ("sum((t - 1)*(y - measured)^2) + sum(y^3) + mean(y)", []),
    ],
)
def test_the_families_of_terms_add_up_to_the_objective(text, powers):
    study = calibration(minimize=text)
    record = study.add(dict.fromkeys("abcd", 2.0), {"y": (decay(TRUTH) + np.cos(9 * TIMES)).tolist()})
    objective = study.problem.objectives[0].expression
    formula = Formula(study.problem, objective)
    assert [family.power for family in formula.families.values()] == powers
    pooled = {name: it.pooled(it.read(study.problem, [record]))[0] for name, it in formula.families.items()}
    values = record.parameters | {name: record.outputs[name] for name in study.problem.needed}
    assert formula.outer(values | pooled) == pytest.approx(objective(values))
