"""Where the safe limits are believed to hold. It follows from the results alone: trials that are out prove nothing.

A point belongs to it if some result that kept the limits, its *base*, has the same choices and lies near, and if each
limit's model puts it inside by a margin. The margin allows for the model's error, for the noise, and for a slope that
is steeper than the model has it, which is the usual fault of an early fit.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.detrend import SLOWEST_DRIFT
from nextpoint_server.data.inputs import condition_inputs, conditions_of
from nextpoint_server.data.table import place, quantities
from nextpoint_server.models.coarse_steps import CoarseSteps
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.errors import invalid, shown
from nextpoint_server.problem.expressions.limits import Limit
from nextpoint_server.problem.feasible.candidate_region import CandidateRegion
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import columns
from nextpoint_server.surrogates.gp import regression
from nextpoint_server.surrogates.gp.gradients import mean_gradients

_MOST_FITTED = 100
# In the cube: the step in a direction that no result has taken, and the longest. Between them, a step is this many
# times the spread of the results in its direction.
FIRST_STEP = 0.01
_LONGEST_STEP = 0.25
_GROWTH = 1.5
# The errors by which a limit must hold, and the results at which that is doubled, since they tell the error poorly.
_ERRORS = 3.0
_FEW = 3.0
# The share of a reading's noise that counts as error, since the rig itself may scatter so.
_NOISE = 0.5
# By this share the slope may be steeper, and by as much more as the step is long. No point is nearer than `_LAST`.
_STEEPER = 0.1
_LAST = 0.002
# After a broken limit, steps are shorter by this factor at first, and recover over so many results.
_FALL_BACK = 4.0
_RECOVERY = 4
# A condition that the ask does not give may have moved by this many of its usual changes.
_CHANGES = 2.0
# A study's drift is expected to matter about as much as this share of a parameter's range.
_DRIFT = 0.25
# A limit needs no model while its margin is this many times the range of its readings.
_FAR = 3.0
# The share of those margins that a point needs to stay out. It went out at the very edge, which every refit moves.
_STAYING = 2 / 3
# Without a model, a base has at least this share of the widest margin, and conditions within this share of today's.
_WELL_INSIDE = 0.5
_ALIKE = 0.1
# On coarse steps, blind ones may go on for so many results an axis, if limits this much steeper would still hold.
_OPENING = 2
_UNSEEN = 2.0
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Break:
    trial: int
    limit: str
    age: int
    """How many results have come since."""


@dataclass(frozen=True)
class _Model:
    limit: Limit
    fit: regression.GaussianProcess
    unit: float
    noise: float
    slopes: Array
    """At each base."""


class SafeSet:
    """Under these conditions, and otherwise under the last ones told. Methods take a matrix of points of the cube.

    If the limits' models fail, `fault` says how, and only first steps from results well inside the limits are left.
    """

    @np.errstate(all="ignore")
    def __init__(self, dataset: Dataset, conditions: Mapping[str, float]) -> None:
        self._problem = problem = dataset.problem
        self.space = problem.space
        self._is_noisy = dataset.task.declared_noisy is not False
        # As they were read, since the rig meets its limits under today's conditions.
        ran = witnesses(problem, dataset.records)
        self._table = table = place(problem, ran)
        self._space, self._results, self._inputs, self._values = table.space, table.records, table.inputs, table.values
        self._excess = excess = np.array([limit.excess(table.of(limit.residual)) for limit in problem.safe])
        failed = np.array([record.outcome == "failed" for record in self._results], dtype=bool)
        broken, kept = (excess > 0).any(axis=0), (excess <= 0).all(axis=0) & ~failed
        self._bad = self._inputs[broken | failed][-_MOST_FITTED:]
        self._rows = _thinned(self._inputs, np.flatnonzero(np.isfinite(excess).any(axis=0)))
        self._bases = self._rows[kept[self._rows]]
        self.last_break = last_break(problem, ran)
        self._past, self._present = _covariates(problem, self._results, conditions)
        self.fault: Exception | None = None
        try:
            self._models = self._fitted_models()
        except Exception as error:
            self.fault, self._models, self._bases = error, [], self._well_inside(excess[:, self._bases])
        self.bases: Array = self._inputs[self._bases, : problem.space.dimension]

    @property
    def is_falling_back(self) -> bool:
        return self.last_break is not None and self.last_break.age < _RECOVERY

    @functools.cached_property
    def verdicts(self) -> list[Limit]:
        """The limits on outputs that only pass or fail, and so give no warning."""
        readings, found = [(record.outputs or {}) for record in self._results[-_MOST_FITTED:]], []
        for limit in self._problem.safe:
            for name in limit.residual.names.intersection(self._problem.needed):
                values = self._values[name][np.isfinite(self._values[name])]
                # A quantity that is zero so far is no verdict, unless a reading of 1 would break the limit.
                is_binary = len(values) > self._space.dimension + 1 and np.isin(values, (0, 1)).all()
                turns = is_binary and np.any(limit.excess(limit.residual(self._values | {name: 1 - values[0]})) > 0)
                found += [limit] if turns or any(isinstance(it.get(name), bool) for it in readings) else []
        return found

    def holds(self, points: Array) -> Array:
        return np.asarray(self.doubt(points) <= 0)

    def doubt(self, points: Array) -> Array:
        """At most zero in the region."""
        return np.asarray(self.doubts(points).max(axis=2).min(axis=1, initial=np.inf))

    @np.errstate(all="ignore")
    def doubts(self, points: Array, bases: Array | slice = slice(None), margin: float = 1.0) -> Array:
        """For each point and base, conditions that hold where at most zero: on the step, then one for each limit.

        They are smooth, and read roughly as distances in the cube. `margin` is a share of the usual one.
        """
        rows, origins = self._space.padded(points), self._inputs[self._bases[bases]]
        categorical = self._space.categorical
        found = np.full((len(rows), len(origins), 2 + len(self._problem.safe)), -1.0)
        if not found.size or self.verdicts:
            return np.ones_like(found)
        steps = self._space.distances(rows @ self._ball, origins @ self._ball)
        lengths = self._space.distances(rows, origins)
        others = (rows[:, None, categorical] != origins[:, categorical]).any(axis=2)
        found[..., 0] = (margin * steps - 1) * self.longest_step + others * 1e3
        if self._is_coarse:
            found[..., 0] += self._are_blind(rows, origins) & ~self._coarse.are_nearest(points, bases)
        found[..., 1] = 2 * lengths - self._space.distances(rows, self._bad).min(axis=1, initial=1e3)[:, None] + 1e-9
        for model in self._models:
            j = 2 + self._problem.safe.index(model.limit)
            slopes = model.slopes[bases]
            steeper = slopes * (_STEEPER + lengths) * (lengths + _LAST)
            bounds = self._bound(model, rows, margin * _ERRORS)[:, None] + margin * steeper
            found[..., j] = bounds / (np.median(model.slopes) or 1.0)
        return np.asarray(np.nan_to_num(found, nan=1.0))

    def why_not(self, point: Array, is_out: bool = False) -> str | None:
        """For people. The user's own start is safe, until a result speaks against it."""
        if self.is_vouched(point):
            return None
        if not len(self.bases):
            return "no result has kept the safe limits yet"
        if self.verdicts:
            return f"{shown(self.verdicts[0].text)} only passes or fails, so nothing warns of it"
        doubts = self.doubts(point[None], margin=_STAYING if is_out and not self.is_falling_back else 1.0)[0]
        nearest = doubts[np.argmin(doubts.max(axis=1))]
        if nearest.max() <= 0 or np.any(np.abs(self.openings - point).max(axis=1, initial=0) < _ROUNDING):
            return None
        for model in self._models:
            if self._bound(model, self._space.padded(point[None]), errors=0)[0] > 0:
                return f"the model expects it to break {shown(model.limit.text)}"
        if nearest[0] > 0:
            return "it is far from every result that kept the safe limits"
        if nearest[1] > 0:
            return "it is near a trial that failed or broke a safe limit"
        return f"the model is not sure that it keeps {shown(self._problem.safe[int(nearest[2:].argmax())].text)}"

    def why_blind(self, point: Array) -> str | None:
        """For a point that may go out. Steps or candidates may leave none as short as a blind step should be."""
        if not self._is_coarse or self.is_vouched(point):
            return None
        rows, origins = self._space.padded(point[None]), self._inputs[self._bases]
        if self.holds(point[None])[0] and not self._are_blind(rows, origins).all():
            return None
        length = self._space.distances(rows, origins).min()
        return f"it is a blind step of {length:.0%} of the ranges, since no setting lies nearer"

    @functools.cached_property
    def openings(self) -> Array:
        """Further blind steps, the safest first, for when a few results on coarse steps leave no step sure.

        Each is to a base's neighbour, and keeps the limits if they are several times as steep as the results show.
        """
        size, found = self._problem.space.dimension, []
        is_early = 1 < len(self._rows) < _OPENING * (size + 1) and not (self.last_break or self.verdicts)
        if not (is_early and self._is_coarse) or np.ptp(np.vstack([self._past, self._present]), axis=0).any():
            return self.bases[:0]
        inputs, excess = self._inputs[self._rows], self._excess[:, self._rows]
        runs = np.maximum(self._space.distances(inputs, inputs), FIRST_STEP)
        slopes = np.nanmax(np.abs(excess[:, :, None] - excess[:, None]) / runs, axis=(1, 2))
        for origin, margins in zip(self._inputs[self._bases], -self._excess.T[self._bases], strict=True):
            for point in self._coarse.neighbours(origin[:size]):
                length, *from_bad = self._space.distances(point[None], np.vstack([origin, self._bad]))[0]
                # A slope along one direction tells of the steepest only to the root of their number.
                used = np.max(_UNSEEN * np.sqrt(size) * slopes * length / np.maximum(margins, 1e-300))
                if used < 1 and length <= _LONGEST_STEP and 2 * length < min(from_bad, default=np.inf):
                    found.append((used, length, point))
        return np.array([point for *_, point in sorted(found, key=lambda item: item[:2])]).reshape(-1, size)

    def is_vouched(self, point: Array) -> bool:
        """Whether this is the start that the user gave in full, and no result speaks against it."""
        space, rows = self._problem.space, self._space.padded(point[None])
        if not space.has_whole_start or space.key(space.setting(point)) != space.key(space.setting(space.start())):
            return False
        if self._space.distances(rows, self._bad).min(initial=1.0) < _LAST:
            return False
        return not any(self._bound(model, rows, errors=0)[0] > 0 for model in self._models)

    def summary(self) -> dict[str, object]:
        return {
            "last_break": vars(self.last_break) if self.last_break else None,
            "falling_back": self.is_falling_back,
            "untried_choices": self.untried_choices(),
        }

    def reaches(self, points: Array) -> Array:
        """Whether some base has each point's choices, so that steps could lead to it."""
        categorical = self._problem.space.categorical
        return np.asarray((points[:, None, categorical] == self.bases[:, categorical]).all(axis=2).any(axis=1))

    def may_admit(self, points: Array) -> Array:
        """Whether steps could lead to each, and no model expects it to break a limit."""
        bounds = (self._bound(model, self._space.padded(points), errors=0) for model in self._models)
        return np.asarray(np.all([self.reaches(points), *(bound <= 0 for bound in bounds)], axis=0))

    def untried_choices(self) -> dict[str, list[object]]:
        """Those that no base has. The search cannot go there."""
        space = self._problem.space
        lacking = {
            name: [axis.value(at) for at in axis.level_positions().tolist() if at not in self.bases[:, i]]
            for i, (name, axis) in enumerate(zip(space.names, space.axes, strict=True))
            if space.categorical[i]
        }
        return {name: list(choices) for name, choices in lacking.items() if choices}

    @functools.cached_property
    def longest_step(self) -> float:
        return float(np.sqrt(np.linalg.eigvalsh(self._steps).max(initial=FIRST_STEP**2)))

    @functools.cached_property
    def _steps(self) -> Array:
        """The ellipsoid of steps from a base, as a covariance."""
        shortening = _FALL_BACK ** max(1 - self.last_break.age / _RECOVERY, 0) if self.last_break else 1.0
        least = np.maximum(self._space.padded(1.5 * self._least_steps), FIRST_STEP)
        return self._ellipsoid(0.0 if self.fault else _LONGEST_STEP, shortening, least)

    def _ellipsoid(self, longest: float, shortening: float, least: Array) -> Array:
        ordered = ~self._space.categorical
        offsets = (self._inputs[self._rows] - self._inputs[self._rows].mean(axis=0)) * ordered
        spreads, directions = np.linalg.eigh(offsets.T @ offsets)
        radii = np.minimum(_GROWTH * np.sqrt(np.maximum(spreads, 0)), longest) / shortening
        return np.asarray(directions * radii**2 @ directions.T + np.diag(least**2))

    @functools.cached_property
    def _ball(self) -> Array:
        return self._to_ball(self._steps)

    def _to_ball(self, ellipsoid: Array) -> Array:
        """Maps it to the unit ball, and drops the choices."""
        ordered = ~self._space.categorical
        return np.asarray(np.linalg.cholesky(np.linalg.inv(ellipsoid)) * np.outer(ordered, ordered))

    @functools.cached_property
    def _coarse(self) -> CoarseSteps:
        return CoarseSteps(self._problem, self.bases, self._inputs[self._rows, : self._problem.space.dimension])

    @functools.cached_property
    def _least_steps(self) -> Array:
        is_fine = self.fault or not len(self.bases)
        return np.zeros(self._problem.space.dimension) if is_fine else self._coarse.least(_LONGEST_STEP)

    @property
    def _is_coarse(self) -> bool:
        return bool(1.5 * self._least_steps.max(initial=0) > FIRST_STEP)

    def _are_blind(self, rows: Array, origins: Array) -> Array:
        """For each step from an origin to a row: whether it goes beyond a first one where no result has gone."""
        return np.asarray(self._space.distances(rows @ self._explored, origins @ self._explored) > 1 + _ROUNDING)

    @functools.cached_property
    def _explored(self) -> Array:
        return self._to_ball(self._ellipsoid(np.inf, 1.0, np.full(self._space.dimension, FIRST_STEP)))

    def _well_inside(self, excess: Array) -> Array:
        """Those of the bases, by the excess of each limit there."""
        depths = (excess / np.minimum(excess.min(axis=1, keepdims=True), -1e-300)).min(axis=0)
        alike = np.abs(self._past[self._bases] - self._present[0]).max(axis=1, initial=0) <= _ALIKE
        return np.asarray(self._bases[alike & (depths >= _WELL_INSIDE * depths.max())])

    def _fitted_models(self) -> list[_Model]:
        """Of the limits that may bind; none while there is a single result."""
        if len(self._rows) < 2 or not len(self._bases):
            return []
        pairs = zip(self._problem.safe, self._excess, strict=True)
        return [self._fitted(*pair) for pair in pairs if self._may_bind(pair[1][self._rows])]

    def _may_bind(self, excess: Array) -> bool:
        """False if results that spread over several steps lie inside a limit by several times as much as they vary."""
        extents = np.ptp(self._inputs[self._rows], axis=0)
        if self._past.size or len(excess) < 4 * len(extents) + 4 or extents.max() < _LONGEST_STEP:
            return True
        return not excess.max() + _FAR * np.ptp(excess) < 0

    def _fitted(self, limit: Limit, excess: Array) -> _Model:
        """On the readings' own scale: a warp that is fitted far inside a limit would be too sure of the way to it."""
        rows, noisy = self._rows[np.isfinite(excess[self._rows])], self._is_noisy
        found = self._table.response("limit", "", limit.residual, noisy, limits=(-np.inf, limit.tolerance)).take(rows)
        seen = self._seen(self._inputs[rows], self._past[rows])
        errors, origin = found.errors, seen.mean(axis=0)
        fit = regression.fit(
            seen, found.values, categorical=self._categorical, errors=errors, noisy=noisy, origin=origin
        )
        rises = mean_gradients(fit, fit.features(self._seen(self._inputs[self._bases], self._present[0])))
        axes = np.flatnonzero(~self._space.categorical)
        slopes = np.linalg.norm(rises[:, : len(axes)] / self._scales[axes], axis=1)
        return _Model(limit, fit, found.unit, float(np.median(fit.errors)), slopes)

    def _bound(self, model: _Model, rows: Array, errors: float) -> Array:
        """The worst that the limit's excess may be, in the model's unit."""
        errors *= 1 + _FEW / len(model.fit.values)
        count = len(self._present)
        mean, error = model.fit.predict(self._seen(np.tile(rows, (count, 1)), np.repeat(self._present, len(rows), 0)))
        bounds = model.limit.excess(mean * model.unit) / model.unit + errors * np.hypot(error, _NOISE * model.noise)
        return np.asarray(bounds.reshape(count, -1).max(axis=0))

    def _seen(self, rows: Array, covariates: Array) -> Array:
        covariates = np.broadcast_to(covariates, (len(rows), self._past.shape[1]))
        return np.asarray(np.hstack([rows, covariates]) / self._scales)

    @functools.cached_property
    def _categorical(self) -> Array:
        return np.append(self._space.categorical, np.zeros(self._past.shape[1], dtype=bool))

    @functools.cached_property
    def _scales(self) -> Array:
        """One for all axes, so that a direction not yet taken is thought as steep as the others."""
        extents = np.ptp(np.hstack([self._inputs, self._past])[self._rows], axis=0)
        return np.where(self._categorical, 1.0, extents[~self._categorical].max(initial=FIRST_STEP))


