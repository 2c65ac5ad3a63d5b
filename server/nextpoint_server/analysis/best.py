"""Which result is best when readings are noisy: the models' view, in which no single reading counts for much."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nextpoint_server.analysis.robust_best import robust_best
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.response import is_pass_fail
from nextpoint_server.data.variation import Variation
from nextpoint_server.models.constraint import LIKELY, log_feasibility
from nextpoint_server.models.fitting import Hyperparameters
from nextpoint_server.models.global_model import GlobalModel
from nextpoint_server.models.local_model import LocalModel
from nextpoint_server.models.model_set import ModelSet
from nextpoint_server.models.predictions.production import expected_value
from nextpoint_server.models.predictions.study_model import study_model
from nextpoint_server.problem.fields import Setting
from nextpoint_server.surrogates.gp.regression import Unfit

# Results within this many deviations of the best all go into the local model.
_DROWNED = 30.0
_MOST_ZOOMS = 4
_FEWEST_RESULTS = 5


@dataclass(frozen=True)
class Incumbent:
    row: int
    mean: float
    error: float
    noise: float
    """Of one reading. All three are in the objective's `unit`."""
    local: LocalModel


@dataclass(frozen=True)
class Recommendation:
    number: int
    mean: float
    """Of the objective at that trial's setting, in the solver's sign."""
    error: float


def incumbent(overview: GlobalModel, hyperparameters: dict[str, Hyperparameters]) -> Incumbent:
    """Zooms in for as long as that shows the noise to be smaller than it seemed. Raises `Unfit`."""
    dataset, (row, mean, _) = overview.dataset, _leader(overview)
    noise, heights = overview.plain.unwarped_noise, overview.objective.values(dataset.inputs)
    for _ in range(_MOST_ZOOMS):
        local = LocalModel(dataset, row, hyperparameters, "local", drowned=np.abs(heights - mean) < _DROWNED * noise)
        best = Incumbent(*_leader(local), local.plain.unwarped_noise, local)
        if best.noise > noise / 3:
            break
        row, mean, noise = best.row, best.mean, best.noise
        heights[local.rows] = local.objective.values(dataset.inputs[local.rows])
    return best


def _leader(models: ModelSet) -> tuple[int, float, float]:
    """The lowest of the results that both read as feasible and are thought to be; its mean and error."""
    dataset, rows, objective = models.dataset, models.rows, models.objective
    means, errors = objective.predict(dataset.points[rows])
    doubt = np.maximum(LIKELY - log_feasibility(models.limits, dataset.points[rows]), 0)
    best = np.lexsort((means, doubt, dataset.violation[rows], ~dataset.feasible[rows], ~dataset.valid[rows]))[0]
    mean = objective.warp.undo(means[best])
    return int(rows[best]), float(mean), float(errors[best] / objective.warp.slope(mean))


@np.errstate(all="ignore")
def best_result(dataset: Dataset) -> Incumbent | None:
    """One of the feasible results; None if there are too few to model, and the best reading must do."""
    if len(dataset) < _FEWEST_RESULTS or not dataset.feasible.any() or not dataset.task.dimension:
        return None
    try:
        best = dataset.fitted(Incumbent, lambda: incumbent(GlobalModel(dataset), {}))
    except Unfit:
        return None
    return best if dataset.feasible[best.row] else None


@np.errstate(all="ignore")
def recommend(dataset: Dataset) -> Recommendation | None:
    """The best result with what is predicted at its setting or, before there are predictions, what the search holds."""
    if dataset.problem.is_robust:
        found = robust_best(dataset)
        return _in_production(dataset, found.row) if found and found.is_enough else None
    if (best := best_result(dataset)) is None:
        return None
    record, objective = dataset.results.records[best.row], dataset.objective
    own = (
        float(np.clip(objective.sign * objective.unit * best.mean, *objective_ends(dataset))),
        objective.unit * best.error,
    )
    mean, error = predicted_objective(dataset, record.parameters) or own
    return Recommendation(record.number, objective.sign * mean, error) if np.isfinite([mean, error]).all() else None


def _in_production(dataset: Dataset, row: int) -> Recommendation | None:
    model, record, [objective] = study_model(dataset), dataset.results.records[row], dataset.problem.objectives
    variation, [inputs] = Variation(model.inputs, dataset.problem.variations), model.inputs.rows([record.parameters])
    mean, error = expected_value(model, objective.expression, variation, inputs)
    return Recommendation(record.number, objective.sign * mean, error) if np.isfinite([mean, error]).all() else None


@np.errstate(all="ignore")
def predicted_objective(dataset: Dataset, setting: Setting) -> tuple[float, float] | None:
    """Its mean and error, in the user's sign. Trials that lack another output may suffice for it."""
    model, [objective] = study_model(dataset), dataset.problem.objectives
    if model.why_not(objective.expression.names):
        return None
    [mean], [error] = model.expression(objective.expression, model.inputs.rows([setting]))
    return (float(mean), float(error)) if np.isfinite([mean, error]).all() else None


def objective_ends(dataset: Dataset) -> tuple[float, float]:
    """The range that an estimate of it cannot leave."""
    problem, values = dataset.problem, dataset.results.values
    return problem.ends(dataset.objective.expression, [name for name in problem.needed if is_pass_fail(values[name])])
