"""The models and designs behind the published methods, each against its definition."""

import numpy as np
import pytest

from nextpoint_server.surrogates.classical.isotropic_kriging import IsotropicKriging
from nextpoint_server.surrogates.classical.least_squares import Regression, canonical, columns, second_order_terms
from nextpoint_server.surrogates.classical.moving_least_squares import moving_least_squares, weights
from nextpoint_server.surrogates.classical.quadratic import Interpolation, Quadratic
from nextpoint_server.surrogates.designs.factorial import completing_corners, factorial, star
from nextpoint_server.surrogates.designs.sphere import sphere_design
from nextpoint_server.surrogates.outliers import normalized, wild


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_kriging_follows_the_papers_equations(rng):
    points, at = rng.random((12, 2)), rng.random((5, 2))
    values, ones = np.sin(6 * points).sum(axis=1), np.ones(12)
    model = IsotropicKriging(points, values)

    def correlations(theta, a):
        return np.exp(-theta * np.sum((a[:, None] - points) ** 2, axis=2))

    def estimates(theta):
        inverse = np.linalg.inv(correlations(theta, points))
        level = ones @ inverse @ values / (ones @ inverse @ ones)
        variance = (values - level) @ inverse @ (values - level) / 12
        return inverse, level, variance, 12 * np.log(variance) - np.linalg.slogdet(inverse)[1]

    inverse, level, variance, likelihood = estimates(model.theta)
    assert likelihood <= min(estimates(theta)[3] for theta in np.geomspace(0.5, 500, 40)) + 1e-3
    r = correlations(model.theta, at)
    assert model.mean(at) == pytest.approx(level + r @ inverse @ (values - level), abs=1e-5)
    bordered, rows = np.block([[0, ones], [ones[:, None], correlations(model.theta, points)]]), np.c_[np.ones(5), r]
    mse = variance * (1 - np.sum(rows @ np.linalg.inv(bordered) * rows, axis=1))
    assert model.error()(at) == pytest.approx(np.sqrt(mse), abs=1e-4)
    assert model.error(also_known=at[:1])(at)[0] < 1e-4
    slope = (model.mean(at[0] + 1e-5 * np.eye(2)) - model.mean(at[0] - 1e-5 * np.eye(2))) / 2e-5
    assert model.mean_with_slope(at[0])[1] == pytest.approx(slope, abs=1e-4)


def test_the_weights_meet_the_thesis_conditions(rng):
    distances = np.sort(rng.random((4, 12)), axis=1) * [[1], [1e-8], [1e3], [1]]
    distances[-1, 0] = 0
    found = weights(distances**2, 3)
    assert found.sum(axis=1) == pytest.approx([3] * 4, rel=1e-4)
    assert found[-1, 0] == 1 and np.all(np.diff(found) <= 0)


def test_moving_least_squares_keeps_a_plane_and_follows_a_curve(rng):
    points, at = rng.random((300, 2)), 0.1 + 0.8 * rng.random((20, 2))

    def both(x):
        return np.c_[1 + x @ [2, -3], np.sin(4 * x).sum(axis=1)]

    plane, curve = np.abs(moving_least_squares(points, both(points), at) - both(at)).max(axis=0)
    assert plane < 1e-4 and curve < 0.05


@pytest.mark.parametrize(("count", "dimension", "largest"), [(4, 3, -1 / 3), (6, 3, 0), (12, 3, 5**-0.5), (2, 1, -1)])
def test_the_sphere_design_finds_the_regular_solids(count, dimension, largest, rng):
    design = sphere_design(count, dimension, rng)
    assert np.triu(design @ design.T + 1, 1).max() - 1 == pytest.approx(largest, abs=0.01)


@pytest.mark.parametrize(("dimension", "runs"), [(1, 2), (2, 4), (3, 8), (4, 8), (6, 8), (7, 16), (20, 32)])
def test_a_fraction_is_orthogonal_and_its_composite_supports_a_quadratic(dimension, runs, rng):
    corners = factorial(dimension)
    assert np.array_equal(corners.T @ corners, runs * np.eye(dimension)) and not corners.sum(axis=0).any()
    design = np.vstack([corners, star(dimension, runs**0.25), np.zeros(dimension)])
    more = completing_corners(design, rng)
    terms = second_order_terms(dimension)
    assert len(more) == len(terms) - np.linalg.matrix_rank(columns(design, terms))
    assert np.linalg.matrix_rank(columns(np.vstack([design, more]), terms)) == len(terms)


def test_regression_leaves_out_what_the_points_cannot_tell():
    corners = factorial(2)
    fit = Regression(corners, 1 + corners @ [2, 3], second_order_terms(2))
    assert {term: round(estimate.value, 9) for term, estimate in fit.coefficients.items()} == {
        (): 1,
        (0,): 2,
        (1,): 3,
        (0, 1): 0,
    }
    assert fit.curvature() is None


def test_the_canonical_form_is_the_same_quadratic(rng):
    model, point = Quadratic(1.0, np.array([1.0, -2, 3]), np.array([[2.0, 1, 0], [1, -3, 0], [0, 0, 0]])), rng.random(3)
    form = canonical(model, 1e-9)
    turned = form.axes @ (point - form.origin)
    assert form.value + form.slopes @ turned + form.coefficients @ turned**2 == pytest.approx(model(point))
    assert form.flat.tolist() == [False, False, True]


def test_enough_points_recover_a_quadratic_and_fewer_are_still_interpolated(rng):
    model, points = Quadratic(1.0, np.array([1.0, -2]), np.array([[2.0, 1], [1, -3]])), rng.normal(size=(6, 2))
    assert Interpolation(points).through(model(points)).hessian == pytest.approx(model.hessian)
    few = Interpolation(points[:4])
    assert few.through(model(points[:4]))(points[:4]) == pytest.approx(model(points[:4]))
    assert few.through(model(points[:4]), model.hessian).gradient == pytest.approx(model.gradient)
    assert few.lagrange_values(points[5]) == pytest.approx([float(few.lagrange(i)(points[5])) for i in range(4)])


@pytest.mark.parametrize("gradient", [[1, 2], [0, 1], [0, 0], [0.01, 0]])
@pytest.mark.parametrize("curvatures", [[1, 5], [-3, 1], [0, 0], [0, 2]])
def test_no_point_in_the_ball_is_lower(gradient, curvatures, rng):
    model = Quadratic(0.0, np.array(gradient, float), np.diag(np.array(curvatures, float)))
    others = rng.uniform(-1, 1, (2000, 2))
    lowest = model.lowest_in_ball(1.0)
    assert np.linalg.norm(lowest) <= 1 + 1e-9
    assert model(lowest) <= model(others[np.linalg.norm(others, axis=1) <= 1]).min() + 1e-9


def test_only_a_leap_makes_a_value_wild():
    assert wild(np.array([1, 2, 1e308, 3, np.inf, 1e50])).tolist() == [False, False, True, False, True, True]
    assert not wild(np.array([3, 3.01, 3.5, 30, 840, 1e4, 1e6])).any()
    assert normalized(np.array([-1e308, 1e308, 0])).tolist() == [0, 1, 0.5]
