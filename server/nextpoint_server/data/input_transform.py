"""The coordinates in which a model sees its inputs."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.inputs import InputSpace
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.axes import Continuous

# Over a smaller ratio of bounds, a logarithm is too nearly straight to matter.
_LEAST_RATIO = 2.0
_NO_EXTENT = 1e-13


@dataclass(frozen=True)
class InputTransform:
    """Offsets from a centre, along scaled axes that may be turned. Categorical coordinates pass unchanged.

    It takes rows of inputs, or points of the cube, which it sees at the reference.
    """

    inputs: InputSpace
    centre: Array
    scales: Array
    turn: Array | None = None
    zeros: Array | None = None
    """For axes that are seen on a log scale, where the parameter would be zero; NaN for the others."""

    def __call__(self, points: Array) -> Array:
        offsets = self.inputs.padded(points) - self.centre
        if self.zeros is not None:
            spans = self.centre - self.zeros
            offsets = np.where(np.isnan(spans), offsets, spans * np.log(np.maximum(1 + offsets / spans, 1e-9)))
        return np.asarray((offsets if self.turn is None else offsets @ self.turn) / self.scales)

    def slopes(self, point: Array, gradients: Array) -> Array:
        """Gradients in this frame, one a row, as gradients in the cube."""
        gradients, size = gradients / self.scales, len(point)
        gradients = (gradients if self.turn is None else gradients @ self.turn.T)[..., :size]
        if self.zeros is not None:
            zeros = self.zeros[:size]
            gradients = np.where(np.isnan(zeros), gradients, gradients * (self.centre[:size] - zeros) / (point - zeros))
        return np.asarray(gradients)

    def logarithmic(self, seen: Array) -> InputTransform | None:
        """With positive parameters on a log scale, on which physical laws are often straight; None if it has none.

        `seen` are the inputs of the results, which may lie beyond the bounds.
        """
        zeros = np.full(self.inputs.dimension, np.nan)
        for i, axis in enumerate(self.inputs.space.axes):
            if isinstance(axis, Continuous) and not axis.log and 0 < _LEAST_RATIO * axis.low <= axis.high:
                zeros[i] = -axis.low / (axis.high - axis.low)
        zeros[~(zeros < np.minimum(self.centre, seen.min(axis=0)) - 1e-9)] = np.nan
        return None if np.isnan(zeros).all() else dataclasses.replace(self, zeros=zeros)


def whole_cube(inputs: InputSpace) -> InputTransform:
    """In which the cube and the results together span about a unit cube."""
    low, high = inputs.beyond or (0.0, 1.0)
    ordered = ~inputs.categorical
    return InputTransform(inputs, np.where(ordered, (low + high) / 2, 0.0), np.where(ordered, high - low, 1.0))


def around(inputs: InputSpace, centre: Array, neighbours: Array, turn: Array) -> InputTransform:
    """Centred on this point of the cube, and scaled so that the neighbours span about a unit cube."""
    categorical, size = inputs.categorical, len(turn)
    whole = np.eye(inputs.dimension)
    whole[:size, :size] = turn
    # After bounds were narrowed, results far beyond them on one axis must not dwarf the other axes.
    whole /= np.where(categorical, 1.0, np.maximum(np.ptp(neighbours, axis=0), 1))[:, None]
    transform = InputTransform(inputs, inputs.padded(centre) * ~categorical, np.ones(inputs.dimension), whole)
    if categorical.all():
        return transform
    spread = float(np.sqrt(np.mean(transform(neighbours)[:, ~categorical] ** 2)))
    if spread < _NO_EXTENT:
        # Replicates give no scale, and on theirs any other point would lie too far out to compute with.
        return transform
    return dataclasses.replace(transform, scales=np.where(categorical, 1.0, np.sqrt(12) * spread))
