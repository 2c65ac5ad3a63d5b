"""Changing a study's course: pausing, finishing and amending it. Every result stays."""

from __future__ import annotations

import dataclasses
import json
from typing import Any

from nextpoint_server.acquisition.admission import Admission
from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.errors import invalid, shown
from nextpoint_server.problem.expressions.operations import as_float
from nextpoint_server.problem.fields import Setting, is_number
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import assess, read_values
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import Hold, TrialRow
from nextpoint_server.storage.tables import to_json
from nextpoint_server.studies.core.ledger import Ledger, writing
from nextpoint_server.studies.core.requests import Amendment
from nextpoint_server.studies.core.views import Study, study_view
from nextpoint_server.studies.lifecycle.creating import check_new, resolve
from nextpoint_server.studies.lifecycle.transfer import learnt
from nextpoint_server.studies.trials.telling import located, void_in

_NO_BACKFILL = "it is missing; give the value that the new parameter has had so far"


def set_hold(database: Database, name: str, hold: Hold | None, actor: str | None = None) -> Study:
    """None resumes: it lifts a pause, a finish or an archive, and lets a failed solver try again."""
    with writing(database, name, actor) as ledger:
        study = ledger.study
        if study.hold != hold or (hold is None and study.error):
            ledger.log(hold or "resumed")
            study.hold = hold
            study.error = study.error if hold else None
        return study_view(ledger)


def amend(database: Database, name: str, amendment: Amendment, actor: str | None = None) -> Study:
    changes = {field: getattr(amendment, field) for field in amendment.model_fields_set - {"backfill"}}
    if changes.get("name", name) != name:
        raise invalid("name", f"a study cannot be renamed to {shown(changes['name'])}; leave the name out")
    with writing(database, name, actor) as ledger:
        study, old_problem = ledger.study, ledger.problem
        before = json.loads(study.definition)
        definition = Definition.read(before | changes).holding(old_problem.definition.candidates)
        after = resolve(definition, before["seed"])
        changed = [field for field in after | before if to_json(after.get(field)) != to_json(before.get(field))]
        restarts = "solver" in changed or ("solver" in changes and study.error is not None)
        if not changed and not restarts:
            return study_view(ledger)
        problem = Problem(definition)
        if problem.fingerprint != old_problem.fingerprint or (problem.safe and not old_problem.safe):
            check_new(problem, old_problem, study.counts["completed"])
        if "candidates" in changed:
            ledger.keep_candidates(definition)
        if before.get("learn_from") or definition.learn_from:
            ledger.keep_earlier(learnt(ledger.store.connection, problem, ledger.earlier()))
        study.definition = to_json(after)
        _check_lengths(ledger, old_problem)
        backfill = _backfill(ledger, old_problem, amendment.backfill or {})
        ledger.log(
            "amended",
            before={field: before.get(field) for field in changed},
            after={field: after.get(field) for field in changed},
            backfill=backfill or None,
        )
        if changed == ["description"] and not restarts:
            return study_view(ledger)
        ledger.revise()
        study.error = None
        study.hold = None if study.hold == "finished" else study.hold
        added = {*after["outputs"], *problem.conditions} - {*before["outputs"], *old_problem.conditions}
        study.outputs_since = study.outputs_since | dict.fromkeys(sorted(added), study.last_trial)
        if restarts:
            ledger.store.save_checkpoint(None)
        if ledger.problem.fingerprint != old_problem.fingerprint:
            _reassess(ledger, backfill)
            ledger.recount_levels()
        return study_view(ledger)


def _check_lengths(ledger: Ledger, old_problem: Problem) -> None:
    """Stored readings of another shape would no longer count."""
    outputs = ledger.problem.definition.outputs
    for name, old in old_problem.definition.outputs.items():
        if name in outputs and outputs[name].length != old.length and ledger.study.counts["completed"]:
            was, now = (f"{item.length} samples" if item.length else "1 plain number" for item in (old, outputs[name]))
            remedy = "add an output under another name" + f", or use a window, as in {name}[0:10]" * bool(old.length)
            raise invalid(f"outputs.{name}.length", f"its results have {was}, not {now}; {remedy}")


