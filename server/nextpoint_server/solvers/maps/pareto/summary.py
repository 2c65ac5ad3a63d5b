"""What `maps` tells of its search for a front, in the user's units and sign."""

from __future__ import annotations

from typing import Any

import numpy as np

from nextpoint_server.analysis.pareto import estimated_front
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.noise import is_noisy
from nextpoint_server.problem.results import pareto_front
from nextpoint_server.problem.task import Task


def front_summary(task: Task, dataset: Dataset) -> dict[str, Any]:
    """The front that the next ask builds on: the readings' or, under noise, the models'."""
    noisy = is_noisy(task, dataset)
    if estimated := estimated_front(task, dataset) if noisy else None:
        rows, values = estimated.rows, estimated.means
    else:
        rows = np.flatnonzero(dataset.feasible)
        rows = rows[pareto_front(dataset.objectives[rows])]
        values = dataset.objectives[rows] * [objective.sign for objective in task.problem.objectives]
    members = [
        {
            "trial": int(dataset.numbers[row]),
            "objectives": objectives,
            "parameters": task.space.setting(dataset.points[row]),
        }
        for row, objectives in zip(rows, values.tolist(), strict=True)
    ]
    return {"noisy": noisy, "judged_by": "models" if estimated else "readings", "front": members}
