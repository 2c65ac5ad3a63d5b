"""Where an acquisition function is maximized."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.gate import Gate
from nextpoint_server.data.inputs import distances
from nextpoint_server.models.constraint import LIKELY, Constraint, log_feasibility
from nextpoint_server.models.safe_set import SafeSet
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task

# The way back counts too, and a goal that has drawn near must not be given up for an equal one.
_WALKING = 2.0


@dataclass(frozen=True)
class Domain:
    task: Task
    """With the bounds, the known constraints and what is held."""
    constraints: Sequence[Constraint] = ()
    """The measured limits, and that an experiment does not fail."""
    taken: Array | None = None
    closest: float = 1e-9
    """Points are no nearer than this to those that are taken."""
    safe: SafeSet | None = None
    """A goal may lie outside it, but not where no step can lead."""
    gate: Gate | None = None
    """A point is worth less by the number of trials that it takes to get there."""

    def admitted(self, points: Array) -> Array:
        """Of points within the known constraints."""
        if self.taken is not None and len(self.taken):
            points = points[distances(self.task.space.categorical, points, self.taken).min(axis=1) > self.closest]
        if self.safe and self.task.space.categorical.any():
            points = points[self.safe.reaches(self.safe.space.whole(self.task.space, points))]
        return points

    def assess(self, points: Array) -> tuple[Array, Array]:
        """The logarithm of each point's weight, and rows of how far it is from being acceptable, the gravest last."""
        weights, (short, broken, fails) = np.zeros(len(points)), np.zeros((3, len(points)))
        for constraint in self.constraints:
            mean, error = constraint.model.predict(points)
            if constraint.margin is None:
                weights += (log_probability := constraint.log_probability(mean, error))
                # A model that is sure of gains where experiments fail would outweigh any finite odds against them.
                fails += constraint.is_edge * (log_probability <= LIKELY)
            else:
                short += np.maximum(np.nan_to_num(constraint.excess(mean, error), nan=1e300), 0)
                broken += np.maximum(np.nan_to_num(constraint.excess(mean), nan=1e300), 0)
        weights -= _WALKING * np.log(self.gate.trials_to(points)) if self.gate else 0.0
        return weights, np.array([short, broken, fails])

    def keeping(self, margin: float) -> Domain:
        """With every constraint as a condition, and no weights."""
        return dataclasses.replace(self, constraints=[it.keeping(margin) for it in self.constraints], gate=None)

    def likely(self, points: Array) -> Array:
        """Those that are likelier than not to be feasible."""
        return np.asarray(points[log_feasibility(self.constraints, points) > LIKELY]) if len(points) else points

    def fantasize(self, points: Array) -> Domain:
        taken = None if self.taken is None else np.vstack([self.taken, points])
        return dataclasses.replace(self, constraints=[it.fantasize(points) for it in self.constraints], taken=taken)
