"""Describes the way from a setting to a row of the model's inputs."""

from __future__ import annotations

import math

import numpy as np

from nextpoint_server.data.inputs import InputSpace
from nextpoint_server.portable.formulas import Compiler
from nextpoint_server.portable.records import Input, Presence
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.axes import Continuous
from nextpoint_server.problem.space.parameters import Parameter, identity


def describe_inputs(problem: Problem, space: InputSpace) -> tuple[list[Input], list[Presence]]:
    """The parameters and then the conditions; and the tests of those that do not always exist."""
    ranges = {name: Parameter.read({"min": it.min, "max": it.max}) for name, it in problem.conditions.items()}
    declared, compiler = {**problem.space.parameters, **ranges}, Compiler()
    names, tests = list(declared), problem.space.presence.tests
    return (
        [_input(problem, space, name, item, compiler) for name, item in declared.items()],
        [Presence(names.index(name), compiler.steps(test, names)) for name, test in tests.items()],
    )


def _input(problem: Problem, space: InputSpace, name: str, item: Parameter, compiler: Compiler) -> Input:
    cube, choices = problem.space, tuple(item.choices or ())
    pin = problem.conditions[name].reference if name in problem.conditions else cube.pinned.get(name)
    positions = [0.0 if identity(choice) == identity(pin) else math.nan for choice in choices]
    column, is_log, start, extent, absent = -1, False, math.nan, math.nan, 0.0
    if name in cube.index:
        axis = cube.axes[column := cube.index[name]]
        positions, absent = axis.positions(choices).tolist(), axis.absent
        if isinstance(axis, Continuous):
            is_log, scale = axis.log, math.log if axis.log else float
            start, extent = scale(axis.low), scale(axis.high) - scale(axis.low)
    for i, given in enumerate(space.given, cube.dimension):
        if given.name == name:
            column = i
            if given.others is None:
                is_log, scale = given.log, math.log if given.log else float
                start, extent = scale(float(given.reference)), given.extent
    low, high = item.ends if item.takes_any_number else (math.nan, math.nan)
    return Input(
        name=name,
        choices=choices,
        numbers=np.array([compiler.number(choice) for choice in choices]),
        positions=np.array(positions),
        takes_any_number=item.takes_any_number,
        low=low,
        high=high,
        fallback=math.nan if pin is None else float([*map(identity, choices)].index(identity(pin)) if choices else pin),
        column=column,
        is_log=is_log,
        start=start,
        extent=extent,
        absent=absent,
    )
