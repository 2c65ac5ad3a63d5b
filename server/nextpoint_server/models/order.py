"""Whether choices that are all numbers, and do not say, behave as if they had an order."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.problem import Problem
from nextpoint_server.surrogates.gp import regression

_LEAST_RESULTS = 6
_MOST_RESULTS = 80
_MOST_RESPONSES = 3
_MOST_GROUPS = 6
# Numbers mostly do have an order, so the results must favour none by this much in log likelihood.
_PRESUMPTION = 2.0


def undecided(problem: Problem) -> list[str]:
    """The choices in question. Two have no order to speak of."""
    choices = {name: it for name, it in problem.space.parameters.items() if len(it.choices or ()) > 2 and not it.costs}
    return [name for name, it in choices.items() if it.ordered is None and it.numeric and it.is_moderate]


def may_be_unordered(problem: Problem) -> Array:
    """For each axis, whether it is categorical or has an order that is only presumed."""
    return np.asarray(problem.space.categorical | np.isin(problem.space.names, undecided(problem)))


def learnt_order(told: Dataset) -> list[str]:
    """Those of the undecided whose order explains the results at least about as well as no order does."""
    names = undecided(told.problem)
    ordered = told.problem.with_order(names)
    dataset = told.view(ordered)
    rows = np.unique(dataset.inputs, axis=0, return_index=True)[1]
    rows = rows[regression.representatives(dataset.inputs[rows], _MOST_RESULTS, np.arange(0))] if len(rows) else rows
    responses = [values for values in dataset.responses[rows].T if len(set(values)) > 1]
    if len(rows) < _LEAST_RESULTS or not responses:
        return names

    def merit(unordered: Sequence[str]) -> float:
        categorical = dataset.results.space.categorical.copy()
        categorical[[ordered.space.index[name] for name in unordered]] = True
        fits = (
            regression.fit(dataset.inputs[rows], values / np.abs(values).max(), categorical=categorical, noisy=True)
            for values in responses[:_MOST_RESPONSES]
        )
        return sum(fit.log_posterior for fit in fits)

    unordered: list[str] = []
    try:
        best = merit(unordered)
        for group in (names[i::_MOST_GROUPS] for i in range(min(len(names), _MOST_GROUPS))):
            if (other := merit(unordered + group)) > best + _PRESUMPTION:
                unordered, best = unordered + group, other
    except (regression.Unfit, np.linalg.LinAlgError):
        return names
    return [name for name in names if name not in unordered]
