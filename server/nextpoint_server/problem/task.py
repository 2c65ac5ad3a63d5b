"""A problem with what searches and models need beside it: its allowed region, its seed and its noise."""

from __future__ import annotations

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.feasible.region import Region
from nextpoint_server.problem.problem import Problem


class Task:
    """The study as a solver sees it."""

    def __init__(self, problem: Problem) -> None:
        definition = problem.definition
        self.problem = problem
        self.space = problem.space
        self.dimension = problem.space.dimension
        self.budget = definition.budget
        self.seed = definition.seed or 0
        declared = any(definition.outputs[name].noise for name in problem.required)
        self.declared_noisy = True if definition.noisy is None and declared else definition.noisy
        """None when the user has not said."""
        self.noisy = problem.is_disturbed or self.declared_noisy
        """The same, but true where conditions or drift may leave noise."""

    @property
    def region(self) -> Region:
        return self.problem.region

    def placed(self, point: Array, fixed: Array | None = None) -> Array | None:
        """As `Region.project`, and at an operating point."""
        if operating := self.problem.operating:
            [point], axes = operating.nearest(self.space, point[None]), np.isin(self.space.names, operating.names)
            fixed = axes if fixed is None else fixed | axes
        return self.region.project(point, fixed)

    def rng(self, *counters: int) -> np.random.Generator:
        """The same stream for the same seed and counters."""
        return np.random.default_rng([self.seed, len(counters), *counters])
