"""Fixed draws of independent standard normal numbers, a row for each, so that what is summed over them is smooth."""

from __future__ import annotations

import functools

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array


@functools.lru_cache(32)
def matched_normals(pairs: int, columns: int) -> Array:
    """Few, in opposite pairs. With as many pairs as columns, their means and covariances are exactly the true ones."""
    if not columns:
        return np.zeros((1, 0))
    ranks = np.argsort(np.random.default_rng(0).random((pairs, columns)), axis=0)
    left, _, right = np.linalg.svd(scipy.special.ndtri((ranks + 0.5) / pairs), full_matrices=False)
    return np.vstack([half := np.sqrt(pairs) * left @ right, -half])


@functools.lru_cache(32)
def sobol_normals(count: int, columns: int) -> Array:
    """Many, for the tails. `count` is a power of two, and so many of the first rows are themselves well spread."""
    uniform = scipy.stats.qmc.Sobol(columns, rng=np.random.default_rng(0)).random(count)
    return np.asarray(scipy.special.ndtri(np.clip(uniform, 1e-9, 1 - 1e-9)))
