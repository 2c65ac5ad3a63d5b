"""Learning-curve extrapolation: a run's final value, by Bayesian linear regression on its latest few values.

Regressing on earlier values follows Baker et al. (2017), "Accelerating neural architecture search using performance
prediction". It assumes no shape, so a curve may rise, fall or swing, and the runs that start worst may end best.
Here all is measured from one reference run, and residuals may grow with the distance from that.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array

LAGS = 3
FEWEST_RUNS = 6

# Of the weights of a constant, the latest value and its two changes, in spreads of the values. It does not shrink
# with the residuals, so a run that moves as no finished one did stays in doubt.
_PRIOR = np.array([1.0, 1.0, 10.0, 10.0])
_SCALES = np.logspace(-7, 1, 65)
# Residuals may start to grow at these multiples of the distance within which so many runs lie. Nearer than that,
# nothing shows that they go on shrinking.
_ONSETS, _NEAREST = np.array([1.0, 3.0, 10.0, 100.0, np.inf]), 4
# With few runs the residuals' scale is itself in doubt, so this quantile of its posterior is taken.
_CAUTION = 0.95
# The errors are widened until no run, left out, is missed by more than so many.
_WORST_MISS = 2.0
# Of the pairs of runs that end this many spreads apart, this share must be predicted in the right order.
_APART, _CONCORDANT = 0.1, 0.85


@dataclass(frozen=True)
class Extrapolation:
    """For one stage of a run. Its `values` are the `LAGS` latest, the newest first."""

    reference: list[float]
    spread: float
    growth: float
    scale: float
    weights: list[float]
    root: list[list[float]]
    """Of the weights' covariance."""

    def predict(self, values: Array) -> tuple[float, float]:
        """The final value, and its standard error."""
        features = _features((values[None] - self.reference) / self.spread)
        variance = np.sum((features @ self.root) ** 2) + (self.scale * _sizes(features, self.growth)[0]) ** 2
        return float(values[0] + self.spread * features[0] @ self.weights), float(self.spread * np.sqrt(variance))


def fit(values: Array, finals: Array) -> Extrapolation | None:
    """From a row of values for each finished run, the reference first. None if they do not foretell their ends."""
    is_whole = np.isfinite(values).all(axis=1) & np.isfinite(finals)
    values, finals = values[is_whole], finals[is_whole]
    if len(finals) < FEWEST_RUNS or not 0 < np.ptp(finals) < 1e150:
        return None
    spread = float(np.quantile(np.abs(finals - finals[0]), 0.9) or np.ptp(finals))
    features, rests = _features((values - values[0]) / spread), (finals - values[:, 0]) / spread
    if not max(np.abs(features).max(), np.abs(rests).max()) < 1e50:
        return None
    distances = np.unique(np.linalg.norm(features[:, 1:], axis=1))
    growths = 1 / (_ONSETS * max(distances[: _NEAREST + 1][-1], 1e-6))
    evidences = [_log_evidence(features, rests, _sizes(features, growth)) for growth in growths]
    chosen = int(np.argmax(scipy.special.logsumexp(evidences, axis=1)))
    scale = _SCALES[np.searchsorted(np.cumsum(scipy.special.softmax(evidences[chosen])), _CAUTION)]
    errors = scale * _sizes(features, growths[chosen])
    # Least squares with the prior as further rows, which stays accurate however small the residuals are.
    q, r = np.linalg.qr(np.vstack([features / errors[:, None], np.diag(1 / _PRIOR)]))
    root, q = np.linalg.inv(r), q[: len(rests)]
    weights, freedoms = root @ (q.T @ (rests / errors)), np.maximum(1 - np.sum(q * q, axis=1), 1e-12)
    misses = (rests - features @ weights) / freedoms
    leads = np.subtract.outer(finals, finals) / spread
    if np.mean((leads - np.subtract.outer(misses, misses))[leads > _APART] > 0) < _CONCORDANT:
        return None
    widening = max(1.0, float(np.max(np.abs(misses) * np.sqrt(freedoms) / errors)) / _WORST_MISS)
    fitted = float(widening * scale), weights.tolist(), (widening * root).tolist()
    return Extrapolation(values[0].tolist(), spread, float(growths[chosen]), *fitted)


def _features(offsets: Array) -> Array:
    return np.column_stack([np.ones(len(offsets)), offsets[:, 0], -np.diff(offsets)])


def _sizes(features: Array, growth: float) -> Array:
    return np.asarray(np.hypot(1, growth * np.linalg.norm(features[:, 1:], axis=1)))


def _log_evidence(features: Array, rests: Array, sizes: Array) -> Array:
    """For each of the scales."""
    bases, singular, _ = np.linalg.svd(features * _PRIOR / sizes[:, None])
    variances = np.pad(singular**2, (0, len(rests) - len(singular))) + _SCALES[:, None] ** 2
    costs = (bases.T @ (rests / sizes)) ** 2 / variances + np.log(variances)
    return np.asarray(-0.5 * costs.sum(axis=1) - np.log(sizes).sum())
