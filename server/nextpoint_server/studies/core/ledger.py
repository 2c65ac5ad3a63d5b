"""The one way to change a study: it keeps the counts, the events and the status true to the trials."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from sqlalchemy import Connection

from nextpoint_server.problem.curves import is_reference, set_apart
from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.earlier import Earlier, earlier_text
from nextpoint_server.problem.errors import NotFound, Unavailable, invalid
from nextpoint_server.problem.fields import Outputs, Setting
from nextpoint_server.problem.space.candidates import CandidateList
from nextpoint_server.problem.task import Task
from nextpoint_server.storage.bulk import PackedTrials, add_packed
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import ANSWERED_STATES, EventRow, Origin, StudyRow, TrialRow
from nextpoint_server.storage.tables import to_json
from nextpoint_server.studies.core import recalls
from nextpoint_server.studies.core.shown_noise import MOST_WITNESSES, shown_by_any, shown_by_new
from nextpoint_server.studies.core.stored_study import StoredStudy, reading, study_named

# A new result may let the search go on, or make that worthwhile. The next ask finds out.
_UNTIL_A_RESULT = ("none_found", "no_worthwhile_gain", "no_safe_step")


class Ledger(StoredStudy):
    def __init__(self, connection: Connection, study: StudyRow, actor: str | None) -> None:
        super().__init__(connection, study)
        self.actor = actor
        self.now = time.time()
        self._opened_as = dataclasses.replace(study, counts=dict(study.counts))
        self._events: list[EventRow] = []
        self._results_changed = False
        self._new_results: list[TrialRow] | None = []
        """None once they are many, or not all that has changed."""
        self._answered: list[TrialRow] = []
        """In a study with safe limits or `max_change`, the trials that have got a result, failed or been stopped."""
        self._is_revised = False

    def draft(self, origin: Origin, setting: Setting, why: str, ticket: int | None = None) -> TrialRow:
        """A queued trial with the next number. It must then be passed to `add`."""
        self.study.last_trial = number = self.study.last_trial + 1
        key = self.problem.space.key(setting)
        return TrialRow(self.study.id, number, ticket or -number, "queued", origin, why, setting, key, on_offer=True)

    def keep_curves(self, outputs: Outputs) -> Outputs:
        """The outputs with references for their curves, which are stored with the rest of the change."""
        for name, value in outputs.items():
            if is_reference(value) and not 0 < value["length"] == len(self.samples(value["digest"])):
                raise invalid(f"outputs.{name}", "the study has no curve with that digest and length; send its samples")
        return set_apart(outputs, self.new_curves)

    def add(self, trials: Sequence[TrialRow]) -> None:
        for trial in trials:
            self._count(trial, 1)
        self.store.add_trials(trials)

    def add_packed(self, packed: PackedTrials) -> None:
        """They get the next numbers."""
        add_packed(self.store.connection, packed, self.study.last_trial + 1, self.now)
        self.study.last_trial += packed.states.total()
        for state, count in packed.states.items():
            self.study.counts[state] += count
        if packed.states:
            self._results_changed, self._new_results, self._is_revised = True, None, True

    def replace(self, changes: Sequence[tuple[TrialRow, TrialRow]]) -> None:
        """Each change is a trial as it is stored and as it shall be."""
        for old, new in changes:
            self._count(old, -1)
            self._count(new, 1)
        self.store.save_trials([new for _, new in changes])

    def change(self, trial: TrialRow, **fields: Any) -> TrialRow:
        changed = dataclasses.replace(trial, **fields)
        self.replace([(trial, changed)])
        return changed

    def withdraw_offers(self, ticket: int) -> None:
        """Of a point that has had its answer, whichever attempt holds the offer by now."""
        for attempt in self.store.under([ticket]):
            if attempt.on_offer:
                self.change(attempt, on_offer=False)

    def log(self, kind: str, trial: int | None = None, by: str | None = None, **data: Any) -> EventRow:
        """`by` names who did it, if the request carried no token that does."""
        self.study.last_event += 1
        data = {name: value for name, value in data.items() if value is not None}
        self._events.append(
            EventRow(self.study.id, self.study.last_event, self.now, kind, trial, self.actor or by, data)
        )
        return self._events[-1]

    def keep_candidates(self, definition: Definition) -> None:
        """Before the study's definition refers to them."""
        given = definition.candidates
        self.store.save_candidates(given.text if isinstance(given, CandidateList) else None)

    def keep_earlier(self, studies: Sequence[Earlier]) -> None:
        self.store.save_earlier(earlier_text(studies) if studies else None)

    def recount_levels(self) -> None:
        """After an amendment, by which another parameter may have become the level of fidelity."""
        self.study.spent_by_level = None
        for page in self.store.pages() if self.problem.levels else ():
            for trial in filter(_is_spent, page):
                self._charge(trial, 1)

    def revise(self) -> None:
        """Something that a solver may have relied on has changed: void plans under way, and let it go on."""
        self.study.version += 1
        self.study.revision += 1
        self.study.stop = None
        self._results_changed, self._new_results, self._is_revised = True, None, True

    def close(self) -> None:
        self.conclude()
        self._check_alarm()
        self.save()

    def conclude(self) -> None:
        """Draws what follows from the change for the study's status."""
        if self._results_changed and self.study.stop == self._opened_as.stop and self.study.stop in _UNTIL_A_RESULT:
            self.study.stop = None
        self._check_noise()
        self._check_target()
        self._results_changed = False

    def save(self) -> None:
        if self.new_curves:
            self.store.add_curves(self.new_curves)
        self.store.add_events(self._events)
        if self.study != self._opened_as:
            self.store.save_study(self.study, amended=self.study.definition != self._opened_as.definition)

    def _count(self, trial: TrialRow, change: int) -> None:
        self.study.counts[trial.state] += change
        if trial.files:
            self.study.file_bytes = (self.study.file_bytes or 0) + change * sum(file["size"] for file in trial.files)
        if _is_spent(trial):
            self.study.spent += change
            self._charge(trial, change)
        self._results_changed |= trial.score is not None or trial.state == "waiting"
        if change > 0 and trial.state in (*ANSWERED_STATES, "stopped") and self.problem.is_guarded:
            self._answered.append(trial)
        if change > 0 and trial.score is not None and self._new_results is not None:
            self._new_results = [*self._new_results, trial] if len(self._new_results) < MOST_WITNESSES else None

    def _charge(self, trial: TrialRow, change: int) -> None:
        if levels := self.problem.levels:
            counts, level = self.study.spent_by_level or {}, to_json(trial.parameters.get(levels.name))
            self.study.spent_by_level = counts | {level: counts.get(level, 0) + change}

    def _check_noise(self) -> None:
        study = self.study
        if not self._results_changed or Task(self.problem).noisy is not None:
            return
        if self._new_results is None:
            study.found_noisy = shown_by_any(self)
        elif not study.found_noisy:
            study.found_noisy = shown_by_new(self, self._new_results)
        if study.found_noisy and not self._opened_as.found_noisy and study.stop == "target":
            # The reading that reached it may have been luck.
            study.stop = None

    def _check_alarm(self) -> None:
        study, is_amended = self.study, self.study.definition != self._opened_as.definition
        if self._is_revised:
            # An amendment may also have lifted the limit that had recalled a trial.
            is_raised = is_amended or self.problem.is_guarded
        elif is_raised := bool(self._answered):
            # An output that comes later says nothing of today's conditions.
            just_run = [trial for trial in self._answered if trial.told_at == self.now]
            self.replace(changes := recalls.with_conditions_told(self, just_run))
            is_raised = bool(changes) or recalls.are_alarming(self, self._answered)
        if is_raised:
            study.version += 1
            study.alarm = study.version if any(study.counts[it] for it in ("running", "expired", "queued")) else None

    def _check_target(self) -> None:
        """A target that needs a model is checked by the next ask."""
        if self._results_changed and self.problem.definition.target is not None and not self.goes_by_model:
            best = self.best_reading()
            if best and best.score is not None and self.reaches_target(best.score):
                self.study.stop = "target"


