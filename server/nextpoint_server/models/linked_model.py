"""The truth's models as its sources foretell them."""

from __future__ import annotations

import functools

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.response import Response
from nextpoint_server.data.sources import Source
from nextpoint_server.models.cokriging import TRUSTED, DiscrepancyModel, cokrige
from nextpoint_server.models.composite import Composite, Parts
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.fitting import Hyperparameters, fit_failures
from nextpoint_server.models.model_set import formula_of
from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array


class LinkedModels:
    """As a `ModelSet` has them, though the truth may have no result yet. A limit that no source has is left out."""

    def __init__(self, dataset: Dataset, hyperparameters: dict[str, Hyperparameters]) -> None:
        self.dataset, self._hyperparameters = dataset, hyperparameters
        self._link = functools.cache(self._likeliest)
        self.of_objectives = list(filter(None, map(self._link, dataset.aims)))
        self.of_limits = {limit: link for limit in dataset.limits if (link := self._link(limit))}

    @property
    def is_trusted(self) -> bool:
        trusts = [link.trust for link in self.of_limits.values()]
        has_all = len(self.of_objectives) == len(self.dataset.aims)
        is_led = has_all and min(link.trust for link in self.of_objectives) > TRUSTED
        return is_led and (not trusts or float(np.mean(trusts)) > TRUSTED / 2)

    @property
    def source(self) -> Source:
        """The one with results that the first objective goes by."""
        return next(it.source for it in reversed(self.of_objectives[0].chain) if it.source and len(it.source.inputs))

    @functools.cached_property
    def objectives(self) -> list[Model]:
        return list(map(self._model, self.dataset.aims, self.of_objectives))

    @functools.cached_property
    def constraints(self) -> list[Constraint]:
        dataset, source = self.dataset, self.source
        limits = [Constraint.on(self._model(limit, link), limit, False) for limit, link in self.of_limits.items()]
        inputs, results = dataset.results.space, np.vstack([dataset.points, source.points])
        # Where the source failed, the truth may too.
        failures = map(inputs.padded, (results, dataset.failed, np.vstack([source.failed, dataset.dropouts])))
        return [*limits, *fit_failures(whole_cube(inputs), *failures)]

    def shares(self, point: Array) -> dict[int, float]:
        """For each cheap level, the share of the doubt at this point that a trial of that level would remove."""
        found, own = dict[int, float](), self.dataset.points[self.dataset.at_reference]
        # A trial says nothing of the offset between levels, so the doubt is that about the difference from a result.
        pair = np.vstack([point, own[np.argmin(self.dataset.distances(point[None], own))]])
        for link in (*self.of_objectives, *self.of_limits.values()):
            doubts, gain = [], 1.0
            for stage in reversed(link.chain):
                matrix = stage.covariance(pair, pair)
                doubts.append(gain * max(min(matrix[0, 0], matrix[0, 0] - 2 * matrix[0, 1] + matrix[1, 1]), 1e-12))
                if stage.source and (level := stage.source.level) is not None:
                    found[level] = max(found.get(level, 0.0), min(doubts[-1] / doubts[0], 1.0))
                gain *= stage.slope**2 if isinstance(stage, DiscrepancyModel) else 1.0
        return found

    def _model(self, response: Response, link: DiscrepancyModel) -> Model:
        """A formula is modelled through its outputs if the source is trusted for each."""
        dataset = self.dataset
        if (formula := formula_of(dataset, response)) is None or formula.is_worthwhile:
            return link
        names = [name for name in dataset.problem.needed if name in response.expression.names]
        links = {name: self._link(dataset.output(name)) for name in names}
        parts: Parts = {(name,): part for name, part in links.items() if part and part.trust > TRUSTED}
        if len(parts) < len(names):
            return link
        worst = float(link.mean(self.source.points).max())
        return Composite(response.expression, dataset.problem.space, parts, response.sign, link.unit, worst, link.noise)

    def _likeliest(self, response: Response) -> DiscrepancyModel | None:
        ranked = response.take(self.dataset.order)
        return next(iter(cokrige(self.dataset.sources, ranked, self._hyperparameters)), None)
