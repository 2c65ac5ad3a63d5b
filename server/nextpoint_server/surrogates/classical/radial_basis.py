"""A least-squares radial-basis model on few centres, picked by orthogonal least squares (Kurtdere 2009, §3)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array

Kernel = Literal["thin-plate", "gaussian"]
# A candidate with less than this share of its square left is all but spanned by the centres already picked.
_DEPENDENT = 1e-14


@dataclass(frozen=True)
class RadialBasis:
    """Eq. 3.2: constant + Σ weight·φ(distance to the centre / length)."""

    kernel: Kernel
    length: float
    centres: Array
    weights: Array
    constant: float

    def __call__(self, points: Array) -> Array:
        return np.asarray(self.constant + _basis(self.kernel, self.length, points, self.centres) @ self.weights)


def fit_radial_basis(
    points: Array, values: Array, kernel: Kernel = "thin-plate", tolerance: float = 1e-4, most_centres: int = 60
) -> RadialBasis:
    """Adds centres until less than `tolerance` of the values' variance is unexplained (eq. 3.22)."""
    length = float(np.linalg.norm(np.ptp(points, axis=0))) / 2 or 1.0
    size = float(np.abs(values).max()) or 1.0
    candidates = _basis(kernel, length, points, points)
    picked = _pick(candidates, values / size, tolerance, most_centres)
    columns = np.column_stack([np.ones(len(points)), candidates[:, picked]])
    solution = size * np.linalg.lstsq(columns, values / size)[0]
    return RadialBasis(kernel, length, points[picked], solution[1:], float(solution[0]))


def _pick(candidates: Array, values: Array, tolerance: float, most: int) -> list[int]:
    """Forward selection by the error ratio of eq. 3.21, with modified Gram-Schmidt. The constant goes first."""
    floors = _DEPENDENT * np.sum(candidates**2, axis=0)
    remaining, residual = candidates - candidates.mean(axis=0), values - values.mean()
    enough = tolerance * (residual @ residual)
    picked: list[int] = []
    while len(picked) < most and residual @ residual > enough:
        squares = np.sum(remaining**2, axis=0)
        if not (usable := squares > floors).any():
            break
        best = int(np.argmax(np.where(usable, (residual @ remaining) ** 2 / np.where(usable, squares, 1), -1)))
        unit = remaining[:, best] / np.sqrt(squares[best])
        remaining, residual = remaining - np.outer(unit, unit @ remaining), residual - unit * (unit @ residual)
        picked.append(best)
    return picked


def _basis(kernel: Kernel, length: float, points: Array, centres: Array) -> Array:
    """Eq. 3.3 and 3.4."""
    distances = scipy.spatial.distance.cdist(points, centres) / length
    return np.asarray(np.exp(-(distances**2)) if kernel == "gaussian" else scipy.special.xlogy(distances**2, distances))
