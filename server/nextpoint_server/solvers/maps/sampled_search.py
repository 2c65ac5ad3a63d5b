"""The global step on models of an objective's terms: expected improvement by sampling (Astudillo and Frazier 2019)."""

from __future__ import annotations

import functools

import numpy as np

from nextpoint_server.models.residuals import ResidualModel, fit_residuals
from nextpoint_server.models.warped_gp import log_chance_of_all
from nextpoint_server.problem.axes import Array
from nextpoint_server.solvers.maps.global_search import GlobalSearch

_CANDIDATES = 200
_DESCENTS = 2
_DRAWS = 32
_MOST_PENDING = 100
# What an improvement must exceed to count, as a share of the stake. Less is the local search's business.
_AMBITION = 0.003


class SampledSearch(GlobalSearch):
    """Where no draw improves on the best, the model of the objective's own values decides."""

    def best_point(self, pending: Array, ambitious: bool) -> Array | None:
        readings, out = self._readings, pending[-_MOST_PENDING:]
        rivals = readings.points[self.model.rows[readings.dataset.feasible[self.model.rows]]]
        if not (len(rivals) and len(points := self._candidates(_CANDIDATES, pending))):
            return super().best_point(pending, ambitious)
        objective = self._objective.fantasize(np.vstack([out, readings.dataset.failed[-_MOST_PENDING:]]))
        limits = [limit.fantasize(out) for limit in self.model.constraint_models]
        if len(out):
            rivals = np.vstack([rivals, out[log_chance_of_all(limits, out) > np.log(0.5)]])
        best = float(objective.mean(rivals).min()) - _AMBITION * readings.stake
        starts = points[np.argsort(np.subtract(*objective.predict(points)), kind="stable")[:_DESCENTS]]
        ends = self._task.region.within(np.array([objective.descended(start, kappa=1) for start in starts]))
        points = np.vstack([points, ends[self._is_apart(ends, pending) & self._is_safe(ends)]])
        gains = np.maximum(best - objective.draws(points, _DRAWS, self._rng), 0).mean(axis=0)
        worth = gains * np.exp(log_chance_of_all(limits, points))
        return np.asarray(points[np.argmax(worth)]) if worth.any() else super().best_point(pending, ambitious)

    @functools.cached_property
    def _objective(self) -> ResidualModel:
        assert self._readings.formula is not None
        return fit_residuals(self._readings, self._readings.formula, self.model.fitter)
