"""Early stopping, or pruning: whether a run's values so far rule out that it becomes best."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.analysis.best import recommend
from nextpoint_server.analysis.pareto import estimated_front
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.response import is_pass_fail
from nextpoint_server.models.predictions.study_model import study_model
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.errors import in_words
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.history import Estimates
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import columns, pareto_front
from nextpoint_server.problem.series import SeriesPoint, values_at
from nextpoint_server.surrogates import extrapolation
from nextpoint_server.surrogates.extrapolation import Extrapolation

Series = Sequence[SeriesPoint]
Extrapolations = dict[str, dict[int, Extrapolation]]
"""By output and stage."""

MOST_RUNS = 100
"""The latest finished runs, from which it learns."""

_STAGES = 20
_LAG = 0.1
# Before the first, a curve has no slope yet. After the last, the result is worth more than the time that is left.
_FIRST, _LAST = 0.1, 0.8
# A run is hopeless if none of so many draws of its end would be best: about three standard errors.
_DRAWS = 500
_MARGIN = 2.0
_MOST_LEADERS = 200


@dataclass(frozen=True)
class StopRule:
    """All that is fitted, so that judging a run is mere arithmetic."""

    extrapolations: Extrapolations
    leaders: list[list[float]]
    """The objectives to beat, in the solver's sign: of the best, or of the front."""
    noise: dict[str, float]
    """By how much a final reading may miss an output's true value."""

    @np.errstate(all="ignore")
    def why_hopeless(self, problem: Problem, setting: Setting, series: Series) -> str | None:
        progress = series[-1].progress or 0.0
        if not _FIRST <= round(progress, 9) <= _LAST or not (ends := estimates(problem, self.extrapolations, series)):
            return None
        values = columns(problem.space.parameters, [setting]) | self._draws(problem, ends)
        # What cannot be foretold is NaN, and so rules nothing out.
        broken = [np.broadcast_to(it.excess(it.residual(values)) > 0, _DRAWS) for it in problem.measured]
        objectives = np.column_stack([np.resize(it.sign * it.expression(values), _DRAWS) for it in problem.objectives])
        is_beaten = np.all(objectives[:, None] > np.array(self.leaders), axis=2).any(axis=1)
        if not np.any([is_beaten, *broken], axis=0).all():
            return None
        if sure := [f'"{limit.text}"' for limit, it in zip(problem.measured, broken, strict=True) if it.all()]:
            return f"at {progress:.0%} of its run, its values foretell that it will break {in_words(sure[:3])}"
        goal = "beat the best result" if len(problem.objectives) == 1 else "join the Pareto front"
        within = "" if is_beaten.all() else " within the constraints"
        return f"at {progress:.0%} of its run, its values foretell that it will not {goal}{within}"

    def _draws(self, problem: Problem, ends: Estimates) -> dict[str, Array]:
        rng, draws = np.random.default_rng(0), dict.fromkeys(problem.needed, np.full(_DRAWS, np.nan))
        for name, (mean, error) in ends.items():
            half = math.hypot(error, self.noise.get(name, 0.0)) * rng.standard_normal(_DRAWS // 2)
            draws[name] = np.clip(mean + np.append(half, -half), *problem.quantities[name].ends)
        return draws


@np.errstate(all="ignore")
def stop_rule(dataset: Dataset, finished: Mapping[int, Series]) -> StopRule | None:
    """From the series of finished runs, by trial. None until there is a best, and values so far foretell something."""
    if not (dataset.feasible.any() and (learnt := extrapolations(dataset, finished))):
        return None
    if (leaders := _leaders(dataset)) is None:
        return None
    noise = {}
    for name in learnt if dataset.noisy else ():
        if (model := study_model(dataset)).why_not([name]):
            return None
        noise[name] = float(np.median(model.model(name).reading_noise))
    return StopRule(learnt, leaders[:: len(leaders) // _MOST_LEADERS + 1].tolist(), noise)


@np.errstate(all="ignore")
def extrapolations(dataset: Dataset, finished: Mapping[int, Series]) -> Extrapolations:
    results, found = dataset.results.take(np.isin(dataset.numbers, list(finished))), Extrapolations()
    shares = np.array([_shares(stage) for stage in range(_STAGES)])
    for name in dataset.problem.needed if len(results) else ():
        if is_pass_fail(finals := results.values[name]):
            continue
        values = np.array([values_at(finished[number], name, shares) for number in results.numbers.tolist()])
        fits = {stage: extrapolation.fit(values[:, stage], finals) for stage in range(1, _STAGES)}
        if stages := {stage: fit for stage, fit in fits.items() if fit}:
            found[name] = stages
    return found


@np.errstate(all="ignore")
def estimates(problem: Problem, learnt: Extrapolations, series: Series) -> Estimates:
    """The end of each output that a run's latest report foretells."""
    stage, found = min(int(round(_STAGES * (series[-1].progress or 0.0), 6)), _STAGES - 1), Estimates()
    for name in (name for name in problem.needed if stage in learnt.get(name, {})):
        mean, error = learnt[name][stage].predict(values_at(series, name, _shares(stage)))
        if math.isfinite(mean + error):
            found[name] = float(np.clip(mean, *problem.quantities[name].ends)), error
    return found


def _shares(stage: int) -> Array:
    return stage / _STAGES - _LAG * np.arange(extrapolation.LAGS)


def _leaders(dataset: Dataset) -> Array | None:
    """Where a model has picked them, they count as somewhat worse than it says."""
    signs = [objective.sign for objective in dataset.problem.objectives]
    if not (dataset.noisy or dataset.problem.is_robust):
        values = dataset.objectives[dataset.feasible]
        return np.asarray(values[pareto_front(values)])
    if len(signs) > 1:
        front = estimated_front(dataset)
        return None if front is None else np.asarray(front.means * signs + _MARGIN * front.errors)
    best = recommend(dataset)
    return None if best is None else np.array([[best.mean + _MARGIN * best.error]])
