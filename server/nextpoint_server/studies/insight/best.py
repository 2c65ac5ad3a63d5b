"""The best trial. Every view of it comes from here."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from _nextpoint_digits import percent
from nextpoint_server.analysis.answer import study_answer
from nextpoint_server.analysis.best import Recommendation, predicted_objective, recommend
from nextpoint_server.analysis.pareto import estimated_front
from nextpoint_server.analysis.robust_best import RobustBest, robust_best
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.predictions.study_model import study_model
from nextpoint_server.problem.errors import in_words, shown, trials_named
from nextpoint_server.problem.results import Standing, lost_samples, pareto_front
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.stored_history import record_of
from nextpoint_server.studies.core.stored_study import StoredStudy, reading
from nextpoint_server.studies.core.views import Best, Estimate, Trial, trial_view
from nextpoint_server.studies.insight.best_outputs import as_exact, as_modelled, inexact_readings, objective_as_read
from nextpoint_server.studies.insight.fitted import dataset_of, fitted
from nextpoint_server.studies.insight.limit_checks import limit_checks
from nextpoint_server.studies.insight.production import caveats, obstacle, share_in_spec, spreads
from nextpoint_server.studies.insight.table import SURE, table_if_any, table_of


def best(database: Database, name: str) -> Best:
    with reading(database, name) as stored:
        return best_in(stored)


def best_if_quick(database: Database, name: str) -> Best | None:
    """None if finding it is work for a worker process."""
    with reading(database, name) as stored:
        return quick_best_in(stored)


def quick_best_in(stored: StoredStudy) -> Best | None:
    if stored.goes_by_model or len(stored.problem.objectives) > 1:
        return None
    trial = stored.best_reading() if stored.problem.objectives else None
    return None if trial and inexact_readings(stored.problem, trial) else best_in(stored)


def best_in(stored: StoredStudy) -> Best:
    problem, several = stored.problem, len(stored.problem.objectives) > 1
    if problem.definition.explore:
        return Best(reason="the study explores, so it has no best; see its outlook, and ask its model")
    if problem.operating:
        return _of_table(stored)
    trial = stored.best_reading()
    if problem.is_robust and (trial or problem.is_disturbed) and (robust := robust_best(dataset_of(stored))):
        return _in_production(stored, robust)
    may_be_hidden = trial is None and problem.is_disturbed and len(problem.objectives) == 1
    if may_be_hidden and (found := estimated_best(stored, dataset_of(stored))):
        # Every reading was beyond a limit, but on hotter days than the reference.
        trial = stored.trial(found.number)
    if trial is None:
        miss = stored.nearest_miss()
        reason = "no result meets the constraints" if miss else "there is no result inside the bounds yet"
        if not miss and (waiting := stored.unfinished()):
            reason = f"outputs are still to come for {trials_named([it.number for it in waiting])}"
        if not miss and (levels := problem.levels):
            reason = f"there is no result inside the bounds with {levels.name} = {shown(levels.choices[-1])} yet"
        nearest = _in_full(stored, miss) if miss else None
        return Best(nearest_miss=nearest, pareto=[] if several else None, reason=reason)
    if several:
        return _with_front(stored)
    if problem.is_robust:
        early = f"Trial {trial.number} is best by its readings: there are too few results to judge it in production."
        return _at(stored, trial, None, [early])
    if not needs_model(stored):
        return _at(stored, trial, None)
    if found := recommend(dataset_of(stored)):
        [objective], trial = problem.objectives, stored.trial(found.number)
        estimate = Estimate(mean=objective.sign * found.mean, error=found.error)
    elif predicted := predicted_objective(dataset_of(stored), trial.parameters):
        estimate = Estimate(mean=predicted[0], error=predicted[1])
    else:
        estimate = _own_estimate(stored, trial)
    return _at(stored, trial, estimate)


def _at(stored: StoredStudy, trial: TrialRow, estimate: Estimate | None, more: Sequence[str] = ()) -> Best:
    """`estimate` is of the objective at that very setting."""
    if needs_model(stored):
        outputs, chance, limits = as_modelled(stored, trial, estimate)
    else:
        outputs, chance = as_exact(stored, trial), 1.0
        limits = limit_checks(stored.problem, trial.parameters, outputs)
    whole, notes = _in_full(stored, trial), [*_notes(stored, trial), *more]
    return Best(trial=whole, estimate=estimate, outputs=outputs, chance_feasible=chance, limits=limits, notes=notes)


def _of_table(stored: StoredStudy) -> Best:
    operating, table = stored.problem.operating, table_if_any(stored)
    if not (operating and table):
        return Best(reason="there are too few results to model the operating points")
    return Best(
        estimate=table.objective,
        chance_feasible=table.chance_feasible,
        common={name: table.rows[0].parameters[name] for name in operating.common},
        reason="no one trial serves all operating points; see the table",
        notes=table.notes,
    )


def _in_production(stored: StoredStudy, found: RobustBest) -> Best:
    problem, dataset, model = stored.problem, dataset_of(stored), fitted(stored)
    trial = stored.trial(int(dataset.numbers[found.row]))
    rows = model.inputs.rows([trial.parameters])
    share = share_in_spec(model, problem, rows[0])
    fields: dict[str, Any] = {"in_spec": share, "spread": spreads(model, rows[0]) if share else None}
    if share and not found.is_enough:
        reason = f"at no result does {percent(problem.in_spec or 0)} of production meet the constraints; "
        reason += f"trial {trial.number} comes nearest, with {percent(share.mean)}"
        notes = [obstacle(model, problem, rows[0]), *caveats(model, problem, rows[0], share)]
        return Best(nearest_miss=_in_full(stored, trial), reason=reason, notes=notes, **fields)
    if problem.objectives and (value := recommend(dataset)):
        fields["estimate"] = Estimate(mean=problem.objectives[0].sign * value.mean, error=value.error)
    return _at(stored, trial, None, caveats(model, problem, rows[0], share)).model_copy(update=fields)


def _notes(stored: StoredStudy, trial: TrialRow) -> list[str]:
    later = [f"Trial {trial.number} still waits for {in_words(trial.later)}."] if trial.later else []
    return lost_samples(stored.problem, trial.number, trial.outputs or {}, stored.samples) + later


def reaches_target(stored: StoredStudy, dataset: Dataset) -> bool:
    """For a study that goes by a model. No trial has run a whole table, so that must reach it by two errors."""
    if not stored.problem.operating:
        return bool((found := estimated_best(stored, dataset)) and stored.reaches_target(found.mean))
    # A table takes a while to find, and is hardly better than every reading.
    is_near = len(dataset) and stored.reaches_target(dataset.objectives.min())
    if not is_near or study_model(dataset).why_not(stored.problem.needed):
        return False
    table, sign = table_of(study_answer(dataset)), stored.problem.objectives[0].sign
    if table.notes or table.chance_feasible < SURE or not table.objective or table.objective.error is None:
        return False
    return stored.reaches_target(sign * table.objective.mean + 2 * table.objective.error)


def estimated_best(stored: StoredStudy, dataset: Dataset) -> Recommendation | None:
    """Of a study that may be noisy: the model's choice, or None while there are too few results for a model."""
    if dataset.noisy or stored.problem.is_robust or not stored.problem.is_disturbed:
        return recommend(dataset)
    trial = stored.best_reading()
    return Recommendation(trial.number, trial.score, 0.0) if trial and trial.score is not None else None


