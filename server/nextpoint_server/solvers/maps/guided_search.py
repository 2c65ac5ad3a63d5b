"""The guided step: the greatest expected improvement of the truth as its sources foretell it, and the level to try."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy

from nextpoint_server.acquisition.improvement import log_improvement
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.sources import Source
from nextpoint_server.models.cokriging import (
    MOST_LINKED,
    TRUSTED,
    Belief,
    DiscrepancyModel,
    Posterior,
    Quantity,
    Seen,
    links,
)
from nextpoint_server.models.fitting import Hyperparameters
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.limits import Limit
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.gp.regression import representatives

_MOST_LIMITS = 6
_MOST_PENDING = 40
_CANDIDATES = 100
# The search narrows to clouds of these sizes around its best points.
_CLOUDS = (0.05, 0.015, 0.004)
_CLOUD = 50
_LEADERS = 3
# An experiment of the truth is dear, so doubt draws the search less than it would by the book.
_DARING = 0.7
_APART = 1e-3
_LIKELY = 0.8
# With several objectives, the weight of their sum beside the worst of them.
_BLEND = 0.05


class GuidedSearch:
    """A limit that no source has is left to the other steps. With several objectives, each search weighs them anew."""

    def __init__(
        self,
        task: Task,
        dataset: Dataset,
        noisy: bool,
        sources: Sequence[Source],
        pending: Array,
        tunings: dict[str, Hyperparameters],
        rng: np.random.Generator,
    ) -> None:
        self._task, self._dataset, self._pending, self._rng = task, dataset, pending, rng
        problem, count = task.problem, len(task.problem.objectives)

        def likeliest(index: int) -> list[DiscrepancyModel]:
            return _response_links(problem, dataset, noisy, sources, index, pending, tunings)[:1]

        self._objectives = [link for index in range(count) for link in likeliest(index)]
        binding = np.argsort(-np.sum(dataset.excess > 0, axis=0), kind="stable")[:_MOST_LIMITS].tolist()
        self._limits = [(problem.measured[j], link) for j in binding for link in likeliest(count + j)]
        self._weights = rng.dirichlet(np.ones(count)) if count > 1 else np.ones(1)
        trusts = [link.trust for _, link in self._limits]
        self.is_trusted = (
            len(self._objectives) == count
            and min(link.trust for link in self._objectives) > TRUSTED
            and (not trusts or float(np.mean(trusts)) > TRUSTED / 2)
        )

    @property
    def source(self) -> Source:
        """The one with results that the first objective goes by."""
        return next(it.source for it in reversed(_chain(self._objectives[0])) if it.source and len(it.source.inputs))

    def first_points(self) -> Array:
        """The source's results as they would be run here, its best first."""
        points = self._task.region.within(self._task.space.snap(self.source.points))
        mean, _ = self._objective([link.view(points) for link in self._objectives])
        broken = np.zeros(len(points))
        for limit, link in self._limits:
            broken += np.maximum(_excess(limit, link, link.view(points)) - _APART, 0)
        return np.asarray(points[np.lexsort((mean, broken))])

    def best_points(self) -> tuple[Array, float]:
        """The best first, and the improvement that is expected of that, in stakes."""
        space, region, rng, dataset = self._task.space, self._task.region, self._rng, self._dataset
        rivals = np.vstack([dataset.points[dataset.feasible & dataset.at_reference][-200:], self._pending])
        best, leaders = None, self.source.points[: 4 * _LEADERS]
        if len(rivals):
            means, _ = self._objective([link.view(rivals) for link in self._objectives])
            is_out = np.arange(len(rivals)) >= len(rivals) - len(self._pending)
            means[is_out & (self._log_chance(rivals) < np.log(0.5))] = np.inf
            best = float(means.min()) if np.isfinite(means.min()) else None
            leaders = np.vstack([leaders, *[rivals[np.argsort(means, kind="stable")[:_LEADERS]]] * 4])
        points = np.vstack([region.sample(_CANDIDATES, rng), self._around(space.snap(leaders), 0.1, _CANDIDATES)])
        is_first = best is None
        best = self._within_reach(points) if is_first else best
        worth = self._worth(points, best)
        for size in _CLOUDS if len(points) else ():
            more = self._around(
                points[np.argsort(-worth, kind="stable")[:_LEADERS]], size, _CLOUD + 5 * space.dimension
            )
            points, worth = np.vstack([points, more]), np.append(worth, self._worth(more, best))
        order = np.argsort(-worth, kind="stable")[: np.isfinite(worth).sum()]
        return points[order], np.inf if is_first else float(np.exp(worth.max(initial=-np.inf)))

    def shares(self, point: Array) -> dict[int, float]:
        """For each cheap level, the share of the doubt at this point that a trial of that level would remove."""
        found: dict[int, float] = {}
        own = self._dataset.points[self._dataset.at_reference]
        # A trial says nothing of the offset between levels, so the doubt is that about the difference from a result.
        pair = np.vstack([point, own[np.argmin(self._dataset.input_space.distances(point[None], own))]])
        for link in (*self._objectives, *(link for _, link in self._limits)):
            doubts, view, gain = [], link.view(pair), 1.0
            for belief in reversed(_chain(link)):
                matrix = belief.covariance(view, view)
                doubts.append(gain * max(min(matrix[0, 0], matrix[0, 0] - 2 * matrix[0, 1] + matrix[1, 1]), 1e-12))
                if belief.source and (level := belief.source.level) is not None:
                    found[level] = max(found.get(level, 0.0), min(doubts[-1] / doubts[0], 1.0))
                if isinstance(belief, DiscrepancyModel) and view.below:
                    view, gain = view.below, gain * belief.slope**2
        return found

    def _within_reach(self, points: Array) -> float | None:
        """While no result is feasible, the value to beat is the best that is likely to be."""
        likely = points[self._log_chance(points) > np.log(_LIKELY)] if len(points) else points
        return (
            float(self._objective([link.view(likely) for link in self._objectives])[0].min()) if len(likely) else None
        )

    def _around(self, centres: Array, size: float, count: int) -> Array:
        space, region, rng = self._task.space, self._task.region, self._rng
        parents = region.unsettled(centres[np.arange(count) % len(centres)], rng)
        moves = size * 10 ** rng.uniform(-0.7, 0, (count, 1)) * rng.normal(size=parents.shape)
        moves += space.discrete * (rng.random(parents.shape) < 0.1) * rng.normal(size=parents.shape) * 0.3
        return region.within(space.snap(parents + moves))

    def _objective(self, views: Sequence[Posterior]) -> tuple[Array, Array]:
        """Several become one by Chebyshev's weighting, as in ParEGO."""
        means = np.array([view.mean for view in views]) * self._weights[:, None]
        errors = np.sqrt([view.variances for view in views]) * self._weights[:, None]
        if len(views) == 1:
            return means[0], errors[0]
        worst = means.argmax(axis=0), np.arange(means.shape[1])
        return means[worst] + _BLEND * means.sum(axis=0), errors[worst]

    def _log_chance(self, points: Array) -> Array:
        total = np.zeros(len(points))
        for limit, link in self._limits:
            view = link.view(points)
            total += scipy.special.log_ndtr(-_excess(limit, link, view) / np.sqrt(view.variances))
        return total

    def _worth(self, points: Array, best: float | None) -> Array:
        if not len(points):
            return np.zeros(0)
        dataset, worth = self._dataset, self._log_chance(points)
        if best is not None or not self._limits:
            mean, error = self._objective([link.view(points) for link in self._objectives])
            worth += -mean if best is None else log_improvement(best, mean, _DARING * error)

        def nearest(*others: Array) -> Array:
            return np.asarray(dataset.input_space.distances(points, np.vstack(others)).min(axis=1, initial=np.inf))

        worth[nearest(dataset.points, dataset.dropouts, self._pending) < _APART] = -np.inf
        for failed, results in ((dataset.failed, dataset.points), (self.source.failed, self.source.points)):
            worth[nearest(failed) < nearest(results, dataset.points)] = -np.inf
        return np.asarray(np.nan_to_num(worth, nan=-np.inf, neginf=-np.inf))


