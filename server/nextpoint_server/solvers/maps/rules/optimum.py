"""One objective: steps within a trust region, and between them the greatest expected improvement."""

from __future__ import annotations

import numpy as np

from nextpoint_server.acquisition.candidates import leaders
from nextpoint_server.acquisition.improvement import ExpectedImprovement, MonteCarloImprovement
from nextpoint_server.acquisition.optimize import Search
from nextpoint_server.models.global_model import CLOSEST
from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.maps.exact import policy
from nextpoint_server.solvers.maps.noisy import steps as noisy_steps
from nextpoint_server.solvers.maps.noisy.detection import check_early, check_for_noise
from nextpoint_server.solvers.maps.rules.rule import MOST_OFFERED, Rule

_WHY = "expected improvement"
_VARIED = 300
# Under noise, once the global search has lost its turn, it is asked again after so many steps.
_LOOK_EVERY = 4
# What an improvement must exceed to count: a share of the stake once a basin is done, or of the noise.
_AMBITION = 0.003
_NOISY_AMBITION = 1.2


class OptimumRule(Rule):
    def begin(self) -> None:
        check_early(self.context)

    def step(self) -> bool:
        context = self.context
        if context.dataset.noisy:
            found = noisy_steps.confirm_windfall(context) or self._look_elsewhere() or noisy_steps.step(context)
        else:
            # In a table of choices there is nothing to polish, so the global search has every turn.
            step = check_for_noise if context.task.space.is_table else policy.step
            found = self._leave_plateau() or self._best_guess() or step(context)
        return found or self._by_terms()

    def search(self, is_for_list: bool) -> tuple[Search, str]:
        context, dataset, model = self.context, self.context.dataset, self.context.overview.near_normal
        best, margin = float(model.mean(self._rivals).min()) if len(self._rivals) else np.inf, 0.0
        if not dataset.objective.exact:
            margin = _NOISY_AMBITION * model.noise
        elif np.isfinite(best) and not is_for_list and context.log.since("global") < 2:
            margin = _AMBITION * dataset.stake * float(model.warp.slope(model.warp.undo(best)))
            margin = min(margin, 0.3 * float(np.std(model.mean(dataset.inputs[context.overview.rows]))))
        return self._search(ExpectedImprovement([model], best, margin)), _WHY

    def _search(self, acquisition: ExpectedImprovement) -> Search:
        context, dataset = self.context, self.context.dataset
        domain = context.domain(context.overview.constraints, CLOSEST if dataset.objective.exact else 1e-9)
        parents = leaders(dataset.points[context.overview.rows], _VARIED, context.request.rng)
        return Search(acquisition, domain, parents)

    @property
    def _rivals(self) -> Array:
        """The results to beat. With none at today's pins, the others stand for what they would give there."""
        dataset, rows = self.context.dataset, self.context.overview.rows
        counted = dataset.feasible if dataset.at_reference.any() else dataset.violation == 0
        return np.asarray(dataset.points[rows[counted[rows]]])

    def _look_elsewhere(self) -> bool:
        """Under noise, a global step if it promises more than one further reading near the optimum would give."""
        context, log = self.context, self.context.log
        if log.since("global", "design") % _LOOK_EVERY or context.is_last_batch:
            return False
        search = self.search(is_for_list=False)[0].fantasize(log.pending, context.dataset.failed)
        found = search.maximize(context.request.rng)
        if not np.any(np.exp(found.values[:1]) > noisy_steps.worth_of_locating(context)):
            return False
        return self._by_terms() or log.offer(found.points[:MOST_OFFERED], "global", _WHY)

    def _by_terms(self) -> bool:
        """For an objective of many terms. Where no draw of them improves on the best, its own values decide."""
        context = self.context
        if not (context.dataset.formula and len(self._rivals)):
            return False
        model = context.overview.objective
        best, margin = model.mean(self._rivals).min(), _AMBITION * context.dataset.stake
        search = self._search(MonteCarloImprovement([model], best, margin))
        search = search.fantasize(context.log.pending, context.dataset.failed)
        found = search.rank(search.lowest(1.0, context.request.rng))
        return context.log.offer(found.points[np.isfinite(found.values)][:1], "global", _WHY)

    def _leave_plateau(self) -> bool:
        """The models seek the middle of a plateau, which may read no better. So every other point looks elsewhere."""
        return self.context.log.since("design") > 0 and policy.is_on_plateau(self.context) and self.context.fill_gap()

    def _best_guess(self) -> bool:
        """The first point at a new pin or hold is the model's optimum, unless a global step is long overdue."""
        context, log = self.context, self.context.log
        if context.dataset.at_reference.any() or len(log.pending) or log.since("global") > 2 * self.design_size:
            return False
        best, radius = int(context.dataset.order[0]), context.options.radius
        move = context.local(best).best_move(radius, log.pending, kappa=0.0, constraint_margin=1.0)
        return log.offer([move.point], "local", "model optimum", best, radius)
