"""A study's results as a steady rig would have given them: at the reference conditions, and with the drift taken out.

Searches and best work on these, so none of them has to know that one setting can have several values.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection, Sequence

import numpy as np

from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.inputs import condition_inputs, conditions_of
from nextpoint_server.data.outliers import suspect
from nextpoint_server.data.table import Table, curves_of, place
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.operations import as_float
from nextpoint_server.problem.fields import Outputs
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import assess, columns, samples_of
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.gp.disturbances import Covariates, Disturbances, separate
from nextpoint_server.surrogates.gp.regression import Unfit

_FEWEST = 5
_MOST_FITTED = 200
# Drift takes at least so many results to run its course.
SLOWEST_DRIFT = 20


class Detrending:
    """Each output's disturbances are fitted once, when first needed."""

    def __init__(self, task: Task, records: Sequence[Record]) -> None:
        self._task, self._problem, self._records = task, task.problem, records
        self.effects = functools.cache(self._effects)
        self._steady = functools.cache(self._detrended)

    @functools.cached_property
    def is_needless(self) -> bool:
        """Whether every repeat of a setting has read exactly the same, in spite of time and of each condition."""
        problem, results = self._problem, [record for record in self._records if record.standing is not None]
        if self._task.declared_noisy or any(any((it.errors or {}).get(n) for n in problem.needed) for it in results):
            return False
        conditions, firsts = conditions_of(problem, results), dict[str, int]()
        untested = (conditions != [item.reference for item in problem.conditions.values()]).any(axis=0)
        values = np.array([*columns(problem.needed, [record.outputs or {} for record in results]).values()])
        for row, record in enumerate(results):
            first = firsts.setdefault(problem.space.key(record.parameters), row)
            if len(values) and np.any(values[:, row] != values[:, first]):
                return False
            untested &= conditions[row] == conditions[first]
        return not untested.any() and (len(firsts) < len(results) or not problem.definition.drift)

    def records(self, names: Collection[str] | None = None, drift_only: bool = False) -> Sequence[Record]:
        """With these outputs changed, by default those that the study goes by."""
        if not (self._problem.definition.drift if drift_only else self._problem.is_disturbed) or not self._table:
            return self._records
        return self._steady(tuple(self._problem.required if names is None else names), drift_only)

    def drift_error(self, name: str) -> float:
        """By how much an output's level is in doubt once the drift is taken out."""
        is_plain = name in self._problem.definition.outputs and name not in self._problem.lists.curves
        found = self.effects(name) if self._problem.definition.drift and is_plain else None
        return found[1].drift_error if found else 0.0

    @functools.cached_property
    def _table(self) -> Table | None:
        """None while nothing can be taken out, as in the first design, or nothing need be."""
        if not (self._problem.is_disturbed and self._task.dimension) or self.is_needless:
            return None
        table = place(self._problem, [record for record in self._records if record.outputs])
        return table if len(table) >= max(_FEWEST, self._task.dimension + 2) else None

    @np.errstate(all="ignore")
    def _detrended(self, names: tuple[str, ...], drift_only: bool) -> list[Record]:
        assert self._table
        problem, results = self._problem, self._table.records
        outputs = {record.number: dict(record.outputs or {}) for record in results}
        curves: dict[int, dict[str, Array]] = {record.number: {} for record in results}
        by_number = {record.number: record for record in results}
        for name, found in ((name, found) for name in names if (found := self.effects(name))):
            amounts = found[1].by_drift if drift_only else found[1].by_drift + found[1].by_conditions
            for number, amount in zip(found[0].tolist(), amounts, strict=True):
                if name in problem.lists.curves:
                    curve = samples_of(problem, outputs[number], name, by_number[number].load) - amount
                    digest = f"{name} of {number}"
                    outputs[number][name], curves[number][digest] = {"length": len(curve), "digest": digest}, curve
                else:
                    steady = as_float(outputs[number][name]) - amount
                    outputs[number][name] = float(np.clip(steady, *problem.quantities[name].ends))
        changed = {n: _reassessed(problem, record, outputs[n], curves[n]) for n, record in by_number.items()}
        return [changed.get(record.number, record) for record in self._records]

    @np.errstate(all="ignore")
    def _effects(self, name: str) -> tuple[Array, Disturbances] | None:
        """The numbers of the trials that can be changed, and by what. Verdicts, clipped readings and outliers stay."""
        if not (table := self._table):
            return None
        if name in self._problem.lists.curves:
            return self._of_curve(table, name)
        found = table.output(name, noisy=True)
        if len(found) < _FEWEST or found.binary:
            return None
        kept = (found.clipped == 0) & ~suspect(found.readings)
        return self._separated(table, found.numbers[kept], found.values[kept], found.errors[kept], found.unit)

    def _of_curve(self, table: Table, name: str) -> tuple[Array, Disturbances] | None:
        """The samples share the weights that suit their first principal component."""
        if len(having := table.with_curve(name)) < _FEWEST:
            return None
        samples = curves_of(self._problem, having.records, name)
        known = np.isfinite(samples)
        offsets = np.where(known, samples - np.where(known, samples, 0).sum(axis=0) / known.sum(axis=0), 0)
        usual = ~suspect(np.abs(offsets).max(axis=1))
        offsets = offsets[usual] - offsets[usual].mean(axis=0)
        size = np.abs(offsets).max() or 1.0
        leading = np.linalg.svd(offsets / size, full_matrices=False)[0][:, 0]
        return self._separated(table, having.numbers[usual], leading, np.nan * leading, size, offsets / size)

    def _separated(
        self, table: Table, numbers: Array, values: Array, errors: Array, unit: float, others: Array | None = None
    ) -> tuple[Array, Disturbances] | None:
        problem, rows = self._problem, np.isin(table.numbers, numbers)
        conditions = condition_inputs(problem, conditions_of(problem, table.records))[rows]
        ages = np.arange(len(table))[::-1][rows] / max(len(table), SLOWEST_DRIFT) if problem.definition.drift else None
        if len(numbers) < _FEWEST or not np.ptp(values) or (ages is None and not conditions.any()):
            return None
        seen = Covariates(whole_cube(table.space)(table.inputs[rows]), table.space.categorical, conditions, ages)
        latest = np.arange(len(numbers))[-_MOST_FITTED // 2 :]
        fitted = np.union1d(latest, np.linspace(0, latest[0], _MOST_FITTED // 2).round().astype(int))
        try:
            found = separate(seen, values, errors, fitted, others)
        except Unfit:
            return None
        if not np.isfinite(found.by_conditions + found.by_drift).all():
            return None
        return numbers, Disturbances(*(unit * part for part in dataclasses.astuple(found)))


def _reassessed(problem: Problem, record: Record, outputs: Outputs, curves: dict[str, Array]) -> Record:
    """Whether it is feasible follows the new values. If they leave a formula undefined, it stays as it was."""
    load = functools.partial(_load, record, curves) if curves else record.load
    if record.standing is None:
        return dataclasses.replace(record, outputs=outputs, load=load)
    verdict = assess(problem, record.parameters, outputs, load)
    if verdict.failure:
        return record
    outputs = outputs | (verdict.reductions or {})
    return dataclasses.replace(record, outputs=outputs, standing=verdict.standing, load=load)


def _load(record: Record, curves: dict[str, Array], digest: str) -> Array:
    return curves[digest] if digest in curves or record.load is None else record.load(digest)
