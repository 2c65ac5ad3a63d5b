"""What an acquisition function is: how much an experiment at each point is worth, by some models."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array

_NUDGE = 1e-5


@dataclass(frozen=True)
class Acquisition:
    """Greater is better. A subclass defines `of`, so that descents can follow its gradient, or else `__call__`."""

    models: Sequence[Model]
    is_logarithm: ClassVar[bool] = True
    """So that the logarithm of a probability can be added to it. Otherwise constraints need a margin."""

    def of(self, means: Array, errors: Array) -> Array:
        """From the predictions, with a row for each model and a column for each point."""
        raise NotImplementedError

    def __call__(self, points: Array) -> Array:
        return self.of(*predictions(self.models, points))

    def partials(self, means: Array, errors: Array) -> tuple[float, Array]:
        """At one point: its value, and its derivatives by the means and, in a second row, by the errors."""
        return partials(self.of, means, errors)

    def fantasize(self, points: Array, feasible: Array) -> Self:
        """Once these points have come out as predicted. The `feasible` ones among them will count as results."""
        return dataclasses.replace(self, models=[model.fantasize(points) for model in self.models])

    @property
    def anchors(self) -> Array | None:
        """Points beside the candidates at which it asks its models."""
        return None


def predictions(models: Sequence[Model], points: Array) -> tuple[Array, Array]:
    found = np.array([model.predict(points) for model in models]).reshape(len(models), 2, len(points))
    return found[:, 0], found[:, 1]


def partials(function: Callable[[Array, Array], Array], means: Array, errors: Array) -> tuple[float, Array]:
    steps, count = _NUDGE * np.maximum(errors, 1e-12), len(means)
    moves = np.tile(steps, 2)[:, None] * np.eye(2 * count, 2 * count + 1, 1)
    found = function(means[:, None] + moves[:count], errors[:, None] + moves[count:])
    return float(found[0]), np.nan_to_num((found[1:] - found[0]).reshape(2, count) / steps)
