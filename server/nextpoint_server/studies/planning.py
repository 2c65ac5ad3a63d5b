"""Running a study's solver on a snapshot. Nothing is written here: `asking` commits the plan, or drops it."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

from sqlalchemy.exc import SQLAlchemyError

from nextpoint_server.problem.errors import Conflict
from nextpoint_server.solvers import driver
from nextpoint_server.solvers.registry import SOLVERS, solver_class
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import StudyRow
from nextpoint_server.studies.best import estimated_best
from nextpoint_server.studies.book import Book, reading
from nextpoint_server.studies.stored_history import StoredHistory
from nextpoint_server.studies.views import plain

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    study: StudyRow
    """As the solver saw it."""
    count: int
    advance: driver.Advance | None = None
    changed: bool = False
    """Whether the advance's checkpoint differs from the stored one."""
    reached_target: bool = False
    error: str | None = None


def is_quick(book: Book) -> bool:
    """Whether planning takes less time than handing it to another process would."""
    definition = book.problem.definition
    name = definition.solver["name"]
    return name in SOLVERS and solver_class(name).quick and not book.problem.known and not _target_needs_model(book)


def plan(database: Database, name: str, count: int) -> Plan:
    with reading(database, name) as book:
        study, checkpoint = book.study, book.store.checkpoint()
        try:
            if _target_needs_model(book) and (found := estimated_best(book)) and book.reaches_target(found.mean):
                return Plan(study, count, reached_target=True)
            advance = driver.advance(book.problem, StoredHistory(book), checkpoint, study.last_ticket, count)
        except driver.UnreadableState as error:
            return Plan(study, count, error=_unreadable(error))
        except SQLAlchemyError:
            raise
        except Exception as error:
            _log.exception("The solver of %s failed", name)
            remedy = "Resume the study to try again, or amend its solver. Every result is kept."
            return Plan(study, count, error=f"The solver failed ({type(error).__name__}: {error}). {remedy}")
        return Plan(study, count, advance, advance.checkpoint != checkpoint)


def solver_view(database: Database, name: str) -> dict[str, Any]:
    """What the method knows now, in the user's units."""
    with reading(database, name) as book:
        try:
            known = driver.describe(book.problem, StoredHistory(book), book.store.checkpoint())
        except driver.UnreadableState as error:
            raise Conflict(_unreadable(error), code="study_error") from None
        return {"name": book.problem.definition.solver["name"], **plain(known)}


def _target_needs_model(book: Book) -> bool:
    return book.problem.definition.target is not None and book.noisy


def _unreadable(error: Exception) -> str:
    return f"The solver's stored state cannot be read: {error}. Amend the solver to restart it. Every result is kept."
