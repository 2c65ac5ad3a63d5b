"""Several objectives: each point is expected to add most to the hypervolume that the Pareto front dominates."""

from __future__ import annotations

import functools

import numpy as np

from nextpoint_server.acquisition.candidates import repeated
from nextpoint_server.acquisition.hypervolume import ExpectedHypervolumeImprovement, Undominated, reference_point
from nextpoint_server.acquisition.optimize import Effort, Search
from nextpoint_server.models.constraint import LIKELY, log_feasibility
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.results import pareto_front
from nextpoint_server.solvers.maps.noisy.detection import check_for_noise
from nextpoint_server.solvers.maps.rules.rule import Rule

_EFFORT = Effort(draws=200, rounds=(0.8, 0.4, 0.16), descents=2, iterations=15, reach=0.3)
_VARIED = 400
_PROBES = 300
_SURE = np.log(0.95)
# One point in so many looks far beyond the front's ends, where a separate piece of it may lie.
_WIDE = 4


class FrontRule(Rule):
    most_searched = 6

    def step(self) -> bool:
        """Fitting a noise in any case would mistake ripples for one, and that costs far more than one replicate."""
        return len(self.context.dataset) >= 2 * self.design_size and check_for_noise(self.context)

    def search(self, is_for_list: bool) -> tuple[Search, str]:
        context, dataset, models = self.context, self.context.dataset, self.context.overview
        values, rows = self._results
        leading = rows[pareto_front(values[rows])] if len(rows) else dataset.order[:5]
        undominated, parents = None, dataset.points[leading]
        if len(rows):
            wide = not is_for_list and (context.request.issued + len(context.log.candidates)) % _WIDE == 0
            reference = reference_point(np.vstack([values[rows], self._assured]), values[dataset.results.spread], wide)
            undominated = Undominated(values[rows], np.minimum(reference, [aim.covered[1] for aim in dataset.aims]))
        acquisition = ExpectedHypervolumeImprovement(models.objectives, undominated)
        varied = repeated(context.request.rng.permutation(parents), _VARIED)
        search = Search(acquisition, context.domain(models.constraints, 1e-7), varied, _EFFORT, parents)
        return search, "expected hypervolume improvement" if undominated else "likeliest to be feasible"

    @functools.cached_property
    def _results(self) -> tuple[Array, Array]:
        """Their values, and the rows that are feasible: as read or, under noise, as modelled."""
        dataset, models = self.context.dataset, self.context.overview
        if not dataset.noisy:
            return np.column_stack([aim.values for aim in dataset.aims]), np.flatnonzero(dataset.feasible)
        likely = log_feasibility(models.limits, dataset.points) > LIKELY
        means = np.column_stack([model.values(dataset.points) for model in models.objectives])
        return means, np.flatnonzero(dataset.feasible & likely)

    @functools.cached_property
    def _assured(self) -> Array:
        """Values that the models are sure can be had. They show how far the front goes before it is measured."""
        task, models = self.context.task, self.context.overview
        points = task.region.sample(_PROBES, task.rng(len(self.context.dataset), 1))
        points = points[log_feasibility(models.constraints, points) > _SURE]
        return np.column_stack([it.warp.undo(np.dot([1, 2], it.predict(points))) for it in models.objectives])
