"""A study's results as a steady rig would have given them: at the reference conditions, and with the drift taken out.

Searches and best work on these, so none of them has to know that one setting can have several values.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from nextpoint_server.data.dataset import place, standard_errors
from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.inputs import condition_inputs, conditions_of
from nextpoint_server.data.outliers import suspect
from nextpoint_server.data.response import is_pass_fail, response, spread_out
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.fields import Outputs
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.operations import as_float
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import assess, columns, has_curve, samples_of
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.gp.disturbances import Covariates, Disturbances, separate
from nextpoint_server.surrogates.gp.regression import Unfit

_FEWEST = 5
_MOST_FITTED = 200
# Drift takes at least so many results to run its course.
SLOWEST_DRIFT = 20


@dataclass(frozen=True)
class Detrended:
    records: list[Record]
    taken_out: dict[str, tuple[Array, Disturbances]] = field(default_factory=dict)
    """For each plain output that it was done to: the numbers of the trials, and what was taken out of them."""

    def error(self, name: str, drift_only: bool = False) -> float:
        """By how much an output's level is in doubt for it."""
        if name not in self.taken_out:
            return 0.0
        found = self.taken_out[name][1]
        return found.drift_error if drift_only else found.error


def steady_records(task: Task, records: Sequence[Record]) -> Sequence[Record]:
    """What a search goes by. If the rig has shown no disturbance, the task becomes an exact one."""
    # Nothing can be taken out of the first design, which may as well be a plain study's.
    is_early = not task.declared_noisy and sum(record.standing is not None for record in records) < task.dimension + 2
    if task.problem.is_disturbed and (is_early or seems_steady(task, records)):
        task.noisy = False
        return records
    return detrended(task.problem, records).records


def seems_steady(task: Task, records: Sequence[Record]) -> bool:
    """Whether every repeat of a setting has read exactly the same, in spite of time and of each condition."""
    problem = task.problem
    results = [record for record in records if record.standing is not None]
    if task.declared_noisy or any(any((record.errors or {}).get(n) for n in problem.needed) for record in results):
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


@np.errstate(all="ignore")
def detrended(
    problem: Problem, records: Sequence[Record], names: Collection[str] | None = None, drift_only: bool = False
) -> Detrended:
    """With these outputs changed, by default those that the study goes by."""
    if not (problem.definition.drift if drift_only else problem.is_disturbed):
        return Detrended(list(records))
    space, results, inputs = place(problem, [record for record in records if record.outputs])
    if len(results) < _FEWEST or not space.dimension:
        return Detrended(list(records))
    numbers = np.array([record.number for record in results])
    ages = np.arange(len(results))[::-1] / max(len(results), SLOWEST_DRIFT)
    seen = Covariates(
        whole_cube(space)(inputs),
        space.categorical,
        condition_inputs(problem, conditions_of(problem, results)),
        ages if problem.definition.drift else None,
    )
    outputs: list[Outputs] = [dict(record.outputs or {}) for record in results]
    curves: list[dict[str, Array]] = [{} for _ in results]
    taken_out = {}
    for name in problem.required if names is None else names:
        if name in problem.lists.curves:
            _steady_curve(problem, name, seen, results, outputs, curves, drift_only)
        elif found := _of_output(problem, name, seen, results):
            rows, effects = found
            taken_out[name], ends = (numbers[rows], effects), problem.quantities[name].ends
            for row, amount in zip(rows.tolist(), _amounts(effects, drift_only).tolist(), strict=True):
                outputs[row][name] = float(np.clip(as_float(outputs[row][name]) - amount, *ends))
    changed = {old.number: _reassessed(problem, old, outputs[i], curves[i]) for i, old in enumerate(results)}
    return Detrended([changed.get(record.number, record) for record in records], taken_out)


def _amounts(effects: Disturbances, drift_only: bool) -> Array:
    return effects.by_drift if drift_only else effects.by_drift + effects.by_conditions


def _of_output(
    problem: Problem, name: str, seen: Covariates, results: Sequence[Record]
) -> tuple[Array, Disturbances] | None:
    """The rows that can be changed, and by what. Verdicts, clipped readings and wild ones stay as they are."""
    values = columns([name], [record.outputs or {} for record in results])[name]
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < _FEWEST or is_pass_fail(values[rows]):
        return None
    errors, ends = standard_errors(problem, results, name)[rows], problem.quantities[name].ends
    found = response(name, values[rows], errors, True, spread_out(seen.points[rows]), ends=ends)
    kept = (found.clipped == 0) & ~suspect(values[rows])
    if (effects := _separated(seen, rows[kept], found.values[kept], found.errors[kept])) is None:
        return None
    return rows[kept], Disturbances(*(found.unit * part for part in dataclasses.astuple(effects)))


def _steady_curve(
    problem: Problem,
    name: str,
    seen: Covariates,
    results: Sequence[Record],
    outputs: list[Outputs],
    curves: list[dict[str, Array]],
    drift_only: bool,
) -> None:
    """The samples share the weights that suit their first principal component."""
    rows = np.flatnonzero([has_curve(problem, record.outputs or {}, name) for record in results])
    if len(rows) < _FEWEST:
        return
    samples = np.array([samples_of(problem, outputs[row], name, results[row].load) for row in rows.tolist()])
    known = np.isfinite(samples)
    offsets = np.where(known, samples - np.where(known, samples, 0).sum(axis=0) / known.sum(axis=0), 0)
    usual = ~suspect(np.abs(offsets).max(axis=1))
    rows, samples, offsets = rows[usual], samples[usual], offsets[usual] - offsets[usual].mean(axis=0)
    size = np.abs(offsets).max() or 1.0
    leading = np.linalg.svd(offsets / size, full_matrices=False)[0][:, 0]
    if effects := _separated(seen, rows, leading, np.full(len(rows), np.nan), offsets / size):
        for row, curve in zip(rows.tolist(), samples - size * _amounts(effects, drift_only), strict=True):
            digest = f"{name} of {results[row].number}"
            outputs[row][name], curves[row][digest] = {"length": len(curve), "digest": digest}, curve


def _separated(
    seen: Covariates, rows: Array, values: Array, errors: Array, others: Array | None = None
) -> Disturbances | None:
    if len(rows) < _FEWEST or not np.ptp(values) or (seen.ages is None and not seen.conditions[rows].any()):
        return None
    some = Covariates(
        seen.points[rows], seen.categorical, seen.conditions[rows], None if seen.ages is None else seen.ages[rows]
    )
    latest = np.arange(len(rows))[-_MOST_FITTED // 2 :]
    fitted = np.union1d(latest, np.linspace(0, latest[0], _MOST_FITTED // 2).round().astype(int))
    try:
        found = separate(some, values, errors, fitted, others)
    except Unfit:
        return None
    return found if np.isfinite(found.by_conditions + found.by_drift).all() else None


def _reassessed(problem: Problem, record: Record, outputs: Outputs, curves: dict[str, Array]) -> Record:
    """Whether it is feasible follows the new values. If they leave a formula undefined, it stays as it was."""
    load = functools.partial(_load, record, curves) if curves else record.load
    if record.standing is None:
        return dataclasses.replace(record, outputs=outputs, load=load)
    verdict = assess(problem, record.parameters, outputs, load)
    if verdict.failure:
        return record
    return dataclasses.replace(
        record, outputs=outputs | (verdict.reductions or {}), standing=verdict.standing, load=load
    )


def _load(record: Record, curves: dict[str, Array], digest: str) -> Array:
    return curves[digest] if digest in curves or record.load is None else record.load(digest)
