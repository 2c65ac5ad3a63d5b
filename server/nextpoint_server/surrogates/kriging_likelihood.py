"""Finds a kriging model's most probable lengths and weights."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.problem.axes import Array
from nextpoint_server.surrogates.kriging_kernel import STATIONARY, correlation, squared_distances

# Keeps the covariance positive definite in floating point, even with repeated points.
JITTER = 1e-12
_LONGEST_STEP = 2.5
_FURTHEST = 8.0
_SMALL_GAIN = 0.03


class Unfit(ArithmeticError):
    """No model can be fitted to these data."""


def factorize(covariance: Array) -> Array:
    """The lower Cholesky factor."""
    factor: Array
    factor, trouble = scipy.linalg.lapack.dpotrf(covariance, lower=True, clean=True)
    if trouble or not np.isfinite(factor[-1, -1]):
        raise Unfit("the covariance is not positive definite")
    return factor


def solve_lower(factor: Array, right: Array, transposed: bool = False) -> Array:
    solution: Array = scipy.linalg.lapack.dtrtrs(factor, right, lower=True, trans=int(transposed))[0]
    return solution


@dataclass(frozen=True)
class _Guess:
    logs: Array
    cost: float
    factor: Array
    whitened: Array
    parts: Array
    change: Array
    """The covariance's derivative by squared distance."""


class Likelihood:
    """The posterior of `logs`: the logarithms of a length an axis, then of the stationary and the fixed weights."""

    def __init__(
        self,
        features: Array,
        axes: Array,
        values: Array,
        variances: Array,
        stationary: Sequence[str],
        fixed: Mapping[str, Array],
        prior: tuple[Array, Array],
    ) -> None:
        assert set(stationary) <= set(STATIONARY)
        self._features, self._axes, self._values, self._stationary = features, axes, values, stationary
        self._parts = np.array([np.zeros((len(values),) * 2)] * len(stationary) + list(fixed.values()))
        self._known = 1 + np.diag(variances)
        self._centre, self._precision = prior
        self._dimension = len(self._centre) - len(self._parts)
        self._reach = _FURTHEST / np.sqrt(np.diag(self._precision))
        self._diagonal = np.diag_indices(len(values))

    def maximize(self, start: Array, iterations: int) -> tuple[Array, float]:
        """The best logs found and their log posterior, by Newton's method on the average information.

        That matrix (Gilmour, Thompson and Cullis, 1995) costs no more than the gradient, and a few steps suffice.
        """
        try:
            best = self._guess(start)
        except Unfit:
            best = self._guess(self._centre)
        for _ in range(iterations):
            slope, curvature = self._derivatives(best)
            better = self._step(best, slope, curvature)
            gain, best = best.cost - better.cost, better
            if gain < _SMALL_GAIN:
                break
        return best.logs, -best.cost

    def _step(self, here: _Guess, slope: Array, curvature: Array) -> _Guess:
        # Damping each coordinate by its own slope bounds the steps along which the likelihood is nearly straight.
        damping = np.abs(slope) / _LONGEST_STEP
        for caution in (1.0, 4.0, 20.0):
            try:
                step = np.linalg.solve(curvature + np.diag(caution * damping + (caution - 1) / 10), -slope)
                trial = self._guess(here.logs + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP))
            except (Unfit, np.linalg.LinAlgError):
                continue
            if trial.cost < here.cost:
                return trial
        return here

    def _guess(self, logs: Array) -> _Guess:
        offsets = np.clip(logs - self._centre, -self._reach, self._reach)
        logs = self._centre + offsets
        sizes = np.exp(logs)
        scaled, weights = self._features / sizes[self._axes], sizes[self._dimension :]
        squares = squared_distances(scaled, scaled)
        parts, change = self._parts.copy(), np.zeros_like(squares)
        for i, part in enumerate(self._stationary):
            parts[i], slope = correlation(part, squares)
            change += weights[i] * slope
        parts *= weights[:, None, None]
        covariance = parts.sum(axis=0) + self._known
        covariance[self._diagonal] *= 1 + JITTER
        factor = factorize(covariance)
        whitened = solve_lower(factor, self._values)
        cost = 0.5 * (whitened @ whitened + offsets @ self._precision @ offsets) + np.log(factor.diagonal()).sum()
        return _Guess(logs, float(cost), factor, whitened, parts, change)

    def _derivatives(self, here: _Guess) -> tuple[Array, Array]:
        root = scipy.linalg.lapack.dtrtri(here.factor, lower=True)[0]
        pulls = root.T @ here.whitened
        surprise = root.T @ root - np.outer(pulls, pulls)
        surprise[self._diagonal] *= 1 + JITTER
        scaled = self._features / np.exp(here.logs)[self._axes]
        squares, stress = scaled**2, surprise * here.change
        by_column = 2 * (np.einsum("ij,ij->j", scaled, stress @ scaled) - stress.sum(axis=1) @ squares)
        pulled = here.change * pulls
        moves = 4 * scaled * (pulled @ scaled) - 2 * (squares * pulled.sum(axis=1)[:, None] + pulled @ squares)
        owners = self._axes[:, None] == np.arange(self._dimension)
        slope = np.concatenate([by_column @ owners, 0.5 * here.parts.reshape(len(here.parts), -1) @ surprise.ravel()])
        effects = root @ np.hstack([moves @ owners, (here.parts @ pulls).T])
        return slope + self._precision @ (here.logs - self._centre), 0.5 * effects.T @ effects + self._precision
