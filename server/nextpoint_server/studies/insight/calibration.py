"""What a calibration has found: its parameters' values and errors, and what the data leave open."""

from __future__ import annotations

import math

import numpy as np
from pydantic import Field

from nextpoint_server.analysis.best import best_result
from nextpoint_server.analysis.parameter_errors import LOOSE, ParameterErrors, parameter_errors, weights_of
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.families import Family, Formula
from nextpoint_server.models.predictions.study_model import TooLittleData
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.curves import to_json
from nextpoint_server.problem.errors import Conflict, in_words
from nextpoint_server.problem.fields import Setting, Value
from nextpoint_server.problem.results import lost_samples
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.core.stored_study import StoredStudy, reading
from nextpoint_server.studies.core.views import View
from nextpoint_server.studies.insight.fitted import dataset_of
from nextpoint_server.surrogates.gp.regression import Unfit

_TIED = 0.99
# A step of this share of a range is worth a run, however small the errors are.
_SETTLED = 1e-4
_GAINING = 0.05
# Made-up data can be matched ever more closely. This share of a usual misfit is as good as none.
_PERFECT = 1e-5
_NUDGE = 1e-6
_UNDERSTATED = 1.5


class FittedParameter(View):
    value: Value | None
    error: float | None = Field(description="The standard error. Null for a choice, and where none can be given.")
    cautious_error: float | None = Field(description="The same, allowing for runs of like residuals.")
    at_bound: bool


class Fit(View):
    trial: int = Field(description="The best one, whose setting the values are.")
    parameters: dict[str, FittedParameter]
    correlations: dict[str, dict[str, float]] = Field(description="Between the parameters that have an error.")
    not_fixed: list[str] = Field(description="The parameters that the data do not fix within their bounds.")
    residuals: dict[str, list[float | None]] = Field(description="Weighted as in the objective; null at a gap.")
    residual_deviation: float | None
    notes: list[str] = Field(description="Sentences on what the data leave open.")


def fit(database: Database, name: str, absolute: bool = False) -> Fit:
    with reading(database, name) as stored:
        return fit_in(stored, absolute)


def fit_in(stored: StoredStudy, absolute: bool = False) -> Fit:
    return fit_of(dataset_of(stored), absolute)


@np.errstate(all="ignore")
def fit_of(dataset: Dataset, absolute: bool = False) -> Fit:
    problem, noisy = dataset.problem, dataset.noisy
    space, formula = problem.space, Formula(problem, problem.objectives[0].expression) if problem.objectives else None
    if formula is None or len(problem.objectives) > 1 or not any(family.power for family in formula.families.values()):
        raise _no_calibration()
    if problem.operating:
        remedy = "For the parameters' errors, run all points in each trial, and sum their misfits."
        raise Conflict(f"A fit is of one trial, and none has every operating point. {remedy}", code="no_calibration")
    if len(np.unique(dataset.inputs, axis=0)) < space.dimension + 2 or not dataset.feasible.any():
        raise TooLittleData(f"A fit needs results at {space.dimension + 2} settings, and a feasible one. Measure more.")
    chosen = best_result(dataset) if noisy else None
    best = chosen.row if chosen else int(dataset.order[0])
    formula = Formula(problem, problem.objectives[0].expression, with_priors=True)
    weights = weights_of(dataset, formula, best)
    misfits = {name: formula.families[name] for name in weights if not formula.families[name].is_prior}
    if not misfits or space.categorical.all():
        raise _no_calibration()
    try:
        found = parameter_errors(dataset, formula, weights, best, absolute)
    except (Unfit, np.linalg.LinAlgError):
        raise TooLittleData("No model fits the results near the best. Correct any that are wrong.") from None
    trial = dataset.results.records[best]
    view = _view(space, trial.number, trial.parameters, found, misfits)
    view.notes.extend(lost_samples(problem, trial.number, trial.outputs or {}, trial.load))
    if absolute and found.deviation > _UNDERSTATED:
        scatter = f"The residuals are {found.deviation:.1f} times as large as their weights allow"
        view.notes.append(f"{scatter}, so these errors are too small. Ask without absolute.")
    if _is_gaining(dataset, formula, best) and not noisy:
        view.notes.insert(0, "The search is still gaining, so all of this may change. Run more.")
    return view


def _is_gaining(dataset: Dataset, formula: Formula, best: int) -> bool:
    """Whether the last few results have taken off a fair share of the misfit."""
    values, older = dataset.objective.values, len(dataset) - dataset.task.dimension - 1
    before = values[:older][dataset.feasible[:older]].min(initial=np.inf) if older > 0 else np.inf
    perfect = dataset.objective.sign * formula.perfect / dataset.objective.unit
    left, usual = values[best] - perfect, np.median(values[dataset.results.spread]) - perfect
    return bool(left > _PERFECT * usual and np.isfinite(before) and before - values[best] > _GAINING * left)


