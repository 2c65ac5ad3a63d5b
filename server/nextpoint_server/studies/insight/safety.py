"""What the safe limits say of a setting. It takes a fit: run it in a worker process."""

from __future__ import annotations

from nextpoint_server.acquisition.admission import Admission
from nextpoint_server.models.safe_set import safe_set
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.results import read_setting
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import reading
from nextpoint_server.studies.insight.fitted import dataset_of


def has_safe_limits(database: Database, name: str) -> bool:
    with reading(database, name) as stored:
        return bool(stored.problem.safe)


def doubt_about(database: Database, name: str, given: Setting) -> str | None:
    """Why this setting is not known to be safe, if so."""
    with reading(database, name) as stored:
        problem, region, (given, _) = stored.problem, safe_set(dataset_of(stored)), stored.without_dropped(given)
    return Admission(problem, safe=region).judge(read_setting(problem, given), by_user=True).warning
