"""Fills one ask: from a design at first, then by the models, and by simpler means whenever those find no point."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from nextpoint_server.problem.axes import Array
from nextpoint_server.solvers.contract import Candidate, Proposal
from nextpoint_server.solvers.maps import design
from nextpoint_server.solvers.maps.context import AskContext
from nextpoint_server.solvers.maps.exact import policy
from nextpoint_server.solvers.maps.noisy import steps as noisy_steps
from nextpoint_server.solvers.maps.state import MapsState

# Later points of one ask come from one list, with no search of their own.
_MOST_SEARCHED = 16
# Under noise, global steps come first: this many designs' worth, within a fifth of the budget.
_NOISY_OPENING = 3


class Planner:
    def __init__(self, context: AskContext) -> None:
        self._context, self._task, self._log = context, context.task, context.log
        self._design_size = context.options.design_size or design.size(context.task)

    def proposal(self) -> Proposal[MapsState]:
        while self._log.room:
            if not (self._by_design() or self._by_models() or self._by_default()):
                if self._context.request.gate:
                    break
                # The driver replaces a point that is not new, or finds that none is left.
                self._log.add(Candidate(self._task.space.start(), "space-filling point"), "design")
        return Proposal(self._context.state(), self._log.candidates)

    def _by_design(self) -> bool:
        return len(self._log.taken) < self._design_size and self._log.offer(self._opening, "design", "initial design")

    def _by_models(self) -> bool:
        context = self._context
        if len(self._log.taken) < self._design_size or not context.can_model:
            return False
        searched = len(self._log.candidates) < _MOST_SEARCHED and self._search()
        return searched or self._log.offer(self._batch, "global", "expected improvement")

    def _search(self) -> bool:
        context = self._context
        if context.noisy:
            opening = min(_NOISY_OPENING * (self._design_size - 1), (self._task.budget or np.inf) / 5)
            if noisy_steps.confirm_windfall(context):
                return True
            if len(self._log.taken) >= self._design_size + int(opening) and noisy_steps.step(context):
                return True
        elif self._leave_plateau() or self._best_guess() or policy.step(context):
            return True
        point = context.global_search.best_point(self._log.pending, ambitious=self._log.since("global") < 2)
        return point is not None and self._log.offer([point], "global", "expected improvement")

    def _leave_plateau(self) -> bool:
        """The models seek the middle of a plateau, which may read no better. So every other point looks elsewhere."""
        is_due = self._log.since("design") > 0 and policy.is_on_plateau(self._context)
        return is_due and self._log.offer(self._gaps, "design", "space-filling point")

    def _best_guess(self) -> bool:
        """The first point at a new pin or hold is the model's optimum, unless a global step is long overdue."""
        context, log = self._context, self._log
        if context.dataset.at_reference.any() or len(log.pending) or log.since("global") > 2 * self._design_size:
            return False
        best, radius = int(context.readings.order[0]), context.options.radius
        move = context.local(best).best_move(radius, log.pending, kappa=0.0, constraint_margin=1.0)
        return log.offer([move.point], "local", "model optimum", best, radius)

    def _by_default(self) -> bool:
        if self._log.offer(self._gaps, "design", "space-filling point"):
            return True
        listed = self._context.noisy and self._task.region.listed is not None
        return bool(listed) and noisy_steps.repeat_any(self._context)

    @functools.cached_property
    def _opening(self) -> Iterator[Array]:
        points, taken = design.opening(self._task, self._design_size), self._log.taken
        # Under other pins or holds, the design goes on where it was.
        return itertools.islice(points, len(taken) if self._context.dataset.input_space.given else 0, None)

    @functools.cached_property
    def _gaps(self) -> Iterator[Array]:
        return design.gaps(self._task, self._log.taken, self._log.room, self._context.request.rng)

    @functools.cached_property
    def _batch(self) -> Iterator[Array]:
        return self._context.global_search.batch(self._log.pending, self._log.room)