def needs_model(stored: StoredStudy) -> bool:
    return bool(dataset_of(stored).noisy) if stored.problem.is_disturbed else stored.noisy


def _in_full(stored: StoredStudy, trial: TrialRow) -> Trial:
    return trial_view(stored.problem, stored.in_full(trial))


def _own_estimate(stored: StoredStudy, trial: TrialRow) -> Estimate:
    [error] = Dataset(stored.problem, [record_of(trial)]).objective.reading_errors
    return Estimate(mean=objective_as_read(stored.problem, trial), error=error if math.isfinite(error) else None)


def _with_front(stored: StoredStudy) -> Best:
    members, estimates = None, None
    if needs_model(stored) and (front := estimated_front(dataset := dataset_of(stored))):
        members = stored.store.numbered(dataset.numbers[front.rows].tolist())
        pairs = np.stack([front.means, front.errors], axis=-1).tolist()
        estimates = [[Estimate(mean=mean, error=error) for mean, error in member] for member in pairs]
    pareto = [trial_view(stored.problem, member) for member in members or _front_as_read(stored)]
    return Best(pareto=pareto, pareto_estimates=estimates, reason="there are several objectives; see pareto")


def _front_as_read(stored: StoredStudy) -> list[TrialRow]:
    """In order of the first objective, best first."""
    numbers, values = zip(*stored.store.objectives(Standing.FEASIBLE), strict=True)
    signs = [objective.sign for objective in stored.problem.objectives]
    return stored.store.numbered([numbers[i] for i in pareto_front(np.array(values) * signs)])
