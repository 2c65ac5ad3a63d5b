"""One response's kriging model, on the scales of inputs and values that explain it best."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.problem.axes import Array
from nextpoint_server.solvers.maps.frame import Frame
from nextpoint_server.solvers.maps.readings import Readings, Response
from nextpoint_server.surrogates import kriging
from nextpoint_server.surrogates.warping import Warp, likeliest, tame

# What log scales for the inputs must gain in log likelihood.
_PRICE_OF_LOGS = 1.0
_WARM = 1
_ROUNDS = 1


@dataclass(frozen=True)
class Surface:
    """Takes points of the cube, and predicts warped values, which must lie between `low` and `high`."""

    model: kriging.Kriging
    frame: Frame
    warp: Warp = Warp()
    low: float = -np.inf
    high: float = np.inf

    def mean(self, points: Array) -> Array:
        return self.model.mean(self.frame(points))

    def predict(self, points: Array) -> tuple[Array, Array]:
        return self.model.predict(self.frame(points))

    def predict_with_slopes(self, point: Array) -> tuple[float, float, Array, Array]:
        mean, error, rise, widening = self.model.predict_with_slopes(self.frame(point))
        return mean, error, self.frame.slopes(point, rise), self.frame.slopes(point, widening)

    def log_chance(self, mean: Array, error: Array) -> Array:
        """That a value predicted so lies within its limits."""
        if np.isinf(self.low):
            return np.asarray(scipy.special.log_ndtr((self.high - mean) / error))
        half, off = (self.high - self.low) / 2, np.abs(mean - (self.high + self.low) / 2)
        # An equality's window is widened to what a local step could close.
        half = np.maximum(half, 0.1 * error)
        near, far = (scipy.special.log_ndtr((side * half - off) / error) for side in (1, -1))
        return np.asarray(near + np.log(np.maximum(-np.expm1(far - near), 1e-300)))

    def expecting(self, points: Array, error: float = 0.0) -> Surface:
        """As if these points had been measured and come out as predicted."""
        if not len(points):
            return self
        seen = self.frame(points)
        return dataclasses.replace(self, model=self.model.including(seen, self.model.mean(seen), error))


@dataclass(frozen=True)
class Fitter:
    """Fits surfaces to some rows of the readings. It starts each from `tunings`, and leaves the new ones there."""

    readings: Readings
    rows: Array
    frame: Frame
    tunings: dict[str, list[float]]
    label: str
    parts: Sequence[str] = kriging.STATIONARY + kriging.TREND
    scatter: Array | None = None
    length: float | None = None
    squares: bool = False

    def surface(self, response: Response) -> Surface:
        """Raises `Unfit`."""
        best, merit = self._fit(response, self.frame, "")
        if logarithmic := self.frame.logarithmic(self.readings.task.space):
            other, other_merit = self._fit(response, logarithmic, " on logs")
            if other_merit > merit + _PRICE_OF_LOGS:
                return other
        return best

    def hazard(self, failed: Array, dropouts: Array) -> Surface | None:
        """Positive where experiments are expected to fail. A dropout counts as an uncertain failure."""
        if not len(failed) + len(dropouts):
            return None
        counts = [len(self.rows), len(failed), len(dropouts)]
        points = np.vstack([self.readings.points[self.rows], failed, dropouts])
        labels, errors = np.repeat([-1.0, 1.0, 1.0], counts), np.repeat([0.1, 0.1, 1.0], counts)
        model = self._krige(
            f"{self.label} hazard", self.frame(points), labels, errors, False, ("rough", "linear"), None
        )
        return Surface(model, self.frame, high=0.0)

    def _fit(self, response: Response, frame: Frame, suffix: str) -> tuple[Surface, float]:
        """With its log posterior, which counts the warp's stretching."""
        key, points = f"{self.label} {response.name}{suffix}", frame(self.readings.points[self.rows])
        values, errors = response.values[self.rows], response.errors[self.rows]
        bounds = np.array([response.low, response.high])
        warp, warm = Warp(), key in self.tunings and _WARM
        if not _WARM:
            self.tunings.pop(key, None)

        def krige(iterations: int = 20) -> kriging.Kriging:
            sizes = errors * warp.slope(values)
            return self._krige(key, points, warp(values), sizes, response.noisy, self.parts, self.scatter, iterations)

        if response.exact or self.label == "global":
            model = krige(0 if warm else 4)
            for round_ in range(_ROUNDS + (not warm)):
                better = likeliest(
                    values, model.misfits, bounds[np.isfinite(bounds)], self.squares and response.name == "objective"
                )
                if round_ and better == warp:
                    break
                warp = better
                model = krige()
        else:
            model = krige()
        low, high = np.where(np.isfinite(bounds), warp(bounds), bounds)
        merit = model.log_posterior + float(np.log(warp.slope(values)).sum())
        return Surface(model, frame, warp, low, high), merit

    def _krige(
        self,
        key: str,
        points: Array,
        values: Array,
        errors: Array,
        noisy: bool,
        parts: Sequence[str],
        scatter: Array | None,
        iterations: int = 20,
    ) -> kriging.Kriging:
        model = kriging.fit(
            points,
            values,
            categorical=self.readings.task.space.categorical,
            errors=errors,
            noisy=noisy,
            parts=parts,
            origin=np.zeros(points.shape[1]),
            scatter=scatter,
            length=self.length,
            start=np.array(self.tunings[key]) if key in self.tunings else None,
            iterations=iterations,
        )
        self.tunings[key] = model.tuning.round(2).tolist()
        return model
