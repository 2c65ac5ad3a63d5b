"""What a study is after, as responses: its objectives and its measured limits."""

from __future__ import annotations

import dataclasses

import numpy as np

from nextpoint_server.data.outliers import discounted
from nextpoint_server.data.response import Response, is_pass_fail
from nextpoint_server.data.table import Table
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions import operations as ops
from nextpoint_server.problem.expressions.expression import Expression, Step

LUMPED = "others"
"""The label of the limit that stands for those beyond the first few."""
ROOM_ABOVE = 1.0
"""On a front, a warp reaches this many ranges above the values, for a hypervolume's reference point."""
_ROOM_BELOW = 0.2
_MOST_LIMITS = 8


def objective_response(results: Table, index: int, noisy: bool) -> Response:
    objective = results.problem.objectives[index]
    found = results.response("objective", str(index), objective.expression, noisy, sign=objective.sign)
    if len(results.problem.objectives) > 1 and len(found):
        readings, errors = discounted(found.readings, found.reading_errors)
        found = dataclasses.replace(found, readings=readings, reading_errors=errors, room=(_ROOM_BELOW, ROOM_ABOVE))
    return _with_ends(results, found)


def limit_responses(results: Table, noisy: bool, costs: Array) -> list[Response]:
    """Beyond a few, those that bind least at the results of least cost are modelled together, as the worst of them."""
    limits = [_limit(results, index, noisy) for index in range(len(results.problem.measured))]
    if len(limits) <= _MOST_LIMITS or not len(results):
        return limits
    excess = np.column_stack([limit.excess for limit in limits])
    leaders = np.lexsort((costs, np.maximum(excess, 0).sum(axis=1)))[:3]
    order = np.argsort(-excess[leaders].max(axis=0), kind="stable")
    rest = order[_MOST_LIMITS - 1 :]
    worst = Expression((*(step for j in rest for step in _excess(limits[j])), (ops.FUNCTIONS["max"], len(rest))))
    fields = {"readings": excess[:, rest].max(axis=1), "reading_errors": np.full(len(results), np.nan)}
    lumped = results.response("limit", LUMPED, worst, noisy, limits=(-np.inf, 0.0), **fields)
    return [*(limits[j] for j in order[: _MOST_LIMITS - 1]), lumped]


def _limit(results: Table, index: int, noisy: bool) -> Response:
    limit = results.problem.measured[index]
    binary = all(name in results.errors and is_pass_fail(results.values[name]) for name in limit.residual.names)
    limits = -limit.tolerance if limit.equality else -np.inf, limit.tolerance
    found = results.response("limit", str(index), limit.residual, noisy, limits=limits, binary=binary)
    return _with_ends(results, found)


def _excess(limit: Response) -> list[Step]:
    size: list[Step] = [(ops.FUNCTIONS["abs"], 1)] * bool(np.isfinite(limit.limits[0]))
    return [*limit.expression.steps, *size, float(limit.limits[1]), (ops.SUBTRACT, 2), limit.unit, (ops.DIVIDE, 2)]


def _with_ends(results: Table, response: Response) -> Response:
    """Those of its extremes that come from readings at an output's declared end."""
    outputs, names, values = results.problem.quantities, response.expression.names, response.readings
    if len(names) != 1 or (name := min(names)) not in outputs or not (len(values) and response.varies):
        return response
    at_end, low, high = np.isin(results.values[name], outputs[name].ends), values.argmin(), values.argmax()
    ends = values[low] if at_end[low] else -np.inf, values[high] if at_end[high] else np.inf
    return dataclasses.replace(response, ends=ends)