def safe_set(dataset: Dataset, conditions: Mapping[str, float] | None = None) -> SafeSet | None:
    """None in a study without safe limits."""
    key = "safe set", *sorted((conditions or {}).items())
    return dataset.fitted(key, lambda: SafeSet(dataset, conditions or {})) if dataset.problem.safe else None


def check_walkable(problem: Problem) -> None:
    """For a study with few results: that its candidates lead away from the start in every direction.

    One direction takes a single blind step, however long. More cannot be learnt from steps far beyond the longest.
    """
    space = problem.space
    if not (problem.safe and isinstance(region := problem.region, CandidateRegion) and space.has_whole_start):
        return
    start = space.start()
    near = region.neighbours(start, start[None])
    directions = np.count_nonzero(np.any(near != start, axis=0))
    gaps = np.linalg.norm(near - start, axis=1)[:directions]
    if len(gaps) > 1 and gaps[-1] > _GROWTH * _LONGEST_STEP:
        complaint = (
            f"the {len(gaps)} nearest to the start lie up to {gaps[-1]:.0%} of the ranges away, which is too far to "
            "feel the way within a safe limit; add candidates near the start, or leave the start out and add "
            "results that kept the limits, or drop the list"
        )
        raise invalid("candidates", complaint)


@np.errstate(all="ignore")
def last_break(problem: Problem, results: Sequence[Record]) -> Break | None:
    """By when they were told. It counts wherever the trial was run, and whatever else it lacks."""
    results = sorted(results, key=lambda record: record.told_at)
    values = columns(problem.space.parameters, [record.parameters for record in results])
    values |= quantities(problem, problem.needed, results)
    broken = np.array([np.broadcast_to(it.excess(it.residual(values)) > 0, len(results)) for it in problem.safe])
    for row in np.flatnonzero(broken.any(axis=0))[-1:].tolist():
        return Break(results[row].number, problem.safe[int(broken[:, row].argmax())].text, len(results) - 1 - row)
    return None


