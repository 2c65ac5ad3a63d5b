"""A model of every output of a study, whichever solver ran it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.data.families import Formula, filled
from nextpoint_server.data.input_transform import whole_cube
from nextpoint_server.data.inputs import GivenInput, condition_inputs, conditions_of, given_conditions
from nextpoint_server.data.response import Response
from nextpoint_server.data.table import Table, place
from nextpoint_server.models.cokriging import FEWEST, TRUSTED, cokrige
from nextpoint_server.models.composite import Composite, Parts
from nextpoint_server.models.covariates import Conditioned
from nextpoint_server.models.fitting import Fitter
from nextpoint_server.models.predictions.curve_model import CurveModel, fit_curve
from nextpoint_server.models.predictions.feasibility import chance_of_verdicts
from nextpoint_server.models.predictions.formulas import through_formula
from nextpoint_server.models.predictions.output_model import LinkedModel, OutputModel, fit_verdicts
from nextpoint_server.models.predictions.quantity import fit_quantity
from nextpoint_server.models.predictions.validation import Validation, cross_validate
from nextpoint_server.models.protocol import Model
from nextpoint_server.models.residuals import fit_residuals
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.errors import Conflict
from nextpoint_server.problem.expressions.expression import Expression
from nextpoint_server.problem.expressions.limits import Limit
from nextpoint_server.problem.fields import Setting, Value
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.results import Standing, best_first
from nextpoint_server.surrogates.gp.regression import Unfit, representatives

# The most results in one model: fewer when there are many outputs, since memory grows with the square.
_MOST_RESULTS = 800
_MOST_RESULTS_EACH = 200
# As a share of the readings' range.
_NO_NOISE = 1e-4
_ROUNDING = 1e-9


class TooLittleData(Conflict):
    code = "too_little_data"


@dataclass(frozen=True)
class _Stated(Conditioned):
    """What is said of an output: its exact readings as they are, and otherwise the model with the drift's doubt."""

    exact: Mapping[bytes, float]
    """By row of inputs."""
    drift_error: float

    def predict(self, points: Array) -> tuple[Array, Array]:
        mean, error = self.model.predict(rows := self.inputs(points))
        known = np.array([self.exact.get(row.tobytes(), np.nan) for row in rows + 0.0]) if self.exact else np.nan
        return np.where(np.isnan(known), mean, known), np.isnan(known) * np.hypot(error, self.drift_error)


def study_model(dataset: Dataset) -> StudyModel:
    return dataset.fitted(StudyModel, lambda: StudyModel(dataset))


