"""Slots that each ask, run and deliver in a thread of their own, and the rules for when they stop."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from nextpoint._connection import Backoff, log
from nextpoint._errors import ConflictError, InvalidError, NextpointError, TooManyFailuresError, UnavailableError
from nextpoint._replies import Batch, StudyInfo, waiting_text
from nextpoint._running.first_failures import FirstFailures
from nextpoint._running.lease import Heartbeat
from nextpoint._running.progress import Stopped
from nextpoint._running.runs import Outcome, Run, Start, released
from nextpoint._running.signals import exit_on_termination
from nextpoint._running.source import TrialSource
from nextpoint._running.spool import Spool, Undeliverable
from nextpoint._trial import Trial

MAX_FAILURES = 5
LEASE_SECONDS = 300.0
TICK = 0.05
# An ask cannot be taken back, so a worker that leaves must hear it out.
_ASK_SECONDS = 4.0
# A request that nothing waits on but a report or a heartbeat.
SHORT_TIMEOUT = 10.0
# Within the 30 s that Slurm and Kubernetes leave between SIGTERM and SIGKILL.
_LEAVING_SECONDS = 25.0
# A scheduler signals every process of a job, and a run may end of it before this process hears.
_SIGNAL_LAG = 0.3
T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Plan:
    parallel: int
    trials: int | None
    max_failures: int
    idle_seconds: float | None
    outage_seconds: float | None = None
    lease_seconds: float | None
    name: str | None
    folder: Path
    hold: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        for name in ("parallel", "trials", "max_failures", "idle_seconds", "lease_seconds"):
            if (value := getattr(self, name)) is not None and not value > 0:
                raise InvalidError(f"{name.replace('_', ' ')} is {value}; use a number above 0")


class Worker:
    def __init__(
        self, study: TrialSource, info: StudyInfo, start: Start, plan: Plan, report: Callable[[Trial], object] | None
    ) -> None:
        self._study = study._retrying(0)
        self._brief = study._retrying(0, timeout=SHORT_TIMEOUT)
        self._info, self._start, self._plan, self._report = info, start, plan, report
        self._lease = plan.lease_seconds or info.lease_seconds or LEASE_SECONDS
        self._spool = Spool(self._study, plan.folder)
        self._first_failures = FirstFailures(self._brief)
        self._lock, self._report_lock = threading.Lock(), threading.Lock()
        self._draining = threading.Event()
        """Start no more runs."""
        self._halting = threading.Event()
        """Stop the runs too."""
        self._halted_at = math.inf
        self._tickets = plan.trials or math.inf
        self._running = self._failures = 0
        self._idle_since = time.monotonic()
        self._outage: tuple[float, UnavailableError] | None = None
        self._error: BaseException | None = None
        self._waiting: str | None = None
        self._ending = f"ran {plan.trials} trial{'' if plan.trials == 1 else 's'}"

    def work(self, tend: Callable[[], None] = lambda: time.sleep(TICK)) -> str:
        """Work to the end, and say what that was. `tend` is what this thread does meanwhile, a moment at a time."""
        name = self._plan.name or f"{socket.gethostname()[:100]}-{os.getpid()}-{uuid.uuid4().hex[:4]}"
        if not self._plan.name and any("max_change" in item for item in self._info.parameters.values()):
            log.warning("This worker has no name, so max_change counts from the start. Name it to go on from its last")
        slots = [
            threading.Thread(target=self._slot, args=[f"{name}/{index}"], name=f"nextpoint-{index}", daemon=True)
            for index in range(1, self._plan.parallel + 1)
        ]
        with exit_on_termination():
            try:
                for slot in slots:
                    slot.start()
                while any(slot.is_alive() for slot in slots) and not self._tired():
                    tend()
            finally:
                self._halted_at = time.time()
                self._draining.set()
                self._halting.set()
                deadline = time.monotonic() + _LEAVING_SECONDS
                while any(slot.is_alive() for slot in slots) and time.monotonic() < deadline:
                    time.sleep(TICK)
                self._withdraw_first_failures()
                if waiting := self._spool.waiting():
                    remedy = f"the next worker sends them, as does `nextpoint deliver {self._study.name}`"
                    log.warning("Results not yet delivered: %d, in %s; %s", len(waiting), self._spool.folder, remedy)
                self._spool.tidy()
        if self._error:
            raise self._error
        return self._ending

    def deliver_late(self, trial: Trial, outcome: Outcome) -> None:
        """For a run that could not be stopped, and came to a result after its trial was released."""
        with contextlib.suppress(NextpointError):
            self._spool.send(self._spool.keep(trial, outcome, self._info))
            self._spool.tidy()

    def _withdraw_first_failures(self) -> None:
        if voided := self._first_failures.withdraw():
            log.warning(
                "Every run failed in the same way, so the set-up is taken to be at fault, and trials %s are void. "
                "If their settings really are bad, allow more failures in a row",
                ", ".join(map(str, voided)),
            )
            self._ending = "no run gave a result"

    def _tired(self) -> bool:
        with self._lock:
            now, plan, outage = time.monotonic(), self._plan, self._outage
            idle = now - self._idle_since > (plan.idle_seconds or math.inf)
            cut_off = outage and plan.outage_seconds is not None and now - outage[0] > plan.outage_seconds
            if self._running or not (idle or cut_off):
                return False
            self._draining.set()
            self._ending = f"idle for {now - self._idle_since:.0f} s"
            self._error = self._error or (outage[1] if outage else None)
            return True

    def _slot(self, name: str) -> None:
        try:
            while self._take_ticket() and (trial := self._next_trial(name)):
                self._deliver(trial, *self._perform(trial))
        except BaseException as error:
            self._give_up(error)

    def _take_ticket(self) -> bool:
        with self._lock:
            self._tickets -= 1
            return self._tickets >= 0

    def _give_up(self, error: BaseException) -> None:
        """Runs in progress still finish and are delivered."""
        with self._lock:
            self._error = self._error or error
            self._draining.set()

    def _next_trial(self, name: str) -> Trial | None:
        key, wait = uuid.uuid4().hex, min(_ASK_SECONDS, self._plan.idle_seconds or math.inf)

        def ask() -> Batch:
            # First, or this name could be handed a trial whose result is waiting on disk.
            for trial in self._spool.flush():
                self._announce(trial)
            return self._study.ask(
                worker=name, key=key, wait_seconds=wait, lease_seconds=self._lease, hold=self._plan.hold
            )

        while not self._draining.is_set() and (batch := self._persist(ask, self._draining)):
            if batch.trials and batch.trials[0].state == "running":
                return batch.trials[0]
            if batch.trials:  # The first reply was lost, and the trial expired during the outage.
                key = uuid.uuid4().hex
                continue
            if batch.status not in ("wait", "paused"):
                self._ending = waiting_text(batch)
                if batch.remedy:
                    log.warning("Study %s: %s", self._study.name, self._ending)
                break
            if not self._running and self._waiting != waiting_text(batch):
                self._waiting = waiting_text(batch)
                log.info("Idle: %s", self._waiting)
        return None

    def _perform(self, trial: Trial) -> tuple[Outcome, bool]:
        """The outcome, and whether it is the run's own doing."""
        with self._lock:
            if self._draining.is_set():
                return released("the worker was leaving"), False
            self._running += 1
        try:
            with Heartbeat(self._brief._trial(trial.raw), self._lease) as heartbeat:
                if heartbeat.objection:
                    return released(heartbeat.objection), False
                with contextlib.suppress(UnavailableError):
                    self._info = self._brief.info()
                try:
                    run = self._start(trial, self._info)
                except Exception as error:
                    return released(f"could not start: {error}", error, fatal=True), False
                outcome, counts = self._watch(trial, run, heartbeat)
                if counts or heartbeat.objection:
                    has_failed = heartbeat.has_failed or (counts and not outcome.whole)
                    outcome = dataclasses.replace(outcome, files=run.files(with_logs=has_failed))
                return outcome, counts and not isinstance(outcome.cause, Stopped)
        finally:
            with self._lock:
                self._running -= 1
                self._idle_since = time.monotonic()

    def _watch(self, trial: Trial, run: Run, heartbeat: Heartbeat) -> tuple[Outcome, bool]:
        stopped, unstoppable = released("the worker was stopped"), False
        while (outcome := run.wait(4 * TICK)) is None:
            if self._halting.is_set():
                if (outcome := run.abandon()) is None:
                    return stopped, False
                break
            for report in run.reports():
                heartbeat.report(report)
            if (objection := heartbeat.objection) and not unstoppable:
                if run.stop():
                    return released(objection), False
                log.warning(
                    "Trial %d is %s, but its run cannot be stopped from outside; any result will be kept",
                    trial.id,
                    objection,
                )
                unstoppable = True
        if outcome.ended_at is None:
            return (stopped, False) if not outcome.whole and self._halting.wait(_SIGNAL_LAG) else (outcome, True)
        # A program may trap the signal, print what it has so far, and exit with 0.
        self._halting.wait(min(outcome.ended_at + _SIGNAL_LAG - time.time(), _SIGNAL_LAG))
        if self._halted_at > outcome.ended_at + _SIGNAL_LAG:
            return outcome, True
        doubt = released("the worker was stopped as the run ended, so the values in its folder may be interim ones")
        return doubt if outcome.whole else stopped, False

    def _deliver(self, trial: Trial, outcome: Outcome, counts: bool) -> None:
        if outcome.fatal and outcome.cause:
            self._give_up(outcome.cause)
        parcel = self._spool.keep(trial, outcome, self._info)
        try:
            answered = self._persist(lambda: self._spool.send(parcel), self._halting)
        except Undeliverable as error:
            cause = error.__cause__
            if outcome.action == "release" or isinstance(cause, ConflictError):
                # Somebody else has answered the trial, or a restore has lost it.
                if counts and outcome.action != "tell":
                    self._count(False, outcome.body["reason"], outcome.cause)
            elif isinstance(cause, InvalidError):  # The next run's result would be refused too.
                self._deliver(trial, released(f"the result was refused: {cause}", cause, fatal=True), False)
            else:
                self._deliver(trial, released("the server could not store the result", cause), True)
            return
        if answered is None:
            return
        if counts and answered.state != "stopped":
            why = outcome.body.get("reason") or "; ".join(filter(None, [answered.failure, answered.note]))
            self._first_failures.note(answered, why)
            self._count(answered.state in ("completed", "waiting"), why, outcome.cause)
        if answered.state == "released" or (outcome.action == "release" and answered.state != "stopped"):
            verb = "released" if answered.state in ("released", "expired") else "ended"
            log.warning("Trial %d %s: %s", trial.id, verb, outcome.body["reason"])
        else:
            self._announce(answered)

    def _count(self, success: bool, why: str, cause: BaseException | None) -> None:
        with self._lock:
            self._failures = failures = 0 if success else self._failures + 1
        if failures >= self._plan.max_failures:
            error = TooManyFailuresError(f"stopped after {failures} trials in a row gave no result. The last: {why}")
            error.__cause__ = cause
            self._give_up(error)

    def _announce(self, trial: Trial) -> None:
        if self._report:
            with self._report_lock:
                self._report(trial)

    def _persist(self, request: Callable[[], T], until: threading.Event) -> T | None:
        """Repeat a request while the server is away: at least once, and no longer than `until`."""
        backoff = Backoff()
        while True:
            try:
                reply = request()
            except UnavailableError as error:
                with self._lock:
                    if self._outage is None:
                        log.warning("Still trying: %s", error)
                    self._outage = (self._outage[0] if self._outage else time.monotonic(), error)
                if until.wait(backoff.pause(error.retry_after)):
                    return None
            else:
                self._outage = None
                return reply
