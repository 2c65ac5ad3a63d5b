"""Ways in which experiments were wasted, each as a user met it."""

import json
from collections import Counter

import numpy as np
import pytest

from benchmarks.problems.standard import branin
from benchmarks.search.offline import OfflineStudy
from nextpoint_server.models.global_model import GlobalModel
from nextpoint_server.models.linked_model import LinkedModels
from nextpoint_server.problem.results import pareto_front
from tests.support.studies import HttpStudy

UNIT = {"min": 0, "max": 1}
SEEDS = range(3)


@pytest.mark.parametrize("seed", [3, 4])
def test_a_batch_after_a_pin_is_not_one_setting(sqlite_server, seed):
    rng, steps = np.random.default_rng(seed), UNIT | {"step": 0.01}
    fields = {"outputs": ["y"], "minimize": "abs(y - 70)", "constraints": "65 <= y <= 75", "noisy": True, "seed": seed}
    with sqlite_server.http() as http:
        study = HttpStudy(http, solver="maps", parameters=dict.fromkeys("abz", steps), **fields)
        for batch in range(5):
            if batch == 3:
                study.post("/amend", parameters={"a": steps, "b": steps, "z": {"min": 0.12, "max": 0.12}})
            trials = study.ask(count=6)["trials"]
            assert len(trials) == 6 and max(Counter(str(it["parameters"]) for it in trials).values()) <= 2
            for trial in trials:
                study.tell(
                    trial, {"y": 100 * trial["parameters"]["a"] + 50 * trial["parameters"]["b"] + 2 * rng.normal()}
                )


@pytest.mark.parametrize("seed", range(6))
def test_the_other_choice_is_tried_at_the_best_setting_before_that_is_polished(seed):
    parameters = {"x": {"min": -5, "max": 10}, "y": {"min": 0, "max": 15}, "kind": {"choices": ["A", "B"]}}
    study = OfflineStudy(parameters=parameters, budget=30, seed=seed)
    study.run(lambda p: branin(np.array([p["x"], p["y"]])) + 4 * (p["kind"] == "A"))
    points = np.array([[it.parameters["x"], it.parameters["y"]] for it in study.trials if it.parameters["kind"] == "A"])
    assert max(np.sum(np.abs(points - point).max(axis=1) < 0.015) for point in points) <= 3
    assert study.best().parameters["kind"] == "B" and study.best().outputs["f"] < 1


def test_numbered_choices_get_such_trials_whatever_order_is_presumed_of_them():
    def yield_(p):
        return (p["a"] - 0.3) ** 2 + (p["b"] - 0.6) ** 2 + [0.3, 0.1, 0.5, 0.9, 0.0][p["catalyst"] - 1]

    parameters = {"a": UNIT, "b": UNIT, "catalyst": {"choices": [1, 2, 3, 4, 5]}}
    studies = [OfflineStudy(parameters=parameters, budget=30, seed=seed, noisy=False).run(yield_) for seed in SEEDS]
    assert [study.best().parameters["catalyst"] for study in studies] == [5] * len(SEEDS)


def test_the_design_tries_every_choice():
    choices = [f"ligand {letter}" for letter in "ABCDEFGHI"]
    study = OfflineStudy(parameters={"a": UNIT, "ligand": {"choices": choices}}, budget=40, noisy=True)
    for _ in range(3):
        for trial in study.ask(4):
            study.tell(trial, trial.parameters["a"] + len(study.trials) % 3)
    assert {it.parameters["ligand"] for it in study.trials[: study.whys.count("initial design")]} == set(choices)


def test_a_result_of_one_untried_choice_is_not_taken_for_one_of_another():
    study = OfflineStudy(parameters={"a": UNIT, "kind": {"choices": [*"ABCD"]}}, noisy=False)
    for a in np.linspace(0, 1, 5).tolist():
        for kind in "AB":
            study.add({"a": a, "kind": kind}, np.sin(3 * a) + (kind == "B") * np.cos(5 * a))
    model, (c, d) = GlobalModel(study.dataset).plain, np.array([[[0.5, 0.625]], [[0.5, 0.875]]])
    assert model.fantasize(c).predict(d)[1] > 0.5 * model.predict(d)[1]


def noisy_bowl(seed, noise, batches, axis=UNIT, **fields):
    study, rng = OfflineStudy(parameters=dict.fromkeys("abc", axis), seed=seed, **fields), np.random.default_rng(seed)
    for _ in range(batches):
        for trial in study.ask(4):
            study.tell(trial, sum((x - 0.4) ** 2 for x in trial.parameters.values()) + noise * rng.normal())
    return study


