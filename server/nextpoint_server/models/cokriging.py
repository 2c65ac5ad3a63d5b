"""Co-kriging: from a source's results to a model of the truth, after Kennedy and O'Hagan (2000):

    truth(x) = a + b·source(x + shift) + δ(x)

The shift is taken to first order, so that all of it is one Gaussian process. A few hypotheses on how closely that holds
compete with the one that b is zero, and their share of the posterior is the *trust* in the source.
"""

from __future__ import annotations

import dataclasses
import functools
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.outliers import tamed
from nextpoint_server.data.response import Response
from nextpoint_server.data.sources import Source
from nextpoint_server.models.fitting import Fitter, Hyperparameters
from nextpoint_server.models.protocol import Model
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.gradients import mean_gradients
from nextpoint_server.surrogates.gp.kernel import correlations, squared_distances
from nextpoint_server.surrogates.gp.likelihood import Unfit, factorize, solve_lower
from nextpoint_server.surrogates.gp.regression import representatives

FEWEST = 3
TRUSTED = 0.5
_MOST_LINKED = 60
# The size of δ beside the source's own variation, the shift as a share of each range, and the prior chance.
_LIKENESSES = ((0.003, 0.003, 0.1), (0.015, 0.03, 0.3), (0.06, 0.04, 0.2), (0.2, 0.04, 0.1))
_UNRELATED = ((0.2, 0.05), (0.5, 0.15), (1.2, 0.1))
# b is about 1, give or take this. Any other b, or size of δ, must be read from the results, and is this unlikely.
_SLOPE_DOUBT = 0.25
_FAR_FETCHED = 0.03
# In stakes.
_OFFSET = 30.0
_NOISES = (0.02, 0.08, 0.3)
# δ grows by this share of the source's distance from the values that matter.
_GROWTH = 0.5
# δ varies over lengths so many times the source's, within these shares of a range.
_SMOOTHER = 1.5
_LENGTHS = (0.2, 2.0)
_UNKNOWN_LENGTH = 0.7
_BEYOND = 0.2
# The quantiles of the source's gaps that make a stake.
_LUCKY, _USUAL = 0.25, 0.75
# A level with this many results for each parameter needs no help from a cheaper one.
_SELF_SUFFICIENT = 6


@dataclass(frozen=True)
class Posterior:
    """At some points of the cube. Values count from the model's `origin`."""

    points: Array
    mean: Array
    slopes: Array
    variances: Array
    explained: Array
    """The whitened covariances with the results that the model rests on."""
    features: Array
    gains: Array
    """The size at each point of what the model's own kernel describes."""
    below: Posterior | None = None


class CoKriging(Model):
    """One stage of the chain. Its unit is the *stake*: how far a lucky guess misses the values that matter."""

    source: Source | None
    """Whose results it rests on, unless they are the truth."""
    origin: float
    """The value that matters, the best or the limit, in stakes."""
    length_scales: Array
    """Of δ."""
    is_normal = True

    @abstractmethod
    def posterior(self, points: Array) -> Posterior: ...

    @abstractmethod
    def between(self, first: Posterior, second: Posterior) -> Array:
        """The covariance."""

    @property
    def chain(self) -> list[CoKriging]:
        """From its first source up to itself."""
        return [self]

    def predict(self, points: Array) -> tuple[Array, Array]:
        found = self.posterior(points)
        return self.origin + found.mean, np.sqrt(found.variances)

    def covariance(self, first: Array, second: Array) -> Array:
        return self.between(self.posterior(first), self.posterior(second))

    def _offsets(self, readings: Array) -> Array:
        return np.asarray(np.clip(readings / self.unit - self.origin, -1e12, 1e12))


