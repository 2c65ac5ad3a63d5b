"""Pieces of a solver's description, in the user's units and sign."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.problem.task import Task


def number(value: float | None) -> float | None:
    """JSON has no infinity."""
    return float(value) + 0.0 if value is not None and math.isfinite(value) else None


def unrounded(space: Space, point: Array) -> dict[str, float | None]:
    """The free parameters' values at a point that may lie between steps or outside the bounds."""
    values = space.numbers(point)
    return {name: number(values[name]) for name in space.names}


def lengths(space: Space, point: Array, shares: Array | float) -> dict[str, float | None]:
    """Shares of the ranges as lengths. On a log scale they hold near this point."""
    low, high = space.numbers(point - np.divide(shares, 2)), space.numbers(point + np.divide(shares, 2))
    return {name: number(high[name] - low[name]) for name in space.names}


def incumbent(task: Task, dataset: Dataset, row: int) -> dict[str, Any]:
    objective = task.problem.objectives[0].sign * dataset.objectives[row, 0]
    return {"trial": int(dataset.numbers[row]), "objective": number(objective)}
