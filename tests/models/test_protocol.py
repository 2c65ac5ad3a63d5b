"""Every wrapper keeps the protocol of models, and works under every acquisition function."""

import dataclasses
import itertools

import numpy as np
import pytest

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.acquisition.batch import in_turn
from nextpoint_server.acquisition.confidence_bound import ConfidenceBound
from nextpoint_server.acquisition.domain import Domain
from nextpoint_server.acquisition.hypervolume import ExpectedHypervolumeImprovement, Undominated
from nextpoint_server.acquisition.improvement import ExpectedImprovement, MonteCarloImprovement
from nextpoint_server.acquisition.knowledge_gradient import KnowledgeGradient
from nextpoint_server.acquisition.optimize import Effort, Search
from nextpoint_server.acquisition.variance_reduction import IntegratedVarianceReduction
from nextpoint_server.data.variation import Variation
from nextpoint_server.models.covariates import Conditioned
from nextpoint_server.models.global_model import GlobalModel
from nextpoint_server.models.linked_model import LinkedModels
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.models.robust import Expectation
from tests.models.support import SQUARE

POINTS = np.random.default_rng(5).random((6, 2))
GRID = np.array([*itertools.product(np.linspace(0, 1, 25), repeat=2)])
TIMES = np.linspace(0, 1, 12)


def experiment(p):
    x, y = p["x"], p["y"]
    curve = np.sin(5 * x * TIMES + 1) + np.cos(6 * y) * TIMES
    return {"f": np.sin(7 * x) * np.cos(5 * y), "g": np.cos(9 * x * y), "ok": x + y < 1, "wave": curve.tolist()}


def sampled(minimize, **more):
    outputs = {"f": {}, "g": {}, "ok": {}, "wave": {"length": len(TIMES)}}
    study = OfflineStudy(parameters=SQUARE, outputs=outputs, minimize=minimize, noisy=False, **more)
    for x, y in np.random.default_rng(0).random((14, 2)).tolist():
        study.add({"x": x, "y": y}, experiment({"x": x, "y": y}))
    return study


def searched(minimize):
    return GlobalModel(sampled(minimize).dataset).objective


def linked(minimize):
    earlier = sampled(minimize).run(experiment, 10)
    return LinkedModels(sampled(minimize, learn_from=[earlier]).dataset, {}).objectives[0]


def predicted(minimize, factor=1.0):
    study = sampled(minimize)
    return StudyModel(study.dataset).of(study.problem.objectives[0].expression, factor)


def varied(minimize):
    dataset = sampled(minimize).dataset
    return Expectation(GlobalModel(dataset).objective, Variation(dataset.results.space, {"x": 0.02, "y": "3%"}))


WRAPPERS = {
    "process": lambda: searched("f"),
    "formula": lambda: searched("f + 2*g + x"),
    "residuals": lambda: searched("sum(wave^2)"),
    "formula of residuals and an output": lambda: searched("sum(wave^2) + 3*f"),
    "formula of a verdict": lambda: searched("f - 2*ok"),
    "co-kriging": lambda: linked("f"),
    "formula of co-kriging": lambda: linked("f + 2*g"),
    "conditioned formula": lambda: Conditioned(searched("f + 2*g"), lambda points: 1 - points),
    "mean over a variation": lambda: varied("f"),
    "mean of a formula over a variation": lambda: varied("f + 2*g"),
    "predictions": lambda: predicted("f + 2*g"),
    "predictions in another unit": lambda: predicted("f + 2*g", -0.01),
}


@pytest.fixture(scope="module", params=WRAPPERS)
def model(request):
    with np.errstate(all="ignore"):
        yield WRAPPERS[request.param]()


def test_its_draws_scatter_as_it_predicts(model):
    (mean, error), draws = model.predict(POINTS), model.sample(POINTS, 2000, np.random.default_rng(0))
    assert draws.shape == (2000, 6) and np.all(error > 0)
    assert np.all(np.abs(np.median(draws, axis=0) - mean) <= error)
    # A formula's error is of first order, and its draws are not.
    assert 0.6 < np.median(np.ptp(np.quantile(draws, [0.16, 0.84], axis=0), axis=0) / 2 / error) < 1.6
    assert np.median(np.sqrt(model.covariance(POINTS, POINTS).diagonal()) / error) == pytest.approx(1, abs=0.35)


