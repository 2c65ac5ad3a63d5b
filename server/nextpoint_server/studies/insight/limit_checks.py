"""Each measured constraint at one setting: its value there, and the chance that it truly holds."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from nextpoint_server.data.table import propagate
from nextpoint_server.models.predictions.feasibility import chance_feasible
from nextpoint_server.problem.expressions.expression import Expression, read_comparisons
from nextpoint_server.problem.expressions.operations import MARGIN
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import columns
from nextpoint_server.studies.core.views import Estimate, LimitCheck


@np.errstate(all="ignore")
def limit_checks(
    problem: Problem, setting: Setting, outputs: Mapping[str, Estimate], pass_fail: Collection[str] = ()
) -> list[LimitCheck]:
    """Of the constraints for which `outputs` has every value."""
    values: dict[str, Any] = columns(problem.space.parameters, [setting]) if problem.measured else {}
    values |= {name: np.array([estimate.mean]) for name, estimate in outputs.items()}
    checks = []
    for text in dict.fromkeys(limit.text for limit in problem.measured):
        limits = [limit for limit in problem.measured if limit.text == text]
        used = [name for name in problem.needed if any(name in limit.residual.names for limit in limits)]
        if not outputs.keys() >= set(used):
            continue
        errors = {name: error for name in used if (error := outputs[name].error) is not None}
        excess, worst = max((float(it.excess(it.residual(values))[0]), i) for i, it in enumerate(limits))
        quantity, bounds = bounded(problem, text) or (limits[worst].residual, None)
        mean = -excess if bounds is None else float(quantity(values)[0])
        [error] = propagate(quantity, values, {name: np.array([error]) for name, error in errors.items()})
        chance = None
        if len(errors) == len(used):
            known = {name: (outputs[name].mean, error) for name, error in errors.items()}
            chance = chance_feasible(limits, setting, known, pass_fail) if any(errors.values()) else float(excess <= 0)
        value = Estimate(mean=mean, error=error if chance is not None and math.isfinite(error) else None)
        name, shown = None if bounds is None else quantity.bare_name, value if math.isfinite(mean) else None
        checks.append(LimitCheck(constraint=text, output=name, value=shown, is_margin=bounds is None, chance=chance))
    return checks


def bounded(problem: Problem, text: str) -> tuple[Expression, list[float]] | None:
    """The one quantity that a constraint holds against plain numbers, and those, if it has this usual form."""
    sides = dict.fromkeys(
        problem.lists.bind(side) for left, _, right in read_comparisons(text, lists=True) for side in (left, right)
    )
    varying = [side for side in sides if side.names]
    if any(MARGIN in side.operations for side in varying):
        return None
    return (varying[0], [float(side({})) for side in sides if not side.names]) if len(varying) == 1 else None
