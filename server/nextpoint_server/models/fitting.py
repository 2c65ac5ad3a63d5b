"""Fits a response's Gaussian process, on the scales of inputs and values that explain it best."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass, field

import numpy as np

from nextpoint_server.data.input_transform import InputTransform
from nextpoint_server.data.outliers import MOST_CONTRADICTED, contradicted
from nextpoint_server.data.response import Response
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp import regression
from nextpoint_server.surrogates.gp.classifier import SHARP, UNSURE, censored, classifiers, classify
from nextpoint_server.surrogates.gp.warping import Warp, likeliest
from nextpoint_server.surrogates.quantiles import median

# What log scales for the inputs must gain in log likelihood.
_PRICE_OF_LOGS = 1.0
# Limits are often ratios, so for them logs have a head start.
_PRICE_OF_LOGS_FOR_LIMITS = -1.0
# A fit that starts from the last one is several times quicker, but stays on its scales and can stay in a poor optimum.
# So all is chosen afresh once this share of the modelled results is new, and at least so many.
_REVIEW = 0.25
_LEAST_REVIEW = 3
# A warp must be nearly straight across the noise: its pole keeps this many deviations away.
_CLEARANCE = 15.0
# Readings tied at an end would draw the pole onto them: it keeps this share of the range away.
_ROOM = 0.1
MOST_FAILURES = 100
_MOST_CLIPPED = 1 / 3
# How little a dropout says about its setting; at 0 it would count as a failure.
_DOUBT = 0.5


@dataclass(frozen=True)
class Hyperparameters:
    """What a fit chose, from which the next one starts. It holds no measured value."""

    logs: list[float]
    """Of the length scales and the weights."""
    reviewed: int
    """How many results the study had when all this was last chosen afresh."""
    logarithmic: bool = False
    side: float = 0.0
    gap: float = 0.0
    """The warp's side, and its pole's distance from the values as a share of their range."""


@dataclass(frozen=True)
class Fitter:
    """Fits to some rows of the results. Each fit starts from its entry in `hyperparameters`, and renews it."""

    inputs: Array
    """Of all the results."""
    rows: Array
    transform: InputTransform
    scatter: Array | None = None
    """The relative sizes of errors that the models may ascribe to the rows."""
    hyperparameters: dict[str, Hyperparameters] = field(default_factory=dict)
    label: str = ""
    discounts: bool = True
    """Whether, under noise, a reading that the others contradict is pulled in."""
    priors: regression.Priors = regression.WARY

    def fit(self, response: Response) -> WarpedGP:
        """For one that is binary, of a hidden quantity that has its sign. Raises `Unfit`."""
        if response.binary and response.noisy and response.role == "output":
            models, chances = self.classifiers(response, UNSURE)
            return models[int(np.argmax(chances))]
        if response.binary:
            return _classified(self.transform, self.inputs[self.rows], response.values[self.rows], 0.0 * self.rows)
        key, logarithmic = f"{self.label} {response.name}", self._logarithmic
        if last := self.recent(key):
            transform = logarithmic if last.logarithmic and logarithmic else self.transform
            best, reviewed = _Scales(self, response, transform).resumed(last), last.reviewed
        else:
            best, reviewed = _Scales(self, response, self.transform).afresh(), len(self.inputs)
            price = _PRICE_OF_LOGS_FOR_LIMITS if response.exact and len(response.covered) else _PRICE_OF_LOGS
            if logarithmic:
                other = _Scales(self, response, logarithmic).afresh(best.model.gp.theta)
                best = other if other.merit > best.merit + price else best
        model = best.model
        warp = model.warp.side, model.warp.gap(response.values[self.rows])
        logs = model.gp.theta.round(2).tolist()
        self.hyperparameters[key] = Hyperparameters(logs, reviewed, model.transform is logarithmic, *warp)
        return model

    def classifiers(self, response: Response, noises: tuple[float, ...]) -> tuple[list[WarpedGP], Array]:
        """For one that is binary: each kind of hidden quantity that may explain it, and how probable that is."""
        points, categorical = self.transform(self.inputs[self.rows]), self.transform.inputs.categorical
        models, chances = classifiers(
            points, response.values[self.rows], categorical, SHARP if response.noisy is False else noises
        )
        return [WarpedGP(model, self.transform) for model in models], chances

    def recent(self, key: str) -> Hyperparameters | None:
        """None if it is time to choose afresh."""
        last = self.hyperparameters.get(key)
        term = max(_REVIEW * len(self.rows), _LEAST_REVIEW)
        return last if last and 0 <= len(self.inputs) - last.reviewed < term else None

    @functools.cached_property
    def _logarithmic(self) -> InputTransform | None:
        return self.transform.logarithmic(self.inputs[self.rows])


def fit_failures(transform: InputTransform, results: Array, failed: Array, dropouts: Array) -> list[Constraint]:
    """That an experiment gives a result, if any has not: from the inputs of each. A dropout is an uncertain failure."""
    failed, dropouts = failed[-MOST_FAILURES:], dropouts[-MOST_FAILURES:]
    if not len(failed) + len(dropouts):
        return []
    counts, inputs = [len(results), len(failed), len(dropouts)], np.vstack([results, failed, dropouts])
    model = _classified(transform, inputs, np.repeat([-1.0, 1.0, 1.0], counts), np.repeat([0.0, 0.0, _DOUBT], counts))
    return [Constraint(model, is_edge=True)]


def with_rows(model: WarpedGP, response: Response, tuned: Array, rows: Array) -> WarpedGP:
    """Knowing these rows too, which are too many to tune it on. Its warp must be defined at their values."""
    if response.binary or not len(rows):
        return model.fantasize(response.inputs[rows])
    seen, values = model.transform(response.inputs[rows]), model.warp(response.values[rows])
    return dataclasses.replace(model, gp=model.gp.including(seen, values, errors_like(model, response, tuned, rows)))


def errors_like(model: WarpedGP, response: Response, tuned: Array, rows: Array) -> Array:
    """The warped errors of these rows: their own, and what was fitted to like values among the tuned rows."""
    known = np.nan_to_num(response.errors) * model.warp.slope(response.values)
    fitted = np.sqrt(np.maximum(model.gp.errors[: len(tuned)] ** 2 - known[tuned] ** 2, 0))
    unknown, errors = np.isnan(response.errors), known[rows]
    for kind in (True, False):
        like = np.flatnonzero((unknown[tuned] == kind) & (response.clipped[tuned] == 0))
        like = like[np.argsort(response.values[tuned[like]])]
        if len(like):
            more = np.interp(response.values[rows], response.values[tuned[like]], fitted[like])
            errors = np.where(unknown[rows] == kind, np.hypot(errors, more), errors)
    return np.asarray(errors)


def _classified(transform: InputTransform, inputs: Array, signs: Array, doubts: Array) -> WarpedGP:
    return WarpedGP(classify(transform(inputs), signs, doubts, transform.inputs.categorical), transform)


@dataclass(frozen=True)
class _Fit:
    model: WarpedGP
    merit: float
    """The log posterior, comparable between scales."""


class _Scales:
    """Seeks the best warp of one response in one frame."""

    def __init__(self, fitter: Fitter, response: Response, transform: InputTransform) -> None:
        self._response, self._transform, self._scatter = response, transform, fitter.scatter
        self._priors = fitter.priors
        self._points = transform(fitter.inputs[fitter.rows])
        self._values, self._errors = response.values[fitter.rows], response.errors[fitter.rows]
        self._most_outliers = MOST_CONTRADICTED if fitter.discounts and not response.exact else 0
        self._clipped = response.clipped[fitter.rows]
        self._is_censored = bool(self._clipped.any()) and np.count_nonzero(self._clipped == 0) >= 3
        low, high = self._values.min(), self._values.max()
        room = [_ROOM * (high - low) * (np.count_nonzero(self._values == end) > 1) for end in (low, high)]
        self._covered = np.append(response.covered, [low - room[0], high + room[1]])
        """What a warp must be defined at."""

    def afresh(self, start: Array | None = None) -> _Fit:
        best = self._without_outliers(self._fit(Warp(), start))
        for _ in range(2 if self._response.exact else 1):
            if (better := self._rewarped(best)) is best:
                break
            best = better
        return self._censored(best)

    def resumed(self, last: Hyperparameters) -> _Fit:
        warp = Warp.beside(self._values, last.side, last.gap, self._covered)
        best = self._without_outliers(self._fit(warp, np.array(last.logs)))
        # Under noise the pole keeps far from the values, so it can wait for the next review.
        return self._censored(self._rewarped(best) if self._response.exact else best)

    def _rewarped(self, best: _Fit) -> _Fit:
        # Many readings at one end say nothing of the scale, though a logarithm would seem to explain them.
        if self._is_censored and np.mean(self._clipped != 0) > _MOST_CLIPPED:
            return best
        model, warp = best.model.gp, best.model.warp
        clearance = 0.0 if self._response.exact else _CLEARANCE * median(model.errors / warp.slope(self._values))
        other = likeliest(self._values, model.misfits, self._covered, clearance, warp)
        if other == warp:
            return best
        challenger = self._fit(other, model.theta)
        return challenger if challenger.merit > best.merit else best

    def _without_outliers(self, best: _Fit) -> _Fit:
        for _ in range(self._most_outliers):
            if (found := contradicted(best.model.gp)) is None:
                break
            self._values[found[0]] = best.model.warp.undo(np.array(found[1]))
            best = self._fit(best.model.warp, None)
        return best

    def _censored(self, best: _Fit) -> _Fit:
        """With clipped readings replaced by what they tell of the cause. That and the fit are found in turn."""
        if not self._is_censored:
            return best
        warp, model = best.model.warp, best.model.gp
        edges = warp(self._values)
        for _ in range(3):
            values, errors = censored(model, edges, self._clipped)
            known = np.where(self._clipped == 0, self._errors * warp.slope(self._values), errors)
            model = self._krige(warp, values, known, model.theta)
        return _Fit(dataclasses.replace(best.model, gp=model), best.merit)

    def _fit(self, warp: Warp, start: Array | None) -> _Fit:
        slopes = warp.slope(self._values)
        model = self._krige(warp, warp(self._values), self._errors * slopes, start)
        merit = model.log_posterior + float(np.log(slopes).sum())
        return _Fit(WarpedGP(model, self._transform, warp, self._response.unit), merit)

    def _krige(self, warp: Warp, values: Array, errors: Array, start: Array | None) -> regression.GaussianProcess:
        slopes = warp.slope(self._values)
        return regression.fit(
            self._points,
            values,
            categorical=self._transform.inputs.categorical,
            errors=errors,
            noisy=bool(self._response.noisy) and slopes / slopes[np.argmin(self._values)],
            origin=np.zeros(self._points.shape[1]),
            scatter=self._scatter,
            start=start,
            priors=self._priors,
            choices=self._transform(self._transform.inputs.every_choice),
        )
