"""Results as columns of numbers: their inputs, their values, and the errors of those."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.data.inputs import InputSpace, input_space
from nextpoint_server.data.outliers import absurdly_high
from nextpoint_server.data.response import Response, is_pass_fail, spread_out
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import columns, has_curve, reduced, samples_of

_NAMES_AT_ONCE = 16


@dataclass(frozen=True, eq=False)
class Table:
    """Some trials of a problem, each with a row of inputs."""

    problem: Problem
    space: InputSpace
    records: Sequence[Record]
    inputs: Array
    """As really run, so perhaps between steps or outside the cube."""

    def __len__(self) -> int:
        return len(self.records)

    def take(self, rows: Array) -> Table:
        records = [self.records[row] for row in np.arange(len(self))[rows]]
        return Table(self.problem, self.space, records, self.inputs[rows])

    def having(self, *outcomes: str) -> Table:
        return self.take(np.array([record.outcome in outcomes for record in self.records], dtype=bool))

    @property
    def are_usable(self) -> Array:
        """For each, whether it has every needed value."""
        return np.array([record.standing is not None for record in self.records], dtype=bool)

    def joined(self, response: Response) -> Response:
        """With further rows, in the same unit, for those of these trials that give it a believable value."""
        if not (len(self) and self.values.keys() >= set(response.expression.names)):
            return response
        readings = response.sign * self.of(response.expression)
        kept = np.isfinite(readings)
        for side in (1, -1) if kept.any() and len(response) else ():
            values = side * np.append(response.readings, readings[kept])
            kept[kept] = ~absurdly_high(values, values[response.spread])[len(response) :]
        more = self.numbers, self.inputs, readings, propagate(response.expression, self.values, self.errors)
        return response.extended(*(column[kept] for column in more)) if kept.any() else response

    def with_curve(self, name: str) -> Table:
        return self.take(np.array([has_curve(self.problem, it.outputs or {}, name) for it in self.records], dtype=bool))

    @functools.cached_property
    def numbers(self) -> Array:
        return np.array([record.number for record in self.records], dtype=int)

    @functools.cached_property
    def spread(self) -> Array:
        return spread_out(self.inputs)

    @functools.cached_property
    def values(self) -> dict[str, Array]:
        """For expressions: the parameters and the needed quantities, with NaN for those that a trial lacks."""
        problem, settings = self.problem, [record.parameters for record in self.records]
        return columns(problem.space.parameters, settings) | quantities(problem, problem.needed, self.records)

    @functools.cached_property
    def errors(self) -> dict[str, Array]:
        return {name: standard_errors(self.problem, self.records, name) for name in self.problem.needed}

    @functools.cached_property
    def _estimated(self) -> frozenset[int]:
        return frozenset(record.number for record in self.records if record.estimates)

    def of(self, expression: Expression) -> Array:
        return np.asarray(np.broadcast_to(expression(self.values), len(self)))

    def response(self, role: Any, label: str, expression: Expression, noisy: bool | None, **more: Any) -> Response:
        """Of an expression of the needed quantities, in every row. `more` are further fields, or take their place."""
        readings, errors = more.get("sign", 1.0) * self.of(expression), propagate(expression, self.values, self.errors)
        fields = {"readings": readings, "reading_errors": errors, "noisy": noisy, "estimated": self._estimated} | more
        return Response(role, label, expression, self.space, self.numbers, self.inputs, self.spread, **fields)

    def output(self, name: str, noisy: bool | None, owner: Problem | None = None) -> Response:
        """In the rows that have it. A what-if's question is the `owner` of reductions that the study lacks."""
        owner = owner or self.problem
        readings, errors = quantities(owner, [name], self.records)[name], standard_errors(owner, self.records, name)
        has = np.isfinite(readings)
        has_truths = any(isinstance((record.outputs or {}).get(name), bool) for record in self.records)
        binary = is_pass_fail(readings[has]) or (has_truths and bool(np.isin(readings[has], (0, 1)).all()))
        rows = self.space, self.numbers, self.inputs, self.spread, readings, errors
        bounds = owner.quantities[name].ends, (-np.inf, 0.0 if binary else np.inf)
        found = Response("output", name, Expression((name,)), *rows, noisy, 1.0, *bounds, binary, None, self._estimated)
        return found if has.all() else found.take(has)


def place(problem: Problem, records: Sequence[Record], everywhere: bool = True) -> Table:
    """The records that have a place in an input space that suits them. Those at a cheap level of fidelity have none.

    Unless `everywhere`, that is the cube alone, for models that know no other: a record must lie near it.
    """
    if problem.levels:
        records = [record for record in records if not problem.is_cheap(record.parameters)]
    if everywhere:
        space = input_space(problem.space, [r.parameters for r in records if r.has_run])
    else:
        space = InputSpace(problem.space)
    for name in problem.space.pinned.keys() - {item.name for item in space.given}:
        records = [record for record in records if problem.space.parameters[name].contains(record.parameters[name])]
    inputs = space.rows([record.parameters for record in records])
    return Table(problem, space, records, inputs).take(np.asarray(space.reaches(inputs).all(axis=1)))


def quantities(problem: Problem, names: Iterable[str], records: Sequence[Record]) -> dict[str, Array]:
    """As `columns`. A reduction that a record does not have, as for a what-if, is worked out from its curves."""
    found = columns(names, [record.outputs or {} for record in records])
    for text in found.keys() & problem.lists.reductions.keys():
        reduction = problem.lists.reductions[text]
        found[text] = np.array([reduced(problem, reduction, r.parameters, r.outputs or {}, r.load) for r in records])
    return found


def curves_of(problem: Problem, records: Sequence[Record], name: str) -> Array:
    """A row of samples for each."""
    return np.array([samples_of(problem, record.outputs or {}, name, record.load) for record in records])


def standard_errors(problem: Problem, records: Sequence[Record], name: str) -> Array:
    """An output's error in each result: the result's own, else the declared noise, else NaN."""
    noise = problem.quantities[name].noise
    default = np.nan if noise is None else noise
    return np.array([(record.errors or {}).get(name, default) for record in records], dtype=float)


@np.errstate(all="ignore")
def propagate(expression: Expression, values: Mapping[str, Any], errors: Mapping[str, Array]) -> Array:
    """Moves each output by one error either way and keeps the larger effect, so that abs() at 0 keeps its noise."""
    centre, names = expression(values), [name for name in errors if name in expression.names]
    total = np.zeros(np.shape(centre))
    for first in range(0, len(names), _NAMES_AT_ONCE):
        some = names[first : first + _NAMES_AT_ONCE]
        moves = np.multiply.outer([1, -1], np.eye(len(some)))[..., None]
        moved = {n: values[n] + np.where(moves[:, i], moves[:, i] * errors[n], 0) for i, n in enumerate(some)}
        total = np.hypot(total, np.hypot.reduce(np.fmax(*np.abs(expression({**values, **moved}) - centre))))
    return np.where(np.isfinite(total), total, np.nan)
