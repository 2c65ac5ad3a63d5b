"""Runs one solver's iteration inside another's, changing what goes out or what comes back."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.contract import Batch, Evaluation
from nextpoint_server.solvers.shared.merit import Steps

_T = TypeVar("_T")


class _Enough(Exception):
    pass


def prefixed(steps: Steps[_T], purpose: str) -> Steps[_T]:
    """Runs `steps` with this purpose before each `why`."""

    def ask(batch: Batch) -> Steps[list[Evaluation]]:
        return (yield dataclasses.replace(batch, why=f"{purpose}, {batch.why}"))

    return _relayed(steps, ask)


def revalued(steps: Steps[_T], merit: Callable[[Evaluation], float], seen: list[Evaluation]) -> Steps[_T]:
    """Runs `steps` with `merit` in place of each value, and adds the evaluations to `seen`."""

    def ask(batch: Batch) -> Steps[list[Evaluation]]:
        results = [result.model_copy(update={"value": merit(result)}) for result in (yield batch)]
        seen.extend(results)
        return results

    return _relayed(steps, ask)


def mirrored(steps: Steps[_T], flipped: Array) -> Steps[_T]:
    """Runs `steps` in a cube whose flipped axes run backward."""

    def mirror(points: Any) -> Array:
        return np.asarray(np.where(flipped, 1 - np.array(points), points))

    def ask(batch: Batch) -> Steps[list[Evaluation]]:
        results = yield dataclasses.replace(batch, points=mirror(batch.points))
        return [result.model_copy(update={"point": mirror(result.point).tolist()}) for result in results]

    return _relayed(steps, ask)


def until(steps: Steps[_T], seen: list[Evaluation], enough: Callable[[], bool]) -> Steps[_T | None]:
    """Runs `steps` and adds the evaluations to `seen`, but breaks off with None after any batch that is `enough`."""

    def ask(batch: Batch) -> Steps[list[Evaluation]]:
        results = yield batch
        seen.extend(results)
        if enough():
            raise _Enough
        return results

    try:
        return (yield from _relayed(steps, ask))
    except _Enough:
        return None


def _relayed(steps: Steps[_T], ask: Callable[[Batch], Steps[list[Evaluation]]]) -> Steps[_T]:
    """Runs `steps`, with `ask` answering each of its batches."""
    try:
        batch = next(steps)
        while True:
            batch = steps.send((yield from ask(batch)))
    except StopIteration as done:
        outcome: _T = done.value
        return outcome
