"""Running a study's solver on a snapshot. Nothing is written here: `asking` commits the plan, or drops it."""

from __future__ import annotations

import dataclasses
import logging
import math
import time
import traceback
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from sqlalchemy.exc import SQLAlchemyError

from nextpoint_server.acquisition.admission import Admission
from nextpoint_server.analysis.stopping import stopping_of
from nextpoint_server.models.safe_set import safe_set
from nextpoint_server.problem.errors import Conflict, Refusal
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.terms import NO_TERMS, check_hold
from nextpoint_server.solvers import driver
from nextpoint_server.solvers.registry import SOLVERS, solver_class
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import StudyRow
from nextpoint_server.studies.core.stored_history import StoredHistory
from nextpoint_server.studies.core.stored_study import StoredStudy, reading
from nextpoint_server.studies.core.views import plain
from nextpoint_server.studies.insight.best import reaches_target
from nextpoint_server.studies.trials.orders import Order, Selection, select
from nextpoint_server.studies.trials.stopping import learnt_rule

_T = TypeVar("_T")
_log = logging.getLogger(__name__)
_NO_FAULTS = (SQLAlchemyError, TimeoutError, driver.UnreadableState)
_FALL_BACK = "fall-back, since a model failed"


@dataclass(frozen=True)
class Fault:
    """Of a model, in spite of which the study goes on."""

    summary: str
    traceback: str


@dataclass(frozen=True)
class Plan:
    study: StudyRow
    """As the solver saw it."""
    count: int
    advance: driver.Advance | None = None
    changed: bool = False
    """Whether the advance's checkpoint differs from the stored one."""
    stop: str | None = None
    """Why the study ends, whatever its solver would do."""
    error: str | None = None
    order: Order | None = None
    """If it is for one particular ask."""
    selection: Selection | None = None
    refusal: Refusal | None = None
    fault: Fault | None = None
    stop_rule: str | None = None


class _TimedHistory(StoredHistory):
    """The driver looks up every point, so no solver can go on for long without coming here."""

    def __init__(self, stored: StoredStudy, seconds: float) -> None:
        super().__init__(stored)
        self._deadline = time.monotonic() + seconds

    def at(self, keys: Collection[str]) -> list[Record]:
        if time.monotonic() >= self._deadline:
            raise TimeoutError
        return super().at(keys)


def is_quick(stored: StoredStudy) -> bool:
    """Whether planning takes less time than handing it to another process would."""
    definition = stored.problem.definition
    name = definition.solver["name"]
    restricted = stored.problem.known or stored.problem.candidates
    needs_model = _target_needs_model(stored) or definition.worthwhile is not None or definition.stop_early
    return name in SOLVERS and solver_class(name).quick and not restricted and not needs_model


def plan(database: Database, name: str, count: int, seconds: float = math.inf, order: Order | None = None) -> Plan:
    """`seconds` is for a plan in a thread, which nothing else can end: after them it raises `TimeoutError`."""
    with reading(database, name) as stored:
        return plan_in(stored, count, seconds, order)


def plan_in(stored: StoredStudy, count: int, seconds: float, order: Order | None = None) -> Plan:
    blank = Plan(stored.study, count, order=order)
    try:
        check_hold(stored.problem, order.terms if order else NO_TERMS)
    except Refusal as refusal:
        return dataclasses.replace(blank, refusal=refusal)
    try:
        return _planned(stored, blank, seconds)
    except driver.UnreadableState as error:
        return dataclasses.replace(blank, error=_unreadable(error))
    except (SQLAlchemyError, TimeoutError):
        raise
    except Exception as error:
        _log.exception("The solver of %s failed", stored.study.name)
        remedy = "Resume the study to try again, or amend its solver. Every result is kept."
        return dataclasses.replace(blank, error=f"The solver failed ({type(error).__name__}: {error}). {remedy}")


def _planned(stored: StoredStudy, plan: Plan, seconds: float) -> Plan:
    history, admission, goal = _TimedHistory(stored, seconds), Admission(stored.problem), None
    if plan.order:
        safe = safe_set(history.dataset, plan.order.terms.conditions) if stored.problem.safe else None
        selection, admission = select(stored, plan.order, safe)
        count = 0 if selection.released or selection.withdrawn else min(plan.count, plan.order.count - len(selection))
        fault = _fault(safe.fault) if safe and safe.fault else None
        plan = dataclasses.replace(plan, selection=selection, count=count, fault=fault)
        goal = selection.goal
    if not plan.count:
        return plan
    learns = stored.problem.definition.stop_early
    rule, rule_fault = _attempt(lambda: learnt_rule(stored, history.dataset) if learns else None)
    plan = dataclasses.replace(plan, stop_rule=rule)
    stop, fault = _attempt(lambda: _why_over(stored, history, is_walking=goal is not None))
    if stop:
        return dataclasses.replace(plan, stop=stop)
    checkpoint, issued = stored.store.checkpoint(), stored.study.last_ticket
    arguments = stored.problem, history, checkpoint, issued, plan.count, admission, goal
    advance, failure = (None, plan.fault) if plan.fault else _attempt(lambda: driver.advance(*arguments))
    if advance is None:
        # Detrending takes a model too.
        history.dataset = dataclasses.replace(history.dataset, detrends=False)
        advance = driver.fall_back(stored.problem, history, issued, plan.count, admission, goal)
        suggestions = [dataclasses.replace(it, why=f"{_FALL_BACK}: {it.why}") for it in advance.suggestions]
        advance = dataclasses.replace(advance, checkpoint=checkpoint, suggestions=suggestions)
    fault = failure or fault or rule_fault
    return dataclasses.replace(plan, advance=advance, changed=advance.checkpoint != checkpoint, fault=fault)


@np.errstate(all="ignore")
def _why_over(stored: StoredStudy, history: StoredHistory, is_walking: bool) -> str | None:
    if _target_needs_model(stored) and reaches_target(stored, history.dataset):
        return "target"
    stopping = None if is_walking or stored.problem.definition.worthwhile is None else stopping_of(history.dataset)
    return "no_worthwhile_gain" if stopping and stopping.are_spent else None


def _attempt(work: Callable[[], _T]) -> tuple[_T | None, Fault | None]:
    try:
        return work(), None
    except _NO_FAULTS:
        raise
    except Exception as error:
        return None, _fault(error)


def _fault(error: Exception) -> Fault:
    return Fault(f"{type(error).__name__}: {error}"[:300], "".join(traceback.format_exception(error)))


def given_up(study: StudyRow, seconds: float) -> Plan:
    """Stops the study. A random point in the solver's place would spend a measurement, and so would every later ask."""
    remedy = (
        "Simplify its constraints, amend its solver, or start the server with a longer --fit-timeout and resume it. "
        "Every result is kept."
    )
    return Plan(study, 1, error=f"The solver found no point in {seconds:g} s, twice in a row. {remedy}")


def solver_view(database: Database, name: str) -> dict[str, Any]:
    """What the method knows now, in the user's units."""
    with reading(database, name) as stored:
        try:
            known = driver.describe(stored.problem, StoredHistory(stored), stored.store.checkpoint())
        except driver.UnreadableState as error:
            raise Conflict(_unreadable(error), code="study_error") from None
        return {"name": stored.problem.definition.solver["name"], **plain(known)}


def _target_needs_model(stored: StoredStudy) -> bool:
    return stored.problem.definition.target is not None and stored.goes_by_model


def _unreadable(error: Exception) -> str:
    return f"The solver's stored state cannot be read: {error}. Amend the solver to restart it. Every result is kept."
