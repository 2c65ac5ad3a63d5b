"""A new study with another's definition."""

from __future__ import annotations

from nextpoint_server.problem.errors import invalid
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.requests import Copy
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.core.token_scope import check_visible
from nextpoint_server.studies.core.views import Study
from nextpoint_server.studies.lifecycle.creating import create


def copy(database: Database, name: str, request: Copy, actor: str | None = None) -> tuple[Study, bool]:
    """The copy, as amended so far and without trials, and whether it is new."""
    check_visible(request.name)
    with reading(database, name) as stored:
        definition, earlier = stored.problem.definition, stored.earlier()
    if request.name == name:
        raise invalid("name", f"{name} is the study itself; give the copy another name")
    return create(database, definition.changed({"name": request.name}), actor, kept=earlier)
