"""Wild readings: every way in which a model protects itself from them.

- A value beyond a vast leap, such as a code for "diverged", is *absurd* on sight (`surrogates.outliers.beyond_leap`).
- One beyond a lesser gap is only *suspect*, until a model of the others says whether it explains it.
- Under noise, one that the others *contradict* is discounted, even if it lies within their range.

Whatever stays is `tamed`, so that no arithmetic overflows.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.regression import GaussianProcess
from nextpoint_server.surrogates.outliers import beyond_leap
from nextpoint_server.surrogates.quantiles import median

_Model = TypeVar("_Model")

# Steep functions climb through the orders of magnitude, where a wild value leaps.
_LEAP = 1e3
# A reading is suspect beyond a gap of this many times the range of the others.
_GAP = 4.0
# The errors by which a model must miss a reading to disbelieve it.
SURPRISE = 6.0
MOST_CONTRADICTED = 3


def absurdly_high(values: Array, usual: Array) -> Array:
    """`usual` are the values with each cluster counted once, since a search's cluster makes any other value leap."""
    return beyond_leap(values, usual, _LEAP) if len(values) >= 4 else np.zeros(len(values), dtype=bool)


def suspect(values: Array) -> Array:
    """The few values at either end that lie far from all the others, and any that stand for "it blew up"."""
    sizes = np.abs(values)
    # Larger than the step from a rounding error to an ordinary value.
    found = beyond_leap(np.append(sizes, 0), np.append(sizes, 0), 1e20)[:-1]
    found[~found] = _stragglers(values[~found])
    return found


def without_slips(
    values: Array, fit: Callable[[Array], _Model], surprises: Callable[[_Model, Array], Array]
) -> tuple[_Model, Array]:
    """A model of all but the suspect values that it cannot explain, and which those are.

    `fit` models the marked rows, and `surprises` gives the errors by which a model misses each marked row.
    """
    suspects = suspect(values)
    model, slips = fit(~suspects), suspects.copy()
    if suspects.any():
        slips[suspects] = ~(surprises(model, suspects) <= SURPRISE)
    return model if (slips == suspects).all() else fit(~slips), slips


def discounted(values: Array, errors: Array) -> tuple[Array, Array]:
    """A suspect value on the high side, mistyped or not, becomes an ordinary high one that is little trusted."""
    wild = suspect(values) & (values > np.quantile(values, 0.5, method="lower"))
    values = np.where(wild, values[~wild].max(), values)
    return values, np.where(wild, np.ptp(values), errors)


def contradicted(model: GaussianProcess) -> tuple[int, float] | None:
    """The row that the others contradict most, if it is beyond belief, and a value that they would believe."""
    residuals, deviations = model.leave_one_out()
    scores = np.abs(residuals) / deviations
    worst, usual = int(np.argmax(scores)), 1.5 * median(scores)
    if len(scores) < 12 or scores[worst] < max(SURPRISE * usual, 3.0):
        return None
    others = np.delete(model.values, worst)
    believable = model.values[worst] - residuals[worst] * (1 - 2 * usual / scores[worst])
    return worst, float(np.clip(believable, others.min(), others.max()))


def tamed(values: Array, usual: Array, far: float = 1e6) -> Array:
    """In their own units and order, with those pulled in that are `far` times further out than most `usual` ones."""
    middle = np.sort(usual)[(len(usual) - 1) // 2]
    # Halves, since the difference of two doubles may overflow.
    sizes, halves = np.abs(usual / 2 - middle / 2), values / 2 - middle / 2
    if not len(sizes := np.sort(sizes[sizes > 0])):
        return values
    bulk = float(sizes[3 * (len(sizes) - 1) // 4])
    with np.errstate(all="ignore"):
        beyond = np.minimum(np.abs(halves) / bulk / far, 1e300)
        pulled = middle + np.sign(halves) * bulk * (2 * far) * (1 + np.log1p(np.log(beyond)))
    return np.where(beyond > 1, pulled, values)


def _stragglers(values: Array) -> Array:
    ordered, few = np.sort(values / 2), max(len(values) // 8, 1)
    if len(values) < 5:
        return np.zeros(len(values), dtype=bool)
    gaps, first, last = np.diff(ordered) / _GAP, few, len(values) - 1 - few
    # Among equal values, their size must stand for their range. Among zeros, nothing tells what is far.
    floor = ordered[last] - ordered[first] or abs(ordered[first]) or math.inf
    while True:
        span = max(ordered[last] - ordered[first], floor)
        if first > 0 and gaps[first - 1] <= span:
            first -= 1
        elif last < len(gaps) and gaps[last] <= span:
            last += 1
        else:
            return np.asarray((values / 2 < ordered[first]) | (values / 2 > ordered[last]))
