"""Whether to go on, to confirm the best by a repeat, or to stop. It takes a fit: run it in a worker process."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pydantic import Field

from _nextpoint_digits import chance as in_percent
from _nextpoint_digits import counted, in_full, percent, rough
from nextpoint_server.analysis.robust_best import robust_best
from nextpoint_server.analysis.stopping import Stopping, front_growth, stopping_of
from nextpoint_server.analysis.untried import untried
from nextpoint_server.analysis.what_if import model_optimum
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.predictions.production import MOST_COUNTED
from nextpoint_server.models.safe_set import safe_set
from nextpoint_server.problem.errors import in_words, shown, trials_named
from nextpoint_server.problem.task import Task
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import StoredStudy, reading
from nextpoint_server.studies.core.views import Best, View
from nextpoint_server.studies.insight.best import best_in
from nextpoint_server.studies.insight.fitted import dataset_of, fitted
from nextpoint_server.studies.insight.mapping import Map, judged_map
from nextpoint_server.studies.insight.model_report import worst_trust
from nextpoint_server.studies.insight.production import obstacle, share_in_spec
from nextpoint_server.studies.insight.table import SURE, table_if_any
from nextpoint_server.surrogates.gp.regression import Unfit

_FEWEST_CYCLES = 6
_MOST_READINGS = 4
_FLAT_FRONT = 0.01
_MOST_CHECKED = 4
_MOST_NAMED = 5
_NOTHING_LEFT = {"target": "The target is reached.", "exhausted": "Every setting has been tried."}
_TO_GO_ON = {
    "budget": " The budget is spent: raise it to go on.",
    "user": " Resume the study to go on.",
    "converged": " The solver has converged: amend it to another, such as maps, to go on.",
    "no_worthwhile_gain": " Amend or clear worthwhile to go on.",
}


class Outlook(View):
    advice: Literal["continue", "confirm", "stop"]
    reason: str = Field(description="Why, in plain words.")
    expected_gain: float | None = Field(
        default=None, description="Over the best, in the objective's unit. Null without a model of a single objective."
    )
    worthwhile: float | None = Field(default=None, description="The study's, or else a default from the results.")
    chance: float | None = Field(default=None, description="That a gain of that size is still to be had.")
    confirm: int | None = Field(default=None, description="The trial to repeat, unless a repeat is on its way.")
    has_ended: bool = Field(default=False, description="Whether the study is finished or archived.")
    map: Map | None = Field(default=None, description="How good it is by now, in a study without an objective.")


def outlook(database: Database, name: str) -> Outlook:
    with reading(database, name) as stored:
        return outlook_in(stored)


@np.errstate(all="ignore")
def outlook_in(stored: StoredStudy) -> Outlook:
    dataset = dataset_of(stored)
    is_over, reason, figures = _of_map(stored) if stored.problem.definition.explore else _judged(stored, dataset)
    status, cause = stored.status()
    figures["has_ended"] = status in ("finished", "archived")
    if stored.study.stop in _NOTHING_LEFT:
        is_over, reason = True, _NOTHING_LEFT[stored.study.stop]
    elif novelty := _untried(dataset.with_estimates, is_over):
        is_over, reason = False, f"{novelty} As for the rest: {reason[0].lower()}{reason[1:]}"
    reason += _out_of_reach(dataset) * is_over + _awaited(stored)
    if not is_over:
        remedy = _TO_GO_ON.get(cause or "", " Amend the study to go on.") if status == "finished" else ""
        return Outlook(advice="continue", reason=reason + remedy, **figures)
    if table := table_if_any(stored):
        reason = " ".join([reason, *table.notes])
        if any(0.5 <= row.chance_feasible < SURE and not (row.trial or row.warning) for row in table.rows):
            return Outlook(advice="confirm", reason=f"{reason} Run the rows that are in doubt.", **figures)
    best = best_in(stored)
    if best.trial and (doubt := _doubt(stored, best, dataset.noisy)):
        same = stored.store.at([stored.trial(best.trial.id).point_key])
        if repeat := next((trial for trial in same if trial.state in ("queued", "running")), None):
            waiting = f"A repeat of trial {best.trial.id} is {repeat.state}, as trial {repeat.number}."
            return Outlook(advice="confirm", reason=f"{reason} {waiting}", **figures)
        return Outlook(advice="confirm", reason=f"{reason} {doubt}", confirm=best.trial.id, **figures)
    return Outlook(advice="stop", reason=reason, **figures)


def _untried(dataset: Dataset, is_over: bool) -> str:
    """The model's figures leave it out. An old choice matters only once they would end the search."""
    found = list(itertools.islice(untried(dataset, safe_set(dataset), None, is_over), _MOST_NAMED + 1))
    texts = [it.text for it in found[:_MOST_NAMED]] + ["more"] * (len(found) > _MOST_NAMED)
    return f"No trial has tested {in_words(texts)} yet." if found else ""


