"""Fills one ask: from a design at first, then by the study's rule, and by simpler means when that finds no point."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from nextpoint_server.acquisition.batch import PER_LIST, in_turn
from nextpoint_server.acquisition.optimize import Search
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.contract import Candidate, Proposal
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.novelties import try_what_is_new
from nextpoint_server.solvers.maps.repeats import repeat_any, repeat_if_due
from nextpoint_server.solvers.maps.rules.exploring import ExploringRule
from nextpoint_server.solvers.maps.rules.front import FrontRule
from nextpoint_server.solvers.maps.rules.operating import OperatingRule
from nextpoint_server.solvers.maps.rules.optimum import OptimumRule
from nextpoint_server.solvers.maps.rules.robust import RobustRule
from nextpoint_server.solvers.maps.rules.rule import MOST_OFFERED, Rule
from nextpoint_server.solvers.maps.state import MapsState


class Planner:
    def __init__(self, context: AskContext) -> None:
        self._context, self._log, objectives = context, context.log, len(context.task.problem.objectives)
        rule = (ExploringRule, OptimumRule, FrontRule)[min(objectives, 2)]
        problem = context.task.problem
        self._rule: Rule = (OperatingRule if problem.operating else RobustRule if problem.is_robust else rule)(context)
        self._list: Iterator[Array] = iter(())
        self._why = ""

    def proposal(self) -> Proposal[MapsState]:
        context = self._context
        if not repeat_if_due(context):
            self._rule.begin()
        if not context.task.problem.has_sources:
            try_what_is_new(context)
        while self._log.room:
            if not (self._by_design() or self._by_rule() or context.fill_gap() or repeat_any(context)):
                if context.request.gate:
                    break
                # The driver replaces a point that is not new, or finds that none is left.
                self._log.add(Candidate(context.task.space.start(), "space-filling point"), "design")
        return Proposal(context.state(), self._log.candidates)

    def _by_design(self) -> bool:
        is_due = len(self._log.taken) < self._rule.design_size
        return is_due and self._log.offer(self._design, "design", "initial design")

    def _by_rule(self) -> bool:
        dataset, log, rule, rng = self._context.dataset, self._log, self._rule, self._context.request.rng
        if len(log.taken) < rule.design_size or len(dataset) < 3:
            return False
        if dataset.problem.objectives and np.all(dataset.responses == dataset.responses[0]):
            return False
        if len(log.candidates) < rule.most_searched:
            if rule.step():
                return True
            found = self._search(is_for_list=False)
            return bool(found and log.offer(found[0].maximize(rng).points[:MOST_OFFERED], "global", found[1]))
        if log.offer(self._list, "global", self._why):
            return True
        if found := self._search(is_for_list=True):
            self._list, self._why = itertools.islice(in_turn(found[0], found[0].maximize(rng)), PER_LIST), found[1]
        return log.offer(self._list, "global", self._why)

    def _search(self, is_for_list: bool) -> tuple[Search, str] | None:
        found = self._rule.search(is_for_list)
        return found and (found[0].fantasize(self._log.pending, self._context.dataset.failed), found[1])

    @functools.cached_property
    def _design(self) -> Iterator[Array]:
        # Under other pins or holds, the design goes on where it was.
        done = len(self._log.taken) if self._context.dataset.results.space.given else 0
        return itertools.islice(self._rule.design(), done, None)
