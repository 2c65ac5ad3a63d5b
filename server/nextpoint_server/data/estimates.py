"""Runs that were stopped, as the search takes them: like results, with the values that they were heading for."""

from __future__ import annotations

import dataclasses

import numpy as np

from nextpoint_server.data.response import is_pass_fail
from nextpoint_server.data.table import Table
from nextpoint_server.problem.fields import Outputs
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.results import Standing, assess


@np.errstate(all="ignore")
def estimated(record: Record, results: Table) -> Record:
    """A dropout if nothing foretold its end. `results` are the measured ones."""
    problem = results.problem
    known = {name: it for name, it in (record.estimates or {}).items() if name in problem.needed}
    if not (known and len(results)) or problem.lists.reductions:
        return dataclasses.replace(record, outcome="dropout")
    outputs: Outputs = {name: mean for name, (mean, _) in known.items()}
    errors = {name: error for name, (_, error) in known.items()}
    nearest = np.argmin(results.space.distances(results.space.rows([record.parameters]), results.inputs))
    for name in (name for name in problem.needed if name not in known):
        # With so wide an error, it hardly moves that output's model.
        outputs[name] = float((values := results.values[name])[nearest])
        errors[name] = 0.0 if is_pass_fail(values) else float(values.max() / 2 - values.min() / 2)
    verdict = assess(problem, record.parameters, outputs)
    if verdict.failure:
        return dataclasses.replace(record, outcome="dropout")
    # After an amendment, or a stop by hand, it may seem best. The search must not settle on what nobody has measured.
    standing = verdict.standing if _is_beaten(verdict.objectives or [], verdict.standing, results) else Standing.OUTSIDE
    return dataclasses.replace(record, outcome="completed", outputs=outputs, errors=errors, standing=standing)


def _is_beaten(objectives: list[float], standing: Standing | None, results: Table) -> bool:
    rivals = np.array([record.standing == Standing.FEASIBLE for record in results.records])
    for objective, value in zip(results.problem.objectives, objectives, strict=True):
        if standing == Standing.FEASIBLE:
            rivals &= objective.sign * results.of(objective.expression) < objective.sign * value
    return bool(rivals.any())