def _no_calibration() -> Conflict:
    detail = "The study is no calibration. That takes a range to fit, and one objective such as rms(flow - measured)."
    return Conflict(detail, code="no_calibration")


def _view(space: Space, trial: int, setting: Setting, found: ParameterErrors, families: dict[str, Family]) -> Fit:
    names, point = np.array(space.names)[found.axes], space.point(setting)
    errors = np.sqrt(np.array([found.covariance.diagonal(), found.cautious.diagonal()]))
    errors[:, found.unfixed | found.unexplored] = np.nan
    errors[1] = np.maximum(errors[1], errors[0])
    at_bound = (np.minimum(point, 1 - point) < 1e-9)[found.axes]
    known, loose = np.isfinite(errors[0]), errors[1] > LOOSE
    correlations = np.clip(np.nan_to_num(found.covariance / errors[0] / errors[0][:, None]), -1, 1)
    np.fill_diagonal(correlations, 1.0)
    parameters = {name: _unfitted(value) for name, value in setting.items()}
    for name, pair, is_at_bound in zip(names, (errors * _rates(space, point)[found.axes]).T, at_bound, strict=True):
        error, cautious = (float(one) if math.isfinite(one) else None for one in pair)
        parameters[name] = FittedParameter(
            value=setting[name], error=error, cautious_error=cautious, at_bound=bool(is_at_bound)
        )
    pulled = known & (np.abs(found.step) > np.maximum(errors[0], _SETTLED))
    tied = np.argwhere(np.triu(np.abs(correlations) > _TIED, 1) & known & known[:, None])
    notes = {
        f"The data do not fix {in_words(names[found.unfixed])}: {_freedom(found.unfixed.sum())}": found.unfixed.any(),
        f"The data do not fix {in_words(names[loose])}: two errors either way span the whole range.": loose.any(),
        f"The runs near the best do not yet show the effect of {in_words(names[found.unexplored])}. "
        "Run more.": found.unexplored.any(),
        f"The best lies on the bound of {in_words(names[at_bound])}. Widen the range if you can: errors take no "
        "account of bounds.": at_bound.any(),
        "The model expects a better fit nearby, unless a constraint or a step forbids it. Run more.": pulled.any()
        and not at_bound.any(),
        "There are no more samples than parameters, so nothing shows how large errors are.": np.isnan(
            found.covariance
        ).all(),
        f"Neighbouring residuals are alike (correlation {found.likeness:.2f}), as when the model misses something. "
        "The standard errors are then too small: go by the cautious ones.": found.likeness > 0 and known.any(),
        "The errors are those of a least-squares fit, which this objective is not.": any(
            (family.pooling, family.power) != ("mean", 2) for family in families.values()
        ),
    } | {
        f"{names[i]} and {names[j]} can largely make up for each other (correlation {correlations[i, j]:.3f}).": True
        for i, j in tied[:3]
    }
    rows = zip(names[known].tolist(), correlations[known][:, known].tolist(), strict=True)
    return Fit(
        trial=trial,
        parameters=parameters,
        correlations={name: dict(zip(names[known].tolist(), row, strict=True)) for name, row in rows},
        not_fixed=names[found.unfixed | loose].tolist(),
        residuals={name: to_json(_with_gaps(found.residuals[name], family)) for name, family in families.items()},
        residual_deviation=found.deviation if math.isfinite(found.deviation) else None,
        notes=[note for note, applies in notes.items() if applies],
    )


def _unfitted(value: Value | None) -> FittedParameter:
    return FittedParameter(value=value, error=None, cautious_error=None, at_bound=False)


def _rates(space: Space, point: Array) -> Array:
    """Each parameter's change, in its own unit, for a unit of the cube."""
    ends = np.clip([point - _NUDGE, point + _NUDGE], 0, 1)
    numbers = space.numbers(ends)
    changes = [
        0.0 if is_choice else np.ptp(numbers[name])
        for name, is_choice in zip(space.names, space.categorical, strict=True)
    ]
    return np.asarray(changes / (ends[1] - ends[0]))


def _with_gaps(residuals: Array, family: Family) -> Array:
    if family.reduction is None:
        return residuals
    whole = np.full(family.reduction.length, np.nan)
    whole[family.reduction.counted] = residuals
    return whole


def _freedom(count: int) -> str:
    if count == 1:
        return "near the best, it has next to no effect on the fit."
    return "near the best, other values of them fit about as well. Pin one, or add data that tell them apart."
