"""Where production lands when it aims at a row of inputs."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from nextpoint_server.data.inputs import GivenInput, InputSpace
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.axes import Continuous
from nextpoint_server.problem.space.variation import deviations
from nextpoint_server.surrogates.designs.normal import matched_normals

_FEWEST_PAIRS = 8
# On a log scale, a draw keeps at least this share of its value.
_LEAST = 0.01


class Variation:
    """Normal, independent, and not cut off at the bounds."""

    def __init__(self, inputs: InputSpace, amounts: Mapping[str, float | str]) -> None:
        self.inputs, self.amounts, space = inputs, amounts, inputs.space
        axes = zip([*space.names, *(item.name for item in inputs.given)], [*space.axes, *inputs.given], strict=True)
        self._axes: dict[str, tuple[int, Continuous | GivenInput]] = {
            name: (column, axis)
            for column, (name, axis) in enumerate(axes)
            if name in amounts and isinstance(axis, Continuous | GivenInput) and not inputs.categorical[column]
        }
        self.names = list(self._axes)
        """Those that count. Nothing is known of the effect of a parameter that has been pinned in every result."""
        self.few = matched_normals(max(len(self.names), _FEWEST_PAIRS), len(self.names))
        """Enough draws for a mean and a spread."""

    def without(self, name: str) -> Variation:
        return Variation(self.inputs, {other: amount for other, amount in self.amounts.items() if other != name})

    def moved(self, points: Array, normals: Array) -> Array:
        """For each point, a row of inputs for each row of `normals`, which have a column for each name."""
        space, rows = self.inputs.space, self.inputs.padded(points)
        moved = np.repeat(rows[:, None], len(normals), axis=1)
        present = ~space.absent(rows[:, : space.dimension])
        for normal, (name, (column, axis)) in zip(normals.T, self._axes.items(), strict=False):
            values = axis.numbers(rows[:, column, None])
            sizes = deviations(self.amounts[name], values) * (present[:, column, None] if name in space.index else 1)
            drawn = values + sizes * normal
            moved[..., column] = axis.locate(np.maximum(drawn, _LEAST * values) if axis.log else drawn)
        return moved
