"""The Pareto front as models see it. Under noise, a lucky reading would hide the part that it seems to dominate."""

from __future__ import annotations

import dataclasses

import numpy as np

from nextpoint_server.analysis.best import FEWEST_RESULTS, LIKELY, ends_of
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.outliers import discounted
from nextpoint_server.data.readings import Readings
from nextpoint_server.data.response import Response
from nextpoint_server.models.fitting import Hyperparameters
from nextpoint_server.models.global_model import MOST_POINTS, GlobalModel
from nextpoint_server.models.warped_gp import log_chance_of_all
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.results import pareto_front
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.gp.regression import Unfit, representatives

# How far a warp must reach below the best value, as a share of the way up to the median.
_ROOM_BELOW = 0.2
ROOM_ABOVE = 1.0
"""And above the worst, as a share of the range."""


class FrontModel:
    """A surface for each objective, and the results that are on the front by them. Raises `Unfit`."""

    def __init__(self, task: Task, dataset: Dataset, noisy: bool, tunings: dict[str, Hyperparameters]) -> None:
        columns = map(discounted, dataset.objectives.T, dataset.objective_errors.T)
        values, errors = map(np.column_stack, zip(*columns, strict=True))
        dataset = dataclasses.replace(dataset, objectives=values, objective_errors=errors)
        each = [Readings(task, dataset, noisy, column) for column in range(values.shape[1])]
        self.responses = [_with_room(item.objective, f"objective {j}") for j, item in enumerate(each)]
        self.readings, points = each[0], dataset.points
        self.values = np.column_stack([response.values for response in self.responses])
        self.feasible = dataset.feasible
        """Like `values`, for each result: as read or, under noise, as modelled."""
        leaders = self.leaders()
        first = leaders[representatives(points[leaders], MOST_POINTS // 2, np.arange(1))]
        self.overview = GlobalModel(self.readings, tunings, representatives(dataset.inputs, MOST_POINTS, first))
        self.objectives = [self.overview.fitter.surface(response) for response in self.responses]
        if noisy:
            # Replicates must get the very same means, or rounding could put two of them on the front.
            settings, setting_of = np.unique(points, axis=0, return_inverse=True)
            self.values = self.means(settings)[setting_of]
            self.feasible = self.feasible & (log_chance_of_all(self.overview.limits, points) > LIKELY)

    def means(self, points: Array) -> Array:
        return np.column_stack([surface.warp.undo(surface.mean(points)) for surface in self.objectives])

    def leaders(self) -> Array:
        """The rows on the front, best in the first objective first; without a feasible one, the nearest misses."""
        rows = np.flatnonzero(self.feasible)
        return np.asarray(rows[pareto_front(self.values[rows])] if len(rows) else self.readings.order[:5])


@dataclasses.dataclass(frozen=True)
class Front:
    """A row for each member, best in the first objective first. Values are in the user's units and sign."""

    rows: Array
    """Of the evidence."""
    means: Array
    errors: Array


@np.errstate(all="ignore")
def estimated_front(task: Task, dataset: Dataset) -> Front | None:
    """Of noisy results. None if models can name no member yet, and the readings must do."""
    if len(dataset) < FEWEST_RESULTS or not dataset.feasible.any() or not task.dimension:
        return None
    try:
        model = FrontModel(task, dataset, True, {})
    except Unfit:
        return None
    rows, units = model.leaders(), np.array([response.unit for response in model.responses])
    means, points = model.values[rows], dataset.points[rows]
    errors = [item.predict(points)[1] / item.warp.slope(means[:, j]) for j, item in enumerate(model.objectives)]
    means = means * units * [objective.sign for objective in task.problem.objectives]
    means = np.clip(means, *np.transpose([ends_of(task, dataset, item) for item in task.problem.objectives]))
    front = Front(rows, means, np.column_stack(errors) * units)
    return front if model.feasible.any() and np.isfinite([front.means, front.errors]).all() else None


def _with_room(response: Response, name: str) -> Response:
    """Its warp must reach beyond the values: below them lie the gains, and above them a hypervolume's reference."""
    low, middle, high = np.quantile(response.values, [0, 0.5, 1])
    room = _ROOM_BELOW * (middle - low or high - low or 1.0), ROOM_ABOVE * (high - low or 1.0)
    return dataclasses.replace(response, name=name, low=low - room[0], high=high + room[1])
