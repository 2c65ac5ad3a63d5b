"""A Gaussian process of a hidden quantity of which only the sign is seen, such as whether an experiment fails.

Modelling the signs as values would need ever shorter lengths as points close in on an edge from both sides. Here the
hidden quantity may cross zero smoothly. The fit is expectation propagation (Rasmussen and Williams 2006, §3.6).
"""

from __future__ import annotations

import dataclasses
import itertools
import math

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.kernel import Features, Kernel
from nextpoint_server.surrogates.gp.likelihood import factorize, solve_lower
from nextpoint_server.surrogates.gp.regression import GaussianProcess

# Lengths with the noise on the hidden quantity: a sharp straight edge, a winding one, and signs that are mostly chance.
_KINDS = ((2.0, 0.01), (0.4, 0.03), (0.4, 1.5))
_LENGTHS = 2.0, 0.4, 0.15
SHARP, UNSURE, LUCK = (0.02,), (0.02, 0.3, 1.5), (0.02, 0.3, 1.5, 4.0)
"""The noises of a mixture. With the last, the chance may hardly vary, which would leave a search no lead."""
_NEGLIGIBLE = 0.005
# While signs may be mostly luck, no kind is the true one, and the plain posterior would grow sure of the least wrong.
_TEMPERING = 0.25
_SWEEPS = 15
_DAMPING = 0.6


def classify(points: Array, signs: Array, doubts: Array, categorical: Array) -> GaussianProcess:
    """For points about the origin, spanning about a unit cube. A doubt of 1 makes a sign weak evidence."""
    features = Features(points, categorical, np.zeros(points.shape[1]))
    return max((_fit(points, signs, doubts, features, *kind) for kind in _KINDS), key=lambda fit: fit[1])[0]


def classifiers(
    points: Array, signs: Array, categorical: Array, noises: tuple[float, ...]
) -> tuple[list[GaussianProcess], Array]:
    """Of many kinds, each with its posterior probability: signs seldom tell a sharp edge from chance.

    It goes by the marginal likelihood. A search crowds around its passes, which then give each other away if one is
    left out.
    """
    kinds = itertools.product(_LENGTHS, noises)
    # About the cube's centre, passes on one side of it would speak for failures on the other.
    features = Features(points, categorical, points.mean(axis=0))
    models = [_fit(points, signs, 0.0 * signs, features, *kind)[0] for kind in kinds]
    logs = np.array([model.log_posterior for model in models])
    chances = scipy.special.softmax(logs)
    if chances @ [model.noise > 1 for model in models] > _NEGLIGIBLE:
        chances = scipy.special.softmax(_TEMPERING * logs)
    kept = np.flatnonzero(chances > _NEGLIGIBLE)
    return [models[i] for i in kept], chances[kept] / chances[kept].sum()


def _fit(
    points: Array, signs: Array, doubts: Array, features: Features, length: float, noise: float
) -> tuple[GaussianProcess, float]:
    """With the log chance of each sign given the others."""
    dimension = points.shape[1]
    known, theta = features(points), np.full(dimension, math.log(length * math.sqrt(dimension)))
    kernel = Kernel(np.exp(theta)[features.axes], {"rough": 2.0, "linear": 12 / dimension})
    values, errors, merit = _propagate(kernel(known, known), signs, noise**2 + (2 * doubts) ** 2)
    model = GaussianProcess(points, values, errors, noise, theta, merit, features, kernel, 0.0, 1.0)
    # Equation 3.65, in the terms of a regression on the values that stand in for the signs.
    misses, deviations = model.leave_one_out()
    joint = np.log(model.root.diagonal()).sum() - values @ model.alpha / 2
    evidence = merit + joint + np.sum(np.log(deviations) + (misses / deviations) ** 2 / 2)
    return dataclasses.replace(model, log_posterior=float(evidence)), merit


def censored(model: GaussianProcess, edges: Array, sides: Array) -> tuple[Array, Array]:
    """Values and errors that stand in for clipped readings: where `sides` is 1 or -1, the truth is beyond the edge."""
    misses, deviations = model.leave_one_out()
    means = model.values - misses
    widths = np.sqrt(np.maximum(deviations**2 - model.errors**2, 1e-4 * deviations**2))
    offsets, spreads, _ = _sites(means - edges, widths, np.where(sides == 0, 1.0, sides))
    errors = np.sqrt(np.minimum(spreads, 1e4 * widths**2))
    return np.where(sides == 0, model.values, edges + offsets), errors


def _sites(means: Array, widths: Array, signs: Array) -> tuple[Array, Array, Array]:
    """The value and variance of a reading that moves each normal belief as its sign does; the sign's log chance."""
    z = signs * means / widths
    chances = scipy.special.log_ndtr(z)
    alpha = np.exp(-0.5 * z**2 - chances) / math.sqrt(2 * math.pi)
    shrinks = np.clip(alpha * (z + alpha), 1e-12, 1)
    return means + signs * widths * np.minimum(alpha / shrinks, 1e2), widths**2 * (1 / shrinks - 1), chances


def _propagate(covariance: Array, signs: Array, variances: Array) -> tuple[Array, Array, float]:
    """Values and errors that stand in for the signs, and the log chance of each sign given the others."""
    values, spreads = np.zeros(len(signs)), np.full(len(signs), 1e4)
    for _ in range(_SWEEPS):
        root = solve_lower(factorize(covariance + np.diag(spreads)), np.eye(len(signs)))
        precisions = np.einsum("ij,ij->j", root, root)
        means = values - root.T @ (root @ values) / precisions
        widths = np.sqrt(np.maximum(1 / precisions - spreads, 0) + variances)
        new_values, new_spreads, chances = _sites(means, widths, signs)
        new_spreads = np.minimum(new_spreads + variances, 1e4)
        weights = (1 - _DAMPING) / spreads, _DAMPING / new_spreads
        spreads = 1 / (weights[0] + weights[1])
        values = spreads * (weights[0] * values + weights[1] * new_values)
    return values, np.sqrt(spreads), float(chances.sum())
