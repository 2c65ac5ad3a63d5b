"""The answer of a study with operating points, in the user's units. It takes a fit: run it in a worker process."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from _nextpoint_digits import percent
from nextpoint_server.analysis.answer import Answer, study_answer
from nextpoint_server.models.predictions.feasibility import chance_feasible
from nextpoint_server.models.predictions.production import MOST_COUNTED, limited
from nextpoint_server.models.predictions.study_model import TooLittleData
from nextpoint_server.problem.errors import Conflict, in_words, shown
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.operating import OperatingPoints, described
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import StoredStudy, reading
from nextpoint_server.studies.core.views import Estimate
from nextpoint_server.studies.insight.fitted import dataset_of, fitted
from nextpoint_server.studies.insight.model_report import worst_trust
from nextpoint_server.studies.insight.model_views import Table, TableRow
from nextpoint_server.studies.insight.production import shares_in_spec

SURE = 0.9
"""A row whose limits hold with less than this chance is in doubt."""
_MOST_NAMED = 3
_DRAWS = 2000


def table(database: Database, name: str) -> Table:
    with reading(database, name) as stored:
        return table_in(stored)


def table_in(stored: StoredStudy) -> Table:
    if not stored.problem.operating:
        detail = f"{stored.study.name} has no operating points, so its answer is one setting. See best, or amend it."
        raise Conflict(detail, code="no_operating_points")
    if reason := fitted(stored).why_not(stored.problem.needed):
        raise TooLittleData(reason)
    return dataset_of(stored).fitted(Table, lambda: table_of(study_answer(dataset_of(stored))))


def table_if_any(stored: StoredStudy) -> Table | None:
    return table_in(stored) if stored.problem.operating and not fitted(stored).why_not(stored.problem.needed) else None


@np.errstate(all="ignore")
def table_of(answer: Answer) -> Table:
    problem, operating = answer.question.problem, answer.question.problem.operating
    assert operating
    rows, (mean, error) = _rows(answer, operating), answer.whole
    served = [(row, weight) for row, weight in zip(rows, operating.weights.tolist(), strict=True) if not row.warning]
    values = [
        -math.inf if row.warning or not row.objective else problem.objectives[0].sign * row.objective.mean
        for row in rows
    ]
    unreached = [operating.settings[place] for place in np.flatnonzero(~answer.is_reached).tolist()]
    return Table(
        rows=rows,
        objective=_estimate(mean, error),
        chance_feasible=math.prod(row.chance_feasible for row in [it for it, _ in served] or rows),
        worst_row=int(np.argmax(values)) if operating.is_worst and served else None,
        most_in_doubt=_most_in_doubt(rows),
        unreached=unreached,
        trust=worst_trust(answer.question.model, problem.needed),
        notes=_notes(answer, operating, rows, unreached),
    )


def _most_in_doubt(rows: list[TableRow]) -> int | None:
    """By its limits, if any row's are in doubt, and else by its objective."""

    def doubt(place: int) -> tuple[float, float]:
        row = rows[place]
        return max(SURE - row.chance_feasible, 0), row.weight * ((row.objective and row.objective.error) or 0)

    return max((place for place, row in enumerate(rows) if not (row.trial or row.warning)), key=doubt, default=None)


def is_feasible(answer: Answer, row: TableRow) -> bool:
    """Whether the model expects it to meet the constraints."""
    wanted = min(answer.question.problem.in_spec or 0, MOST_COUNTED)
    return row.chance_feasible >= 0.5 and not (row.in_spec and row.in_spec.mean + row.in_spec.error < wanted)


def _rows(answer: Answer, operating: OperatingPoints) -> list[TableRow]:
    problem, model, inputs = answer.question.problem, answer.question.model, answer.inputs
    modelled = [name for name in problem.quantities if not model.why_not([name])]
    estimates = {name: np.transpose(model.output(name, inputs)).tolist() for name in modelled}
    names, shares = limited(problem), shares_in_spec(model, problem, inputs) if problem.measured else None
    pass_fail, rows = model.pass_fail(names), []
    for place, (setting, objective) in enumerate(zip(answer.settings, np.transpose(answer.objectives), strict=True)):
        known = {name: (estimates[name][place][0], estimates[name][place][1]) for name in names}
        fields: dict[str, Any] = {
            "outputs": {name: Estimate(mean=it[place][0], error=it[place][1]) for name, it in estimates.items()},
            "chance_feasible": chance_feasible(problem.measured, setting, known, pass_fail, _DRAWS),
            "in_spec": shares and shares[place],
            "weight": operating.weights[place],
            "trial": answer.trials[place],
        }
        rows.append(
            TableRow(parameters=setting, objective=_estimate(*objective), warning=answer.warnings[place], **fields)
        )
    return rows


def _estimate(mean: float, error: float) -> Estimate | None:
    return Estimate(mean=mean, error=error if math.isfinite(error) else None) if math.isfinite(mean) else None


def _notes(answer: Answer, operating: OperatingPoints, rows: list[TableRow], unreached: list[Setting]) -> list[str]:
    problem, pairs, notes = answer.question.problem, list(zip(operating.settings, rows, strict=True)), []
    if unreached:
        remedy = "Do not use the settings there, which are the model's guess. The objective leaves them out."
        notes.append(f"No setting is known to be safe at {named(unreached)}. {remedy}")
    if forbidden := [(at, it) for (at, it), ok in zip(pairs, answer.is_reached, strict=True) if it.warning and ok]:
        notes.append(f"No usable setting was found at {named([at for at, _ in forbidden])}: {forbidden[0][1].warning}.")
    pairs = [(at, row) for at, row in pairs if not row.warning]
    if broken := [at for at, row in pairs if not is_feasible(answer, row)]:
        what = f"{percent(problem.in_spec)} of production meets" if problem.in_spec else "meets"
        answers = "no answer at which" if problem.in_spec else "no answer that"
        notes.append(f"The model finds {answers} {what} {_broken(answer)} at {named(broken)}. This comes nearest.")
    if doubtful := [at for at, row in pairs if is_feasible(answer, row) and row.chance_feasible < SURE]:
        notes.append(f"The model is not sure that the constraints hold at {named(doubtful)}.")
    if failing := [
        operating.settings[place] for place in np.flatnonzero(answer.may_fail & ~answer.only_fails).tolist()
    ]:
        notes.append(f"Trials have failed at such settings, and may do so at {named(failing)}.")
    return notes


def _broken(answer: Answer) -> str:
    """The constraints that some row is expected to break, if that can be said."""
    model, problem = answer.question.model, answer.question.problem
    means = model.means(limited(problem), answer.inputs[[it is None for it in answer.warnings]])
    texts = dict.fromkeys(shown(it.text) for it in problem.measured if np.any(model.excess(it, means) > 0))
    return in_words(texts) if 0 < len(texts) <= _MOST_NAMED else "the constraints"


def named(settings: list[Setting]) -> str:
    """Operating points, in a sentence."""
    texts = [f"({described(it)})" if len(it) > 1 else described(it) for it in settings[:_MOST_NAMED]]
    return in_words(texts + [f"{len(settings) - _MOST_NAMED:,} more"] * (len(settings) > _MOST_NAMED))