def test_its_gradients_are_those_of_its_predictions(model):
    values, gradients = model.gradient(POINTS[0], np.full(2, 1e-5))
    rises = np.subtract(*(model.predict(POINTS[0] + side * 1e-4 * np.eye(2)) for side in (1, -1)))
    assert values == pytest.approx(np.ravel(model.predict(POINTS[:1])))
    assert gradients == pytest.approx(rises / 2e-4, rel=0.02, abs=0.01 * np.abs(gradients).max())


def test_a_fantasy_takes_away_doubt_and_leaves_the_mean(model):
    (mean, error), (later, less) = model.predict(POINTS), model.fantasize(POINTS).predict(POINTS)
    assert np.median(np.abs(later - mean) / error) < 0.3 and np.median(less / error) < 0.7


def acquisitions(model):
    middle, values = np.median(model.mean(GRID)), np.sort(model.values(GRID))[[300, 500], None]
    yield ConfidenceBound([model], 1.0), 1
    yield ExpectedImprovement([model], middle), 1
    yield ExpectedHypervolumeImprovement([model], Undominated(values[:1], values[1])), 1
    yield MonteCarloImprovement([model], middle), 0
    yield IntegratedVarianceReduction([model], GRID[::13], np.ones((1, 49)), np.full(1, 1e-6)), 0


def test_the_optimizer_beats_a_grid_under_every_acquisition_function(model):
    domain = Domain(sampled("f").dataset.task)
    for acquisition, descents in acquisitions(model):
        search = Search(acquisition, domain, POINTS, Effort(200, rounds=(0.3,), descents=descents))
        found = search.maximize(np.random.default_rng(0))
        assert np.all(np.diff(np.nan_to_num(found.values, neginf=-1e300)) <= 0)
        assert found.values[0] >= np.quantile(np.nan_to_num(acquisition(GRID)), 0.98), acquisition


def test_a_batch_is_what_fantasies_of_the_model_itself_would_choose():
    study = sampled("f")
    model, domain = GlobalModel(study.dataset).objective, Domain(study.dataset.task, taken=study.dataset.tried)
    search = Search(ExpectedImprovement([model], model.gp.values.min()), domain, POINTS)
    listed = GRID[::2]
    batch = np.array([*itertools.islice(in_turn(search, search.rank(listed)), 4)])
    for count in range(4):
        assert search.fantasize(batch[:count]).rank(listed).points[0] == pytest.approx(batch[count])
    plain = dataclasses.replace(search, domain=Domain(study.dataset.task))
    assert not np.allclose(plain.rank(listed).points[:4], batch)


def test_the_knowledge_gradient_is_what_a_simulated_reading_does_for_the_least_mean():
    study, rng = OfflineStudy(parameters=SQUARE, noisy=True), np.random.default_rng(0)
    for x, y in rng.random((20, 2)).tolist():
        study.add({"x": x, "y": y}, (x - 0.5) ** 2 + (y - 0.5) ** 2 + 0.1 * rng.normal())
    model, known = GlobalModel(study.dataset).near_normal, study.dataset.points
    known = known[np.argsort(model.mean(known))]
    # Of two settings the value is exact, and of more a lower bound.
    for results, least_share in ((known[:1], 0.97), (known[:8], 0.4)):
        for point in np.array([[0.5, 0.5], [0.4, 0.6], known[1]]):
            both = np.vstack([results, point])
            moves = model.covariance(both, point[None])[:, 0]
            after = model.mean(both) + rng.normal(size=(400_000, 1)) * moves / np.sqrt(moves[-1] + model.noise**2)
            gain = np.mean(after[:, 0] - after.min(axis=1))
            assert least_share < np.exp(KnowledgeGradient([model], results)(point[None])[0]) / gain < 1.03
