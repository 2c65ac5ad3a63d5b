"""The optimum of a study's model, for any objective and constraints."""

from __future__ import annotations

import functools

import numpy as np

from nextpoint_server.data.dataset import propagate
from nextpoint_server.data.inputs import distances
from nextpoint_server.models.descent import descend
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.neighbours import poll_points
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.task import Task

_DRAWS = 2000
_STARTS = 5
_APART = 0.15
_NUDGE = 1e-5
# The descent ends on either side of an active constraint, so it aims this far inside.
_MARGIN = 1e-6
_HUGE = 1e30
# The errors by which the objective, and by default each limit, is taken to be worse than predicted.
_CAUTION = 1.0
# A pass/fail limit knows no near miss, so it must hold with this chance.
_SURE = 0.95


def model_optimum(model: StudyModel, question: Problem, margin: float | None = None) -> Array | None:
    """A point that may be handed out, best by the outputs' means made worse by their errors.

    So it goes beyond the results only for a gain that the model is sure of. None if the known constraints allow no
    point. If the measured ones cannot all be met, it is the one that misses them least. `margin` is the errors
    by which it keeps inside them.
    """
    task = Task(question)
    space, region, rng = task.space, task.region, task.rng()
    if (points := region.listed) is None or len(points) > 10 * _DRAWS:
        measured = space.snap(model.measured[:_DRAWS, [model.problem.space.index[name] for name in space.names]])
        points = np.vstack([measured[region.allows(measured)], region.sample(_DRAWS, rng)])
    if not len(points):
        return None
    search = _Search(model, task, points, _CAUTION if margin is None else margin)
    points = search.ranked(points)
    if region.listed is None or len(points) < len(region.listed):
        ends = [search.improved(start, rng) for start in _apart(space.categorical, points)]
        points = search.ranked(np.vstack([*ends, points[:_STARTS]]))
    return next((point for point in points if not question.why_unsafe(space.setting(point))), None)


def _apart(categorical: Array, ranked: Array) -> list[Array]:
    starts: list[Array] = []
    while len(ranked) and len(starts) < (_STARTS if ranked.shape[1] <= 30 else 1):
        starts.append(ranked[0])
        ranked = ranked[distances(categorical, ranked, ranked[:1])[:, 0] > _APART]
    return starts


class _Search:
    def __init__(self, model: StudyModel, task: Task, probes: Array, margin: float) -> None:
        self._model, self._task, self._margin = model, task, margin
        self._whole = functools.partial(model.problem.space.whole, task.space)
        self._names = frozenset[str]().union(*(response.names for response in task.problem.responses))
        _, raw = self._raw(probes)
        self._sizes = np.array([_spread(column) for column in raw.T])
        costs = raw[np.isfinite(raw[:, 0]), 0]
        self._origin = np.eye(raw.shape[1])[0] * (costs.min() if len(costs) else 0.0)

    def ranked(self, points: Array) -> Array:
        """Best first. Last come those where the objective is undefined, or the nearest experiment failed."""
        (values, expected), model = self._values(points), self._model
        doubtful = values[:, 0] >= _HUGE
        if len(model.failed) and len(model.measured):
            failure, result = (
                model.inputs.distances(self._whole(points), tried[:_DRAWS]).min(axis=1)
                for tried in (model.failed, model.measured)
            )
            doubtful |= failure < result
        # Where no point meets the limits with a margin, one that is expected to meet them is still best.
        misses = (np.maximum(conditions[:, 1:], 0).sum(axis=1) for conditions in (values, expected))
        return np.asarray(points[np.lexsort((values[:, 0], *misses, doubtful))])

    def improved(self, point: Array, rng: np.random.Generator) -> Array:
        """Descents for the smooth part, and between them a direct search for steps, choices and kinks."""
        space, region = self._task.space, self._task.region
        for radii in (np.geomspace(0.2, 0.01, 8), np.geomspace(0.03, 1e-6, 20)):
            point = self._best_of(point, self._descended(point))
            for radius in radii:
                cloud = np.where(space.categorical, point, point + radius * rng.normal(size=(40, len(point))))
                near = np.vstack([space.snap(cloud), rng.permutation(poll_points(space, point, radius))[:60]])
                point = self._best_of(point, region.within(near))
            # Another choice may win only once the other parameters have followed it.
            others = poll_points(space, point, 0.0)
            others = others[(others != point)[:, space.discrete].any(axis=1)]
            for other in self.ranked(others)[:3] if len(others) and not space.discrete.all() else []:
                point = self._best_of(point, self._descended(other))
        return point

    def _best_of(self, point: Array, rivals: Array) -> Array:
        return np.asarray(self.ranked(np.vstack([point, rivals]))[0])

    def _descended(self, start: Array) -> Array:
        """One point, or none."""
        size = len(start)
        end = self._task.region.project(descend(self._task, self._goal, start, np.zeros(size), np.ones(size), 40))
        return np.zeros((0, size)) if end is None else end[None]

    def _goal(self, point: Array) -> tuple[Array, Array]:
        nudges = np.diag(_NUDGE * ~self._task.space.categorical)
        values, _ = self._values(np.clip(np.vstack([point, point + nudges, point - nudges]), 0, 1))
        up, down = np.split(values[1:], 2)
        runs = np.minimum(point + _NUDGE, 1) - np.maximum(point - _NUDGE, 0)
        return np.concatenate([values[0, :1], values[0, 1:] + _MARGIN]), (up - down).T / runs

    def _values(self, points: Array) -> Array:
        """As `_raw`, but free of units."""
        values = np.nan_to_num((self._raw(points) - self._origin) / self._sizes, nan=_HUGE)
        return np.asarray(np.clip(values, -_HUGE, _HUGE))

    def _raw(self, points: Array) -> Array:
        """With caution, and as expected: for each point the cost, then conditions that hold where at most zero."""
        question, model = self._task.problem, self._model
        values, errors = model.estimates(self._names, self._whole(points))
        [objective] = question.objectives
        columns = [
            (objective.sign * objective.expression(values), _CAUTION * propagate(objective.expression, values, errors))
        ]
        for limit in question.measured:
            residual = limit.residual(values)
            if model.pass_fail(limit.residual.names):
                columns.append((model.excess(limit, values), np.array(_SURE - 0.5)))
            elif limit.equality:
                columns += [(sign * residual - limit.tolerance, np.zeros(())) for sign in (1, -1)]
            else:
                columns.append((residual - limit.tolerance, self._margin * propagate(limit.residual, values, errors)))
        raw = np.array([np.column_stack([mean + k * np.nan_to_num(e) for mean, e in columns]) for k in (1, 0)])
        return np.where(np.isfinite(raw), raw, np.nan)


def _spread(values: Array) -> float:
    values = values[np.isfinite(values)] / 2
    if not len(values):
        return 1.0
    low, high = np.quantile(values, [0.1, 0.6], method="lower")
    return float(high - low or np.ptp(values) or np.abs(values).max() or 1.0)
