"""The model of an output that only passes or fails."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.response import pass_fail
from nextpoint_server.models.fitting import Fitter
from nextpoint_server.models.predictions.sample import Sample
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.axes import Array

# The classifier factorizes its covariance dozens of times.
_MOST_READINGS = 250


@dataclass(frozen=True)
class PassFailModel:
    """Its true value is the chance of passing. At a sharp edge that is 0 or 1, and the error says how unsure which."""

    sample: Sample
    surface: WarpedGP

    def mean(self, points: Array) -> Array:
        return self.predict(points)[0]

    def predict(self, points: Array) -> tuple[Array, Array]:
        (hidden, doubt), noise = self.surface.predict(points), self.surface.model.noise
        margin = hidden / np.hypot(doubt, noise)
        chance = scipy.special.ndtr(margin)
        # Of a reading's variance, the part that would remain if the hidden quantity were known.
        by_chance = 2 * scipy.special.owens_t(margin, noise / np.sqrt(noise**2 + 2 * doubt**2))
        return chance, np.sqrt(np.maximum(chance * (1 - chance) - by_chance, 0))

    @property
    def noise(self) -> Array:
        chance, error = self.predict(self.sample.inputs)
        return np.asarray(np.sqrt(np.maximum(chance * (1 - chance) - error**2, 0)))

    def on(self, rows: Array) -> PassFailModel:
        """The model that only these rows of the sample would give."""
        return fit_pass_fail(self.sample.take(rows))


def fit_pass_fail(sample: Sample) -> PassFailModel:
    """Raises `Unfit`."""
    sample = sample.take(sample.representatives(_MOST_READINGS))
    fitter = Fitter(sample.inputs, np.arange(len(sample)), whole_cube(sample.space))
    return PassFailModel(sample, fitter.surface(pass_fail("output", sample.values > 0)))
