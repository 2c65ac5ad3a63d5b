"""How well a calibration's data fix its parameters: least squares' covariance, from the slopes of a local model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.families import Family, Formula, filled
from nextpoint_server.models.fitting import Fitter
from nextpoint_server.models.local_model import LocalModel
from nextpoint_server.models.residuals import ResidualModel, fit_residuals
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.results import columns
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.gp.regression import Unfit

# Of the neighbourhood's size.
_NUDGE = 1e-3
# A direction is not seen if the residuals change along it by less than this many errors of the model's slopes,
# or by less than this share of their steepest change.
_CLEAR = 3.0
_FLAT = 1e-7
# A slope that may be this share of the steepest is never called flat.
_ROUGH = 0.05
LOOSE = 0.25
"""An error of this share of the range leaves all of the range within two errors of its middle."""
# A parameter belongs to a direction from this share on.
_PART = 0.05


@dataclass(frozen=True)
class ParameterErrors:
    """In the cube, for the axes that are neither categorical nor absent."""

    axes: Array
    covariance: Array
    """NaN if there are no more samples than parameters."""
    cautious: Array
    """The same, allowing for the likeness of neighbouring residuals."""
    unfixed: Array
    """The axes that have a part in a direction along which the fit does not change."""
    unexplored: Array
    """Those in a direction that the results near the best do not show."""
    step: Array
    """From the best result to the least squares of the model."""
    residuals: Mapping[str, Array]
    """Of the best result, by family, without the data's gaps."""
    deviation: float
    """Of one residual."""
    likeness: float
    """The greatest correlation between neighbouring residuals."""


@dataclass(frozen=True)
class _Block:
    """One family, linearized at the best result."""

    residuals: Array
    slopes: Array
    doubts: Array
    """A matrix whose quadratic form is the variance of the slopes along a direction, summed over the samples."""
    misses: Array
    """Rows whose squares add up to the model's covariance of the residuals."""
    weight: float
    likeness: float
    is_prior: bool


def weights_of(dataset: Dataset, formula: Formula, best: int) -> dict[str, float]:
    """For each family of residuals, how much the objective worsens with it. Empty if this is no calibration."""
    problem, record = dataset.problem, dataset.results.records[best]
    values = columns(problem.space.parameters, [record.parameters]) | columns(formula.singles, [record.outputs or {}])
    pooled = {name: it.pooled(filled(it.read(problem, [record]))) for name, it in formula.families.items()}
    # A perfect fit has a root's infinite slope.
    values |= {name: np.where(value == 0, 1e-100, value) for name, value in pooled.items()}
    weights, largest = {}, max((float(values[name][0]) for name in pooled), default=0.0)
    for name, family in formula.families.items():
        # Beside the others, a step within a tiny one would be lost in rounding.
        step = 0.01 * np.maximum(values[name], _NUDGE**2 * largest)
        ends = values[name] + step, np.maximum(values[name] - step, 0)
        up, down = (formula.outer(values | {name: end}) for end in ends)
        slope = problem.objectives[0].sign * float(np.ravel((up - down) / (ends[0] - ends[1]))[0])
        if family.power and family.pooling != "min" and slope > 0:
            weights[name] = slope
    if not weights:
        # Beside a constant, as in 1 - sum(...)/total, a tiny misfit is lost in rounding.
        ones = values | dict.fromkeys(pooled, np.ones(1))
        for name, family in formula.families.items():
            worse = problem.objectives[0].sign * (formula.outer(ones | {name: 2 * ones[name]}) - formula.outer(ones))
            weights |= {name: 1.0} if family.power and family.pooling != "min" and np.all(worse > 0) else {}
    return weights


def parameter_errors(
    dataset: Dataset, formula: Formula, weights: Mapping[str, float], best: int, absolute: bool = False
) -> ParameterErrors:
    """If the weights are `absolute`, each residual has a variance of one, as a prior's always has. Raises `Unfit`."""
    space = dataset.task.space
    if not len(axes := np.flatnonzero(~space.categorical & ~space.absent(dataset.points[best]))):
        raise Unfit("no parameter has a range")
    if not (size := len(moves := _free_moves(dataset.task, dataset.points[best], axes))):
        raise Unfit("the equalities leave no parameter free")
    drowned = None if dataset.objective.exact else np.ones(len(dataset), dtype=bool)
    fitter, turn = LocalModel(dataset, best, {}, "fit", drowned=drowned).fitter, moves[:, axes]
    blocks = {name: _block(dataset, fitter, formula.families[name], weights[name], moves) for name in weights}
    data = [one for one in blocks.values() if not one.is_prior]
    stacked = np.vstack([np.sqrt(one.weight) * one.slopes for one in blocks.values()])
    sizes, directions = np.linalg.svd(np.vstack([stacked, np.zeros((size, size))]), full_matrices=False)[1:]
    doubts = sum(one.weight * one.doubts for one in blocks.values())
    blur = np.sqrt(np.maximum(np.einsum("ij,jk,ik->i", directions, doubts, directions), 0))
    unseen = sizes <= np.maximum(_CLEAR * blur, _FLAT * sizes[0])
    # The data are to blame only if even the steepest slope that the model allows would leave the range open.
    # A perfect fit has no scatter to judge that by, and no more to gain.
    scatter = np.sqrt(sum(one.weight * (absolute or np.mean(one.residuals**2)) for one in data) / len(data))
    flat = min(scatter / LOOSE if scatter > _FLAT * sizes[0] else np.inf, _ROUGH * sizes[0])
    unknown = unseen & (sizes + _CLEAR * blur > flat)
    inverse = (directions[~unseen].T / sizes[~unseen] ** 2) @ directions[~unseen]
    samples = len(stacked)
    freedom = (samples - np.count_nonzero(~unseen)) / samples or np.nan
    covariances, step = np.zeros((2, size, size)), np.zeros(size)
    for one in blocks.values():
        gains = one.weight * inverse @ one.slopes.T
        variance = 1.0 if absolute or one.is_prior else np.mean(one.residuals**2) / freedom
        shifts = gains @ one.misses.T
        covariances += variance * np.array([gains @ gains.T, gains @ _smoothed(gains, one.likeness).T])
        covariances += shifts @ shifts.T
        step -= gains @ one.residuals
    everything = np.concatenate([one.residuals for one in data])
    return ParameterErrors(
        axes,
        covariance=turn.T @ covariances[0] @ turn,
        cautious=turn.T @ covariances[1] @ turn,
        unfixed=np.linalg.norm(directions[unseen & ~unknown] @ turn, axis=0) > _PART,
        unexplored=np.linalg.norm(directions[unknown] @ turn, axis=0) > _PART,
        step=step @ turn,
        residuals={name: one.residuals for name, one in blocks.items() if not one.is_prior},
        deviation=float(np.sqrt(np.mean(everything**2) / freedom)),
        likeness=max(one.likeness for one in blocks.values()),
    )


