"""From a source's results to a belief about the truth, after Kennedy and O'Hagan (2000):

    truth(x) = a + b·source(x + shift) + δ(x)

The shift is taken to first order, so that all of it is one Gaussian process. A few guesses at how closely that holds
compete with the guess that b is zero, and their share of the posterior is the *trust* in the source.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.outliers import tamed
from nextpoint_server.data.response import response, spread_out
from nextpoint_server.data.sources import Source
from nextpoint_server.models.fitting import Fitter, Hyperparameters
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.expressions import Expression
from nextpoint_server.surrogates.gp.gradients import mean_gradients
from nextpoint_server.surrogates.gp.kernel import correlations, squared_distances
from nextpoint_server.surrogates.gp.likelihood import factorize, solve_lower
from nextpoint_server.surrogates.gp.regression import Unfit

FEWEST = 3
TRUSTED = 0.5
MOST_LINKED = 60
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
class Quantity:
    """What is modelled: an objective in the solver's sign, a limit's residual, or an output."""

    name: str
    expression: Expression
    sign: float = 1.0
    is_limit: bool = False
    everywhere: bool = False
    """All its values matter, and not only the best or those near the limit."""

    def of(self, source: Source) -> Array:
        if not self.expression.names <= source.values.keys():
            return np.full(len(source.inputs), np.nan)
        return np.asarray(self.sign * np.broadcast_to(self.expression(source.values), len(source.inputs)))


@dataclass(frozen=True)
class Posterior:
    """A belief at some points of the cube. Values are in its `Scale`."""

    points: Array
    mean: Array
    slopes: Array
    variances: Array
    explained: Array
    """The whitened covariances with the results that the belief rests on."""
    features: Array
    gains: Array
    """The size at each point of what the belief's own kernel describes."""
    below: Posterior | None = None


@dataclass(frozen=True)
class Scale:
    """Values count from those that matter, the best or the limit, in units of how far a lucky guess misses them."""

    origin: float
    stake: float

    def __call__(self, values: Array | float) -> Array:
        return np.asarray(np.clip((values - self.origin) / self.stake, -1e12, 1e12))


class SourceModel:
    """A belief from one source's results alone. Raises `Unfit`."""

    def __init__(self, source: Source, quantity: Quantity, tunings: dict[str, Hyperparameters]) -> None:
        values = quantity.of(source)
        rows = np.flatnonzero(np.isfinite(values))
        if len(rows) < FEWEST or not np.ptp(values[rows]):
            raise Unfit("a source needs a few results that differ")
        inputs, apart = source.inputs[rows], spread_out(source.inputs[rows])
        found = response(quantity.name, values[rows], np.full(len(rows), np.nan), source.noisy, apart)
        transform, everything = whole_cube(source.space), np.arange(len(rows))
        fitter = Fitter(inputs, everything, transform, np.ones(len(rows)), tunings, source.name, discounts=False)
        self.source, self._surface, self._unit = source, fitter.surface(found), found.unit
        origin = 0.0 if quantity.is_limit else float(found.values[0])
        gaps = np.abs(found.values[apart] - origin)
        stake = float(np.quantile(gaps[gaps > 0], _USUAL if quantity.everywhere else _LUCKY)) if gaps.any() else 1.0
        self.scale = Scale(origin * found.unit, stake * found.unit)
        model, size = self._surface.model, len(source.lacks)
        lengths = np.clip(_SMOOTHER * (model.length_scales * transform.scales)[:size], *_LENGTHS)
        self.lengths: Array = np.where(source.lacks, _UNKNOWN_LENGTH, lengths)
        margin = _BEYOND * np.ptp(model.values)
        self._ends, self._start = (model.values.min() - margin, model.values.max() + margin), inputs[0, :size]

    def fantasize(self, points: Array) -> SourceModel:
        """As if these had been measured in the source, and come out as predicted."""
        other: SourceModel = object.__new__(SourceModel)
        vars(other).update(vars(self), _surface=self._surface.fantasize(points))
        return other

    def view(self, points: Array) -> Posterior:
        surface, model = self._surface, self._surface.model
        seen = surface.transform(np.where(self.source.lacks, self._start, points))
        features = model.features(seen)
        shared = model.kernel(model.known, features)
        mean = surface.warp.undo(np.clip(model.level + model.scale * (model.alpha @ shared), *self._ends))
        gains = self._unit / self.scale.stake / surface.warp.slope(mean)
        explained = model.root @ shared
        variances = np.maximum(model.kernel.variances(features) - np.sum(explained**2, axis=0), 0)
        slopes = gains[:, None] * mean_gradients(model, features)
        gains = gains * model.scale
        return Posterior(
            points, self.scale(mean * self._unit), slopes, gains**2 * variances, explained, features, gains
        )

    def covariance(self, first: Posterior, second: Posterior) -> Array:
        prior = self._surface.model.kernel(first.features, second.features)
        return np.asarray(np.outer(first.gains, second.gains) * (prior - first.explained.T @ second.explained))


