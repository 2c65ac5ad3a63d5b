"""Creating a study. Every job of a campaign may post the same one."""

from __future__ import annotations

import json
import secrets
import time
from collections.abc import Sequence
from typing import Any

from nextpoint_server.models.safe_set import check_walkable
from nextpoint_server.problem.checks import check_possible, check_presence, check_start
from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.earlier import Earlier
from nextpoint_server.problem.errors import Conflict, shown
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.candidates import CandidateReference
from nextpoint_server.sheets.data_units import check_data_units
from nextpoint_server.solvers.registry import build
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.queries import add_study, find_study
from nextpoint_server.storage.rows import StudyRow
from nextpoint_server.storage.tables import to_json
from nextpoint_server.studies.core.ledger import Ledger
from nextpoint_server.studies.core.stored_study import study_named
from nextpoint_server.studies.core.views import Study, study_view
from nextpoint_server.studies.lifecycle.transfer import learnt


def create(
    database: Database,
    definition: Definition,
    actor: str | None = None,
    paused: bool = False,
    kept: Sequence[Earlier] | None = None,
) -> tuple[Study, bool]:
    """The study, and whether it is new. `kept` is what its original has learnt, if it is a copy."""
    document = resolve(definition, secrets.randbelow(2**31))
    earlier = None
    if _is_free(database, definition.name):
        problem = Problem(definition)
        # A copy is as good as its original, whose amendments may have passed over candidates or the start.
        if kept is None:
            check_new(problem, None)
        # But it has no results, so on a guarded rig the start is all that is known.
        if kept is None or problem.safe or problem.max_changes:
            check_start(problem)
        with database.reading() as connection:
            earlier = learnt(connection, problem, kept or ())
    study = StudyRow(0, definition.name, to_json(document), to_json(definition.document()), time.time())
    with database.writing() as connection:
        is_new = add_study(connection, study)
        ledger = Ledger(connection, study_named(connection, definition.name, lock=True), actor)
        if is_new:
            ledger.keep_candidates(definition)
            # None if a study of this name has been deleted meanwhile.
            ledger.keep_earlier(learnt(connection, Problem(definition), kept or ()) if earlier is None else earlier)
            ledger.log("created", definition=document)
            if paused:
                ledger.log("paused")
                ledger.study.hold = "paused"
            ledger.close()
        else:
            _check_same(ledger.study, definition, paused)
        return study_view(ledger), is_new


def resolve(definition: Definition, seed: int) -> dict[str, Any]:
    """Checked, and with its defaults written out, so that a later release's defaults cannot change the study."""
    referring = isinstance(definition.candidates, CandidateReference)
    options = build(
        Problem(definition.model_copy(update={"candidates": None}) if referring else definition)
    ).options.model_dump(mode="json")
    check_data_units(definition)
    solver = {"name": definition.solver["name"], **options}
    return definition.document() | {"solver": solver, "seed": seed if definition.seed is None else definition.seed}


def check_new(problem: Problem, before: Problem | None, results: int = 0) -> None:
    """What only a search can tell, for a study that is created or whose meaning is amended."""
    if problem.candidates:
        problem.candidates.check_values(before.candidates if before else None)
    check_presence(problem)
    check_possible(problem)
    is_walked = before and before.safe and before.definition.candidates is problem.definition.candidates
    if not is_walked and results < problem.space.dimension + 2:
        check_walkable(problem)


def _is_free(database: Database, name: str) -> bool:
    """A study that exists was checked by the release that created it, and may be posted again."""
    with database.reading() as connection:
        return find_study(connection, name) is None


def _check_same(study: StudyRow, definition: Definition, paused: bool) -> None:
    """The first definition still matches after amendments, so that jobs queued before them can start."""
    current = json.loads(study.definition)
    wanted = resolve(definition, current["seed"])
    # A study is posted as paused when its candidates follow in a request of their own.
    if paused and "candidates" not in wanted:
        current.pop("candidates", None)
    if wanted != current and wanted != resolve(Definition.read(json.loads(study.posted)), current["seed"]):
        field, stored, sent = _first_difference(current, wanted)
        raise Conflict(
            f"{field}: {study.name} exists with {shown(stored)}, not {shown(sent)}; amend it, or choose another name",
            field=field,
            code="study_differs",
        )


def _first_difference(stored: Any, sent: Any, path: str = "") -> tuple[str, Any, Any]:
    if isinstance(stored, dict) and isinstance(sent, dict):
        for key in stored | sent:
            if stored.get(key) != sent.get(key):
                return _first_difference(stored.get(key), sent.get(key), f"{path}.{key}" if path else key)
    return path, stored, sent
