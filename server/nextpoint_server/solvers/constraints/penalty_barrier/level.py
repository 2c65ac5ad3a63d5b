"""A level surface: the boundary of the feasible points that are no worse than some value.

It is the source's surface f_p = c in the limit of a steep penalty, so it runs along the measured constraints wherever
they cut the objective's contour.
"""

from __future__ import annotations

import math

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.contract import Evaluation, State
from nextpoint_server.solvers.shared.merit import Sides, Units


class Sample(State):
    """Not a whole `Evaluation`: correcting one sample must not restart the solver and so erase the map."""

    point: list[float]
    objective: float
    ticket: int | None

    @classmethod
    def of(cls, result: Evaluation) -> Sample:
        return cls(point=result.point, objective=result.objective, ticket=result.ticket)


class Level(State):
    number: int
    value: float
    units: Units
    samples: list[Sample]
    """The first is the point that set the level."""
    cost: int = 0
    """How many settings were tried to find the samples."""

    @property
    def points(self) -> Array:
        return np.array([sample.point for sample in self.samples])

    def height(self, result: Evaluation) -> float:
        """How far the objective is above the level, as a distance in the cube."""
        return float(np.clip((result.objective - self.value) / (self.units.objective or 1.0), -1e100, 1e100))

    def gap(self, result: Evaluation, sides: Sides, slack: float = 0.0) -> float:
        """Roughly the distance from the surface, negative inside it. `slack` widens the equalities' bands."""
        if result.failed:
            return math.inf
        beyond = sides.distances(result, self.units) - slack * sides.equality
        return float(beyond.max(initial=self.height(result)))
