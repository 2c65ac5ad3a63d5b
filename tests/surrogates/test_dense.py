"""The multi-output model and the disturbance terms, against dense formulas."""

import numpy as np
import pytest

from nextpoint_server.surrogates.gp import disturbances, multi_output, regression
from tests.support import dense

RNG = np.random.default_rng(0)
POINTS, ELSEWHERE = RNG.uniform(-0.5, 0.5, (18, 2)), RNG.uniform(-0.5, 0.5, (6, 2))
PLAIN = np.zeros(2, dtype=bool)


def test_a_single_output():
    model = regression.fit(POINTS, np.sin(6 * POINTS).sum(axis=1), errors=np.full(18, 0.05), origin=np.zeros(2))
    mean, covariance = dense.posterior(model, ELSEWHERE)
    assert np.array(model.predict(ELSEWHERE)) == pytest.approx(np.array([mean, np.sqrt(covariance.diagonal())]))
    assert model.covariance(ELSEWHERE, ELSEWHERE) == pytest.approx(covariance, abs=1e-9)


@pytest.mark.parametrize("noise", [0, 0.05])
def test_each_component_of_a_curve_is_a_process_of_its_own(noise):
    times = np.linspace(0, 1, 5)
    curves = np.abs(np.sin(7 * POINTS[:, :1] * times + 5 * POINTS[:, 1:]))
    curves += noise * np.random.default_rng(1).normal(size=curves.shape)
    model = multi_output.fit(POINTS, curves, categorical=PLAIN, noisy=bool(noise))
    assert model.level + model.components @ model.basis == pytest.approx(curves)
    both = np.vstack([POINTS, ELSEWHERE])
    (means, variances), (changes, doubts) = model.predict(ELSEWHERE), model.differences(ELSEWHERE[:3], ELSEWHERE[3:])
    difference = np.hstack([np.eye(3), -np.eye(3)])
    for j, scale in enumerate(model.scales):
        own = np.eye(18) * (model.noises[j] if noise else 0)
        mean, covariance = dense.conditioned(dense.kernel(model, both, both), own, model.components[:, j])
        assert means[:, j] == pytest.approx(mean, abs=1e-4)
        assert variances[:, j] == pytest.approx(scale * covariance.diagonal(), rel=1e-2)
        assert changes[:, j] == pytest.approx(difference @ mean, abs=1e-4)
        assert doubts[:, j] == pytest.approx(scale * (difference @ covariance @ difference.T).diagonal(), rel=1e-2)


def test_drift_is_a_random_walk_and_the_integral_of_one():
    steps = 2000
    walk = np.tril(np.ones((steps, steps))) / np.sqrt(steps)
    creep, rows = np.cumsum(walk, axis=0) / steps, np.array([199, 999, 1499, 1999])
    ages = (rows + 1) / steps
    by_walk, by_creep = disturbances._drifts(ages, np.arange(4))
    assert by_walk == pytest.approx(0.1 * walk[rows] @ walk[rows].T)
    assert by_creep == pytest.approx(np.outer(ages, ages) + 9 * creep[rows] @ creep[rows].T, rel=2e-3)


def test_a_condition_adds_a_slope_and_a_curve_that_is_zero_at_the_reference():
    conditions = np.array([[-0.4], [0.0], [0.1], [0.5]])
    slope, curve = disturbances._shifts(conditions, np.arange(4))
    from_reference = np.eye(4) - np.eye(4)[1]
    assert slope == pytest.approx(4 * conditions @ conditions.T)
    assert curve == pytest.approx(from_reference @ np.exp(-2 * (conditions - conditions.T) ** 2) @ from_reference.T)


def test_the_drift_that_is_taken_out_is_its_posterior_mean():
    ages, errors, rows = np.linspace(1, 0, 18), np.full(18, 0.01), np.arange(18)
    values = POINTS @ [1.0, -2.0] + 0.8 * ages + errors * np.random.default_rng(2).normal(size=18)
    seen = disturbances.Covariates(POINTS, PLAIN, np.zeros((18, 0)), ages)
    found, terms = disturbances.separate(seen, values, errors, rows), disturbances._drifts(ages, rows)
    model = regression.fit(POINTS, values, errors=errors, noisy=True, origin=np.zeros(2), effects=terms)
    drift = model.scale**2 * np.tensordot(model.effects, terms, 1)
    readings = drift + model.scale**2 * dense.kernel(model, POINTS, POINTS)
    prior = np.block([[readings, drift], [drift, drift]])
    mean, covariance = dense.conditioned(prior, np.diag(errors**2), values - model.level)
    assert found.by_drift == pytest.approx(mean, abs=1e-6) and mean == pytest.approx(0.8 * ages, abs=0.04)
    assert found.drift_error == pytest.approx(np.sqrt(covariance[9:, 9:].mean()), rel=1e-4)