@dataclass(frozen=True)
class SourceModel(CoKriging):
    """Of one source's results alone. Made by `_fit_source`."""

    source: Source
    model: WarpedGP
    origin: float
    length_scales: Array
    ends: tuple[float, float]
    """Of its warped mean."""
    unit: float = 1.0

    def fantasize(self, points: Array) -> SourceModel:
        return dataclasses.replace(self, model=self.model.fantasize(points))

    def posterior(self, points: Array) -> Posterior:
        gp, warp = self.model.gp, self.model.warp
        features = gp.features(self.model.transform(np.where(self.source.lacks, self.source.points[0], points)))
        shared = gp.kernel(gp.known, features)
        mean = warp.undo(np.clip(gp.level + gp.scale * (gp.alpha @ shared), *self.ends))
        gains, explained = self.model.unit / self.unit / warp.slope(mean), gp.root @ shared
        variances = np.maximum(gp.kernel.variances(features) - np.sum(explained**2, axis=0), 0)
        slopes, gains = gains[:, None] * mean_gradients(gp, features), gains * gp.scale
        offsets = self._offsets(mean * self.model.unit)
        return Posterior(points, offsets, slopes, gains**2 * variances, explained, features, gains)

    def between(self, first: Posterior, second: Posterior) -> Array:
        prior = self.model.gp.kernel(first.features, second.features)
        return np.asarray(np.outer(first.gains, second.gains) * (prior - first.explained.T @ second.explained))


@dataclass(frozen=True)
class Hypothesis:
    slope: float
    size: float
    shift: float
    prior: float
    noise: float = 0.0


@dataclass(frozen=True)
class DiscrepancyModel(CoKriging):
    """Of some results, as the model `below` foretells them. Made by `fit_discrepancy`."""

    below: CoKriging
    response: Response
    pending: Array
    source: Source | None = None
    hypothesis: Hypothesis = Hypothesis(0.0, 1.0, 0.0, 1.0)
    offset: float = 0.0
    trust: float = 0.0
    merit: float = 0.0
    """The log evidence, which compares sources for the same results."""

    def __post_init__(self) -> None:
        vars(self).update(unit=self.below.unit, origin=self.below.origin, length_scales=self.below.length_scales)

    @property
    def chain(self) -> list[CoKriging]:
        return [*self.below.chain, self]

    @property
    def noise(self) -> float:
        return self.hypothesis.noise

    @functools.cached_property
    def slope(self) -> float:
        """b, as the results have it."""
        alpha = solve_lower(self.factor, self.whitened, True) if len(self.factor) else self.whitened
        return float(self.hypothesis.slope + weights_of(self.hypothesis)[1] * (self.known.mean @ alpha))

    def fantasize(self, points: Array) -> DiscrepancyModel:
        return dataclasses.replace(self, pending=np.vstack([self.pending, points])) if len(points) else self

    def posterior(self, points: Array) -> Posterior:
        below, weights = self.below.posterior(points), weights_of(self.hypothesis)
        shared = np.tensordot(weights, self._parts(self.known, below), 1)
        explained = solve_lower(self.factor, shared) if len(shared) else shared
        own = [below.variances, below.mean**2, np.sum(below.slopes**2, axis=1), sizes_at(below) ** 2]
        variances = np.maximum(weights[:-1] @ np.array(own) + weights[-1] - np.sum(explained**2, axis=0), 1e-12)
        mean = self.offset + self.hypothesis.slope * below.mean + self.whitened @ explained
        return Posterior(points, mean, self.slope * below.slopes, variances, explained, points, below.gains, below)

    def between(self, first: Posterior, second: Posterior) -> Array:
        assert first.below is not None and second.below is not None
        prior = np.tensordot(weights_of(self.hypothesis), self._parts(first.below, second.below), 1)
        return np.asarray(prior - first.explained.T @ second.explained)

    @functools.cached_property
    def known(self) -> Posterior:
        return self.below.posterior(np.vstack([self.response.inputs[:, : len(self.length_scales)], self.pending]))

    @functools.cached_property
    def _values(self) -> Array:
        readings = self.response.readings
        return self._offsets(tamed(readings, readings) if len(readings) else readings)

    @functools.cached_property
    def _known_parts(self) -> Array:
        return self._parts(self.known, self.known)

    def _prior(self, hypothesis: Hypothesis) -> Array:
        """The covariance of the readings, and of those that are pending."""
        errors = np.append(self.response.reading_errors / self.unit, np.full(len(self.pending), np.nan))
        matrix = np.tensordot(weights_of(hypothesis), self._known_parts, 1)
        noise = np.where(np.isnan(errors), hypothesis.noise, errors)
        return np.asarray(matrix + np.diag(noise**2 + 1e-11 * matrix.diagonal() + 1e-8))

    @functools.cached_property
    def factor(self) -> Array:
        return factorize(self._prior(self.hypothesis)) if len(self.known.points) else np.zeros((0, 0))

    @functools.cached_property
    def whitened(self) -> Array:
        count = len(self.response)
        misses = self._values - self.offset - self.hypothesis.slope * self.known.mean[:count]
        return np.pad(solve_lower(self.factor[:count, :count], misses) if count else misses, (0, len(self.pending)))

    def _parts(self, first: Posterior, second: Posterior) -> Array:
        """The covariances that come from the source's own doubt, b, the shift, δ and a."""
        lengths, choices = self.length_scales, self.response.space.space.categorical
        one, other = first.points / lengths, second.points / lengths
        squares = squared_distances(one * ~choices, other * ~choices)
        for axis in np.flatnonzero(choices):
            squares += (one[:, axis, None] != other[:, axis]) / lengths[axis] ** 2
        own, slope = self.below.between(first, second), np.outer(first.mean, second.mean)
        discrepancy = np.outer(sizes_at(first), sizes_at(second)) * correlations(squares)[0]
        return np.array([own, slope, first.slopes @ second.slopes.T, discrepancy, np.ones(squares.shape)])


