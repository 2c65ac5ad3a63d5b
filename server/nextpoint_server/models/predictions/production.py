"""What production would give around one setting: the share that meets the limits, the objective, and the spreads.

Each takes a row of inputs, and raises `TooLittleData`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from nextpoint_server.data.variation import Variation
from nextpoint_server.models.predictions.study_model import StudyModel
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.expressions.limits import Limit
from nextpoint_server.problem.problem import Problem
from nextpoint_server.surrogates.designs.normal import matched_normals, sobol_normals

DRAWS = 4096
MOST_COUNTED = 0.999
"""Too few draws fail beyond this share to count them."""
_SOME_DRAWS = 512
_JOINT_DRAWS = 64
_MODEL_PAIRS = 64


@dataclass(frozen=True)
class Yield:
    mean: float
    """Over the variation and the models' doubt."""
    error: float
    losses: dict[Limit, float]
    """The share that breaks each."""


@np.errstate(all="ignore")
def production_yield(
    model: StudyModel, question: Problem, variation: Variation, row: Array, count: int = DRAWS
) -> Yield:
    """Of the question's measured constraints. For the error, each output is off by as many errors at every draw."""
    limits, size = question.measured, len(variation.names)
    names = limited(question)
    normals = sobol_normals(DRAWS, size + 2 * len(names) + 1)[:count]
    [rows] = variation.moved(row[None], normals)
    at_random: dict[str, Any] = model.problem.space.numbers(rows)
    some = slice(_SOME_DRAWS)
    in_step = {name: it[some] if np.ndim(it) else it for name, it in at_random.items()}
    for j, (name, lucks) in enumerate(zip(names, matched_normals(_MODEL_PAIRS, len(names)).T, strict=True)):
        (mean, error), ends = model.output(name, rows), question.quantities[name].ends
        at_random[name] = np.clip(mean + error * normals[:, size + j], *ends)
        in_step[name] = np.clip(mean[some] + error[some] * lucks[:, None], *ends)
        if model.pass_fail([name]):
            uniform = scipy.special.ndtr(normals[:, size + len(names) + j])
            at_random[name], in_step[name] = 1.0 * (uniform < mean), 1.0 * (uniform[some] < in_step[name])
    holds = _holding(limits, at_random, count)
    share = float(holds.all(axis=0).mean())
    doubt = float(_holding(limits, in_step, 2 * _MODEL_PAIRS, min(count, _SOME_DRAWS)).all(axis=0).mean(axis=1).std())
    sampling = math.sqrt(max(share * (1 - share), bool(limits) / count) / count)
    return Yield(share, math.hypot(doubt, sampling), dict(zip(limits, (1 - holds.mean(axis=1)).tolist(), strict=True)))


def limited(question: Problem) -> list[str]:
    """The outputs that its measured constraints use."""
    return [name for name in question.needed if any(name in limit.residual.names for limit in question.measured)]


def _holding(limits: Sequence[Limit], values: dict[str, Any], *shape: int) -> Array:
    found = [np.broadcast_to(limit.excess(limit.residual(values)) <= 0, shape) for limit in limits]
    return np.array(found, dtype=bool).reshape(-1, *shape)


@np.errstate(all="ignore")
def expected_value(model: StudyModel, expression: Expression, variation: Variation, row: Array) -> tuple[float, float]:
    """Its mean over the draws at which it is defined, and the error of that, by joint samples of the models."""
    # In opposite pairs, a slope adds nothing to the mean or to its error.
    half = sobol_normals(DRAWS, len(variation.names) + 1)[: _SOME_DRAWS // 2]
    [rows] = variation.moved(row[None], np.stack([half, -half], axis=1).reshape(_SOME_DRAWS, -1))
    means = np.ma.masked_invalid(model.expression(expression, rows)[0])
    if not means.count():
        return math.nan, math.nan
    some = rows[~np.ma.getmaskarray(means)][:_JOINT_DRAWS]
    samples = np.ma.masked_invalid(model.of(expression).sample(some, 2 * _MODEL_PAIRS, np.random.default_rng(0)))
    size = float(np.abs(means).max()) or 1.0
    sampling = (means / size).reshape(-1, 2).mean(axis=1).std() / math.sqrt(len(half))
    return size * float((means / size).mean()), size * math.hypot((samples / size).mean(axis=1).std(), sampling)


def production_rows(variation: Variation, row: Array) -> Array:
    return np.asarray(variation.moved(row[None], sobol_normals(DRAWS, len(variation.names) + 1))[0])


@np.errstate(all="ignore")
def production_values(model: StudyModel, expression: Expression, variation: Variation, row: Array) -> Array:
    """The means at many draws."""
    return model.of(expression).mean(production_rows(variation, row))


@np.errstate(all="ignore")
def spread(
    model: StudyModel, expression: Expression, variation: Variation, row: Array
) -> tuple[float, dict[str, float]]:
    """Its standard deviation, and each varying input's share: by how much it moves if that one is held exactly."""
    normals, quantity = sobol_normals(DRAWS, len(variation.names) + 1)[:_SOME_DRAWS], model.of(expression)
    kept = np.vstack([np.ones(normals.shape[1]), 1 - np.eye(normals.shape[1])[:-1]])
    values = np.ma.masked_invalid([quantity.mean(variation.moved(row[None], normals * it)[0]) for it in kept])
    size = float(np.abs(values).filled(0).max()) or 1.0
    values = values / size
    return size * float(np.ma.filled(values[0].std(), 0)), _shares(
        variation.names, (values - values[0]).var(axis=1)[1:]
    )


def _shares(names: Iterable[str], parts: Array) -> dict[str, float]:
    parts = np.ma.filled(parts, 0)
    return dict(zip(names, (parts / (parts.sum() or 1.0)).tolist(), strict=True))
