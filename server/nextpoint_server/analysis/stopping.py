"""What further experiments are likely to gain. It follows from the definition and the results, under any solver."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.candidates import leaders
from nextpoint_server.acquisition.domain import Domain
from nextpoint_server.acquisition.improvement import ProbabilityOfImprovement
from nextpoint_server.acquisition.optimize import Effort, Search
from nextpoint_server.analysis.best import objective_ends, predicted_objective, recommend
from nextpoint_server.analysis.robust_best import contenders, robust_best, stated_design
from nextpoint_server.analysis.table_prospects import TableProspects
from nextpoint_server.analysis.untried import untried
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.response import is_pass_fail
from nextpoint_server.models.constraint import LIKELY, Constraint, log_feasibility
from nextpoint_server.models.global_model import GlobalModel
from nextpoint_server.models.predictions.study_model import study_model
from nextpoint_server.models.protocol import Model
from nextpoint_server.models.robust import Expectation
from nextpoint_server.models.safe_set import safe_set
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.results import pareto_front
from nextpoint_server.surrogates.gp.regression import Unfit

_UNLIKELY = 0.15
# Unless the user says, a gain is worthwhile from this share of the best's lead over a lucky guess, and from the noise.
_SHARE_OF_STAKE = 0.02
_CANDIDATES = 600
_RIVALS = 60
_DRAWS = 1000
_DRAWS_OF_TERMS = 200


@dataclass(frozen=True)
class Gain:
    expected: float
    """In the objective's unit."""
    chance: float
    """That it is worthwhile."""