def _backfill(ledger: Ledger, old_problem: Problem, given: Setting) -> Setting:
    """The past value of each new parameter, and of any given for one that was absent where it now exists."""
    problem, old = ledger.problem, old_problem.space.parameters
    for name in old:
        if name not in problem.space.parameters and ledger.study.last_trial:
            complaint = "it is missing, and the results depend on it; keep it, and pin it with min equal to max"
            raise invalid(f"parameters.{name}", complaint)
    for name in given.keys() & old.keys():
        if old[name].when in (None, problem.space.parameters[name].when if name in problem.space.parameters else None):
            raise invalid(f"backfill.{name}", "the trials already have a value for it; name only new parameters")
    new = [name for name in problem.space.parameters if name not in old]
    for name in new:
        if (
            name not in given
            and name in problem.space.stated
            and ledger.study.last_trial
            and name not in problem.space.presence.tests
        ):
            raise invalid(f"backfill.{name}", _NO_BACKFILL)
    pinned = {name: problem.space.pinned.get(name) for name in new}
    conditions = {name: value for name, value in given.items() if name in problem.conditions}
    for name, value in conditions.items():
        if name in old_problem.conditions or not is_number(value):
            raise invalid(f"backfill.{name}", f"got {shown(value)}; give a number, and only for a new condition")
    others = {name: value for name, value in given.items() if name not in conditions}
    return pinned | read_values(problem, others, "backfill") | conditions


def _reassess(ledger: Ledger, backfill: Setting) -> None:
    problem = ledger.problem
    for page in ledger.store.pages():
        changes = ((trial, _under(ledger, trial, backfill)) for trial in page)
        ledger.replace([(old, new) for old, new in changes if old != new])
    for trial in ledger.store.on_offer():
        if complaint := Admission(problem).judge(trial.parameters).objection:
            if trial.state == "queued":
                void_in(ledger, trial, f"an amendment made it unsafe: {complaint}")
            else:
                ledger.change(trial, on_offer=False)


def _under(ledger: Ledger, trial: TrialRow, backfill: Setting) -> TrialRow:
    problem = ledger.problem

    def filled(setting: Setting) -> Setting:
        """A value that was really run is kept, even if its parameter is now absent there."""
        ran = {} if trial.state == "queued" else {name: value for name, value in setting.items() if value is not None}
        whole = {
            name: backfill.get(name) if setting.get(name) is None else setting[name]
            for name in problem.space.parameters
        }
        absent = problem.space.presence.absent_in(whole)
        for name in (name for name, value in whole.items() if value is None and name not in absent):
            raise invalid(
                f"backfill.{name}", f"it is missing; give the value that it had in trials such as {trial.number}"
            )
        return whole | dict.fromkeys(absent - ran.keys())

    setting = filled(trial.parameters)
    fields: dict[str, Any] = located(problem, setting, filled(trial.suggested) if trial.suggested else None)
    if trial.outputs and (past := [n for n in problem.conditions if n in backfill and trial.outputs.get(n) is None]):
        fields["outputs"] = trial.outputs | {name: as_float(backfill[name]) for name in past}
    if trial.state == "completed":
        fields |= vars(assess(problem, setting, trial.outputs or {}, ledger.samples)) | {"failure": None}
    elif trial.state == "failed" and problem.lists.curves:
        # The samples that it failed on may lie outside the new window.
        verdict = assess(problem, setting, trial.outputs or {}, ledger.samples)
        fields["reductions"] = verdict.reductions
        fields |= {} if verdict.failure or trial.condemned else vars(verdict) | {"state": "completed"}
    return dataclasses.replace(trial, **fields)