@pytest.mark.parametrize("axis", [UNIT, UNIT | {"step": 0.01}], ids=["continuous", "in fine steps"])
def test_a_short_campaign_finds_out_about_noise_in_its_second_batch(axis):
    whys = noisy_bowl(0, 0.05, 6, axis, budget=24).whys
    assert [i for i, why in enumerate(whys) if "whether results are noisy" in why] == [4]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_last_batch_is_for_the_recommendation(seed):
    study = noisy_bowl(seed, 0.05, 6, budget=24, noisy=True)
    assert study.whys[-4:] == ["model optimum", *["choosing the best"] * 3]
    assert max(Counter(str(it.parameters) for it in study.trials[-4:]).values()) <= 2


def test_the_noise_and_the_budget_decide_how_much_looks_elsewhere():
    def elsewhere(noise, budget):
        studies = [noisy_bowl(seed, noise, 5, budget=budget, noisy=True) for seed in SEEDS]
        return sum(study.whys.count("expected improvement") for study in studies)

    assert elsewhere(0.002, 24) < elsewhere(0.05, 24) < elsewhere(0.05, 2000)


def cost_and_purity(p):
    return {
        "f": (p["a"] - 0.25) ** 2 + (p["b"] - 0.6) ** 2 + 0.1 * np.sin(9 * p["a"] * p["b"]) ** 2,
        "purity": 2 - p["b"],
    }


def test_results_that_lack_a_limits_value_help_and_do_not_harm():
    def least(seed, keeps_partial):
        fields = {"parameters": {"a": UNIT, "b": UNIT}, "outputs": ["f", "purity"], "constraints": "purity >= 1.2"}
        study = OfflineStudy(**fields, seed=seed, noisy=False)
        for a, b in np.random.default_rng(seed).random((30, 2)).tolist():
            if a > 0.7 or keeps_partial:
                study.add({"a": a, "b": b}, cost_and_purity({"a": a, "b": b}) | ({} if a > 0.7 else {"purity": None}))
        return study.run(cost_and_purity, 3).best().outputs["f"]

    whole, deleted = (np.median([least(seed, keeps) for seed in range(5)]) for keeps in (True, False))
    assert whole < deleted and whole < 0.06


@pytest.mark.parametrize("seed", SEEDS)
def test_two_targets_that_can_both_be_met_are_met_as_quickly_as_their_sum(seed):
    def mix(p):
        return {"visc": 40 + 50 * p["a"] + 15 * p["a"] * p["b"], "ph": 2 + 4 * p["b"] - p["a"] ** 2}

    fields = {"outputs": ["visc", "ph"], "minimize": ["abs(visc - 70)", "abs(ph - 4)"], "noisy": False}
    study = OfflineStudy(parameters={"a": UNIT, "b": UNIT}, seed=seed, **fields).run(mix, 10)
    assert any(abs(it.outputs["visc"] - 70) < 0.3 and abs(it.outputs["ph"] - 4) < 0.03 for it in study.trials)


def test_a_faithful_cheap_level_widens_a_front():
    def bowls(p):
        x, offset = np.array([p[name] for name in "abcd"]), 0.05 * (p.get("mesh") == "coarse")
        return {"f": np.sum((x - 0.2) ** 2) + offset, "g": np.sum((x - 0.8) ** 2) - offset}

    def volume(seed, **more):
        fields = {"outputs": ["f", "g"], "minimize": ["f", "g"], "budget": 12, "noisy": False, "seed": seed}
        study = OfflineStudy(parameters=dict.fromkeys("abcd", UNIT) | more, **fields).run(bowls)
        values = np.array([[*it.outputs.values()] for it in study.trials if it.parameters.get("mesh") != "coarse"])
        front = np.minimum(values[pareto_front(values)], 1.6)
        return np.diff([*front[:, 0], 1.6]) @ (1.6 - front[:, 1])

    mesh = {"choices": ["coarse", "fine"], "costs": [1, 10]}
    assert np.median([volume(seed, mesh=mesh) / volume(seed) for seed in SEEDS]) > 1


def test_a_source_guides_by_every_limit():
    names = [f"g{j}" for j in range(11)]

    def walls(p, shift=0.0):
        angles = np.linspace(0.1, 1.4, len(names))
        return {"f": -p["a"] - p["b"]} | dict(
            zip(names, np.cos(angles) * p["a"] + np.sin(angles) * p["b"] - 0.7 + shift, strict=True)
        )

    fields = {
        "parameters": {"a": UNIT, "b": UNIT},
        "outputs": ["f", *names],
        "constraints": [f"{it} <= 0" for it in names],
    }
    earlier = OfflineStudy(**fields, solver="random").run(lambda p: walls(p, 0.01), 40)
    study = OfflineStudy([earlier], **fields, noisy=False).run(walls, 3)
    points = np.random.default_rng(0).random((200, 2))
    truth = np.array([max(list(walls({"a": a, "b": b}).values())[1:]) for a, b in points])
    said = np.max([it.excess(it.model.mean(points)) for it in LinkedModels(study.dataset, {}).constraints], axis=0)
    assert np.all((said <= 0)[np.abs(truth) > 0.03] == (truth <= 0)[np.abs(truth) > 0.03])
    assert study.best().outputs["f"] < -0.95


