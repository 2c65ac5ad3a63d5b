"""One study as it stands within one transaction."""

from __future__ import annotations

import dataclasses
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from fractions import Fraction
from typing import Literal

from sqlalchemy import Connection

from nextpoint_server.problem import curves
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.definition import STUDY_NAME
from nextpoint_server.problem.earlier import Earlier, read_earlier
from nextpoint_server.problem.errors import Conflict, NotFound, shown
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing, nearest_miss
from nextpoint_server.problem.task import Task
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.queries import StudyStore, all_studies, find_study
from nextpoint_server.storage.rows import TOLD_STATES, StudyRow, TrialRow
from nextpoint_server.storage.run_queries import RunStore
from nextpoint_server.studies.core.compiled import Outline, compiled, outline, without_candidates
from nextpoint_server.studies.core.token_scope import check_visible, is_visible

Status = Literal["active", "paused", "finished", "archived", "error"]
_MOST_MISSES = 1000


def study_named(connection: Connection, name: str, lock: bool = False) -> StudyRow:
    check_visible(name)
    study = find_study(connection, name, lock) if re.fullmatch(STUDY_NAME, name) else None
    if study is None:
        raise NotFound(f"There is no study {shown(name)}. Check the name, or create it.", code="study_not_found")
    return study


def visible_studies(connection: Connection) -> list[StudyRow]:
    return [study for study in all_studies(connection) if is_visible(study.name)]


