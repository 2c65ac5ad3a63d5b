"""Small whole-number solutions of linear equations, by lattice reduction. All arithmetic is exact."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from fractions import Fraction

Matrix = tuple[tuple[int, ...], ...]
_Vector = list[Fraction]


def small_solution(matrix: Matrix, target: Sequence[int], weights: tuple[int, ...]) -> list[int] | None:
    """Whole numbers x with matrix · x = target and weights × x short, or None if there are none.

    The lattice has a vector (weights × x, penalty × matrix · x) for each x. The penalty is so heavy that Babai's
    nearest plane (1986) meets the equations wherever they can be met.
    """
    count = len(weights)
    penalty, basis, orthogonal = _reduced(matrix, weights)
    miss = [Fraction(0)] * count + [Fraction(penalty * number) for number in target]
    for vector, direction in zip(reversed(basis), reversed(orthogonal), strict=True):
        miss = _less(miss, round(_share(miss, direction)), vector)
    return None if any(miss[count:]) else [int(-number / weight) for number, weight in zip(miss, weights, strict=False)]


@functools.lru_cache(maxsize=256)
def _reduced(matrix: Matrix, weights: tuple[int, ...]) -> tuple[int, list[_Vector], list[_Vector]]:
    """The penalty, a basis reduced after Lenstra, Lenstra and Lovász (1982), and its Gram-Schmidt directions."""
    count = len(weights)
    largest = max(abs(number) for row in matrix for number in row)
    penalty = max(weights) * (2 * count * (largest + 1)) ** (len(matrix) + 1) << count
    basis = [
        [Fraction(weight * (i == j)) for j in range(count)] + [Fraction(penalty * row[i]) for row in matrix]
        for i, weight in enumerate(weights)
    ]
    orthogonal: list[_Vector] = []
    while (k := len(orthogonal)) < count:
        for j in reversed(range(k)):
            basis[k] = _less(basis[k], round(_share(basis[k], orthogonal[j])), basis[j])
        direction, share = basis[k], Fraction(0)
        for earlier in orthogonal:
            share = _share(basis[k], earlier)
            direction = _less(direction, share, earlier)
        if k and _dot(direction, direction) < (Fraction(3, 4) - share**2) * _dot(orthogonal[-1], orthogonal[-1]):
            basis[k - 1], basis[k] = basis[k], basis[k - 1]
            orthogonal.pop()
        else:
            orthogonal.append(direction)
    return penalty, basis, orthogonal


def _dot(first: _Vector, second: _Vector) -> Fraction:
    return sum((a * b for a, b in zip(first, second, strict=True) if a and b), Fraction(0))


def _share(vector: _Vector, direction: _Vector) -> Fraction:
    return _dot(vector, direction) / _dot(direction, direction)


def _less(vector: _Vector, factor: Fraction | int, other: _Vector) -> _Vector:
    return [a - factor * b for a, b in zip(vector, other, strict=True)] if factor else vector
