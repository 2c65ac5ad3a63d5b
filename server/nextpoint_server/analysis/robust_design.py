"""The setting that is best in production: on average, and with enough of it inside the limits."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.acquisition.confidence_bound import ConfidenceBound
from nextpoint_server.acquisition.domain import Domain
from nextpoint_server.acquisition.optimize import Effort, Search
from nextpoint_server.analysis.question import Question
from nextpoint_server.data.variation import Variation
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.covariates import Conditioned
from nextpoint_server.models.model_set import ModelSet
from nextpoint_server.models.predictions.production import DRAWS, MOST_COUNTED, production_yield
from nextpoint_server.models.protocol import Model
from nextpoint_server.models.robust import Expectation, Reliability, WorstExcess, at_draws
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.designs.normal import sobol_normals

# Beyond this reliability index the chance is as good as 1, and a specification alone goes by the least margin.
_SATURATED = 4.0
# A search's models have no calibration, which would widen their errors by about this much.
_WARINESS = 1.5
_PROBES = 200
_CORRECTIONS = 3
# In the reliability index: a setting aims this far inside, and is left as it is within twice that.
_SLACK = 0.02
# So many deviations inside a limit, no draw reaches it.
_OUT_OF_REACH = 6.0


@dataclass(frozen=True)
class RobustDesign:
    """Its own methods take points of the task's cube. The models that it is given take rows of `inputs`."""

    task: Task
    objective: Model | None
    limits: Sequence[Constraint]
    variation: Variation
    wariness: float = 1.0
    question: Question | None = None
    """If the models are the study's predictions."""

    @classmethod
    def of_search(cls, models: ModelSet) -> RobustDesign:
        dataset = models.dataset
        variation = Variation(dataset.results.space, dataset.problem.variations)
        objective = models.objective if dataset.aims else None
        return cls(dataset.task, objective, models.limits, variation, _WARINESS)

    @classmethod
    def of_predictions(cls, it: Question) -> RobustDesign:
        return cls(it.task, it.objective, it.limits, it.variation, question=it)

    def inputs(self, points: Array) -> Array:
        return self.question.inputs(points) if self.question else self.variation.inputs.padded(points)

    def on_points(self, model: Model) -> Model:
        """A search's models take points as they are, and then keep their exact gradients."""
        return Conditioned(model, self.question.inputs) if self.question else model

    @functools.cached_property
    def cost(self) -> Model:
        """To be minimized."""
        if self.objective is not None:
            return self.on_points(Expectation(self.objective, self.variation))
        space = self.task.space
        probes = space.spread(np.random.default_rng(0).random((_PROBES, space.dimension)))
        return self.on_points(WorstExcess.over(self.limits, self.inputs(probes)))

    @property
    def wanted(self) -> float:
        """The reliability index that a setting needs."""
        share = self.task.problem.in_spec
        return _SATURATED if share is None else float(scipy.special.ndtri(share))

    def indices(self, points: Array) -> Array:
        """Quick, as if each limit were normal."""
        return Reliability(self.limits, self.variation, self.wariness).indices(self.inputs(points))

    def counted_index(self, point: Array) -> float:
        """By counting draws, where enough of them fail for that."""
        if not (self.variation.names and self.limits) or self.wanted > scipy.special.ndtri(MOST_COUNTED):
            return float(self.indices(point[None])[0])
        [row] = self.inputs(point[None])
        if self.question:
            share = production_yield(self.question.model, self.question.problem, self.variation, row).mean
        else:
            count = DRAWS // 16 if self.wanted < 2 else DRAWS // 4
            [rows] = self.variation.moved(row[None], sobol_normals(DRAWS, len(self.variation.names))[:count])
            found = ((it, *it.model.predict(rows)) for it in self.near(point))
            share = float(np.mean(np.exp(sum(it.log_probability(m, self.wariness * e) for it, m, e in found))))
        return float(scipy.special.ndtri(np.clip(share, 0.5 / DRAWS, 1 - 0.5 / DRAWS)))

    def near(self, point: Array) -> list[Constraint]:
        """The limits that production at this point may reach."""
        rows = self.inputs(point[None])
        sizes = self.scatter([it.model for it in self.limits], point)
        found = ((it, *it.model.predict(rows), size) for it, size in zip(self.limits, sizes, strict=True))
        return [it for it, m, e, size in found if it.excess(m)[0] > -_OUT_OF_REACH * np.hypot(size, e[0])]

    def scatter(self, models: Sequence[Model], point: Array) -> Array:
        """The standard deviations of some of the models that it was given."""
        return np.asarray(np.nan_to_num(at_draws(models, self.variation, self.inputs(point[None])).std(axis=(1, 2))))

    def backed_off(self, point: Array) -> list[Constraint]:
        """Each limit, moved inward as production around this point needs. That costs a search no draws."""
        if not self.limits:
            return []
        rows, sizes = self.inputs(point[None]), self.scatter([it.model for it in self.limits], point)
        margins = -np.concatenate([it.excess(it.model.mean(rows)) for it in self.limits])
        # Limits that bind together share the loss, so each needs a higher index than all do.
        near = int(np.count_nonzero(margins < (self.wanted + 1.5) * sizes))
        index = scipy.special.ndtri(scipy.special.ndtr(self.wanted) ** (1 / max(near, 1)))
        found = []
        for limit, size in zip(self.limits, sizes, strict=True):
            room = min(index * size, (limit.high - limit.low) / 2)
            found.append(Constraint(self.on_points(limit.model), limit.low + room, limit.high - room, limit.is_edge))
        return found

    def optimum(self, domain: Domain, parents: Array, effort: Effort, kappa: float, rng: np.random.Generator) -> Array:
        """Points, best first. If none is reliable enough, the most reliable lead.

        The search goes by the quick index, and is repeated with what counting shows that to be off by.
        """
        aim, kept = self.wanted + _SLACK, None
        for _ in range(_CORRECTIONS):
            reliable = Reliability(self.limits, self.variation, self.wariness).at_least(aim)
            enough = [dataclasses.replace(reliable, model=self.on_points(reliable.model))] if self.limits else []
            within = dataclasses.replace(domain, constraints=[*domain.constraints, *enough])
            points = Search(ConfidenceBound([self.cost], kappa), within, parents, effort).maximize(rng).points
            if not (len(points) and self.limits):
                return points
            quick, counted = self.indices(points[:1])[0], self.counted_index(points[0])
            is_binding = quick < aim + 2 * _SLACK
            if counted >= self.wanted:
                kept = points
                if counted < self.wanted + 3 * _SLACK or not is_binding:
                    break
            elif quick < aim - 2 * _SLACK and counted < quick + 2 * _SLACK:
                break
            aim, parents = self.wanted + _SLACK + quick - counted, points[:20]
            effort = dataclasses.replace(effort, draws=1, rounds=(), descents=1)
        return points if kept is None else kept
