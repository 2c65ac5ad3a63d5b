"""A formula of models. `abs(torque - 300)` has a kink at its minimum, and under noise a bias. Torque has neither."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.data.table import propagate
from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.space.cube import Space

Parts = dict[tuple[str, ...], Model]
"""By the names that each has in the expression. One with several predicts a column for each."""


@dataclass(frozen=True)
class Composite(Model):
    """Its mean is `factor` times the expression at the parts' means, which count as independent."""

    expression: Expression
    space: Space
    parts: Parts
    factor: float = 1.0
    unit: float = 1.0
    undefined: float = np.nan
    """What stands for a value that the expression does not have."""
    reading_noise: float = 0.0

    @property
    def noise(self) -> float:
        return self.reading_noise

    def predict(self, points: Array) -> tuple[Array, Array]:
        values, errors = self._estimates(points)
        error = abs(self.factor) * np.broadcast_to(propagate(self.expression, values, errors), len(points)) / self.unit
        return self._of(values, (len(points),)), error if np.isnan(self.undefined) else np.nan_to_num(error)

    def covariance(self, first: Array, second: Array) -> Array:
        """To first order, if the parts are normal."""
        if not all(part.is_normal for part in self.parts.values()):
            return super().covariance(first, second)
        pairs = zip(self.parts.values(), self._slopes(first), self._slopes(second), strict=True)
        terms = (np.outer(one, other) * part.covariance(first, second) for part, one, other in pairs)
        return sum(terms, np.zeros((len(first), len(second))))

    def sample(self, points: Array, count: int, rng: np.random.Generator, joint: bool = True) -> Array:
        values = self._parameters(points)
        for names, part in self.parts.items():
            # Each part's draws come in opposite pairs, which must not line up between parts.
            draws = rng.permutation(part.unit * part.warp.undo(part.sample(points, count, rng, joint)))
            values |= zip(names, np.moveaxis(draws.reshape(count, len(points), len(names)), 2, 0), strict=True)
        return self._of(values, (count, len(points)))

    def fantasize(self, points: Array) -> Composite:
        parts = {names: part.fantasize(points) for names, part in self.parts.items()} if len(points) else self.parts
        return dataclasses.replace(self, parts=parts)

    def _estimates(self, points: Array) -> tuple[dict[str, Any], dict[str, Array]]:
        """By name, in the user's units: the values, and the errors of those that are modelled."""
        values, errors = self._parameters(points), dict[str, Array]()
        for names, part in self.parts.items():
            mean, error = (it.reshape(len(points), len(names)).T for it in part.predict(points))
            plain = part.warp.undo(mean)
            values |= zip(names, part.unit * plain, strict=True)
            errors |= zip(names, part.unit * error / part.warp.slope(plain), strict=True)
        return values, errors

    def _slopes(self, points: Array) -> Iterator[Array]:
        """By each part on its own scale, across one error either way."""
        values, errors = self._estimates(points)
        for (name,), part in self.parts.items():
            up, down = (self._of(values | {name: values[name] + k * errors[name]}, (len(points),)) for k in (1, -1))
            yield np.nan_to_num((up - down) / (2 * part.predict(points)[1] + 1e-300))

    def _parameters(self, points: Array) -> dict[str, Any]:
        return self.space.numbers(points, self.expression.names & self.space.parameters.keys())

    def _of(self, values: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
        found = np.broadcast_to(self.factor * self.expression(values) / self.unit, shape)
        return np.where(np.isfinite(found), found, self.undefined)
