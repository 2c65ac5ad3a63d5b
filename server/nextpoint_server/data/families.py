"""Finds the families of like terms in an objective: the squares in a sum, or the stresses of which the worst counts.

A model of the terms is far better than one of their total. Residuals are nearly straight where the sum of their squares
is a narrow valley, and stresses are smooth where their maximum has a kink.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from nextpoint_server.data.table import curves_of, quantities
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions import operations as ops
from nextpoint_server.problem.expressions.expression import Expression, Step
from nextpoint_server.problem.expressions.operations import Operation
from nextpoint_server.problem.expressions.reductions import Reduction, Window
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import columns

Pooling = Literal["mean", "max", "min"]
_ABS, _SQRT = ops.FUNCTIONS["abs"], ops.FUNCTIONS["sqrt"]
_LINEAR = ops.ADD, ops.SUBTRACT, ops.MULTIPLY, ops.DIVIDE, ops.NEGATE
_FEWEST_TERMS = 2
_FEW_TERMS = 2
_FEW_OUTPUTS = 12
_MOST_FAMILIES = 12
_DEEPEST = 30


@dataclass(frozen=True)
class Family:
    """Terms that are pooled into one number: as they are, or as |term|^`power`."""

    pooling: Pooling
    power: float | None
    terms: Sequence[Expression]
    """Numbers, or a single list."""
    reduction: Reduction | None = None
    """Where that list comes from."""
    is_prior: bool = False
    """A square beside a misfit, of parameters or of a single reading. Its weight is all that tells its error."""

    def pooled(self, terms: Array) -> Array:
        sized = terms if self.power is None else np.abs(terms) ** self.power
        return np.asarray(getattr(np, self.pooling)(sized, axis=-1))

    def read(self, problem: Problem, records: Sequence[Record]) -> Array:
        """A row of terms for each result, with NaN for lost samples. Those at the data's gaps are left out."""
        curves, parameters = self.names & problem.lists.curves.keys(), self.names & problem.space.parameters.keys()
        values = columns(parameters, [record.parameters for record in records])
        values |= quantities(problem, self.names - curves - parameters, records)
        return self.of(values | {name: curves_of(problem, records, name) for name in curves})

    @property
    def names(self) -> set[str]:
        """Of the parameters, the quantities and the curves that it rests on."""
        return {name for term in self.terms for name in term.names} - set(self.reduction.data if self.reduction else ())

    @np.errstate(all="ignore")
    def of(self, values: Mapping[str, Array]) -> Array:
        """The same from columns, in which a curve has a row of samples for each result."""
        if not (reduction := self.reduction):
            return np.column_stack([term(values) for term in self.terms])
        values = {name: values[name] for name in self.names}
        terms = self.terms[0]({**values, **reduction.data})
        # A sum is the quickest way to see that no sample is lost.
        if any(np.isnan(it.sum()) for it in values.values() if it.ndim > 1):
            terms = np.where(reduction.lost(values), np.nan, terms)
        return np.asarray(terms if reduction.counted.all() else terms[:, reduction.counted])


@dataclass(frozen=True)
class _Node:
    steps: tuple[Step, ...]
    operation: Operation | None = None
    operands: Sequence[_Node] = ()


