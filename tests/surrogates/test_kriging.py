import numpy as np
import pytest
import scipy

from nextpoint_server.data.outliers import tamed
from nextpoint_server.surrogates.designs.latin_hypercube import latin_hypercube
from nextpoint_server.surrogates.gp import regression
from nextpoint_server.surrogates.gp.classifier import classify
from nextpoint_server.surrogates.gp.gradients import Gradients
from nextpoint_server.surrogates.gp.warping import Warp, likeliest


def wavy(points):
    return np.sin(5 * points[:, 0]) + np.cos(3 * points[:, 1]) * points[:, 0]


def sample(count, dimension=2, seed=0):
    return np.random.default_rng(seed).random((count, dimension))


@pytest.mark.parametrize(("count", "dimension"), [(1, 1), (2, 3), (12, 1), (20, 4)])
def test_a_latin_hypercube_has_one_point_in_each_slice(count, dimension):
    points = latin_hypercube(count, dimension, np.random.default_rng(0))
    assert np.array_equal(np.sort(np.floor(points * count), axis=0).T, np.tile(np.arange(count), (dimension, 1)))


def test_a_latin_hypercube_is_spread_better_than_plain_ones():
    def closest(points):
        return scipy.spatial.distance.pdist(points).min()

    plain = [closest(scipy.stats.qmc.LatinHypercube(3, rng=seed).random(20)) for seed in range(30)]
    assert closest(latin_hypercube(20, 3, np.random.default_rng(0))) > max(plain)


def test_it_interpolates_and_its_errors_are_honest():
    points, elsewhere = sample(25), sample(300, seed=1)
    model = regression.fit(points, wavy(points))
    assert model.mean(points) == pytest.approx(wavy(points), abs=1e-4)
    mean, error = model.predict(elsewhere)
    assert np.std(mean - wavy(elsewhere)) < 0.02
    assert 0.2 < np.std((mean - wavy(elsewhere)) / error) < 2


def test_it_recovers_a_quadratic_and_extrapolates_it():
    def bowl(points):
        return np.sum(np.cumsum(points - 0.3, axis=1) ** 2, axis=1)

    points, outside = sample(22, 4), 1 + sample(5, 4)
    assert regression.fit(points, bowl(points)).mean(outside) == pytest.approx(bowl(outside), rel=1e-3)


def test_it_finds_the_size_of_the_noise_and_weighs_known_errors():
    points = sample(120)
    values = wavy(points) + 0.1 * np.random.default_rng(2).normal(size=120)
    assert regression.fit(points, values, noisy=True).noise == pytest.approx(0.1, rel=0.25)
    errors = np.full(120, 0.1)
    values[0], errors[0] = 30, 100
    assert regression.fit(points, values, errors=errors).mean(points[:1]) == pytest.approx(wavy(points[:1]), abs=0.15)


def test_the_order_of_categories_means_nothing():
    points, labels = sample(24), np.arange(24) % 3
    values = wavy(points) + np.array([0, 2, 0.5])[labels]

    def means(codes):
        model = regression.fit(
            np.column_stack([points, codes[labels]]), values, categorical=np.array([False, False, True])
        )
        return model.mean(np.column_stack([np.full((3, 2), 0.4), codes]))

    assert means(np.array([0.1, 0.5, 0.9])) == pytest.approx(means(np.array([0.5, 0.9, 0.1])), abs=1e-3)
    assert np.diff(means(np.array([0.1, 0.5, 0.9]))) == pytest.approx([2, -1.5], abs=0.1)


def test_slopes_match_finite_differences():
    points, point = sample(10), np.array([0.41, 0.67])
    model = regression.fit(points, wavy(points))
    [mean], [error], gradients = Gradients([model])(point)
    slopes = gradients[:, 0]
    assert (mean, error) == pytest.approx(np.ravel(model.predict(point[None])))
    differences = np.subtract(model.predict(point + 1e-4 * np.eye(2)), model.predict(point - 1e-4 * np.eye(2)))
    assert np.array(slopes) == pytest.approx(differences / 2e-4, rel=1e-3, abs=1e-5)


def test_leave_one_out_agrees_with_conditioning():
    points = sample(10)
    model = regression.fit(points[:-1], wavy(points[:-1]))
    residuals, deviations = model.including(points[-1:], wavy(points[-1:])).leave_one_out()
    mean, error = model.predict(points[-1:])
    assert (residuals[-1], deviations[-1]) == pytest.approx((wavy(points)[-1] - mean[0], error[0]), rel=1e-4)


@pytest.mark.parametrize("scale", [2.0**-900, 2.0**900])
def test_units_change_nothing(scale):
    points = sample(12)
    plain, scaled = (regression.fit(points, wavy(points) * unit).predict(sample(5, seed=1)) for unit in (1, scale))
    assert np.array_equal(np.array(plain) * scale, scaled)


def test_repeated_points_and_constant_values_fit_but_nan_does_not():
    points = np.full((6, 2), 0.5)
    assert regression.fit(points, np.full(6, 2.0)).mean(sample(3)) == pytest.approx(2)
    assert regression.fit(points, np.arange(6.0), noisy=True).mean(points[:1]) == pytest.approx(2.5)
    with pytest.raises(regression.Unfit):
        regression.fit(points, np.full(6, np.nan))


def test_representatives_keep_the_first_and_then_spread():
    points = np.array([[0.0], [0.01], [0.02], [0.4], [0.51], [1.0]])
    assert regression.representatives(points, 4, np.array([0, 1])).tolist() == [0, 1, 4, 5]


def test_taming_keeps_order_and_leaves_usual_values_alone():
    values = np.array([-1e308, 0.9, 1.0, 1.05, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1e50, 1e308])
    pulled = tamed(values, values, 100)
    assert np.array_equal(pulled[1:-2], values[1:-2])
    assert np.all(np.diff(pulled) > 0) and np.abs(pulled).max() < 1e3


@pytest.mark.parametrize("side", [1, -1])
def test_the_likeliest_warp_undoes_an_exponential(side):
    points = sample(30)
    model = regression.fit(points, wavy(points))
    values = 7 + side * np.exp(2 * side * wavy(points))
    warp = likeliest(values, model.misfits, np.zeros(0))
    assert (warp.side, warp.pole) == pytest.approx((side, 7), abs=0.02)
    assert warp.undo(warp(values)) == pytest.approx(values)
    assert likeliest(wavy(points), model.misfits, np.zeros(0)) == Warp()


def test_a_classifier_finds_a_sharp_edge_and_overrules_a_doubtful_sign():
    points, elsewhere = sample(40) - 0.5, sample(300, seed=1) - 0.5
    points = np.vstack([points, [[0.1, 0.099], [0.1, 0.101], [-0.3, -0.3]]])
    signs, doubts = np.sign(points.sum(axis=1) - 0.2), np.zeros(len(points))
    signs[-1], doubts[-1] = 1, 1
    model = classify(points, signs, doubts, np.zeros(2, dtype=bool))
    assert np.mean(np.sign(model.mean(elsewhere)) == np.sign(elsewhere.sum(axis=1) - 0.2)) > 0.93
    assert model.mean(points[-1:]) < 0
