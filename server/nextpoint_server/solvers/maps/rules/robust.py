"""With a variation, or a specification alone: the model's answer, probes of what decides it, and a look elsewhere."""

from __future__ import annotations

import dataclasses
import functools

import numpy as np

from nextpoint_server.acquisition.candidates import leaders
from nextpoint_server.acquisition.improvement import ExpectedImprovement
from nextpoint_server.acquisition.optimize import Effort, Search
from nextpoint_server.acquisition.variance_reduction import IntegratedVarianceReduction
from nextpoint_server.analysis.robust_best import LEEWAY, best_of, contenders, stated_design
from nextpoint_server.analysis.robust_design import RobustDesign
from nextpoint_server.models.global_model import CLOSEST
from nextpoint_server.models.predictions.study_model import TooLittleData
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.noisy.detection import check_early, check_for_noise
from nextpoint_server.solvers.maps.rules.exploring import ExploringRule, reading_variance
from nextpoint_server.solvers.maps.rules.rule import MOST_OFFERED, Rule
from nextpoint_server.surrogates.designs.normal import sobol_normals

_EFFORT = Effort(draws=40, descents=1, iterations=15, reach=0.5)
_VARIED = 40
_GLOBAL_VARIED = 100
_AT_ONCE = 10
# Once the answer has had nothing to gain for so many steps, it is sought only this often.
_PAUSE = 5
_CLOUD = 64
# In deviations of the variation. Under noise, a slope is best measured far out.
_REACHES = 1, 2, 4, 8, 16
# In stakes: what a step must gain. And the share of production's spread below which a model's error does not matter.
_GAIN = 1e-3
_AMBITION = 0.003
_SETTLED = 0.05
# In the reliability index: what a step must gain while no result is reliable enough.
_SURER = 0.01


