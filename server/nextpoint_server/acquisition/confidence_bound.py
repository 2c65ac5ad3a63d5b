"""What a local step minimizes, and the conditions that it keeps."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np

from nextpoint_server.models.composite import Composite, ObjectiveModel
from nextpoint_server.models.descent import PRICE, Goal
from nextpoint_server.models.residuals import ResidualModel
from nextpoint_server.models.warped_gp import Together, WarpedGP
from nextpoint_server.problem.axes import Array


class ConfidenceBound:
    """The mean less `kappa` errors.

    Each limit must hold by `constraint_margin` errors; if that is negative, it may be broken by as many.
    All is scaled to vary by about 1 over the probes.
    """

    def __init__(
        self,
        objective: ObjectiveModel,
        limits: Sequence[WarpedGP],
        probes: Array,
        kappa: float,
        constraint_margin: float,
    ) -> None:
        self._objective, self._limits = objective, limits
        self._kappa, self._constraint_margin = kappa, constraint_margin
        predictions = self._predictions(probes)
        self._size, *self._sizes = (float(np.std(mean) + kappa * error.mean()) + 1e-300 for mean, error in predictions)
        self.probe_costs = self._costs(predictions)

    def costs(self, points: Array) -> Array:
        """For ranking only."""
        return self._costs(self._predictions(points))

    def _predictions(self, points: Array) -> list[tuple[Array, Array]]:
        return [surface.predict(points) for surface in (self._objective, *self._limits)]

    def _costs(self, predictions: list[tuple[Array, Array]]) -> Array:
        (mean, error), *of_limits = predictions
        costs: Array = (mean - self._kappa * error) / self._size
        for limit, size, (mean, error) in zip(self._limits, self._sizes, of_limits, strict=True):
            margin = np.minimum(self._constraint_margin * error, (limit.high - limit.low) / 2)
            costs += PRICE * np.maximum(np.maximum(mean - limit.high, limit.low - mean) + margin, 0) / size
        return costs

    def goal(self, centre: Array, ball: Array, fixed_margins: Array | None = None) -> Goal:
        """Within the ellipsoid about the centre that `ball` maps to the unit ball.

        `fixed_margins` say how far to keep inside each limit, in place of the caution.
        """

        objective, sizes = self._objective, np.array(self._sizes)
        together, first = self._together
        lows, highs = np.array([(limit.low, limit.high) for limit in self._limits]).reshape(-1, 2).T
        halves, windows = (highs - lows) / 2, np.isfinite(lows)
        constraint_margin, least = (
            (self._constraint_margin, 1e-7 * sizes) if fixed_margins is None else (0.0, 1e-7 * sizes + fixed_margins)
        )

        def at(point: Array) -> tuple[Array, Array]:
            means, errors, gradients = together(point)
            if isinstance(objective, Composite):
                cost, slope = self._cost(
                    *objective.with_slopes(point, means[:first], errors[:first], gradients[:, :first])
                )
            elif isinstance(objective, ResidualModel):
                cost, slope = self._cost(*objective.with_slopes(point))
            else:
                cost, slope = self._cost(means[0], errors[0], gradients[:, 0])
            offset = (point - centre) @ ball
            values, slopes = (
                np.array([cost / self._size, (offset @ offset - 1) / 2]),
                np.array([slope / self._size, ball @ offset]),
            )
            if not self._limits:
                return values, slopes
            margins = np.minimum(constraint_margin * errors[first:] + least, halves)
            rises, growths = gradients[:, first:] / sizes[:, None]
            growths = growths * (constraint_margin * (margins < halves))[:, None]
            over, under = (means[first:] + margins - highs) / sizes, (lows - means[first:] + margins) / sizes
            return (
                np.concatenate([values, over, under[windows]]),
                np.concatenate([slopes, growths + rises, (growths - rises)[windows]]),
            )

        return at

    @functools.cached_property
    def _together(self) -> tuple[Together, int]:
        """The objective's surfaces and the limits, and how many the former are."""
        objective = self._objective
        parts = list(objective.outputs.values()) if isinstance(objective, Composite) else []
        parts += [objective] if isinstance(objective, WarpedGP) else []
        return Together([*parts, *self._limits]), len(parts)

    def _cost(self, mean: float, error: float, gradients: Array) -> tuple[float, Array]:
        rise, widening = gradients
        return mean - self._kappa * error, rise - self._kappa * widening