class StoredStudy:
    def __init__(self, connection: Connection, study: StudyRow, with_candidates: bool = True) -> None:
        """Without its candidates, its problem serves only to show results."""
        self.study, self._with_candidates = study, with_candidates
        self.store = StudyStore(connection, study.id)
        self.runs = RunStore(connection, study.id)
        self._compiled: tuple[str, Problem] | None = None
        self.new_curves: dict[str, bytes] = {}
        """By digest: those that are not stored yet."""

    @property
    def problem(self) -> Problem:
        if self._compiled is None or self._compiled[0] is not self.study.definition:
            text = self.study.definition
            self._compiled = text, compiled(text, self.store) if self._with_candidates else without_candidates(text)
        return self._compiled[1]

    @property
    def outline(self) -> Outline:
        return outline(self.study.definition)

    @property
    def noisy(self) -> bool:
        declared = Task(self.problem).noisy
        return self.study.found_noisy if declared is None else declared

    @property
    def goes_by_model(self) -> bool:
        """Whether the best reading need not be the best result."""
        return self.noisy or self.problem.is_robust or bool(self.problem.operating)

    @property
    def cost(self) -> Fraction:
        """What is spent of the budget, in experiments of the truth."""
        if not (levels := self.outline.levels):
            return Fraction(self.study.spent)
        counts = (self.study.spent_by_level or {}).items()
        return sum((count * levels.cost({levels.name: json.loads(level)}) for level, count in counts), Fraction())

    @property
    def funds(self) -> Fraction | None:
        """What is left of the budget, in a study with levels."""
        budget = self.outline.budget
        return budget - self.cost if budget and self.outline.levels else None

    @property
    def room(self) -> int | None:
        """How many more trials the budget allows, at most."""
        budget, levels = self.outline.budget, self.outline.levels
        if levels and (funds := self.funds) is not None:
            return levels.most(funds)
        return None if budget is None else max(budget - self.study.spent, 0)

    def status(self) -> tuple[Status, str | None]:
        """With its reason. It is derived, so whatever changes its causes reopens a study."""
        study = self.study
        if study.hold == "archived":
            return "archived", None
        if study.hold == "finished":
            return "finished", "user"
        if study.error:
            return "error", study.error
        if study.stop:
            return "finished", study.stop
        if self.room == 0 and not study.counts["running"]:
            return "finished", "budget"
        return ("paused" if study.hold else "active"), None

    @property
    def results(self) -> int:
        """How many trials have readings that count, though some may still be to come."""
        return self.study.counts["completed"] + self.study.counts["waiting"]

    @property
    def awaits_results(self) -> bool:
        """Whether a solver has anything to wait for."""
        return bool(self.study.counts["running"] or self.unfinished())

    def waiting(self) -> list[TrialRow]:
        pages = self.store.pages("waiting") if self.study.counts["waiting"] else ()
        return [trial for page in pages for trial in page]

    def unfinished(self) -> list[TrialRow]:
        """The waiting trials that lack something which the objective or a constraint needs."""
        return [trial for trial in self.waiting() if trial.standing is None]

    def latest_results(self, count: int) -> list[TrialRow]:
        states = (state for state in TOLD_STATES if self.study.counts[state])
        numbers = [number for state in states for number in self.store.numbers(0, count, state, newest_first=True)]
        return self.store.numbered(sorted(numbers)[-count:])

    def trial(self, number: int, asked_at: str | None = None) -> TrialRow:
        """A restored database gives out the same numbers again, so only `asked_at` makes sure which trial is meant."""
        trial = self.store.trial(number) if 1 <= number <= self.study.last_trial else None
        if trial is None:
            known = f"its ids run from 1 to {self.study.last_trial}" if self.study.last_trial else "ask for one first"
            raise NotFound(f"{self.study.name} has no trial {shown(number)}; {known}.", code="trial_not_found")
        if asked_at and not _was_asked_at(trial, asked_at):
            detail = (
                f"asked_at: the stored trial {number} is not the one that was handed out at {asked_at}, as happens "
                "after a restore. To keep a reading, add it with its setting as a result of your own."
            )
            raise Conflict(detail, field="asked_at", code="trial_differs")
        return trial

    def ever_dropped(self) -> set[str]:
        """The parameters that amendments have dropped, some of which may be back. It passes over the events."""
        events = self.store.events_of_kind("amended") if self.study.revision else ()
        return {name for event in events for name in event.data.get("drop", ())}

    def without_dropped(self, given: Setting) -> tuple[Setting, Setting]:
        """A user's setting, and apart from it the values of dropped parameters, which an old script still sends."""
        unknown = given.keys() - self.problem.space.parameters.keys()
        names = unknown and unknown & self.ever_dropped()
        dropped = {name: value for name, value in given.items() if name in names}
        return {name: value for name, value in given.items() if name not in dropped}, dropped

    def samples(self, digest: str) -> Array:
        """Of a curve, with NaN for those that are lost. Empty if the study has no such curve."""
        return curves.from_bytes(self.new_curves.get(digest) or self.store.curve(digest) or b"")

    def in_full(self, trial: TrialRow) -> TrialRow:
        """For a reply about this one trial: with its curves in place of their references."""
        references = {name: value for name, value in (trial.outputs or {}).items() if curves.is_reference(value)}
        lists = {name: curves.to_json(self.samples(value["digest"])) for name, value in references.items()}
        return dataclasses.replace(trial, outputs={**(trial.outputs or {}), **lists}) if lists else trial

    def earlier(self) -> tuple[Earlier, ...]:
        """The copies of what it has to `learn_from`."""
        return read_earlier(self.store.earlier() or "[]") if self.problem.definition.learn_from else ()

    def best_reading(self) -> TrialRow | None:
        """The best feasible trial inside today's bounds, taking every reading at its word."""
        return next(iter(self.store.ranked(Standing.FEASIBLE, 1)), None)

    def nearest_miss(self) -> TrialRow | None:
        misses = self.store.ranked(Standing.INFEASIBLE, _MOST_MISSES)
        if not misses:
            return None
        return misses[nearest_miss(self.problem, [m.parameters for m in misses], [m.readings for m in misses])]

    def reaches_target(self, score: float) -> bool:
        """`score` is in the solver's sign."""
        target = self.problem.definition.target
        return target is not None and score <= self.problem.objectives[0].sign * target


@contextmanager
def reading(database: Database, name: str) -> Iterator[StoredStudy]:
    with database.reading() as connection:
        yield StoredStudy(connection, study_named(connection, name))


def _was_asked_at(trial: TrialRow, stamp: str) -> bool:
    """Replies give whole milliseconds. A client may have parsed the time, and written it again in its own zone."""
    if trial.asked_at is None:
        return False
    exact = datetime.fromtimestamp(trial.asked_at, UTC)
    return exact.replace(microsecond=exact.microsecond // 1000 * 1000) == datetime.fromisoformat(stamp)
