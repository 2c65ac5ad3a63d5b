"""The evidence as responses, ranked."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.families import Formula
from nextpoint_server.data.outliers import absurdly_high
from nextpoint_server.data.response import Response, is_pass_fail, pass_fail, response, spread_out
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.expressions import Expression
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.quantiles import quantile

_MOST_LIMITS = 8
_FAR = 1e3
_MISFITS = 3.0
_FINEST = 1e-6


class Readings:
    """Rows are results, as in the evidence. `objective` is the one in this column."""

    def __init__(self, task: Task, dataset: Dataset, noisy: bool, column: int = 0) -> None:
        self.task, self.dataset, self.noisy, self._column = task, dataset, noisy, column
        self.points, self.inputs, self.distances = dataset.points, dataset.inputs, dataset.input_space.distances
        self.spread = spread_out(self.inputs)
        self.objective = self._objective()
        self.limits = self._limits()
        self.violation = sum((np.maximum(limit.excess, 0) for limit in self.limits), np.zeros(len(dataset)))
        self.order = np.lexsort((self.objective.values, self.violation, ~dataset.feasible, ~dataset.valid))
        """Best first: feasible results by value, then the others by violation."""

    def __len__(self) -> int:
        return len(self.points)

    @functools.cached_property
    def stake(self) -> float:
        """How far the best value is below what a lucky guess finds: the yardstick for a gain."""
        values = self.objective.values
        gaps = np.abs(values[self.spread] - values[self.order[0]])
        stake = quantile(gaps[gaps > 0], 0.25) if gaps.any() else 1.0
        if self.formula is None:
            return stake
        # A calibration's parameters are settled only once gains are small beside the misfit that is left.
        perfect = self.task.problem.objectives[self._column].sign * self.formula.perfect / self.objective.unit
        left = values[self.order[0]] - perfect
        return float(np.clip(_MISFITS * left, _FINEST * stake, stake)) if left >= 0 else stake

    @functools.cached_property
    def tried(self) -> Array:
        """The points, with today's pins and choices, of the results and of the trials that gave none.

        At a new pin there are none, and one far outside the cube stands in, so that every point has a nearest.
        """
        dataset = self.dataset
        points = np.vstack([self.points[dataset.at_reference], dataset.failed, dataset.dropouts])
        return points if len(points) else np.full((1, points.shape[1]), _FAR)

    @functools.cached_property
    def formula(self) -> Formula | None:
        """If the objective is to be modelled through its terms."""
        problem = self.task.problem
        found = Formula(problem, problem.objectives[self._column].expression)
        return found if found.is_worthwhile else None

    def output(self, name: str) -> Response:
        dataset, ends = self.dataset, self.task.problem.quantities[name].ends
        errors = dataset.output_errors[name]
        return response(f"output {name}", dataset.outputs[name], errors, self.noisy, self.spread, ends=ends)

    def _objective(self) -> Response:
        if not self.task.problem.objectives:
            return Response("no objective", np.zeros(len(self)), np.zeros(len(self)), False, 1.0)
        dataset, objective = self.dataset, self.task.problem.objectives[self._column]
        values, errors = dataset.objectives[:, self._column], dataset.objective_errors[:, self._column]
        ends = self._ends(objective.expression, values)
        found = response("objective", values, errors, self.noisy, self.spread, ends=ends)
        # A search must not expect gains beyond the best that can be read.
        return dataclasses.replace(found, floor=-np.inf)

    def _limit(self, index: int) -> Response:
        limit, dataset = self.task.problem.measured[index], self.dataset
        values, errors = dataset.residuals[:, index], dataset.residual_errors[:, index]
        name, outputs = f"limit {index}", limit.residual.names & dataset.outputs.keys()
        if outputs == limit.residual.names and all(is_pass_fail(dataset.outputs[output]) for output in outputs):
            return pass_fail(name, dataset.excess[:, index] > 0)
        limits = -limit.tolerance if limit.equality else -np.inf, limit.tolerance
        return response(name, values, errors, self.noisy, self.spread, limits, self._ends(limit.residual, values))

    def _ends(self, expression: Expression, values: Array) -> tuple[float, float]:
        """Of these values of an expression, the extremes that come from readings at an output's declared end."""
        outputs, at_end = self.task.problem.quantities, np.zeros(len(values), dtype=bool)
        if len(expression.names) == 1 and (name := min(expression.names)) in outputs:
            at_end = np.isin(self.dataset.outputs[name], outputs[name].ends)
        low, high = values.argmin(), values.argmax()
        varies = values[low] < values[high]
        return values[low] if varies and at_end[low] else -np.inf, values[high] if varies and at_end[high] else np.inf

    def _limits(self) -> list[Response]:
        """Beyond a few, the constraints that bind least are modelled together, as the worst of them."""
        limits = [self._limit(index) for index in range(len(self.task.problem.measured))]
        if len(limits) <= _MOST_LIMITS:
            return limits
        excess = np.column_stack([limit.excess for limit in limits])
        leaders = np.lexsort((self.objective.values, np.maximum(excess, 0).sum(axis=1)))[:3]
        order = np.argsort(-excess[leaders].max(axis=0), kind="stable")
        rest = excess[:, order[_MOST_LIMITS - 1 :]].max(axis=1)
        lumped = Response("other limits", rest, np.full(len(rest), np.nan), self.noisy, 1.0, high=0.0)
        return [*(limits[j] for j in order[: _MOST_LIMITS - 1]), lumped]


def without_outliers(dataset: Dataset) -> Dataset:
    """With results that are absurdly bad in some objective counted as dropouts."""
    if not len(dataset):
        return dataset
    apart = spread_out(dataset.inputs)
    wild = np.any([absurdly_high(values, values[apart]) for values in dataset.objectives.T], axis=0)
    return dataset.dropping(wild) if wild.any() else dataset
