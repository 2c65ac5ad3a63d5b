"""The real trial that best answers a what-if's question."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from nextpoint_server.analysis.question import Question
from nextpoint_server.analysis.robust_best import best_of
from nextpoint_server.analysis.robust_design import RobustDesign
from nextpoint_server.data.table import quantities
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.problem import Objective, Problem
from nextpoint_server.problem.results import columns
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.stored_history import record_of
from nextpoint_server.studies.core.stored_study import StoredStudy

_MOST_RIVALS = 1000
_MOST_VARIED = 300
_NO_OBJECTIVE = Objective("0", Expression((0.0,)), 1.0)


@np.errstate(all="ignore")
def best_measured(
    stored: StoredStudy, model: StudyModel, question: Problem, conditions: Mapping[str, float]
) -> tuple[TrialRow, float | None] | None:
    """With its reading of the objective. It lies within the bounds, and its readings meet every constraint."""
    [objective] = question.objectives or [_NO_OBJECTIVE]
    rivals: list[tuple[TrialRow, float]] = []
    for page in stored.store.pages():
        trials = [trial for trial in page if trial.outputs and not trial.condemned]
        trials = [trial for trial in trials if not question.is_cheap(trial.parameters)]
        values = columns(question.space.parameters, [trial.parameters for trial in trials])
        values |= quantities(question, question.needed, [record_of(trial, stored.samples) for trial in trials])
        readings = np.broadcast_to(objective.expression(values), len(trials))
        holds = np.isfinite(readings)
        for limit in question.measured + question.known:
            holds &= limit.excess(limit.residual(values)) <= 0
        rows = [row for row in np.flatnonzero(holds) if question.space.contains(trials[row].parameters)]
        rivals += [(trials[row], float(readings[row])) for row in rows]
        rivals = sorted(rivals, key=lambda rival: objective.sign * rival[1])[:_MOST_RIVALS]
    if rivals and question.is_robust and question.space.dimension:
        rivals = sorted(rivals, key=lambda rival: rival[0].number)[-_MOST_VARIED:]
        points = np.array([question.space.point(trial.parameters) for trial, _ in rivals])
        found = best_of(RobustDesign.of_predictions(Question(model, question, conditions)), points)
        trial, reading = rivals[found.row]
        return (trial, reading if question.objectives else None) if found.is_enough else None
    if not (rivals and stored.noisy):
        return next(iter(rivals), None)
    # The best reading would be the luckiest one.
    inputs = model.inputs.rows([{**trial.parameters, **conditions} for trial, _ in rivals])
    means, _ = model.expression(objective.expression, inputs)
    return rivals[int(np.argmin(np.nan_to_num(objective.sign * means, nan=np.inf)))]
