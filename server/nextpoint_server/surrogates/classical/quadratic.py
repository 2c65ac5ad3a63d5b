"""Quadratics, and their interpolation from as few points as there are (Powell's least Frobenius norm)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.arrays import Array


@dataclass(frozen=True)
class Quadratic:
    constant: float
    gradient: Array
    hessian: Array

    def __call__(self, points: Array) -> Array:
        return np.asarray(self.constant + np.sum((self.gradient + 0.5 * points @ self.hessian) * points, axis=-1))

    def with_slope(self, point: Array) -> tuple[float, Array]:
        return float(self(point)), self.gradient + self.hessian @ point

    def times(self, factor: float) -> Quadratic:
        return Quadratic(factor * self.constant, factor * self.gradient, factor * self.hessian)

    def change(self) -> Quadratic:
        """From the origin, scaled so that it is of order one within the unit ball: what an optimizer likes best."""
        size = max(np.abs(self.gradient).max(), np.abs(self.hessian).max()) or 1.0
        return Quadratic(0.0, self.gradient / size, self.hessian / size)

    def lowest_in_ball(self, radius: float) -> Array:
        """The global minimum around the origin, whatever the curvature (Moré and Sorensen)."""
        change = self.change()
        curvatures, axes = np.linalg.eigh(change.hessian)
        slopes = axes.T @ change.gradient
        shifted = curvatures + max(-curvatures[0], 0.0) + 1e-12
        for _ in range(50):
            step = -slopes / shifted
            length = np.linalg.norm(step)
            if length <= radius * (1 + 1e-10):
                break
            # Newton's method on 1/length, which is nearly linear in the shift.
            shifted = shifted + (length / radius - 1) * length**2 / np.sum(step**2 / shifted)
        if curvatures[0] < -1e-10 and length < radius:
            step[0] = np.copysign(np.sqrt(radius**2 - np.sum(step[1:] ** 2)), step[0])
        return np.asarray(axes @ step)


class Interpolation:
    """Through given points. With (n+1)(n+2)/2 of them the quadratic is unique; with fewer, the flattest is taken."""

    def __init__(self, points: Array) -> None:
        self._points = points
        count, dimension = points.shape
        self._reach = float(np.abs(points).max()) or 1.0
        near = points / self._reach
        linear = np.column_stack([np.ones(count), near])
        system = np.block([[0.5 * (near @ near.T) ** 2, linear], [linear.T, np.zeros((dimension + 1,) * 2)]])
        # Bounds, steps and failures can leave points that support no quadratic, so the system may be singular.
        self._weights = np.linalg.pinv(system, rcond=1e-14, hermitian=True)[:, :count]

    def through(self, values: Array, hessian: Array | None = None) -> Quadratic:
        """With its Hessian as near to `hessian` as the values allow."""
        count, dimension = self._points.shape
        prior = Quadratic(0.0, np.zeros(dimension), np.zeros((dimension, dimension)) if hessian is None else hessian)
        solution = self._weights @ (values - prior(self._points))
        near = self._points / self._reach
        bend = (near.T * solution[:count]) @ near / self._reach**2
        return Quadratic(float(solution[count]), solution[count + 1 :] / self._reach, prior.hessian + bend)

    def lagrange(self, index: int) -> Quadratic:
        """One at that point and zero at the others. Where it is large, a replacement supports the model best."""
        return self.through(np.eye(len(self._points))[index])

    def lagrange_values(self, point: Array) -> Array:
        near, new = self._points / self._reach, point / self._reach
        return np.asarray(np.concatenate([0.5 * (near @ new) ** 2, [1.0], new]) @ self._weights)