@pytest.mark.parametrize("kind", ["level", "earlier"])
def test_a_source_guides_by_a_curves_samples(kind):
    times = np.linspace(0, 3, 30)

    def decay(p):
        error = 0.25 * np.sin(2 * times) * (p.get("mesh") == "coarse")
        return {
            "y": ((1 + 2 * p["a"]) * np.exp(-2 * p["b"] * times) * np.cos(4 * p["c"] * times) + p["d"] + error).tolist()
        }

    fields = {"outputs": {"y": {"length": 30}}, "data": {"seen": decay({"a": 0.7, "b": 0.25, "c": 0.8, "d": 0.2})["y"]}}
    fields |= {"minimize": "rms(y - seen)", "noisy": False}
    box = dict.fromkeys("abcd", UNIT)

    def misfit(seed):
        if kind == "level":
            study = OfflineStudy(
                parameters=box | {"mesh": {"choices": ["coarse", "fine"], "costs": [1, 20]}},
                budget=6,
                seed=seed,
                **fields,
            )
        else:
            earlier = OfflineStudy(parameters=box, seed=seed, **fields).run(lambda p: decay(p | {"mesh": "coarse"}), 30)
            study = OfflineStudy([earlier], parameters=box, budget=4, seed=seed, **fields)
        return study.run(decay).best().outputs["rms(y - seen)"]

    assert np.median([*map(misfit, SEEDS)]) < 0.02


def test_every_explored_output_is_modelled():
    names = [f"y{j}" for j in range(8)]

    def outputs(p):
        wavy = np.sin(25 * p["a"] ** 4)
        return {name: p["a"] + j * p["b"] for j, name in enumerate(names[:6])} | {"y6": wavy, "y7": wavy + p["b"]}

    study = OfflineStudy(parameters={"a": UNIT, "b": UNIT}, outputs=names, explore="outputs", noisy=False)
    for _ in range(6):
        for trial in study.ask(4):
            study.tell(trial, outputs(trial.parameters))
    assert {f"global output {name}" for name in names} <= json.loads(study.checkpoint)["state"][
        "hyperparameters"
    ].keys()


@pytest.mark.parametrize("wild", [1e30, -1e30])
def test_a_wild_reading_does_not_draw_the_exploring(wild):
    study = OfflineStudy(parameters={"a": UNIT, "b": UNIT}, explore="outputs", noisy=False)
    study.run(lambda p: np.sin(5 * p["a"]) * p["b"], 10).add({"a": 0.3, "b": 0.3}, wild)
    points = np.array(
        [[*it.parameters.values()] for it in study.run(lambda p: np.sin(5 * p["a"]) * p["b"], 20).trials[11:]]
    )
    assert np.sum(np.linalg.norm(points - 0.3, axis=1) < 0.15) <= 2


def test_a_curve_is_explored_though_a_result_lacks_another_output():
    def wave(p):
        return {"f": p["a"], "y": np.sin(np.arange(5) * p["a"] + p["b"]).tolist()}

    study = OfflineStudy(parameters={"a": UNIT, "b": UNIT}, outputs={"f": {}, "y": {"length": 5}}, explore="outputs")
    study.run(wave, 14).add({"a": 0.3, "b": 0.3}, {"f": None, "y": [0.0] * 5})
    assert study.ask(1) and study.whys[-1] == "where the model of the outputs gains most"


def test_a_windfall_that_was_run_off_target_is_confirmed_once():
    rng, steps = np.random.default_rng(0), UNIT | {"step": 0.1}
    study = OfflineStudy(parameters=dict.fromkeys("xy", steps), noisy=True)
    for x, y in np.ndindex(5, 5):
        study.add({"x": x / 5, "y": y / 5}, x / 5 + y / 5 + 0.01 * rng.normal())
    study.add({"x": 0.53, "y": 0.47}, -0.5)
    batch = study.ask(6) + study.ask(6)
    assert sum("surprisingly good" in study.whys[trial.number - 1] for trial in batch) == 1


@pytest.mark.parametrize(("pairs", "most"), [(1, 1), (3, 3)])
def test_spsa_probes_a_lone_coarse_parameter_no_more_often_than_its_pairs_ask(pairs, most):
    parameters = dict.fromkeys("abcd", UNIT) | {"size": {"min": 1, "max": 5, "step": 1}}
    study = OfflineStudy(parameters=parameters, noisy=True, solver={"name": "spsa", "pairs": pairs})
    study.run(lambda it: 1.0, 1)
    probes = Counter(it.parameters["size"] for it in study.ask(count=30) if it.parameters["size"] != 3)
    assert probes == {2: most, 4: most}
