"""What a study was while a trial was out. Whoever runs the trial may not have heard of the amendments since."""

from __future__ import annotations

import functools
import json
from collections.abc import Iterator

from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.studies.core.stored_study import StoredStudy

_SHAPING_A_RESULT = frozenset(("parameters", "outputs", "conditions"))


class Former:
    """The problems before each amendment since the trial's ask, the latest first. Nothing is read until it is used."""

    def __init__(self, stored: StoredStudy, trial: TrialRow) -> None:
        self._stored, self._trial = stored, trial

    def __iter__(self) -> Iterator[Problem]:
        return iter(self._problems)

    @functools.cached_property
    def _problems(self) -> list[Problem]:
        events = self._stored.store.events_of_kind("amended") if self._stored.study.revision else []
        document, problems = json.loads(self._stored.study.definition), []
        for event in (event for event in events if event.at >= (self._trial.asked_at or 0)):
            document |= event.data["before"]
            if _SHAPING_A_RESULT & event.data["before"].keys():
                # An old list of candidates is not kept, and has no say in what a result may hold.
                problems.append(Problem(Definition.read(document | {"candidates": None})))
        return problems
