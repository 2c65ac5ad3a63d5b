"""The model of an output that leans on a source: a cheap level of fidelity, or an earlier study."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.inputs import InputSpace
from nextpoint_server.data.sources import Source
from nextpoint_server.models.cokriging import FEWEST, MOST_LINKED, Belief, DiscrepancyModel, Quantity, Seen, beliefs
from nextpoint_server.models.predictions.quantity import chunks
from nextpoint_server.models.predictions.sample import Sample
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.expressions import Expression
from nextpoint_server.surrogates.gp.regression import Unfit


@dataclass(frozen=True)
class LinkedModel:
    """Its methods raise `Unfit`."""

    sample: Sample
    belief: Belief
    widening: float = 1.0
    """By how much its errors have proved too small."""

    @functools.cached_property
    def link(self) -> DiscrepancyModel:
        sample = self.sample
        return DiscrepancyModel(
            self.belief, Seen(sample.inputs, sample.values, sample.errors, bool(sample.noisy), sample.inputs[:0])
        )

    def mean(self, points: Array) -> Array:
        return self.predict(points)[0]

    def predict(self, points: Array) -> tuple[Array, Array]:
        scale, (low, high) = self.link.scale, self.sample.ends
        views = [self.link.view(chunk) for chunk in chunks(points)]
        means, variances = np.hstack([[view.mean, view.variances] for view in views])
        errors = np.minimum(self.widening * scale.stake * np.sqrt(variances), high / 2 - low / 2)
        return np.clip(np.nan_to_num(scale.origin + scale.stake * means), low, high), np.nan_to_num(errors)

    @property
    def noise(self) -> Array:
        return np.asarray(np.where(np.isnan(self.sample.errors), self.link.noise, self.sample.errors))

    def on(self, rows: Array) -> LinkedModel:
        return dataclasses.replace(self, sample=self.sample.take(rows))


def linked_models(sources: Sequence[Source], name: str, sample: Sample) -> list[LinkedModel]:
    """One for each source that has the output, on the readings at the reference, if those are enough to judge it by."""
    space = sample.space
    if len(sample) < FEWEST or not space.space.dimension:
        return []
    sample = sample.take(space.at_reference(sample.inputs))
    sample = sample.take(sample.representatives(MOST_LINKED))
    sample = dataclasses.replace(
        sample, space=InputSpace(space.space), inputs=sample.inputs[:, : space.space.dimension]
    )
    if len(sample) < FEWEST:
        return []
    found = []
    for belief in beliefs(sources, Quantity(f"output {name}", Expression((name,)), everywhere=True), {}):
        try:
            model = LinkedModel(sample, belief)
            found.append((-model.link.merit, model))
        except (Unfit, np.linalg.LinAlgError):
            continue
    return [model for _, model in sorted(found, key=lambda pair: pair[0])]