class StudyModel:
    """Methods take a matrix of points of the cube, or of rows of `inputs`, and answer in the user's units and sign.

    An output is fitted when first used. That raises `TooLittleData` if `why_not` has a reason.
    """

    @np.errstate(all="ignore")
    def __init__(self, dataset: Dataset) -> None:
        self.dataset, self.problem = dataset, dataset.problem
        problem = self.problem
        # Conditions stay in the readings, and are inputs, so that one can ask about others than the references.
        trials = place(problem, dataset.detrending.records(problem.definition.outputs, drift_only=True))
        self.inputs = trials.space.extended(given_conditions(problem))
        rows = np.hstack([trials.inputs, condition_inputs(problem, conditions_of(problem, trials.records))])
        if not self.inputs.dimension:
            # A Gaussian process needs an input even when every parameter is pinned.
            pin = GivenInput(*next(iter(problem.space.pinned.items())), others=())
            self.inputs, rows = dataclasses.replace(self.inputs, given=(pin,)), np.zeros((len(trials), 1))
        trials = Table(problem, self.inputs, trials.records, rows)
        # A dropout lacks one value, and its others are as good as any.
        results = trials.having("completed", "dropout", "waiting")
        is_infeasible = np.array([record.standing != Standing.FEASIBLE for record in results.records], dtype=bool)
        self._results = results.take(best_first(problem.objectives, results.values, is_infeasible))
        self.measured: Array = self._results.inputs
        """The inputs of the results, best first."""
        self.failed: Array = trials.having("failed").inputs
        self._owners = dict.fromkeys(problem.quantities, problem)
        """For each quantity, the problem that defines it."""
        self._models: dict[str, OutputModel | str] = {}
        self._stated: dict[str, Model] = {}
        self._curves: dict[str, CurveModel | str] = {}
        self._validations: dict[str, Validation | None] = {}
        self._links: dict[str, list[tuple[LinkedModel, Validation | None]]] = {}
        self.ignored: dict[str, list[int]] = {}
        """For each output that has been fitted, the numbers of the outliers that its model leaves out."""

    def take_on(self, question: Problem) -> None:
        """From now on, the reductions in another question on the same study count as outputs too."""
        self._owners |= {name: question for name in question.quantities if name not in self._owners}

    def of(self, expression: Expression, factor: float = 1.0) -> Model:
        """Of its true value times `factor`, which is NaN where it is undefined."""
        if factor == 1 and (name := expression.bare_name) in self._owners:
            return self._of_output(name)
        parts: Parts = {(name,): self._of_output(name) for name in self._outputs_in(expression.names)}
        return Composite(expression, self.problem.space, parts, factor)

    @np.errstate(all="ignore")
    def output(self, name: str, points: Array) -> tuple[Array, Array]:
        """The mean and the standard error of an output's true value."""
        return self._of_output(name).predict(points)

    @np.errstate(all="ignore")
    def expression(self, expression: Expression, points: Array) -> tuple[Array, Array]:
        """What is stated of it: from draws of the outputs, put through its formula."""
        if expression.bare_name in self._owners:
            return self.of(expression).predict(points)
        names = self._outputs_in(expression.names)
        ends = [(0.0, 1.0) if self.pass_fail([name]) else self._owners[name].quantities[name].ends for name in names]
        outputs = {name: (*self.output(name, points), *pair) for name, pair in zip(names, ends, strict=True)}
        return through_formula(expression, self.problem.space.numbers(points), outputs, len(points))

    @np.errstate(all="ignore")
    def means(self, names: Iterable[str], points: Array) -> dict[str, Any]:
        """For expressions: every parameter's values, and the means of the outputs among these names."""
        means = {name: self._of_output(name).mean(points) for name in self._outputs_in(names)}
        return self.problem.space.numbers(points) | means

    def rows(self, points: Array, conditions: Mapping[str, float] | None = None) -> Array:
        """Points as rows of inputs, by default at the references, with each of today's choices at its cell's centre."""
        space, rows = self.problem.space, self.inputs.padded(points).copy()
        for column, item in enumerate(
            given_conditions(self.problem) if conditions else (), -len(self.problem.conditions)
        ):
            rows[:, column] = item.code((conditions or {}).get(item.name, item.reference))
        if space.categorical.any():
            cube = rows[:, : space.dimension]
            snapped = space.snap(cube)
            # Between steps or beyond the bounds, a `when` may hold though it does not at the nearest setting.
            is_off = np.any(~space.categorical & (np.abs(snapped - cube) > _ROUNDING), axis=1)
            for i in np.flatnonzero(space.categorical):
                cells = np.where(is_off, space.axes[i].snap(cube[:, i]), snapped[:, i])
                cube[:, i] = np.where(cube[:, i] >= 0, cells, cube[:, i])
        return rows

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
        return found.predict(self.rows(points))

    def response(self, name: str) -> Response:
        """Every reading of an output."""
        # Replicates that agree show only that the outputs which the study goes by are exact.
        noisy = self.dataset.noisy if name in self.problem.needed else self.problem.definition.noisy
        found = self._results.output(name, noisy, self._owners[name])
        return dataclasses.replace(found, noisy=True) if np.any(found.reading_errors > 0) else found

    def is_exact(self, name: str) -> bool:
        """Whether an output's readings are known to have no noise, or its model finds none."""
        found, model = self.response(name), self.model(name)
        is_slight = np.median(model.reading_noise) <= _NO_NOISE * np.ptp(model.response.readings)
        return found.noisy is False or (found.noisy is None and bool(is_slight))

    def pass_fail(self, names: Iterable[str]) -> list[str]:
        """The outputs among these names whose prediction is the chance of passing."""
        return [name for name in self._outputs_in(names) if self.model(name).response.binary]

    @np.errstate(all="ignore")
    def validation(self, name: str) -> Validation | None:
        """None if the output's readings allow none."""
        if name not in self._validations:
            self._validations[name] = _checked(self.model(name))
        return self._validations[name]

    @np.errstate(all="ignore")
    def links(self, name: str) -> list[tuple[LinkedModel, Validation | None]]:
        """An output as each source foretells it, the likeliest first, if there are readings enough to judge that."""
        self._fitted(name)
        if name not in self._links:
            found = self.response(name)
            is_usual = ~np.isin(found.numbers, self.ignored.get(name, []))
            found = found.take(is_usual & found.space.at_reference(found.inputs))
            links = (
                cokrige(self.dataset.sources, found, {}) if len(found) >= FEWEST and self.problem.space.names else []
            )
            self._links[name] = [(model, _checked(model)) for model in (LinkedModel(it, it.response) for it in links)]
        return self._links[name]

    def _of_output(self, name: str) -> Model:
        if name not in self._stated:
            found, exact, is_exact = self.response(name), dict[bytes, set[float]](), self.is_exact(name)
            for row, reading in zip(found.inputs + 0.0, np.clip(found.readings, *found.ends).tolist(), strict=True):
                exact.setdefault(row.tobytes(), set()).add(reading)
            agreed = {row: min(readings) for row, readings in exact.items() if len(readings) == 1 and is_exact}
            model = self._through_terms(name) if found.noisy else self.model(name)
            self._stated[name] = _Stated(model, self.rows, agreed, self.dataset.detrending.drift_error(name))
        return self._stated[name]

    def _through_terms(self, name: str) -> Model:
        """Noise in a curve's samples would raise every reading of its misfit, so that is modelled by its residuals."""
        own, formula = self.model(name), Formula(self._owners[name], Expression((name,)))
        if not formula.families or isinstance(own, LinkedModel):
            return own
        rows = np.flatnonzero(np.isin(self._results.numbers, own.response.numbers))
        rows = rows[representatives(self.measured[rows], _MOST_RESULTS_EACH, np.arange(_MOST_RESULTS_EACH // 2))]
        fitter, parts = Fitter(self.measured, rows, whole_cube(self.inputs)), Parts()
        try:
            for part, family in formula.families.items():
                terms = filled(family.read(self._owners[name], self._results.take(rows).records))
                parts[part,] = fit_residuals(fitter, part, terms, family, True)
            return Composite(formula.outer, self.problem.space, parts)
        except (Unfit, np.linalg.LinAlgError):
            return own

    def _fitted(self, name: str) -> OutputModel | str:
        if name not in self._models:
            self._models[name] = self._fit(name)
            self._lean_on_source(name)
        return self._models[name]

    def _lean_on_source(self, name: str) -> None:
        """If that predicts the study's own results better than they predict each other."""
        # A source knows nothing of the given inputs, and a verdict has no scale to link.
        if self.inputs.given or self.inputs.retired or not self.problem.has_sources or self.response(name).binary:
            return
        for model, checked in self.links(name)[:1]:
            if checked is None or model.link.trust <= TRUSTED:
                return
            own = None if isinstance(self._models[name], str) else self.validation(name)
            if own is None or checked.typical_miss < own.typical_miss:
                scores = (model.response.readings - checked.predicted) / np.maximum(checked.errors, 1e-300)
                widening = float(np.clip(np.sqrt(np.average(scores**2, weights=model.response.weights)), 1, 1e6))
                self._models[name] = dataclasses.replace(model, widening=widening)
                self._validations.pop(name, None)
                self.ignored.setdefault(name, [])

    def _fit(self, name: str) -> OutputModel | str:
        space, found = self.problem.space, self.response(name)
        # One more than a plane needs, so that there is something to judge its error by.
        needed, settings = min(space.dimension + 2, space.size or math.inf), len(np.unique(found.inputs, axis=0))
        if settings < needed:
            return (
                f"There is too little data to model {name}: it needs results at {needed} different settings, "
                f"and has {settings}. Measure or import more."
            )
        most = max(int(_MOST_RESULTS / math.sqrt(len(self.problem.definition.outputs))), _MOST_RESULTS_EACH)
        try:
            with np.errstate(all="ignore"):
                model, self.ignored[name] = (fit_verdicts(found), []) if found.binary else fit_quantity(found, most)
        except Unfit:
            return f"No model fits the results for {name}. Correct any that are mistyped, or measure more."
        return model

    def _fit_curve(self, name: str) -> CurveModel | str:
        results = self._results.with_curve(name)
        noisy = True if self.problem.definition.outputs[name].noise else self.dataset.noisy
        try:
            found = fit_curve(results, name, noisy) if len(results) else None
        except (Unfit, np.linalg.LinAlgError):
            return f"No model fits the results for {name}. Correct any that are wrong, or measure more."
        needed = self.problem.space.dimension + 2
        return found or f"There is too little data to model {name}: it needs curves at {needed} different settings."

    def _outputs_in(self, names: Iterable[str]) -> list[str]:
        wanted = set(names)
        return [name for name in self._owners if name in wanted]

    def behind(self, name: str) -> tuple[Model | CurveModel, Mapping[bytes, float]]:
        """What predicts an output or a curve, and by row of inputs the exact readings that take its place."""
        if name in self.problem.lists.curves:
            self.curve(name, self.measured[:1])
            curve = self._curves[name]
            assert isinstance(curve, CurveModel)
            return curve, {}
        stated = self._of_output(name)
        assert isinstance(stated, _Stated)
        return stated.model, stated.exact


def _checked(model: OutputModel) -> Validation | None:
    try:
        return cross_validate(model)
    except Unfit:
        return None