def _out_of_reach(dataset: Dataset) -> str:
    barred = safe.untried_choices() if (safe := safe_set(dataset)) else {}
    texts = [f"{name} = {shown(choice)}" for name, choices in barred.items() for choice in choices][:_MOST_NAMED]
    return f" No safe step leads to {in_words(texts)}: queue a setting that you know to be safe there." * bool(texts)


def _awaited(stored: StoredStudy) -> str:
    if not (trials := stored.unfinished()):
        return ""
    outputs = in_words(dict.fromkeys(name for trial in trials for name in trial.later or ()))
    return f" This leaves out {trials_named([trial.number for trial in trials])}, still waiting for {outputs}."


def _of_map(stored: StoredStudy) -> tuple[bool, str, dict[str, Any]]:
    is_good, reason, found = judged_map(stored)
    return is_good, reason, {"map": found}


def _judged(stored: StoredStudy, dataset: Dataset) -> tuple[bool, str, dict[str, Any]]:
    """Whether the search is over, why, and the outlook's numbers."""
    task = dataset.task
    if not dataset.feasible.any():
        lack = "No result lies within the bounds and constraints yet." if len(dataset) else "There is no result yet."
        return False, lack, {}
    if len(task.problem.objectives) > 1:
        is_flat, reason = _of_front(task, dataset.with_estimates)
        return is_flat, reason + _of_stopped_runs(dataset), {}
    if task.problem.is_robust and not task.problem.operating and (robust := robust_best(dataset)):
        if task.problem.is_spec_only:
            return _of_specification(stored)
        if not robust.is_enough:
            return *_of_shortfall(stored, dataset), {}
    lacks_table = task.problem.operating and fitted(stored).why_not(task.problem.needed)
    if task.problem.is_spec_only or lacks_table or not (found := stopping_of(dataset)):
        return False, f"It is too early to tell, with {_results(len(dataset))}.", {}
    try:
        figures = {"expected_gain": found.gain.expected, "worthwhile": found.worthwhile, "chance": found.gain.chance}
    except (Unfit, np.linalg.LinAlgError):
        return False, "No model fits the results. Correct any that are mistyped, or measure more.", {}
    reason = _reason(task, found, len(dataset.with_estimates), lambda: _is_poor(stored))
    return found.sees_no_gain, reason + _of_stopped_runs(dataset), figures


def _of_stopped_runs(dataset: Dataset) -> str:
    count = len(dataset.with_estimates) - len(dataset)
    return f" This counts the estimates of {count} stopped run{'s' * (count > 1)} as results." if count > 0 else ""


def _of_specification(stored: StoredStudy) -> tuple[bool, str, dict[str, Any]]:
    """What is left to learn is where the limits lie, for the window."""
    best, (is_good, reason, figures) = best_in(stored), _of_map(stored)
    assert best.trial
    share = f", and so does {counted(best.in_spec.mean)} of production there" if best.in_spec else ""
    return is_good, f"Trial {best.trial.id} meets the constraints{share}. {reason}", figures


