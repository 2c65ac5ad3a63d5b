"""The model of an output that is a number: a surface, read in the output's own unit and range."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.response import Response, response, spread_out
from nextpoint_server.models.fitting import Fitter, Hyperparameters
from nextpoint_server.models.predictions.calibration import Calibration, calibrate
from nextpoint_server.models.predictions.sample import Sample
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.axes import Array

# With more readings than this, leaving some out hardly moves the tuning.
_MOST_RETUNED = 60
_MOST_TUNED = 200
_CHUNK = 1000
# How far beyond the readings, on a warp's scale, a prediction may grow exponentially.
_FREE_GROWTH = 1.0
# By how many ranges of the readings a true value may exceed them, one radius beyond the results.
_STEEPEST = 50.0
# Or by what factor, if they span orders of magnitude.
_MOST_CLIMB = 100.0


@dataclass(frozen=True)
class QuantityModel:
    """Made by `fit_quantity`."""

    sample: Sample
    response: Response
    surface: WarpedGP
    tunings: dict[str, Hyperparameters]
    calibration: Calibration

    def mean(self, points: Array) -> Array:
        if self.surface.warp.side:
            return self.predict(points)[0]
        return self._in_units(self._within(np.concatenate([self.surface.mean(chunk) for chunk in chunks(points)])))

    def predict(self, points: Array) -> tuple[Array, Array]:
        means, errors = self._warped(points)
        warp, ends = self.surface.warp, (self.response.floor, self.response.ceiling)
        centre, low, high = self._unwarped(means, errors), *(warp.undo(means + side * errors) for side in (-2, 2))
        free = errors
        if self._levels_off:
            free = np.minimum(_covering(centre, low, high), np.ptp(self.response.values))
        elif warp.side:
            # Where the model knows little, undoing a logarithm would make the interval absurdly long.
            values = self.response.values
            longest = np.ptp(values) + np.abs(self._unwarped(means, 0.0) - np.median(values))
            free = np.minimum(_covering(centre, low, high), longest)
        centre, low, high = map(self._within, (centre, low, high))
        # Beyond a clipped end the interval has no width left, though the cause may yet lie on this side of it.
        below = [scipy.special.ndtr(((warp(end) if np.isfinite(end) else end) - means) / errors) for end in ends]
        clipped = np.maximum(_covering(centre, low, high), (below[1] - below[0]) * free)
        error = np.minimum(clipped, free)
        error = np.hypot(error, self._doubt_of_pole(means, errors, centre, error))
        error = np.maximum(error, self._hidden_noise) * self.response.unit
        least, most = self.sample.ends
        return self._in_units(centre), np.nan_to_num(np.minimum(error, most / 2 - least / 2))

    def errors_below(self, bound: float, points: Array) -> Array:
        """By how many errors the true value lies below a bound among the readings, on the scale of the fit."""
        means, errors = self._warped(points)
        return np.asarray((self.surface.warp(bound / self.response.unit) - means) / errors)

    @property
    def noise(self) -> Array:
        """Known or fitted."""
        if self.sample.noisy is False:
            return np.zeros(len(self.sample))
        rows = np.arange(len(self.sample))
        errors = _errors_like(self.surface, self.response, self.sample.representatives(_MOST_TUNED), rows)
        return np.asarray(np.nan_to_num(errors / self.surface.warp.slope(self.response.values) * self.response.unit))

    def surprises(self, readings: Sample) -> Array:
        """By how many errors it misses each of these."""
        means, errors = self._warped(readings.inputs)
        misses = np.abs(self.surface.warp(readings.values / self.response.unit) - means)
        # Beyond the other results, a steep function may well leave their range far behind.
        values, outside = self.response.values, self.calibration.outside(readings.inputs)
        leeway = _STEEPEST * outside * np.ptp(values)
        if values.min() > 0:
            # One that climbs through orders of magnitude among them may go on doing so.
            climb = min(values.max() / np.quantile(values, 0.1), _MOST_CLIMB)
            leeway = np.maximum(leeway, values.max() * (climb**outside - 1))
        is_near = np.abs(readings.values / self.response.unit - np.median(values)) < leeway
        return np.where(is_near, 0.0, misses / np.hypot(errors, np.median(self.surface.model.errors)))

    def on(self, rows: Array) -> QuantityModel:
        """The model that only these rows of the sample would give, with this one's calibration."""
        sample = self.sample.take(rows)
        calibration = dataclasses.replace(self.calibration, sample=sample)
        return dataclasses.replace(self, surface=self.surface_on(rows), calibration=calibration)

    def surface_on(self, rows: Array) -> WarpedGP:
        if len(self.sample) <= _MOST_RETUNED:
            return _fitter(self.sample, np.flatnonzero(rows), dict(self.tunings)).surface(self.response)
        model = self.surface.model
        kept = rows[_modelled(self.sample, self.response)]
        columns = {name: getattr(model, name)[kept] for name in ("points", "values", "errors")}
        return dataclasses.replace(self.surface, model=dataclasses.replace(model, **columns))

    @functools.cached_property
    def _levels_off(self) -> bool:
        """Whether several places read the same extreme. It may be a limit, and nothing suggests values far beyond."""
        values, places = self.sample.values, self.sample.places
        return any(len(set(places[values == end])) > 1 for end in (values.min(), values.max()))

    @functools.cached_property
    def _hidden_noise(self) -> float:
        """The noise that may yet be there: an exact fit on a logarithmic scale claims tiny errors near its pole.

        It is the scatter of the misses on the quarter of the readings that lie nearest to that pole.
        """
        warp, model = self.surface.warp, self.surface.model
        if not (self.sample.noisy is None and self.response.exact and warp.side):
            return 0.0
        values = warp.undo(model.values)
        predicted = np.clip(warp.undo(model.values - model.leave_one_out()[0]), values.min(), values.max())
        near = warp.side * values <= np.quantile(warp.side * values, 0.25)
        return float(np.median(np.abs(values - predicted)[near]) / scipy.special.ndtri(0.75))

    def _warped(self, points: Array) -> tuple[Array, Array]:
        """The mean and the error on the scale on which errors are normal."""
        found = []
        for chunk in chunks(self.sample.space.padded(points)):
            means, errors = self.surface.predict(chunk)
            found.append([means, self.calibration.widened(chunk, errors)])
        means, errors = np.hstack(found)
        return means, errors

    def _unwarped(self, means: Array, errors: Array | float) -> Array:
        """Undoing a logarithm explodes beyond the readings. So it goes only as far as is sure, and then straight."""
        warp = self.surface.warp
        if not warp.side:
            return means
        side, edge = warp.side, (warp.side * warp(self.response.values)).max()
        beyond = np.maximum(side * means - edge, 0)
        sure = np.maximum(beyond - errors**2 / np.maximum(errors, _FREE_GROWTH), 0)
        curved = warp.undo(means - side * (beyond - np.minimum(sure, _FREE_GROWTH)))
        return np.asarray(curved + side * np.maximum(sure - _FREE_GROWTH, 0) / warp.slope(curved))

    def _doubt_of_pole(self, means: Array, errors: Array, centre: Array, error: Array) -> Array | float:
        """Past the last reading, nothing shows that the values stop at a fitted pole, as the warp has them do."""
        warp, values = self.surface.warp, self.response.values
        if not (warp.side and warp.pole):
            return 0.0
        last = values[np.argmin(warp.side * values)]
        past = scipy.special.ndtr(warp.side * (warp(last) - means) / errors)
        return np.asarray(past * np.minimum(abs(last - warp.pole), np.abs(centre - last) + 2 * error))

    def _within(self, values: Array) -> Array:
        if self._levels_off:
            readings = self.response.values
            values = np.clip(values, readings.min() - np.ptp(readings), readings.max() + np.ptp(readings))
        return np.asarray(np.clip(values, self.response.floor, self.response.ceiling))

    def _in_units(self, values: Array) -> Array:
        return np.asarray(np.clip(np.nan_to_num(values * self.response.unit), *self.sample.ends))


