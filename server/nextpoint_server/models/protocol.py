"""What every model of a quantity can do. A wrapper of models is a model again, so wrappers nest."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.differences import with_gradient
from nextpoint_server.surrogates.gp.warping import Warp

_DRAWS = 256


class Model(ABC):
    """It takes a matrix of points of the cube, and answers on its own scale: `unit * warp.undo(...)` is the user's.

    A subclass defines `predict`, `fantasize`, and `sample` or else, if it `is_normal`, `covariance`.
    """

    warp: Warp = Warp()
    unit: float = 1.0
    is_normal = False

    @abstractmethod
    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard error of the true value at each point."""

    @abstractmethod
    def fantasize(self, points: Array) -> Model:
        """As if these points had been measured, and come out as predicted."""

    def sample(self, points: Array, count: int, rng: np.random.Generator, joint: bool = True) -> Array:
        """Values that the truth may have, a row for each draw. Unless `joint`, all points share their luck."""
        mean, error = self.predict(points)
        return np.asarray(mean + error * normal_draws(self.covariance(points, points) if joint else None, count, rng))

    def covariance(self, first: Array, second: Array) -> Array:
        """Of the true values, between each row of `first` and each of `second`."""
        draws = self.sample(first if first is second else np.vstack([first, second]), _DRAWS, np.random.default_rng(0))
        draws = draws - draws.mean(axis=0)
        return np.asarray(draws[:, : len(first)].T @ draws[:, -len(second) :] / _DRAWS)

    def gradient(self, point: Array, nudges: Array) -> tuple[Array, Array]:
        """The mean and the error at one point, and a row with the gradient of each. `nudges` serve differences."""
        return with_gradient(lambda points: np.array(self.predict(points)), point, nudges)

    def mean(self, points: Array) -> Array:
        return self.predict(points)[0]

    def values(self, points: Array) -> Array:
        """The mean with the warp undone."""
        return self.warp.undo(self.mean(points))

    @property
    def noise(self) -> float:
        """The standard error of a reading among the best."""
        return 0.0


def normal_draws(covariance: Array | None, count: int, rng: np.random.Generator) -> Array:
    """Standard normal, in opposite pairs, and correlated as the covariance has it. Without one, a single column."""
    if covariance is None:
        root = np.ones((1, 1))
    else:
        # Pivoting copes with points that the model cannot tell apart.
        factor, pivots, rank, _ = scipy.linalg.lapack.dpstrf(correlation(covariance), tol=1e-9)
        root = np.triu(factor)[:rank, np.argsort(pivots)]
    half = rng.normal(size=((count + 1) // 2, len(root))) @ root
    return np.vstack([half, -half])[:count]


def correlation(covariance: Array) -> Array:
    sizes = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    found = np.clip(np.nan_to_num(covariance / sizes / sizes[:, None]), -1, 1)
    np.fill_diagonal(found, 1.0)
    return np.asarray(found)
