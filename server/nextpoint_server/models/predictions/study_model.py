"""A model of every output of a study, whichever solver ran it."""

from __future__ import annotations

import copy
import dataclasses
import functools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from nextpoint_server.data.dataset import gather, place, propagate, quantities, standard_errors
from nextpoint_server.data.detrend import detrended
from nextpoint_server.data.inputs import GivenInput, condition_inputs, conditions_of, given_conditions
from nextpoint_server.data.noise import is_noisy
from nextpoint_server.data.readings import without_outliers
from nextpoint_server.data.response import is_pass_fail
from nextpoint_server.data.sources import Source, all_sources
from nextpoint_server.models.cokriging import TRUSTED
from nextpoint_server.models.predictions.curve_model import CurveModel, fit_curve
from nextpoint_server.models.predictions.feasibility import chance_of_verdicts
from nextpoint_server.models.predictions.linked import LinkedModel, linked_models
from nextpoint_server.models.predictions.output_model import OutputModel, fit_output
from nextpoint_server.models.predictions.sample import Sample
from nextpoint_server.models.predictions.validation import Validation, cross_validate
from nextpoint_server.problem.axes import Array
from nextpoint_server.problem.earlier import Earlier
from nextpoint_server.problem.errors import Conflict
from nextpoint_server.problem.expressions import Expression
from nextpoint_server.problem.fields import Setting, Value
from nextpoint_server.problem.history import Record
from nextpoint_server.problem.limits import Limit
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing, best_first, columns, has_curve
from nextpoint_server.problem.task import Task
from nextpoint_server.surrogates.gp.regression import Unfit

# The most results in one model: fewer when there are many outputs, since memory grows with the square.
_MOST_RESULTS = 800
_MOST_RESULTS_EACH = 200


class TooLittleData(Conflict):
    code = "too_little_data"


