"""The chance that measured constraints truly hold."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.limits import Limit
from nextpoint_server.problem.fields import Setting

_DRAWS = 20_000
_MOST_COMBINED = 6


def chance_feasible(
    limits: Sequence[Limit],
    setting: Setting,
    estimates: Mapping[str, tuple[float, float]],
    pass_fail: Collection[str],
    count: int = _DRAWS,
) -> float:
    """That all hold together at one setting, from each output's mean and error. The outputs count as independent."""
    rng, values = np.random.default_rng(0), dict[str, Any](setting)
    for name, (mean, error) in estimates.items():
        values[name] = 1.0 * (rng.random(count) < mean) if name in pass_fail else rng.normal(mean, error, count)
    holds = np.ones(count, dtype=bool)
    for limit in limits:
        holds &= limit.excess(limit.residual(values)) <= 0
    return float(holds.mean())


def chance_of_verdicts(limit: Limit, means: Mapping[str, Any], pass_fail: Sequence[str]) -> Array:
    """That a limit on these pass/fail outputs holds. Their chances must not be put into it as if they were readings."""
    combined, total = pass_fail[:_MOST_COMBINED], np.zeros(())
    likeliest = {name: np.round(means[name]) for name in pass_fail}
    for verdicts in itertools.product((0.0, 1.0), repeat=len(combined)):
        readings = dict(zip(combined, verdicts, strict=True))
        chance = np.prod([means[name] if passed else 1 - means[name] for name, passed in readings.items()], axis=0)
        total = total + chance * (limit.excess(limit.residual({**means, **likeliest, **readings})) <= 0)
    return total
