"""Holmström's minimum-correlation design (2000, §4.1)."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.arrays import Array

_ROUNDS = 300


def sphere_design(count: int, dimension: int, rng: np.random.Generator) -> Array:
    """Unit vectors whose largest correlation is as small as a local search can make it.

    The thesis turns one vector at a time by 5° until a time limit. Here all turn at once, each away from those nearest
    to it, by an angle that dwindles: the same aim, with a result that does not depend on the machine's speed.
    """
    if dimension == 1:
        return np.array([[1.0], [-1.0]])[:count]
    directions = _unit(rng.normal(size=(count, dimension)))
    if count == 1:
        return directions
    for angle, sharpness in zip(np.geomspace(0.3, 1e-3, _ROUNDS), np.geomspace(2, 100, _ROUNDS), strict=True):
        correlations = directions @ directions.T
        np.fill_diagonal(correlations, -np.inf)
        crowding = np.exp(sharpness * (correlations - correlations.max(axis=1, keepdims=True))) @ directions
        across = crowding - np.sum(crowding * directions, axis=1, keepdims=True) * directions
        directions = _unit(directions - angle * _unit(across))
    return directions


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300))
