"""What `maps` tells of its search, in the user's units."""

from __future__ import annotations

from typing import Any

import numpy as np

from nextpoint_server.analysis.pareto import estimated_front
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.local_metric import LocalMetric
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.results import pareto_front
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.problem.space.neighbours import level_spacing
from nextpoint_server.solvers.maps.local.trust import trust_around
from nextpoint_server.solvers.maps.mesh import mesh_size
from nextpoint_server.solvers.maps.options import MapsOptions
from nextpoint_server.solvers.maps.state import MapsState


def summary(options: MapsOptions, state: MapsState, dataset: Dataset) -> dict[str, Any]:
    """It fits no model: under noise, the incumbent is the one that the last ask searched around."""
    task, noisy = dataset.task, dataset.noisy
    if not dataset.valid.any():
        return {"noisy": noisy}
    space, row = task.space, int(dataset.order[0])
    latest = next((step.centre for step in reversed(state.steps) if step.centre), 0)
    if noisy and latest in dataset.numbers:
        row = int(np.flatnonzero(dataset.numbers == latest)[0])
    centre, issued = dataset.points[row], state.steps[-1].ticket if state.steps else 0
    radius = trust_around(dataset, row, state.steps, issued, options.radius).radius
    spacing = level_spacing(space, space.snap(centre))
    widths = LocalMetric(space, state.local_metrics.get("local")).widths(radius)
    return {
        "noisy": noisy,
        "incumbent": _result(dataset, row) | {"objective": dataset.objective.sign * float(dataset.objectives[row, 0])},
        "trust_radius": _lengths(space, centre, widths, spacing),
        "mesh": _lengths(space, centre, np.full(space.dimension, mesh_size(radius)), spacing),
    }


def front_summary(dataset: Dataset) -> dict[str, Any]:
    """The readings' front or, under noise, the models'."""
    if estimated := estimated_front(dataset) if dataset.noisy else None:
        rows, values = estimated.rows, estimated.means
    else:
        rows = np.flatnonzero(dataset.feasible)
        rows = rows[pareto_front(dataset.objectives[rows])]
        values = dataset.objectives[rows] * [objective.sign for objective in dataset.problem.objectives]
    members = [_result(dataset, row) | {"objectives": it} for row, it in zip(rows, values.tolist(), strict=True)]
    return {"noisy": dataset.noisy, "judged_by": "models" if estimated else "readings", "front": members}


def _result(dataset: Dataset, row: int) -> dict[str, Any]:
    return {"trial": int(dataset.numbers[row]), "parameters": dataset.task.space.setting(dataset.points[row])}


def _lengths(space: Space, centre: Array, widths: Array, spacing: Array) -> dict[str, float]:
    """For each ordered parameter, how far a move of this width goes, towards the middle of its range."""
    widths = np.maximum(widths, spacing)
    here, there = space.numbers(centre), space.numbers(np.clip(centre + np.copysign(widths, 0.5 - centre), 0, 1))
    names = [name for name, categorical in zip(space.names, space.categorical, strict=True) if not categorical]
    return {name: float(f"{abs(there[name] - here[name]):.3g}") for name in names}
