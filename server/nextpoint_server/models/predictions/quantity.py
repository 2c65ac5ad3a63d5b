"""The model of an output that is a number: a Gaussian process, read in the output's own unit and range."""

from __future__ import annotations

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.outliers import MOST_CONTRADICTED, contradicted, without_slips
from nextpoint_server.data.response import Response
from nextpoint_server.models.fitting import Fitter, Hyperparameters, errors_like, with_rows
from nextpoint_server.models.predictions.calibration import Calibration, calibrate
from nextpoint_server.models.predictions.output_model import ConstantModel, OutputModel, chunks
from nextpoint_server.models.protocol import normal_draws
from nextpoint_server.models.warped_gp import WarpedGP
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp.regression import PREDICTING

# With more readings than this, a cross-validation keeps the hyperparameters, whose doubt the errors already have.
_MOST_RETUNED = 60
_MOST_TUNED = 200
# How far beyond the readings, on a warp's scale, a prediction may grow exponentially.
_FREE_GROWTH = 1.0
# By how many ranges of the readings a true value may exceed them, one radius beyond the results.
_STEEPEST = 50.0
# Or by what factor, if they span orders of magnitude.
_MOST_CLIMB = 100.0


@dataclass(frozen=True)
class QuantityModel(OutputModel):
    """Made by `fit_quantity`."""

    response: Response
    model: WarpedGP
    hyperparameters: dict[str, Hyperparameters]
    calibration: Calibration
    declared_noisy: bool | None
    """None if that is an open question, which `response` answers as the likelier fit does."""

    def mean(self, points: Array) -> Array:
        if self.model.warp.side:
            return self.predict(points)[0]
        return self._in_units(self._within(np.concatenate([self.model.mean(chunk) for chunk in chunks(points)])))

    def predict(self, points: Array) -> tuple[Array, Array]:
        means, errors = self._warped(points)
        warp, ends = self.model.warp, self.response.clipping
        centre, low, high = self._unwarped(means, errors), *(warp.undo(means + side * errors) for side in (-2, 2))
        free = errors
        if self.levels_off:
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
        least, most = self.response.ends
        return self._in_units(centre), np.nan_to_num(np.minimum(error, most / 2 - least / 2))

    def sample(self, points: Array, count: int, rng: np.random.Generator, joint: bool = True) -> Array:
        means, errors = self._warped(points)
        draws = means + errors * normal_draws(self.model.covariance(points, points) if joint else None, count, rng)
        return self._in_units(self._within(self._unwarped(draws, 0.0)))

    def fantasize(self, points: Array) -> QuantityModel:
        return dataclasses.replace(self, model=self.model.fantasize(points))

    def errors_below(self, bound: float, points: Array) -> Array:
        """By how many errors the true value lies below a bound among the readings, on the scale of the fit."""
        means, errors = self._warped(points)
        return np.asarray((self.model.warp(bound / self.response.unit) - means) / errors)

    @property
    def reading_noise(self) -> Array:
        """Known or fitted."""
        if self.declared_noisy is False:
            return np.zeros(len(self.response))
        rows = np.arange(len(self.response))
        errors = errors_like(self.model, self.response, self.response.representatives(_MOST_TUNED), rows)
        return np.asarray(np.nan_to_num(errors / self.model.warp.slope(self.response.values) * self.response.unit))

    def surprises(self, others: Response) -> Array:
        """By how many errors it misses each of these."""
        means, errors = self._warped(others.inputs)
        misses = np.abs(self.model.warp(others.readings / self.response.unit) - means)
        # Beyond the other results, a steep function may well leave their range far behind.
        values, outside = self.response.values, self.calibration.outside(others.inputs)
        leeway = _STEEPEST * outside * np.ptp(values)
        if values.min() > 0:
            # One that climbs through orders of magnitude among them may go on doing so.
            climb = min(values.max() / np.quantile(values, 0.1), _MOST_CLIMB)
            leeway = np.maximum(leeway, values.max() * (climb**outside - 1))
        is_near = np.abs(others.readings / self.response.unit - np.median(values)) < leeway
        return np.where(is_near, 0.0, misses / np.hypot(errors, np.median(self.model.gp.errors)))

    def on(self, rows: Array) -> QuantityModel:
        """The model that only these rows of the sample would give, with this one's calibration."""
        calibration = dataclasses.replace(self.calibration, response=self.response.take(rows))
        return dataclasses.replace(self, model=self._refitted(rows), calibration=calibration)

    def _retuned(self, rows: Array) -> WarpedGP:
        return _fitter(self.response, np.flatnonzero(rows), dict(self.hyperparameters)).fit(self.response)

    def _refitted(self, rows: Array) -> WarpedGP:
        if len(self.response) <= _MOST_RETUNED:
            return self._retuned(rows)
        model = self.model.gp
        kept = rows[_modelled(self.response)]
        columns = {name: getattr(model, name)[kept] for name in ("points", "values", "errors")}
        return dataclasses.replace(self.model, gp=dataclasses.replace(model, **columns))

    @functools.cached_property
    def levels_off(self) -> bool:
        """Whether several places read the same extreme. It may be a limit, and nothing suggests values far beyond."""
        values, places = self.response.readings, self.response.places
        return any(len(set(places[values == end])) > 1 for end in (values.min(), values.max()))

    @functools.cached_property
    def _hidden_noise(self) -> float:
        """The noise that may yet be there: an exact fit on a logarithmic scale claims tiny errors near its pole.

        It is the scatter of the misses on the quarter of the readings that lie nearest to that pole.
        """
        warp, model = self.model.warp, self.model.gp
        if not (self.declared_noisy is None and self.response.exact and warp.side):
            return 0.0
        values = warp.undo(model.values)
        predicted = np.clip(warp.undo(model.values - model.leave_one_out()[0]), values.min(), values.max())
        near = warp.side * values <= np.quantile(warp.side * values, 0.25)
        return float(np.median(np.abs(values - predicted)[near]) / scipy.special.ndtri(0.75))

    def _warped(self, points: Array) -> tuple[Array, Array]:
        """The mean and the error on the scale on which errors are normal."""
        found = []
        for chunk in chunks(self.response.space.padded(points)):
            means, errors = self.model.predict(chunk)
            found.append([means, self.calibration.widened(chunk, errors)])
        means, errors = np.hstack(found)
        return means, errors

    def _unwarped(self, means: Array, errors: Array | float) -> Array:
        """Undoing a logarithm explodes beyond the readings. So it goes only as far as is sure, and then straight."""
        warp = self.model.warp
        if not warp.side:
            return means
        side, edge = warp.side, (warp.side * warp(self.response.values)).max()
        beyond = np.maximum(side * means - edge, 0)
        sure = np.maximum(beyond - errors**2 / np.maximum(errors, _FREE_GROWTH), 0)
        curved = warp.undo(means - side * (beyond - np.minimum(sure, _FREE_GROWTH)))
        return np.asarray(curved + side * np.maximum(sure - _FREE_GROWTH, 0) / warp.slope(curved))

    def _doubt_of_pole(self, means: Array, errors: Array, centre: Array, error: Array) -> Array | float:
        """Past the last reading, nothing shows that the values stop at a fitted pole, as the warp has them do."""
        warp, values = self.model.warp, self.response.values
        if not (warp.side and warp.pole):
            return 0.0
        last = values[np.argmin(warp.side * values)]
        past = scipy.special.ndtr(warp.side * (warp(last) - means) / errors)
        return np.asarray(past * np.minimum(abs(last - warp.pole), np.abs(centre - last) + 2 * error))

    def _within(self, values: Array) -> Array:
        if self.levels_off:
            readings = self.response.values
            values = np.clip(values, readings.min() - np.ptp(readings), readings.max() + np.ptp(readings))
        return np.asarray(np.clip(values, *self.response.clipping))

    def _in_units(self, values: Array) -> Array:
        return np.asarray(np.clip(np.nan_to_num(values * self.response.unit), *self.response.ends))


