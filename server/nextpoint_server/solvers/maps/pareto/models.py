"""A model of each objective and limit, and what they make of the front."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nextpoint_server.acquisition.hypervolume import Undominated
from nextpoint_server.analysis.best import LIKELY
from nextpoint_server.analysis.pareto import ROOM_ABOVE, FrontModel
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.fitting import Hyperparameters
from nextpoint_server.models.global_model import MOST_FAILURES
from nextpoint_server.models.warped_gp import log_chance_of_all
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.results import pareto_front
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.gp.regression import Shortlist

_MOST_PENDING = 200
_PROBES = 300
_SURE = np.log(0.95)
# How far beyond the front's ends the hypervolume counts, as a share of its extent.
_MARGIN = 0.2
_WIDE_MARGIN = ROOM_ABOVE
_RECHECKED = 16


class FrontModels:
    """What the search takes from the model of the front. Raises `Unfit`."""

    def __init__(self, task: Task, dataset: Dataset, noisy: bool, tunings: dict[str, Hyperparameters]) -> None:
        front = FrontModel(task, dataset, noisy, tunings)
        self.objectives, self.limits, self.means = front.objectives, front.overview.constraint_models, front.means
        self.usual, self.feasible = front.values[front.readings.spread], front.values[front.feasible]
        self.highest = np.array([response.high for response in front.responses])
        self.failed: Array = dataset.failed[-MOST_FAILURES:]
        self.parents: Array = dataset.points[front.leaders()]
        """The points of the front or, without one, the nearest misses."""
        self.assured = self._assured(task.region.sample(_PROBES, task.rng(len(dataset), 1)))
        """Values that the models are sure can be had. They show how far the front goes before it is measured."""

    def _assured(self, points: Array) -> Array:
        points = points[log_chance_of_all(self.limits, points) > _SURE]
        bounds = [(surface.warp, *surface.predict(points)) for surface in self.objectives]
        return np.column_stack([warp.undo(mean + 2 * error) for warp, mean, error in bounds])


class ExpectedHypervolumeImprovement:
    """What a further point is worth, once the pending ones have come out as predicted."""

    def __init__(self, models: FrontModels, pending: Array, wide: bool) -> None:
        # There is nothing to learn where experiments fail, though the models would stay unsure there for ever.
        values, latest = models.feasible, np.vstack([models.failed, pending[-_MOST_PENDING:]])
        if len(pending):
            values = np.vstack([values, models.means(pending)[log_chance_of_all(models.limits, pending) > LIKELY]])
        self.objectives, self.limits = (
            [surface.fantasize(latest) for surface in surfaces] for surfaces in (models.objectives, models.limits)
        )
        self._warps = [surface.warp for surface in self.objectives]
        self._open = Undominated(values, _reference(values, models, wide)) if len(values) else None

    @property
    def seeks_feasibility(self) -> bool:
        return self._open is None

    def gain(self, points: Array) -> Array:
        """The logarithm of the expected hypervolume improvement."""
        if self._open is None:
            return np.zeros(len(points))
        return self._open.log_gain([surface.predict(points) for surface in self.objectives], self._warps)

    def worth(self, points: Array) -> Array:
        """The same, weighed by the chance of a feasible result."""
        return np.asarray(self.gain(points) + log_chance_of_all(self.limits, points))

    def in_turn(self, points: Array, worth: Array) -> Iterator[Array]:
        """The points, each the best given those before it. It uses up the outlook."""
        lists = [Shortlist(surface.model, surface.transform(points)) for surface in self.objectives]
        chance, worth = log_chance_of_all(self.limits, points), worth.copy()
        left, current = np.ones(len(points), dtype=bool), np.ones(len(points), dtype=bool)
        while left.any():
            rows = np.flatnonzero(left)
            # A point's worth only falls as others are taken, so only the leaders need another look.
            for size in _RECHECKED * 2 ** np.arange(4):
                leaders = rows[np.argsort(-worth[rows], kind="stable")[:size]]
                if current[leaders[0]]:
                    break
                worth[leaders] = chance[leaders] + self._listed_gain(lists, leaders)
                current[leaders] = True
            index = int(rows[current[rows]][np.argmax(worth[rows[current[rows]]])])
            yield points[index]
            left[index], current[:] = False, False
            for shortlist, surface in zip(lists, self.objectives, strict=True):
                shortlist.choose(index, surface.noise)
            if self._open and chance[index] > LIKELY:
                self._open.remove(np.array([w.undo(s.mean[index]) for w, s in zip(self._warps, lists, strict=True)]))

    def _listed_gain(self, lists: list[Shortlist], rows: Array) -> Array:
        predictions = [(shortlist.mean[rows], shortlist.error[rows]) for shortlist in lists]
        return np.log(predictions[0][1]) if self._open is None else self._open.log_gain(predictions, self._warps)


def _reference(values: Array, models: FrontModels, wide: bool) -> Array:
    """A little beyond the front's ends, and further while it is short; if `wide`, beyond most results too."""
    values = np.vstack([values, models.assured])
    front = values[pareto_front(values)]
    worst, best = front.max(axis=0), front.min(axis=0)
    low, high = np.quantile(models.usual, [0.1, 0.75], axis=0)
    margin = (_WIDE_MARGIN if wide else _MARGIN) * (worst - best) + np.maximum(high - low, 1e-3) / len(front) ** 2
    return np.asarray(np.minimum((np.maximum(worst, high) if wide else worst) + margin, models.highest))
