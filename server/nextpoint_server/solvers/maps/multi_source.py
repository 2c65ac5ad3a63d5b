"""Fills an ask of a study that has cheap levels or earlier studies to go by.

A cheap level is first surveyed: searched as if it were the truth. Then guided steps go where the sources lead, while
the results bear them out and the steps gain. All other points are the planner's, which sees only the truth.
"""

from __future__ import annotations

import dataclasses
import math
from fractions import Fraction

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.cokriging import FEWEST
from nextpoint_server.models.linked_model import LinkedModels
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import Candidate, Proposal, Request
from nextpoint_server.solvers.maps import design
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.novelties import try_what_is_new
from nextpoint_server.solvers.maps.options import MapsOptions
from nextpoint_server.solvers.maps.planner import Planner
from nextpoint_server.solvers.maps.repeats import repeat_if_due
from nextpoint_server.solvers.maps.rules.guided import guided_points, source_best
from nextpoint_server.solvers.maps.state import MapsState

# In cycles of n + 1: what a level's own search costs, in experiments of the truth, and the trials that it takes.
_LEAST_SURVEY_COST, _SURVEY_COST = Fraction(3, 20), 0.35
_SHORTEST_SURVEY, _LONGEST_SURVEY = 3, 10
# Of the budget, at most this goes to one level's own search. Later, each experiment earns cheap trials of this cost.
_SURVEY_SHARE = Fraction(1, 3)
_ALLOWANCE = 0.4
# Beside a level's results, this share may still be out when its search is judged.
_STRAGGLERS = 1 / 3
# However many workers ask, the true experiments are spread over this many rounds, so that later ones can learn.
_ROUNDS = 4
_MOST_GUIDED = 12
_MOST_REMEMBERED = 40
# In stakes: what a step must promise. And the share of all gain so far below which a step counts as a miss.
_PROMISING = 1e-4
_GAIN = 1e-3
# Sources that had nothing to offer are looked at again once the results have grown by this factor.
_REVIEW = 1.2
# In the cube. A cheap level is off by more than this anyway, so it is not tried twice within it.
_GRAIN = 0.02


