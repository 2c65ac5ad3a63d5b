"""Lines up the asks of each study, so that those that arrive together share one fit and one commit."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import logging
import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from nextpoint_server.problem.errors import TooSlow, Unavailable
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.requests import MAX_TRIALS
from nextpoint_server.studies.core.views import AskReply
from nextpoint_server.studies.runtime.runner import Runner
from nextpoint_server.studies.runtime.turns import Turns
from nextpoint_server.studies.trials.asking import Asker, NeedsPlan, Reply, hand_out
from nextpoint_server.studies.trials.planning import Plan, given_up, plan

Gone = Callable[[], Awaitable[bool]]
"""Whether the caller has hung up, so that a trial handed to it would be stranded."""

# Leases end, and other replicas take results, without a word to this process.
_POLL_SECONDS = 1.0
_MOST_ROUNDS = 50
_log = logging.getLogger(__name__)


@dataclass
class _Waiter:
    asker: Asker
    gone: Gone
    reply: asyncio.Future[AskReply]
    rounds: int = 0


@dataclass
class _Pace:
    """After a plan has run out of time, the next is for one point, and each that succeeds doubles that."""

    most: int = MAX_TRIALS
    overran: bool = False


class AskQueue:
    """A waiting ask holds no thread and no connection."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._turns = Turns(runner.database)
        self._lines: dict[str, list[_Waiter]] = {}
        self._servers: set[asyncio.Task[None]] = set()
        self._bells: dict[str, asyncio.Event] = {}
        self._closing = False
        self.faults = 0
        """How often a model has failed in a plan."""

    async def ask(self, name: str, asker: Asker, gone: Gone) -> AskReply:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + asker.ask.wait_seconds
        while True:
            # Taken before the attempt, so that a result that arrives during it is not missed.
            bell = self._bell(name)
            reply = await self._attempt(name, _Waiter(asker, gone, loop.create_future()))
            if reply.status not in ("wait", "paused") or loop.time() >= deadline or self._closing:
                return reply
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(bell.wait(), deadline - loop.time())
            if await gone():
                return reply

    def wake(self, name: str) -> None:
        """Has the study's waiting asks try again."""
        if bell := self._bells.pop(name, None):
            bell.set()

    def stop_waiting(self) -> None:
        """Ends long polls, so that the server can stop."""
        self._closing = True
        for name in list(self._bells):
            self.wake(name)

    def _bell(self, name: str) -> asyncio.Event:
        if name not in self._bells:
            bell = self._bells[name] = asyncio.Event()
            asyncio.get_running_loop().call_later(_POLL_SECONDS, self._poll, name, bell)
        return self._bells[name]

    def _poll(self, name: str, bell: asyncio.Event) -> None:
        if not bell.is_set():
            self.wake(name)

    def _attempt(self, name: str, waiter: _Waiter) -> asyncio.Future[AskReply]:
        if name not in self._lines:
            self._lines[name] = []
            server = asyncio.create_task(self._serve(name))
            self._servers.add(server)
            server.add_done_callback(self._servers.discard)
        self._lines[name].append(waiter)
        return waiter.reply

    async def _serve(self, name: str) -> None:
        line, pace = self._lines[name], _Pace()
        try:
            while line:
                waiters = _next_round(line)
                try:
                    line[:0] = await self._round(name, waiters, pace)
                except Exception as error:
                    for waiter in waiters:
                        _settle(waiter, error)
        finally:
            del self._lines[name]

    async def _round(self, name: str, waiters: list[_Waiter], pace: _Pace) -> list[_Waiter]:
        """Returns the waiters that need another round."""
        outcome = await self._runner.run(hand_out, name, [waiter.asker for waiter in waiters], may_plan=True)
        if isinstance(outcome, NeedsPlan):
            async with self._turns.at(name):
                waiters, outcome = await self._with_plan(name, waiters, pace)
        replies = [None] * len(waiters) if isinstance(outcome, NeedsPlan) else outcome
        for waiter, reply in zip(waiters, replies, strict=True):
            # Those that are served one at a time are not kept waiting in vain.
            waiter.rounds += not any(replies)
            if reply is not None:
                _settle(waiter, reply)
            elif waiter.rounds >= _MOST_ROUNDS:
                _settle(waiter, Unavailable("The study keeps changing under its solver. Send the request again."))
        return [waiter for waiter in waiters if not waiter.reply.done()]

    async def _with_plan(
        self, name: str, waiters: list[_Waiter], pace: _Pace
    ) -> tuple[list[_Waiter], NeedsPlan | list[Reply]]:
        """Those that are still there, and what they get. Another replica may have changed what they need."""
        askers = [waiter.asker for waiter in waiters]
        outcome, made = await self._runner.run(_hand_out_quickly, name, askers, self._runner.slow_seconds)
        if isinstance(outcome, NeedsPlan):
            made = await self._plan(outcome, pace)
            gone = await asyncio.gather(*(waiter.gone() for waiter in waiters))
            for waiter in itertools.compress(waiters, gone):
                _settle(waiter, AskReply(status="wait"))
            waiters = [waiter for waiter in waiters if not waiter.reply.done()]
            outcome = await self._runner.run(hand_out, name, [waiter.asker for waiter in waiters], made)
        if made and made.fault:
            self.faults += 1
            _log.error("A model failed", extra={"fields": {"study": name, "traceback": made.fault.traceback}})
        return waiters, outcome

    async def _plan(self, need: NeedsPlan, pace: _Pace) -> Plan | None:
        """None if it ran out of time, and the next round may try again."""
        try:
            made = await self._runner.compute(plan, need.study.name, min(need.count, pace.most), math.inf, need.order)
        except TooSlow:
            again, pace.overran, pace.most = pace.overran, not pace.overran, 1
            return given_up(need.study, self._runner.fit_seconds) if again else None
        pace.overran, pace.most = False, min(2 * pace.most, MAX_TRIALS)
        return made


def _hand_out_quickly(
    database: Database, name: str, askers: list[Asker], seconds: float
) -> tuple[NeedsPlan | list[Reply], Plan | None]:
    """`NeedsPlan` only if the plan is work for a worker process."""
    outcome = hand_out(database, name, askers)
    if not (isinstance(outcome, NeedsPlan) and outcome.quick):
        return outcome, None
    try:
        made = plan(database, name, outcome.count, seconds)
    except TimeoutError:
        return outcome, None
    outcome = hand_out(database, name, askers, made)
    return [None] * len(askers) if isinstance(outcome, NeedsPlan) else outcome, made


def _next_round(line: list[_Waiter]) -> list[_Waiter]:
    """Takes waiters off the line. A repeat of a key or a worker stays, to find what the first one was given."""
    taken: list[_Waiter] = []
    left: list[_Waiter] = []
    names: set[tuple[str, str]] = set()
    count = 0
    for waiter in line:
        ask = waiter.asker.ask
        own = {(kind, value) for kind, value in (("key", ask.key), ("worker", ask.worker)) if value}
        if own & names or count + ask.count > MAX_TRIALS:
            left.append(waiter)
        else:
            taken.append(waiter)
            names |= own
            count += ask.count
    line[:] = left
    return taken


def _settle(waiter: _Waiter, reply: AskReply | Exception) -> None:
    if waiter.reply.done():
        return
    if isinstance(reply, Exception):
        waiter.reply.set_exception(reply)
    else:
        waiter.reply.set_result(reply)
