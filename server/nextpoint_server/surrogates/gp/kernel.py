"""A Gaussian process's kernel: a weighted sum of parts, so that the data can choose among them."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array

STATIONARY = ("rough", "smooth")
"""Matérn-5/2 and Gaussian correlation, on shared lengths."""
TREND = ("linear", "bowl", "squares", "quadratic")
"""Polynomials with random coefficients; `squares` has no interactions, and `bowl` curves alike on every axis."""


class Features:
    """Points as columns of numbers: an ordered axis about its origin, a categorical one as an indicator a level."""

    def __init__(self, points: Array, categorical: Array, origin: Array) -> None:
        self.ordered = np.flatnonzero(~categorical)
        self._origin = origin[self.ordered]
        self._levels = [(int(axis), np.unique(points[:, axis])) for axis in np.flatnonzero(categorical)]
        self.axes = np.concatenate([self.ordered, *([axis] * (len(seen) + 1) for axis, seen in self._levels)])
        """The axis that each column comes from."""
        self.key = np.concatenate([self._origin, self.axes, *(seen for _, seen in self._levels)]).tobytes()
        """Equal for those that give the same columns."""

    def __call__(self, points: Array) -> Array:
        if not self._levels:
            return np.asarray(points - self._origin)
        columns = [points[:, self.ordered] - self._origin]
        for axis, seen in self._levels:
            same = points[:, axis, None] == seen
            # Any two levels, seen or not, are then one unit apart.
            columns += [np.sqrt(0.5) * same, np.sqrt(0.5) * ~same.any(axis=1, keepdims=True)]
        return np.hstack(columns)


def correlations(squares: Array) -> tuple[Array, Array, Array]:
    """The rough and the smooth part at these squared distances, and the rough one's derivative by them.

    The smooth one's derivative is minus half of itself.
    """
    distance = np.sqrt(5 * squares)
    decay = np.exp(-distance)
    distance += 1
    distance *= decay
    decay *= squares
    decay *= 5 / 3
    decay += distance
    distance *= -5 / 6
    return decay, np.exp(-0.5 * squares), distance


def trends(first: Array, second: Array) -> Array:
    """The parts named in `TREND`, stacked."""
    parts = np.empty((len(TREND), len(first), len(second)))
    left, right = first * first, second * second
    np.matmul(first, second.T, out=parts[0])
    np.multiply(left.sum(axis=1)[:, None], right.sum(axis=1), out=parts[1])
    np.matmul(left, right.T, out=parts[2])
    np.square(parts[0], out=parts[3])
    return parts


def squared_distances(first: Array, second: Array) -> Array:
    squares: Array = scipy.spatial.distance.cdist(first, second, "sqeuclidean")
    return squares


@dataclass(frozen=True)
class Kernel:
    """On features, for standardized values. A constant of variance 1 stands for the unknown mean."""

    length_scales: Array
    weights: Mapping[str, float]

    def __call__(self, first: Array, second: Array) -> Array:
        rough, smooth, _ = correlations(squared_distances(first / self.length_scales, second / self.length_scales))
        linear, bowl, squares, quadratic = (self.weights.get(part, 0.0) for part in TREND)
        # The weighted sum of the `trends`, without making each.
        products, powers = first @ second.T, first * first
        total = (squares * powers + bowl * powers.sum(axis=1, keepdims=True)) @ (second * second).T
        total += (quadratic * products + linear) * products
        total += self.weights.get("rough", 0.0) * rough + self.weights.get("smooth", 0.0) * smooth
        return np.asarray(total + 1)

    def variances(self, points: Array) -> Array:
        linear, bowl, squares, quadratic = (self.weights.get(part, 0.0) for part in TREND)
        powers = points**2
        norms = powers.sum(axis=1)
        bends = norms * (bowl + quadratic)
        return np.asarray(self._flat + norms * (linear + bends) + squares * (powers**2).sum(axis=1))

    @functools.cached_property
    def _flat(self) -> float:
        """The variance that is the same everywhere."""
        return 1 + sum(self.weights.get(part, 0.0) for part in STATIONARY)


def log_normal_prior(
    dimension: int, length: float, deviations: tuple[float, float], weights: list[tuple[float, float]], trends: Array
) -> tuple[Array, Array]:
    """The mean and the precision of the logarithms. The length scales deviate together, and each alone."""
    (together, alone), (means, spreads) = deviations, np.array(weights).T
    # A trend's weight is judged by the variance that it adds.
    sizes = trends.trace(axis1=1, axis2=2) / trends.shape[1]
    means[2 : 2 + len(trends)] -= np.log(np.where(sizes > 0, sizes, 1.0))
    precision = np.diag(np.concatenate([np.full(dimension, alone), spreads]) ** -2.0)
    precision[:dimension, :dimension] -= together**2 / (alone**2 * (alone**2 + dimension * together**2))
    return np.concatenate([np.full(dimension, np.log(length * np.sqrt(dimension))), means]), precision