def fit_quantity(sample: Sample) -> QuantityModel:
    """Raises `Unfit`. While it is open whether readings are noisy, the likelier of both kinds of fit stands."""
    fits = [_fit(sample, noisy) for noisy in ((False, True) if sample.noisy is None else (sample.noisy,))]
    model = max(fits, key=lambda fit: fit[0])[1]
    rows, refit = _modelled(sample, model.response), model.surface_on if len(sample) <= _MOST_RETUNED else None
    return dataclasses.replace(model, calibration=calibrate(sample, model.response, model.surface, rows, refit))


def _fit(sample: Sample, noisy: bool) -> tuple[float, QuantityModel]:
    """With its log posterior."""
    found = response("output", sample.values, sample.errors, noisy, spread_out(sample.inputs), ends=sample.ends)
    # As limits, they keep the warp defined at every reading, whichever rows it is chosen on.
    found = dataclasses.replace(found, low=found.values.min(), high=found.values.max())
    tuned, tunings = sample.representatives(_MOST_TUNED), dict[str, Hyperparameters]()
    surface = _fitter(sample, tuned, tunings).surface(found)
    merit = surface.model.log_posterior + float(np.log(surface.warp.slope(found.values[tuned])).sum())
    if len(others := _modelled(sample, found)[len(tuned) :]):
        seen, values = surface.transform(sample.inputs[others]), surface.warp(found.values[others])
        model = surface.model.including(seen, values, _errors_like(surface, found, tuned, others))
        surface = dataclasses.replace(surface, model=model)
    return merit, QuantityModel(sample, found, surface, tunings, Calibration(sample))


