"""The Pareto front as predicted. Under noise, a lucky reading would hide the part that it seems to dominate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from nextpoint_server.analysis.map_quality import chance_of_limits
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.predictions.study_model import study_model
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.results import pareto_front


@dataclass(frozen=True)
class Front:
    """A row for each member, best in the first objective first. Values are in the user's units and sign."""

    rows: Array
    """Of the dataset."""
    means: Array
    errors: Array


@np.errstate(all="ignore")
def estimated_front(dataset: Dataset) -> Front | None:
    """Of noisy results. None if models can name no member yet, and the readings must do."""
    model, objectives, rows = study_model(dataset), dataset.problem.objectives, np.flatnonzero(dataset.feasible)
    if not len(rows) or model.why_not(dataset.problem.needed):
        return None
    # Of replicates the first stands for all, or rounding could put two of them on the front.
    rows = rows[np.sort(np.unique(dataset.inputs[rows], axis=0, return_index=True)[1])]
    inputs = model.inputs.rows([record.parameters for record in dataset.results.take(rows).records])
    means, errors = np.transpose([model.expression(item.expression, inputs) for item in objectives], (1, 2, 0))
    kept = np.flatnonzero((chance_of_limits(model, inputs) > 0.5) & np.isfinite(means + errors).all(axis=1))
    if not len(kept):
        return None
    kept = kept[pareto_front(means[kept] * [item.sign for item in objectives])]
    return Front(rows[kept], means[kept], errors[kept])
