"""An acquisition function and its constraints as a nonlinear program, for a descent."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from nextpoint_server.acquisition.base import Acquisition, partials, predictions
from nextpoint_server.acquisition.descent import PRICE, Program
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.warped_gp import JointGradients
from nextpoint_server.problem.arrays import Array

# A logarithm is taken to vary by this much.
_LOG_SIZE = 100.0


class Programs:
    """Constraints with a margin are conditions, and the others weigh the acquisition function.

    Everything is scaled to vary by about 1 over the probes.
    """

    def __init__(
        self, acquisition: Acquisition, constraints: Sequence[Constraint], probes: Array, nudges: Array
    ) -> None:
        self._acquisition, self._soft = acquisition, [it for it in constraints if it.margin is None]
        self._hard = [it for it in constraints if it.margin is not None]
        self._gradients = JointGradients([*acquisition.models, *(it.model for it in self._soft + self._hard)], nudges)
        kappa, seen = abs(getattr(acquisition, "kappa", 0.0)), self._predictions(probes)
        sizes = np.array([*map(_spread, seen[0])]) + kappa * np.nan_to_num(seen[1]).mean(axis=1) + 1e-300
        self._size = _LOG_SIZE if acquisition.is_logarithm else sizes[0]
        self._sizes = sizes[len(acquisition.models) :]
        self.probe_costs = self._costs(*seen)

    def costs(self, points: Array) -> Array:
        """With a price on breaking the conditions, and for ranking only."""
        return self._costs(*self._predictions(points))

    def program(
        self, ball: tuple[Array, Array] | None = None, fixed_margins: Array | None = None, inside: float = 1e-7
    ) -> Program:
        """A `ball` is the centre of an ellipsoid to keep within, and the matrix that maps that to the unit ball.

        `fixed_margins` say how far to keep inside each condition, in place of its errors; it keeps `inside` anyway.
        """
        sizes, first = self._sizes, len(self._acquisition.models) + len(self._soft)
        lows, highs, factors = np.array([(it.low, it.high, it.margin) for it in self._hard]).reshape(-1, 3).T
        halves, windows, least = (highs - lows) / 2, np.isfinite(lows), inside * sizes
        factors, least = (factors, least) if fixed_margins is None else (0 * factors, least + fixed_margins)

        def at(point: Array) -> tuple[Array, Array]:
            (means, errors), gradients = self._gradients(point)
            values, slopes = self._cost(means[:first], errors[:first], gradients[:, :first])
            if ball:
                offset = (point - ball[0]) @ ball[1]
                values, slopes = [*values, (offset @ offset - 1) / 2], [*slopes, ball[1] @ offset]
            if not self._hard:
                return np.array(values), np.array(slopes)
            margins = np.minimum(factors * errors[first:] + least, halves)
            rises, growths = gradients[:, first:] / sizes[:, None]
            growths = growths * (factors * (margins < halves))[:, None]
            over, under = (means[first:] + margins - highs) / sizes, (lows - means[first:] + margins) / sizes
            return (
                np.concatenate([values, over, under[windows]]),
                np.concatenate([slopes, growths + rises, (growths - rises)[windows]]),
            )

        return at

    def _cost(self, means: Array, errors: Array, gradients: Array) -> tuple[list[float], list[Array]]:
        of_values = functools.partial(partials, self._weighed) if self._soft else self._acquisition.partials
        value, derivatives = of_values(means, errors)
        cost, slope = -value / self._size, -(derivatives[0] @ gradients[0] + derivatives[1] @ gradients[1]) / self._size
        if not self._acquisition.is_logarithm:
            return [cost], [slope]
        # A logarithm falls without bound beside measured points, which would throw the descent.
        return [float(np.arcsinh(cost))], [slope / np.hypot(1, cost)]

    def _weighed(self, means: Array, errors: Array) -> Array:
        count = len(self._acquisition.models)
        weights = map(Constraint.log_probability, self._soft, means[count:], errors[count:])
        return np.asarray(self._acquisition.of(means[:count], errors[:count]) + sum(weights))

    def _predictions(self, points: Array) -> tuple[Array, Array]:
        return predictions([*self._acquisition.models, *(it.model for it in self._hard)], points)

    def _costs(self, means: Array, errors: Array) -> Array:
        count = len(self._acquisition.models)
        costs = -self._acquisition.of(means[:count], errors[:count]) / self._size
        for constraint, size, mean, error in zip(self._hard, self._sizes, means[count:], errors[count:], strict=True):
            costs += PRICE * np.maximum(constraint.excess(mean, error), 0) / size
        return np.asarray(costs)


def _spread(values: Array) -> float:
    return float(np.std(finite)) if len(finite := values[np.isfinite(values)]) else 0.0
