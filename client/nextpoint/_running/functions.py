"""Trials as calls of a Python function on an executor."""

from __future__ import annotations

import concurrent.futures
import contextlib
import functools
import inspect
import queue
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from typing import Any

from nextpoint import _json
from nextpoint._connection import log
from nextpoint._errors import InvalidError
from nextpoint._replies import StudyInfo
from nextpoint._running.progress import Progress, Stopped
from nextpoint._running.runs import Outcome, failed, released, told
from nextpoint._running.signals import exit_if_terminated
from nextpoint._running.source import TrialSource
from nextpoint._running.worker import SHORT_TIMEOUT, TICK, Plan, Worker
from nextpoint._trial import Trial

Function = Callable[..., Any]


def optimize(
    study: TrialSource,
    function: Function,
    executor: Executor | None,
    plan: Plan,
    callback: Callable[[Trial], object] | None,
) -> None:
    own = _CallersThread() if plan.parallel == 1 else ThreadPoolExecutor(plan.parallel)
    chosen = own if executor is None else executor
    if isinstance(chosen, concurrent.futures.ProcessPoolExecutor):
        # The pool forks at its first call, which is only safe before our threads exist.
        chosen.submit(int)

    canceller, reports, brief = _Canceller(chosen), _takes_progress(function), study._retrying(0, SHORT_TIMEOUT)

    def start(trial: Trial, info: StudyInfo) -> _Call:
        more = {"progress": Progress(brief._trial(trial.raw), list(info.outputs))} if reports else {}
        future = chosen.submit(functools.partial(function, **more) if more else function, dict(trial.parameters))
        return _Call(future, canceller, info, lambda outcome: worker.deliver_late(trial, outcome))

    def report(trial: Trial) -> None:
        if trial.state == "failed":
            log.warning("Trial %d failed: %s", trial.id, "; ".join(filter(None, [trial.failure, trial.note])))
        if callback:
            callback(study._trial(trial.raw))

    worker = Worker(study, study.info(), start, plan, report)
    try:
        ending = worker.work(chosen.tend) if isinstance(chosen, _CallersThread) else worker.work()
        log.info("Leaving: %s", ending)
    finally:
        own.shutdown(wait=False)


def _takes_progress(function: Function) -> bool:
    """One with a default may mean a progress bar, and keeps it."""
    try:
        found = list(inspect.signature(function).parameters.values())[1:]
    except (TypeError, ValueError):
        return False
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    return any(it.name == "progress" and it.kind in named and it.default is it.empty for it in found)


class _CallersThread(Executor):
    """Runs calls where `optimize` was called: instrument drivers and plots want that, and Ctrl-C can reach them."""

    def __init__(self) -> None:
        self._calls: queue.Queue[tuple[Future[Any], Callable[[], Any]]] = queue.Queue()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._calls.put((future, lambda: function(*args, **kwargs)))
        return future

    def tend(self) -> None:
        try:
            future, call = self._calls.get(timeout=TICK)
        except queue.Empty:
            return
        if future.set_running_or_notify_cancel():
            try:
                returned = call()
            except (Exception, Stopped) as error:
                exit_if_terminated()
                future.set_exception(error)
            else:
                exit_if_terminated()
                future.set_result(returned)


class _Canceller:
    """Dask never marks a call as running, so its `cancel` succeeds while the call goes on, and discards the result.

    A call is therefore cancelled only on an executor that is known to mark them, or has been seen to.
    """

    def __init__(self, executor: Executor) -> None:
        standard = (_CallersThread, ThreadPoolExecutor, concurrent.futures.ProcessPoolExecutor)
        self._marks_running = isinstance(executor, standard)

    def observe(self, future: Future[Any]) -> None:
        if not self._marks_running and future.running():
            self._marks_running = True

    def cancel(self, future: Future[Any]) -> bool:
        return self._marks_running and future.cancel()


class _Call:
    def __init__(
        self, future: Future[Any], canceller: _Canceller, info: StudyInfo, late: Callable[[Outcome], None]
    ) -> None:
        self._future, self._canceller, self._info, self._late = future, canceller, info, late

    def wait(self, seconds: float) -> Outcome | None:
        self._canceller.observe(self._future)
        with contextlib.suppress(TimeoutError, CancelledError):
            self._future.exception(seconds)
        return self._outcome() if self._future.done() else None

    def reports(self) -> tuple[()]:
        """The function sends its own."""
        return ()

    def files(self, with_logs: bool) -> tuple[()]:
        return ()

    def stop(self) -> bool:
        return self._canceller.cancel(self._future)

    def abandon(self) -> None:
        if not self.stop():
            self._future.add_done_callback(self._salvage)

    def _salvage(self, _: object) -> None:
        if (outcome := self._outcome()).action == "tell":
            self._late(outcome)

    def _outcome(self) -> Outcome:
        error = CancelledError("the executor cancelled it") if self._future.cancelled() else self._future.exception()
        if error is None:
            return self._result(self._future.result())
        if isinstance(error, Stopped):
            return released(str(error), error)
        reason = f"{type(error).__name__}: {error}".removesuffix(": ")
        if isinstance(error, BrokenExecutor | CancelledError) or not isinstance(error, Exception):
            return released(reason, error, fatal=True)
        return failed(reason, error)

    def _result(self, returned: Any) -> Outcome:
        names = list(self._info.outputs)
        try:
            outputs = _json.plain({"outputs": returned})["outputs"]
            if len(names) == 1 and isinstance(outputs, int | float | list):
                outputs = {names[0]: outputs}
            if not isinstance(outputs, dict):
                raise InvalidError(f"return a dict with the keys {', '.join(names)}")
        except InvalidError as error:
            problem = InvalidError(f"the function returned {returned!r:.1000}: {error}")
            return released(str(problem), problem, fatal=True)
        return told(self._info, {"outputs": outputs}, [])
