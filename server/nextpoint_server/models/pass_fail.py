"""The model of an output that only passes or fails."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.models.protocol import Model
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.arrays import Array


@dataclass(frozen=True)
class PassFail(Model):
    """Its true value is the chance of passing. At a sharp edge that is 0 or 1, and the error says how unsure which."""

    hidden: WarpedGP
    """Of a quantity that is positive, up to its noise, where the output passes."""

    def predict(self, points: Array) -> tuple[Array, Array]:
        (hidden, doubt), noise = self.hidden.predict(points), self.hidden.gp.noise
        margin = hidden / np.hypot(doubt, noise)
        chance = scipy.special.ndtr(margin)
        # Of a reading's variance, the part that would remain if the hidden quantity were known.
        by_chance = 2 * scipy.special.owens_t(margin, noise / np.sqrt(noise**2 + 2 * doubt**2))
        return chance, np.sqrt(np.maximum(chance * (1 - chance) - by_chance, 0))

    def sample(self, points: Array, count: int, rng: np.random.Generator, joint: bool = True) -> Array:
        return np.asarray(scipy.special.ndtr(self.hidden.sample(points, count, rng, joint) / self.hidden.gp.noise))

    def fantasize(self, points: Array) -> PassFail:
        return PassFail(self.hidden.fantasize(points))


@dataclass(frozen=True)
class Mixture(Model):
    """One of several models is true, each with its probability. Where they disagree, that counts as error."""

    members: Sequence[Model]
    chances: Array

    def predict(self, points: Array) -> tuple[Array, Array]:
        means, errors = np.transpose([member.predict(points) for member in self.members], (1, 0, 2))
        mean = np.clip(self.chances @ means, means.min(axis=0), means.max(axis=0))
        return mean, np.sqrt(self.chances @ (errors**2 + (means - mean) ** 2))

    def sample(self, points: Array, count: int, rng: np.random.Generator, joint: bool = True) -> Array:
        counts = np.diff(np.round(count * np.cumsum([0, *self.chances])).astype(int))
        return np.vstack([it.sample(points, n, rng, joint) for it, n in zip(self.members, counts, strict=True) if n])

    def fantasize(self, points: Array) -> Mixture:
        return Mixture([member.fantasize(points) for member in self.members], self.chances)
