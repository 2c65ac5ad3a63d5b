"""Changing a study's course: pausing, finishing and amending it. Every result stays."""

from __future__ import annotations

import json
from collections.abc import Collection
from contextlib import suppress

from nextpoint_server.problem.additions import MOST_ADDITIONS, Addition, additions
from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.errors import invalid, shown
from nextpoint_server.problem.fields import Setting, is_number
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import read_values
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.rows import Hold
from nextpoint_server.storage.tables import to_json
from nextpoint_server.studies.core.ledger import Ledger, writing
from nextpoint_server.studies.core.requests import Amendment
from nextpoint_server.studies.core.views import Amended, Study, study_view
from nextpoint_server.studies.lifecycle import dropping
from nextpoint_server.studies.lifecycle.creating import check_new, resolve
from nextpoint_server.studies.lifecycle.effects import Effects
from nextpoint_server.studies.lifecycle.reassessing import reassess
from nextpoint_server.studies.lifecycle.transfer import learnt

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


def amend(
    database: Database, name: str, amendment: Amendment, actor: str | None = None, best: Collection[int] | None = None
) -> Amended:
    """`best` are the trials that lead so far, if it took a model or a front to find them."""
    if "name" in amendment.model_fields_set and amendment.name != name:
        raise invalid("name", f"a study cannot be renamed to {shown(amendment.name)}; leave the name out")
    with suppress(_Undone), writing(database, name, actor) as ledger:
        effects = Effects(ledger, best)
        sentences = _amend_in(ledger, amendment, effects)
        ledger.conclude()
        study = dict(study_view(ledger))
        amended = Amended(**study, effects=sentences, loses_results=effects.are_grave, dry_run=amendment.dry_run)
        if amendment.dry_run:
            raise _Undone
    return amended


class _Undone(Exception):
    """Rolls a dry run back, which up to then is the real thing."""


def _amend_in(ledger: Ledger, amendment: Amendment, effects: Effects) -> list[str]:
    study, old_problem, old = ledger.study, ledger.problem, ledger.problem.definition
    changes = {
        field: getattr(amendment, field) for field in amendment.model_fields_set - {"backfill", "drop", "dry_run"}
    }
    before, dropped = json.loads(study.definition), dropping.to_drop(ledger, amendment.drop or ())
    definition = Definition.read(before | changes).holding(old.candidates)
    definition = dropping.without(definition, amendment.drop or (), old)
    after = resolve(definition, before["seed"])
    changed = [field for field in after | before if to_json(after.get(field)) != to_json(before.get(field))]
    restarts = "solver" in changed or ("solver" in changes and study.error is not None)
    if not changed and not restarts:
        return []
    problem = Problem(definition)
    is_redefined = problem.fingerprint != old_problem.fingerprint
    if is_redefined or (problem.safe and not old_problem.safe):
        check_new(problem, old_problem, ledger.results)
    if "candidates" in changed:
        ledger.keep_candidates(definition)
    if before.get("learn_from") or definition.learn_from:
        ledger.keep_earlier(learnt(ledger.store.connection, problem, ledger.earlier()))
    study.definition = to_json(after)
    _check_lengths(ledger, old_problem)
    backfill = _backfill(ledger, old_problem, amendment.backfill or {}, dropped)
    fields = {side: {field: it.get(field) for field in changed} for side, it in (("before", before), ("after", after))}
    event = ledger.log("amended", None, None, **fields, backfill=backfill or None, drop=dropped or None)
    if changed == ["description"] and not restarts:
        return []
    ledger.revise()
    study.error = None
    study.hold = None if study.hold == "finished" else study.hold
    reported = {*after["outputs"], *problem.conditions} - {*before["outputs"], *old_problem.conditions}
    study.outputs_since = study.outputs_since | dict.fromkeys(sorted(reported), study.last_trial)
    if restarts:
        ledger.store.save_checkpoint(None)
    if is_redefined or old.outputs.keys() - definition.outputs.keys():
        reassess(ledger, backfill, effects.observe)
    if sentences := effects.sentences(dropped, _note_additions(ledger, old_problem, backfill)):
        event.data["effects"] = sentences
    return sentences


def _note_additions(ledger: Ledger, old_problem: Problem, backfill: Setting) -> list[Addition]:
    """Without results there is no model that they could mislead."""
    study = ledger.study
    added = (
        list(additions(old_problem.space, ledger.problem.space, backfill, study.last_trial)) if ledger.results else []
    )
    study.additions = [*(study.additions or ()), *map(vars, added)][-MOST_ADDITIONS:] or None
    return added


def _check_lengths(ledger: Ledger, old_problem: Problem) -> None:
    """Stored readings of another shape would no longer count."""
    outputs = ledger.problem.definition.outputs
    for name, old in old_problem.definition.outputs.items():
        if name in outputs and outputs[name].length != old.length and ledger.results:
            was, now = (f"{item.length} samples" if item.length else "1 plain number" for item in (old, outputs[name]))
            remedy = "add an output under another name" + f", or use a window, as in {name}[0:10]" * bool(old.length)
            raise invalid(f"outputs.{name}.length", f"its results have {was}, not {now}; {remedy}")


def _backfill(ledger: Ledger, old_problem: Problem, given: Setting, dropped: Collection[str]) -> Setting:
    """The past value of each new parameter, and of any given for one that was absent where it now exists."""
    problem, old = ledger.problem, old_problem.space.parameters
    for name in old:
        if name not in problem.space.parameters and name not in dropped and ledger.study.last_trial:
            remedy = "name it in drop if it does not matter, or else pin it with min equal to max"
            raise invalid(f"parameters.{name}", f"it is missing, and the results depend on it; {remedy}")
    for name in given.keys() & old.keys():
        if old[name].when in (None, problem.space.parameters[name].when if name in problem.space.parameters else None):
            raise invalid(f"backfill.{name}", "the trials already have a value for it; name only new parameters")
    new = [name for name in problem.space.parameters if name not in old]
    returning = ledger.ever_dropped() if new else set()
    for name in new:
        if (
            name not in given
            and name in problem.space.stated
            and ledger.study.last_trial
            and name not in problem.space.presence.tests
            and name not in returning
        ):
            raise invalid(f"backfill.{name}", _NO_BACKFILL)
    pinned = {name: problem.space.pinned.get(name) for name in new}
    conditions = {name: value for name, value in given.items() if name in problem.conditions}
    for name, value in conditions.items():
        if name in old_problem.conditions or not is_number(value):
            raise invalid(f"backfill.{name}", f"got {shown(value)}; give a number, and only for a new condition")
    others = {name: value for name, value in given.items() if name not in conditions}
    return pinned | read_values(problem, others, "backfill") | conditions
