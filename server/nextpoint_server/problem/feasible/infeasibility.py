"""Proofs that a linear program has no point. A solver may suggest one, but only exact arithmetic confirms it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.feasible.linear_program import LinearProgram, Row

_MOST_NODES = 200
_MOST_ELIMINATED = 20
_FRACTIONAL = 1e-9


def proves_empty(program: LinearProgram) -> bool:
    rows = [_tightened(row, program.whole) for row in program.rows]
    if any(row.least > row.most for row in rows) or _contradict([r for r in rows if r.least == r.most], program.whole):
        return True
    return bool(rows) and program.point() is None and _refuted_in_all_branches(program, rows)


def _divisor(numbers: Sequence[Fraction]) -> Fraction:
    """The greatest of which all are whole multiples."""
    return Fraction(math.gcd(*(x.numerator for x in numbers)), math.lcm(*(x.denominator for x in numbers)))


def _tightened(row: Row, whole: Sequence[bool]) -> Row:
    """A sum of whole multiples cannot lie between two multiples of their common divisor."""
    if not all(whole[i] for i, slope in row.slopes.items() if slope):
        return row
    unit = _divisor(list(row.slopes.values()))
    least = row.least if isinstance(row.least, float) else math.ceil(row.least / unit) * unit
    return Row(row.slopes, least, math.floor(row.most / unit) * unit)


def _contradict(equations: Sequence[Row], whole: Sequence[bool]) -> bool:
    """Whether they have no solution even without bounds: Gauss's elimination, then Hermite's for whole numbers."""
    left = [[*(row.slopes.get(i, Fraction(0)) for i in range(len(whole))), row.most] for row in equations]
    left = left[:_MOST_ELIMINATED]
    for i in (i for i, is_whole in enumerate(whole) if not is_whole):
        if pivot := next((row for row in left if row[i]), None):
            left.remove(pivot)
            left = [[a - row[i] / pivot[i] * b for a, b in zip(row, pivot, strict=True)] for row in left]
    while left:
        first = left[0]
        # Euclid's algorithm on whole columns, until the equation has one variable at most.
        while len(used := sorted((i for i in range(len(whole)) if first[i]), key=lambda i: abs(first[i]))) > 1:
            for i in used[1:]:
                times = round(first[i] / first[used[0]])
                for row in left:
                    row[i] -= times * row[used[0]]
        if (first[-1] / first[used[0]]).denominator != 1 if used else first[-1]:
            return True
        left = left[1:]
        for row in left if used else ():
            row[-1] -= row[used[0]] * first[-1] / first[used[0]]
            row[used[0]] = Fraction(0)
    return False


def _refuted_in_all_branches(program: LinearProgram, rows: Sequence[Row]) -> bool:
    """Branch and bound, in which each leaf needs a Farkas certificate (Neumaier and Shcherbina, 2004)."""
    mirrored = (
        Row({i: -slope for i, slope in row.slopes.items()}, -math.inf, -row.least)
        for row in rows
        if isinstance(row.least, Fraction)
    )
    sides = [*rows, *mirrored]
    matrix, _, most, scales = program.in_floats(sides)
    # The last variable is the largest miss, which is minimized.
    matrix, cost = np.column_stack([matrix, -np.ones(len(sides))]), np.append(np.zeros(len(program.tops)), 1)
    boxes = [np.array([[0, top] for top in program.tops])]
    for _ in range(_MOST_NODES):
        box = boxes.pop()
        bounds = [*box / program.sizes[:, None], (None, None)]
        found = scipy.optimize.linprog(cost, matrix, np.clip(most, -1e15, 1e15), bounds=bounds)
        if not found.success:
            return False
        weights = [Fraction(max(-y, 0.0)) / scale for y, scale in zip(found.ineqlin.marginals, scales, strict=True)]
        if not _refutes(weights, sides, box):
            at = found.x[:-1]
            misses = np.abs(at - np.rint(at)) * (program.counting & (box[:, 0] < at) & (at < box[:, 1]))
            if misses[i := int(np.argmax(misses))] < _FRACTIONAL:
                return False
            boxes += [box.copy(), box.copy()]
            boxes[-1][i, 1], boxes[-2][i, 0] = math.floor(at[i]), math.floor(at[i]) + 1
        if not boxes:
            return True
    return False


def _refutes(weights: Sequence[Fraction], rows: Sequence[Row], box: Array) -> bool:
    """Whether this sum of the rows' upper sides is broken all over the box."""
    slopes, most = [Fraction(0)] * len(box), Fraction(0)
    for weight, row in zip(weights, rows, strict=True):
        most += weight * row.most
        for i, slope in row.slopes.items() if weight else ():
            slopes[i] += weight * slope
    return sum(slope * int(ends[int(slope < 0)]) for slope, ends in zip(slopes, box, strict=True)) > most