def _is_spent(trial: TrialRow) -> bool:
    return trial.asked_at is not None and trial.state in ("running", "stopped", *ANSWERED_STATES)


@contextmanager
def writing(database: Database, name: str, actor: str | None = None) -> Iterator[Ledger]:
    """All or nothing. Writers of one study take turns."""
    with database.writing() as connection:
        ledger = Ledger(connection, study_named(connection, name, lock=True), actor)
        yield ledger
        ledger.close()
    if ledger.study.alarm:
        # The change is on disk. If this fails, the alarm stays for the next writer, and no ask gets past it.
        with suppress(NotFound, Unavailable):
            _answer_alarm(database, name)


def _answer_alarm(database: Database, name: str) -> None:
    """The fit runs between two transactions, so that it holds up no other writer."""
    with reading(database, name) as stored:
        alarm, changed = stored.study.alarm, recalls.judged_again(stored)
    with database.writing() as connection:
        ledger = Ledger(connection, study_named(connection, name, lock=True), None)
        if ledger.study.alarm != alarm:
            return
        for old, new in zip(ledger.store.numbered([trial.number for trial in changed]), changed, strict=True):
            if old.state == new.state:
                ledger.change(old, recalled=new.recalled, why=new.why)
                if bool(old.recalled) != bool(new.recalled):
                    ledger.log("recalled" if new.recalled else "cleared", old.number, reason=new.recalled)
        ledger.study.alarm, ledger.study.version = None, ledger.study.version + 1
        ledger.close()
