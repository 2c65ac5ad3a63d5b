"""A level surface in the user's units: its samples, and a radial-basis model whose contour at the level it is."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.constraints.penalty_barrier.level import Level
from nextpoint_server.solvers.constraints.penalty_barrier.options import PenaltyBarrierOptions
from nextpoint_server.solvers.contract import Evaluation
from nextpoint_server.solvers.shared.merit import Sides
from nextpoint_server.surrogates.classical.radial_basis import RadialBasis, fit_radial_basis

_MOST_FITTED = 300
_GRID_SIZE = 25


def describe_level(task: Task, options: PenaltyBarrierOptions, level: Level, dataset: Dataset) -> dict[str, Any]:
    sign = task.problem.objectives[0].sign
    # A sample whose result was corrected no longer lies on the surface.
    now = set(zip(dataset.tickets.tolist(), dataset.objectives[:, 0].tolist(), strict=True))
    tickets = {ticket for ticket, _ in now}
    samples = [s for s in level.samples if s.ticket not in tickets or (s.ticket, s.objective) in now]
    return {
        "number": level.number,
        "level": sign * level.value,
        "evaluations": level.cost,
        "samples": [
            {"parameters": task.space.setting(np.array(s.point)), "objective": sign * s.objective} for s in samples
        ],
        "model": _model(task, options, level, dataset),
    }


def _model(task: Task, options: PenaltyBarrierOptions, level: Level, dataset: Dataset) -> dict[str, Any] | None:
    """Of the penalized objective. Samples alone all have one value, so the results around them are fitted too."""
    if len(level.samples) < 3:
        return None
    space, sign, unit = task.space, task.problem.objectives[0].sign, level.units.objective or 1.0
    points, gaps = _surroundings(task, level, dataset)
    if len(points) < 3:
        return None
    model = fit_radial_basis(points, gaps, options.kernel, options.model_tolerance)
    return {
        "kernel": model.kernel,
        "length": model.length,
        "constant": sign * (level.value + unit * model.constant),
        "centres": [
            {"parameters": space.setting(centre), "weight": sign * unit * float(weight)}
            for centre, weight in zip(model.centres, model.weights, strict=True)
        ],
        "fitted_points": len(points),
        "rms_error": unit * float(np.sqrt(np.mean((model(points) - gaps) ** 2))),
        "section": _section(task, level, model),
    }


def _surroundings(task: Task, level: Level, dataset: Dataset) -> tuple[Array, Array]:
    """The results near the samples and their gaps, without those so far off the surface that they would bend it."""
    sides, size = Sides(task.problem), float(np.linalg.norm(np.ptp(level.points, axis=0)))
    distances = scipy.spatial.distance.cdist(dataset.points, level.points).min(axis=1)
    near = np.flatnonzero(distances <= size / 2)
    # Later levels crowd the optimum with results, so keep one result a cell.
    cells = np.round(dataset.points[near] / (size / 200))
    near = near[np.unique(cells, axis=0, return_index=True)[1]]
    near = near[np.argsort(distances[near], kind="stable")]
    if len(near) > _MOST_FITTED:
        near = near[np.linspace(0, len(near) - 1, _MOST_FITTED).astype(int)]
    results = (
        Evaluation(point=[], value=objective, objective=objective, residuals=residuals, ticket=None)
        for objective, residuals in zip(
            dataset.objectives[near, 0].tolist(), dataset.residuals[near].tolist(), strict=True
        )
    )
    gaps = np.array([level.gap(result, sides) for result in results])
    tame = np.abs(gaps) <= 2 * size
    return dataset.points[near[tame]], gaps[tame]


def _section(task: Task, level: Level, model: RadialBasis) -> dict[str, Any]:
    """The model on a grid over the two parameters in which the samples spread most, through the level's first point."""
    space, points = task.space, level.points
    spans = np.ptp(points, axis=0)
    across, up = sorted(np.argsort(-spans, kind="stable")[:2].tolist())
    margin = spans.max() / 10
    ticks = np.linspace(
        np.clip(points.min(axis=0) - margin, 0, 1), np.clip(points.max(axis=0) + margin, 0, 1), _GRID_SIZE
    )
    grid = np.tile(points[0], (_GRID_SIZE, _GRID_SIZE, 1))
    grid[..., across], grid[..., up] = np.meshgrid(ticks[:, across], ticks[:, up])
    cells = grid.reshape(-1, space.dimension)
    values = task.problem.objectives[0].sign * (level.value + (level.units.objective or 1.0) * model(cells))
    # Far from every sample the model would draw contours that nothing supports.
    between = np.sort(scipy.spatial.distance.cdist(points, points))[:, 1].max()
    supported = scipy.spatial.distance.cdist(cells, points).min(axis=1) <= max(1.5 * between, 1.5 * margin)
    numbers, names = space.numbers(ticks), [space.names[across], space.names[up]]
    return {
        "axes": names,
        "x": numbers[names[0]].tolist(),
        "y": numbers[names[1]].tolist(),
        "z": np.where(supported, values.astype(object), np.array(None)).reshape(_GRID_SIZE, _GRID_SIZE).tolist(),
        "fixed": {name: value for name, value in space.setting(points[0]).items() if name not in names},
    }
