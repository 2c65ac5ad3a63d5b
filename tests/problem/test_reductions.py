"""Expressions over curves and data."""

import math

import pytest

from nextpoint_server.problem.curves import from_bytes, set_apart
from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.errors import Invalid
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import assess

DATA = {"t": [0, 1, 2, 3], "measured": [1, 2, None, 2]}


def problem(**fields):
    outputs = {"c": {"length": 4}, "mean": {}}
    study = {"name": "s", "parameters": {"x": {"min": 0, "max": 9}}, "outputs": outputs, "data": DATA}
    return Problem(Definition.read(study | fields))


def assessed(text, curve):
    contents = {}
    outputs = set_apart({"c": curve, "mean": 10.0}, contents)
    return assess(problem(minimize=text), {"x": 2}, outputs, lambda digest: from_bytes(contents[digest]))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sum(c) + mean(c) + min(c) + max(c)", 12 + 3 + 1 + 5),
        ("rms(c - measured)", math.sqrt(10 / 3)),
        ("sum((c - measured)^2)", 10),
        ("c[0] + c[-1] + sum(c[1:3]) + sum((x*c)[2:][:1])", 1 + 5 + 6 + 6),
        ("sum(max(c - 3, 0))", 2),
        ("sum(if(t >= 2, c, 0))", 8),
        ("rms(c - mean(c))", math.sqrt(2)),
        ("mean(c + mean) + mean(x, 4) + rms(mean, mean) + sum(x, x, 1)", 13 + 3 + 10 + 5),
        ("max(x*t) / sum(measured)", 6 / 5),
    ],
)
def test_arithmetic_goes_sample_by_sample(text, expected):
    assert assessed(text, [1, 3, 3, 5]).objectives == [pytest.approx(expected)]


def test_a_lost_sample_is_left_out_but_makes_no_sum_smaller():
    assert [assessed(text, [2, None, 2, 5]).objectives for text in ("mean(c)", "sum(c)", "min(c)")] == [[3], [12], [2]]
    assert assessed("c[1]", [2, None, 2, 5]).failure == '"c[1]" lacks 1 of its 1 samples'


@pytest.mark.parametrize(("text", "curve"), [("sum(log(c))", [1, -1, 1, 1]), ("rms(c)", [1, math.inf, 1, 1])])
def test_an_undefined_term_or_a_blow_up_is_no_lost_sample(text, curve):
    assert "comes to" in assessed(text, curve).failure


def test_a_limit_on_parameters_and_data_alone_is_known_in_advance():
    limited = problem(minimize="max(c)", constraints=["max(x*t) <= 6", "max( c )<=3"])
    assert limited.why_forbidden({"x": 2}) is None and limited.why_forbidden({"x": 2.1})
    assert (limited.needed, limited.required) == (["max(c)"], ["c"])


def test_the_stored_name_of_a_reduction_stays():
    named = problem(minimize="sum( if(t>=1 and not t==2,-c[ 0:4 ]**2.50,1e-7) /(x- -1))")
    assert named.needed == ["sum(if(t >= 1 and not t == 2, -c[0:4]^2.5, 1e-07)/(x - -1))"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("c[4]", "within the 4 samples"),
        ("sum(c[2:9])", "within the 4 samples"),
        ("c[x]", "whole numbers"),
        ("sum(c[::2])", "whole numbers"),
        ("c[1][0]", "got one number"),
        ("max(x)", "two or more"),
        ("c[0] - measured[2]", "only gaps"),
        ("sum(t)", "is constant"),
    ],
)
def test_what_has_no_meaning_is_refused(text, words):
    with pytest.raises(Invalid, match=words):
        problem(minimize=text)