def fit_discrepancy(below: CoKriging, response: Response, source: Source | None = None) -> DiscrepancyModel:
    """Under the likeliest hypothesis. Raises `Unfit`."""
    model = DiscrepancyModel(below, response, np.zeros((0, len(below.length_scales))), source)
    foretold, values, count = model.known.mean, model._values, len(response)
    hypotheses = _hypotheses(foretold, values, bool(response.noisy))
    # The offset is as free as it needs to be.
    offsets = [float(np.median(values - it.slope * foretold)) if count else 0.0 for it in hypotheses]
    merits = np.log([it.prior for it in hypotheses]) + [
        _log_likelihood(model._prior(it), values - it.slope * foretold - offset)
        for it, offset in zip(hypotheses, offsets, strict=True)
    ]
    if not np.isfinite(merits.max()):
        raise Unfit("no hypothesis explains the results")
    related = np.array([it.slope != 0 for it in hypotheses])
    trust = float(scipy.special.softmax(merits)[related].sum())
    best = int(np.argmax(np.where(related | (trust <= TRUSTED), merits, -np.inf)))
    # Free of the user's unit, or rounding would decide between two sources by it.
    merit = float(scipy.special.logsumexp(merits)) - max(count - 1, 0) * np.log(below.unit / response.unit)
    return dataclasses.replace(model, hypothesis=hypotheses[best], offset=offsets[best], trust=trust, merit=merit)


