"""What the API and the pages call."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable
from typing import Concatenate, ParamSpec, TypeVar

from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.requests import Amendment, OwnTrial
from nextpoint_server.studies.core.views import Amended, Best, Trial
from nextpoint_server.studies.insight import best, outlook, safety
from nextpoint_server.studies.insight.outlook import Outlook
from nextpoint_server.studies.lifecycle import amending
from nextpoint_server.studies.runtime.ask_queue import AskQueue
from nextpoint_server.studies.runtime.runner import Runner
from nextpoint_server.studies.runtime.workers import held_at_most
from nextpoint_server.studies.trials import telling

_P = ParamSpec("_P")
_T = TypeVar("_T")
_BEARING_ON_BEST = {"parameters", "outputs", "data", "minimize", "maximize", "constraints", "explore", "in_spec"}
_BEARING_ON_BEST |= {"operating_points"}
_PATIENCE_SECONDS = 5


class Service(Runner):
    """Holds nothing that matters: several on one PostgreSQL database act as one."""

    def __init__(self, database: Database, workers: int, fit_seconds: float, file_quota: int) -> None:
        super().__init__(database, workers, fit_seconds)
        self.file_quota = file_quota
        """How many bytes the files of all trials may have."""
        self.asks = AskQueue(self)
        self._outlooks = asyncio.Lock()

    async def change(
        self, use_case: Callable[Concatenate[Database, str, _P], _T], name: str, *args: _P.args, **kwargs: _P.kwargs
    ) -> _T:
        """Runs a use case that changes the named study, and lets its waiting asks know."""
        result = await self.run(use_case, name, *args, **kwargs)
        self.asks.wake(name)
        return result

    async def add_own(self, name: str, own: OwnTrial, actor: str | None) -> tuple[Trial, bool]:
        """A point that is queued is the user's own, and is stored with any doubt of its safety."""
        doubt = None
        if own.outputs is None and await self.run(safety.has_safe_limits, name):
            doubt = await self.compute(safety.doubt_about, name, own.parameters)
        return await self.change(telling.add_own, name, own, actor, doubt)

    async def amend(self, name: str, amendment: Amendment, actor: str | None) -> Amended:
        """Its effects speak of the best that users have seen. It goes on without, being the remedy for failing fits."""
        leaders = None
        if amendment.model_fields_set & _BEARING_ON_BEST:
            with contextlib.suppress(Exception):
                found = await asyncio.wait_for(self.best(name), _PATIENCE_SECONDS)
                leaders = [trial.id for trial in ([found.trial] if found.trial else found.pareto or [])]
        return await self.change(amending.amend, name, amendment, actor, leaders)

    async def best(self, name: str) -> Best:
        return await self.run(best.best_if_quick, name) or await self.compute_once(best.best, name)

    async def outlook(self, name: str) -> Outlook:
        """One at a time, however many workers want one, so that the other processes stay free for asks."""
        async with held_at_most(self._outlooks, self.slow_seconds):
            return await self.compute_once(outlook.outlook, name)
