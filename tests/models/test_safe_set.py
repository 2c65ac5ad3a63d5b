"""The safe set and the gate, against their definitions in docs/reference/real-rigs.md and against brute force."""

import dataclasses
import itertools

import numpy as np
import pytest

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.acquisition.admission import Admission
from nextpoint_server.acquisition.gate import Gate
from nextpoint_server.models.safe_set import SafeSet
from nextpoint_server.problem.task import Task
from nextpoint_server.problem.terms import Terms
from tests.support import dense

SHARE = {"min": 0, "max": 1}
GRID = np.array(list(itertools.product(np.linspace(0, 1, 81), repeat=2)))
RESULTS = np.random.default_rng(3).uniform(0.1, 0.5, (12, 2))
FAILED = np.array([0.05, 0.6])


def heat(points):
    return points[..., 0] ** 2 + points[..., 1] + 0.1 * np.sin(9 * points[..., 0])


@pytest.fixture(scope="module")
def study():
    limit = {"expression": "g <= 0.9", "safe": True}
    outputs = {"f": {}, "g": {"noise": 0.01}}
    found = OfflineStudy(
        parameters={"x": SHARE | {"max_change": 0.2}, "y": SHARE}, outputs=outputs, constraints=[limit]
    )
    for point in RESULTS:
        found.add({"x": point[0], "y": point[1]}, {"f": 0.0, "g": float(heat(point))})
    found.add({"x": FAILED[0], "y": FAILED[1]}, None)
    return found


@pytest.fixture(scope="module")
def safe(study):
    return SafeSet(study.dataset, {})


def test_a_point_is_sure_by_three_rules(safe):
    [model], size = safe._models, np.ptp(RESULTS, axis=0).max()
    centre = model.fit.points.mean(axis=0)
    about_zero = dataclasses.replace(model.fit, points=model.fit.points - centre)

    def posterior(points):
        found = [
            dense.posterior(about_zero, some / size - centre) for some in np.array_split(points, len(points) // 200 + 1)
        ]
        return np.concatenate([it[0] for it in found]), np.sqrt(np.concatenate([it[1].diagonal() for it in found]))

    mean, error = posterior(GRID)
    rises = [posterior(RESULTS + step)[0] - posterior(RESULTS - step)[0] for step in 1e-5 * np.eye(2)]
    slopes = np.linalg.norm(rises, axis=0) / 2e-5
    _, spreads, directions = np.linalg.svd(RESULTS - RESULTS.mean(axis=0))
    ellipsoid = directions.T * np.minimum(1.5 * spreads, 0.25) ** 2 @ directions + 0.01**2 * np.eye(2)
    steps = GRID[:, None] - RESULTS
    lengths = np.linalg.norm(steps, axis=2)
    is_near = np.einsum("pbi,ij,pbj->pb", steps, np.linalg.inv(ellipsoid), steps) <= 1
    is_clear = 2 * lengths < np.linalg.norm(GRID - FAILED, axis=1)[:, None]
    bound = mean + 3 * (1 + 3 / len(RESULTS)) * np.hypot(error, 0.5 * 0.01 / model.unit)
    is_inside = bound[:, None] + slopes * (0.1 + lengths) * (lengths + 0.002) <= 0
    rules = is_near, is_clear, is_inside
    sure = np.all(rules, axis=0).any(axis=1)
    assert np.array_equal(safe.holds(GRID), sure)
    assert np.mean(heat(GRID[sure]) > 0.9) < 0.005 and sure.mean() > 0.2
    for others in itertools.combinations(rules, 2):
        assert np.all(others, axis=0).any(axis=1).sum() > sure.sum()


@pytest.mark.parametrize("goal", [(1, 1), (0.9, 0.1), (0.3, 0.95), (0, 0.8)])
def test_the_gate_gives_the_allowed_point_that_is_nearest_to_the_goal(study, safe, goal):
    problem, goal = study.problem, np.array(goal, dtype=float)
    admission = Admission(problem, Terms().near(problem, {"x": 0.3}), safe)
    passage = Gate(Task(problem), admission, RESULTS).toward(goal, GRID[:0])
    allowed = GRID[safe.holds(GRID) & (np.abs(GRID[:, 0] - 0.3) <= 0.2)]
    assert admission.allows(problem.space.setting(passage.point))
    assert np.linalg.norm(passage.point - goal) <= np.linalg.norm(allowed - goal, axis=1).min() + 0.02
