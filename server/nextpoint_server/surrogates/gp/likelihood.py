"""Finds a Gaussian process's most probable hyperparameters: length scales and weights."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.kernel import correlations, squared_distances

# Keeps the covariance positive definite in floating point, even with repeated points.
JITTER = 1e-12
_LONGEST_STEP = 2.5
_FURTHEST = 8.0
# A step that promises less log likelihood than the first is not taken. One that gains less than the second is the last.
_SMALL_GAIN = 0.05
_LAST_GAIN = 0.4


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


def invert_lower(factor: Array) -> Array:
    root: Array = scipy.linalg.lapack.dtrtri(factor, lower=True)[0]
    return root


@dataclass(frozen=True)
class Guess:
    logs: Array
    cost: float
    factor: Array
    whitened: Array
    scaled: Array
    """The features over their lengths."""
    weights: Array
    stationary: tuple[Array, Array, Array]
    """As `correlations` gives them."""


class Likelihood:
    """The posterior of `logs`: the logarithms of a length an axis, then of the weights.

    Those are of the two stationary parts, of the `trends`, and of the `noises`, each a row of relative variances.
    The `values` may have several columns. Their variances then add up to 1, and they count as one set.
    """

    def __init__(
        self,
        features: Array,
        axes: Array,
        values: Array,
        variances: Array,
        trends: Array,
        noises: Array,
        prior: tuple[Array, Array],
    ) -> None:
        self._features, self._axes, self._values, self._variances = features, axes, values, variances
        self._trends, self._noises, self._first_noise = trends, noises, 2 + len(trends)
        self._flat_trends = trends.reshape(len(trends), -1)
        self._centre, self._precision = prior
        self._dimension = len(self._centre) - self._first_noise - len(noises)
        self._reach = _FURTHEST / np.sqrt(self._precision.diagonal())
        self._owners = (axes[:, None] == np.arange(self._dimension)) * 1.0

    def maximize(self, start: Array, iterations: int) -> Guess:
        """By Newton's method on the average information.

        That matrix (Gilmour, Thompson and Cullis, 1995) costs no more than the gradient, and a few steps suffice.
        """
        try:
            best = self._guess(start)
        except Unfit:
            best = self._guess(self._centre)
        for _ in range(iterations):
            better = self._step(best, *self._derivatives(best))
            gain, best = best.cost - better.cost, better
            if gain < _LAST_GAIN:
                break
        return best

    def _step(self, here: Guess, slope: Array, curvature: Array) -> Guess:
        # Damping each coordinate by its own slope bounds the steps along which the likelihood is nearly straight.
        damping = np.abs(slope) / _LONGEST_STEP
        for caution in (1.0, 4.0, 20.0):
            damped = curvature + np.diag(caution * damping + (caution - 1) / 10)
            _, step, trouble = scipy.linalg.lapack.dposv(damped, -slope)
            if not trouble and -slope @ step < 2 * _SMALL_GAIN:
                break
            with contextlib.suppress(Unfit):
                step = np.minimum(np.maximum(step, -_LONGEST_STEP), _LONGEST_STEP)
                if not trouble and (trial := self._guess(here.logs + step)).cost < here.cost:
                    return trial
        return here

    def _guess(self, logs: Array) -> Guess:
        offsets = np.minimum(np.maximum(logs - self._centre, -self._reach), self._reach)
        logs, count = self._centre + offsets, len(self._values)
        sizes = np.exp(logs)
        scaled, weights = self._features / sizes[self._axes], sizes[self._dimension :]
        stationary = correlations(squared_distances(scaled, scaled))
        entries = weights[2 : self._first_noise] @ self._flat_trends
        entries += 1
        for weight, part in zip(weights[:2], stationary, strict=False):
            scipy.linalg.blas.daxpy(part.ravel(), entries, a=weight)
        diagonal = entries[:: count + 1]
        diagonal += self._variances + weights[self._first_noise :] @ self._noises
        diagonal *= 1 + JITTER
        factor = factorize(entries.reshape(count, count).T)
        whitened = solve_lower(factor, self._values)
        misfit = 0.5 * np.vdot(whitened, whitened) + np.log(factor.diagonal()).sum()
        cost = misfit + 0.5 * offsets @ self._precision @ offsets
        return Guess(logs, float(cost), factor, whitened, scaled, weights, stationary)

    def _derivatives(self, here: Guess) -> tuple[Array, Array]:
        root, scaled, weights = invert_lower(here.factor), here.scaled, here.weights
        rough, smooth, rough_change = here.stationary
        alpha = here.whitened.T @ root
        surprise = root.T @ root
        if alpha.ndim == 1:
            surprise -= alpha[:, None] * alpha
        else:
            surprise -= alpha.T @ alpha
            # The columns' sum will do for the curvature.
            alpha = alpha.sum(axis=0)
        entries = surprise.ravel()
        diagonal = entries[:: len(alpha) + 1]
        diagonal *= 1 + JITTER
        # The covariance's derivative by squared distance.
        change = weights[0] * rough_change - 0.5 * weights[1] * smooth
        squares, stress = scaled * scaled, surprise * change
        by_column = 2 * ((scaled * (stress @ scaled)).sum(axis=0) - stress.sum(axis=1) @ squares)
        by_part = (
            [rough.ravel() @ entries, smooth.ravel() @ entries],
            self._flat_trends @ entries,
            self._noises @ diagonal,
        )
        slope = np.concatenate([by_column @ self._owners, 0.5 * weights * np.concatenate(by_part)])
        column = alpha[:, None]
        moves = 4 * scaled * (change @ (column * scaled)) - 2 * (
            squares * (change @ column) + change @ (column * squares)
        )
        part_moves = np.concatenate([[rough @ alpha, smooth @ alpha], self._trends @ alpha, self._noises * alpha])
        effects = root @ np.concatenate([moves @ self._owners, part_moves.T * weights], axis=1)
        return slope + self._precision @ (here.logs - self._centre), 0.5 * effects.T @ effects + self._precision


def cholesky(covariance: Array) -> Array:
    """With as little added to the diagonal as will do. Raises `Unfit`."""
    for jitter in (JITTER, 1e2 * JITTER):
        with contextlib.suppress(Unfit):
            return factorize(covariance + np.diag(jitter * covariance.diagonal()))
    return factorize(covariance + np.diag(1e5 * JITTER * covariance.diagonal()))
