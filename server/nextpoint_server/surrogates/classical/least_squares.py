"""Polynomials fitted by least squares, with standard errors and checks of fit (Holmström 2000, §2.3.2)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.classical.quadratic import Quadratic

Term = tuple[int, ...]
"""The factors that are multiplied: () is the constant, (0, 0) the first factor squared."""

# A column that lies this close to those before it cannot be told from them.
_CONFOUNDED = 1e-4


def first_order_terms(dimension: int) -> list[Term]:
    return [(), *((i,) for i in range(dimension))]


def interactions(dimension: int) -> list[Term]:
    return list(itertools.combinations(range(dimension), 2))


def second_order_terms(dimension: int) -> list[Term]:
    return [*first_order_terms(dimension), *((i, i) for i in range(dimension)), *interactions(dimension)]


def columns(points: Array, terms: Sequence[Term]) -> Array:
    return np.array([points[:, term].prod(axis=1) for term in terms]).reshape(len(terms), len(points)).T


@dataclass(frozen=True)
class Estimate:
    value: float
    spread: float
    """Its standard error if one reading has an error of 1."""


class Regression:
    """Terms that the points cannot tell from earlier ones are left out."""

    def __init__(self, points: Array, values: Array, terms: Sequence[Term]) -> None:
        self._points = points
        self._basis = np.zeros((len(points), 0))
        matrix, kept = columns(points, terms), []
        for i, column in enumerate(matrix.T):
            if (rest := self._unexplained(column)) is not None:
                self._basis = np.column_stack([self._basis, rest / np.linalg.norm(rest)])
                kept.append(i)
        effects = scipy.linalg.solve_triangular(self._basis.T @ matrix[:, kept], self._basis.T)
        self.coefficients = {
            terms[i]: Estimate(float(row @ values), float(np.linalg.norm(row)))
            for i, row in zip(kept, effects, strict=True)
        }
        self.fitted = self._basis @ (self._basis.T @ values)
        self._residuals = values - self.fitted

    def check(self, column: Array) -> Estimate | None:
        """The coefficient that this column would get if it were added; None if the points cannot tell."""
        if (rest := self._unexplained(column)) is None:
            return None
        return Estimate(float(rest @ self._residuals / (rest @ rest)), 1 / float(np.linalg.norm(rest)))

    def checks(self, terms: Sequence[Term]) -> dict[Term, Estimate]:
        found = zip(terms, map(self.check, columns(self._points, terms).T), strict=True)
        return {term: estimate for term, estimate in found if estimate}

    def curvature(self) -> Estimate | None:
        """The sum of the squares' coefficients: in a factorial, the mean at the corners less that at the centre."""
        return self.check(np.mean(self._points**2, axis=1))

    def quadratic(self) -> Quadratic:
        dimension = self._points.shape[1]
        gradient, half = np.zeros(dimension), np.zeros((dimension, dimension))
        for term, estimate in self.coefficients.items():
            if term:
                (gradient if len(term) == 1 else half)[term] = estimate.value
        return Quadratic(self.coefficients[()].value, gradient, half + half.T)

    def _unexplained(self, column: Array) -> Array | None:
        rest = column
        for _ in range(2):  # Once leaves rounding errors along the basis.
            rest = rest - self._basis @ (self._basis.T @ rest)
        return rest if np.linalg.norm(rest) > _CONFOUNDED else None


def pure_error(points: Array, values: Array) -> tuple[float | None, int]:
    """The standard deviation among replicates, if there are any, and its degrees of freedom."""
    _, first, groups = np.unique(points, axis=0, return_index=True, return_inverse=True)
    if not (freedom := len(points) - len(first)):
        return None, 0
    # Equal replicates must give exactly zero, which their own mean may not.
    offsets = values - values[first][groups]
    means = np.bincount(groups, offsets) / np.bincount(groups)
    return math.sqrt(np.sum((offsets - means[groups]) ** 2) / freedom), freedom


@dataclass(frozen=True)
class Canonical:
    """A quadratic as value + Σ (slope·X + coefficient·X²), with X measured from `origin` along the rows of `axes`."""

    origin: Array
    """The stationary point; on a ridge, its point nearest the design's centre."""
    value: float
    axes: Array
    coefficients: Array
    slopes: Array
    flat: Array
    """Which axes have too little curvature to place a stationary point."""


def canonical(model: Quadratic, negligible: float) -> Canonical:
    coefficients, axes = np.linalg.eigh(model.hessian / 2)
    order = np.argsort(-np.abs(coefficients), kind="stable")
    coefficients, axes = coefficients[order], axes.T[order]
    axes = axes * np.sign(axes[np.arange(len(axes)), np.abs(axes).argmax(axis=1)])[:, None]
    slopes, flat = axes @ model.gradient, np.abs(coefficients) <= negligible
    origin = (-0.5 * slopes[~flat] / coefficients[~flat]) @ axes[~flat]
    return Canonical(origin, float(model(origin)), axes, coefficients, np.where(flat, slopes, 0.0), flat)
