"""Registration (Ramsay and Silverman): the shifts under which results at other operating points fall on one surface.

A machine's optimum moves with its speed and load, and its shape changes far less. A stationary kernel must learn that
shape at every operating point anew. Once the shifts are taken out, all results tell of it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.gradients import mean_gradients
from nextpoint_server.surrogates.gp.regression import GaussianProcess

Fit = Callable[[Array, Array, Array | None], GaussianProcess]
"""To the values at these points, with this further covariance between them, from these hyperparameters."""

# In the cube: the prior deviation of a coefficient.
_SHIFT = 0.25
# In the log posterior: a step that gains less is the last.
_SETTLED = 0.5


@dataclass(frozen=True)
class Registration:
    shifts: Array
    """A row for each feature of the operating points, and a column for each axis."""
    levels: Array
    """What each feature adds to the value."""
    price: float
    """What fitting the shifts costs in the log posterior, by Laplace's approximation."""
    theta: Array


def register(
    fit: Fit, points: Array, features: Array, axes: Array, shifts: Array, start: Array | None, steps: int
) -> Registration:
    """By Gauss-Newton steps from these `shifts`, along the marked `axes`. `points` are without their operating points.

    The levels are a random effect, and what the shifts do not explain counts as noise.
    """
    effect = features @ features.T

    def attempt(shifts: Array, start: Array | None) -> tuple[float, GaussianProcess]:
        model = fit(points - features @ shifts, effect, start)
        return model.log_posterior - float(np.sum(shifts**2)) / (2 * _SHIFT**2), model

    (merit, model), share = attempt(shifts, start), 1.0
    for _ in range(steps):
        moved = shifts.copy()
        moved[:, axes] += share * _newton(model, features, axes, shifts)[0]
        found, other = attempt(moved, model.theta)
        gain, share = found - merit, 1.0 if found > merit else share / 3
        if gain > 0:
            shifts, merit, model = moved, found, other
        if 0 < gain < _SETTLED or share < 0.1:
            break
    price = model.log_posterior - merit + _newton(model, features, axes, shifts)[1]
    return Registration(shifts, model.scale * model.effects[0] * features.T @ model.alpha, price, model.theta)


def _newton(model: GaussianProcess, features: Array, axes: Array, shifts: Array) -> tuple[Array, float]:
    """The step, and half the logarithm of how much the results narrow the prior."""
    slopes = mean_gradients(model, model.known)[:, np.searchsorted(model.features.ordered, np.flatnonzero(axes))]
    design = -(features[:, :, None] * slopes[:, None]).reshape(len(features), -1) * _SHIFT / model.scale
    precision = (whitened := model.root @ design).T @ whitened + np.eye(design.shape[1])
    step = np.linalg.solve(precision, design.T @ model.alpha - shifts[:, axes].ravel() / _SHIFT)
    return _SHIFT * step.reshape(len(shifts), -1), float(np.linalg.slogdet(precision)[1]) / 2