def _excess(limit: Limit, link: DiscrepancyModel, view: Posterior) -> Array:
    return np.asarray(limit.excess(link.scale.origin + link.scale.stake * view.mean) / link.scale.stake)


def _chain(belief: Belief) -> list[Belief]:
    """From its root up to itself."""
    return [*_chain(belief.below), belief] if isinstance(belief, DiscrepancyModel) else [belief]


def _response_links(
    problem: Problem,
    dataset: Dataset,
    noisy: bool,
    sources: Sequence[Source],
    index: int,
    pending: Array,
    tunings: dict[str, Hyperparameters],
) -> list[DiscrepancyModel]:
    """For one of `problem.responses`, from the results at today's pins."""
    quantities = [Quantity(f"objective {i}", it.expression, it.sign) for i, it in enumerate(problem.objectives)]
    quantities += [Quantity(f"limit {j}", it.residual, is_limit=True) for j, it in enumerate(problem.measured)]
    rows = np.lexsort((dataset.objectives[:, 0], ~dataset.feasible))
    rows = rows[dataset.at_reference[rows]]
    rows = rows[representatives(dataset.points[rows], MOST_LINKED, np.arange(MOST_LINKED // 3))]
    errors = np.hstack([dataset.objective_errors, dataset.residual_errors])[rows, index]
    seen = Seen(dataset.points[rows], dataset.responses[rows, index], errors, noisy, pending[-_MOST_PENDING:])
    return links(sources, quantities[index], seen, tunings)