class Formula:
    """An objective as an `outer` expression of its `families`, of other quantities and of parameters."""

    def __init__(self, problem: Problem, objective: Expression, with_priors: bool = False) -> None:
        self._problem, self._with_priors = problem, with_priors
        self.families: dict[str, Family] = {}
        self.outer = Expression(tuple(self._rewritten(_tree(objective), _DEEPEST)))
        self.singles = [name for name in problem.quantities if name in self.outer.names and name not in self.families]

    @property
    def is_worthwhile(self) -> bool:
        """Whether its terms call for one model of them all. A few outputs are better off with a model each."""
        families = self.families.values()
        return any(it.reduction or len(it.terms) > _FEW_TERMS for it in families) or self.has_many_singles

    @property
    def has_many_singles(self) -> bool:
        return len(self.singles) > _FEW_OUTPUTS

    @property
    def scaled_quantity(self) -> str | None:
        """The one quantity in it, if it does no more to that than scale and shift it."""
        names = [step for step in self.outer.steps if isinstance(step, str)]
        for operation, operands in self.outer.applications():
            is_divisor = operation is ops.DIVIDE and operands[1].names
            if any(it.names for it in operands) and (operation not in _LINEAR or is_divisor):
                return None
        return names[0] if len(names) == 1 and names[0] in self._problem.quantities else None

    @property
    def perfect(self) -> float:
        """Its value if every term were zero. NaN unless it is a measure of misfit and nothing else."""
        is_misfit = self.outer.names == self.families.keys() and all(it.power for it in self.families.values())
        return float(self.outer(dict.fromkeys(self.families, 0.0))) if is_misfit and self.families else np.nan

    def _rewritten(self, node: _Node, depth: int) -> list[Step]:
        if self._with_priors and (sized := self._sized(node)) and sized[1] == 2 and self._is_prior(sized[0]):
            return self._added(Family("mean", 2, [Expression(sized[0])], is_prior=True), "mean", 1) or list(node.steps)
        if not depth or not (self._with_priors or self._is_measured(node)):
            return list(node.steps)
        if node.operation is None:
            reduction = self._problem.lists.reductions.get(str(node.steps[0]))
            return (reduction and self._of_list(reduction)) or list(node.steps)
        if node.operation.name in ("+", "sum"):
            return self._of_sum(node, depth)
        name = node.operation.name
        if name in ("rms", "mean", "max", "min") and (steps := self._of_numbers(name, node.operands)):
            return steps
        return [*(step for operand in node.operands for step in self._rewritten(operand, depth - 1)), node.steps[-1]]

    def _of_list(self, reduction: Reduction) -> list[Step] | None:
        operand = _tree(reduction.operand)
        term, power = (operand.steps, 2.0) if reduction.kind == "rms" else self._sized(operand) or (operand.steps, None)
        pooling, count = _pooling(reduction.kind), int(reduction.counted.sum())
        if pooling == "mean" and power is None and reduction.length >= _FEWEST_TERMS:
            return self._of_summed_lists(reduction, count)
        if reduction.length < _FEWEST_TERMS:
            return None
        return self._added(Family(pooling, power, [Expression(term)], reduction), reduction.kind, count, reduction.text)

    def _of_summed_lists(self, reduction: Reduction, count: int) -> list[Step] | None:
        """`sum(a^2 + b^2)` is `sum(a^2) + sum(b^2)`."""
        parts = self._summands(_tree(reduction.operand), _DEEPEST)
        sized = [one for part in parts if self._is_measured(part) and (one := self._sized(part))]
        if not 1 < len(sized) == len(parts) <= _MOST_FAMILIES - len(self.families):
            return None
        steps: list[Step] = []
        for place, (term, power) in enumerate(sized, 1):
            family, name = Family("mean", power, [Expression(term)], reduction), f"part {place} of {reduction.text}"
            steps += [*(self._added(family, reduction.kind, count, name) or ()), *[(ops.ADD, 2)] * (place > 1)]
        return steps

    def _summands(self, node: _Node, depth: int) -> list[_Node]:
        """With any weight, window or test that they share applied to each."""
        if node.operation is None or not depth:
            return [node]
        if node.operation is ops.ADD:
            return [one for operand in node.operands for one in self._summands(operand, depth - 1)]
        measured = [place for place, operand in enumerate(node.operands) if self._is_measured(operand)]
        linear = {ops.MULTIPLY: ([0], [1]), ops.DIVIDE: ([0],), ops.IF: ([1],)}.get(node.operation, ())
        if measured not in linear and not isinstance(node.operation.on_floats, Window):
            return [node]
        [place] = measured or [0]
        before, after = node.operands[:place], node.operands[place + 1 :]
        return [
            _applied(node.operation, [*before, one, *after]) for one in self._summands(node.operands[place], depth - 1)
        ]

    def _is_prior(self, steps: tuple[Step, ...]) -> bool:
        names = Expression(steps).names
        varying = {*self._problem.space.names, *self._problem.definition.outputs}
        return bool(names & varying) and names.isdisjoint(self._problem.lists.reductions)

    def _of_numbers(self, kind: str, operands: Sequence[_Node]) -> list[Step] | None:
        sized = [(one.steps, 2.0) if kind == "rms" else self._sized(one) for one in operands]
        powers = {one and one[1] for one in sized}
        power = powers.pop() if len(powers) == 1 else None
        if sum(map(self._is_measured, operands)) < max(len(operands), _FEWEST_TERMS) or (kind, power) == ("mean", None):
            return None
        terms = [Expression(one[0] if one and power else node.steps) for one, node in zip(sized, operands, strict=True)]
        return self._added(Family(_pooling(kind), power, terms), kind, len(terms))

    def _of_sum(self, node: _Node, depth: int) -> list[Step]:
        todo, by_power = [node], defaultdict[float | None, list[_Node]](list)
        while todo:
            one = todo.pop()
            if one.operation and one.operation.name in ("+", "sum"):
                todo += reversed(one.operands)
            else:
                sized = self._sized(one) if self._is_measured(one) else None
                by_power[sized[1] if sized else None].append(one)
        parts = []
        for power, summands in by_power.items():
            steps = self._of_numbers("sum", summands) if power else None
            parts += [steps] if steps else [self._rewritten(one, depth - 1) for one in summands]
        return [*parts[0], *(step for part in parts[1:] for step in (*part, (ops.ADD, 2)))]

    def _added(self, family: Family, kind: str, count: int, name: str = "") -> list[Step] | None:
        if len(self.families) >= _MOST_FAMILIES and name not in self.families:
            return None
        self.families[name := name or f"terms {len(self.families) + 1}"] = family
        finish: dict[str, list[Step]] = {"sum": [float(count), (ops.MULTIPLY, 2)], "rms": [(_SQRT, 1)]}
        return [name, *finish.get(kind, [])]

    def _sized(self, node: _Node, depth: int = _DEEPEST) -> tuple[tuple[Step, ...], float] | None:
        """The term and the power, if it is |term|^power. Constant weights go into the term."""
        operation, operands = node.operation, node.operands
        if operation is None or not depth:
            return None
        if operation is _ABS or (operation is ops.MULTIPLY and operands[0].steps == operands[1].steps):
            return operands[0].steps, 1.0 if operation is _ABS else 2.0
        if operation is ops.POWER and (exponent := self._constant(operands[1])) is not None and exponent.size == 1:
            power, inner = exponent.item(), self._sized(operands[0], depth - 1)
            if power > 0 and (inner or power % 2 == 0):
                return (inner[0], inner[1] * power) if inner else (operands[0].steps, power)
        if isinstance(operation.on_floats, Window) and (inner := self._sized(operands[0], depth - 1)):
            return (*inner[0], node.steps[-1]), inner[1]
        if operation is ops.IF and not self._is_measured(operands[0]) and np.all(self._constant(operands[2]) == 0):
            inner = self._sized(operands[1], depth - 1)
            return inner and ((*operands[0].steps, *inner[0], *operands[2].steps, node.steps[-1]), inner[1])
        orders = {ops.MULTIPLY: [operands, operands[::-1]], ops.DIVIDE: [operands]}
        for term, weight in orders.get(operation, []):
            weights = self._constant(weight)
            if weights is not None and not np.any(weights < 0) and (inner := self._sized(term, depth - 1)):
                return (*inner[0], *weight.steps, 1 / inner[1], (ops.POWER, 2), node.steps[-1]), inner[1]
        return None

    def _constant(self, node: _Node) -> Array | None:
        expression, data = Expression(node.steps), self._problem.lists.data
        return np.asarray(expression(data)) if expression.names <= data.keys() else None

    def _is_measured(self, node: _Node) -> bool:
        problem = self._problem
        return any(isinstance(s, str) and (s in problem.quantities or s in problem.lists.curves) for s in node.steps)


