"""Where the optimum lies when readings are noisy: the models' view, in which no single reading counts for much."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.readings import Readings, without_outliers
from nextpoint_server.data.response import is_pass_fail
from nextpoint_server.models.composite import ObjectiveModel
from nextpoint_server.models.fitting import Hyperparameters
from nextpoint_server.models.global_model import GlobalModel
from nextpoint_server.models.local_model import LocalModel
from nextpoint_server.models.warped_gp import WarpedGP, log_chance_of_all
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.problem import Objective
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.gp.regression import Unfit
from nextpoint_server.surrogates.quantiles import quantile

# Results within this many deviations of the best all go into the local model.
_DROWNED = 30.0
_MOST_ZOOMS = 4
FEWEST_RESULTS = 5
LIKELY = np.log(0.5)


@dataclass(frozen=True)
class Estimate:
    row: int
    """Of the result whose setting the models think best."""
    mean: float
    error: float
    noise: float
    """Of one reading. All three are in the objective's unit."""
    local: LocalModel


def estimate(readings: Readings, overview: GlobalModel, tunings: dict[str, Hyperparameters]) -> Estimate:
    """Zooms in for as long as that shows the noise to be smaller than it seemed. Raises `Unfit`."""
    objective, rows = overview.objective, overview.rows
    row, mean, _ = _leader(readings, rows, objective, overview.limits)
    noise = noise_of(objective)
    heights = objective.warp.undo(objective.mean(readings.inputs))
    for _ in range(_MOST_ZOOMS):
        local = LocalModel(readings, row, tunings, "local", drowned=np.abs(heights - mean) < _DROWNED * noise)
        best = Estimate(*_leader(readings, local.rows, local.objective, local.limits), noise_of(local.plain), local)
        if best.noise > noise / 3:
            break
        row, mean, noise = best.row, best.mean, best.noise
        heights[local.rows] = local.objective.warp.undo(local.objective.mean(readings.inputs[local.rows]))
    return best


def _leader(
    readings: Readings, rows: Array, objective: ObjectiveModel, limits: list[WarpedGP]
) -> tuple[int, float, float]:
    """The lowest of the results that both read as feasible and are thought to be; its mean and error."""
    points, dataset = readings.points[rows], readings.dataset
    means, errors = objective.predict(points)
    feasible = dataset.feasible[rows]
    doubt = np.maximum(LIKELY - log_chance_of_all(limits, points), 0)
    best = np.lexsort((means, doubt, readings.violation[rows], ~feasible, ~dataset.valid[rows]))[0]
    mean = objective.warp.undo(means[best])
    slope = float(objective.warp.slope(mean))
    return int(rows[best]), float(mean), float(errors[best]) / slope


def noise_of(surface: WarpedGP) -> float:
    """Of one reading among the best, with the warp undone."""
    return surface.noise / float(surface.warp.slope(surface.warp.undo(quantile(surface.model.values, 0.125))))


@dataclass(frozen=True)
class Recommendation:
    number: int
    mean: float
    """Of the objective at that trial's setting, in the solver's sign."""
    error: float


def ends_of(task: Task, dataset: Dataset, objective: Objective) -> tuple[float, float]:
    """The range that an estimate of it cannot leave: the declared one, or that of a chance."""
    readings = dataset.outputs.get(objective.expression.bare_name or "")
    return (0.0, 1.0) if readings is not None and is_pass_fail(readings) else task.problem.ends(objective.expression)


def recommend(task: Task, dataset: Dataset) -> Recommendation | None:
    """One of the feasible results; None if there are too few to model, and the best reading must do."""
    with np.errstate(all="ignore"):
        dataset = without_outliers(dataset)
        if len(dataset) < FEWEST_RESULTS or not dataset.feasible.any() or not task.dimension:
            return None
        readings = Readings(task, dataset, noisy=True)
        try:
            best = estimate(readings, GlobalModel(readings, {}), {})
        except Unfit:
            return None
    if not dataset.feasible[best.row]:
        return None
    unit, [objective] = readings.objective.unit, task.problem.objectives
    mean = objective.sign * np.clip(objective.sign * unit * best.mean, *ends_of(task, dataset, objective))
    return Recommendation(int(dataset.numbers[best.row]), float(mean), unit * best.error)
