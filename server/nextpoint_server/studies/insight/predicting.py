"""Questions to a study's model. They change nothing, and take real time: run them in a worker process."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NoReturn

import numpy as np

from _nextpoint_digits import percent
from nextpoint_server.acquisition.admission import Admission
from nextpoint_server.analysis.answer import NOT_SAFE, Answer, answer_to
from nextpoint_server.analysis.what_if import model_optimum
from nextpoint_server.data.variation import Variation
from nextpoint_server.models.predictions.production import MOST_COUNTED, expected_value, production_yield
from nextpoint_server.models.predictions.study_model import StudyModel, TooLittleData
from nextpoint_server.models.safe_set import SafeSet, safe_set
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.conditions import expected_conditions
from nextpoint_server.problem.curves import to_json
from nextpoint_server.problem.errors import invalid, shown
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import read_setting
from nextpoint_server.problem.space.parameters import identity
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.core.views import Estimate, trial_view
from nextpoint_server.studies.insight.best_measured import best_measured
from nextpoint_server.studies.insight.fitted import fitted
from nextpoint_server.studies.insight.model_report import output_report, worst_trust
from nextpoint_server.studies.insight.model_views import (
    CurveEstimate,
    ModelReport,
    Optimum,
    Predict,
    Predictions,
    WhatIf,
)
from nextpoint_server.studies.insight.production import caveats, obstacle, share_in_spec, shares_in_spec
from nextpoint_server.studies.insight.questions import what_if_question
from nextpoint_server.studies.insight.table import is_feasible, table_of

_MOST_SAMPLES = 200_000


def predict(database: Database, name: str, request: Predict) -> Predictions:
    model = _model(database, name)
    conditions = expected_conditions(model.problem, request.conditions)
    rows = [_inputs(model, given, conditions, f"points.{i}") for i, given in enumerate(request.points)]
    points, curves = np.array(rows).reshape(len(rows), model.inputs.dimension), model.problem.lists.curves
    if len(rows) > (most := _MOST_SAMPLES // max(sum(curves.values()), 1)):
        raise invalid("points", f"got {len(rows)} of them, and each has long curves; send at most {most} at a time")
    numbers, unmodelled = _estimates(model, model.problem, points)
    predictions = [dict[str, Estimate | CurveEstimate](row) for row in numbers]
    for name in curves if rows else ():
        try:
            for row, means, errors in zip(predictions, *model.curve(name, points), strict=True):
                row[name] = CurveEstimate(mean=to_json(means), error=to_json(errors))
        except TooLittleData as refusal:
            unmodelled[name] = refusal.detail
    if len(unmodelled) == len(model.problem.quantities) + len(curves):
        raise TooLittleData(next(iter(unmodelled.values())))
    shares = shares_in_spec(model, model.problem, points)
    return Predictions(predictions=predictions, in_spec=shares, unmodelled=unmodelled)


def what_if(database: Database, name: str, request: WhatIf) -> Optimum:
    with reading(database, name) as stored:
        conditions = expected_conditions(stored.problem, request.conditions)
        model, question = fitted(stored), what_if_question(stored.problem, request)
        model.take_on(question)
        if reason := model.why_not(question.needed):
            raise TooLittleData(reason)
        if question.operating:
            return _over_operating_points(answer_to(model, question, conditions, request.margin))
        trial, measured = best_measured(stored, model, question, conditions) or (None, None)
        references = {name: item.reference for name, item in stored.problem.conditions.items()}
        safe = safe_set(model.dataset, references | conditions)
    point = model_optimum(model, question, request.margin, conditions)
    if point is None:
        verb = "meets" if question.region.is_empty else "was found that meets"
        raise invalid("constraints", f"no setting {verb} those on the parameters, the study's included; loosen them")
    setting = question.space.setting(point)
    points = model.inputs.rows([{**setting, **conditions}])
    objective, share = _objective(model, question, points), share_in_spec(model, question, points[0])
    notes = caveats(model, question, points[0], share)
    if is_short := bool(share and share.mean < min(question.in_spec or 0, MOST_COUNTED)):
        wanted = f"The model finds no setting at which {percent(question.in_spec or 0)} meets the constraints."
        notes = [f"{wanted} {obstacle(model, question, points[0])}", *notes]
    [outputs], unmodelled = _estimates(model, question, points)
    values = setting | {name: estimate.mean for name, estimate in outputs.items()}
    return Optimum(
        parameters=setting,
        outputs=outputs,
        objective=objective,
        in_spec=share,
        notes=notes,
        feasible=not is_short and all(model.excess(limit, values) <= 0 for limit in question.measured),
        trust=worst_trust(model, question.needed),
        warning=_warning(model, safe, setting, points),
        best_measured=trial_view(model.problem, trial) if trial else None,
        measured_objective=measured,
        unmodelled=unmodelled,
    )


def _over_operating_points(answer: Answer) -> Optimum:
    question, model, table = answer.question.problem, answer.question.model, table_of(answer)
    usable = [row for row in table.rows if not row.warning] or table.rows
    row = max(usable, key=lambda row: row.weight) if table.worst_row is None else table.rows[table.worst_row]
    return Optimum(
        parameters=row.parameters,
        outputs=row.outputs,
        objective=table.objective or _undefined(question),
        in_spec=row.in_spec,
        notes=table.notes,
        feasible=all(is_feasible(answer, it) and not it.warning for it in table.rows),
        trust=table.trust,
        warning=row.warning and row.warning.removeprefix(NOT_SAFE),
        best_measured=None,
        measured_objective=None,
        table=table,
        unmodelled=_estimates(model, question, answer.inputs[:0])[1],
    )


def _undefined(question: Problem) -> NoReturn:
    [objective] = question.objectives
    complaint = f"{shown(objective.text)} is undefined wherever the model looked; check its roots and logarithms"
    raise invalid("minimize" if objective.sign > 0 else "maximize", complaint)


def _objective(model: StudyModel, question: Problem, points: Array) -> Estimate:
    variation = Variation(model.inputs, question.variations)
    if not question.objectives:
        found = production_yield(model, question, variation, points[0])
        return Estimate(mean=found.mean, error=found.error)
    [objective] = question.objectives
    if question.variations:
        mean, error = expected_value(model, objective.expression, variation, points[0])
    else:
        [mean], [error] = model.expression(objective.expression, points)
    if not math.isfinite(mean):
        _undefined(question)
    return Estimate(mean=mean, error=error if math.isfinite(error) else None)


def _warning(model: StudyModel, safe: SafeSet | None, setting: Setting, inputs: Array) -> str | None:
    """What queueing the answer would say. Far from the results, the predictions name the limit better."""
    problem = model.problem
    for limit in (limit for limit in problem.safe if not model.why_not(limit.residual.names)):
        if model.excess(limit, model.means(limit.residual.names, inputs)).max() > 0:
            return f"the model expects it to break {shown(limit.text)}"
    return Admission(problem, safe=safe).judge(setting, by_user=True).warning


def model_report(database: Database, name: str) -> ModelReport:
    model = _model(database, name)
    return ModelReport(outputs={output: output_report(model, output) for output in model.problem.quantities})


def _model(database: Database, name: str) -> StudyModel:
    with reading(database, name) as stored:
        return fitted(stored)


def _inputs(model: StudyModel, given: Setting, conditions: Mapping[str, float], field: str) -> Array:
    """A choice that is no longer offered is taken if results have it."""
    past = {name: value for name, value in given.items() if identity(value) in map(identity, model.past_choices(name))}
    base = model.problem.space.setting(model.problem.space.start())
    given = model.problem.at_truth({}) | given | {name: base[name] for name in past}
    setting = read_setting(model.problem, given, field=field) | past
    if (levels := model.problem.levels) and model.problem.is_cheap(setting):
        remedy = f"leave it out, or give {shown(levels.choices[-1])}"
        raise invalid(f"{field}.{levels.name}", f"predictions are of the last level; {remedy}")
    if name := model.out_of_reach(setting):
        complaint = model.problem.space.parameters[name].why_not(setting[name])
        raise invalid(f"{field}.{name}", f"the model does not reach there, since no result comes near: {complaint}")
    return np.asarray(model.inputs.rows([{**setting, **conditions}])[0])


def _estimates(model: StudyModel, problem: Problem, points: Array) -> tuple[list[dict[str, Estimate]], dict[str, str]]:
    rows: list[dict[str, Estimate]] = [{} for _ in points]
    unmodelled = {}
    for name in problem.quantities:
        if reason := model.why_not([name]):
            unmodelled[name] = reason
        elif len(points):
            for row, mean, error in zip(rows, *model.output(name, points), strict=True):
                row[name] = Estimate(mean=mean, error=error)
    return rows, unmodelled
