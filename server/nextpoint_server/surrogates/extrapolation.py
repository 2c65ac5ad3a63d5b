"""Learning-curve extrapolation: a run's final value, by Bayesian linear regression on its latest few values.

Regressing on earlier values follows Baker et al. (2017), "Accelerating neural architecture search using performance
prediction". It assumes no shape, so a curve may rise, fall or swing, and the runs that start worst may end best.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array

LAGS = 3
FEWEST_RUNS = 6

# Of the weights of the level, the latest value and its two changes, in spreads of the values. It does not shrink with
# the residuals, so a run that moves as no finished one did stays in doubt.
_PRIOR = np.array([1.0, 1.0, 10.0, 10.0])
_SCALES = np.logspace(-6, 1, 57)
# With few runs the residuals' scale is itself in doubt, so this quantile of its posterior is taken.
_CAUTION = 0.95
# The errors are widened until no run, left out, is missed by more than so many.
_WORST_MISS = 2.0
# How residuals may grow: with the distance from the level, and with the latest change, in spreads.
_GROWTHS = (0.0, 0.0), (1.0, 0.0), (10.0, 0.0), (0.0, 10.0), (0.0, 100.0)


@dataclass(frozen=True)
class Extrapolation:
    """For one stage of a run. Its `values` are the `LAGS` latest, the newest first."""

    level: float
    spread: float
    growth: tuple[float, float]
    scale: float
    weights: list[float]
    root: list[list[float]]
    """Of the weights' covariance."""

    def predict(self, values: Array) -> tuple[float, float]:
        """The final value, and its standard error."""
        features = _features(values[None], self.level, self.spread)
        variance = np.sum((features @ self.root) ** 2) + (self.scale * _sizes(features, self.growth)[0]) ** 2
        return float(values[0] + self.spread * features[0] @ self.weights), float(self.spread * np.sqrt(variance))


def fit(values: Array, finals: Array) -> Extrapolation | None:
    """From a row of values for each finished run. None if they are too few, or end all alike."""
    is_whole = np.isfinite(values).all(axis=1) & np.isfinite(finals)
    values, finals = values[is_whole], finals[is_whole]
    if len(finals) < FEWEST_RUNS or not 0 < np.ptp(finals) < 1e150:
        return None
    level = float(np.median(values[:, 0]))
    spread = float(np.quantile(np.abs(finals - np.median(finals)), 0.75) or np.ptp(finals))
    features, rests = _features(values, level, spread), (finals - values[:, 0]) / spread
    if not max(np.abs(features).max(), np.abs(rests).max()) < 1e50:
        return None
    evidences = [_log_evidence(features, rests, _sizes(features, growth)) for growth in _GROWTHS]
    chosen = int(np.argmax(scipy.special.logsumexp(evidences, axis=1)))
    scale = _SCALES[np.searchsorted(np.cumsum(scipy.special.softmax(evidences[chosen])), _CAUTION)]
    errors = scale * _sizes(features, _GROWTHS[chosen])
    # Least squares with the prior as further rows, which stays accurate however small the residuals are.
    q, r = np.linalg.qr(np.vstack([features / errors[:, None], np.diag(1 / _PRIOR)]))
    root, q = np.linalg.inv(r), q[: len(rests)]
    weights = root @ (q.T @ (rests / errors))
    misses = (rests - features @ weights) / errors / np.sqrt(np.maximum(1 - np.sum(q * q, axis=1), 1e-12))
    widening = max(1.0, float(np.abs(misses).max()) / _WORST_MISS)
    return Extrapolation(
        level, spread, _GROWTHS[chosen], float(widening * scale), weights.tolist(), (widening * root).tolist()
    )


def _features(values: Array, level: float, spread: float) -> Array:
    return np.column_stack([np.ones(len(values)), (values[:, 0] - level) / spread, -np.diff(values) / spread])


def _sizes(features: Array, growth: tuple[float, float]) -> Array:
    return np.asarray(np.hypot(1, np.hypot(growth[0] * features[:, 1], growth[1] * features[:, 2])))


def _log_evidence(features: Array, rests: Array, sizes: Array) -> Array:
    """For each of the scales."""
    bases, singular, _ = np.linalg.svd(features * _PRIOR / sizes[:, None])
    variances = np.pad(singular**2, (0, len(rests) - len(singular))) + _SCALES[:, None] ** 2
    costs = (bases.T @ (rests / sizes)) ** 2 / variances + np.log(variances)
    return np.asarray(-0.5 * costs.sum(axis=1) - np.log(sizes).sum())
