"""What importing a file would do. This is the slow part; it only reads, and runs in a worker process."""

from __future__ import annotations

import contextlib
import dataclasses
import gc
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nextpoint_server.problem.curves import is_reference, set_apart
from nextpoint_server.problem.digits import rounded, to_dial
from nextpoint_server.problem.errors import Conflict, Invalid, Refusal, shown
from nextpoint_server.problem.fields import Outputs, Setting, Value, is_number
from nextpoint_server.problem.merging import joined_notes
from nextpoint_server.problem.results import Assessment, read_setting
from nextpoint_server.problem.space.parameters import Parameter
from nextpoint_server.sheets.columns import Key
from nextpoint_server.sheets.far_rows import far_outside
from nextpoint_server.sheets.files import ReadOptions
from nextpoint_server.sheets.matching import (
    Known,
    as_files_may_hold,
    completes_curve,
    contradiction,
    pair_up,
    same_curve,
    same_value,
    with_gaps_filled,
)
from nextpoint_server.sheets.numbers import lost_its_point
from nextpoint_server.sheets.reading import Entry, Sheet
from nextpoint_server.storage.bulk import PackedTrials, pack
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import ANSWERED_STATES, TrialRow
from nextpoint_server.studies.core.ledger import Ledger
from nextpoint_server.studies.core.stored_study import reading, study_named
from nextpoint_server.studies.files.exporting import moment_mark, study_mark
from nextpoint_server.studies.trials.reports import Result
from nextpoint_server.studies.trials.telling import OPEN_STATES, with_result

_ID: Key = ("own", "id")
_EVENTS_A_PAGE = 5000
MOST_PREVIEWED, MOST_LISTED = 5, 100


@dataclass
class Plan:
    last_event: int
    """The plan knows the study up to here."""
    ignored_columns: list[str]
    read_as: dict[str, Any]
    columns: list[dict[str, Any]]
    warnings: list[str]
    preview: list[Entry] = field(default_factory=list)
    skipped_rows: list[tuple[int, str]] = field(default_factory=list)
    """The first of those that have a reason beyond being empty."""
    new: PackedTrials = field(default_factory=PackedTrials)
    answers: list[tuple[TrialRow, Entry]] = field(default_factory=list)
    """Trials that get their result, each with its row."""
    extensions: list[tuple[TrialRow, TrialRow]] = field(default_factory=list)
    """Results whose gaps are filled: as they are, and as they shall be."""
    curves: dict[str, bytes] = field(default_factory=dict)
    """By digest: those that the rows bring."""
    unchanged: int = 0
    skipped: int = 0
    has_far_rows: bool = False


@contextlib.contextmanager
def _without_full_collections() -> Iterator[None]:
    """Each would walk every row read so far, and free none."""
    usual = gc.get_threshold()
    gc.set_threshold(usual[0], usual[1], 10**9)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@_without_full_collections()
def plan_import(database: Database, name: str, data: bytes, options: ReadOptions) -> Plan | None:
    """None if the study was amended while the file was being read."""
    with reading(database, name) as stored:
        study, problem = stored.study, stored.problem
    sheet = Sheet(data, problem, options)
    table = sheet.table
    read_as: dict[str, Any] = {"sheet": table.sheet, "encoding": table.encoding, "separator": table.separator}
    read_as |= {"decimal": sheet.numbers.mark or ".", "first_row": sheet.first_row}
    with database.reading() as connection:
        # Never closed, so it writes nothing.
        ledger = Ledger(connection, study_named(connection, name), None)
        if ledger.study.definition != study.definition:
            return None
        plan = Plan(ledger.study.last_event, sheet.ignored_columns, read_as, sheet.header.describe(), sheet.warnings)
        with sheet.header.showing_columns():
            _Planner(ledger, sheet, plan).run()
        return plan


