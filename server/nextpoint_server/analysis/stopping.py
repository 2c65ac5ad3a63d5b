"""What further experiments are likely to gain. It follows from the definition and the results, under any solver."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.analysis.best import LIKELY, ends_of, noise_of
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.noise import is_noisy
from nextpoint_server.data.readings import Readings
from nextpoint_server.models.global_model import GlobalModel
from nextpoint_server.models.residuals import ResidualModel, fit_residuals
from nextpoint_server.models.warped_gp import log_chance_of_all
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.results import pareto_front
from nextpoint_server.problem.task import Task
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
    """For one objective, and evidence that has a feasible result. What needs a model raises `Unfit`."""

    def __init__(self, task: Task, dataset: Dataset, noisy: bool) -> None:
        self._task, self._dataset = task, dataset
        self._readings = Readings(task, dataset, noisy)
        self._model = GlobalModel(self._readings, {})
        self._unit = self._readings.objective.unit
        self.fewest = 6 * (task.dimension + 1)
        """Results, before the model is believed that nothing is left."""
        self.patience = 3 * (task.dimension + 1)
        """The same for results since the last worthwhile gain."""

    @property
    def are_spent(self) -> bool:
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
        noise = 0.0 if self._readings.objective.exact else noise_of(self._model.objective)
        return float(f"{max(_SHARE_OF_STAKE * self._readings.stake, noise) * self._unit:.1e}")

    @functools.cached_property
    def quiet(self) -> int:
        """How many results have come in since the first that was nearly as good as the best."""
        near = self._values <= self._values.min() + self.worthwhile / self._unit
        return len(near) - 1 - int(np.argmax(near))

    @functools.cached_property
    def gain(self) -> Gain:
        """Of the best among the most promising settings, in draws from the model of them and of today's best."""
        rng, row = self._task.rng(len(self._dataset)), np.argmin(self._values)
        leader, points, enough = self._readings.points[row], self._candidates(rng), self.worthwhile / self._unit
        model = self._terms or self._model.objective
        if self._terms:
            # A misfit's valleys are too narrow for a random candidate to lie in them.
            points = np.vstack([points, self._task.region.within(self._terms.descended(leader, kappa=0)[None])])
        means, errors = model.predict(points)
        feasible, slope = log_chance_of_all(self._model.constraint_models, points), model.warp.slope(self._values[row])
        promise = feasible + scipy.special.log_ndtr((model.mean(leader[None]) - enough * slope - means) / errors)
        rivals = np.argsort(-promise, kind="stable")[:_RIVALS]
        draws = self._draws(np.vstack([leader, points[rivals]]), rng)
        gains = np.maximum(draws[:, :1] - draws[:, 1:], 0) / slope
        gains = np.minimum(gains * (rng.random(gains.shape) < np.exp(feasible[rivals])), self._room).max(axis=1)
        return Gain(float(gains.mean()) * self._unit, float(np.mean(gains >= enough)))

    @functools.cached_property
    def _terms(self) -> ResidualModel | None:
        """A model of a misfit's total would expect gains far beyond what its terms allow."""
        formula = self._readings.formula
        return fit_residuals(self._readings, formula, self._model.fitter) if formula else None

    def _draws(self, points: Array, rng: np.random.Generator) -> Array:
        if self._terms:
            return self._terms.draws(points, _DRAWS_OF_TERMS, rng)
        model, seen = self._model.objective.model, self._model.objective.transform(points)
        sizes, axes = np.linalg.eigh(model.covariance(seen, seen))
        return np.asarray(model.mean(seen) + rng.normal(size=(_DRAWS, len(seen))) @ (axes * np.sqrt(np.abs(sizes))).T)

    @property
    def _room(self) -> float:
        """How much the objective's physical range leaves to gain."""
        [objective] = self._task.problem.objectives
        end = min(objective.sign * end for end in ends_of(self._task, self._dataset, objective))
        return max(float(self._values.min()) - end / self._unit, 0.0)

    @functools.cached_property
    def _values(self) -> Array:
        """Each result's true objective as far as it is known; infinite for those that cannot be best."""
        readings, feasible = self._readings, self._dataset.feasible
        if readings.objective.exact:
            return np.where(feasible, readings.objective.values, np.inf)
        surface = self._model.objective
        likely = feasible & (log_chance_of_all(self._model.limits, readings.points) > LIKELY)
        return np.where(likely if likely.any() else feasible, surface.warp.undo(surface.mean(readings.points)), np.inf)

    def _candidates(self, rng: np.random.Generator) -> Array:
        space, region = self._task.space, self._task.region
        ranks = np.minimum(rng.geometric(0.25, _CANDIDATES), len(self._model.rows)) - 1
        parents = self._readings.points[self._model.rows[ranks]]
        moved = parents + 10 ** rng.uniform(-2, -0.5, (_CANDIDATES, 1)) * rng.normal(size=parents.shape)
        swapped = np.where(rng.random(parents.shape) < 1 / space.dimension, rng.random(parents.shape), parents)
        near = region.within(space.snap(np.where(space.categorical, swapped, moved)))
        return np.vstack([region.sample(_CANDIDATES, rng), near])


def stopping_of(task: Task, dataset: Dataset) -> Stopping | None:
    """None while there is no feasible result, or too few for a model."""
    if not (task.dimension and dataset.feasible.any()) or len(np.unique(dataset.inputs, axis=0)) < task.dimension + 2:
        return None
    return Stopping(task, dataset, bool(is_noisy(task, dataset)))


def front_growth(dataset: Dataset, recent: int) -> float:
    """The share of the front's hypervolume that the latest results have won, up to a tenth beyond its worst values."""
    values, is_old = dataset.objectives[dataset.feasible], np.flatnonzero(dataset.feasible) < len(dataset) - recent
    now, before = values[pareto_front(values)], values[is_old][pareto_front(values[is_old])]
    low, high = now.min(axis=0), now.max(axis=0)
    sizes = np.where(high > low, high - low, np.ptp(values, axis=0))
    draws = low + 1.1 * sizes * np.random.default_rng(0).random((10 * _DRAWS, len(low)))

    def volume(front: Array) -> int:
        dominated = np.zeros(len(draws), dtype=bool)
        for member in front:
            dominated |= np.all(member <= draws, axis=1)
        return int(dominated.sum())

    return 1 - volume(before) / max(volume(now), 1)