def filled(terms: Array) -> Array:
    """With lost samples put in: as far from those of the first row as their neighbours are."""
    if np.isfinite(terms).all():
        return terms
    terms = np.where(np.isfinite(terms), terms, np.nan)
    # That row's own gaps are bridged first, each by the next row that has the sample.
    for other in (*terms[1:], np.zeros(terms.shape[1])):
        terms[0] = _bridged(terms[0], other)
    return np.array([_bridged(row, terms[0]) for row in terms])


def _bridged(row: Array, model: Array) -> Array:
    """The row with the gaps filled that `model` does not share."""
    if not (lost := np.isnan(row)).any():
        return row
    shared = np.flatnonzero(~lost & ~np.isnan(model))
    offsets = np.interp(np.arange(len(row)), shared, (row - model)[shared]) if len(shared) else 0.0
    return np.where(lost, model + offsets, row)


def _pooling(kind: str) -> Pooling:
    return "max" if kind == "max" else "min" if kind == "min" else "mean"


def _tree(expression: Expression) -> _Node:
    return expression.fold(lambda atom: _Node((atom,)), _applied)


def _applied(operation: Operation, operands: list[_Node]) -> _Node:
    steps = tuple(step for operand in operands for step in operand.steps)
    return _Node((*steps, (operation, len(operands))), operation, operands)
