"""With operating points: a table first, and then the reading that would do most for it.

Common parameters come from the most hopeful table, and are run at its row that is most in doubt; for the worst case
that is StableOpt (Bogunovic and others 2018). Scheduled ones are located by rivals of the best table's rows.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.optimize import Search
from nextpoint_server.acquisition.tables.doubt import TableDoubt
from nextpoint_server.acquisition.tables.rows import Rows
from nextpoint_server.acquisition.tables.search import TableEffort, TableSearch
from nextpoint_server.analysis import tables
from nextpoint_server.analysis.robust_design import RobustDesign
from nextpoint_server.models.constraint import Constraint, log_feasibility
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.noisy.detection import check_early, check_for_noise
from nextpoint_server.solvers.maps.rules.rule import MOST_OFFERED, Rule
from nextpoint_server.solvers.maps.state import Kind
from nextpoint_server.surrogates.designs.latin_hypercube import latin_hypercube

_EFFORT = TableEffort()
# Rivals make up for a rough table. With a variation, each point costs a few dozen predictions.
_ROUGH_EFFORT = TableEffort(40, 1, 2, 8)
# That an ask plans on: rows, and their scheduled values in all.
_MOST_ROWS, _FEWEST_ROWS, _MOST_VALUES = 12, 6, 48
_MOST_PENDING = 400
_NEAR_RIVALS, _FAR_RIVALS = 30, 5
# The share of a budget that confirms rows.
_CONFIRMING = 0.1
_REMEMBERED = 40
# A row can be in the table only once a safe result lies near it. Until then, its logarithm of worth is so much higher.
_VISITED, _TO_VISIT = 0.05, 1.5


@dataclass(frozen=True)
class _Aim:
    kappa: float
    margin: float
    why: str
    has_rivals: bool = False


_CONFIRM = _Aim(-tables.CAUTION, tables.MARGIN, "confirming a row of the table")
_LOCATE = _Aim(0.0, 0.0, "locating the optimum at an operating point", has_rivals=True)
_OPTIMUM = _Aim(0.0, 0.0, "the model optimum at the operating point most in doubt")
_HOPEFUL = [
    _Aim(kappa, -kappa / 2, "a hopeful setting, at the operating point most in doubt") for kappa in (2, 1, 0, 4)
]


@dataclass
class _Plan:
    aim: _Aim
    search: TableSearch
    tables: Array
    """The one that was found, and then its rivals."""
    left: int
    """How many more points of this ask it may give."""


class OperatingRule(Rule):
    """It plans without the ask's hold, since the operating points that a hold leaves out count all the same."""

    most_searched = 10**6

    def __init__(self, context: AskContext) -> None:
        super().__init__(context)
        if not context.options.design_size:
            self.design_size += int(min(context.task.dimension, context.budget / 6))
        self._space = context.task.problem.unheld.space
        self._held = ~np.isin(self._space.names, context.task.space.names)
        self._at_hold = self._whole(context.task.space.start()[None])[0]
        self._plan: _Plan | None = None

    def design(self) -> Iterator[Array]:
        task = self.context.task
        points = task.space.spread(latin_hypercube(self.design_size, task.dimension, task.rng()))
        return iter(points[task.region.allows(points)])

    def begin(self) -> None:
        check_early(self.context)

    def search(self, is_for_list: bool) -> tuple[Search, str] | None:
        return None

    def step(self) -> bool:
        context, rows = self.context, self._rows
        if len(context.dataset) >= 2 * self.design_size and check_for_noise(context):
            return True
        aims = [self._aim(context.request.issued + len(context.log.candidates)), _HOPEFUL[-1]]
        if context.remaining <= min(len(rows), max(_CONFIRMING * context.budget, 1)):
            aims.insert(0, _CONFIRM)
        is_current = self._plan and self._plan.left > 0 and (self._plan.aim is _CONFIRM or _CONFIRM not in aims)
        return bool(self._plan and is_current and self._offer(self._plan)) or any(
            self._offer(self._planned(it)) for it in aims
        )

    def _aim(self, turn: int) -> _Aim:
        rows = self._rows
        if not rows.scheduled.any():
            return _HOPEFUL[turn % len(_HOPEFUL)]
        if turn % 2 or (self.context.dataset.noisy and not rows.common.any()):
            return _LOCATE
        # An exact result at a row's optimum shows a kink or a ripple, which readings on the slopes pass over.
        return _HOPEFUL[turn // 2 % len(_HOPEFUL)] if rows.common.any() else _OPTIMUM

    @functools.cached_property
    def _rows(self) -> Rows:
        rows = Rows.of(self.context.task.problem.unheld)
        rows = rows.serving(~tables.only_fails(rows, self.context.unheld.dataset))
        return rows.holding(self._at_hold, self._held & rows.chosen)

    def _whole(self, points: Array) -> Array:
        return self._space.whole(self.context.task.space, points)

    @functools.cached_property
    def _design(self) -> RobustDesign:
        return RobustDesign.of_search(self.context.unheld)

    @property
    def _pending(self) -> Array:
        own = self.context.log.pending[len(self.context.dataset.pending) :]
        return np.vstack([self.context.unheld.dataset.pending, self._whole(own)])[-_MOST_PENDING:]

    def _expecting(self) -> RobustDesign:
        """Once the trials that are out have come out as predicted. One that has failed will never have a value."""
        design, dataset = self._design, self.context.unheld.dataset
        known = np.vstack([np.vstack([dataset.failed, dataset.dropouts])[-_MOST_PENDING // 4 :], self._pending])
        assert design.objective
        limits = [it.fantasize(known) for it in design.limits]
        return dataclasses.replace(design, objective=design.objective.fantasize(known), limits=limits)

    def _planned(self, aim: _Aim) -> _Plan:
        context, rng, dataset = self.context, self.context.request.rng, self.context.unheld.dataset
        design = self._expecting() if aim.kappa > 0 else self._design
        effort = _ROUGH_EFFORT if design.variation.names or aim.has_rivals else _EFFORT
        if not (self._rows.chosen & self._space.discrete).any():
            effort = dataclasses.replace(effort, scales=())
        settings = tables.settings_for(dataset.task, dataset.points, effort, rng)
        search = tables.search_of(design, context.unheld.failures, self._rows, aim.kappa, aim.margin)
        search = self._within_reach(search).scaled(settings[-_ROUGH_EFFORT.draws :])
        search = dataclasses.replace(search, rows=self._in_play(search, dataset.points[-1]))
        if aim is _CONFIRM and context.request.gate:
            search = tables.within_safe_set(search, context.request.gate.safe)
        table = search.minimize(settings, effort, rng)
        if aim is _CONFIRM:
            measured = np.vstack([dataset.points[dataset.valid], self._pending])[::-1]
            table = tables.prefer_measured(search, table, measured, is_begun=context.log.since("local") == 0)
        found = search.rivals(table, settings, _NEAR_RIVALS, _FAR_RIVALS, rng) if aim.has_rivals else table[None]
        # One design's readings at all operating points would tell less than several designs' at a few.
        self._plan = _Plan(aim, search, found, len(table) if aim.kappa < 0 or aim.has_rivals else len(table) // 4 + 1)
        return self._plan

    def _in_play(self, search: TableSearch, latest: Array) -> Rows:
        """A few rows: those that decide at the latest setting, and others by chance. With those of a hold."""
        rows, rng, problem = search.rows, self.context.request.rng, self.context.task.problem
        most = int(np.clip(_MOST_VALUES // max(rows.scheduled.sum(), 1), _FEWEST_ROWS, _MOST_ROWS))
        if len(rows) > most:
            is_decided = rows.common.any() or rows.is_worst
            deciding = (
                search.measure(rows.flat(latest[None])[0]).argmax(axis=0)[int(not rows.is_worst) :]
                if is_decided
                else []
            )
            drawn = np.argsort(rng.exponential(size=len(rows)) / (rows.shares + 0.3 / len(rows)))[: most * 2 // 3]
            first = [*deciding[: most // 3], *drawn]
            rows = rows.some(most, first)
        if not (problem.operating and problem.held and problem.held.keys() & problem.operating.names):
            return rows
        there = self._whole(problem.at_operating_points(rows.points[:, ~self._held]))
        there = np.unique(np.where(rows.chosen, rows.points, there), axis=0)
        return rows.beside(there[rows.distances(there).min(axis=0) > 1e-9])

    def _within_reach(self, search: TableSearch) -> TableSearch:
        """A goal may lie outside the safe set, but not where no step can lead.

        It keeps inside the safe limits too, or the gate would give up the operating point to come nearer the setting.
        """
        if not ((gate := self.context.request.gate) and (safe := gate.safe)):
            return search
        search = dataclasses.replace(search, constraints=[*search.constraints, *self._safe_limits])
        if not self._space.categorical.any():
            return search
        served = safe.reaches(search.rows.flat(safe.bases).reshape(-1, self._space.dimension))
        rows = search.rows.serving(served.reshape(len(safe.bases), -1).sum(axis=0) > 0)
        return dataclasses.replace(search, rows=rows, doubt=lambda points: 1.0 - 2 * safe.reaches(points))

    @functools.cached_property
    def _safe_limits(self) -> list[Constraint]:
        dataset, design = self.context.unheld.dataset, self._design
        are_safe = (it.label.isdecimal() and dataset.problem.measured[int(it.label)].safe for it in dataset.limits)
        return [it.keeping(tables.MARGIN * design.wariness) for it in itertools.compress(design.limits, are_safe)]

    def _offer(self, plan: _Plan) -> bool:
        context, log, gate, design = self.context, self.context.log, self.context.request.gate, self._expecting()
        assert design.objective
        doubt, rows = TableDoubt(plan.search, plan.tables[0], design.objective, list(design.limits)), plan.search.rows
        points, numbers = plan.tables.reshape(-1, self._space.dimension), np.tile(rows.numbers, len(plan.tables))
        values = doubt.of_rivals(plan.tables) if plan.aim.has_rivals else doubt.of_rows()
        values += log_feasibility(context.unheld.failures, points)
        values -= 2 * np.log(gate.trials_to(points[:, ~self._held])) if gate else 0.0
        if (gate and gate.safe) or context.unheld.failures:
            # A row that no safe step reaches, or whose trials fail, stays in doubt for ever.
            aimed = Counter(step.operating_point for step in log.steps[-_REMEMBERED:])
            values -= np.log1p([aimed[number] for number in numbers.tolist()]) * (numbers >= 0)
        is_eligible = np.all(np.abs(points - self._at_hold)[:, self._held] < 1e-9, axis=1)
        is_eligible &= np.tile(rows.served, len(plan.tables)) & self.context.unheld.dataset.task.region.allows(points)
        if gate and gate.safe:
            is_safe, others = gate.safe.holds(points), points[len(rows) :]
            # The most telling rival lies at the very edge, so it must pass the search's models too.
            is_eligible[len(rows) :] &= is_safe[len(rows) :]
            for limit in self._safe_limits if len(others) else ():
                is_eligible[len(rows) :] &= limit.excess(*limit.model.predict(others)) <= 0
            is_unvisited = rows.distances(gate.safe.bases).min(axis=1) > _VISITED
            values[: len(rows)] += _TO_VISIT * (is_unvisited & ~is_safe[: len(rows)])
        kind: Kind = "local" if plan.aim is _CONFIRM else "probe"
        order = np.argsort(-values, kind="stable")
        for row in order[is_eligible[order]][: 3 if gate else MOST_OFFERED].tolist():
            if log.offer(
                points[row, None][:, ~self._held],
                kind,
                plan.aim.why,
                radius=0.01,
                repeats=bool(context.dataset.noisy),
            ):
                log.steps[-1] = log.steps[-1].model_copy(update={"operating_point": int(numbers[row])})
                plan.left -= 1
                return True
        return False
