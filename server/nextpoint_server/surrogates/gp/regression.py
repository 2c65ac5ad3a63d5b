"""Gaussian process regression, or kriging: it predicts a value, with a standard error, anywhere.

    model = fit(points, values, categorical=space.categorical, errors=errors, noisy=True)
    mean, error = model.predict(elsewhere)

A fit costs the cube of the number of points: cap that at a few hundred, as with `representatives`. Tame wild values
first. Scaling the values and errors by a power of two scales the predictions exactly.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.kernel import STATIONARY, TREND, Features, Kernel, log_normal_prior, trends
from nextpoint_server.surrogates.gp.likelihood import JITTER, Likelihood, Unfit, cholesky, invert_lower, solve_lower

__all__ = ["FIRM", "PREDICTING", "WARY", "GaussianProcess", "Priors", "Unfit", "fit", "representatives"]

# The length that is expected, over the root of the number of axes.
_LENGTH = 0.3


@dataclass(frozen=True)
class Priors:
    """Normal ones on the logarithms of the hyperparameters, for standardized values."""

    weights: Mapping[str, tuple[float, float]]
    """The mean and the deviation of each."""
    length_deviations: tuple[float, float]
    """The length scales vary together by the first, and each on its own by the second."""


PREDICTING = Priors(
    dict.fromkeys(STATIONARY, (-1.0, 3.0))
    | dict.fromkeys(TREND, (-2.0, 3.0))
    | {"noise": (-5.0, 3.0), "scatter": (-10.0, 4.0), "effect": (-4.0, 3.0)},
    (1.0, 1.0),
)
WARY = Priors({**PREDICTING.weights, "rough": (0.5, 3.0), "bowl": (0.0, 3.0), "scatter": (-7.0, 4.0)}, (1.0, 0.55))
"""Expects a rougher function, more alike along its axes. The search is tuned to it; it predicts less well."""
FIRM = Priors(
    {
        **WARY.weights,
        **dict.fromkeys(STATIONARY, (-1.0, 1.2)),
        **dict.fromkeys(TREND, (-2.0, 1.2)),
        "noise": (-3.0, 2.0),
    },
    (0.4, 0.55),
)
"""For noisy readings and for tables of choices, a few dozen of which cannot tell the kernel's parts apart.

A fit then keeps some of each part, and so does not grow sure of one simple explanation.
"""


@dataclass(frozen=True)
class GaussianProcess:
    """Made by `fit`. Predictions are of the true value: their error leaves out the noise of a reading."""

    points: Array
    values: Array
    errors: Array
    """Each value's standard error, known or fitted."""
    noise: float
    """The fitted standard deviation of a reading whose error was not known; 0 if there was none to fit."""
    theta: Array
    """What was fitted. As another fit's `start`, it saves most of the work."""
    log_posterior: float
    """Compares fits to the same values."""
    features: Features
    kernel: Kernel
    level: float
    scale: float
    effects: tuple[float, ...] = ()
    """The weights of the `effects` in its fit. Predictions leave them out, and it cannot take more data."""

    @property
    def length_scales(self) -> Array:
        """Along each axis, the distance over which values stay alike."""
        return np.asarray(np.exp(self.theta[: self.points.shape[1]]))

    def mean(self, points: Array) -> Array:
        return np.asarray(self.level + self.scale * (self.kernel(self.features(points), self.known) @ self.alpha))

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard error at each row."""
        features, mean, explained = self._at(points)
        prior = self.kernel.variances(features)
        variances = np.maximum(prior - np.einsum("ij,ij->j", explained, explained), 0) + 1e-3 * JITTER * prior
        return self.level + self.scale * mean, self.scale * np.sqrt(variances)

    def covariance(self, first: Array, second: Array) -> Array:
        """Of the true values, between each row of `first` and each of `second`. Mind that it squares the units."""
        (other, _, right), (one, _, left) = self._at(second), self._at(first)
        return np.asarray(self.scale * self.scale * (self.kernel(one, other) - left.T @ right))

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each value less its prediction from the others, and the deviation that the model expects of that."""
        precisions = np.einsum("ij,ij->j", self.root, self.root)
        return self.scale * self.alpha / precisions, self.scale / np.sqrt(precisions)

    def misfits(self, alternatives: Array) -> Array:
        """For each column of other values at the same points, the negative log likelihood at its best scale."""
        whitened = solve_lower(self._factor, np.column_stack([np.ones(len(self.points)), alternatives]))
        constant, rest = whitened[:, 0], whitened[:, 1:]
        rest = rest - np.outer(constant, constant @ rest / (constant @ constant))
        return np.asarray(0.5 * (len(rest) - 1) * np.log(np.einsum("ij,ij->j", rest, rest) + 1e-300))

    def including(self, points: Array, values: Array, errors: Array | float = 0.0) -> GaussianProcess:
        """With more data and the same hyperparameters."""
        return dataclasses.replace(
            self,
            points=np.vstack([self.points, points]),
            values=np.concatenate([self.values, values]),
            errors=np.concatenate([self.errors, np.broadcast_to(errors, len(points))]),
        )

    def _at(self, points: Array) -> tuple[Array, Array, Array]:
        """Their features, means and whitened covariances. A criterion asks about the same points several times."""
        if (key := points.tobytes()) not in (seen := vars(self).setdefault("_seen", {})):
            shared = self.kernel(features := self.features(points), self.known)
            seen = vars(self)["_seen"] = dict([*seen.items()][-2:])
            seen[key] = features, shared @ self.alpha, solve_lower(self._factor, shared.T)
        found: tuple[Array, Array, Array] = seen[key]
        return found

    @functools.cached_property
    def known(self) -> Array:
        return self.features(self.points)

    @functools.cached_property
    def _factor(self) -> Array:
        return cholesky(self.kernel(self.known, self.known) + np.diag((self.errors / self.scale) ** 2))

    @functools.cached_property
    def root(self) -> Array:
        """The inverse of the covariance's factor."""
        return invert_lower(self._factor)

    @functools.cached_property
    def alpha(self) -> Array:
        return solve_lower(self._factor, solve_lower(self._factor, (self.values - self.level) / self.scale), True)