@dataclass(frozen=True)
class _Guess:
    slope: float
    size: float
    shift: float
    prior: float
    noise: float = 0.0


@dataclass(frozen=True)
class Seen:
    """Readings at points of the cube, with their standard errors or NaN; and points whose readings are to come."""

    points: Array
    values: Array
    errors: Array
    noisy: bool
    pending: Array


class DiscrepancyModel:
    """A belief from some results and the belief `below` them. Raises `Unfit`."""

    def __init__(self, below: Belief, seen: Seen, source: Source | None = None) -> None:
        """`source` is whose results these are, unless they are the truth."""
        self.below, self.source, self.count = below, source, len(seen.points)
        self.scale: Scale = below.scale
        self.lengths: Array = below.lengths
        self._categorical: Array = _root(below).source.space.space.categorical
        self._known = below.view(np.vstack([seen.points, seen.pending]))
        count, parts = self.count, self._parts(self._known, self._known)
        values = self.scale(tamed(seen.values, seen.values) if count else seen.values)
        errors = np.append(seen.errors / self.scale.stake, np.full(len(seen.pending), np.nan))

        def covariance(guess: _Guess) -> Array:
            matrix = np.tensordot(_weights(guess), parts, 1)
            noise = np.where(np.isnan(errors), guess.noise, errors) ** 2
            return np.asarray(matrix + np.diag(noise + 1e-11 * matrix.diagonal() + 1e-8))

        guesses = _guesses(self._known.mean[:count], values, seen.noisy)
        misses = [values - guess.slope * self._known.mean[:count] for guess in guesses]
        # The offset is as free as it needs to be.
        offsets = [float(np.median(miss)) if count else 0.0 for miss in misses]
        merits = np.log([guess.prior for guess in guesses]) + [
            _log_likelihood(covariance(guess)[:count, :count], miss - offset)
            for guess, miss, offset in zip(guesses, misses, offsets, strict=True)
        ]
        if not np.isfinite(merits.max()):
            raise Unfit("no guess explains the results")
        related, best = np.array([guess.slope != 0 for guess in guesses]), int(np.argmax(merits))
        self.trust = float(scipy.special.softmax(merits)[related].sum())
        self.merit = float(scipy.special.logsumexp(merits)) - max(count - 1, 0) * np.log(self.scale.stake)
        """The log evidence, which compares sources for the same results."""
        if self.trust > TRUSTED:
            best = int(np.argmax(np.where(related, merits, -np.inf)))
        self._guess, self._offset = guesses[best], offsets[best]
        self._factor = factorize(covariance(self._guess)) if len(errors) else np.zeros((0, 0))
        whitened = solve_lower(self._factor[:count, :count], misses[best] - self._offset) if count else np.zeros(0)
        self._whitened = np.append(whitened, np.zeros(len(seen.pending)))
        alpha = solve_lower(self._factor, self._whitened, True) if len(errors) else self._whitened
        self.slope = self._guess.slope + _weights(self._guess)[1] * float(self._known.mean @ alpha)
        """b, as the results have it."""
        self.noise = self._guess.noise * self.scale.stake

    def view(self, points: Array) -> Posterior:
        below, weights = self.below.view(points), _weights(self._guess)
        shared = np.tensordot(weights, self._parts(self._known, below), 1)
        explained = solve_lower(self._factor, shared) if len(shared) else shared
        own = [below.variances, below.mean**2, np.sum(below.slopes**2, axis=1), _sizes(below) ** 2]
        variances = weights[:-1] @ np.array(own) + weights[-1] - np.sum(explained**2, axis=0)
        mean = self._offset + self._guess.slope * below.mean + self._whitened @ explained
        variances = np.maximum(variances, 1e-12)
        return Posterior(points, mean, self.slope * below.slopes, variances, explained, points, below.gains, below)

    def covariance(self, first: Posterior, second: Posterior) -> Array:
        assert first.below is not None and second.below is not None
        prior = np.tensordot(_weights(self._guess), self._parts(first.below, second.below), 1)
        return np.asarray(prior - first.explained.T @ second.explained)

    def _parts(self, first: Posterior, second: Posterior) -> Array:
        """The covariances that come from the source's own doubt, b, the shift, δ and a."""
        one, other, choices = first.points / self.lengths, second.points / self.lengths, self._categorical
        squares = squared_distances(one * ~choices, other * ~choices)
        for axis in np.flatnonzero(choices):
            squares += (one[:, axis, None] != other[:, axis]) / self.lengths[axis] ** 2
        return np.array(
            [
                self.below.covariance(first, second),
                np.outer(first.mean, second.mean),
                first.slopes @ second.slopes.T,
                np.outer(_sizes(first), _sizes(second)) * correlations(squares)[0],
                np.ones(squares.shape),
            ]
        )


