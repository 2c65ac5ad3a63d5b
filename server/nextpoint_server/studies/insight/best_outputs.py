"""The outputs at the best trial's setting, and the chance that it is truly feasible."""

from __future__ import annotations

import math

import numpy as np

from nextpoint_server.models.predictions.feasibility import chance_feasible
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import columns
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.stored_study import StoredStudy
from nextpoint_server.studies.core.views import Estimate, LimitCheck
from nextpoint_server.studies.insight.fitted import fitted
from nextpoint_server.studies.insight.limit_checks import limit_checks

# Best is polled, so beyond the outputs that the constraints need, only so many get a model.
_MOST_MODELLED = 12


def _as_read(problem: Problem, trial: TrialRow, unstated: float | None) -> dict[str, Estimate]:
    """Each reading with its error: the trial's own, else the declared noise, else `unstated`."""
    found = {}
    for name, [value] in columns(problem.quantities, [trial.readings]).items():
        if math.isfinite(value):
            output = problem.quantities[name]
            error = (trial.errors or {}).get(name, unstated if output.noise is None else output.noise)
            found[name] = Estimate(mean=np.clip(value, *output.ends), error=error)
    return found


@np.errstate(all="ignore")
def objective_as_read(problem: Problem, trial: TrialRow) -> float:
    """Of the readings brought within their declared ranges, unless it is undefined there."""
    values = columns(problem.space.parameters, [trial.parameters])
    values |= {name: np.array([it.mean]) for name, it in _as_read(problem, trial, None).items()}
    [objective] = problem.objectives
    assert trial.objectives is not None
    is_whole = values.keys() >= set(objective.expression.names)
    found = float(np.ravel(objective.expression(values))[0]) if is_whole else math.nan
    return found if math.isfinite(found) else trial.objectives[0]


def inexact_readings(problem: Problem, trial: TrialRow) -> list[str]:
    return [name for name, it in _as_read(problem, trial, None).items() if it.error]


def as_exact(stored: StoredStudy, trial: TrialRow) -> dict[str, Estimate]:
    """For an exact study: the readings, but the model's estimate for one that has an error."""
    found = _as_read(stored.problem, trial, 0.0)
    for name in inexact_readings(stored.problem, trial)[:_MOST_MODELLED]:
        if not (model := fitted(stored)).why_not([name]):
            found[name] = _predicted(model, name, trial)
    return found


def as_modelled(
    stored: StoredStudy, trial: TrialRow, objective: Estimate | None
) -> tuple[dict[str, Estimate], float | None, list[LimitCheck]]:
    """For a noisy study. The chance is None while nothing tells the error of an output that it rests on."""
    problem, found, pass_fail = stored.problem, _as_read(stored.problem, trial, None), []
    limited = [name for name in problem.needed if any(name in limit.residual.names for limit in problem.measured)]
    for name in dict.fromkeys([*limited, *[*problem.needed, *problem.quantities][:_MOST_MODELLED]]):
        if objective and name == problem.objectives[0].expression.bare_name and name not in limited:
            found[name] = objective
        elif not (model := fitted(stored)).why_not([name]):
            found[name] = _predicted(model, name, trial)
            pass_fail += model.pass_fail([name])
    outputs = {name: found[name] for name in problem.quantities if name in found}
    known = {name: (found[name].mean, error) for name in limited if (error := found[name].error) is not None}
    checks = limit_checks(problem, trial.parameters, outputs, pass_fail)
    if len(known) < len(limited):
        return outputs, None, checks
    return outputs, chance_feasible(problem.measured, trial.parameters, known, pass_fail), checks


def _predicted(model: StudyModel, name: str, trial: TrialRow) -> Estimate:
    [mean], [error] = model.output(name, model.inputs.rows([trial.parameters]))
    return Estimate(mean=mean, error=error)
