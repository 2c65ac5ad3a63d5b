"""How much of a function's variation each parameter causes."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.problem import Problem

_EVALUATIONS = 8000


def shares(model: Callable[[Array], Array], problem: Problem) -> Array:
    """Sobol's total effects over the whole box, by Jansen's estimator, scaled to add up to 1. Zeros for a constant.

    Points are first put on the known equalities, since no result tells what lies off them.
    """
    space, dimension = problem.space, problem.space.dimension

    def function(points: Array) -> Array:
        return model(problem.region.balanced(points)[0] if problem.known or space.presence.tests else points)

    if not dimension:
        return np.zeros(0)
    power = int(np.clip(np.log2(_EVALUATIONS / dimension), 4, 11))
    draws = scipy.stats.qmc.Sobol(2 * dimension, rng=0).random_base2(power)
    first, second = space.spread(draws[:, :dimension]), space.spread(draws[:, dimension:])
    # Halves, since the difference of two doubles may overflow.
    base = function(first) / 2
    changes = np.array([function(np.where(axis, second, first)) / 2 - base for axis in np.eye(dimension, dtype=bool)])
    if not (size := np.abs(changes).max()):
        return np.zeros(dimension)
    effects = np.mean((changes / size) ** 2, axis=1)
    return np.asarray(effects / effects.sum())
