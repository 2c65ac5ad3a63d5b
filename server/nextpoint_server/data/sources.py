"""Results that are not the study's truth, but may resemble it: a cheap level's, or an earlier study's."""

from __future__ import annotations

import dataclasses
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nextpoint_server.data.detrend import Detrending
from nextpoint_server.data.inputs import InputSpace, input_space
from nextpoint_server.data.response import Response, plain_response, spread_out
from nextpoint_server.data.table import Table, curves_of, quantities
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.curves import to_json
from nextpoint_server.problem.earlier import Earlier, data_digest
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing, best_first, columns
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.problem.space.parameters import Parameter
from nextpoint_server.surrogates.gp.regression import representatives

_MOST_NUMBERS = 50_000
_MOST_SAMPLES = 100_000
_MOST_MODELLED = 120
# Results in cells of this width count once.
_CELL = 0.004
# From the middle of a range, in ranges. Results further out are more likely in other units than of any use.
_FURTHEST = 2.5

_of_earlier: weakref.WeakKeyDictionary[Problem, tuple[Sequence[Earlier], list[Source]]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Source:
    """Rows are results, best first."""

    name: str
    level: int | None
    """None for an earlier study."""
    space: InputSpace
    inputs: Array
    values: dict[str, Array]
    """For expressions: every parameter, and the quantities and curves that it has."""
    noisy: bool
    lacks: Array
    """For each axis of the cube, whether these results know nothing of it. They lie at its start."""
    failed: Array
    pending: Array
    count: int
    """How many results there were to choose from."""
    models: dict[Any, Any] = field(default_factory=dict)
    """What has been fitted to it."""

    @property
    def points(self) -> Array:
        return self.inputs[:, : len(self.lacks)]

    def response(self, like: Response) -> Response:
        """Its own readings of what the truth has as `like`; none if it lacks an output of that."""
        readings = np.full(len(self.inputs), np.nan)
        if like.expression.names <= self.values.keys():
            readings[:] = like.sign * like.expression(self.values)
        return plain_response(like.name, self.space, self.inputs, readings, self.noisy).take(np.isfinite(readings))


def promoted(problem: Problem, records: Sequence[Record], level: int) -> list[Record]:
    """A cheap level's trials, as if that level were the truth."""
    levels, found = problem.levels, []
    assert levels is not None
    for record in (record for record in records if levels.index(record.parameters) == level):
        setting = levels.at(levels.last, record.parameters)
        standing = Standing.INFEASIBLE if problem.space.contains(setting) else Standing.OUTSIDE
        standing_there = None if record.standing is None else standing
        found.append(dataclasses.replace(record, parameters=setting, standing=standing_there))
    return found


def level_source(level: int, results: Table, noisy: bool, failed: Array, pending: Array) -> Source:
    problem = results.problem
    assert problem.levels is not None
    values = results.values | columns(problem.quantities, [record.outputs or {} for record in results.records])
    name, lacks = f"{problem.levels.name} = {problem.levels.choices[level]}", np.zeros(problem.space.dimension, bool)
    whole = Source(name, level, results.space, results.inputs, values, noisy, lacks, failed, pending, len(results))
    curves = problem.lists.curves.keys() & problem.required
    return _thinned(problem, whole, lambda rows: {n: curves_of(problem, results.take(rows).records, n) for n in curves})


def earlier_sources(problem: Problem, studies: Sequence[Earlier]) -> list[Source]:
    """They never change, so they are kept with their models for as long as the problem is."""
    if (found := _of_earlier.get(problem)) is None or found[0] is not studies:
        found = _of_earlier[problem] = studies, [_earlier_source(problem, study) for study in studies]
    return found[1]


@np.errstate(all="ignore")
def copied(name: str, problem: Problem, detrending: Detrending, noisy: bool, learner: Problem) -> Earlier:
    """What a study keeps of an earlier one: its results of the truth, as a steady rig would have given them."""
    definition, levels = problem.definition, problem.levels
    ran = [it for it in detrending.records(definition.outputs) if it.has_run and not problem.is_cheap(it.parameters)]
    values = columns([*definition.parameters, *problem.needed], [it.parameters | (it.outputs or {}) for it in ran])
    scores = [item.sign * item.expression(values) for item in problem.objectives[:1]]
    order = np.lexsort((*scores, [len(Standing) if it.standing is None else it.standing for it in ran]))
    most = _MOST_NUMBERS // (len(definition.parameters) + len(definition.outputs))
    # The best, and of the others the first, which lie furthest apart.
    rows = [*order[: most // 2].tolist(), *np.sort(order[most // 2 :])[: most // 2].tolist()]
    ran = [ran[row] for row in rows]
    plain = [key for key, item in definition.outputs.items() if not item.length and key in learner.quantities]
    outputs = columns(plain, [record.outputs or {} for record in ran])
    # Curves are compared with the learner's data, provided that their samples lie at the same places.
    alike = [curve for curve in problem.lists.curves if _axis(problem, curve) == _axis(learner, curve)]
    bare = [dataclasses.replace(it, outputs={n: (it.outputs or {}).get(n) for n in (*plain, *alike)}) for it in ran]
    outputs |= quantities(learner, learner.lists.reductions, bare)
    room = _MOST_SAMPLES // max(sum(problem.lists.curves[key] for key in alike), 1)
    curves = {key: curves_of(problem, ran[:room], key) for key in alike if key in learner.required}
    parameters = [key for key in definition.parameters if not (levels and key == levels.name)]
    units = {key: item.unit for key, item in definition.parameters.items() if key in parameters}
    units |= {key: definition.outputs[key].unit for key in (*plain, *alike)}
    return Earlier(
        name=name,
        parameters={key: [record.parameters[key] for record in ran] for key in parameters},
        outputs={key: to_json(np.where(np.isfinite(column), column, np.nan)) for key, column in outputs.items()},
        failed=[record.outcome == "failed" for record in ran],
        units={key: unit for key, unit in units.items() if unit},
        noisy=noisy,
        data=data_digest(learner),
        curves={key: [*map(to_json, np.where(np.isfinite(it), it, np.nan))] for key, it in curves.items() if len(it)},
    )


def _axis(problem: Problem, curve: str) -> object:
    output = problem.definition.outputs.get(curve)
    return output and (output.length, problem.definition.data.get(output.along or ""))


@np.errstate(all="ignore")
def _earlier_source(problem: Problem, study: Earlier) -> Source:
    """A parameter that only the earlier study has is an input of its model, and stays as it was in its best result."""
    own, start, declared = problem.space, problem.space.start(), problem.definition.parameters
    extras = {
        f"earlier {name}": (column, best)
        for name, column in study.parameters.items()
        if name not in own.parameters and (best := next((it for it in column if it is not None), None)) is not None
    }
    pins = {name: Parameter.model_construct(choices=[best]) for name, (_, best) in extras.items()}
    given = {name: column for name, column in study.parameters.items() if name in own.parameters}
    given.pop(problem.levels.name if problem.levels else "", None)
    given |= {name: column for name, (column, _) in extras.items()}
    base = own.setting(start)
    settings = [base | dict(zip(given, row, strict=True)) for row in zip(*given.values(), strict=True)]
    settings = settings or [base] * len(study.failed)
    space = input_space(Space({**declared, **pins}, problem.ordered, problem.held), settings)
    inputs, lacks = space.rows(settings), np.array([name not in given for name in own.names], dtype=bool)
    inputs[:, np.flatnonzero(lacks)] = start[lacks]
    is_far = ~own.categorical & (np.abs(inputs[:, : own.dimension] - 0.5) > _FURTHEST)
    near, failed = space.reaches(inputs).all(axis=1) & ~is_far.any(axis=1), np.array(study.failed, dtype=bool)
    values = columns(own.parameters, settings)
    values |= {name: np.array(study.outputs[name], dtype=float) for name in study.quantities(problem)}
    for name, rows in study.curves.items():
        if len(rows[0]) == problem.lists.curves.get(name):
            values[name] = np.pad(np.array(rows, float), ((0, len(near) - len(rows)), (0, 0)), constant_values=np.nan)
    kept, unknown = near & ~failed, np.zeros((0, own.dimension))
    values = {name: column[kept] for name, column in values.items()}
    failures = inputs[near & failed & space.at_reference(inputs), : own.dimension]
    whole = Source(study.name, None, space, inputs[kept], values, study.noisy, lacks, failures, unknown, kept.sum())
    return _thinned(problem, whole)


@np.errstate(all="ignore")
def _thinned(problem: Problem, source: Source, more: Callable[[Array], dict[str, Array]] = lambda rows: {}) -> Source:
    """The best by this study's own question, and others from all over. `more` gives further values of those."""
    count, values = len(source.inputs), source.values
    if not count:
        return source
    broken = np.zeros(count) + np.any(np.abs(source.points - 0.5) > 0.5, axis=1)
    for limit in (*problem.known, *problem.measured):
        broken += limit.excess(limit.residual(values)) > 0 if limit.residual.names <= values.keys() else 0
    known = [item for item in problem.objectives if item.expression.names <= values.keys()]
    rows = best_first(known, values, broken)
    if not source.noisy:
        rows = rows[spread_out(source.inputs[rows], _CELL)]
    rows = rows[representatives(source.inputs[rows], _MOST_MODELLED, np.arange(_MOST_MODELLED // 3))]
    values = {name: column[rows] for name, column in values.items()} | more(rows)
    return dataclasses.replace(source, inputs=source.inputs[rows], values=values, count=int(source.count))