class RobustRule(Rule):
    most_searched = 6

    def __init__(self, context: AskContext) -> None:
        super().__init__(context)
        self._is_spec_only = context.task.problem.is_spec_only
        self._boundary = ExploringRule(context)

    def begin(self) -> None:
        check_early(self.context)

    def step(self) -> bool:
        context, log = self.context, self.context.log
        if len(context.dataset) >= 2 * self.design_size and check_for_noise(context):
            return True
        if context.is_last_batch and not log.candidates and self._answer(self._stated or self._design, True):
            return True
        if self._is_spec_only:
            return (log.since("local") >= 3 or not context.dataset.feasible.any()) and self._answer(self._design)
        turn, idle = log.since("global", "design"), log.since("local", "probe", "design")
        if idle > _PAUSE and (context.request.issued + len(log.candidates)) % _PAUSE and not context.is_last_batch:
            return False
        if turn == 0 and self._answer(self._design):
            return True
        return (context.is_last_batch or (turn < 2 and log.since("probe") > 0)) and self._probe()

    def search(self, is_for_list: bool) -> tuple[Search, str] | None:
        if self._is_spec_only:
            return self._boundary.search(is_for_list)
        context, design, (points, is_enough) = self.context, self._design, self._ranked
        cost, margin = design.cost, 0.0
        best = float(cost.mean(points[:1])[0]) if is_enough else np.inf
        if is_enough and not is_for_list:
            margin = max(cost.noise, _AMBITION * self._stake(design, best))
        closest = 1e-9 if context.dataset.noisy else CLOSEST
        domain = context.domain([*design.backed_off(points[0]), *context.overview.failures], closest)
        parents = leaders(points, _GLOBAL_VARIED, context.request.rng)
        search = Search(ExpectedImprovement([cost], best, margin), domain, parents, Effort(draws=100, iterations=3))
        return search, "expected improvement in production"

    @functools.cached_property
    def _design(self) -> RobustDesign:
        """The search's own models have the conditions taken out, and so cannot tell what their variation does."""
        problem = self.context.task.problem
        stated = self._stated if problem.variations.keys() & problem.conditions else None
        return stated or RobustDesign.of_search(self.context.overview)

    @functools.cached_property
    def _stated(self) -> RobustDesign | None:
        """By the models that will name the best, which take longer to fit."""
        try:
            return stated_design(self.context.dataset)
        except TooLittleData:
            return None

    @functools.cached_property
    def _ranked(self) -> tuple[Array, bool]:
        """Results, the best in production first; and whether that one is reliable enough."""
        dataset, design = self.context.dataset, self._design
        rows = contenders(dataset) if dataset.feasible.any() else dataset.order[:_AT_ONCE]
        points = dataset.task.space.snap(dataset.points[rows])
        points, indices = points[np.argsort(design.cost.mean(points), kind="stable")], np.zeros(0)
        wanted, is_corrected = design.wanted if design.limits else -np.inf, not design.limits
        while len(indices) < len(points) and not np.any(indices >= wanted):
            indices = np.append(indices, design.indices(points[len(indices) :][:_AT_ONCE]))
            # One count shows by how much the quick index is off for all that are near.
            if not is_corrected and abs(indices - wanted)[near := int(np.argmin(abs(indices - wanted)))] < LEEWAY:
                wanted, is_corrected = wanted + indices[near] - design.counted_index(points[near]), True
        leader = int(np.argmax(np.minimum(indices, wanted)))
        return np.roll(points, -leader, axis=0), bool(indices[leader] >= wanted)

    def _stake(self, design: RobustDesign, value: float) -> float:
        """On the cost's own scale, at this value of it."""
        warp = design.cost.warp
        if design.question or self._is_spec_only:
            return 1.0
        return self.context.dataset.stake * float(warp.slope(warp.undo(value)))

    def _answer(self, design: RobustDesign, is_last: bool = False) -> bool:
        """Best is a setting that was run, and only a run shows whether the optimizer has found a flaw in the models."""
        context, log, (points, is_enough) = self.context, self.context.log, self._ranked
        latest = next((step for step in reversed(log.steps) if step.kind == "local"), None)
        is_out = latest and (latest.ticket in context.dataset.pending_tickets or latest.ticket > context.request.issued)
        if is_out and not is_last:
            return False
        domain = dataclasses.replace(context.domain(context.overview.failures, 1e-9), taken=None).keeping(0)
        parents = leaders(points, _VARIED, context.request.rng)
        if not len(found := design.optimum(domain, parents, _EFFORT, 0.0, context.request.rng)):
            return False
        leader = points[0]
        if design is not self._design and context.dataset.feasible.any():
            best = best_of(design, points)
            leader, is_enough = points[best.row], best.is_enough and not self._is_spec_only
        if not context.dataset.noisy and not self._gains(design, found[0], leader, is_enough):
            return False
        return log.offer(
            found[:1], "local", "model optimum in production", radius=0.01, repeats=bool(context.dataset.noisy)
        )

    def _gains(self, design: RobustDesign, point: Array, leader: Array, is_enough: bool) -> bool:
        """Whether an exact result there would be worth its run."""
        (new, old), (sure, was) = design.cost.mean(pair := np.array([point, leader])), design.indices(pair)
        if is_enough or (self._is_spec_only and was >= design.wanted):
            return bool(old - new > _GAIN * self._stake(design, old))
        return bool(sure >= design.wanted or sure > was + _SURER)

    def _probe(self) -> bool:
        """Slopes across a limit decide the yield, and the curvature the mean. Runs of the answer measure neither."""
        context, design, task = self.context, self._design, self.context.task
        centre, variation = self._ranked[0][0], design.variation
        [row], columns = design.inputs(centre[None]), [variation.inputs.space.index[name] for name in task.space.names]
        if not variation.names or design.objective is None:
            return False
        normals = sobol_normals(_CLOUD, len(variation.names))
        cloud = np.vstack([variation.moved(row[None], reach * normals)[0][:, columns] for reach in _REACHES])
        summed, models, weights = cloud[: 2 * _CLOUD], [], []
        for limit in (None, *design.near(centre)):
            inner = limit.model if limit else design.objective
            model, [scatter] = design.on_points(inner), design.scatter([inner], centre)
            mean, error = model.predict(summed)
            size = np.hypot(scatter, np.median(error)) + 1e-300
            weight = np.exp(-2 * (limit.excess(mean) / size) ** 2) if limit else np.repeat([0.5, 0.0], _CLOUD)
            if np.nan_to_num(weight @ error) > _SETTLED * size * max(weight.sum(), 1):
                models.append(model)
                weights.append(np.nan_to_num(weight / size**2))
        if not models:
            return False
        noises = np.array([reading_variance(model) for model in models])
        domain = context.domain(context.overview.failures, 1e-9)
        search = Search(IntegratedVarianceReduction(models, summed, np.array(weights), noises), domain, cloud)
        found = search.fantasize(context.log.pending).rank(task.region.within(task.space.snap(cloud)))
        return context.log.offer(found.points[:MOST_OFFERED], "probe", "measuring what the variation does", radius=0.01)
