"""Which of a study's results count, as arrays: what models are fitted on."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.inputs import InputSpace, input_space
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.expressions import Expression
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing, columns, reduced


@dataclass(frozen=True)
class Dataset:
    """One row a usable result, oldest first. Values are finite, but may be as wild as 1e308."""

    input_space: InputSpace
    numbers: Array
    tickets: Array
    inputs: Array
    """As really run, so perhaps between steps or outside the cube."""
    objectives: Array
    """One column an objective, all to be minimized."""
    residuals: Array
    """One column for each of `problem.measured`."""
    excess: Array
    """The residuals as `Limit.excess` gives them: at most zero where the limit holds."""
    objective_errors: Array
    residual_errors: Array
    """Standard errors from the result's `errors` or the outputs' `noise`; NaN where neither says."""
    outputs: Mapping[str, Array]
    output_errors: Mapping[str, Array]
    """The raw values of the needed outputs, and their standard errors."""
    valid: Array
    """Inside the bounds and the known constraints."""
    feasible: Array
    """Valid, and within the measured constraints too: it can be best."""
    repeats: Array
    """Handed out at the setting of an earlier result, and then run elsewhere."""
    failed_inputs: Array
    """Of trials whose setting was condemned."""
    dropout_inputs: Array
    """Of trials that gave no value, perhaps through no fault of the setting."""
    pending: Array
    pending_tickets: frozenset[int]
    results: Mapping[int, Record]
    """By number, for their curves."""

    def __len__(self) -> int:
        return len(self.inputs)

    @functools.cached_property
    def points(self) -> Array:
        """The inputs without the given ones."""
        return np.ascontiguousarray(self.inputs[:, : self.input_space.space.dimension])

    @property
    def attempted(self) -> Array:
        """The points of all trials that have ended, with a result or without."""
        return np.vstack([self.points, self.failed, self.dropouts])

    @property
    def responses(self) -> Array:
        """The objectives, or in their place the explored outputs, and then the residuals."""
        leading = self.objectives.T if self.objectives.shape[1] else self.outputs.values()
        return _side_by_side([*leading, *self.residuals.T], len(self))

    @functools.cached_property
    def rows_by_number(self) -> dict[int, int]:
        return {number: row for row, number in enumerate(self.numbers.tolist())}

    @functools.cached_property
    def at_reference(self) -> Array:
        return self.input_space.at_reference(self.inputs)

    @functools.cached_property
    def failed(self) -> Array:
        """The points that failed with today's pins and choices."""
        return _points_at_reference(self.input_space, self.failed_inputs)

    @functools.cached_property
    def dropouts(self) -> Array:
        return _points_at_reference(self.input_space, self.dropout_inputs)

    def dropping(self, dropped: Array) -> Dataset:
        """With these results counted as dropouts."""
        names = ("numbers", "tickets", "inputs", "objectives", "residuals", "excess", "valid", "feasible", "repeats")
        return dataclasses.replace(
            self,
            outputs={name: column[~dropped] for name, column in self.outputs.items()},
            output_errors={name: column[~dropped] for name, column in self.output_errors.items()},
            dropout_inputs=np.vstack([self.dropout_inputs, self.inputs[dropped]]),
            **{name: getattr(self, name)[~dropped] for name in (*names, "objective_errors", "residual_errors")},
        )

    def with_pending(self, points: Sequence[Array]) -> Dataset:
        return dataclasses.replace(self, pending=np.vstack([self.pending, *points]))


def place(
    problem: Problem, records: Sequence[Record], everywhere: bool = True
) -> tuple[InputSpace, list[Record], Array]:
    """The input space, the records that have a place in it, and their inputs.

    Unless `everywhere`, it is the cube alone, for models that know no other: a record must keep the pins and lie near.
    Trials at a cheap level of fidelity have none.
    """
    if problem.levels:
        records = [record for record in records if not problem.is_cheap(record.parameters)]
    if everywhere:
        space = input_space(problem.space, [r.parameters for r in records if r.outcome not in ("pending", "withdrawn")])
    else:
        space = InputSpace(problem.space)
    ignored = problem.space.pinned.keys() - {item.name for item in space.given}

    for name in ignored:
        pin = problem.space.parameters[name]
        records = [record for record in records if pin.contains(record.parameters[name])]
    inputs = space.rows([record.parameters for record in records])
    near = np.asarray(space.reaches(inputs).all(axis=1))
    return space, [record for record, kept in zip(records, near, strict=True) if kept], inputs[near]