def _free_moves(task: Task, point: Array, axes: Array) -> Array:
    """Orthonormal rows: the axes, or their combinations that keep the known equalities, such as a recipe's total."""
    moves = np.eye(len(point))[axes]
    if not task.region.equalities:
        return np.asarray(moves)
    ups, downs = (np.clip(point + side * _NUDGE * moves, 0, 1) for side in (1, -1))
    ends = task.space.numbers(ups), task.space.numbers(downs)
    rises = np.array([np.subtract(*map(item.limit.residual, ends)) for item in task.region.equalities])
    normals = np.nan_to_num(rises / (ups - downs).sum(axis=1))
    normals /= np.abs(normals).max(axis=1, keepdims=True) + 1e-300
    return np.asarray(scipy.linalg.null_space(normals).T @ moves)


def _block(dataset: Dataset, fitter: Fitter, family: Family, weight: float, moves: Array) -> _Block:
    if family.names <= dataset.problem.space.parameters.keys():
        return _known_block(dataset, dataset.points[fitter.rows[0]], family, weight, moves)
    read = family.read(dataset.problem, dataset.results.take(fitter.rows).records)
    terms = fit_residuals(fitter, "fit", filled(read), family, not dataset.objective.exact, whole=True)
    centre, model = dataset.points[fitter.rows[0]], terms.gp
    reach = _NUDGE * float(np.ptp(dataset.points[fitter.rows] @ moves.T, axis=0).max() or 1.0)
    changes, _ = _changes(terms, centre, reach * moves)
    slopes = (changes @ model.basis * terms.sizes / reach).T
    # The doubt is smallest along the paths that the search has taken, which need not be axes.
    directions = np.linalg.svd(np.vstack([changes.T, np.zeros((len(moves),) * 2)]), full_matrices=False)[2]
    variances = _changes(terms, centre, reach * directions @ moves)[1].sum(axis=1) * (terms.sizes / reach) ** 2
    [components], [unsure] = model.predict(terms.transform(centre[None]))
    residuals = (model.level + components @ model.basis) * terms.sizes
    misses = np.sqrt(unsure)[:, None] * model.basis * terms.sizes
    if dataset.objective.exact:
        residuals, misses = np.where(np.isnan(read[0]), residuals, read[0]), misses[:0]
    likeness = _likeness(residuals) if family.reduction else 0.0
    doubts = (directions.T * variances) @ directions
    return _Block(residuals, slopes, doubts, misses, weight / len(residuals), likeness, family.is_prior)


def _known_block(dataset: Dataset, centre: Array, family: Family, weight: float, moves: Array) -> _Block:
    """Of a prior on the parameters, which needs no model."""
    ups, downs = (np.clip(centre + side * _NUDGE * moves, 0, 1) for side in (1, -1))
    [residuals], above, below = (family.of(dataset.task.space.numbers(it)) for it in (centre[None], ups, downs))
    slopes = np.nan_to_num((above - below).T / np.sum((ups - downs) * moves, axis=1))
    return _Block(residuals, slopes, np.zeros((len(moves),) * 2), np.zeros((0, 1)), weight, 0.0, is_prior=True)


def _changes(terms: ResidualModel, centre: Array, moves: Array) -> Sequence[Array]:
    return terms.gp.differences(terms.transform(centre + moves / 2), terms.transform(centre - moves / 2))


def _likeness(residuals: Array) -> float:
    """The correlation of neighbours, if it is more than chance would give."""
    total = float(residuals @ residuals)
    found = float(residuals[1:] @ residuals[:-1]) / total if total else 0.0
    return found if found * np.sqrt(len(residuals)) > 2 else 0.0


def _smoothed(rows: Array, likeness: float) -> Array:
    """Times the correlation matrix of an autoregression of first order, whose entries are likeness^distance."""
    if not likeness:
        return rows
    forward, backward = (scipy.signal.lfilter([1.0], [1.0, -likeness], one) for one in (rows, rows[:, ::-1]))
    return np.asarray(forward + backward[:, ::-1] - rows)