class MultiSource:
    def __init__(self, task: Task, options: MapsOptions, state: MapsState, request: Request) -> None:
        self._task, self._options, self._state, self._request = task, options, state, request
        self._levels, self._funds = task.problem.levels, request.remaining
        self._guided, self._review = list(state.guided), state.review
        self._hyperparameters = dict(state.source_hyperparameters)
        self._surveys, self._surveyed = dict(state.surveys), set(state.surveyed)
        self._candidates: list[Candidate] = []
        self._started: list[Record] = []
        self._keys: set[tuple[int | None, str]] = set()
        self._view: Dataset | None = None

    def proposal(self) -> Proposal[MapsState]:
        held, last = self._request.level, len(self._dataset.levels)
        if held is not None and held < last:
            self._search_level(held, self._room(held))
        elif held == last or not last or self._is_surveyed(0):
            if self._room(None) and repeat_if_due(context := self._context(1)):
                self._add(context.log.candidates[0], None)
            try_what_is_new(context := self._context(self._room(None)))
            for candidate in context.log.candidates:
                self._add(candidate, None)
            while len(self._candidates) < _MOST_GUIDED and self._room(None) and self._is_due() and self._guide():
                pass
            if count := self._room(None):
                proposal = Planner(self._context(count)).proposal()
                self._state, self._candidates = proposal.state, [*self._candidates, *proposal.candidates]
        fields = {"guided": self._guided[-_MOST_REMEMBERED:], "review": self._review, "surveys": self._surveys}
        fields |= {"surveyed": sorted(self._surveyed), "source_hyperparameters": self._hyperparameters}
        return Proposal(self._state.model_copy(update=fields), self._candidates)

    @property
    def _dataset(self) -> Dataset:
        """With the points so far as pending."""
        if self._view is None:
            self._view = self._request.dataset().view(self._task.problem, self._started)
        return self._view

    def _is_surveyed(self, level: int) -> bool:
        """Goes on with a level's own search, and says whether that has shown enough. Idle workers get more of it."""
        assert self._levels is not None
        cost, cycle, dataset = self._levels.costs[level], self._task.dimension + 1, self._dataset.levels[level]
        most = int(self._task.budget * _SURVEY_SHARE / cost) if self._task.budget else math.inf
        wanted = min(max(round(_SURVEY_COST * cycle / cost), cycle + 1), _LONGEST_SURVEY * cycle, most)
        done, before = len(dataset.attempted), len(self._candidates)
        is_settled = len(dataset.pending) <= _STRAGGLERS * done
        if level not in self._surveyed and not (done >= wanted and is_settled):
            count = int(min(self._room(level), most - done - len(dataset.pending)))
            is_enough = done >= cycle * max(Fraction(_SHORTEST_SURVEY), _LEAST_SURVEY_COST / cost)
            self._search_level(level, count, may_end=is_settled and is_enough)
            if len(self._candidates) > before or (not is_settled and self._room(level, 1)):
                return False
        self._surveyed.add(level)
        return True

    def _search_level(self, level: int, count: int, may_end: bool = False) -> None:
        """Its last digits would say nothing of the truth. So once it polishes, it ends, or looks elsewhere."""
        if count <= 0:
            return
        context = self._context(count, level)
        proposal = Planner(context).proposal()
        self._surveys[level], taken = proposal.state, np.vstack([context.dataset.attempted, context.dataset.pending])
        for candidate in proposal.candidates:
            if not candidate.replicate and self._is_covered(candidate.point, taken):
                if may_end:
                    return
                gap = next(design.gaps(self._task, taken, 10, self._request.rng), candidate.point)
                candidate = Candidate(gap, "space-filling point")
            # The search names an old point when it knows of no new one.
            if candidate.replicate or self._is_new(candidate.point, level) or self._request.level is not None:
                self._add(dataclasses.replace(candidate, why=f"{candidate.why}, at a cheap level"), level)
                taken = np.vstack([taken, candidate.point])

    def _is_due(self) -> bool:
        """After some misses in a row, the plain search gets a share that doubles with each further one."""
        dataset = self._dataset
        if len(dataset) < self._review or not self._task.problem.objectives:
            return False
        if not self._guided:
            return True
        out = len(dataset.pending_tickets.intersection(self._guided))
        # One result far from the source's best shows at little cost whether the source is worth following.
        if not np.any(~np.isin(dataset.tickets, self._guided)) or out >= len(dataset):
            return False
        answered = [t for t in self._guided if t not in dataset.pending_tickets]
        misses = next((i for i, ticket in enumerate(reversed(answered)) if self._gained(ticket)), len(answered))
        excess = misses - (self._task.dimension + 3) // 2
        return excess < 0 or (not out and int(np.sum(dataset.tickets > self._guided[-1])) >= 2**excess)

    def _gained(self, ticket: int) -> bool:
        """Whether no earlier result was as good."""
        dataset = self._dataset
        rows = np.flatnonzero((dataset.tickets == ticket) & dataset.feasible)
        if not len(rows):
            return False
        earlier, value = dataset.objectives[: rows[0]][dataset.feasible[: rows[0]]], dataset.objectives[rows[0]]
        return not len(earlier) or not np.all(earlier <= value + _GAIN * np.abs(earlier[0] - value), axis=1).any()

    def _guide(self) -> bool:
        """Whether it added a point."""
        dataset, context = self._dataset, self._context(1)
        models = LinkedModels(dataset, self._hyperparameters)
        if not models.is_trusted:
            if self._survey_next():
                return True
        elif not (self._guided and dataset.at_reference.any()):
            if not (self._guided and len(dataset.pending)):
                if self._offer(context, source_best(context, models), f"the best of {models.source.name}"):
                    return True
                if dataset.at_reference.any() and self._step(context, models):
                    return True
        elif self._step(context, models):
            return True
        self._review = math.ceil(_REVIEW * len(dataset))
        return False

    def _survey_next(self) -> bool:
        """A level that misleads says nothing against the finer ones."""
        before, is_free = len(self._candidates), len(self._dataset) >= FEWEST and self._request.level is None
        for level in range(1, len(self._dataset.levels)) if is_free else ():
            if not self._is_surveyed(level):
                break
        return len(self._candidates) > before

    def _step(self, context: AskContext, models: LinkedModels) -> bool:
        points, promise = guided_points(context, models)
        if promise < _PROMISING or not len(points):
            return False
        why = f"expected improvement, guided by {models.source.name}"
        if (level := self._level_for(models, points[0])) is None:
            return self._offer(context, points, why)
        self._add(Candidate(points[0], f"{why}: a cheap look first"), level)
        return True

    def _level_for(self, models: LinkedModels, point: Array) -> int | None:
        """The cheap level that removes most doubt for its cost, if that is more than the truth would."""
        levels, cheap, cycle = self._levels, self._dataset.levels, self._task.dimension + 1
        if levels is None or self._request.level is not None:
            return None
        spent = sum(cost * (len(it.attempted) + len(it.pending)) for cost, it in zip(levels.costs, cheap, strict=False))
        allowance = max(_SURVEY_COST, float(levels.costs[0])) * cycle + _ALLOWANCE * (len(self._dataset) + 1) - spent
        worth = {
            level: share / levels.costs[level]
            for level, share in models.shares(point).items()
            if levels.costs[level] <= allowance
            and self._room(level)
            and not self._is_covered(point, np.vstack([cheap[level].tried, cheap[level].pending]))
            and self._is_new(point, level)
        }
        return max(worth, key=worth.__getitem__) if worth and max(worth.values()) > 1 else None

    def _offer(self, context: AskContext, points: Array, why: str) -> bool:
        if not context.log.offer(points[:20], "global", why):
            return False
        self._guided.append(context.request.issued + 1)
        self._add(context.log.candidates[0], None)
        return True

    def _room(self, level: int | None, room: int | None = None) -> int:
        """How many of these trials, by default of those that the ask still wants, the funds allow."""
        room = self._request.count - len(self._candidates) if room is None else room
        if self._levels is None or self._funds is None:
            return room
        if level is None and self._request.level is None and self._task.budget:
            room = max(min(room, math.ceil(self._task.budget / _ROUNDS) - len(self._dataset.pending)), 0)
        return min(room, self._levels.room(self._levels.last if level is None else level, self._funds))

    def _add(self, candidate: Candidate, level: int | None) -> None:
        space, levels = self._task.space, self._levels
        setting = space.setting(candidate.point)
        self._candidates.append(dataclasses.replace(candidate, level=level))
        self._keys.add((level, space.key(setting)))
        setting = levels.at(level, setting) if levels and level is not None else setting
        ticket, keys = self._request.issued + len(self._candidates), frozenset([space.key(setting)])
        self._started, self._view = [*self._started, Record(0, ticket, "pending", setting, keys)], None
        if self._funds is not None:
            self._funds -= levels.costs[-1 if level is None else level] if levels else 1

    def _is_covered(self, point: Array, taken: Array) -> bool:
        return bool(self._dataset.distances(point[None], taken).min(initial=np.inf) < _GRAIN)

    def _is_new(self, point: Array, level: int | None) -> bool:
        space = self._task.space
        return self._request.is_new(point, level) and (level, space.key(space.setting(point))) not in self._keys

    def _context(self, count: int, level: int | None = None) -> AskContext:
        """The rest of the ask, for a search of the truth or of one cheap level, which has no budget of its own."""
        dataset, is_truth = self._dataset if level is None else self._dataset.levels[level], level is None
        request = dataclasses.replace(
            self._request,
            count=count,
            issued=self._request.issued + len(self._candidates),
            dataset=lambda: dataset,
            is_new=lambda point: self._is_new(point, level),
            remaining=self._funds if is_truth else None,
            may_repeat=self._request.may_repeat and is_truth,
        )
        state = self._state if level is None else self._surveys.get(level, MapsState())
        return AskContext(self._task, self._options, state, request)