def _points_at_reference(space: InputSpace, inputs: Array) -> Array:
    return np.asarray(inputs[space.at_reference(inputs), : space.space.dimension])


def quantities(problem: Problem, names: Iterable[str], records: Sequence[Record]) -> dict[str, Array]:
    """As `columns`. A reduction that a record does not have, as for a what-if, is worked out from its curves."""
    found = columns(names, [record.outputs or {} for record in records])
    for text in found.keys() & problem.lists.reductions.keys():
        reduction = problem.lists.reductions[text]
        found[text] = np.array([reduced(problem, reduction, r.parameters, r.outputs or {}, r.load) for r in records])
    return found


def standard_errors(problem: Problem, records: Sequence[Record], name: str) -> Array:
    """An output's error in each result: the result's own, else the declared noise, else NaN."""
    noise = problem.quantities[name].noise
    default = np.nan if noise is None else noise
    return np.array([(record.errors or {}).get(name, default) for record in records], dtype=float)


def gather(problem: Problem, records: Sequence[Record], everywhere: bool = True) -> Dataset:
    """`everywhere` is as in `place`."""
    space, records, inputs = place(problem, records, everywhere)
    outcomes = np.array([record.outcome for record in records], dtype=str)
    usable = np.array([record.standing is not None for record in records], dtype=bool)
    results = [record for record in records if record.standing is not None]
    outputs = columns(problem.needed, [record.outputs or {} for record in results])
    values = columns(problem.space.parameters, [record.parameters for record in results]) | outputs
    output_errors = {name: standard_errors(problem, results, name) for name in problem.needed}
    responses = _side_by_side([response(values) for response in problem.responses], len(results))
    errors = _side_by_side([propagate(it, values, output_errors) for it in problem.responses], len(results))
    count = len(problem.objectives)
    residuals = responses[:, count:]
    excess = residuals.copy()
    for j, limit in enumerate(problem.measured):
        excess[:, j] = limit.excess(residuals[:, j])
    valid = np.array([record.standing != Standing.OUTSIDE for record in results], dtype=bool)
    for limit in problem.known:
        valid &= limit.excess(limit.residual(values)) <= 0
    return Dataset(
        numbers=np.array([record.number for record in results], dtype=int),
        tickets=np.array([record.ticket for record in results], dtype=int),
        input_space=space,
        inputs=inputs[usable],
        objectives=responses[:, :count] * [objective.sign for objective in problem.objectives],
        residuals=residuals,
        excess=excess,
        objective_errors=errors[:, :count],
        residual_errors=errors[:, count:],
        outputs=outputs,
        output_errors=output_errors,
        valid=valid,
        feasible=np.array([record.standing == Standing.FEASIBLE for record in results], dtype=bool),
        repeats=_strayed_repeats(problem, results),
        failed_inputs=inputs[outcomes == "failed"],
        dropout_inputs=inputs[outcomes == "dropout"],
        pending=_points_at_reference(space, inputs[outcomes == "pending"]),
        results={record.number: record for record in results},
        pending_tickets=frozenset(record.ticket for record in records if record.outcome == "pending"),
    )


def _side_by_side(values: Sequence[Array], length: int) -> Array:
    return np.stack(values, axis=1) if values else np.zeros((length, 0))


def _strayed_repeats(problem: Problem, results: Sequence[Record]) -> Array:
    found, earlier = np.zeros(len(results), dtype=bool), set[str]()
    for row, record in enumerate(results):
        if len(record.keys) > 1:
            found[row] = bool((record.keys & earlier) - {problem.space.key(record.parameters)})
        earlier |= record.keys
    return found


def propagate(response: Expression, values: Mapping[str, Array], errors: Mapping[str, Array]) -> Array:
    """Moves each output by one error either way and keeps the larger effect, so that abs() at 0 keeps its noise."""
    centre = response(values)
    total = np.zeros(len(centre))
    with np.errstate(all="ignore"):
        for name in errors:
            if name in response.names:
                up, down = (response({**values, name: values[name] + sign * errors[name]}) for sign in (1, -1))
                total = np.hypot(total, np.fmax(np.abs(up - centre), np.abs(down - centre)))
    return np.where(np.isfinite(total), total, np.nan)
