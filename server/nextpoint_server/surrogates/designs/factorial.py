"""Two-level factorial and composite designs in coded units, as in Box, Hunter and Hunter."""

from __future__ import annotations

import itertools

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.classical.least_squares import columns, second_order_terms


def factorial(dimension: int, full: bool = False) -> Array:
    """Orthogonal columns of ±1. Unless `full`, the smallest fraction with a run to spare for checking the plane."""
    base = dimension if full else min(dimension, (dimension + 1).bit_length())
    corners = np.array(list(itertools.product([-1.0, 1.0], repeat=base)))[:, ::-1]
    words = [word for size in range(base, 1, -1) for word in itertools.combinations(range(base), size)]
    if dimension - base > 1:
        # While products of an odd number of columns last, no main effect is confounded with a pair.
        words.sort(key=lambda word: len(word) % 2 == 0)
    return np.column_stack([corners, *(corners[:, word].prod(axis=1) for word in words[: dimension - base])])


def star(dimension: int, distance: float) -> Array:
    return np.kron(np.eye(dimension), [[-distance], [distance]])


def completing_corners(design: Array, rng: np.random.Generator) -> Array:
    """The fewest further corners with which a design supports every second-order term. A full factorial needs none."""
    dimension = design.shape[1]
    terms = second_order_terms(dimension)
    unknown = scipy.linalg.null_space(columns(design, terms), rcond=1e-9)
    if not unknown.size:
        return design[:0]
    corners = rng.choice([-1.0, 1.0], (4 * len(terms), dimension))
    # Pivoting takes first the corner that tells most about what is still unknown.
    triangle, order = scipy.linalg.qr((columns(corners, terms) @ unknown).T, mode="r", pivoting=True)
    return np.asarray(corners[order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-6)]])
