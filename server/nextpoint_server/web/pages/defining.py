"""The pages that create a study and amend one."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

from fastapi import APIRouter, Request, Response

from nextpoint_server.api.bodies import read_json
from nextpoint_server.api.context import Actor, Studies
from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.errors import Conflict, Refusal
from nextpoint_server.sheets.units import same_unit
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.browsing import summaries
from nextpoint_server.studies.browsing.summaries import Glance
from nextpoint_server.studies.core.requests import Amendment
from nextpoint_server.studies.core.views import Study
from nextpoint_server.studies.lifecycle import creating
from nextpoint_server.studies.lifecycle.catalogue import list_solvers
from nextpoint_server.studies.runtime.service import Service
from nextpoint_server.web.context import Seen, address
from nextpoint_server.web.forms import solver_options, study_form
from nextpoint_server.web.forms.form import Form, Posted
from nextpoint_server.web.forms.study_form import StudyReader
from nextpoint_server.web.rendering import done, long_page
from nextpoint_server.web.wording import unit_of

router = APIRouter()

NAME_TAKEN = "Another study has this name, perhaps an archived one; choose a different name"


@dataclass(frozen=True)
class _Review:
    """What an amendment would do."""

    relabelled: list[str]
    effects: list[str]
    is_grave: bool

    @property
    def needs_answer(self) -> bool:
        return bool(self.relabelled) or self.is_grave

    @property
    def answer(self) -> str:
        """It says yes to just this."""
        return json.dumps([*self.relabelled, *self.effects])


@router.get("/new")
async def new_page(request: Request, studies: Studies) -> Response:
    return await _form_page(request, studies, study_form.blank(), None)


@router.post("/new")
async def create(request: Request, studies: Studies, actor: Actor, form: Posted) -> Response:
    reader = StudyReader(form)
    try:
        definition = Definition.read(reader.fields | {"data_units": reader.data_units})
        if not form.errors:
            return await created(request, studies, *await studies.run(creating.create, definition, actor))
    except Conflict:
        form.reject("name", NAME_TAKEN, Conflict.status)
    except Refusal as refusal:
        reader.refuse(refusal)
    return await _form_page(request, studies, form, None)


async def created(request: Request, studies: Service, study: Study, is_new: bool) -> Response:
    """A form that is sent twice finds its own study. One that has been used since is another's, and a `Conflict`."""
    if not is_new and len(await studies.run(summaries.latest_events, study.name, None, 2, None)) > 1:
        raise Conflict(NAME_TAKEN)
    return done(request, address(study.name, done="" if is_new else "found"))


@router.get("/studies/{name}/amend")
async def amend_page(request: Request, studies: Studies, seen: Seen) -> Response:
    document = seen.problem.definition.document()
    form = study_form.filled_in(document)
    form.values["opened"] = json.dumps(document)
    return await _form_page(request, studies, form, seen)


@router.post("/studies/{name}/amend")
async def amend(name: str, request: Request, studies: Studies, actor: Actor, seen: Seen, form: Posted) -> Response:
    reader = StudyReader(form)
    try:
        changes = _changes(form, reader.fields, seen)
        if not form.errors:
            # Before the first trial, a parameter is removed or renamed at no cost.
            kept = (
                changes["parameters"]
                if "parameters" in changes and any(seen.study.counts.values())
                else seen.study.parameters
            )
            fields = changes | {"drop": [it for it in seen.study.parameters if it not in kept] or None}
            fields |= {"backfill": reader.backfill or None, "data_units": reader.data_units}
            foreseen = await studies.amend(name, Amendment.read(fields | {"dry_run": True}), actor)
            review = _Review(
                _relabelled(seen, changes), foreseen.effects, foreseen.loses_results or bool(fields["drop"])
            )
            if form.text("then") == "preview" or (review.needs_answer and form.text("confirmed") != review.answer):
                return await _form_page(request, studies, form, seen, review)
            await studies.amend(name, Amendment.read(fields), actor)
            return done(request, address(name, done="amended"))
    except Refusal as refusal:
        reader.refuse(refusal)
    return await _form_page(request, studies, form, seen)


def _changes(form: Form, fields: dict[str, Any], seen: Glance) -> dict[str, Any]:
    """Only what was edited, so that a form left open does not undo somebody's later amendment."""
    opened = Definition.read(read_json(form.text("opened").encode()), under="opened").document()
    before, now = (_as_read(document) for document in (opened, seen.problem.definition.document()))
    changes = {name: value for name, value in fields.items() if json.dumps(value) != json.dumps(before[name])}
    if overtaken := [name for name, value in changes.items() if now[name] not in (before[name], value)]:
        raise Conflict(f"Somebody else has amended {' and '.join(overtaken)} meanwhile. Reload the page to see how.")
    if seen.study.status == "error":
        # Naming the solver restarts it, which is the remedy when its state cannot be read.
        changes.setdefault("solver", seen.study.solver)
    return changes


def _relabelled(seen: Glance, changes: dict[str, Any]) -> list[str]:
    """A question for each unit that would change under stored values."""
    doubts = []
    for name, item in (
        changes.get("parameters", {}) | changes.get("outputs", {}) | changes.get("conditions", {})
    ).items():
        old, new = unit_of(seen.problem, name), item.get("unit")
        if old and new and not same_unit(old, new) and any(seen.study.counts.values()):
            doubts.append(f"{name}: what is stored as 1 {old} will read 1 {new}.")
    return doubts


def _as_read(document: dict[str, Any]) -> dict[str, Any]:
    return StudyReader(study_form.filled_in(document)).fields


async def _form_page(
    request: Request, studies: Service, form: Form, seen: Glance | None, review: _Review | None = None
) -> Response:
    solvers = await studies.run(_solvers)
    return await long_page(
        request,
        "define.html",
        form.status,
        form=form,
        rows=study_form.rows(form),
        seen=seen,
        solvers=solvers,
        review=review,
    )


def _solvers(_: Database) -> list[tuple[str, str, list[solver_options.Option]]]:
    """In a thread, since the first call imports them all."""
    return [(solver.name, solver.summary, solver_options.options()[solver.name]) for solver in list_solvers().solvers]
