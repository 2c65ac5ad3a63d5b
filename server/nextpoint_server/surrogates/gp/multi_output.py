"""A Gaussian process of many values at each point, such as the samples of a curve.

The values are turned into their principal components. These share one kernel, and so one factorization, but each has
its own scale and its own share of noise.
"""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.kernel import STATIONARY, TREND, Features, Kernel, log_normal_prior, trends
from nextpoint_server.surrogates.gp.likelihood import JITTER, Likelihood, Unfit, cholesky, invert_lower

# Components below this share of the first are rounding.
_NEGLIGIBLE = 1e-11
_ITERATIONS = 15
# The prior of each weight's logarithm, as mean and deviation. Until the results say otherwise, the values are straight.
_WEIGHT_PRIORS = {
    "rough": (-5.0, 3.0),
    "smooth": (-4.0, 3.0),
    "linear": (0.0, 2.0),
    "squares": (-4.0, 3.0),
    "quadratic": (-4.0, 3.0),
    "bowl": (-6.0, 3.0),
    "noise": (-5.0, 3.0),
    "scatter": (-8.0, 4.0),
}
# The length that is expected, over the root of the number of axes.
_LENGTH = 0.4
# A component's noise may be this many times that of their sum, relative to its signal, or a tenth of it.
_NOISE_RATIOS = np.geomspace(0.1, 1e9, 31)


@dataclass(frozen=True)
class MultiOutputGP:
    """Made by `fit`. The values at a point are `level + components @ basis`, whose rows are orthonormal."""

    level: Array
    basis: Array
    features: Features
    kernel: Kernel
    theta: Array
    points: Array
    components: Array
    nuggets: Array
    """The variance that the kernel leaves unexplained at each point, beside the noise."""
    noises: Array | None = None
    """The variance of each component's noise, in units of the kernel. None if the values are exact."""
    scales: Array | None = None
    """The variance that a unit of the kernel stands for in each component."""

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the variance of each component, a row for each point."""
        seen = self.features(points)
        return self._posterior(self.kernel(seen, self._known), self.kernel.variances(seen))

    def differences(self, ends: Array, starts: Array) -> tuple[Array, Array]:
        """The same for the change from each start to its end."""
        kernel, one, other = self.kernel, self.features(ends), self.features(starts)
        prior = kernel.variances(one) + kernel.variances(other) - 2 * kernel(one, other).diagonal()
        return self._posterior(kernel(one, self._known) - kernel(other, self._known), prior)

    def leading_covariance(self, points: Array) -> Array:
        """Of the first component between the points, up to its scale."""
        seen = self.features(points)
        explained = self.kernel(seen, self._known) @ self._spectrum[1].T
        return np.asarray(self.kernel(seen, seen) - explained * self._precisions[:, 0] @ explained.T)

    def fantasize(self, points: Array) -> MultiOutputGP:
        """As if these points had been measured, and come out as predicted."""
        return dataclasses.replace(
            self,
            points=np.vstack([self.points, points]),
            components=np.vstack([self.components, self.predict(points)[0]]),
            nuggets=np.append(self.nuggets, np.zeros(len(points))),
        )

    def leave_one_out(self, rows: Array) -> tuple[Array, Array]:
        """By how much the others of these rows miss each one's components, and the variance that they expect."""
        kept = {name: getattr(self, name)[rows] for name in ("points", "components", "nuggets")}
        model = dataclasses.replace(self, **kept)
        turn = model._spectrum[1]
        precisions = (turn * turn).T @ model._precisions
        return turn.T @ model._alpha / precisions, self.scales / precisions

    @property
    def coefficients(self) -> Array:
        """A row for each point. The components' means are the covariances with the points times this."""
        return np.asarray(self._spectrum[1].T @ self._alpha)

    def _posterior(self, shared: Array, prior: Array) -> tuple[Array, Array]:
        explained = shared @ self._spectrum[1].T
        left = prior[:, None] - (explained * explained) @ self._precisions
        return explained @ self._alpha, (np.maximum(left, 0) + 1e-3 * JITTER * prior[:, None]) * self.scales

    @functools.cached_property
    def _known(self) -> Array:
        return self.features(self.points)

    @functools.cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """Variances, and the matrix that turns values at the points into independent ones that have them."""
        covariance = self.kernel(self._known, self._known) + np.diag(self.nuggets)
        if self.noises is not None:
            variances, vectors = scipy.linalg.eigh(covariance, driver="evd")
            return np.maximum(variances, 0) + JITTER * variances[-1], vectors.T
        return np.ones(len(covariance)), invert_lower(cholesky(covariance))

    @functools.cached_property
    def _precisions(self) -> Array:
        return np.asarray(1 / (self._spectrum[0][:, None] + (0.0 if self.noises is None else self.noises)))

    @functools.cached_property
    def _alpha(self) -> Array:
        return np.asarray(self._precisions * (self._spectrum[1] @ self.components))


