"""Runs an iterating solver's current iteration again from its journal, up to the first point without an answer."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.problem import Problem
from nextpoint_server.solvers.contract import Batch, Evaluation, IteratingSolver, State, Stop
from nextpoint_server.solvers.driver.history import History
from nextpoint_server.solvers.driver.issuer import Issuer, Placed

# Another machine's arithmetic differs in the last digits. Within this distance the stored point wins.
_DRIFT = 1e-9


class Entry(State):
    """One point that the current iteration has asked for."""

    asked: list[float]
    point: list[float] | None
    """As it goes out; None if it was rejected."""
    ticket: int | None = None
    answer: Evaluation | None = None


class Replay:
    def __init__(self, issuer: Issuer, journal: Sequence[Entry]) -> None:
        self._issuer = issuer
        self._problem = issuer.task.problem
        self.journal = list(journal)
        self._cursor = 0

    def run(
        self, solver: IteratingSolver[Any, Any], state: State, rng: np.random.Generator
    ) -> State | Stop[Any] | None:
        """The iteration's result, or None if it waits for answers."""
        iteration = solver.iterate(state, rng)
        try:
            batch = next(iteration)
            while (answers := self._answer(batch)) is not None:
                batch = iteration.send(answers)
        except StopIteration as done:
            result: State | Stop[Any] = done.value
            return result
        iteration.close()
        return None

    def _answer(self, batch: Batch) -> list[Evaluation] | None:
        first = self._cursor
        for point in batch.points:
            self._enter(np.asarray(point, dtype=float), batch.project)
        waiting = [i for i in range(first, self._cursor) if self.journal[i].answer is None]
        tickets = {ticket for i in waiting if (ticket := self.journal[i].ticket) is not None}
        records = _by_ticket(self._issuer.history, tickets)
        for i in waiting:
            self.journal[i] = self._pursue(self.journal[i], batch, records)
        answers = [entry.answer for entry in self.journal[first : self._cursor] if entry.answer is not None]
        return answers if len(answers) == len(batch.points) else None

    def _enter(self, asked: Array, project: bool) -> None:
        """Steps over the journal's next entry if it is this point; else the rest of the journal is out of date."""
        index = self._cursor
        self._cursor += 1
        if index < len(self.journal):
            stored = self.journal[index].asked
            if stored == asked.tolist() or np.allclose(stored, asked, rtol=0, atol=_DRIFT, equal_nan=True):
                return
            del self.journal[index:]
        if placed := self._issuer.place(asked, project):
            self.journal.append(Entry(asked=asked.tolist(), point=placed.point.tolist()))
        else:
            rejected = _evaluation(self._problem, np.clip(np.nan_to_num(asked), 0, 1).tolist(), None)
            self.journal.append(Entry(asked=asked.tolist(), point=None, answer=rejected))

    def _pursue(self, entry: Entry, batch: Batch, by_ticket: dict[int, list[Record]]) -> Entry:
        """Finds the entry's answer, or the trial that will bring it, or hands out a new trial if there is room."""
        issuer, space = self._issuer, self._problem.space
        assert entry.point is not None
        records = [] if entry.ticket is None else by_ticket.get(entry.ticket, [])
        if record := _answering(records):
            return entry.model_copy(update={"answer": _evaluation(self._problem, entry.point, record)})
        if any(record.is_awaited for record in records):
            return entry
        if not issuer.room and batch.replicate:
            return entry
        setting = space.setting(np.array(entry.point))
        placed = Placed(np.array(entry.point), setting, space.key(setting))
        if batch.replicate:
            return entry.model_copy(update={"ticket": issuer.issue_replicate(placed, batch.why)})
        if placed.key in issuer.tickets_by_key:
            return entry.model_copy(update={"ticket": issuer.tickets_by_key[placed.key]})
        earlier = issuer.history.at([placed.key])
        record = _answering(earlier)
        # One dropout may have been the sensor's fault, so the point gets a second chance.
        if record and (record.outcome != "dropout" or sum(other.outcome == "dropout" for other in earlier) > 1):
            answer = _evaluation(self._problem, entry.point, record)
            return entry.model_copy(update={"ticket": record.ticket, "answer": answer})
        if record := next((other for other in earlier if other.is_awaited), None):
            return entry.model_copy(update={"ticket": record.ticket})
        if not issuer.room:
            return entry
        why = f"retry: {batch.why}" if earlier else batch.why
        return entry.model_copy(update={"ticket": issuer.issue(placed, why, repeat=bool(earlier))})


def outdated(problem: Problem, history: History, evaluations: Sequence[Evaluation]) -> list[Evaluation]:
    """The evaluations that no stored result bears out any more."""
    records = _by_ticket(history, {item.ticket for item in evaluations if item.ticket is not None})

    def borne_out(item: Evaluation, ticket: int) -> bool:
        answers = [_evaluation(problem, item.point, r) for r in records.get(ticket, []) if _answering([r])]
        return any((now.objective, now.residuals) == (item.objective, item.residuals) for now in answers)

    return [item for item in evaluations if item.ticket is not None and not borne_out(item, item.ticket)]


def evaluations_in(value: object) -> Iterator[Evaluation]:
    if isinstance(value, Evaluation):
        yield value
    elif isinstance(value, BaseModel | dict):
        for item in dict(value).values():
            yield from evaluations_in(item)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from evaluations_in(item)


def _by_ticket(history: History, tickets: set[int]) -> dict[int, list[Record]]:
    grouped: dict[int, list[Record]] = {}
    for record in history.under(tickets) if tickets else []:
        grouped.setdefault(record.ticket, []).append(record)
    return grouped


def _answering(records: Sequence[Record]) -> Record | None:
    """The first result; else a failure or a stop. A result that lacks a newly needed output answers nothing."""
    results = [record for record in records if record.standing is not None]
    failures = [
        record for outcome in ("failed", "stopped", "dropout") for record in records if record.outcome == outcome
    ]
    return next(iter(results + failures), None)


def _evaluation(problem: Problem, point: list[float], record: Record | None) -> Evaluation:
    responses = [math.inf] * len(problem.responses)
    if record and record.standing is not None:
        values = {**(record.outputs or {}), **record.parameters}
        responses = [float(response(values)) for response in problem.responses]
        responses[0] *= problem.objectives[0].sign
    elif record and record.estimates:
        means = {name: mean for name, (mean, _) in record.estimates.items()}
        values = {**dict.fromkeys(problem.needed, math.nan), **means, **record.parameters}
        expected = [float(response(values)) for response in problem.responses]
        if all(map(math.isfinite, expected)):
            responses = [expected[0] * problem.objectives[0].sign, *expected[1:]]
    ticket = record.ticket if record else None
    return Evaluation(point=point, value=responses[0], objective=responses[0], residuals=responses[1:], ticket=ticket)