Belief = SourceModel | DiscrepancyModel


def beliefs(sources: Sequence[Source], quantity: Quantity, tunings: dict[str, Hyperparameters]) -> list[Belief]:
    """One for each source that can have one. A level with few results leans on the one before it."""
    found: list[Belief] = []
    for source in sources:
        try:
            few = len(source.inputs) < _SELF_SUFFICIENT * (len(source.lacks) + 1)
            if source.level and found and few:
                link = DiscrepancyModel(found[-1], _seen(source, quantity), source)
                if link.trust > TRUSTED or len(source.inputs) < FEWEST:
                    found.append(link)
                    continue
            if quantity.name not in source.models:
                # An earlier study's model is kept, so it must not depend on what the first ask had in hand.
                source.models[quantity.name] = SourceModel(source, quantity, {} if source.level is None else tunings)
            found.append(source.models[quantity.name].fantasize(source.pending))
        except (Unfit, np.linalg.LinAlgError):
            continue
    return found


def links(
    sources: Sequence[Source], quantity: Quantity, seen: Seen, tunings: dict[str, Hyperparameters]
) -> list[DiscrepancyModel]:
    """To the truth from each source, the likeliest first. Of equals, the finer level leads."""
    found = []
    for belief in beliefs(sources, quantity, tunings):
        try:
            found.append(DiscrepancyModel(belief, seen))
        except (Unfit, np.linalg.LinAlgError):
            continue
    return sorted(found, key=lambda link: (link.trust <= TRUSTED, -round(link.merit, 1), -_level(link.below)))


def _level(belief: Belief) -> int:
    return -1 if belief.source is None or belief.source.level is None else belief.source.level


def _root(belief: Belief) -> SourceModel:
    return belief if isinstance(belief, SourceModel) else _root(belief.below)


def _seen(source: Source, quantity: Quantity) -> Seen:
    values = quantity.of(source)
    rows = np.isfinite(values)
    return Seen(source.points[rows], values[rows], np.full(rows.sum(), np.nan), source.noisy, source.pending)


def _sizes(view: Posterior) -> Array:
    return np.asarray(1 + _GROWTH * np.abs(view.mean))


def _weights(guess: _Guess) -> Array:
    """Of `DiscrepancyModel._parts`."""
    slope = guess.slope
    return np.asarray(np.square([slope, _SLOPE_DOUBT * slope, guess.shift * slope, guess.size, _OFFSET]))


def _guesses(source: Array, truth: Array, noisy: bool) -> list[_Guess]:
    found = [_Guess(1.0, *likeness) for likeness in _LIKENESSES]
    found += [_Guess(0.0, size, 0.0, prior) for size, prior in _UNRELATED]
    if len(truth) > FEWEST and np.ptp(source) > 0 and np.ptp(truth) > 0:
        slope = float(np.cov(source, truth)[0, 1] / np.var(source, ddof=1))
        found += [_Guess(slope, abs(slope) * size, shift, _FAR_FETCHED * p) for size, shift, p in _LIKENESSES]
        usual = float(np.std(truth / (1 + _GROWTH * np.abs(source))))
        found += [_Guess(0.0, size, 0.0, _FAR_FETCHED) for size in (usual, float(np.std(truth)))]
    return [dataclasses.replace(guess, noise=noise) for guess in found for noise in (_NOISES if noisy else (0.0,))]


def _log_likelihood(covariance: Array, values: Array) -> float:
    if not len(values):
        return 0.0
    try:
        factor = factorize(covariance)
    except Unfit:
        return -np.inf
    whitened = solve_lower(factor, values)
    return float(np.nan_to_num(-0.5 * whitened @ whitened - np.log(factor.diagonal()).sum(), nan=-np.inf))
