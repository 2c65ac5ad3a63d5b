"""Kriging as Trosset and Torczon (1997, §3) have it: a constant mean and the correlation exp(−θ‖s − t‖²)."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array

# The paper interpolates exactly. This much on the diagonal lets the factorization through when points crowd.
_JITTER = 1e-10
# θ times the points' mean squared distance: from all but a polynomial to all but no correlation.
_THETAS = np.geomspace(1e-2, 1e3, 11)


class IsotropicKriging:
    """`theta`, unless given, is the maximum-likelihood estimate. The points must differ."""

    def __init__(self, points: Array, values: Array, theta: float | None = None) -> None:
        self._points, self._values = points, values
        self._distances = scipy.spatial.distance.cdist(points, points, "sqeuclidean")
        self._fit(self._likeliest() if theta is None else theta)

    def mean(self, at: Array) -> Array:
        """Equation 3."""
        return np.asarray(self.level + self._correlations(at) @ self._weights)

    def mean_with_slope(self, point: Array) -> tuple[float, Array]:
        offsets = point - self._points
        parts = self._weights * np.exp(-self.theta * np.sum(offsets**2, axis=1))
        return self.level + float(parts.sum()), -2 * self.theta * parts @ offsets

    def error(self, also_known: Array | None = None) -> Callable[[Array], Array]:
        """Gives the root of §6's mean squared error. It does not depend on values, so points still out can count."""
        model = self
        if also_known is not None and len(also_known):
            points = np.vstack([self._points, also_known])
            model = IsotropicKriging(points, np.zeros(len(points)), self.theta)
        return lambda at: math.sqrt(self.variance) * model._doubt(at)

    def _doubt(self, at: Array) -> Array:
        whitened = scipy.linalg.solve_triangular(self._factor, self._correlations(at).T, lower=True, check_finite=False)
        of_level = (1 - self._ones @ whitened) ** 2 / (self._ones @ self._ones)
        return np.asarray(np.sqrt(np.maximum(1 - np.sum(whitened**2, axis=0) + of_level, 0)))

    def _correlations(self, at: Array) -> Array:
        return np.asarray(np.exp(-self.theta * scipy.spatial.distance.cdist(at, self._points, "sqeuclidean")))

    def _fit(self, theta: float) -> float:
        """Estimates β and σ² for this θ, and gives equation 4's value."""
        count, solve = len(self._values), scipy.linalg.lapack.dtrtrs
        self.theta = theta
        self._factor = np.linalg.cholesky(np.exp(-theta * self._distances) + _JITTER * np.eye(count))
        self._ones, values = solve(self._factor, np.column_stack([np.ones(count), self._values]), lower=True)[0].T
        self.level = float(self._ones @ values / (self._ones @ self._ones))
        residuals = values - self.level * self._ones
        self.variance = float(residuals @ residuals / count)
        self._weights = solve(self._factor, residuals, lower=True, trans=1)[0]
        return count * math.log(self.variance + 1e-300) + 2 * float(np.log(np.diag(self._factor)).sum())

    def _likeliest(self) -> float:
        """Brent's method, as in the paper, after a scan: the likelihood often has a second peak or a plateau."""
        logs = np.log(_THETAS / (self._distances.mean() or 1.0))
        best = int(np.argmin([self._fit(math.exp(log)) for log in logs]))
        around = logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)]
        found = scipy.optimize.minimize_scalar(
            lambda log: self._fit(math.exp(log)), bounds=around, method="bounded", options={"xatol": 0.01}
        )
        return math.exp(found.x)
