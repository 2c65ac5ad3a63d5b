"""The table that a study's predictions give as its answer, and what they say of it."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from nextpoint_server.acquisition.tables.rows import Rows
from nextpoint_server.acquisition.tables.search import TableEffort
from nextpoint_server.analysis import tables
from nextpoint_server.analysis.question import Question
from nextpoint_server.analysis.robust_design import RobustDesign
from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.covariates import Conditioned
from nextpoint_server.models.operating_model import OperatingModel
from nextpoint_server.models.predictions.production import expected_value
from nextpoint_server.models.predictions.study_model import StudyModel, study_model
from nextpoint_server.models.protocol import Model, normal_draws
from nextpoint_server.models.safe_set import SafeSet, safe_set
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.problem import Problem
from nextpoint_server.surrogates.gp.regression import Unfit

NOT_SAFE = "not known to be safe: "
_EFFORT = TableEffort(150, 3, 4, 30, (1.0, 0.3, 0.1, 0.03), 16)
# With a variation, each point costs a few dozen predictions.
_ROBUST_EFFORT = TableEffort(20, 1, 3, 15, (0.3,), 6)
# The errors of more rows than this count as fully correlated, which overstates the whole's.
_MOST_JOINT = 300
_DRAWS = 1000
# In results for each parameter and one more.
_FEWEST = 2


@dataclass(frozen=True)
class Answer:
    """Each array has an entry for each operating point. Any of them may raise `TooLittleData`."""

    question: Question
    safe: SafeSet | None
    margin: float

    @functools.cached_property
    @np.errstate(all="ignore")
    def settings(self) -> list[Setting]:
        """With the digits that known equalities need."""
        task, operating, rows = self.question.task, self.question.problem.operating, Rows.of(self.question.problem)
        assert operating
        table = self._searched(rows.serving(~self.only_fails)) if rows.chosen.any() else rows.points
        for row in range(len(rows) * bool(task.region.equalities)):
            if (found := task.region.project(table[row], ~(rows.scheduled | (rows.common & (row == 0))))) is not None:
                table[row], table[:, rows.common] = found, found[rows.common]
        return [task.space.setting(point) | at for point, at in zip(table, operating.settings, strict=True)]

    @functools.cached_property
    def inputs(self) -> Array:
        return self.question.inputs(np.array([*map(self.question.task.space.point, self.settings)]))

    @functools.cached_property
    @np.errstate(all="ignore")
    def objectives(self) -> tuple[Array, Array]:
        """The means and the errors, in the user's sign."""
        model, variation, [objective] = self.question.model, self.question.variation, self.question.problem.objectives
        if not variation.names:
            return model.expression(objective.expression, self.inputs)
        means, errors = np.transpose([expected_value(model, objective.expression, variation, it) for it in self.inputs])
        return means, errors

    @functools.cached_property
    @np.errstate(all="ignore")
    def whole(self) -> tuple[float, float]:
        """The objective over the rows that have no warning, and its error."""
        rows = Rows.of(self.question.problem).serving(np.array([it is None for it in self.warnings]))
        (means, errors), [objective] = self.objectives, self.question.problem.objectives
        model = self.question.objective if len(rows) <= _MOST_JOINT else None
        covariance = model.covariance(self.inputs, self.inputs) if model else None
        moves = errors * normal_draws(covariance, _DRAWS, np.random.default_rng(0))
        size, costs = float(np.abs(np.nan_to_num(errors)).max()) or 1.0, objective.sign * means
        spread = np.std((rows.combined(costs + moves) - rows.combined(costs)) / size)
        return objective.sign * float(rows.combined(costs)), size * float(spread)

    @functools.cached_property
    def is_reached(self) -> Array:
        """Whether its setting is known to keep the safe limits."""
        return np.array([not self._doubt(setting) for setting in self.settings], dtype=bool)

    @functools.cached_property
    def warnings(self) -> list[str | None]:
        """Why its setting must not be used, if so."""
        found = []
        for setting, is_reached, fails in zip(self.settings, self.is_reached, self.only_fails, strict=True):
            warning = (
                "every trial at this operating point has failed"
                if fails
                else self.question.problem.why_forbidden(setting)
            )
            found.append(warning if is_reached else f"{NOT_SAFE}{self._doubt(setting)}")
        return found

    @functools.cached_property
    def only_fails(self) -> Array:
        return tables.only_fails(Rows.of(self.question.problem), self.question.model.dataset)

    @functools.cached_property
    def may_fail(self) -> Array:
        edges = (edge.excess(edge.model.mean(self.inputs)) > 0 for edge in self.question.failures)
        return np.asarray(np.any([np.zeros(len(self.settings), dtype=bool), *edges], axis=0))

    @functools.cached_property
    def trials(self) -> list[int | None]:
        """The latest with a result at just its setting."""
        dataset = self.question.model.dataset
        latest = {dataset.problem.space.key(record.parameters): record.number for record in dataset.results.records}
        return [latest.get(dataset.problem.space.key(setting)) for setting in self.settings]

    def _doubt(self, setting: Setting) -> str | None:
        return self.safe.why_not(self.safe.space.point(setting)) if self.safe else None

    def _own_cost(self) -> Model | None:
        """The search's model of the study's own objective, which is sharper near the table than the predictions."""
        problem, dataset = self.question.problem, self.question.model.dataset
        aims = ([(it.text, it.sign) for it in one.objectives] for one in (problem, dataset.problem))
        if (
            problem.variations
            or problem.is_disturbed
            or next(aims) != next(aims)
            or len(dataset) < _FEWEST * (dataset.task.dimension + 1)
        ):
            return None
        try:
            return Conditioned(
                OperatingModel(dataset).objective, functools.partial(dataset.task.space.whole, problem.space)
            )
        except (Unfit, np.linalg.LinAlgError):
            return None

    def _searched(self, rows: Rows) -> Array:
        question, task, dataset = self.question, self.question.task, self.question.model.dataset
        failures, rng = list(map(question.on_points, question.failures)), task.rng()
        search = tables.search_of(RobustDesign.of_predictions(question), failures, rows, -tables.CAUTION, self.margin)
        if cost := self._own_cost():
            search = dataclasses.replace(search, cost=cost)
        effort = _ROBUST_EFFORT if question.variation.names else _EFFORT
        results = dataset.points[:, [dataset.task.space.index[name] for name in task.space.names]]
        settings = tables.settings_for(task, results, effort, rng)
        search = tables.within_safe_set(search.scaled(settings), self.safe)
        is_own = np.array([task.space.contains(record.parameters) for record in dataset.results.records], dtype=bool)
        return tables.prefer_measured(search, search.minimize(settings, effort, rng), results[is_own][::-1])


def answer_to(
    model: StudyModel, problem: Problem, conditions: Mapping[str, float] | None = None, margin: float | None = None
) -> Answer:
    """By default at the references."""
    at = {name: item.reference for name, item in problem.conditions.items()} | dict(conditions or {})
    return Answer(
        Question(model, problem, at), safe_set(model.dataset, at), tables.MARGIN if margin is None else margin
    )


def study_answer(dataset: Dataset) -> Answer:
    return dataset.fitted(Answer, lambda: answer_to(study_model(dataset), dataset.problem))
