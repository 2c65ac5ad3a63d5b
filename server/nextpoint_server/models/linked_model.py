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
from nextpoint_server.models.linked_residuals import link_residuals
from nextpoint_server.models.model_set import formula_of
from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.regression import Unfit


class LinkedModels:
    """As a `ModelSet` has them, though the truth may have no result yet. A limit that no source has is left out."""

    def __init__(self, dataset: Dataset, hyperparameters: dict[str, Hyperparameters]) -> None:
        self.dataset, self._hyperparameters = dataset, hyperparameters
        self._link = functools.cache(self._likeliest)
        self._model = functools.cache(self._wrapped)
        self.of_objectives = list(filter(None, map(self._link, dataset.aims)))
        self.of_limits = {limit: link for limit in dataset.limits if (link := self._link(limit))}

    @property
    def is_trusted(self) -> bool:
        if len(self.of_objectives) < len(self.dataset.aims):
            return False
        trusts = [self._trust(*pair) for pair in self.of_limits.items()]
        is_led = min(map(self._trust, self.dataset.aims, self.of_objectives)) > TRUSTED
        return is_led and (not trusts or float(np.mean(trusts)) > TRUSTED / 2)

    @property
    def source(self) -> Source:
        """The one with results that the first objective goes by."""
        return _source_of(self.of_objectives[0])

    @functools.cached_property
    def objectives(self) -> list[Model]:
        return list(map(self._model, self.dataset.aims))

    @functools.cached_property
    def constraints(self) -> list[Constraint]:
        dataset, source = self.dataset, self.source
        limits = [Constraint.on(self._model(limit), limit, False) for limit in self.of_limits]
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

    def _trust(self, response: Response, link: DiscrepancyModel) -> float:
        """A source that is off by a little in every sample may say little of their total."""
        return link.trust if self._model(response) is link else 1.0

    def _wrapped(self, response: Response) -> Model:
        """A formula is modelled through its outputs and its terms, if the source is trusted for each."""
        link = self._link(response)
        assert link is not None
        dataset, formula, source = self.dataset, formula_of(self.dataset, response), _source_of(link)
        if formula is None:
            return link
        families = formula.families if formula.is_worthwhile else {}
        expression = formula.outer if families else response.expression
        parts = Parts()
        for name in sorted(expression.names - dataset.problem.space.parameters.keys()):
            if name in families:
                try:
                    part: Model | None = link_residuals(dataset, source, families[name])
                except (Unfit, np.linalg.LinAlgError):
                    return link
            else:
                found = self._link(dataset.output(name))
                part = found if found and found.trust > TRUSTED else None
            if part is None:
                return link
            parts[name,] = part
        worst = float(link.mean(source.points).max())
        return Composite(expression, dataset.problem.space, parts, response.sign, link.unit, worst, link.noise)

    def _likeliest(self, response: Response) -> DiscrepancyModel | None:
        ranked = response.take(self.dataset.order)
        return next(iter(cokrige(self.dataset.sources, ranked, self._hyperparameters)), None)


def _source_of(link: DiscrepancyModel) -> Source:
    return next(it.source for it in reversed(link.chain) if it.source and len(it.source.inputs))
