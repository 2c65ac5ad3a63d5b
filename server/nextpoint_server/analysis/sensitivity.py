"""Which parameters matter: each one's share of the variation and its main effect, if the results can tell."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Value
from nextpoint_server.problem.problem import Problem

_EVALUATIONS = 8000
# Of a range: how far the results must vary a parameter, and how far beyond what the other parameters foretell.
_LEAST_EXTENT = 0.2
_LEAST_OWN_EXTENT = 0.02
# Of more choices than this, so many must have a result. A first design tries no more.
_MOST_CHOICES = 12
_BACKGROUNDS = 32
_DRAWS = 400


@dataclass(frozen=True)
class MainEffect:
    start: Value
    end: Value
    mean: float
    error: float


def untested(problem: Problem, inputs: Array) -> list[str]:
    """The parameters that results at these inputs vary too little, or only in step with others."""
    space, found = problem.space, []
    points = inputs[:, : space.dimension]
    present, tied = ~space.absent(np.clip(points, 0, 1)), {n for it in problem.region.equalities for n in it.variables}
    for axis, name in enumerate(space.names):
        values = points[present[:, axis], axis]
        if space.categorical[axis]:
            is_varied = len(np.unique(values[values >= 0])) >= min(space.axes[axis].levels or 0, _MOST_CHOICES)
        else:
            is_varied = len(values) > 1 and np.ptp(values) >= _LEAST_EXTENT
            is_varied = is_varied and (name in tied or _own_extent(problem, points, axis) >= _LEAST_OWN_EXTENT)
        found += [] if is_varied else [name]
    return found


def _own_extent(problem: Problem, points: Array, axis: int) -> float:
    others = ~problem.space.categorical & (np.arange(points.shape[1]) != axis)
    design = np.column_stack([np.ones(len(points)), points[:, others]])
    return float(np.ptp(points[:, axis] - design @ np.linalg.lstsq(design, points[:, axis], rcond=1e-6)[0]))


@dataclass(frozen=True)
class Box:
    """The whole ranges of the tested parameters. The `untested` ones keep the values of the results at `inputs`."""

    problem: Problem
    inputs: Array
    untested: Collection[str]

    @property
    def tested(self) -> list[int]:
        return [axis for axis, name in enumerate(self.problem.space.names) if name not in self.untested]

    def points(self, draws: Array) -> Array:
        space = self.problem.space
        seen = space.snap(self.inputs[np.arange(len(draws)) % len(self.inputs), : space.dimension])
        return np.where(np.isin(space.names, list(self.untested)), seen, space.spread(draws))

    def shares(self, model: Callable[[Array], Array]) -> dict[str, float]:
        """Sobol's total effects by Jansen's estimator, scaled to add up to 1. None for a constant.

        Points are first put on the known equalities, since no result tells what lies off them.
        """
        problem, space, dimension = self.problem, self.problem.space, self.problem.space.dimension

        def function(points: Array) -> Array:
            return model(problem.region.balanced(points)[0] if problem.known or space.presence.tests else points)

        if not self.tested:
            return {}
        power = int(np.clip(np.log2(_EVALUATIONS / dimension), 4, 11))
        draws = scipy.stats.qmc.Sobol(2 * dimension, rng=0).random_base2(power)
        first, second = self.points(draws[:, :dimension]), self.points(draws[:, dimension:])
        # Halves, since the difference of two doubles may overflow.
        base, axes = function(first) / 2, np.eye(dimension, dtype=bool)[self.tested]
        changes = np.array([function(np.where(axis, second, first)) / 2 - base for axis in axes])
        if not 0 < (size := np.abs(changes).max()) < np.inf:
            return {}
        effects = np.mean((changes / size) ** 2, axis=1)
        return {space.names[i]: share for i, share in zip(self.tested, (effects / effects.sum()).tolist(), strict=True)}

    def effects(self, model: Model) -> dict[str, MainEffect]:
        """From each parameter's first value to its last, as the mean over the others' ranges.

        Among several choices in no order, it is from the one with the lowest mean to that with the highest.
        """
        space, found = self.problem.space, {}
        backgrounds = self.points(scipy.stats.qmc.Sobol(max(space.dimension, 1), rng=0).random(_BACKGROUNDS))
        for axis in self.tested:
            ends = self._ends(model, backgrounds, axis)
            (low, has_low), (high, has_high) = (self._moved(backgrounds, axis, end) for end in ends)
            if (usable := has_low & has_high).any():
                points = np.vstack([low[usable], high[usable]])
                weights = np.repeat([-1.0, 1.0], usable.sum()) / usable.sum()
                mean, draws = model.mean(points) @ weights, model.sample(points, _DRAWS, np.random.default_rng(0))
                size = np.abs(misses := draws @ weights - mean).max() or 1.0
                error = size * np.sqrt(np.mean((misses / size) ** 2))
                if np.isfinite([mean, error]).all():
                    start, end = map(space.axes[axis].value, ends)
                    found[space.names[axis]] = MainEffect(start, end, float(mean), float(error))
        return found

    def _ends(self, model: Model, backgrounds: Array, axis: int) -> list[float]:
        space = self.problem.space
        if not space.categorical[axis] or space.axes[axis].levels == 2:
            return [float(it) for it in space.axes[axis].snap(np.array([0.0, 1.0]))]
        tried = np.unique(space.axes[axis].snap(self.inputs[self.inputs[:, axis] >= 0, axis])).tolist()
        means = [model.mean(self._moved(backgrounds, axis, place)[0]).mean() for place in tried]
        order = np.argsort(means, kind="stable")
        return [tried[order[0]], tried[order[-1]]]

    def _moved(self, points: Array, axis: int, place: float) -> tuple[Array, Array]:
        """With a mixture's other parts making up the rest; and for each, whether the parameter can have that value."""
        is_moved = np.arange(points.shape[1]) == axis
        points, is_balanced = self.problem.region.balanced(np.where(is_moved, place, points), is_moved)
        return points, is_balanced & ~self.problem.space.absent(points)[:, axis]