class _Planner:
    def __init__(self, ledger: Ledger, sheet: Sheet, plan: Plan) -> None:
        self._ledger, self._sheet, self._plan = ledger, sheet, plan
        self._problem = ledger.problem
        self._trials = {trial.number: trial for page in ledger.store.pages() for trial in page}
        self._moments = {trial.asked_at or trial.told_at for trial in self._trials.values()}
        """Every time that the mark of a stored trial's row can have."""
        self._ranges = [self._problem.space.parameters]
        """Today's parameters and those before each amendment. A run sheet's digits went by one of them."""
        self._imports = {number: trial.told_at for number, trial in self._trials.items() if trial.origin == "import"}
        """Equal for the trials that came from one file."""
        self._earlier = self._earlier_results()
        self._row_of: dict[int, int] = {}
        """For each trial that a row stands for."""

    def run(self) -> None:
        if self._problem.lists.curves:
            self._set_curves_apart()
        own_mark = study_mark(self._ledger.study)
        moments = {None, *map(moment_mark, filter(None, self._moments))}
        loose, results, skipped = [], [], dict(self._sheet.skipped)
        for entry in self._sheet.entries:
            if self._has_no_result(entry):
                self._plan.skipped += 1
                continue
            results.append(entry)
            if self._sheet.missing:
                self._answer_later(entry, self._sheet.missing)
            elif entry.unfinished and not entry.failed:
                if self._lacking(entry) or not self._answers_by_id(entry):
                    skipped[entry.row] = entry.unfinished
            elif entry.study == own_mark and entry.moment in moments:
                self._answer(entry, self._named_trial(entry))
            elif entry.study == own_mark:
                # A restore has lost the row's trial, and its id may be another's by now.
                entry.trial, entry.study = None, entry.study if entry.exported else None
                loose.append(self._whole(entry))
            else:
                loose.append(self._whole(entry))
        new = [entry for entry in self._unknown(loose) if not self._answers_by_id(entry)]
        self._plan.new = pack(map(self._new_trial, new))
        if doubts := far_outside(self._problem, [*new, *(entry for _, entry in self._plan.answers)]):
            self._plan.warnings, self._plan.has_far_rows = [*self._plan.warnings, *doubts], True
        self._plan.skipped += len(skipped)
        self._plan.skipped_rows = sorted(skipped.items())[:MOST_LISTED]
        self._plan.preview = [entry for entry in results if entry.row not in skipped][:MOST_PREVIEWED]

    def _set_curves_apart(self) -> None:
        """A curve that a spreadsheet has only rounded gets the reference of the stored one, and then matches it."""
        ledger, stored = self._ledger, defaultdict[Any, list[Outputs]](list)
        for known in (*map(_known, self._trials.values()), *itertools.chain(*self._earlier.values())):
            stored[known.trial].append(known.outputs)
            stored[_roughly(known.setting)].append(known.outputs)
        for entry in self._sheet.entries:
            for name in self._problem.lists.curves.keys() & entry.outputs.keys():
                samples = np.array(entry.outputs[name] or [], dtype=float)
                near = (outputs.get(name) for key in (entry.trial, _roughly(entry.setting)) for outputs in stored[key])
                curves = [(it, ledger.samples(it["digest"])) for it in near if is_reference(it)]
                same = [it for it, curve in curves if same_curve(curve, samples)]
                entry.completes |= {(name, it["digest"]) for it, curve in curves if completes_curve(curve, samples)}
                exact = set_apart(entry.outputs, {})[name]
                if same and exact not in same:
                    entry.outputs[name] = same[0]
            entry.outputs = ledger.keep_curves(entry.outputs)
        self._plan.curves = ledger.new_curves

    def _earlier_results(self) -> dict[int, list[Known]]:
        """Old files still hold these. They must neither come back nor stand in the way."""
        earlier: dict[int, list[Known]] = defaultdict(list)
        after = 0
        while self._ledger.study.revision and (events := self._ledger.store.events(after, _EVENTS_A_PAGE)):
            after = events[-1].number
            # A correction moves `told_at`, and only the events keep the earlier one.
            self._moments.update(event.at for event in events)
            for event in events:
                before = event.data.get("before")
                if event.kind == "imported" and "first_trial" in event.data:
                    numbers = range(event.data["first_trial"], event.data["last_trial"] + 1)
                    self._imports |= dict.fromkeys(numbers, event.at)
                if event.kind == "amended" and before and "parameters" in before:
                    ranges = {name: Parameter.model_validate(item) for name, item in before["parameters"].items()}
                    self._ranges.append({**self._ranges[0], **ranges})
                if event.trial and before and before["state"] in ANSWERED_STATES:
                    # Parameters that were added since have the value that they were filled in with.
                    now = self._trials[event.trial].parameters
                    setting = {name: before["parameters"].get(name, value) for name, value in now.items()}
                    trial = dataclasses.replace(self._trials[event.trial], **before | {"parameters": setting})
                    earlier[event.trial].append(_known(trial))
        for number, results in earlier.items():
            earlier[number] = as_files_may_hold(results, _known(self._trials[number]))
        return earlier

    def _has_no_result(self, entry: Entry) -> bool:
        if entry.failed:
            complete = all(entry.outputs.get(name) is not None for name in self._problem.required)
            if entry.state != "failed" and entry.outputs and complete:
                complaint = "the row has both a failure and its readings; clear one, or move the remark to note"
                raise self._sheet.refusal(entry.row, ("own", "failure"), complaint, "bad_cell")
            return False
        expects_none = entry.study or entry.state in OPEN_STATES or not entry.setting
        # A day's conditions may have been written down the whole sheet in advance.
        is_empty = entry.outputs.keys() <= self._problem.conditions.keys() and not entry.later
        return bool(is_empty and expects_none and not entry.exported)

    def _answer_later(self, entry: Entry, missing: str) -> None:
        """A row with an id and no setting. Without a trial that waits for it, the id may be anybody's."""
        trial = self._trials.get(entry.trial or 0)
        is_known = trial and trial.state in ANSWERED_STATES and self._filled(entry, trial) == _known(trial)
        if trial and (
            trial.state == "waiting" or (is_known and not contradiction(self._problem, entry, _known(trial)))
        ):
            return self._answer(entry, self._named_trial(entry))
        if not self._ledger.study.counts["waiting"]:
            raise self._sheet.header.missing(missing)
        complaint = f"trial {entry.trial} waits for no output; check the id, or add the columns of its setting"
        raise self._sheet.refusal(entry.row, _ID, complaint, "unknown_trial")

    def _named_trial(self, entry: Entry) -> TrialRow:
        remedy = "put the id back, or clear id and study to add the row as a result of your own"
        if entry.trial not in self._trials:
            complaint = "it is empty or no number" if entry.trial is None else f"the study has no trial {entry.trial}"
            raise self._sheet.refusal(entry.row, _ID, f"{complaint}; {remedy}", "unknown_trial")
        if (first := self._row_of.setdefault(entry.trial, entry.row)) != entry.row:
            complaint = f"trial {entry.trial} is also in row {first}; {remedy}"
            raise self._sheet.refusal(entry.row, _ID, complaint, "repeated_trial")
        return self._trials[entry.trial]

    def _printed(self, setting: Setting) -> list[Setting]:
        """What run sheets may have shown for it."""
        forms = [{name: rounded(parameters[name], x) for name, x in setting.items()} for parameters in self._ranges]
        return [*forms, to_dial(self._problem, setting)] if self._problem.known else forms

    def _with_all_digits(self, given: Setting, trial: TrialRow) -> Setting:
        asked = trial.suggested or trial.parameters
        printed = self._printed(asked)
        return given | {
            name: asked[name]
            for name, value in given.items()
            if not same_value(value, trial.parameters[name])
            and any(same_value(value, short[name]) for short in printed)
        }

    def _forms(self, known: Known) -> list[Known]:
        """As it is stored, and as it stands in a run sheet that has lost its marks."""
        forms = [known]
        for short in self._printed(known.setting) if self._trials[known.trial].asked_at else ():
            if all(short != form.setting for form in forms):
                forms.append(dataclasses.replace(known, setting=short))
        return forms

    def _answer(self, entry: Entry, trial: TrialRow) -> None:
        absent = self._problem.space.presence.absent_in(trial.parameters | entry.setting)
        entry.setting = {name: value for name, value in entry.setting.items() if name not in absent}
        entry.setting = self._with_all_digits(entry.setting, trial)
        if trial.outputs and not self._difference(part := _as_part_of(entry, trial), _known(trial)):
            entry.outputs, entry.note = part.outputs, part.note
        if trial.state == "waiting" and entry.failed:
            self._plan.answers.append(
                (trial, dataclasses.replace(entry, setting=self._as_run(entry, trial.parameters)))
            )
            return None
        if trial.state not in OPEN_STATES:
            known = _known(trial)
            difference = self._difference(entry, known) if trial.state != "void" else (_ID, "void")
            condemns = entry.failure and entry.bad_setting is not False and not trial.condemned
            # A run sheet's reading for a failed trial is a late result.
            is_late = known.failed and not entry.exported and self._filled(entry, trial) != known
            if difference is None and not (is_late or (known.failed and condemns)):
                return self._keep(entry, trial)
            if not is_late and any(not self._difference(entry, old) for old in self._earlier[trial.number]):
                return self._keep(entry, trial)
            if difference and difference[0] == ("own", "note") and trial.state != "failed":
                if len(self._plan.warnings) < MOST_LISTED:
                    remark = f"Row {entry.row} has another note than trial {trial.number}, which keeps its own."
                    self._plan.warnings = [*self._plan.warnings, remark]
                return self._keep(entry, trial)
            if difference and trial.state != "failed":
                raise self._changed(entry, trial, *difference)
        since = self._ledger.study.outputs_since
        due = [name for name in self._problem.definition.outputs if trial.number > since.get(name, 0)]
        if not entry.failed:
            conditions = [name for name in self._problem.conditions if trial.number > since.get(name, 0)]
            self._check_readings(entry, [*(name for name in due if name in self._problem.required), *conditions])
            entry.outputs = dict.fromkeys(due) | entry.outputs
        entry.setting = self._as_run(entry, trial.suggested or trial.parameters)
        self._plan.answers.append((trial, entry))
        return None

    def _difference(self, entry: Entry, known: Known) -> tuple[Key, Any] | None:
        if found := contradiction(self._problem, entry, known):
            return found
        reworded = entry.note and known.note and entry.note.split() != known.note.split()
        return (("own", "note"), known.note) if reworded else None

    def _changed(self, entry: Entry, trial: TrialRow, key: Key, stored: Any, other_remedy: str = "") -> Refusal:
        fact = f"is already {trial.state}" + ("" if stored == trial.state else f", with {shown(stored)} here")
        remedy = f"use correct to change its result, or {other_remedy or 'take the row out'}"
        complaint = f"trial {trial.number} {fact}; {remedy}"
        return self._sheet.refusal(entry.row, key, complaint, "result_differs", Conflict)

    def _filled(self, entry: Entry, trial: TrialRow) -> Known:
        return with_gaps_filled(entry, _known(trial), self._earlier.get(trial.number, ()))

    def _keep(self, entry: Entry, trial: TrialRow) -> None:
        """The row stands for a result that the trial has, or had before a correction."""
        arrived = {name: entry.outputs[name] for name in trial.later or () if name in entry.outputs}
        if trial.state == "void" or ((filled := self._filled(entry, trial)) == _known(trial) and not arrived):
            self._plan.unchanged += 1
            return
        if trial.state == "waiting":
            readings = arrived | {name: it for name, it in filled.outputs.items() if it is not None}
            rest = Entry(entry.row, outputs=readings, errors=filled.errors, note=filled.note)
            self._plan.answers.append((trial, rest))
            return
        extended = with_result(
            self._ledger, trial, Result(trial.parameters, filled.outputs, filled.errors, filled.note)
        )
        is_whole = all(filled.outputs.get(name) is not None for name in self._problem.required)
        is_mended = any(filled.outputs.get(name) != (trial.outputs or {}).get(name) for name in self._problem.required)
        if trial.state == "failed" and (trial.condemned or not (is_whole and is_mended)):
            outputs = extended.outputs or None
            extended = dataclasses.replace(trial, outputs=outputs, errors=extended.errors, note=extended.note)
        elif trial.state == "completed" and not is_whole:
            # As after the amendment that made it lack a reading.
            extended = dataclasses.replace(extended, state="completed", failure=None)
        self._plan.extensions.append((trial, dataclasses.replace(extended, told_at=trial.told_at)))

    def _as_run(self, entry: Entry, asked: Setting) -> Setting:
        """A value that is only rounded is the value that was asked for."""
        changed = {name: value for name, value in entry.setting.items() if not same_value(value, asked[name])}
        for name, value in changed.items():
            for exact in (setting[name] for setting in (*self._printed(asked), asked)):
                if isinstance(exact, float) and isinstance(value, float) and lost_its_point(exact, value):
                    complaint = f"{shown(value)} looks like {exact} without its decimal point; type the setting again"
                    raise self._sheet.refusal(entry.row, ("parameter", name), complaint, "ambiguous_number")
        try:
            return self._typed(changed, asked)
        except Invalid as error:
            # A changed choice has brought a parameter into being.
            name = str(error.field).partition(".")[2]
            raise self._sheet.refusal(
                entry.row, ("parameter", name), error.detail.partition(": ")[2], "empty_cell"
            ) from None

    def _typed(self, given: Setting, base: Setting | None) -> Setting:
        parameters = self._problem.space.parameters
        # The reader has checked the choices, and lets through those that an export has and the study no longer offers.
        choices = {name: value for name, value in given.items() if parameters[name].choices}
        return read_setting(self._problem, given, (base or {}) | choices)

    def _whole(self, entry: Entry) -> Entry:
        """A row that is not tied to a trial of this study must stand by itself."""
        if entry.study and not entry.exported:
            complaint = (
                f"the row is for an open trial of another study, {entry.study}; import it there, "
                "or delete the columns id and study to add it here as an earlier result"
            )
            raise self._sheet.refusal(entry.row, ("own", "study"), complaint, "other_study")
        for name in (*self._problem.space.stated, *self._problem.required) if entry.study else ():
            if not self._sheet.has(name):
                raise self._sheet.header.missing(name)
        for name in self._lacking(entry):
            complaint = "it is empty; write the value that was used, or delete the row"
            raise self._sheet.refusal(entry.row, ("parameter", name), complaint, "empty_cell")
        if not entry.failed and not entry.exported:
            self._check_readings(entry, [*self._problem.required, *self._problem.conditions])
        entry.setting = self._typed(entry.setting, None)
        return entry

    def _lacking(self, entry: Entry) -> list[str]:
        space = self._problem.space
        absent = space.presence.absent_in(space.pinned | entry.setting)
        return [name for name in space.stated if name not in entry.setting and name not in absent]

    def _check_readings(self, entry: Entry, needed: list[str]) -> None:
        for name in needed:
            if not self._sheet.has(name):
                raise self._sheet.header.missing(name)
            if name not in entry.outputs and name not in entry.later:
                later = ", or later if it is still to come" * (name not in self._problem.conditions)
                complaint = f"it is empty; write the reading, or NaN if it was lost{later}, or take the row out for now"
                raise self._sheet.refusal(entry.row, ("output", name), complaint, "empty_cell")

    def _unknown(self, entries: list[Entry]) -> list[Entry]:
        if not entries:
            return []
        free = [trial for trial in self._trials.values() if trial.number not in self._row_of]
        known = [_known(trial) for trial in free if trial.state in ANSWERED_STATES]
        known += [old for trial in free for old in self._earlier.get(trial.number, ())]
        pairs = pair_up(self._problem, entries, [form for result in known for form in self._forms(result)])
        pairs = self._without_second_tries(entries, pairs)
        for entry in entries:
            if entry.row in pairs:
                self._row_of[pairs[entry.row].trial] = entry.row
                self._keep(entry, self._trials[pairs[entry.row].trial])
        unknown = [entry for entry in entries if entry.row not in pairs]
        self._check_for_edits(unknown, {self._imports[it.trial] for it in pairs.values() if it.trial in self._imports})
        return unknown

    def _without_second_tries(self, entries: list[Entry], pairs: dict[int, Known]) -> dict[int, Known]:
        """A reading mends a failed trial only in the file that lacked it, which shows by its other rows."""
        sizes, met = Counter(self._imports.values()), Counter(self._imports.get(it.trial) for it in pairs.values())

        def is_second_try(entry: Entry, known: Known) -> bool:
            lost = (name for name in self._problem.required if known.failed and known.outputs.get(name) is None)
            is_same_file = (file := self._imports.get(known.trial)) and met[file] >= min(sizes[file], 2)
            return not is_same_file and any(entry.outputs.get(name) is not None for name in lost)

        return {it.row: pairs[it.row] for it in entries if it.row in pairs and not is_second_try(it, pairs[it.row])}

    def _check_for_edits(self, unknown: list[Entry], imports: set[float | None]) -> None:
        """In a file that was imported before, a new row in the place of a vanished one is an edit, no replicate."""
        vanished = {
            key: trial
            for number, file in self._imports.items()
            if file in imports and number not in self._row_of and (trial := self._trials[number]).state == "completed"
            for key in (trial.point_key, *(self._problem.space.key(it.setting) for it in self._earlier.get(number, ())))
        }
        for entry in unknown if vanished else ():
            edited = vanished.get(self._problem.space.key(entry.setting))
            # Its setting may have been corrected since, which is no edit of the row.
            known = edited and dataclasses.replace(_known(edited), setting=entry.setting)
            if edited and known and (difference := contradiction(self._problem, entry, known)):
                raise self._changed(entry, edited, *difference, "keep the earlier row too if this is a replicate")

    def _answers_by_id(self, entry: Entry) -> bool:
        """A sheet that was typed in from paper has no mark. Then both the id and the setting must be the trial's."""
        trial = self._trials.get(entry.trial or 0)
        if entry.study or not trial or trial.state not in OPEN_STATES or trial.number in self._row_of:
            return False
        setting = self._with_all_digits(entry.setting, trial)
        if not all(same_value(value, trial.parameters[name]) for name, value in setting.items()):
            return False
        self._answer(entry, self._named_trial(entry))
        return True

    def _new_trial(self, entry: Entry) -> TrialRow:
        draft = self._ledger.draft("import", entry.setting, "imported")
        later = () if entry.failed else sorted(entry.later)
        trial = with_result(self._ledger, draft, Result(entry.setting, entry.outputs, entry.errors, entry.note, later))
        if entry.failed:
            return _as_failed(trial, entry)
        if entry.exported and trial.state == "failed":
            # As after an amendment: the result stays, and is left out of what needs the reading that it lacks.
            return dataclasses.replace(trial, state="completed", failure=None)
        return trial


