"""No objective: each point is the one that would remove most doubt from the whole region.

That is the integrated variance of the outputs, or the expected volume on the wrong side of a limit.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from nextpoint_server.acquisition.optimize import Effort, Search
from nextpoint_server.acquisition.variance_reduction import IntegratedVarianceReduction
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.response import Response, plain_response
from nextpoint_server.data.table import curves_of
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.protocol import Model
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.rules.rule import Rule
from nextpoint_server.surrogates.designs.latin_hypercube import latin_hypercube

# For each parameter, beyond the design of a search. A model of everything needs more to judge its own errors by.
_MORE_DESIGN = {"outputs": 3, "boundary": 2}
_WHY = {"outputs": "where the model of the outputs gains most", "boundary": "where the boundary is most in doubt"}
_EFFORT = Effort(draws=100, descents=0)
_DRAWN = 1500
_SUMMED = 250
_MOST_OUTPUTS = 12
_COMPONENTS = 2
# A trend is seen best from the faces of the box, so the candidates are stretched by this factor.
_OUTWARDS = 1.2
# Between two of the points that are most in doubt lies the inside of a boundary, which may tell of both.
_DOUBTFUL = 100
# A model that is too sure of itself would never look at what it has missed, so its errors count this much more.
_WARINESS = 1.2


class ExploringRule(Rule):
    most_searched = 1

    def __init__(self, context: AskContext) -> None:
        super().__init__(context)
        self._aim = context.task.problem.definition.explore or "boundary"
        if not context.options.design_size:
            self.design_size += int(min(_MORE_DESIGN[self._aim] * context.task.dimension, context.budget / 3))

    def design(self) -> Iterator[Array]:
        task = self.context.task
        points = task.space.spread(latin_hypercube(self.design_size, task.dimension, task.rng()))
        return iter(points[task.region.allows(points)])

    def search(self, is_for_list: bool) -> tuple[Search, str] | None:
        context, task, rng, outputs = self.context, self.context.task, self.context.request.rng, self._outputs
        domain, pending = context.domain(context.overview.failures, 1e-9), context.log.pending
        limits = [it.fantasize(pending[-_SUMMED:]) for it in self._limits]
        drawn = task.region.sample(_DRAWN if limits or domain.constraints or domain.gate else _SUMMED, rng)
        if not (len(drawn) and (outputs if self._aim == "outputs" else limits)):
            return None
        chances = np.array([_chance(limit, drawn) for limit in limits]).reshape(-1, len(drawn))
        inside, allowed = chances.prod(axis=0), np.exp(domain.assess(drawn)[0])
        density = ((inside if outputs else inside * (1 - inside)) + 1e-12) * (allowed + 1e-6)
        # Importance sampling: the sum is dense where the doubt is, and each point stands for more where it is not.
        rates = np.sqrt(density)
        rows = np.argsort(rng.exponential(size=len(drawn)) / rates, kind="stable")[:_SUMMED]
        points, shares = drawn[rows], allowed[rows] / -np.expm1(-_SUMMED * rates[rows] / rates.sum())
        if outputs:
            weights = np.array([shares * inside[rows] * _in_own_unit(model, points) for model in outputs])
            acquisition = IntegratedVarianceReduction(
                outputs, points, weights, np.array([*map(reading_variance, outputs)])
            )
            parents = np.vstack([points, np.where(task.space.categorical, points, 0.5 + _OUTWARDS * (points - 0.5))])
            return Search(acquisition, domain, task.space.snap(parents), _EFFORT), _WHY[self._aim]
        models = [limit.model for limit in self._limits]
        weights = np.array([shares * np.delete(chances[:, rows], j, axis=0).prod(axis=0) for j in range(len(limits))])
        margins = np.array([np.abs(it.excess(it.model.mean(points))) for it in limits]) / _WARINESS
        acquisition = IntegratedVarianceReduction(
            models, points, weights, np.array([*map(reading_variance, models)]), margins
        )
        doubtful = points[np.argsort(-density[rows], kind="stable")[:_DOUBTFUL]]
        return Search(acquisition, domain, np.vstack([points, doubtful]), _EFFORT, doubtful), _WHY[self._aim]

    @functools.cached_property
    def _limits(self) -> list[Constraint]:
        pairs = zip(self.context.dataset.limits, self.context.overview.limits, strict=True)
        return [model for limit, model in pairs if np.ptp(limit.values)]

    @functools.cached_property
    def _outputs(self) -> list[WarpedGP]:
        """Of those that vary. Of many, each ask draws some."""
        context, dataset = self.context, self.context.dataset
        if self._aim != "outputs":
            return []
        found = [*map(dataset.output, dataset.problem.needed)]
        found += [part for name in dataset.problem.lists.curves for part in _components(dataset, name)]
        found = [item for item in found if item.varies]
        return [context.overview.direct(found[i]) for i in context.request.rng.permutation(len(found))[:_MOST_OUTPUTS]]


def _chance(limit: Constraint, points: Array) -> Array:
    mean, error = limit.model.predict(points)
    return np.asarray(np.exp(limit.log_probability(mean, _WARINESS * error)))


def reading_variance(model: Model) -> float:
    """Of a usual one."""
    if isinstance(model, WarpedGP):
        return float(np.median(model.gp.errors) ** 2 + 1e-9 * model.gp.scale**2)
    return model.noise**2 + 1e-9


def _in_own_unit(model: WarpedGP, points: Array) -> Array:
    """What makes variances count in an output's own unit, as far as the readings go, and relative to its spread."""
    values, warp = model.gp.values, model.warp
    slopes = warp.slope(warp.undo(np.clip(model.mean(points), values.min(), values.max())))
    return np.asarray(slopes**-2.0 / (np.var(warp.undo(values)) or 1.0))


def _components(dataset: Dataset, name: str) -> list[Response]:
    """A curve's leading principal components."""
    results = dataset.results
    samples = curves_of(dataset.problem, results.records, name)
    known = np.isfinite(samples)
    samples = np.where(known, samples, 0) / (np.abs(samples[known]).max(initial=0) or 1.0)
    offsets = np.where(known, samples - samples.sum(axis=0) / np.maximum(known.sum(axis=0), 1), 0)
    scores, sizes, _ = np.linalg.svd(offsets, full_matrices=False)
    scores = (scores * np.where(scores[0] < 0, -1, 1)).T[np.flatnonzero(sizes[:_COMPONENTS] > 0.05 * sizes[0])]
    noisy = bool(dataset.noisy)
    return [plain_response(f"{name} {j}", results.space, results.inputs, it, noisy) for j, it in enumerate(scores)]