def fit(
    points: Array,
    values: Array,
    *,
    categorical: Array | None = None,
    errors: Array | None = None,
    noisy: bool | Array = False,
    origin: Array | None = None,
    scatter: Array | None = None,
    effects: Sequence[Array] = (),
    start: Array | None = None,
    iterations: int = 20,
    priors: Priors = WARY,
    choices: Array | None = None,
) -> GaussianProcess:
    """The most probable model of values at points that span about a unit cube. Raises `Unfit`.

    `categorical` marks the axes on which points are only the same or different.
    `errors` are standard errors; where one is NaN or none are given, the value is exact or, if `noisy`, has a
    noise that is fitted; as an array, `noisy` gives its relative size in each value.
    `scatter` gives the relative sizes of further errors, whose scale is fitted too.
    `effects` are covariances between the values that do not come from the points; the weight of each is fitted.
    `origin` is the centre of the trend, by default the cube's.
    `start` is the `theta` of a similar fit.
    `choices` are points that show further categories. The model takes all that it has not been shown for one.
    """
    count, dimension = points.shape
    if not count or not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise Unfit("a model needs at least one value, and finite ones")
    errors = np.full(count, np.nan) if errors is None else errors
    unknown = np.isnan(errors)
    errors = np.where(unknown, 0.0, errors)
    level, scale = _standard(values, errors)
    categorical = np.zeros(dimension, dtype=bool) if categorical is None else categorical
    features = Features(
        points if choices is None else np.vstack([points, choices]),
        categorical,
        np.full(dimension, 0.5) if origin is None else origin,
    )
    known = features(points)
    patterns = {"noise": unknown * np.square(noisy, dtype=float)} if np.any(noisy) and unknown.any() else {}
    if scatter is not None:
        patterns["scatter"] = scatter**2
    parts, noises = trends(known, known), np.array(list(patterns.values())).reshape(-1, count)
    names = (*STATIONARY, *TREND, *["effect"] * len(effects), *patterns)
    centre, _ = prior = log_normal_prior(
        dimension, _LENGTH, priors.length_deviations, [priors.weights[name] for name in names], parts
    )
    parts = np.concatenate([parts, effects]) if effects else parts
    variances = np.minimum(errors / scale, 1e6) ** 2
    likelihood = Likelihood(known, features.axes, (values - level) / scale, variances, parts, noises, prior)
    best = likelihood.maximize(start if start is not None and len(start) == len(centre) else centre, iterations)
    weights = dict(zip(names, best.weights.tolist(), strict=True))
    variances = variances + best.weights[len(names) - len(noises) :] @ noises
    model = GaussianProcess(
        points=points,
        values=values,
        errors=scale * np.sqrt(variances),
        noise=scale * math.sqrt(weights.get("noise", 0.0)),
        theta=best.logs,
        log_posterior=-best.cost - count * math.log(scale),
        features=features,
        kernel=Kernel(np.exp(best.logs)[features.axes], {part: weights[part] for part in STATIONARY + TREND}),
        level=level,
        scale=scale,
        effects=tuple(best.weights[2 + len(TREND) : len(names) - len(noises)].tolist()),
    )
    # The search has worked these out already.
    vars(model).update(known=known, _factor=best.factor)
    return model


def representatives(points: Array, count: int, first: Array) -> Array:
    """The indices of at most `count` points: those in `first`, then each time the one furthest from all so far."""
    if len(points) <= count:
        return np.arange(len(points))
    chosen = [int(index) for index in first[:count]] or [0]
    squares = scipy.spatial.distance.cdist(points[chosen], points, "sqeuclidean").min(axis=0)
    squares[chosen] = -1
    while len(chosen) < count:
        chosen.append(int(np.argmax(squares)))
        squares = np.minimum(squares, np.sum((points - points[chosen[-1]]) ** 2, axis=1))
        squares[chosen[-1]] = -1
    return np.sort(chosen)


def _standard(values: Array, errors: Array) -> tuple[float, float]:
    """The mean and the spread, computed so that neither huge nor tiny values overflow."""
    size = float(np.abs(values).max()) or float(errors.max()) or 1.0
    values = values / size
    mean = float(values.sum()) / len(values)
    spread = max(math.sqrt((values - mean) @ (values - mean) / len(values)), float(errors.min()) / size)
    return size * mean, size * (spread or 1.0)