class StudyModel:
    """Methods take a matrix of points of the cube, or of rows of `inputs`, and answer in the user's units and sign.

    An output is fitted when first used. That raises `TooLittleData` if `why_not` has a reason.
    """

    def __init__(self, problem: Problem, records: Sequence[Record], earlier: Sequence[Earlier] = ()) -> None:
        self.problem = problem
        self._find_sources = functools.cache(functools.partial(all_sources, problem, records, earlier))
        with np.errstate(all="ignore"):
            self._noisy = is_noisy(Task(problem), without_outliers(gather(problem, records)))
        self._detrended = detrended(problem, records, problem.definition.outputs, drift_only=True)
        self.inputs, records, points = place(problem, self._detrended.records)
        self.inputs = self.inputs.extended(given_conditions(problem))
        points = np.hstack([points, condition_inputs(problem, conditions_of(problem, records))])
        self._conditions = np.zeros(len(problem.conditions))
        """As inputs: those at which points of the cube are seen."""
        if not self.inputs.dimension:
            # Kriging needs an input even when every parameter is pinned.
            pin = GivenInput(*next(iter(problem.space.pinned.items())), others=())
            self.inputs, points = dataclasses.replace(self.inputs, given=(pin,)), np.zeros((len(records), 1))
        outcomes = np.array([record.outcome for record in records], dtype=str)
        # A dropout lacks one value, and its others are as good as any.
        rows = np.flatnonzero((outcomes == "completed") | (outcomes == "dropout"))
        rows = rows[_best_first(problem, [records[row] for row in rows])]
        self._results = [records[row] for row in rows]
        self.measured: Array = points[rows]
        """The inputs of the results, best first."""
        self.failed: Array = points[outcomes == "failed"]
        self._owners = dict.fromkeys(problem.quantities, problem)
        """For each quantity, the problem that defines it."""
        self._models: dict[str, OutputModel | str] = {}
        self._curves: dict[str, CurveModel | str] = {}
        self._validations: dict[str, Validation | None] = {}
        self._links: dict[str, list[tuple[LinkedModel, Validation | None]]] = {}
        self.ignored: dict[str, list[int]] = {}
        """For each output that has been fitted, the numbers of the wild readings that its model leaves out."""

    def under(self, conditions: Mapping[str, float]) -> StudyModel:
        """The same fits, with points of the cube seen under these conditions in place of the references."""
        other = copy.copy(self)
        given = given_conditions(self.problem)
        other._conditions = np.array([item.code(conditions.get(item.name, item.reference)) for item in given])
        return other

    def take_on(self, question: Problem) -> None:
        """From now on, the reductions in another question on the same study count as outputs too."""
        self._owners |= {name: question for name in question.quantities if name not in self._owners}

    @np.errstate(all="ignore")
    def output(self, name: str, points: Array) -> tuple[Array, Array]:
        """The mean and the standard error of an output's true value."""
        mean, error = self.model(name).predict(self._seen(points))
        return mean, np.hypot(error, self._detrended.error(name, drift_only=True))

    def objective(self, index: int, points: Array) -> tuple[Array, Array]:
        """The same for one of `problem.objectives`. NaN where its expression is undefined."""
        return self.expression(self.problem.objectives[index].expression, points)

    def expression(self, expression: Expression, points: Array) -> tuple[Array, Array]:
        """Its value at the outputs' means, and the error that theirs cause."""
        values, errors = self.estimates(expression.names, points)
        return np.array(expression(values)), propagate(expression, values, errors)

    def estimates(self, names: Collection[str], points: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """For expressions: the values of these parameters and outputs, and the errors of the outputs."""
        values, errors = self.problem.space.numbers(points), {}
        for name in self._outputs_in(names):
            values[name], errors[name] = self.output(name, points)
        return {name: np.broadcast_to(values[name], len(points)) for name in names}, errors

    @np.errstate(all="ignore")
    def means(self, names: Iterable[str], points: Array) -> dict[str, Any]:
        """For expressions: every parameter's values, and the means of the outputs among these names."""
        seen = self._seen(points)
        return self.problem.space.numbers(points) | {n: self.model(n).mean(seen) for n in self._outputs_in(names)}

    def excess(self, limit: Limit, means: Mapping[str, Any]) -> Array:
        """At most zero where a limit is expected to hold. For one on pass/fail outputs, a half less its chance."""
        if verdicts := self.pass_fail(limit.residual.names):
            return 0.5 - chance_of_verdicts(limit, means, verdicts)
        return np.asarray(limit.excess(limit.residual(means)))

    def past_choices(self, name: str) -> tuple[Value, ...]:
        """Those of a parameter that results have, and the study no longer offers."""
        names, inputs = self.problem.space.names, self.inputs
        others = {names[axis]: choices for axis, choices in inputs.retired} | {i.name: i.others for i in inputs.given}
        return others.get(name) or ()

    def out_of_reach(self, setting: Setting) -> str | None:
        """The first parameter whose value lies too far from the bounds and the results for a prediction."""
        space, inputs = self.problem.space, self.inputs
        names = [*space.names, *(item.name for item in inputs.given)]
        reached = dict(zip(names, inputs.reaches(inputs.rows([setting]))[0], strict=True))
        return next((n for n, item in space.parameters.items() if not reached.get(n, item.contains(setting[n]))), None)

    def why_not(self, names: Iterable[str]) -> str | None:
        """Why one of the outputs among these names cannot be predicted, if so."""
        return next((found for name in self._outputs_in(names) if isinstance(found := self._fitted(name), str)), None)

    def model(self, name: str) -> OutputModel:
        if isinstance(found := self._fitted(name), str):
            raise TooLittleData(found)
        return found

    @np.errstate(all="ignore")
    def curve(self, name: str, points: Array) -> tuple[Array, Array]:
        """A row of means and one of errors for each point."""
        if name not in self._curves:
            self._curves[name] = self._fit_curve(name)
        if isinstance(found := self._curves[name], str):
            raise TooLittleData(found)
        return found.predict(self._seen(points))

    def sample(self, name: str) -> Sample:
        """Every reading of an output."""
        results, definition, owner = self._results, self.problem.definition, self._owners[name]
        values = quantities(owner, [name], results)[name]
        errors, finite = standard_errors(owner, results, name), np.isfinite(values)
        truths = [isinstance((record.outputs or {}).get(name), bool) for record in results]
        # Replicates that agree show only that the outputs which the study goes by are exact.
        noisy = self._noisy if name in self.problem.needed else definition.noisy
        return Sample(
            space=self.inputs,
            numbers=np.array([record.number for record in results], dtype=int),
            inputs=self.measured,
            values=values,
            errors=errors,
            noisy=True if np.any(errors > 0) else noisy,
            ends=owner.quantities[name].ends,
            pass_fail=is_pass_fail(values[finite]) or (any(truths) and bool(np.isin(values[finite], (0, 1)).all())),
        ).take(finite)

    def pass_fail(self, names: Iterable[str]) -> list[str]:
        """The outputs among these names whose prediction is the chance of passing."""
        return [name for name in self._outputs_in(names) if self.model(name).sample.pass_fail]

    @np.errstate(all="ignore")
    def validation(self, name: str) -> Validation | None:
        """None if the output's readings allow none."""
        if name not in self._validations:
            self._validations[name] = _checked(self.model(name))
        return self._validations[name]

    @property
    def sources(self) -> list[Source]:
        """The cheap levels, and then the earlier studies."""
        with np.errstate(all="ignore"):
            return self._find_sources()

    @np.errstate(all="ignore")
    def links(self, name: str) -> list[tuple[LinkedModel, Validation | None]]:
        """An output as each source foretells it, the likeliest first."""
        self._fitted(name)
        if name not in self._links:
            sample = self.sample(name)
            sample = sample.take(~np.isin(sample.numbers, self.ignored.get(name, [])))
            models = linked_models(self.sources, name, sample)
            self._links[name] = [(model, _checked(model)) for model in models]
        return self._links[name]

    def _fitted(self, name: str) -> OutputModel | str:
        if name not in self._models:
            self._models[name] = self._fit(name)
            self._lean_on_source(name)
        return self._models[name]

    def _lean_on_source(self, name: str) -> None:
        """If that predicts the study's own results better than they predict each other."""
        # A source knows nothing of the given inputs, and a verdict has no scale to link.
        if self.inputs.given or self.inputs.retired or not self.sources or self.sample(name).pass_fail:
            return
        for model, checked in self.links(name)[:1]:
            if checked is None or model.link.trust <= TRUSTED:
                return
            own = None if isinstance(self._models[name], str) else self.validation(name)
            if own is None or checked.typical_miss < own.typical_miss:
                scores = (model.sample.values - checked.predicted) / np.maximum(checked.errors, 1e-300)
                widening = float(np.clip(np.sqrt(np.average(scores**2, weights=model.sample.weights)), 1, 1e6))
                self._models[name] = dataclasses.replace(model, widening=widening)
                self._validations.pop(name, None)
                self.ignored.setdefault(name, [])

    def _fit(self, name: str) -> OutputModel | str:
        space, sample = self.problem.space, self.sample(name)
        # One more than a plane needs, so that there is something to judge its error by.
        needed, settings = min(space.dimension + 2, space.size or math.inf), len(np.unique(sample.inputs, axis=0))
        if settings < needed:
            return (
                f"There is too little data to model {name}: it needs results at {needed} different settings, "
                f"and has {settings}. Measure or import more."
            )
        most = max(int(_MOST_RESULTS / math.sqrt(len(self.problem.definition.outputs))), _MOST_RESULTS_EACH)
        try:
            with np.errstate(all="ignore"):
                model, self.ignored[name] = fit_output(sample, most)
        except Unfit:
            return f"No model fits the results for {name}. Correct any that are mistyped, or measure more."
        return model

    def _fit_curve(self, name: str) -> CurveModel | str:
        rows = [row for row, record in enumerate(self._results) if has_curve(self.problem, record.outputs or {}, name)]
        noisy = bool(self._noisy or self.problem.definition.outputs[name].noise)
        try:
            results, inputs = [self._results[row] for row in rows], self.measured[rows]
            found = fit_curve(self.problem, name, results, self.inputs, inputs, noisy) if rows else None
        except (Unfit, np.linalg.LinAlgError):
            return f"No model fits the results for {name}. Correct any that are wrong, or measure more."
        needed = self.problem.space.dimension + 2
        return found or f"There is too little data to model {name}: it needs curves at {needed} different settings."

    def _outputs_in(self, names: Iterable[str]) -> list[str]:
        wanted = set(names)
        return [name for name in self._owners if name in wanted]

    def _seen(self, points: Array) -> Array:
        """As rows of inputs, with each of today's choices at the centre of its cell."""
        space, rows = self.problem.space, self.inputs.padded(points)
        if self._conditions.any() and rows is not points:
            rows[:, -len(self._conditions) :] = self._conditions
        if space.categorical.any():
            rows, cube = rows.copy(), rows[:, : space.dimension]
            rows[:, : space.dimension] = np.where(space.categorical & (cube >= 0), space.snap(cube), cube)
        return rows


def _checked(model: OutputModel) -> Validation | None:
    try:
        return cross_validate(model)
    except Unfit:
        return None


def _best_first(problem: Problem, results: Sequence[Record]) -> Array:
    values = columns(problem.space.parameters, [record.parameters for record in results])
    values |= columns(problem.needed, [record.outputs or {} for record in results])
    feasible = np.array([record.standing == Standing.FEASIBLE for record in results], dtype=bool)
    return best_first(problem.objectives, values, ~feasible)