def _fitter(sample: Sample, rows: Array, tunings: dict[str, Hyperparameters]) -> Fitter:
    # The scatter takes up what was not declared: ripples, understated noise, replicates that differ.
    transform, scatter = whole_cube(sample.space), np.ones(len(rows))
    return Fitter(sample.inputs, rows, transform, scatter, tunings, discounts=False, wary=False)


def _modelled(sample: Sample, found: Response) -> Array:
    """The rows in the surface's order: those that it is tuned on, and then the others that are not clipped."""
    tuned = sample.representatives(_MOST_TUNED)
    return np.concatenate([tuned, np.setdiff1d(np.flatnonzero(found.clipped == 0), tuned)])


def _errors_like(surface: WarpedGP, found: Response, tuned: Array, rows: Array) -> Array:
    """The warped errors of these rows: their own, and what was fitted to like values among the tuned rows."""
    known = np.nan_to_num(found.errors) * surface.warp.slope(found.values)
    fitted = np.sqrt(np.maximum(surface.model.errors[: len(tuned)] ** 2 - known[tuned] ** 2, 0))
    unknown, errors = np.isnan(found.errors), known[rows]
    for kind in (True, False):
        like = np.flatnonzero((unknown[tuned] == kind) & (found.clipped[tuned] == 0))
        like = like[np.argsort(found.values[tuned[like]])]
        if len(like):
            more = np.interp(found.values[rows], found.values[tuned[like]], fitted[like])
            errors = np.where(unknown[rows] == kind, np.hypot(errors, more), errors)
    return np.asarray(errors)


def _covering(centre: Array, low: Array, high: Array) -> Array:
    """A warp skews the interval: its longer side decides, so that two errors cover it."""
    return np.asarray(np.maximum(centre - low, high - centre) / 2)


def chunks(points: Array) -> list[Array]:
    """Bounds the memory that a prediction takes."""
    return [points[first : first + _CHUNK] for first in range(0, max(len(points), 1), _CHUNK)]