def witnesses(problem: Problem, records: Sequence[Record]) -> list[Record]:
    """Those that say something of the safe limits. A stopped run can speak against its setting, never for it."""
    found = []
    for record in records:
        if record.has_run:
            found.append(record)
        elif record.estimates:
            seen = dataclasses.replace(record, outputs={name: mean for name, (mean, _) in record.estimates.items()})
            found += [seen] if last_break(problem, [seen]) else []
    return found


def _thinned(inputs: Array, rows: Array) -> Array:
    """The latest, and of the others those that lie furthest apart."""
    latest = np.arange(len(rows))[-_MOST_FITTED // 2 :]
    return np.asarray(rows[regression.representatives(inputs[rows], _MOST_FITTED, latest)])


def _covariates(problem: Problem, results: Sequence[Record], expected: Mapping[str, float]) -> tuple[Array, Array]:
    """Conditions and time as inputs: a row for each result, and rows for what the next trial may meet."""
    told, declared = conditions_of(problem, results), problem.conditions
    last = told[-1] if len(told) else [item.reference for item in declared.values()]
    present = [np.array([expected.get(name, value) for name, value in zip(declared, last, strict=True)], dtype=float)]
    for j, (name, item) in enumerate(declared.items()):
        if name not in expected and len(told) > 1 and (change := float(np.sqrt(np.mean(np.diff(told[:, j]) ** 2)))):
            for side in (-1, 1):
                present.append(present[0].copy())
                moved = last[j] + side * _CHANGES * change
                present[-1][j] = np.clip(moved, min(item.min, last[j]), max(item.max, last[j]))
    past, now = condition_inputs(problem, told), condition_inputs(problem, np.array(present))
    if not problem.definition.drift:
        return past, now
    times = _DRIFT * np.arange(len(results) + 1) / max(len(results), SLOWEST_DRIFT)
    return np.column_stack([past, times[:-1]]), np.column_stack([now, np.full(len(now), times[-1])])