def cokrige(
    sources: Sequence[Source], truth: Response, hyperparameters: dict[str, Hyperparameters]
) -> list[DiscrepancyModel]:
    """A model of the truth from each source that can give one, the likeliest first. Of equals, the finer level leads.

    The truth's first rows matter most. Only those at today's pins count.
    """
    truth = truth.take(truth.space.at_reference(truth.inputs))
    truth = truth.take(representatives(truth.inputs, _MOST_LINKED, np.arange(_MOST_LINKED // 3)))
    below: CoKriging | None = None
    found = []
    for source in sources:
        try:
            below = _of_source(source, truth, below, hyperparameters).fantasize(source.pending)
            model = fit_discrepancy(below, truth)
        except (Unfit, np.linalg.LinAlgError):
            continue
        fineness = -1 if source.level is None else source.level
        found.append(((model.trust <= TRUSTED, -round(model.merit, 1), -fineness), model))
    return [model for _, model in sorted(found, key=lambda pair: pair[0])]


def _of_source(
    source: Source, truth: Response, cheaper: CoKriging | None, hyperparameters: dict[str, Hyperparameters]
) -> SourceModel | DiscrepancyModel:
    """A level with few results leans on the one before it."""
    if source.level and cheaper and len(source.inputs) < _SELF_SUFFICIENT * (len(source.lacks) + 1):
        leaning = fit_discrepancy(cheaper, source.response(truth), source)
        if leaning.trust > TRUSTED or len(source.inputs) < FEWEST:
            return leaning
    if (key := (truth.name, truth.expression.steps)) not in source.models:
        # An earlier study's model is kept, so it must not depend on what the first ask had in hand.
        source.models[key] = _fit_source(source, truth, {} if source.level is None else hyperparameters)
    model: SourceModel = source.models[key]
    return model


def _fit_source(source: Source, truth: Response, hyperparameters: dict[str, Hyperparameters]) -> SourceModel:
    """Raises `Unfit`."""
    found = source.response(truth)
    if len(found) < FEWEST or not found.varies:
        raise Unfit("a source needs a few results that differ")
    transform, rows = whole_cube(source.space), np.arange(len(found))
    model = Fitter(found.inputs, rows, transform, np.ones(len(rows)), hyperparameters, source.name, False).fit(found)
    origin = 0.0 if truth.role == "limit" else float(found.values[0])
    gaps = np.abs(found.values[found.spread] - origin)
    # All of an output's values matter, and not only the best or those near a limit.
    stake = float(np.quantile(gaps[gaps > 0], _USUAL if truth.role == "output" else _LUCKY)) if gaps.any() else 1.0
    lengths = np.clip(_SMOOTHER * (model.gp.length_scales * transform.scales)[: len(source.lacks)], *_LENGTHS)
    values, lengths = model.gp.values, np.where(source.lacks, _UNKNOWN_LENGTH, lengths)
    ends = values.min() - _BEYOND * np.ptp(values), values.max() + _BEYOND * np.ptp(values)
    return SourceModel(source, model, origin / stake, lengths, ends, stake * found.unit)


def sizes_at(posterior: Posterior) -> Array:
    return np.asarray(1 + _GROWTH * np.abs(posterior.mean))


def weights_of(hypothesis: Hypothesis) -> Array:
    """Of `_parts`."""
    slope = hypothesis.slope
    return np.asarray(np.square([slope, _SLOPE_DOUBT * slope, hypothesis.shift * slope, hypothesis.size, _OFFSET]))


def _hypotheses(source: Array, truth: Array, noisy: bool) -> list[Hypothesis]:
    found = [Hypothesis(1.0, *likeness) for likeness in _LIKENESSES]
    found += [Hypothesis(0.0, size, 0.0, prior) for size, prior in _UNRELATED]
    if len(truth) > FEWEST and np.ptp(source) > 0 and np.ptp(truth) > 0:
        slope = float(np.cov(source, truth)[0, 1] / np.var(source, ddof=1))
        found += [Hypothesis(slope, abs(slope) * size, shift, _FAR_FETCHED * p) for size, shift, p in _LIKENESSES]
        usual = float(np.std(truth / (1 + _GROWTH * np.abs(source))))
        found += [Hypothesis(0.0, size, 0.0, _FAR_FETCHED) for size in (usual, float(np.std(truth)))]
    return [dataclasses.replace(it, noise=noise) for it in found for noise in (_NOISES if noisy else (0.0,))]


def _log_likelihood(covariance: Array, values: Array) -> float:
    if not len(values):
        return 0.0
    try:
        factor = factorize(covariance)
    except Unfit:
        return -np.inf
    whitened = solve_lower(factor, values)
    return float(np.nan_to_num(-0.5 * whitened @ whitened - np.log(factor.diagonal()).sum(), nan=-np.inf))
