from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.problem.space.parameters import Parameter
from tests.support.studies import definition

SIZES = st.floats(1e-200, 1e200) | st.sampled_from([0.1, 0.3, 1, 7, 1e-6])


def space_of(**parameter):
    return Space({"x": Parameter.read(parameter)})


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(SIZES, st.floats(1e-12, 1e6), st.sampled_from([None, 3, 7.5, 1000]), st.booleans(), st.floats(-0.5, 1.5))
def test_any_point_gives_a_valid_setting_that_maps_back_to_itself(low, ratio, steps, log, position):
    high = low * (1 + ratio)
    step = steps and float(f"{max((high - low) / steps, high * 1e-14):.2g}")
    space = space_of(min=low, max=high, step=step, scale="log" if log else "linear")
    setting = space.setting(np.full(space.dimension, position))
    assert space.parameters["x"].why_not(setting["x"]) is None
    assert space.key(space.setting(space.point(setting))) == space.key(setting)


def test_steps_are_exact_decimals_and_stop_short_of_an_uneven_maximum():
    space = space_of(min=-0.2, max=0.75, step=0.1)
    values = [space.setting([u])["x"] for u in space.axes[0].level_positions()]
    assert [Decimal(repr(value)) for value in values] == [Decimal(i) / 10 for i in range(-2, 8)]


def test_a_log_scale_has_its_geometric_mean_in_the_middle():
    assert space_of(min=0.0001, max=1, scale="log").setting([0.5]) == {"x": 0.01}


def test_points_that_differ_only_by_rounding_are_one():
    space = space_of(min=0, max=1)
    assert space.key({"x": 0.1 + 0.2}) == space.key({"x": 0.3}) != space.key({"x": 0.3 + 1e-10})


def test_true_is_not_the_choice_one():
    space = space_of(choices=[1, True, "1"])
    assert len({space.key({"x": choice}) for choice in (1, 1.0, True, "1")}) == 3


@pytest.mark.parametrize(
    ("step", "constraints"),
    [
        (None, ["x0 + x1 + x2 + x3 + x4 + x5 <= 3"]),
        (None, [{"expression": "x0*x1*x2 + x3 == 30", "tolerance": 1e-6}]),
        (0.01, ["(x0-7)^2 + (x1-7)^2 + (x2-7)^2 + (x3-7)^2 <= 0.01"]),
        (1, [{"expression": "x0 + x1 + x2 + x3 + x4 + x5 == 51", "tolerance": 0}]),
    ],
)
def test_a_tiny_share_of_the_box_is_found_and_sampled(step, constraints):
    parameters = {f"x{i}": {"min": 0, "max": 10, "step": step} for i in range(6)}
    problem = Problem(Definition.read(definition(parameters=parameters, constraints=constraints)))
    settings = [problem.space.setting(point) for point in problem.region.sample(40, np.random.default_rng(0))]
    assert len({problem.space.key(setting) for setting in settings if not problem.why_forbidden(setting)}) >= 20
