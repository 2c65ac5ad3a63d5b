"""Predictions with their gradients, for the many single points that a descent asks about."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.kernel import STATIONARY, TREND, correlations, squared_distances
from nextpoint_server.surrogates.gp.likelihood import JITTER
from nextpoint_server.surrogates.gp.regression import GaussianProcess


class Gradients:
    """For models of the same points. Together they cost little more than one does, since the calls dominate."""

    def __init__(self, models: Sequence[GaussianProcess]) -> None:
        self._features, self._known = models[0].features, models[0].known
        self._squares = self._known**2
        self._norms = self._squares.sum(axis=1)
        self._precisions = np.array([model.kernel.length_scales**-2.0 for model in models])
        weights = np.array([[model.kernel.weights.get(part, 0.0) for part in STATIONARY + TREND] for model in models])
        self._rough, self._smooth, self._linear, self._bowl, self._separate, self._quadratic = weights.T[..., None]
        self._trends, self._flat = weights[:, 2:], 1 + weights[:, :2].sum(axis=1)
        self._roots, self._alpha = np.array([model.root for model in models]), np.array([m.alpha for m in models])
        self._levels, self._scales = np.array([(model.level, model.scale) for model in models]).T

    def __call__(self, point: Array) -> tuple[Array, Array, Array]:
        """The means, the errors, and `gradients[0 or 1, model]` of each, which are zero along categorical axes."""
        here, known = self._features(point[None])[0], self._known
        offsets, powers, products = here - known, here * here, known @ here
        rough, smooth, rough_change = correlations(self._precisions @ (offsets * offsets).T)
        smooth *= self._smooth
        norm = powers.sum()
        trends = np.array([products, norm * self._norms, self._squares @ powers, products * products])
        shared = 1 + self._rough * rough + smooth + self._trends @ trends
        explained = (self._roots @ shared[..., None])[..., 0]
        prior = self._flat + self._trends @ (norm, norm * norm, powers @ powers, norm * norm)
        errors = np.sqrt(np.maximum(prior - (explained * explained).sum(axis=1), 0) + 1e-3 * JITTER * prior)
        # Both the mean and the explained variance change as weighted sums of the covariances do.
        weights = np.array([self._alpha, (explained[:, None] @ self._roots)[:, 0]])
        slopes = self._precisions * ((weights * (2 * self._rough * rough_change - smooth)) @ offsets)
        slopes += (weights * (self._linear + 2 * self._quadratic * products)) @ known
        slopes += (
            2 * here * (self._separate * (weights @ self._squares) + self._bowl * (weights @ self._norms)[..., None])
        )
        growth = here * (self._linear + 2 * norm * (self._bowl + self._quadratic) + 2 * self._separate * powers)
        slopes[1] = (growth - slopes[1]) / errors[:, None]
        gradients, ordered = np.zeros((2, len(errors), len(point))), self._features.ordered
        gradients[..., ordered] = slopes[..., : len(ordered)] * self._scales[:, None]
        return self._levels + self._scales * (shared * self._alpha).sum(axis=1), self._scales * errors, gradients


def mean_gradients(model: GaussianProcess, features: Array) -> Array:
    """The mean's gradient along the ordered axes, at many points."""
    kernel, known, alpha = model.kernel, model.known, model.alpha
    rough, smooth, linear, bowl, separate, quadratic = (kernel.weights.get(part, 0.0) for part in STATIONARY + TREND)
    _, alike, change = correlations(squared_distances(features / kernel.length_scales, known / kernel.length_scales))
    weights = (2 * rough * change - smooth * alike) * alpha
    slopes = (features * weights.sum(axis=1, keepdims=True) - weights @ known) / kernel.length_scales**2
    slopes += linear * alpha @ known + 2 * quadratic * features @ (known.T * alpha @ known)
    slopes += 2 * features * (separate * alpha @ known**2 + bowl * np.sum(alpha @ known**2))
    return np.asarray(model.scale * slopes[:, : len(model.features.ordered)])
