"""The linear limits and the counts as a mixed-integer program, and the search for a point in it.

The solver works to tolerances, so its finding none proves nothing. Proofs are in `infeasibility`.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.limits import KnownLimit
from nextpoint_server.problem.expressions.operations import Exact, as_exact
from nextpoint_server.problem.feasible import forms
from nextpoint_server.problem.space.axes import Continuous, Stepped
from nextpoint_server.problem.space.cube import Space

_MOST_NODES = 500
_MOST_LEVELS = 10**6
_LARGEST = Fraction(10**18)


@dataclass(frozen=True)
class Row:
    """least ≤ Σ slope × variable ≤ most, in exact numbers. Only `least` may be infinite."""

    slopes: Mapping[int, Fraction]
    least: Exact
    most: Fraction


class LinearProgram:
    """`widths` has what each residual may come to. Limits of other forms are left out.

    A variable counts steps from the lower bound, or runs from 0 to 1. After these comes a switch for each.
    """

    def __init__(self, space: Space, widths: Mapping[KnownLimit, float]) -> None:
        self._space = space
        self._axes = {name: it for name, it in zip(space.names, space.axes, strict=True) if isinstance(it, Continuous)}
        axes = list(self._axes.values())
        self.whole = [isinstance(axis, Stepped) for axis in axes] + [True] * len(axes)
        self.tops = [axis.levels - 1 if isinstance(axis, Stepped) else 1 for axis in axes] + [1] * len(axes)
        self._lows = [Fraction(as_exact(axis.low)) for axis in axes]
        self._units = [
            Fraction(as_exact(axis.step) if isinstance(axis, Stepped) else as_exact(axis.high) - low)
            for axis, low in zip(axes, self._lows, strict=True)
        ]
        self.rows = [row for limit, width in widths.items() for row in self._rows(limit, Fraction(as_exact(width)))]

    @functools.cached_property
    def counting(self) -> Array:
        """The variables with few enough steps for a solver to keep them whole. It sees the others as shares."""
        return np.array([whole and top <= _MOST_LEVELS for whole, top in zip(self.whole, self.tops, strict=True)])

    @functools.cached_property
    def sizes(self) -> Array:
        """How much of each variable the solver sees as 1."""
        return np.where(self.counting, 1.0, self.tops)

    def in_floats(self, rows: Iterable[Row]) -> tuple[Array, Array, Array, list[Fraction]]:
        """The matrix and both its sides, after dividing each row by its largest entry; and those divisors."""
        matrix, sides, scales = [], [], []
        for row in rows:
            slopes = {i: slope * int(self.sizes[i]) for i, slope in row.slopes.items()}
            scales.append(scale := max(map(abs, slopes.values())))
            matrix.append([float(slopes[i] / scale) if i in slopes else 0.0 for i in range(len(self.tops))])
            sides.append([_quotient(side, scale) for side in (row.least, row.most)])
        least, most = np.array(sides).T
        return np.array(matrix), least, most, scales

    def point(self, toward: Array | None = None) -> Array | None:
        """One that meets the rows to within rounding, and leans to the corner that is nearest to `toward`."""
        space, size = self._space, len(self._axes)
        if not self.rows:
            return None
        matrix, least, most, _ = self.in_floats(self.rows)
        point = np.full(space.dimension, 0.5) if toward is None else toward.copy()
        indices, tops = [space.index[name] for name in self._axes], self.tops / self.sizes
        # The presolve drops solutions where coefficients differ much in size.
        for presolve in (True, False):
            found = scipy.optimize.milp(
                np.append(0.5 - point[indices], np.zeros(size)) / tops,
                constraints=(matrix, least, most),
                integrality=self.counting,
                bounds=(0, tops),
                options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e3, "presolve": presolve},
            )
            if found.x is not None:
                numbers = np.array(self._lows, float) + (found.x * self.sizes)[:size] * np.array(self._units, float)
                point[indices] = [it.locate(np.asarray(x)) for it, x in zip(self._axes.values(), numbers, strict=True)]
                return space.snap(np.nan_to_num(point))
        return None

    def _rows(self, limit: KnownLimit, width: Fraction) -> Iterator[Row]:
        space, residual, size = self._space, limit.residual, len(self._axes)
        columns = {name: i for i, name in enumerate(self._axes) if name in residual.names}
        if not columns or residual.names - {*columns, *space.pinned} or residual.names & space.presence.tests.keys():
            return
        if forms.is_linear(residual, columns):
            at_zero = space.pinned | dict.fromkeys(columns, 0)
            constant = residual.exactly(at_zero)
            slopes = {i: residual.exactly(at_zero | {name: 1}) - constant for name, i in columns.items()}
            if any(slopes.values()) and all(isinstance(slope, Fraction) for slope in slopes.values()):
                start = Fraction(constant + sum(slope * self._lows[i] for i, slope in slopes.items()))
                steps = {i: Fraction(slope) * self._units[i] for i, slope in slopes.items() if slope}
                yield Row(steps, -width - start if limit.equality else -math.inf, width - start)
        elif (cap := forms.counted(residual)) and math.isfinite(cap[1]):
            yield Row({size + i: Fraction(1) for i in columns.values()}, -math.inf, Fraction(as_exact(cap[1])) + width)
            for i in columns.values():
                # low × switch ≤ value ≤ high × switch
                low, unit = self._lows[i], self._units[i]
                yield Row({i: unit, size + i: -low - unit * self.tops[i]}, -math.inf, -low)
                yield Row({i: -unit, size + i: low}, -math.inf, low)


def _quotient(side: Exact, scale: Fraction) -> float:
    return side if isinstance(side, float) else float(min(max(side / scale, -_LARGEST), _LARGEST))