def fit_quantity(response: Response, most: int) -> tuple[OutputModel, list[int]]:
    """From at most `most` of the readings; and the numbers of the outliers that it leaves out. Raises `Unfit`."""

    def fit(rows: Array) -> OutputModel:
        kept = response.take(rows)
        kept = kept.take(kept.representatives(most))
        kept = dataclasses.replace(kept, readings=np.clip(kept.readings, *kept.ends))
        return _calibrated(kept) if kept.varies or np.any(kept.reading_errors > 0) else ConstantModel(kept)

    model, slips = without_slips(response.readings, fit, lambda model, rows: model.surprises(response.take(rows)))
    for _ in range(MOST_CONTRADICTED if response.noisy else 0):
        if not (isinstance(model, QuantityModel) and (found := contradicted(model.model.gp))):
            break
        slips |= response.numbers == model.response.numbers[_modelled(model.response)[found[0]]]
        model = fit(~slips)
    return model, sorted(response.numbers[slips].tolist())


def _calibrated(response: Response) -> QuantityModel:
    """While it is open whether readings are noisy, the likelier of both kinds of fit stands."""
    fits = [_fit(response, noisy) for noisy in ((False, True) if response.noisy is None else (response.noisy,))]
    found = max(fits, key=lambda fit: fit[0])[1]
    refit = found._retuned if len(response) <= _MOST_TUNED else None
    calibration = calibrate(found.response, found.model, _modelled(found.response), refit)
    return dataclasses.replace(found, calibration=calibration)


def _fit(given: Response, noisy: bool) -> tuple[float, QuantityModel]:
    """With its log posterior."""
    # The warp must be defined at every reading, whichever rows it is chosen on.
    response = dataclasses.replace(given, noisy=noisy, room=(0.0, 0.0))
    tuned, hyperparameters = response.representatives(_MOST_TUNED), dict[str, Hyperparameters]()
    model = _fitter(response, tuned, hyperparameters).fit(response)
    merit = model.gp.log_posterior + float(np.log(model.warp.slope(response.values[tuned])).sum())
    model = with_rows(model, response, tuned, _modelled(response)[len(tuned) :])
    return merit, QuantityModel(response, model, hyperparameters, Calibration(response), given.noisy)


def _fitter(response: Response, rows: Array, hyperparameters: dict[str, Hyperparameters]) -> Fitter:
    # The scatter takes up what was not declared: ripples, understated noise, replicates that differ.
    transform, scatter = whole_cube(response.space), np.ones(len(rows))
    return Fitter(response.inputs, rows, transform, scatter, hyperparameters, discounts=False, priors=PREDICTING)


def _modelled(response: Response) -> Array:
    """The rows in the model's order: those that it is tuned on, and then the others that are not clipped."""
    tuned = response.representatives(_MOST_TUNED)
    return np.concatenate([tuned, np.setdiff1d(np.flatnonzero(response.clipped == 0), tuned)])


def _covering(centre: Array, low: Array, high: Array) -> Array:
    """A warp skews the interval: its longer side decides, so that two errors cover it."""
    return np.asarray(np.maximum(centre - low, high - centre) / 2)
