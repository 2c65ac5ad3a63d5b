"""The model of one output in its own unit and range, with errors that hold at settings that it has not seen."""

from __future__ import annotations

import dataclasses
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.response import Response
from nextpoint_server.models.cokriging import DiscrepancyModel, fit_discrepancy
from nextpoint_server.models.fitting import Fitter
from nextpoint_server.models.pass_fail import Mixture, PassFail
from nextpoint_server.models.protocol import Model
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.classifier import LUCK

# The classifier factorizes its covariance dozens of times.
_MOST_VERDICTS = 250
_CHUNK = 1000


class OutputModel(Model):
    response: Response
    """The readings that it rests on."""

    @property
    @abstractmethod
    def reading_noise(self) -> Array:
        """The standard deviation of each reading, known or fitted."""

    @abstractmethod
    def on(self, rows: Array) -> Model:
        """The model that only these rows of the readings would give. Raises `Unfit`."""

    def surprises(self, others: Response) -> Array:
        """By how many errors it misses each of these readings."""
        return np.full(len(others), np.inf)


@dataclass(frozen=True)
class ConstantModel(OutputModel):
    """Every reading is the same."""

    response: Response

    def predict(self, points: Array) -> tuple[Array, Array]:
        return np.full(len(points), self.response.readings[0]), np.zeros(len(points))

    def covariance(self, first: Array, second: Array) -> Array:
        return np.zeros((len(first), len(second)))

    def fantasize(self, points: Array) -> Model:
        return self

    def on(self, rows: Array) -> Model:
        return self

    @property
    def reading_noise(self) -> Array:
        return np.zeros(len(self.response))


@dataclass(frozen=True)
class VerdictModel(Mixture, OutputModel):
    response: Response

    @property
    def reading_noise(self) -> Array:
        chance, error = self.predict(self.response.inputs)
        return np.asarray(np.sqrt(np.maximum(chance * (1 - chance) - error**2, 0)))

    def on(self, rows: Array) -> Model:
        return fit_verdicts(self.response.take(rows))


def fit_verdicts(response: Response) -> VerdictModel:
    """Raises `Unfit`."""
    response = response.take(response.representatives(_MOST_VERDICTS))
    fitter = Fitter(response.inputs, np.arange(len(response)), whole_cube(response.space))
    hidden, chances = fitter.classifiers(response, LUCK)
    return VerdictModel(list(map(PassFail, hidden)), chances, response)


@dataclass(frozen=True)
class LinkedModel(OutputModel):
    """It leans on a source: a cheap level of fidelity, or an earlier study."""

    link: DiscrepancyModel
    response: Response
    widening: float = 1.0
    """By how much its errors have proved too small."""

    def predict(self, points: Array) -> tuple[Array, Array]:
        low, high = self.response.ends
        means, errors = self.link.unit * np.hstack([self.link.predict(self._in_cube(it)) for it in chunks(points)])
        errors = np.minimum(self.widening * errors, high / 2 - low / 2)
        return np.clip(np.nan_to_num(means), low, high), np.nan_to_num(errors)

    def covariance(self, first: Array, second: Array) -> Array:
        return (self.widening * self.link.unit) ** 2 * self.link.covariance(*map(self._in_cube, (first, second)))

    def fantasize(self, points: Array) -> Model:
        return dataclasses.replace(self, link=self.link.fantasize(self._in_cube(points)))

    @property
    def reading_noise(self) -> Array:
        errors = self.response.reading_errors
        return np.asarray(np.where(np.isnan(errors), self.link.noise * self.link.unit, errors))

    def on(self, rows: Array) -> Model:
        return dataclasses.replace(self, link=fit_discrepancy(self.link.below, self.response.take(rows)))

    def _in_cube(self, points: Array) -> Array:
        return points[:, : len(self.link.length_scales)]


def chunks(points: Array) -> list[Array]:
    """Bounds the memory that a prediction takes."""
    return [points[first : first + _CHUNK] for first in range(0, max(len(points), 1), _CHUNK)]
