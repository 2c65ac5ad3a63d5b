"""One snapshot of a study's trials, as every search and model takes it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from nextpoint_server.data.aims import limit_responses, objective_response
from nextpoint_server.data.detrend import Detrending
from nextpoint_server.data.estimates import estimated
from nextpoint_server.data.families import Formula
from nextpoint_server.data.noise import shows_noise
from nextpoint_server.data.outliers import absurdly_high
from nextpoint_server.data.response import Response
from nextpoint_server.data.sources import Source, earlier_sources, level_source, promoted
from nextpoint_server.data.table import Table, place
from nextpoint_server.problem.additions import Addition
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.earlier import Earlier
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.quantiles import quantile

_T = TypeVar("_T")
# A calibration's stake is at most so many times the misfit that is left, and at least this share of the usual one.
_MISFITS = 3.0
_FINEST = 1e-6
_MOST_PARTIAL = 100


@dataclass(frozen=True, eq=False)
class Dataset:
    """Its rows are the usable results of the truth, oldest first: detrended, and with outliers counted as dropouts.

    All is worked out when first needed, and once. Values are finite, but may be as wild as 1e308.
    """

    problem: Problem
    records: Sequence[Record]
    """As they are stored."""
    earlier: Sequence[Earlier] = ()
    additions: Sequence[Addition] = ()
    is_raw: bool = False
    """For the published methods: it keeps its outliers, and only the results that lie in or near the cube."""
    detrends: bool = True
    counts_estimates: bool = False
    origin: Dataset | None = None
    """If it is a view of another, whose noise and detrending it shares."""
    _fits: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.results)

    def view(self, problem: Problem, started: Sequence[Record] = ()) -> Dataset:
        """The same trials and those `started` since, on the axes that a hold or a learnt order gives."""
        if problem is self.problem and not started:
            return self
        origin = self if self.origin is None else self.origin
        made = dataclasses.replace(self, problem=problem, records=[*self.records, *started], origin=origin)
        return made if started else self.fitted(problem, lambda: made)

    @functools.cached_property
    def with_estimates(self) -> Dataset:
        """For the search and the outlook: its rows have the stopped runs too. No best or prediction rests on those."""
        if self.counts_estimates or not any(record.outcome == "stopped" for record in self.records):
            return self
        return dataclasses.replace(self, counts_estimates=True, origin=self if self.origin is None else self.origin)

    @property
    def without_estimates(self) -> Dataset:
        return self.origin.view(self.problem) if self.counts_estimates and self.origin is not None else self

    def without(self, numbers: Collection[int]) -> Dataset:
        """As if those trials had never been run."""
        records = [record for record in self.records if record.number not in numbers]
        made = dataclasses.replace(self, records=records, origin=None, counts_estimates=False)
        return made.with_estimates if self.counts_estimates else made

    def fitted(self, key: Hashable, fit: Callable[[], _T]) -> _T:
        """What is fitted to it once serves all that use it."""
        if key not in self._fits:
            self._fits[key] = fit()
        found: _T = self._fits[key]
        return found

    @functools.cached_property
    def task(self) -> Task:
        return Task(self.problem)

    @functools.cached_property
    def detrending(self) -> Detrending:
        return self.origin.detrending if self.origin is not None else Detrending(self.task, self.records)

    @functools.cached_property
    @np.errstate(all="ignore")
    def noisy(self) -> bool | None:
        """None until the user, replicates or standard errors settle the question."""
        if self.origin is not None:
            return self.origin.noisy
        if self.problem.is_disturbed:
            # What is taken out for conditions and drift is an estimate, so it leaves noise.
            return not self.detrending.is_needless
        return shows_noise(self.results, self.responses) if self.task.noisy is None else self.task.noisy

    @functools.cached_property
    def levels(self) -> list[Dataset]:
        """For each level of fidelity below the truth, its trials as if it were the truth."""
        problem, origins = self.problem, dict(enumerate(() if self.origin is None else self.origin.levels))
        count = problem.levels.last if problem.levels else 0
        return [Dataset(problem, promoted(problem, self.records, i), origin=origins.get(i)) for i in range(count)]

    @functools.cached_property
    def sources(self) -> list[Source]:
        """The cheap levels, and then the earlier studies."""
        levels = enumerate(self.levels)
        cheap = [level_source(i, it.results, bool(it.noisy), it.failed, it.pending) for i, it in levels]
        return [*cheap, *earlier_sources(self.problem, self.earlier)]

    @functools.cached_property
    def trials(self) -> Table:
        steady = self.detrending.records() if self.detrends else []
        records = [*steady, *self.records[len(steady) :]]
        if self.counts_estimates:
            assert self.origin is not None
            records = [estimated(it, self.origin.results) if it.outcome == "stopped" else it for it in records]
        return place(self.problem, records, not self.is_raw)

    @functools.cached_property
    @np.errstate(all="ignore")
    def _sorted_out(self) -> tuple[Table, Table]:
        """The results, and those that are absurdly bad in some objective, or absurd in an output that is explored."""
        usable, problem = self.trials.take(self.trials.are_usable), self.problem
        sides = [item.sign * usable.of(item.expression) for item in problem.objectives]
        sides = sides or [side * usable.values[name] for name in problem.needed for side in (1, -1)]
        is_outlier = np.zeros(len(usable), dtype=bool)
        for values in sides if len(usable) and not self.is_raw else ():
            is_outlier |= absurdly_high(values, values[usable.spread])
        return usable.take(~is_outlier) if is_outlier.any() else usable, usable.take(is_outlier)

    @functools.cached_property
    def partial(self) -> Table:
        """The latest trials that lack a needed value, or have an absurd one. Their others are as good as any."""
        trials = self.trials
        told = np.array(
            [record.outcome in ("completed", "dropout", "waiting") for record in trials.records], dtype=bool
        )
        return trials.take(np.flatnonzero(told & ~np.isin(trials.numbers, self.numbers))[-_MOST_PARTIAL:])

    @property
    def results(self) -> Table:
        return self._sorted_out[0]

    @property
    def inputs(self) -> Array:
        return self.results.inputs

    @property
    def numbers(self) -> Array:
        return self.results.numbers

    @functools.cached_property
    def points(self) -> Array:
        """The inputs without the given ones."""
        return np.ascontiguousarray(self.inputs[:, : self.task.dimension])

    @functools.cached_property
    def tickets(self) -> Array:
        return np.array([record.ticket for record in self.results.records], dtype=int)

    @functools.cached_property
    def at_reference(self) -> Array:
        """Run with today's pins and choices."""
        return self.results.space.at_reference(self.inputs)

    def distances(self, first: Array, second: Array) -> Array:
        return self.results.space.distances(first, second)

    @functools.cached_property
    def objectives(self) -> Array:
        """One column an objective, all to be minimized."""
        return self._columns([item.sign * self.results.of(item.expression) for item in self.problem.objectives])

    @functools.cached_property
    def residuals(self) -> Array:
        """One column for each of `problem.measured`."""
        return self._columns([self.results.of(limit.residual) for limit in self.problem.measured])

    @property
    def responses(self) -> Array:
        """The objectives, or in their place the explored outputs, and then the residuals."""
        leading = self.objectives.T if self.problem.objectives else map(self.results.values.get, self.problem.needed)
        return self._columns([*leading, *self.residuals.T])

    @functools.cached_property
    def valid(self) -> Array:
        """Inside the bounds and the known constraints, and at what is held."""
        problem, records = self.problem, self.results.records
        valid = np.array([record.standing != Standing.OUTSIDE for record in records], dtype=bool)
        if problem.held:
            valid &= np.array([problem.space.contains(record.parameters) for record in records], dtype=bool)
        for limit in problem.known:
            valid &= limit.excess(self.results.of(limit.residual)) <= 0
        return valid

    @functools.cached_property
    def feasible(self) -> Array:
        """Valid, and within the measured constraints too: it can be best."""
        held = [limit.excess(it) <= 0 for limit, it in zip(self.problem.measured, self.residuals.T, strict=True)]
        return np.asarray(np.all([self.valid, *held], axis=0))

    @functools.cached_property
    def aims(self) -> list[Response]:
        """The objectives as models take them."""
        return [objective_response(self.results, i, bool(self.noisy)) for i in range(len(self.problem.objectives))]

    @property
    def objective(self) -> Response:
        return self.aims[0]

    @functools.cached_property
    def limits(self) -> list[Response]:
        return limit_responses(self.results, bool(self.noisy), self._costs)

    def output(self, name: str) -> Response:
        return self.fitted(("output", name), lambda: self.results.output(name, bool(self.noisy)))

    @functools.cached_property
    def violation(self) -> Array:
        return np.asarray(sum((np.maximum(limit.excess, 0) for limit in self.limits), np.zeros(len(self))))

    @functools.cached_property
    def order(self) -> Array:
        """The rows, best first: feasible results by the first objective, then the others by violation."""
        return np.lexsort((self._costs, self.violation, ~self.feasible, ~self.valid))

    @functools.cached_property
    def formula(self) -> Formula | None:
        """If the objective is modelled through its terms."""
        found = Formula(self.problem, self.objective.expression)
        return found if found.is_worthwhile else None

    @functools.cached_property
    def stake(self) -> float:
        """How far the best value is below what a lucky guess finds: the yardstick for a gain."""
        objective, best = self.objective, self.objective.values[self.order[0]]
        gaps = np.abs(objective.values[objective.spread] - best)
        stake = quantile(gaps[gaps > 0], 0.25) if gaps.any() else 1.0
        # A calibration's parameters are settled only once gains are small beside the misfit that is left.
        left = best - objective.sign * self.formula.perfect / objective.unit if self.formula else -1.0
        return float(np.clip(_MISFITS * left, _FINEST * stake, stake)) if left >= 0 else stake

    @functools.cached_property
    def failed_inputs(self) -> Array:
        """Of trials whose setting was condemned."""
        return self.trials.having("failed").inputs

    @functools.cached_property
    def dropout_inputs(self) -> Array:
        """Of trials that gave no value, perhaps through no fault of the setting.

        A user's own result that has some needed value says nothing of the others: nobody may have measured them.
        """
        trials = self.trials.having("dropout")
        has_some = np.isfinite([trials.values[name] for name in self.problem.needed]).any(axis=0)
        is_own = np.array([record.ticket < 0 for record in trials.records], dtype=bool)
        return np.vstack([trials.inputs[~(is_own & has_some)], self._sorted_out[1].inputs])

    @functools.cached_property
    def failed(self) -> Array:
        """Like the next three, points that were run with today's pins and choices."""
        return self._points_of(self.failed_inputs)

    @functools.cached_property
    def dropouts(self) -> Array:
        return self._points_of(self.dropout_inputs)

    @functools.cached_property
    def pending(self) -> Array:
        return self._points_of(self.trials.having("pending", "waiting").inputs)

    @functools.cached_property
    def tried(self) -> Array:
        """With a result or without."""
        return np.vstack([self.points[self.at_reference], self.failed, self.dropouts])

    @property
    def attempted(self) -> Array:
        """The same, with the results at other pins too."""
        return np.vstack([self.points, self.failed, self.dropouts])

    @functools.cached_property
    def pending_tickets(self) -> frozenset[int]:
        return frozenset(record.ticket for record in self.trials.having("pending", "waiting").records)

    @property
    def _costs(self) -> Array:
        return self.objective.values if self.problem.objectives and len(self) else np.zeros(len(self))

    def _points_of(self, inputs: Array) -> Array:
        return np.asarray(inputs[self.trials.space.at_reference(inputs), : self.task.dimension])

    def _columns(self, values: Sequence[Any]) -> Array:
        return np.stack(values, axis=1) if values else np.zeros((len(self), 0))
