"""Fits a response's surface, on the scales of inputs and values that explain it best."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass, field

import numpy as np

from nextpoint_server.data.input_transform import InputTransform
from nextpoint_server.data.outliers import contradicted
from nextpoint_server.data.response import Response
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.axes import Array
from nextpoint_server.surrogates.gp import regression
from nextpoint_server.surrogates.gp.classifier import censored, classify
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
_MOST_OUTLIERS = 3
_MOST_CLIPPED = 1 / 3
# How little a dropout says about its setting; at 0 it would count as a failure.
_DOUBT = 0.5


@dataclass(frozen=True)
class Hyperparameters:
    """What a fit chose, from which the next one starts. It holds no measured value."""

    kriging: list[float]
    logarithmic: bool
    side: float
    gap: float
    """The warp's side, and its pole's distance from the values as a share of their range."""
    reviewed: int
    """How many results the study had when all this was last chosen afresh."""


@dataclass(frozen=True)
class Fitter:
    """Fits surfaces to some rows of the results. Each fit starts from its entry in `tunings`, and renews it."""

    inputs: Array
    """Of all the results."""
    rows: Array
    transform: InputTransform
    scatter: Array | None = None
    """The relative sizes of errors that the models may ascribe to the rows."""
    tunings: dict[str, Hyperparameters] = field(default_factory=dict)
    label: str = ""
    discounts: bool = True
    """Whether, under noise, a reading that the others contradict is pulled in."""
    wary: bool = True
    """See `regression.fit`."""

    def surface(self, response: Response) -> WarpedGP:
        """Raises `Unfit`."""
        if response.binary:
            return self._classified(self.inputs[self.rows], response.values[self.rows], np.zeros(len(self.rows)))
        key, logarithmic = f"{self.label} {response.name}", self._logarithmic
        if last := self.recent(key):
            transform = logarithmic if last.logarithmic and logarithmic else self.transform
            best, reviewed = _Scales(self, response, transform).resumed(last), last.reviewed
        else:
            best, reviewed = _Scales(self, response, self.transform).afresh(), len(self.inputs)
            price = _PRICE_OF_LOGS_FOR_LIMITS if response.exact and np.isfinite(response.high) else _PRICE_OF_LOGS
            if logarithmic:
                other = _Scales(self, response, logarithmic).afresh(best.surface.model.tuning)
                best = other if other.merit > best.merit + price else best
        surface, values = best.surface, response.values[self.rows]
        self.tunings[key] = Hyperparameters(
            surface.model.tuning.round(2).tolist(),
            surface.transform is logarithmic,
            surface.warp.side,
            surface.warp.gap(values),
            reviewed,
        )
        return surface

    def recent(self, key: str) -> Hyperparameters | None:
        """None if it is time to choose afresh."""
        last = self.tunings.get(key)
        term = max(_REVIEW * len(self.rows), _LEAST_REVIEW)
        return last if last and 0 <= len(self.inputs) - last.reviewed < term else None

    def failure_model(self, failed: Array, dropouts: Array) -> WarpedGP | None:
        """Positive where experiments are expected to fail. A dropout counts as an uncertain failure."""
        if not len(failed) + len(dropouts):
            return None
        counts = [len(self.rows), len(failed), len(dropouts)]
        inputs = np.vstack([self.inputs[self.rows], failed, dropouts])
        return self._classified(inputs, np.repeat([-1.0, 1.0, 1.0], counts), np.repeat([0.0, 0.0, _DOUBT], counts))

    @functools.cached_property
    def _logarithmic(self) -> InputTransform | None:
        return self.transform.logarithmic(self.inputs[self.rows])

    def _classified(self, inputs: Array, signs: Array, doubts: Array) -> WarpedGP:
        model = classify(self.transform(inputs), signs, doubts, self.transform.inputs.categorical)
        return WarpedGP(model, self.transform, high=0.0, is_edge=True)


@dataclass(frozen=True)
class _Fit:
    surface: WarpedGP
    merit: float
    """The log posterior, comparable between scales."""


class _Scales:
    """Seeks the best warp of one response in one frame."""

    def __init__(self, fitter: Fitter, response: Response, transform: InputTransform) -> None:
        self._response, self._transform, self._scatter = response, transform, fitter.scatter
        self._wary = fitter.wary
        self._points = transform(fitter.inputs[fitter.rows])
        self._values, self._errors = response.values[fitter.rows], response.errors[fitter.rows]
        self._most_outliers = _MOST_OUTLIERS if fitter.discounts and not response.exact else 0
        self._clipped = response.clipped[fitter.rows]
        self._is_censored = bool(self._clipped.any()) and np.count_nonzero(self._clipped == 0) >= 3
        self._limits = np.array([response.low, response.high])
        low, high = self._values.min(), self._values.max()
        room = [_ROOM * (high - low) * (np.count_nonzero(self._values == end) > 1) for end in (low, high)]
        self._covered = np.append(self._limits[np.isfinite(self._limits)], [low - room[0], high + room[1]])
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
        best = self._without_outliers(self._fit(warp, np.array(last.kriging)))
        # Under noise the pole keeps far from the values, so it can wait for the next review.
        return self._censored(self._rewarped(best) if self._response.exact else best)

    def _rewarped(self, best: _Fit) -> _Fit:
        # Many readings at one end say nothing of the scale, though a logarithm would seem to explain them.
        if self._is_censored and np.mean(self._clipped != 0) > _MOST_CLIPPED:
            return best
        model, warp = best.surface.model, best.surface.warp
        clearance = 0.0 if self._response.exact else _CLEARANCE * median(model.errors / warp.slope(self._values))
        other = likeliest(self._values, model.misfits, self._covered, clearance, warp)
        if other == warp:
            return best
        challenger = self._fit(other, model.tuning)
        return challenger if challenger.merit > best.merit else best

    def _without_outliers(self, best: _Fit) -> _Fit:
        for _ in range(self._most_outliers):
            if (calmed := contradicted(best.surface.model)) is None:
                break
            self._values = best.surface.warp.undo(calmed)
            best = self._fit(best.surface.warp, None)
        return best

    def _censored(self, best: _Fit) -> _Fit:
        """With clipped readings replaced by what they tell of the cause. The tuning and that are found in turn."""
        if not self._is_censored:
            return best
        warp, model = best.surface.warp, best.surface.model
        edges = warp(self._values)
        for _ in range(3):
            values, errors = censored(model, edges, self._clipped)
            known = np.where(self._clipped == 0, self._errors * warp.slope(self._values), errors)
            model = self._krige(warp, values, known, model.tuning)
        return _Fit(dataclasses.replace(best.surface, model=model), best.merit)

    def _fit(self, warp: Warp, start: Array | None) -> _Fit:
        slopes = warp.slope(self._values)
        model = self._krige(warp, warp(self._values), self._errors * slopes, start)
        low, high = np.where(np.isfinite(self._limits), warp(self._limits), self._limits)
        return _Fit(
            WarpedGP(model, self._transform, warp, low, high), model.log_posterior + float(np.log(slopes).sum())
        )

    def _krige(self, warp: Warp, values: Array, errors: Array, start: Array | None) -> regression.GaussianProcess:
        slopes = warp.slope(self._values)
        return regression.fit(
            self._points,
            values,
            categorical=self._transform.inputs.categorical,
            errors=errors,
            noisy=self._response.noisy and slopes / slopes[np.argmin(self._values)],
            origin=np.zeros(self._points.shape[1]),
            scatter=self._scatter,
            start=start,
            wary=self._wary,
        )
