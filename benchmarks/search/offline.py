"""A study in memory, on the real driver, for benchmarks and solver tests that need no server."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from typing import Any

from nextpoint_server.acquisition.admission import Admission
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.sources import copied
from nextpoint_server.models.safe_set import safe_set
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.conditions import Conditions
from nextpoint_server.problem.curves import from_bytes, set_apart
from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.fields import Outputs, Setting
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing, assess, nearest_miss
from nextpoint_server.problem.terms import position, read_terms
from nextpoint_server.solvers import driver
from nextpoint_server.solvers.registry import build

Experiment = Callable[[Setting], Outputs | float | None]
"""Gives the outputs, or the value of the output `f`, or None for a failed setting."""


class OfflineStudy:
    """As on the server, the solver is rebuilt from its stored text for every ask. It is its own `History`."""

    def __init__(self, learn_from: Sequence[OfflineStudy] = (), **fields: Any) -> None:
        fields["learn_from"] = [f"earlier-{index}" for index in range(len(learn_from))]
        objective = {} if fields.keys() & {"maximize", "explore"} else {"minimize": "f"}
        self.problem = Problem(Definition.read({"name": "offline", "outputs": ["f"], "seed": 0} | objective | fields))
        self.solver = build(self.problem)
        self._earlier = tuple(
            copied(name, study.problem, study.dataset.detrending, study.found_noisy, self.problem)
            for name, study in zip(fields["learn_from"], learn_from, strict=True)
        )
        self.trials: list[Record] = []
        self.whys: list[str] = []
        self.checkpoint: str | None = None
        self.issued = self.revision = self.spent = 0
        self.stop: str | None = None
        self._curves: dict[str, bytes] = {}
        self._dataset: Dataset | None = None
        self._scores: dict[int, float] = {}
        self._by_key: dict[str, list[int]] = {}
        self._by_ticket: dict[int, list[int]] = {}

    def ask(
        self,
        count: int = 1,
        hold: Setting | None = None,
        shared: Sequence[str] = (),
        conditions: Conditions | None = None,
    ) -> list[Record]:
        """As one worker, which runs its trials in order."""
        budget = self.problem.definition.budget
        funds = budget - self.cost if budget and self.problem.levels else None
        terms = read_terms(self.problem, hold or {}, shared, conditions, funds)
        room = budget - self.spent if budget and funds is None else terms.room(self.problem)
        if room is not None and (count := min(count, room)) <= 0:
            return []
        self._dataset = None
        terms = terms.near(self.problem, position(self.problem, (trial.parameters for trial in reversed(self.trials))))
        safe = safe_set(self.dataset, terms.conditions) if self.problem.safe else None
        if safe and safe.fault:
            raise safe.fault
        admission = Admission(self.problem, terms, safe)
        advance = driver.advance(self.problem, self, self.checkpoint, self.issued, count, admission)
        self.checkpoint, self.issued, self.stop = advance.checkpoint, advance.issued, advance.stop
        self.spent += len(advance.suggestions)
        return [self._append(item.setting, item.ticket, item.why) for item in advance.suggestions]

    def tell(self, trial: Record, result: Outputs | float | None, errors: dict[str, float] | None = None) -> Record:
        """Also corrects an earlier result."""
        self.revision += self.trials[trial.number - 1].outcome != "pending"
        if result is None:
            told = dataclasses.replace(trial, outcome="failed", outputs=None, standing=None)
        else:
            outputs = set_apart(result, self._curves) if isinstance(result, dict) else {"f": float(result)}
            verdict = assess(self.problem, trial.parameters, outputs, self._samples)
            told = dataclasses.replace(
                trial,
                outcome="dropout" if verdict.failure else "completed",
                outputs=outputs | (verdict.reductions or {}),
                load=self._samples,
                errors=errors,
                standing=verdict.standing,
            )
            self._scores[trial.number] = verdict.score or 0.0
        self.trials[trial.number - 1] = told
        return told

    def add(self, setting: Setting, result: Outputs | float | None) -> Record:
        """The user's own result."""
        return self.tell(self._append(setting, -len(self.trials) - 1, "own result"), result)

    def run(self, experiment: Experiment, trials: int | None = None, parallel: int = 1) -> OfflineStudy:
        """Until the solver stops, the budget is spent or `trials` more are in, finishing the oldest first."""
        out: list[Record] = []
        last = None if trials is None else self.spent + trials
        while True:
            room = parallel - len(out) if last is None else min(parallel - len(out), last - self.spent)
            out += self.ask(room) if room else []
            if not out:
                return self
            trial = out.pop(0)
            self.tell(trial, experiment(trial.parameters))

    @property
    def cost(self) -> Fraction:
        """Of the trials that were handed out, in experiments of the truth."""
        levels = self.problem.levels
        return sum((levels.cost(it.parameters) if levels else 1 for it in self.trials if it.ticket > 0), Fraction())

    @property
    def found_noisy(self) -> bool:
        return bool(self.dataset.noisy)

    def describe(self) -> dict[str, Any]:
        return driver.describe(self.problem, self, self.checkpoint)

    def _samples(self, digest: str) -> Array:
        return from_bytes(self._curves[digest])

    def _append(self, setting: Setting, ticket: int, why: str) -> Record:
        key = self.problem.space.key(setting)
        self._by_key.setdefault(key, []).append(len(self.trials))
        self._by_ticket.setdefault(ticket, []).append(len(self.trials))
        self.trials.append(Record(len(self.trials) + 1, ticket, "pending", setting, frozenset([key])))
        self.whys.append(why)
        return self.trials[-1]

    def at(self, keys: Collection[str]) -> list[Record]:
        return [self.trials[i] for i in sorted({i for key in keys for i in self._by_key.get(key, [])})]

    def under(self, tickets: Collection[int]) -> list[Record]:
        return [self.trials[i] for i in sorted({i for ticket in tickets for i in self._by_ticket.get(ticket, [])})]

    def best(self) -> Record | None:
        if feasible := [trial for trial in self.trials if trial.standing == Standing.FEASIBLE]:
            return min(feasible, key=lambda trial: self._scores[trial.number])
        if misses := [trial for trial in self.trials if trial.standing == Standing.INFEASIBLE]:
            return misses[nearest_miss(self.problem, [m.parameters for m in misses], [m.outputs or {} for m in misses])]
        return None

    def any_pending(self) -> bool:
        return any(trial.outcome == "pending" for trial in self.trials)

    @property
    def dataset(self) -> Dataset:
        if self._dataset is None or self._dataset.records != self.trials:
            self._dataset = Dataset(self.problem, list(self.trials), self._earlier)
        return self._dataset
