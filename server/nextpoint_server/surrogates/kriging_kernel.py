"""The covariance that kriging assumes: a weighted sum of parts, so that the data can choose among them."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.problem.axes import Array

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

    def __call__(self, points: Array) -> Array:
        columns = [points[:, self.ordered] - self._origin]
        for axis, seen in self._levels:
            same = points[:, axis, None] == seen
            # Any two levels, seen or not, are then one unit apart.
            columns += [np.sqrt(0.5) * same, np.sqrt(0.5) * ~same.any(axis=1, keepdims=True)]
        return np.hstack(columns) if self._levels else np.asarray(columns[0])


def correlation(part: str, squares: Array) -> tuple[Array, Array]:
    """A stationary part at these squared distances, and its derivative by them."""
    if part == "smooth":
        value = np.exp(-0.5 * squares)
        return value, -0.5 * value
    distance = np.sqrt(5 * squares)
    decay = np.exp(-distance)
    near = (1 + distance) * decay
    return near + (5 / 3) * squares * decay, (-5 / 6) * near


def trend(part: str, first: Array, second: Array) -> Array:
    if part == "bowl":
        return np.outer(np.sum(first**2, axis=1), np.sum(second**2, axis=1))
    if part == "squares":
        return np.asarray(first**2 @ second.T**2)
    products = first @ second.T
    return np.asarray(products if part == "linear" else products**2)


def squared_distances(first: Array, second: Array) -> Array:
    squares: Array = scipy.spatial.distance.cdist(first, second, "sqeuclidean")
    return squares


@dataclass(frozen=True)
class Kernel:
    """On features, for standardized values. A constant of variance 1 stands for the unknown mean."""

    lengths: Array
    weights: Mapping[str, float]

    def __call__(self, first: Array, second: Array) -> Array:
        squares = squared_distances(first / self.lengths, second / self.lengths)
        total = np.ones_like(squares)
        for part, weight in self.weights.items():
            total += weight * (correlation(part, squares)[0] if part in STATIONARY else trend(part, first, second))
        return total

    def variances(self, points: Array) -> Array:
        linear, bowl, squares, quadratic = (self.weights.get(part, 0.0) for part in TREND)
        powers = points**2
        norms = powers.sum(axis=1)
        return np.asarray(
            self._flat + norms * (linear + (bowl + quadratic) * norms) + squares * (powers**2).sum(axis=1)
        )

    def variance_with_slope(self, point: Array) -> tuple[float, Array]:
        linear, bowl, squares, quadratic = (self.weights.get(part, 0.0) for part in TREND)
        norm, cubes = float(point @ point), point**3
        variance = self._flat + norm * (linear + (bowl + quadratic) * norm) + squares * float(cubes @ point)
        return variance, (2 * linear + 4 * (bowl + quadratic) * norm) * point + 4 * squares * cubes

    @functools.cached_property
    def _flat(self) -> float:
        """The variance that is the same everywhere."""
        return 1 + sum(self.weights.get(part, 0.0) for part in STATIONARY)

    def with_slopes(self, point: Array, others: Array) -> tuple[Array, Array]:
        """One point's covariance with the others, and its derivatives by that point, one row for each other."""
        weight = self.weights.get
        offsets = (point - others) / self.lengths
        squares = np.einsum("ij,ij->i", offsets, offsets)
        total, change = np.ones(len(others)), np.zeros(len(others))
        for part in STATIONARY:
            if part in self.weights:
                value, slope = correlation(part, squares)
                total += self.weights[part] * value
                change += self.weights[part] * slope
        slopes = change[:, None] * offsets * (2 / self.lengths)
        if "linear" in self.weights or "quadratic" in self.weights:
            products = others @ point
            curved = weight("quadratic", 0.0) * products
            total += (weight("linear", 0.0) + curved) * products
            slopes += (weight("linear", 0.0) + 2 * curved)[:, None] * others
        if "squares" in self.weights:
            halves = others**2 * (self.weights["squares"] * point)
            total += halves @ point
            slopes += 2 * halves
        if "bowl" in self.weights:
            norms = self.weights["bowl"] * np.einsum("ij,ij->i", others, others)
            total += norms * (point @ point)
            slopes += norms[:, None] * (2 * point)
        return total, slopes