def _of_shortfall(stored: StoredStudy, dataset: Dataset) -> tuple[bool, str]:
    """No result has the share that is asked for. The search is over if the model is sure that no setting has."""
    problem, model, best = stored.problem, fitted(stored), best_in(stored)
    lack = f"{(best.reason or ' ')[0].upper()}{(best.reason or ' ')[1:]}."
    point = model_optimum(model, problem)
    if point is None or len(dataset) < _FEWEST_CYCLES * (dataset.task.dimension + 1):
        return False, f"{lack} It is too early to tell whether another setting does."
    rows = model.inputs.rows([problem.space.setting(point)])
    share, wanted = share_in_spec(model, problem, rows[0]), min(problem.in_spec or 0, MOST_COUNTED)
    assert share
    if share.mean + 2 * share.error >= wanted:
        return False, f"{lack} The model {'expects' if share.mean >= wanted else 'allows'} that another setting does."
    most = f"The model finds no setting with more than about {percent(share.mean)}."
    return True, f"{lack} {most} {obstacle(model, problem, rows[0])}"


def _is_poor(stored: StoredStudy) -> bool:
    """Whether the model's own report says not to rely on it."""
    model = fitted(stored)
    names = [name for name in stored.problem.needed if name in stored.problem.objectives[0].expression.names]
    return any(not model.why_not([name]) and worst_trust(model, [name]) == "poor" for name in names[:_MOST_CHECKED])


def _reason(task: Task, found: Stopping, count: int, is_poor: Callable[[], bool]) -> str:
    output = task.problem.definition.outputs.get(task.problem.objectives[0].expression.bare_name or "")
    unit = f" {output.unit}" if output and output.unit else ""
    enough, chance = f"{in_full(found.worthwhile)}{unit}", _roughly(found.gain.chance)
    if count < found.fewest:
        return f"It is too early to tell, with {count} of the {found.fewest} results that this takes."
    if found.sees_no_gain:
        quiet = f"The last {_results(found.quiet)} gained less than {enough}"
        if is_poor():
            return (
                f"{quiet}. The model is too poor to say more, so there may be an optimum that no trial has come near."
            )
        return (
            f"{quiet}, and the model gives such a gain a chance of {chance}. It cannot see a narrow optimum that no "
            "trial has come near."
        )
    if not found.is_promising:
        return f"The best has gained more than {enough} within the last {_results(found.quiet + 1)}."
    if is_poor():
        return f"The model is still poor, and cannot rule out a gain of {enough} or more."
    expected = f"{rough(found.gain.expected, 2)}{unit}"
    return f"The model gives a gain of {enough} or more a chance of {chance}, and expects about {expected}."


def _of_front(task: Task, dataset: Dataset) -> tuple[bool, str]:
    recent = 5 * (task.dimension + 1)
    if len(dataset) < 2 * recent:
        return False, f"It is too early to tell, with {len(dataset)} of the {2 * recent} results that this takes."
    growth = front_growth(dataset, recent)
    share = f"less than {_FLAT_FRONT:.0%}" if growth < _FLAT_FRONT else f"{growth:.0%}"
    return growth < _FLAT_FRONT, f"The last {recent} results won {share} of the volume that the front dominates."


def _doubt(stored: StoredStudy, best: Best, noisy: bool | None) -> str | None:
    """Why the best is worth a repeat, if it is."""
    if best.trial is None or noisy is False or stored.problem.why_forbidden(best.trial.parameters):
        return None
    if noisy is None and fit_without_noise(stored):
        return None
    number, chance = best.trial.id, best.chance_feasible
    readings = len(stored.store.some_results_at(stored.trial(number).point_key, 10 * _MOST_READINGS))
    if readings < 2:
        risk = "may owe something to luck" if noisy else "the readings may be noisy"
        return f"Trial {number} has been measured only once, and {risk}: repeat it."
    if readings < _MOST_READINGS and chance is not None and chance < SURE:
        return f"The chance that the limits truly hold in trial {number} is only {in_percent(chance)}: repeat it."
    return None


def fit_without_noise(stored: StoredStudy) -> bool:
    """As a simulator's results do, for which a repeat would be wasted."""
    model, names = fitted(stored), stored.problem.needed[:_MOST_CHECKED]
    return not model.why_not(names) and all(map(model.is_exact, names))


def _results(count: int) -> str:
    return f"{count:,} result{'s' * (count != 1)}"


def _roughly(chance: float) -> str:
    return "under 5%" if chance < 0.05 else "over 95%" if chance > 0.95 else f"{5 * round(20 * chance)}%"
