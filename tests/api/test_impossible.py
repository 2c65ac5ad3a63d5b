"""Constraints are refused only where exact arithmetic shows that they cannot hold."""

import itertools

import numpy as np
import pytest

from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.problem import Problem
from tests.support.studies import definition, refusal


@pytest.fixture
def server(sqlite_server):
    return sqlite_server


def stepped(**ranges):
    return {name: dict(zip(("min", "max", "step"), ends, strict=True)) for name, ends in ranges.items()}


WIDE = stepped(a=(0, 100, 0.001), b=(0, 1000, 0.01), c=(0, 10**7, 100))
FAR = stepped(a=(0, 500, 5), b=(10**7, 10**7 + 1000, 100), c=(10**7, 10**7 + 100, 10))
CANCELLING = "8.64*a - b + c == 604.8"


@pytest.mark.parametrize(
    "fields",
    [
        {"parameters": WIDE, "constraints": "7.19*a - b + c == 539.63107"},
        {"parameters": FAR, "constraints": CANCELLING},
        {"parameters": FAR, "constraints": CANCELLING, "candidates": [{"a": 70, "b": 10**7, "c": 10**7}]},
    ],
    ids=["presolve", "rounding", "candidate"],
)
def test_constraints_that_a_solver_or_floats_miss_are_accepted_and_met(new_study, fields):
    study = new_study(**fields)
    assert study.tell(study.next(), 1.0)["feasible"]


def test_a_hold_that_the_presolve_rules_out_gets_its_point(new_study):
    study = new_study(
        parameters=WIDE | stepped(d=(0, 1, 1)), constraints="d*(7.19*a - b + c - 539.63107) == 0", solver="maps"
    )
    assert study.tell(study.next(hold={"d": 1}), 1.0)["feasible"]


@pytest.mark.parametrize(
    "constraints",
    [
        ["7.19*a - b + c == 539.631075"],
        ["a + b == 500.0005 - c"],
        ["1000*a - 200*b == 1", "1000*a - c/50 == 2"],
        ["a + b + c >= 5000.001", "a + b + c <= 5000"],
    ],
)
def test_what_misses_by_a_hair_is_refused(http, constraints):
    posted = definition(parameters=WIDE, constraints=constraints)
    assert "cannot hold" in refusal(http.post("/v1/studies", json=posted))["detail"]


def test_a_region_is_shown_to_be_empty_just_when_it_is():
    """The free z keeps the region from being listed."""
    parameters = stepped(**dict.fromkeys("abcd", (-2, 7, 1))) | {"z": {"min": 0, "max": 1}}
    grid, verdicts = np.array(list(itertools.product(range(-2, 8), repeat=4))), []
    for rng in map(np.random.default_rng, range(25)):
        allowed, texts = np.count_nonzero(grid, axis=1) <= 3, ["count(a, b, c, d) <= 3"]
        for sign in rng.choice(["==", "<="], 3):
            slopes, side = rng.integers(-19, 20, 4), rng.integers(-60, 60)
            allowed &= grid @ slopes == side if sign == "==" else grid @ slopes <= side
            terms = (f"{slope / 10}*{name}" for slope, name in zip(slopes, "abcd", strict=True))
            texts.append(f"{' + '.join(terms)} {sign} {side / 10}")
        verdicts.append(Problem(Definition.read(definition(parameters=parameters, constraints=texts))).region.is_empty)
        assert verdicts[-1] == (not allowed.any()), texts
    assert set(verdicts) == {True, False}
