import numpy as np
import pytest

from nextpoint_server.problem.space.neighbours import core_pattern
from tests.solvers.searching import best_of, biquadratic, bowl, box, path_of, searched

each_search = pytest.mark.parametrize("solver", ["hooke-jeeves", "one-at-a-time", "pattern-search"])


def towards_the_right(p):
    return (p["x0"] - 9) ** 2 + (p["x1"] - 2.9) ** 2


def test_hooke_jeeves_makes_the_moves_of_figure_2_5():
    study = searched({"name": "hooke-jeeves", "step": 0.1}, box(start=[1, 1])).run(towards_the_right, trials=7)
    p1, p2, p3, p5, p6, p7 = [1, 1], [2, 1], [2, 2], [4, 3], [4, 4], [4, 2]
    # P4 = (3, 3) is not measured. P5 becomes the base, so the next pattern move ends at (6, 4).
    np.testing.assert_allclose(path_of(study), [p1, p2, p3, p5, p6, p7, [7, 4]])
    assert study.describe()["base"]["parameters"] == {"x0": 4, "x1": 3}


def test_hooke_jeeves_can_measure_the_end_of_the_pattern_move():
    solver = {"name": "hooke-jeeves", "step": 0.1, "measure_pattern_point": True}
    study = searched(solver, box(start=[1, 1])).run(towards_the_right, trials=4)
    assert (path_of(study)[3].tolist(), study.whys[3]) == ([3, 3], "pattern move")


def test_one_at_a_time_keeps_to_a_parameter_while_it_gains_and_then_shrinks():
    study = searched({"name": "one-at-a-time", "step": 0.1}, box(start=[4, 4])).run(biquadratic, trials=10)
    expected = [[4, 4], [5, 4], [3, 4], [2, 4], [1, 4], [2, 5], [2, 6], [3, 5], [1, 5], [2.5, 5]]
    np.testing.assert_allclose(path_of(study), expected)
    assert study.whys[1:3] == ["raise x0", "lower x0"]


def test_the_core_pattern_is_the_neighbours_along_the_axes():
    assert core_pattern(np.array([2.0, 0.0]), np.array([1.0, 3.0])).tolist() == [[3, 0], [1, 0], [2, 3], [2, -3]]


def test_pattern_search_polls_together_and_halves_the_grid_only_after_a_whole_poll():
    study = searched("pattern-search", box(high=8))
    for expected in (
        [[4, 4], [6, 4], [2, 4], [4, 6], [4, 2]],
        [[0, 4], [2, 6], [2, 2]],
        [[3, 4], [1, 4], [2, 5], [2, 3]],
    ):
        trials = study.ask(10)
        assert [list(trial.parameters.values()) for trial in trials] == expected
        for trial in trials:
            study.tell(trial, biquadratic(trial.parameters))
    assert study.describe()["steps"] == {"x0": 1, "x1": 1}


def test_an_opportunistic_poll_takes_the_first_gain():
    study = searched({"name": "pattern-search", "opportunistic": True}, box(high=8)).run(biquadratic, trials=4)
    assert path_of(study).tolist() == [[4, 4], [6, 4], [2, 4], [0, 4]]


@each_search
def test_without_a_budget_it_converges_on_the_biquadratic(solver):
    study = searched(solver, box(start=[8.3, 3.1])).run(biquadratic, trials=300)
    assert study.stop == "converged" and best_of(study) == pytest.approx(3)


@each_search
def test_a_step_is_never_lost_to_rounding(solver):
    parameters = {
        "n": {"min": 1, "max": 1000, "step": 1, "scale": "log", "start": 1},
        "m": {"min": 0, "max": 3, "step": 1},
    }
    study = searched({"name": solver, "step": 0.01}, parameters).run(lambda p: abs(p["n"] - 4) + p["m"])
    assert study.best().parameters == {"n": 4, "m": 0}


@each_search
def test_it_slides_along_a_known_constraint_that_no_axis_follows(solver):
    study = searched(solver, box(start=[8, 1]), constraints=["x0 + x1 >= 6"]).run(bowl, trials=50)
    assert best_of(study) < 0.99