class Stopping:
    """For one objective, and a dataset that has a feasible result. What needs a model raises `Unfit`."""

    def __init__(self, dataset: Dataset) -> None:
        self._task = task = dataset.task
        self._dataset, self._models, self._unit = dataset, GlobalModel(dataset), dataset.objective.unit
        self.fewest = 6 * (task.dimension + 1)
        """Results, before the model is believed that nothing is left."""
        self.patience = 3 * (task.dimension + 1)
        """The same for results since the last worthwhile gain."""

    @property
    def are_spent(self) -> bool:
        """Whether it `sees_no_gain`, and has left nothing untried."""
        return self.sees_no_gain and not any(untried(self._dataset, safe_set(self._dataset), None, every_choice=True))

    @property
    def sees_no_gain(self) -> bool:
        """Whether a worthwhile gain has become unlikely, by both the latest results and the model."""
        try:
            return len(self._dataset) >= self.fewest and self.quiet >= self.patience and not self.is_promising
        except (Unfit, np.linalg.LinAlgError):
            return False

    @property
    def is_promising(self) -> bool:
        return self.gain.chance >= _UNLIKELY

    @functools.cached_property
    def worthwhile(self) -> float:
        if given := self._task.problem.definition.worthwhile:
            return given
        # One verdict's noise is as large as all that there is to gain.
        noise = 0.0 if self._dataset.objective.exact or self._is_chance else self._models.plain.unwarped_noise
        return float(f"{max(_SHARE_OF_STAKE * self._stake, noise) * self._unit:.1e}")

    @functools.cached_property
    def quiet(self) -> int:
        """How many results have come in since the first that was nearly as good as the best."""
        near = self._values <= self._values.min() + self.worthwhile / self._unit
        return len(near) - 1 - int(np.argmax(near))

    @functools.cached_property
    def gain(self) -> Gain:
        """Of the best among the most promising settings, in draws from the model of them and of today's best."""
        dataset, model, rng = self._dataset, self._objective, self._task.rng(len(self._dataset))
        leader, enough = dataset.points[np.argmin(self._values), None], self.worthwhile / self._unit
        slope = float(model.warp.slope(self._values.min()))
        parents = leaders(dataset.points[self._ranked], _CANDIDATES, rng)
        promise = ProbabilityOfImprovement([model], model.mean(leader)[0], enough * slope)
        domain = Domain(self._task, self._constraints, safe=safe_set(dataset))
        search = Search(promise, domain, parents, Effort(_CANDIDATES, descents=0))
        found = search.maximize(rng)
        if dataset.formula:
            found = search.rank(search.lowest(0.0, rng)[:1], found)
        rivals = np.arange(len(found.points))
        # Verdicts leave every place in doubt, and the most promising may all share the leader's luck.
        rivals = np.union1d(rivals[:_RIVALS], rivals[:: len(rivals) // _RIVALS + 1] if self._is_chance else rivals[:0])
        points, chances = np.vstack([leader, found.points[rivals]]), np.exp(found.weights[rivals])
        draws = model.sample(points, _DRAWS_OF_TERMS if dataset.formula else _DRAWS, rng)
        gains = np.maximum(draws[:, :1] - draws[:, 1:], 0) / slope
        gains = np.minimum(gains * (rng.random(gains.shape) < chances), self._room).max(axis=1, initial=0)
        return Gain(float(gains.mean()) * self._unit, float(np.mean(gains >= enough)))

    @property
    def _stake(self) -> float:
        return self._dataset.stake

    @property
    def _constraints(self) -> list[Constraint]:
        return self._models.constraints

    @property
    def _ranked(self) -> Array:
        return self._models.rows

    @functools.cached_property
    def _is_chance(self) -> bool:
        """Whether the objective rests on an output that passes or fails, and may do so by luck."""
        dataset = self._dataset
        names = dataset.objective.expression.names.intersection(dataset.problem.needed)
        return bool(dataset.noisy) and any(is_pass_fail(dataset.results.values[name]) for name in names)

    @functools.cached_property
    def _objective(self) -> Model:
        """The search goes by the likeliest explanation of verdicts. To stop, the others must agree."""
        objective = self._dataset.objective
        if self._is_chance and not (model := study_model(self._dataset)).why_not(objective.expression.names):
            return model.of(objective.expression, objective.sign / self._unit)
        return self._models.objective

    @property
    def _room(self) -> float:
        """How much the formula and the ranges leave to gain, from the value that best states."""
        dataset = self._dataset.without_estimates
        if not dataset.feasible.any():
            dataset = self._dataset
        end = min(dataset.objective.sign * end for end in objective_ends(dataset))
        if not np.isfinite(end):
            return np.inf
        stated, leader = float(dataset.objectives[dataset.order[0], 0]), dataset.results.records[dataset.order[0]]
        if (dataset.noisy or dataset.problem.is_robust) and (found := recommend(dataset)):
            stated = found.mean
        elif dataset.noisy and (predicted := predicted_objective(dataset, leader.parameters)):
            stated = dataset.objective.sign * predicted[0]
        return max(stated - end, 0.0) / self._unit

    @functools.cached_property
    def _values(self) -> Array:
        """Each result's true objective as far as it is known; infinite for those that cannot be best."""
        dataset, feasible = self._dataset, self._dataset.feasible
        if dataset.objective.exact:
            return np.where(feasible, dataset.objective.values, np.inf)
        likely = feasible & (log_feasibility(self._models.limits, dataset.points) > LIKELY)
        return np.where(likely if likely.any() else feasible, self._objective.values(dataset.points), np.inf)


class RobustStopping(Stopping):
    """With a variation, for a dataset in which a result has the share that the study asks for."""

    def __init__(self, dataset: Dataset, best: int) -> None:
        super().__init__(dataset)
        self._best, self._design = best, stated_design(dataset)

    @functools.cached_property
    def _objective(self) -> Model:
        model, objective = study_model(self._dataset), self._dataset.objective
        return Expectation(model.of(objective.expression, objective.sign / self._unit), self._design.variation)

    @property
    def _constraints(self) -> list[Constraint]:
        return [*self._design.backed_off(self._dataset.points[self._best]), *self._models.failures]

    @property
    def _ranked(self) -> Array:
        return np.argsort(self._values, kind="stable")

    @functools.cached_property
    def _values(self) -> Array:
        dataset, design, values = self._dataset, self._design, np.full(len(self._dataset), np.inf)
        rows = contenders(dataset)
        rows = np.append(rows[design.indices(dataset.points[rows]) >= design.wanted], self._best)
        means = self._objective.mean(dataset.points[rows])
        # One that seems better than the best has proved short of the share.
        values[rows] = np.where(means >= means[-1], means, np.inf)
        return values


class TableStopping(Stopping):
    """With operating points. No result has the whole objective, so both its gains and its prospects are the model's."""

    def __init__(self, dataset: Dataset) -> None:
        super().__init__(dataset)
        self._prospects = TableProspects(dataset)

    @property
    def _stake(self) -> float:
        return self._prospects.stake

    @functools.cached_property
    def quiet(self) -> int:
        """It tells only whether there have been as many as `patience`."""
        return self.patience - (self._prospects.gain_of_latest(self.patience) >= self.worthwhile / self._unit)

    @functools.cached_property
    def gain(self) -> Gain:
        gains = self._prospects.gains(self.worthwhile / self._unit)
        return Gain(float(gains.mean()) * self._unit, float(np.mean(gains >= self.worthwhile / self._unit)))


def stopping_of(dataset: Dataset) -> Stopping | None:
    """None while there is no feasible result, or too few for a model."""
    dataset, dimension = dataset.with_estimates, dataset.task.dimension
    if not (dimension and dataset.feasible.any()) or len(np.unique(dataset.inputs, axis=0)) < dimension + 2:
        return None
    if dataset.problem.operating:
        whole = dataset.view(dataset.problem.unheld)
        return whole.fitted(Stopping, lambda: TableStopping(whole))
    if not dataset.problem.is_robust:
        return dataset.fitted(Stopping, lambda: Stopping(dataset))
    if (best := robust_best(dataset)) is None or not best.is_enough:
        return None
    return dataset.fitted(Stopping, lambda: RobustStopping(dataset, best.row))


def front_growth(dataset: Dataset, recent: int) -> float:
    """The share of the front's hypervolume that the latest results have won, up to a tenth beyond its worst values."""
    values, is_old = dataset.objectives[dataset.feasible], np.flatnonzero(dataset.feasible) < len(dataset) - recent
    now, before = values[pareto_front(values)], values[is_old][pareto_front(values[is_old])]
    low, high = now.min(axis=0), now.max(axis=0)
    sizes = np.where(high > low, high - low, np.ptp(values, axis=0))
    draws = low + 1.1 * sizes * np.random.default_rng(0).random((10 * _DRAWS, len(low)))
    old, new = (sum((np.all(it <= draws, axis=1) for it in front), np.zeros(len(draws))) for front in (before, now))
    return 1 - float(np.count_nonzero(old) / (np.count_nonzero(new) or 1))
