import json

import numpy as np
import pytest

from benchmarks.search.constrained_examples import EXAMPLES, experiments_needed
from nextpoint_server.solvers.constraints.penalty_barrier.directions import surface_variation
from nextpoint_server.surrogates.classical.radial_basis import fit_radial_basis
from tests.solvers.searching import best_of, biquadratic, bowl, box, searched, x_of


def framework(**options):
    return {"name": "penalty-barrier"} | options


def first_level(study, experiment):
    """Runs until the first surface has been sampled."""
    while not any("descent" in why for why in study.whys[-1:]):
        study.run(experiment, trials=1)
    return study.describe()["levels"][0]


def samples_of(level):
    return np.array([x_of(sample["parameters"]) for sample in level["samples"]])


@pytest.mark.parametrize(
    "options",
    [{}, {"search": "hooke-jeeves", "direction": "convex-hull"}, {"search": "one-at-a-time", "gradient": "fdsa"}],
)
def test_it_solves_the_constrained_biquadratic(options):
    assert experiments_needed(EXAMPLES["biquadratic, measured <="], framework(**options), run=3) <= 600


@pytest.mark.parametrize("gradient", ["spsa", "fdsa"])
def test_from_an_infeasible_start_it_takes_the_four_steps_in_order(gradient):
    study = searched(framework(gradient=gradient, samples=5), box(start=[1, 9]), constraints=["g <= 3"])
    whys = study.run(biquadratic, trials=120).whys
    steps = ["towards feasibility", "level 1: a guess", "level 1: descent", "level 2"]
    firsts = [next(i for i, why in enumerate(whys) if why.startswith(step)) for step in steps]
    assert firsts == sorted(firsts)
    first, second, *_ = study.describe()["levels"]
    assert second["level"] < first["level"]
    assert biquadratic(first["samples"][0]["parameters"])["g"] <= 3


@pytest.mark.parametrize("direction", ["covariance", "convex-hull"])
def test_it_maps_the_contour_and_the_constraint_that_cuts_it(direction):
    level = first_level(searched(framework(direction=direction), constraints=["g <= 3"]), biquadratic)
    x, y = samples_of(level).T
    off_contour, off_constraint = np.hypot(x - 2, y - 5) - 3, y - x / 2 - 3
    assert level["level"] == 12 and np.abs(np.maximum(off_contour, off_constraint)).max() < 0.1
    assert np.sum(off_contour < -0.3) >= 4 and np.sum(off_constraint < -0.3) >= 8


def test_the_hull_spreads_over_a_surface_in_three_dimensions():
    points = samples_of(first_level(searched(framework(samples=25), box(3)), bowl))
    assert len(points) == 25
    np.testing.assert_allclose(np.linalg.norm(points - 2.3, axis=1), 2.7 * np.sqrt(3), atol=0.1)
    assert np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[1] > 2


def test_samples_are_denser_where_the_surface_curves():
    def from_segment(p):
        """Its contours are two straight sides joined by half circles."""
        return np.hypot(max(abs(p["x0"] - 5) - 2.5, 0), p["x1"] - 5)

    points = samples_of(first_level(searched(framework(samples=80), box(start=[5, 6])), from_segment))
    nearest = np.sort(np.linalg.norm(points[:, None] - points, axis=2))[:, 1]
    curved = np.abs(points[:, 0] - 5) > 2.5
    assert curved.sum() > 10 and np.median(nearest[curved]) < 0.7 * np.median(nearest[~curved])


def test_surface_variation_is_the_least_eigenvalues_share():
    points = np.random.default_rng(0).normal(size=(9, 3))
    eigenvalues = np.linalg.eigvalsh(np.cov(points.T))
    assert surface_variation(points, 2) == pytest.approx(eigenvalues[0] / eigenvalues.sum())


def test_a_level_gain_sets_the_levels_apart():
    study = searched(framework(level_gain=10, samples=3, step=0.02), box(start=[9, 9])).run(biquadratic, trials=150)
    gains = -np.diff([level["level"] for level in study.describe()["levels"][:4]])
    assert len(gains) == 3 and np.all((gains >= 10) & (gains < 25))


def test_the_described_model_can_be_evaluated_and_plotted_in_the_users_units_and_sign():
    def hill(p):
        return -biquadratic({"x": p["x0"] / 100, "y": p["x1"] / 100})["f"]

    level = first_level(searched(framework(), box(high=1000), maximize="f"), hill)
    model, section = level["model"], level["model"]["section"]
    json.dumps(level, allow_nan=False)
    assert level["level"] == -12 and len(model["centres"]) < model["fitted_points"] / 4

    def modelled(point):
        radii = [
            np.linalg.norm(x_of(c["parameters"]) - point) / 1000 / model["length"] + 1e-300 for c in model["centres"]
        ]
        return model["constant"] + sum(
            c["weight"] * r * r * np.log(r) for c, r in zip(model["centres"], radii, strict=True)
        )

    np.testing.assert_allclose([modelled(point) for point in samples_of(level)], -12, atol=0.6)
    cells = [
        (x, y, z)
        for y, row in zip(section["y"], section["z"], strict=True)
        for x, z in zip(section["x"], row, strict=True)
    ]
    drawn = [(x, y, z) for x, y, z in cells if z is not None]
    assert section["axes"] == ["x0", "x1"] and len(drawn) > 100
    np.testing.assert_allclose([z for *_, z in drawn], [modelled([x, y]) for x, y, _ in drawn], atol=1e-6)


def test_a_corrected_sample_leaves_the_map_and_the_rest_stays():
    study = searched(framework(samples=6)).run(biquadratic, trials=110)
    before = study.describe()["levels"][0]["samples"]
    study.tell(next(trial for trial in study.trials if trial.parameters == before[3]["parameters"]), 50.0)
    assert study.run(biquadratic, trials=1).describe()["levels"][0]["samples"] == before[:3] + before[4:]


def test_it_follows_a_measured_equality():
    study = searched(framework(samples=5), constraints=[{"expression": "g == 3", "tolerance": 0.001}])
    assert best_of(study.run(biquadratic, trials=200)) == pytest.approx(3.8, rel=0.01)


@pytest.mark.parametrize("kernel", ["thin-plate", "gaussian"])
def test_orthogonal_least_squares_picks_what_refitting_every_candidate_would(kernel):
    points = np.random.default_rng(0).random((40, 2))
    values = np.sin(3 * points[:, 0]) + points[:, 1] ** 2
    model = fit_radial_basis(points, values, kernel, tolerance=1e-3)
    radii = np.linalg.norm(points[:, None] - points, axis=2) / model.length
    columns = np.exp(-(radii**2)) if kernel == "gaussian" else radii**2 * np.log(radii + 1e-300)

    def unexplained(picked):
        return np.linalg.lstsq(np.column_stack([np.ones(40), columns[:, picked]]), values)[1][0] / (40 * values.var())

    picked = []
    while unexplained(picked) > 1e-3:
        picked.append(min(set(range(40)) - set(picked), key=lambda i: unexplained([*picked, i])))
    np.testing.assert_array_equal(model.centres, points[picked])
    assert np.mean((model(points) - values) ** 2) == pytest.approx(unexplained(picked) * values.var())
