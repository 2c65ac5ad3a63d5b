"""The real trial that best answers a what-if's question."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from nextpoint_server.data.table import quantities
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import columns
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.stored_history import record_of
from nextpoint_server.studies.core.stored_study import StoredStudy

_MOST_RIVALS = 1000


@np.errstate(all="ignore")
def best_measured(
    stored: StoredStudy, model: StudyModel, question: Problem, conditions: Mapping[str, float]
) -> tuple[TrialRow, float] | None:
    """With its reading of the objective. It lies within the bounds, and its readings meet every constraint."""
    [objective] = question.objectives
    rivals: list[tuple[TrialRow, float]] = []
    for page in stored.store.pages():
        trials = [trial for trial in page if trial.outputs and not trial.condemned]
        trials = [trial for trial in trials if not question.is_cheap(trial.parameters)]
        values = columns(question.space.parameters, [trial.parameters for trial in trials])
        values |= quantities(question, question.needed, [record_of(trial, stored.samples) for trial in trials])
        readings = objective.expression(values)
        holds = np.isfinite(readings)
        for limit in question.measured + question.known:
            holds &= limit.excess(limit.residual(values)) <= 0
        rows = [row for row in np.flatnonzero(holds) if question.space.contains(trials[row].parameters)]
        rivals += [(trials[row], float(readings[row])) for row in rows]
        rivals = sorted(rivals, key=lambda rival: objective.sign * rival[1])[:_MOST_RIVALS]
    if not (rivals and stored.noisy):
        return next(iter(rivals), None)
    # The best reading would be the luckiest one.
    inputs = model.inputs.rows([{**trial.parameters, **conditions} for trial, _ in rivals])
    means, _ = model.expression(objective.expression, inputs)
    return rivals[int(np.argmin(np.nan_to_num(objective.sign * means, nan=np.inf)))]
