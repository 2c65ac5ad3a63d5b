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
from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.expressions.operations import Interval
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
# In standard errors: how far a run may end from what is foretold, and a leader may be worse than it seems.
_SURE, _MARGIN = 3.0, 2.0
_BOTH = np.array([-1.0, 1.0])
# Runs, and changes within them, before an output is believed to move one way only.
_FEWEST_FOR_A_TREND, _FEWEST_STEPS = extrapolation.FEWEST_RUNS, 10
_MOST_LEADERS = 200


@dataclass(frozen=True)
class StopRule:
    """All that is fitted, so that judging a run is mere arithmetic."""

    extrapolations: Extrapolations
    leaders: list[list[float]]
    """The objectives to beat, in the solver's sign: of the best, or of the front."""
    noise: dict[str, float]
    """By how much a final reading may miss an output's true value."""
    trends: dict[str, float]
    """1 for an output that has never fallen within a run, as a peak or an integral; -1 if it has never risen."""
    choices: dict[str, list[str]]
    """Of each parameter whose choices have no order, those that a result has. Another may run quite differently."""

    @np.errstate(all="ignore")
    def why_hopeless(self, problem: Problem, setting: Setting, series: Series) -> str | None:
        """By interval arithmetic on the ranges in which its outputs can still end."""
        if not _FIRST <= round(progress := series[-1].progress or 0.0, 9) <= _LAST:
            return None
        if any(setting[name] is not None and repr(setting[name]) not in seen for name, seen in self.choices.items()):
            return None
        ranges = {name: (it[0], it[0]) for name, it in columns(problem.space.parameters, [setting]).items()}
        ranges |= self._ranges(problem, series)
        lead = f"at {progress:.0%} of its run, its values foretell that it will"
        for limit in problem.measured:
            low, high = limit.residual.enclosure(ranges)
            if low > limit.tolerance or (limit.equality and high < -limit.tolerance):
                return f"{lead} break {shown(limit.text)}"
        hopes = [np.min(it.sign * np.array(it.expression.enclosure(ranges))) for it in problem.objectives]
        if np.all(np.array(self.leaders) < hopes, axis=1).any():
            return f"{lead} not {'beat the best result' if len(hopes) == 1 else 'join the Pareto front'}"
        return None

    def estimates(self, problem: Problem, series: Series) -> Estimates:
        """None at all if an output is known only to end beyond its value so far, which may be why it is stopped."""
        found = estimates(problem, self.extrapolations, series)
        if self.trends.keys() - found.keys():
            return {}
        return {name: (float(np.clip(it[0], *self._bounds(name, series))), it[1]) for name, it in found.items()}

    def _ranges(self, problem: Problem, series: Series) -> dict[str, Interval]:
        ends, found = estimates(problem, self.extrapolations, series), {}
        for name in problem.needed:
            mean, error = ends.get(name, (0.0, np.inf))
            finals = np.clip(mean + _SURE * error * _BOTH, *self._bounds(name, series))
            low, high = np.clip(finals + _SURE * self.noise.get(name, 0.0) * _BOTH, *problem.quantities[name].ends)
            found[name] = low, high
        return found

    def _bounds(self, name: str, series: Series) -> tuple[float, float]:
        values, trend = _reported(series, name), self.trends.get(name)
        if not (trend and len(values)) or np.any(trend * np.diff(values) < 0):
            return -np.inf, np.inf
        return (values[-1], np.inf) if trend > 0 else (-np.inf, values[-1])


@np.errstate(all="ignore")
def stop_rule(dataset: Dataset, finished: Mapping[int, Series]) -> StopRule | None:
    """From the series of finished runs, by trial. None until there is a best, and values so far foretell something."""
    learnt, trends = extrapolations(dataset, finished), _trends(dataset, finished)
    if not ((learnt or trends) and dataset.feasible.any()) or (leaders := _leaders(dataset)) is None:
        return None
    if (model := study_model(dataset)).why_not(names := {*learnt, *trends} if dataset.noisy else ()):
        return None
    noise = {name: float(np.median(model.model(name).reading_noise)) for name in sorted(names)}
    choices = {
        name: sorted({repr(record.parameters[name]) for record in dataset.results.records})
        for name, parameter in dataset.problem.space.parameters.items()
        if parameter.choices and not parameter.ordered
    }
    return StopRule(learnt, leaders[:: len(leaders) // _MOST_LEADERS + 1].tolist(), noise, trends, choices)


@np.errstate(all="ignore")
def extrapolations(dataset: Dataset, finished: Mapping[int, Series]) -> Extrapolations:
    """The best of the finished runs is the reference, since it is near that one that small errors matter."""
    order = dataset.order if len(dataset) else np.arange(0)
    results, found = dataset.results.take(order[np.isin(dataset.numbers[order], list(finished))]), Extrapolations()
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


def _trends(dataset: Dataset, finished: Mapping[int, Series]) -> dict[str, float]:
    results, found = dataset.results.take(np.isin(dataset.numbers, list(finished))), {}
    for name in dataset.problem.needed:
        pairs = zip(results.numbers.tolist(), results.values[name], strict=True)
        runs = [np.append(values, final) for number, final in pairs if len(values := _reported(finished[number], name))]
        steps = np.concatenate([np.diff(values) for values in runs] or [np.zeros(0)])
        signs = np.sign(steps[steps != 0])
        if len(runs) >= _FEWEST_FOR_A_TREND and len(signs) >= _FEWEST_STEPS and np.all(signs == signs[0]):
            found[name] = float(signs[0])
    return found


def _reported(series: Series, name: str) -> Array:
    return np.array([point.outputs[name] for point in series if name in point.outputs])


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