def fit(
    points: Array,
    values: Array,
    *,
    categorical: Array,
    noisy: bool,
    scatter: Array | None = None,
    start: Array | None = None,
) -> MultiOutputGP:
    """`values` has a row for each point. The points lie about the origin; the rest is as in `regression.fit`."""
    if not np.isfinite(values).all():
        raise Unfit("a model needs finite values")
    level = values.mean(axis=0)
    left, sizes, basis = np.linalg.svd(values - level, full_matrices=False)
    count = max(int(np.count_nonzero(sizes > _NEGLIGIBLE * sizes[0])), 1)
    # A component's sign is arbitrary, and the fit must not depend on the library's choice.
    signs = np.where(left[np.abs(left).argmax(axis=0), np.arange(len(sizes))] < 0, -1.0, 1.0)[:count]
    components, basis = left[:, :count] * sizes[:count] * signs, basis[:count] * signs[:, None]
    features = Features(points, categorical, np.zeros(points.shape[1]))
    known, dimension = features(points), points.shape[1]
    patterns = ({"noise": np.ones(len(points))} if noisy else {}) | ({} if scatter is None else {"scatter": scatter**2})
    parts, noises = trends(known, known), np.array(list(patterns.values())).reshape(-1, len(points))
    names = (*STATIONARY, *TREND, *patterns)
    centre, _ = prior = log_normal_prior(dimension, _LENGTH, (1.0, 1.0), [_WEIGHT_PRIORS[n] for n in names], parts)
    # Beyond a few for each axis, noisy components hold nothing but noise.
    leading = components[:, : dimension + 1] if noisy else components
    spread = float(np.sqrt(np.mean(np.sum(leading**2, axis=1)))) or 1.0
    likelihood = Likelihood(known, features.axes, leading / spread, np.zeros(len(points)), parts, noises, prior)
    best = likelihood.maximize(start if start is not None and len(start) == len(centre) else centre, _ITERATIONS)
    weights = dict(zip(names, best.weights.tolist(), strict=True))
    kernel = Kernel(np.exp(best.logs)[features.axes], {part: weights[part] for part in STATIONARY + TREND})
    nuggets = weights.get("scatter", 0.0) * patterns.get("scatter", np.zeros(len(points)))
    unknown = np.zeros(1) if noisy else None
    model = MultiOutputGP(level, basis, features, kernel, best.logs, points, components, nuggets, unknown)
    return _scaled(model, weights.get("noise", 0.0))


def _scaled(model: MultiOutputGP, noise: float) -> MultiOutputGP:
    """With each component's likeliest scale and noise. One that is all noise is then predicted as constant."""
    variances, turn = spectrum = model._spectrum
    squares, freedom = (turn @ model.components) ** 2, max(len(variances) - 1, 1)
    if model.noises is None:
        scaled = dataclasses.replace(model, scales=squares.sum(axis=0) / freedom)
    else:
        totals = variances + noise * _NOISE_RATIOS[:, None]
        scales = (1 / totals) @ squares / freedom + 1e-300
        misfits = len(variances) * np.log(scales) + np.log(totals).sum(axis=1, keepdims=True)
        best = misfits.argmin(axis=0)
        noises = noise * _NOISE_RATIOS[best]
        scaled = dataclasses.replace(model, noises=noises, scales=scales[best, np.arange(len(best))])
    vars(scaled).update(_spectrum=spectrum, _known=model._known)
    return scaled
