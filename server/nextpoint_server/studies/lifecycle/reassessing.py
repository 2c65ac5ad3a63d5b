"""Judging a study's trials anew, once an amendment has changed what they mean."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any

from nextpoint_server.acquisition.admission import Admission
from nextpoint_server.problem.errors import invalid
from nextpoint_server.problem.expressions.operations import as_float
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.results import assess
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.ledger import Ledger
from nextpoint_server.studies.trials.telling import judged, located, void_in

Observer = Callable[[TrialRow, TrialRow], None]
"""It is shown a trial as it was, and as it now is."""


def reassess(ledger: Ledger, backfill: Setting, observe: Observer) -> None:
    problem = ledger.problem
    for page in ledger.store.pages():
        changes = [(trial, _under(ledger, trial, backfill)) for trial in page]
        ledger.replace([(old, new) for old, new in changes if old != new])
        for old, new in changes:
            observe(old, new)
    for trial in ledger.store.on_offer():
        if complaint := Admission(problem).judge(trial.parameters).objection:
            if trial.state == "queued":
                observe(trial, void_in(ledger, trial, f"an amendment made it unsafe: {complaint}"))
            else:
                ledger.change(trial, on_offer=False)
    ledger.recount_levels()


def _under(ledger: Ledger, trial: TrialRow, backfill: Setting) -> TrialRow:
    problem, names = ledger.problem, ledger.problem.space.parameters
    # A parameter that comes back has the values with which it was dropped.
    had = (trial.dropped or {}) | trial.parameters

    def filled(setting: Setting) -> Setting:
        """A value that was really run is kept, even if its parameter is now absent there."""
        ran = {} if trial.state == "queued" else {name: value for name, value in setting.items() if value is not None}
        whole = {name: backfill.get(name) if setting.get(name) is None else setting[name] for name in names}
        absent = problem.space.presence.absent_in(whole)
        for name in (name for name, value in whole.items() if value is None and name not in absent):
            raise invalid(
                f"backfill.{name}", f"it is missing; give the value that it had in trials such as {trial.number}"
            )
        return whole | dict.fromkeys(absent - ran.keys())

    setting, suggested = filled(had), trial.suggested and filled(had | trial.suggested)
    fields: dict[str, Any] = located(problem, setting, None if suggested == setting else suggested)
    dropped = {name: value for name, value in had.items() if name not in names}
    fields["dropped"], outputs = None if trial.state == "queued" else dropped or None, trial.outputs or {}
    if outputs and (past := [n for n in problem.conditions if n in backfill and outputs.get(n) is None]):
        fields["outputs"] = outputs = outputs | {name: as_float(backfill[name]) for name in past}
    if trial.state == "waiting":
        fields |= judged(ledger, setting, outputs, trial.later or ())
    elif trial.state == "completed":
        fields |= vars(assess(problem, setting, outputs, ledger.samples)) | {"failure": None}
    elif trial.state == "failed" and problem.lists.curves:
        # The samples that it failed on may lie outside the new window.
        verdict = assess(problem, setting, outputs, ledger.samples)
        fields["reductions"] = verdict.reductions
        fields |= {} if verdict.failure or trial.condemned else vars(verdict) | {"state": "completed"}
    return dataclasses.replace(trial, **fields)