def _as_failed(trial: TrialRow, entry: Entry) -> TrialRow:
    """Unless the row says which, a lost reading is taken for a dropout, and any other failure for a bad setting."""
    return dataclasses.replace(
        trial,
        state="failed",
        outputs=entry.outputs or None,
        condemned=trial.state != "failed" if entry.bad_setting is None else entry.bad_setting,
        **vars(Assessment(failure=entry.failure or trial.failure or "it was imported as failed")),
    )


def _as_part_of(entry: Entry, trial: TrialRow) -> Entry:
    """As in a tell, a lost reading takes no number away, and the row's note may be one line of the trial's."""
    kept = {name: it for name, it in (trial.outputs or {}).items() if entry.outputs.get(name, 0) is None}
    note = trial.note if joined_notes(trial.note, entry.note) == trial.note else entry.note
    return dataclasses.replace(entry, outputs=entry.outputs | kept, note=note)


def _roughly(setting: Setting) -> frozenset[tuple[str, Value]]:
    return frozenset((name, f"{x:.3g}" if is_number(x) else x) for name, x in setting.items() if x is not None)


def _known(trial: TrialRow) -> Known:
    failed = trial.state == "failed"
    result = trial.parameters, trial.outputs or {}, trial.errors or {}, trial.note
    return Known(trial.number, failed, *result, trial.condemned, is_waiting=trial.state == "waiting")
