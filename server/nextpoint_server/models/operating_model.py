"""The search's models of a study with operating points."""

from __future__ import annotations

import functools

import numpy as np

from nextpoint_server.data.response import Response
from nextpoint_server.models.fitting import Hyperparameters
from nextpoint_server.models.global_model import GlobalModel
from nextpoint_server.models.protocol import Model
from nextpoint_server.models.registered import OperatingFeatures, Registered, registered
from nextpoint_server.problem.arrays import Array
from nextpoint_server.surrogates.gp import regression
from nextpoint_server.surrogates.gp.registration import register
from nextpoint_server.surrogates.quantiles import median, quantile

_FIRST_STEPS, _LATER_STEPS = 12, 1
# A result's rise is counted from the least value among so many at the nearest operating points.
_NEIGHBOURS = 6
_RESULTS_A_SHIFT = 2
_MOST_OUTPUTS = 3
# In the plain model's errors, at this distance along each axis from the better results.
_ALLOWANCE, _BESIDE = 5.0, 0.02


class OperatingModel(GlobalModel):
    """The objective, or each of a few outputs in it, is registered if that explains the results better."""

    def _wrapped(self, response: Response) -> Model:
        names = self.dataset.objective.expression.names
        is_sought = response.role == "objective" or (response.label in names and len(names) <= _MOST_OUTPUTS)
        if not is_sought or response.binary or response.clipped.any() or not response.varies:
            return super()._wrapped(response)
        return self.dataset.fitted(("registered", response.name), lambda: self._registered(response))

    @functools.cached_property
    def _operating(self) -> Array:
        """Marks their axes among the inputs."""
        inputs, operating = self.dataset.results.space, self.dataset.problem.operating
        return np.asarray(inputs.padded(1.0 * np.isin(inputs.space.names, operating.names if operating else [])) > 0)

    @functools.cached_property
    def _shifted(self) -> Array:
        inputs = self.dataset.results.space
        return np.asarray(
            (np.arange(inputs.dimension) < inputs.space.dimension) & ~self._operating & ~inputs.categorical
        )

    def _features(self, seen: Array) -> OperatingFeatures | None:
        """As many as the results can bear."""
        categorical = self.dataset.results.space.categorical
        choices = {int(axis): np.unique(seen[:, axis]) for axis in np.flatnonzero(self._operating & categorical)}
        kinds = (OperatingFeatures(self._operating & ~categorical, choices, it) for it in (True, False))
        return next(
            (it for it in kinds if 0 < _RESULTS_A_SHIFT * it(seen).shape[1] * self._shifted.sum() <= len(seen)), None
        )

    def _registered(self, response: Response) -> Model:
        plain, space, inputs = self.direct(response), self.dataset.results.space, response.inputs[self.rows]
        if (features := self._features(seen := plain.transform(inputs))) is None:
            return plain
        values, rises = response.values[self.rows], self._rises(seen)
        # As in a local model, results that lie higher up may fit less well.
        fit = functools.partial(
            regression.fit,
            categorical=space.categorical,
            errors=response.errors[self.rows],
            origin=np.zeros(space.dimension),
            scatter=(rises / (quantile(rises, 0.9) or 1.0)) ** 2,
            priors=regression.PREDICTING,
            choices=plain.transform(space.every_choice),
        )

        def blind(points: Array, effect: Array, start: Array | None) -> regression.GaussianProcess:
            return fit(points, values, noisy=True, effects=[effect], start=start)

        kept, keys = (
            self.fitter.hyperparameters,
            [f"{part} {response.name}" for part in ("shifts", "blind", "registered")],
        )
        recent, shifts = self.fitter.recent(keys[0]), np.zeros((features(seen).shape[1], space.dimension))
        if keys[0] in kept and len(kept[keys[0]].logs) == shifts.size:
            shifts = np.reshape(kept[keys[0]].logs, shifts.shape)
        starts, steps = (
            [np.array(kept[key].logs) if recent else None for key in keys[1:]],
            _LATER_STEPS if recent else _FIRST_STEPS,
        )
        found = register(blind, seen * ~self._operating, features(seen), self._shifted, shifts, starts[0], steps)
        points, levels = registered(plain.transform, features, found.shifts, found.levels, inputs)
        gp = fit(points, values - levels, noisy=bool(response.noisy), start=starts[1])
        is_better = gp.log_posterior - found.price > plain.gp.log_posterior + np.log(plain.warp.slope(values)).sum()
        # Shifts that have led nowhere are no start for the next review.
        parts = found.shifts.ravel() * (is_better or bool(recent)), found.theta, gp.theta
        for key, part in zip(keys, parts, strict=True):
            kept[key] = Hyperparameters(part.round(5).tolist(), recent.reviewed if recent else len(response))
        if not is_better:
            return plain
        better = rises <= median(rises)
        means, errors = plain.predict(inputs[better] + _BESIDE * self._shifted)
        allowance = _ALLOWANCE * median(errors / plain.warp.slope(plain.warp.undo(means)))
        return Registered(
            gp,
            features,
            found.shifts,
            found.levels,
            plain,
            allowance,
            median(gp.errors[rises <= quantile(rises, 0.25)]),
        )

    def _rises(self, seen: Array) -> Array:
        """How much worse each result is than the best of its like. Of an output in a formula, by the objective."""
        costs, at = self.dataset.objective.values[self.rows], seen * self._operating
        nearest = np.argsort(self.dataset.distances(at, at), axis=1, kind="stable")[:, :_NEIGHBOURS]
        return np.asarray(np.maximum(costs - costs[nearest].min(axis=1), 0))
