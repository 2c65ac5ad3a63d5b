"""Co-kriging against Kennedy and O'Hagan's formula, written out."""

import dataclasses

import numpy as np
import pytest

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.data.response import plain_response
from nextpoint_server.models.cokriging import cokrige, fit_discrepancy
from tests.support import dense

SQUARE = {"x": {"min": 0, "max": 1}, "y": {"min": 0, "max": 1}}
POINTS, ELSEWHERE = np.random.default_rng(0).random((2, 7, 2))


def rough(points):
    return np.sin(7 * points[..., 0]) * np.cos(5 * points[..., 1])


@pytest.fixture(scope="module")
def source():
    earlier = OfflineStudy(parameters=SQUARE, solver="random")
    study = OfflineStudy([earlier.run(lambda p: rough(np.array([p["x"], p["y"]])), 40)], parameters=SQUARE)
    return cokrige(study.dataset.sources, study.dataset.objective, {})[0].below


def linked(source, truth, pending=POINTS[:0]):
    response = plain_response("f", source.source.space, POINTS, truth(POINTS), False)
    return fit_discrepancy(source, dataclasses.replace(response, reading_errors=np.full(7, 0.01))).fantasize(pending)


@pytest.mark.parametrize("pending", [POINTS[:0], ELSEWHERE[:2] + 0.01])
def test_the_posterior_is_that_of_the_joint_prior(source, pending):
    def truth(points):
        return 3 + 1.1 * rough(points + 0.01) + 0.1 * points[:, 0]

    link, both = linked(source, truth, pending), np.vstack([POINTS, pending, ELSEWHERE])
    below, guess, known = source.posterior(both), link.hypothesis, 7 + len(pending)
    sizes = guess.size * (1 + 0.5 * np.abs(below.mean))
    prior = (
        guess.slope**2 * (source.between(below, below) + 0.25**2 * np.outer(below.mean, below.mean))
        + (guess.slope * guess.shift) ** 2 * below.slopes @ below.slopes.T
        + np.outer(sizes, sizes) * dense.matern(both, both, source.length_scales)
        + 30**2
    )
    expected, noise = link.offset + guess.slope * below.mean, [(0.01 / link.unit) ** 2] * 7 + [0] * len(pending)
    mean, _ = dense.conditioned(prior, np.diag(noise[:7]), truth(POINTS) / link.unit - link.origin - expected[:7])
    _, covariance = dense.conditioned(prior, np.diag(noise), np.zeros(known))
    view = link.posterior(ELSEWHERE)
    assert view.mean == pytest.approx(expected[known:] + mean[-7:], abs=1e-4)
    assert view.variances == pytest.approx(covariance.diagonal(), abs=1e-6)
    assert link.covariance(ELSEWHERE, ELSEWHERE) == pytest.approx(covariance, abs=1e-6)
    assert np.median(np.abs(link.unit * link.mean(ELSEWHERE) - truth(ELSEWHERE))) < 0.1


def test_a_sources_slopes_are_those_of_its_mean(source):
    rises = [
        source.posterior(ELSEWHERE + step).mean - source.posterior(ELSEWHERE - step).mean for step in 1e-4 * np.eye(2)
    ]
    assert source.posterior(ELSEWHERE).slopes == pytest.approx(np.transpose(rises) / 2e-4, rel=1e-2, abs=1e-2)


def test_only_a_source_that_foretells_the_results_is_trusted(source):
    assert linked(source, lambda points: 2 + rough(points)).trust > 0.95
    assert linked(source, lambda points: rough(1 - points[:, ::-1])).trust < 0.2


def test_the_evidence_for_a_source_does_not_depend_on_the_unit():
    def evidence(unit):
        fields = {"parameters": {"x": {"min": 0, "max": 1}}, "solver": "random", "noisy": False}
        earlier = OfflineStudy(**fields).run(lambda it: unit * (it["x"] - 0.3) ** 2, 8)
        study = OfflineStudy([earlier], **fields | {"solver": "maps"}).run(lambda it: unit * (it["x"] - 0.4) ** 2, 4)
        return cokrige(study.dataset.sources, study.dataset.objective, {})[0].merit

    assert evidence(1.0) == evidence(2.0**-60)
