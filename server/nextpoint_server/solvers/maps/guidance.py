"""Fills an ask of a study that has cheap levels or earlier studies to go by.

A cheap level is first surveyed: searched as if it were the truth. Then guided steps go where the sources lead, while
the results bear them out and the steps gain. All other points are those of the plain search, which sees only the truth.
"""

from __future__ import annotations

import copy
import dataclasses
import functools
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.noise import is_noisy
from nextpoint_server.data.readings import without_outliers
from nextpoint_server.data.sources import Source, earlier_sources, level_source
from nextpoint_server.models.cokriging import FEWEST
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.contract import Candidate, Proposal, Request
from nextpoint_server.solvers.maps import design
from nextpoint_server.solvers.maps.guided_search import GuidedSearch
from nextpoint_server.solvers.maps.options import MapsOptions
from nextpoint_server.solvers.maps.state import MapsState
from nextpoint_server.solvers.maps.step_log import StepLog

PlainSearch = Callable[[Task, MapsOptions, MapsState, Request], Proposal[MapsState]]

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


class Guidance:
    def __init__(
        self, task: Task, options: MapsOptions, state: MapsState, request: Request, plain: PlainSearch
    ) -> None:
        self._task, self._state, self._request, self._plain = task, state, request, plain
        self._options = options.model_copy(update={"design_size": options.design_size or design.size(task)})
        self._levels, self._funds, self._dataset = (
            task.problem.levels,
            request.funds,
            without_outliers(request.dataset()),
        )
        self._cheap = [without_outliers(dataset) for dataset in request.cheap()]
        self._guided, self._review, self._tunings = list(state.guided), state.review, dict(state.source_tunings)
        self._surveys, self._surveyed = dict(state.surveys), set(state.surveyed)
        self._candidates: list[Candidate] = []
        self._keys: set[tuple[int | None, str]] = set()

    def proposal(self) -> Proposal[MapsState]:
        held, last = self._request.level, len(self._cheap)
        if held is not None and held < last:
            self._search_level(held, self._room(held))
        elif held == last or not self._cheap or self._is_surveyed(0):
            while len(self._candidates) < _MOST_GUIDED and self._room(None) and self._is_due() and self._guide():
                pass
            self._search_truth()
        fields = {"guided": self._guided[-_MOST_REMEMBERED:], "review": self._review, "surveys": self._surveys}
        fields |= {"surveyed": sorted(self._surveyed), "source_tunings": self._tunings}
        return Proposal(self._state.model_copy(update=fields), self._candidates)

    def _is_surveyed(self, level: int) -> bool:
        """Goes on with a level's own search, and says whether that has shown enough. Idle workers get more of it."""
        assert self._levels is not None
        cost, cycle, dataset = self._levels.costs[level], self._task.dimension + 1, self._cheap[level]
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
        task = copy.copy(self._task)
        task.budget = None
        state, request = self._surveys.get(level, MapsState()), self._rest(count, self._cheap[level], level)
        proposal = self._plain(task, self._options, state, request)
        self._surveys[level] = proposal.state
        for candidate in proposal.candidates:
            if not candidate.replicate and self._is_covered(candidate.point, level):
                if may_end:
                    return
                dataset = self._cheap[level]
                taken = np.vstack([dataset.attempted, dataset.pending])
                candidate = Candidate(
                    next(design.gaps(task, taken, 10, request.rng), candidate.point), "space-filling point"
                )
            # The search names an old point when it knows of no new one.
            if candidate.replicate or self._is_new(candidate.point, level) or self._request.level is not None:
                self._add(dataclasses.replace(candidate, why=f"{candidate.why}, at a cheap level"), level)

    def _search_truth(self) -> None:
        if not (count := self._room(None)):
            return
        task, request = copy.copy(self._task), self._rest(count, self._dataset, None)
        if self._funds is not None:
            # The search tells what is left from the tickets, of which cheap trials have used many.
            task.budget = request.issued + int(self._funds)
        proposal = self._plain(task, self._options, self._state, request)
        self._state = proposal.state
        self._candidates += proposal.candidates

    def _is_due(self) -> bool:
        """After some misses in a row, the plain search gets a share that doubles with each further one."""
        dataset = self._dataset
        if len(dataset) < self._review or not self._task.problem.objectives:
            return False
        if not self._guided:
            return True
        fresh = [ticket for ticket in self._guided if ticket > self._request.issued]
        out = len(dataset.pending_tickets.intersection(self._guided)) + len(fresh)
        # One result far from the source's best shows at little cost whether the source is worth following.
        if not np.any(~np.isin(dataset.tickets, self._guided)) or out >= len(dataset):
            return False
        answered = [t for t in self._guided if t not in dataset.pending_tickets and t not in fresh]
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
        task, dataset, request = self._task, self._dataset, self._request
        noisy = bool(is_noisy(task, dataset))
        search = GuidedSearch(task, dataset, noisy, self._sources(), dataset.pending, self._tunings, request.rng)
        if not search.is_trusted:
            if self._survey_next():
                return True
        elif not (self._guided and dataset.at_reference.any()):
            if not (self._guided and len(dataset.pending)):
                why = f"the best of {search.source.name}"
                if self._offer(search.first_points(), why):
                    return True
                if dataset.at_reference.any() and self._step(search):
                    return True
        elif self._step(search):
            return True
        self._review = math.ceil(_REVIEW * len(dataset))
        return False

    def _survey_next(self) -> bool:
        """A level that misleads says nothing against the finer ones."""
        before, is_free = len(self._candidates), len(self._dataset) >= FEWEST and self._request.level is None
        for level in range(1, len(self._cheap)) if is_free else ():
            if not self._is_surveyed(level):
                break
        return len(self._candidates) > before

    def _step(self, search: GuidedSearch) -> bool:
        points, promise = search.best_points()
        if promise < _PROMISING or not len(points):
            return False
        why = f"expected improvement, guided by {search.source.name}"
        if (level := self._level_for(search, points[0])) is None:
            return self._offer(points, why)
        self._add(Candidate(points[0], f"{why}: a cheap look first"), level)
        return True

    def _level_for(self, search: GuidedSearch, point: Array) -> int | None:
        """The cheap level that removes most doubt for its cost, if that is more than the truth would."""
        levels, cycle = self._levels, self._task.dimension + 1
        if levels is None or self._request.level is not None:
            return None
        spent = sum(
            cost * (len(it.attempted) + len(it.pending)) for cost, it in zip(levels.costs, self._cheap, strict=False)
        )
        allowance = max(_SURVEY_COST, float(levels.costs[0])) * cycle + _ALLOWANCE * (len(self._dataset) + 1) - spent
        worth = {
            level: share / levels.costs[level]
            for level, share in search.shares(point).items()
            if levels.costs[level] <= allowance
            and self._room(level)
            and not self._is_covered(point, level)
            and self._is_new(point, level)
        }
        return max(worth, key=worth.__getitem__) if worth and max(worth.values()) > 1 else None

    def _offer(self, points: Array, why: str) -> bool:
        request = self._rest(1, self._dataset, None)
        log = StepLog(self._task, request, self._dataset, [])
        if not log.offer(points[:20], "global", why):
            return False
        self._guided.append(request.issued + 1)
        self._add(log.candidates[0], None)
        return True

    def _sources(self) -> list[Source]:
        problem = self._task.problem
        cheap = [level_source(problem, dataset, level) for level, dataset in enumerate(self._cheap)]
        return [*cheap, *earlier_sources(problem, self._request.earlier)]

    def _room(self, level: int | None, room: int | None = None) -> int:
        """How many of these trials, by default of those that the ask still wants, the funds allow."""
        room = self._request.count - len(self._candidates) if room is None else room
        if self._levels is None or self._funds is None:
            return room
        if level is None and self._request.level is None and self._task.budget:
            room = max(min(room, math.ceil(self._task.budget / _ROUNDS) - len(self._dataset.pending)), 0)
        return min(room, self._levels.room(self._levels.last if level is None else level, self._funds))

    def _add(self, candidate: Candidate, level: int | None) -> None:
        space = self._task.space
        self._candidates.append(dataclasses.replace(candidate, level=level))
        self._keys.add((level, space.key(space.setting(candidate.point))))
        if level is None:
            self._dataset = self._dataset.with_pending([candidate.point])
        else:
            self._cheap[level] = self._cheap[level].with_pending([candidate.point])
        if self._levels and self._funds is not None:
            self._funds -= self._levels.costs[-1 if level is None else level]

    def _is_covered(self, point: Array, level: int) -> bool:
        dataset = self._cheap[level]
        taken = np.vstack([dataset.points[dataset.at_reference], dataset.pending])
        return bool(dataset.input_space.distances(point[None], taken).min(initial=np.inf) < _GRAIN)

    def _is_new(self, point: Array, level: int | None) -> bool:
        space = self._task.space
        is_new = self._request.is_new(point) if level is None else self._request.is_new_at(point, level)
        return is_new and (level, space.key(space.setting(point))) not in self._keys

    def _rest(self, count: int, dataset: Dataset, level: int | None) -> Request:
        """The ask as a search of one level sees it, after the points so far."""
        issued, is_new = self._request.issued + len(self._candidates), functools.partial(self._is_new, level=level)
        return dataclasses.replace(self._request, count=count, issued=issued, dataset=lambda: dataset, is_new=is_new)
