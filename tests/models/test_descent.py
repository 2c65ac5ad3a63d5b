"""A descent ends within its conditions, even when it is cut short."""

import numpy as np
import pytest

from benchmarks.search.offline import OfflineStudy
from nextpoint_server.acquisition.descent import descend, restore

LOW, HIGH, BALL = np.zeros(2), np.ones(2), np.eye(2)


@pytest.fixture(scope="module")
def task():
    return OfflineStudy(parameters={name: {"min": 0, "max": 1} for name in "xy"}).solver.task


def within_circle(centre, radius):
    def goal(point):
        offset = point - centre
        return np.array([-point.sum(), offset @ offset - radius**2]), np.array([[-1.0, -1.0], 2 * offset])

    return goal


@pytest.mark.parametrize("iterations", [1, 2, 3])
def test_a_descent_that_is_cut_short_keeps_its_conditions_and_still_gains(task, iterations):
    goal, start = within_circle(0.5, 0.2), np.array([0.65, 0.4])
    cost, breach = goal(descend(task, goal, start, LOW, HIGH, iterations, BALL))[0]
    assert breach <= 1e-5 and cost < goal(start)[0][0] - 0.01


def test_restoring_goes_to_the_nearest_point_and_leaves_one_inside_alone(task):
    goal = within_circle(0.5, 0.2)
    assert restore(task, goal, np.array([0.2, 0.5]), LOW, HIGH, BALL) == pytest.approx([0.3, 0.5], abs=1e-6)
    assert restore(task, goal, np.array([0.4, 0.5]), LOW, HIGH, BALL) == pytest.approx([0.4, 0.5])


def test_restoring_leaves_a_bound_only_if_it_must(task):
    goal = within_circle(np.array([0.3, 0.5]), 0.5)
    assert restore(task, goal, np.array([0.0, 0.95]), LOW, HIGH, BALL) == pytest.approx([0, 0.9], abs=1e-6)
    assert restore(task, goal, np.zeros(2), LOW, HIGH, BALL) == pytest.approx([0.0428, 0.0713], abs=1e-3)


def test_restoring_shares_the_breach_between_conditions_that_cannot_both_hold(task):
    def goal(point):
        return np.array([0, 0.6 - point[0], point[0] - 0.4]), np.array([[0.0, 0], [-1, 0], [1, 0]])

    assert restore(task, goal, np.array([0.9, 0.3]), LOW, HIGH, BALL) == pytest.approx([0.5, 0.3], abs=1e-4)


def test_restoring_shortens_a_step_that_overshoots(task):
    def goal(point):
        # Flat far from its bottom, so that a full step lands further out on the other side.
        height = np.hypot(point[0] - 0.5, 0.001)
        return np.array([0, height**0.4 - 0.1]), np.array([[0, 0], [0.4 * height**-1.6 * (point[0] - 0.5), 0]])

    assert goal(restore(task, goal, np.array([0.7, 0.3]), LOW, HIGH, BALL))[0][1] < 0.05


def test_restoring_keeps_the_known_constraints():
    parameters = {name: {"min": 0, "max": 1} for name in "xy"}
    task = OfflineStudy(parameters=parameters, constraints=["y <= 0.35"]).solver.task
    point = restore(task, within_circle(0.5, 0.25), np.array([0.1, 0.3]), LOW, HIGH, BALL)
    assert point == pytest.approx([0.3, 0.35], abs=1e-5)


def test_a_descent_ends_on_a_step_even_if_that_lies_just_beyond_its_box():
    task = OfflineStudy(parameters={"x": {"min": 0, "max": 1, "step": 0.25}, "y": {"min": 0, "max": 1}}).solver.task

    def goal(point):
        x, y = point
        return np.array([(y - x) ** 2 - x]), np.array([[-2 * (y - x) - 1, 2 * (y - x)]])

    point = descend(task, goal, np.array([0.5, 0.5]), LOW, np.array([0.7, 1]), 20)
    assert point == pytest.approx([0.75, 0.75], abs=1e-3)
