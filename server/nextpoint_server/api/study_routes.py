"""Routes on whole studies."""

from __future__ import annotations

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response

from nextpoint_server.api.bodies import JsonRoute
from nextpoint_server.api.context import Actor, After, Limit, Studies
from nextpoint_server.problem.definition import Definition
from nextpoint_server.studies.browsing import listing
from nextpoint_server.studies.core.requests import MAX_TRIALS, Amendment, Copy, Deletion, Nothing
from nextpoint_server.studies.core.views import Amended, Best, Deleted, EventPage, Study, StudyList
from nextpoint_server.studies.lifecycle import amending, copying, creating, deleting
from nextpoint_server.studies.trials import planning

router = APIRouter(prefix="/v1/studies", tags=["studies"], route_class=JsonRoute)
_NULL = {"type": "null"}


def describe_amendments(schema: dict[str, Any]) -> None:
    """In an OpenAPI document, gives their fields the types of a definition's. They are checked only once merged."""
    amendment, definition = (
        schema["components"]["schemas"][name]["properties"] for name in ("Amendment", "Definition")
    )
    for name in amendment.keys() & definition.keys():
        field = {key: value for key, value in definition[name].items() if key != "default"}
        texts = {key: field.pop(key) for key in ("title", "description") if key in field}
        kinds = field["anyOf"] if field.keys() == {"anyOf"} else [field]
        amendment[name] = texts | {"anyOf": [*(kind for kind in kinds if kind != _NULL), _NULL]}


@router.post("", status_code=201, responses={200: {"model": Study, "description": "It was posted before."}})
async def create_study(
    definition: Definition,
    response: Response,
    studies: Studies,
    actor: Actor,
    paused: Annotated[bool, Query(description="A new study hands out nothing until it is resumed.")] = False,
) -> Study:
    """Create a study. Posting the same one again is harmless."""
    study, is_new = await studies.run(creating.create, definition, actor, paused)
    response.status_code = 201 if is_new else 200
    return study


@router.get("")
async def list_studies(studies: Studies) -> StudyList:
    return await studies.run(listing.list_studies)


@router.get("/{name}")
async def get_study(name: str, studies: Studies) -> Study:
    return await studies.run(listing.get_study, name)


@router.get("/{name}/best")
async def best(name: str, studies: Studies) -> Best:
    """The best feasible trial inside today's bounds."""
    return await studies.best(name)


@router.get("/{name}/solver")
async def solver(name: str, studies: Studies) -> dict[str, Any]:
    """What the solver knew at the last ask, in the user's units. Beside `name`, the fields depend on the method."""
    return await studies.compute_once(planning.solver_view, name)


@router.get("/{name}/events")
async def events(name: str, studies: Studies, after: After = 0, limit: Limit = MAX_TRIALS) -> EventPage:
    """Who did what and when."""
    return await studies.run(listing.list_events, name, after, limit)


@router.post("/{name}/amend")
async def amend(
    name: str,
    amendment: Amendment,
    studies: Studies,
    actor: Actor,
    dry_run: Annotated[bool, Query(description="Change nothing, and tell the effects.")] = False,
) -> Amended:
    """Change the study. All results stay, and `effects` says how they count from now on."""
    return await studies.amend(name, amendment.model_copy(update={"dry_run": dry_run or amendment.dry_run}), actor)


@router.post("/{name}/pause")
async def pause(name: str, studies: Studies, actor: Actor, body: Nothing | None = None) -> Study:
    """Hand out no new points for now. Results are still accepted."""
    return await studies.change(amending.set_hold, name, "paused", actor)


@router.post("/{name}/resume")
async def resume(name: str, studies: Studies, actor: Actor, body: Nothing | None = None) -> Study:
    """Undo a pause, a finish or an archive, or try a failed solver again."""
    return await studies.change(amending.set_hold, name, None, actor)


@router.post("/{name}/finish")
async def finish(name: str, studies: Studies, actor: Actor, body: Nothing | None = None) -> Study:
    """End the study. Results are still accepted."""
    return await studies.change(amending.set_hold, name, "finished", actor)


@router.post("/{name}/archive")
async def archive(name: str, studies: Studies, actor: Actor, body: Nothing | None = None) -> Study:
    """End the study and put it away. Nothing is deleted."""
    return await studies.change(amending.set_hold, name, "archived", actor)


@router.post("/{name}/copy", status_code=201, responses={200: {"model": Study, "description": "It was made before."}})
async def copy(name: str, body: Copy, response: Response, studies: Studies, actor: Actor) -> Study:
    """Create a study with this one's definition, under a new name and without trials."""
    study, is_new = await studies.run(copying.copy, name, body, actor)
    response.status_code = 201 if is_new else 200
    return study


@router.post("/{name}/delete")
async def delete(name: str, body: Deletion, studies: Studies, actor: Actor) -> Deleted:
    """Delete an archived study with all its trials and events, for good."""
    return await studies.change(deleting.delete, name, body, actor)
