"""Where production lands when it aims at a row of inputs."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from nextpoint_server.data.inputs import GivenInput, InputSpace
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.axes import Continuous
from nextpoint_server.problem.space.variation import parts_of
from nextpoint_server.surrogates.designs.normal import matched_normals

_FEWEST_PAIRS = 8
# On a log scale, a draw keeps at least this share of its value.
_LEAST = 0.01


class Variation:
    """Normal, independent, and not cut off at the bounds."""

    def __init__(self, inputs: InputSpace, amounts: Mapping[str, float | str]) -> None:
        self.inputs, self.amounts, space = inputs, amounts, inputs.space
        axes = zip([*space.names, *(item.name for item in inputs.given)], [*space.axes, *inputs.given], strict=True)
        varying = {
            name: (column, axis.log, *axis.numbers(np.array([0.0, 1.0])), *parts_of(amounts[name]))
            for column, (name, axis) in enumerate(axes)
            if name in amounts and isinstance(axis, Continuous | GivenInput) and not inputs.categorical[column]
        }
        self.names = list(varying)
        """Those that count. Nothing is known of the effect of a parameter that has been pinned in every result."""
        self.few = matched_normals(max(len(self.names), _FEWEST_PAIRS), len(self.names))
        """Enough draws for a mean and a spread."""
        columns, logs, self._zero, one, self._absolute, self._relative = np.reshape([*varying.values()], (-1, 6)).T
        self._columns, self._logs = columns.astype(int), logs > 0
        self._extent = one - self._zero
        self._extent[self._logs] = np.log(one[self._logs] / self._zero[self._logs])

    def without(self, name: str) -> Variation:
        return Variation(self.inputs, {other: amount for other, amount in self.amounts.items() if other != name})

    def moved(self, points: Array, normals: Array) -> Array:
        """For each point, a row of inputs for each row of `normals`, whose first columns go with the `names`."""
        space, rows, logs = self.inputs.space, self.inputs.padded(points), self._logs
        offsets = rows[:, self._columns] * self._extent
        values = np.where(logs, self._zero * np.exp(offsets * logs), self._zero + offsets)
        sizes = self._absolute + self._relative * np.abs(values)
        if space.presence.tests:
            sizes *= 1 - self.inputs.padded(1.0 * space.absent(rows[:, : space.dimension]))[:, self._columns]
        moves = sizes[:, None] * normals[:, : len(self.names)]
        if logs.any():
            moves[..., logs] = np.log(np.maximum(1 + moves[..., logs] / values[:, None, logs], _LEAST))
        moved = np.repeat(rows[:, None], len(normals), axis=1)
        moved[..., self._columns] += moves / self._extent
        return moved
