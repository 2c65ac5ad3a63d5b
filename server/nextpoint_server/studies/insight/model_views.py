"""The questions that users put to a study's model, and its answers. Their fields stay."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field

from nextpoint_server.problem.curves import ONLY_IF_DECLARED
from nextpoint_server.problem.definition import MAX_PARAMETERS
from nextpoint_server.problem.fields import Label, Number, Setting, Strict, Value, listed
from nextpoint_server.studies.core.requests import MAX_TRIALS, Conditions, Values
from nextpoint_server.studies.core.views import Estimate, Share, Trial, View

Trust = Literal["good", "fair", "poor", "unknown"]
"""Best first."""
_Unmodelled = Annotated[dict[str, str], Field(description="The outputs that are left out, each with the reason.")]


def _chance(chance: float) -> float:
    if not 0.5 <= chance < 1:
        raise ValueError(f"got {chance}; give a chance from 0.5 to below 1, such as 0.95")
    return chance


class Predict(Strict):
    points: Annotated[
        list[Values],
        Field(max_length=MAX_TRIALS),
        BeforeValidator(listed, json_schema_input_type=Values | list[Values]),
    ]
    conditions: Conditions | None = Field(default=None, description="By default, the references.")


class WhatIf(Strict):
    """Written as in a study. What is left out stays as in the study."""

    minimize: Any = Field(None, description="It takes the place of all the study's objectives.")
    maximize: Any = Field(None, description="It takes the place of all the study's objectives.")
    constraints: Any = Field(None, description="They replace the measured ones. The study's known ones always hold.")
    hold: Values | None = Field(default=None, description="Values that the answer must have.")
    margin: Annotated[Number, Field(ge=0, le=100)] | None = Field(
        default=None, description="By how many errors the answer keeps inside a limit. By default, 1."
    )
    in_spec: Any = Field(None, description='The share of production that must meet the constraints, or "max".')
    variation: Annotated[dict[Label, Any], Field(max_length=MAX_PARAMETERS)] | None = Field(
        default=None, description="By parameter or condition, in place of the study's. With 0, it is held exactly."
    )
    conditions: Conditions | None = Field(default=None, description="By default, the references.")


class WindowRequest(Strict):
    chance: Annotated[Number, AfterValidator(_chance)] = Field(
        default=0.95, description="That the constraints hold everywhere within the ranges."
    )
    constraints: Any = Field(None, description="They replace the measured ones. The study's known ones always hold.")
    hold: Values | None = Field(default=None, description="Parameters that get no range, but these values.")
    conditions: Conditions | None = Field(default=None, description="By default, the references.")


class Range(View):
    """Both ends are the same for one that is held, as a choice is; and null for one that is absent."""

    min: Value | None
    max: Value | None


class Window(View):
    parameters: dict[str, Range] | None = Field(description="Null if there are no such ranges.")
    chance: float
    limited_by: list[str] = Field(description="The constraints that keep it from growing, or that are in the way.")
    contains_best: bool = False
    trust: Trust = Field(description="The worst grade among the models that it rests on.")
    reason: str | None = Field(default=None, description="Why `parameters` is null.")
    notes: list[str] = []


class CurveEstimate(View):
    """Each sample's true value and standard error. Null where no result has that sample."""

    model_config = ConfigDict(json_schema_extra=ONLY_IF_DECLARED)

    mean: list[float | None]
    error: list[float | None]


class Predictions(View):
    predictions: list[dict[str, Estimate | CurveEstimate]] = Field(
        description="For each point, the true value of each output."
    )
    in_spec: list[Share] | None = Field(default=None, description="For each point, where something varies.")
    unmodelled: _Unmodelled


class TableRow(View):
    parameters: Setting
    outputs: dict[str, Estimate]
    objective: Estimate | None = Field(description="At this operating point. Null where the model finds it undefined.")
    weight: float = Field(description="Its share of the mean.")
    chance_feasible: float = Field(description="That the measured constraints truly hold.")
    in_spec: Share | None = Field(description="Where something varies.")
    trial: int | None = Field(description="The id of the latest that ran just this setting, if one did.")
    warning: str | None = Field(description="Why this setting must not be used.")


class Table(View):
    rows: list[TableRow] = Field(description="One for each operating point. In a grid, the last name changes fastest.")
    objective: Estimate | None = Field(description="Across the rows that have no warning.")
    chance_feasible: float = Field(description="For those rows together, as if their errors were independent.")
    worst_row: int | None = Field(description="Where the worst case counts: the place, from 0, of the one that is.")
    most_in_doubt: int | None = Field(description="The place of the row that is best run next, of those not yet run.")
    unreached: list[Setting] = Field(description="The operating points at which no setting is known to be safe.")
    trust: Trust = Field(description="The worst grade among the models that it rests on.")
    notes: list[str]


class Optimum(View):
    parameters: Setting
    outputs: dict[str, Estimate]
    objective: Estimate = Field(description="In the user's sign. With none, the chance that the constraints hold.")
    in_spec: Share | None = Field(default=None, description="Where something varies.")
    notes: list[str] = Field(default=[], description="Sentences on that share, and what is in its way.")
    feasible: bool = Field(description="False if the model finds no setting within the constraints: this is nearest.")
    trust: Trust = Field(description="The worst grade among the models that the question uses.")
    warning: str | None = Field(default=None, description="Why it is not believed to keep the study's safe limits.")
    best_measured: Trial | None = Field(description="The best real trial for this question, if any meets it.")
    measured_objective: float | None = Field(description="That trial's reading of this question's objective.")
    table: Table | None = Field(
        default=None, description="With operating points: the whole answer, whose worst or weightiest row this is."
    )
    unmodelled: _Unmodelled


class Check(View):
    """One reading beside its prediction by a model that had not seen it."""

    trial: int
    measured: float
    predicted: float
    error: float = Field(description="Of the difference, so with the noise of the reading.")


class CrossValidation(View):
    r2: float = Field(description="The share of the variance predicted: 1 is perfect, 0 no better than the mean.")
    rmse: float = Field(description="The typical miss, in the output's unit.")
    coverage: float = Field(description="The share of readings within two errors of their prediction; ideally 0.95.")
    checks: list[Check]


class Effect(View):
    """The change in an output as one parameter goes from `start` to `end`, as the mean over the others' ranges."""

    mean: float
    error: float
    start: Value = Field(description="Its `min`, or else its first choice. Of several in no order, the lowest.")
    end: Value


class OutputReport(View):
    results: int = Field(description="How many have a value for this output.")
    trust: Trust
    summary: str = Field(description="How far to trust the model, or why there is none, in words.")
    shares: dict[str, float] | None = Field(default=None, description="Of the variation, by tested parameter.")
    effects: dict[str, Effect] = Field(default={}, description="By tested parameter.")
    untested: list[str] = Field(default=[], description="The parameters that the results vary too little to judge.")
    cross_validation: CrossValidation | None = None
    noise: float | None = Field(default=None, description="The standard deviation of a typical reading.")
    ignored: list[int] = Field(default=[], description="Trials whose wild readings the model leaves out.")
    pass_fail: bool = Field(default=False, description="Its predictions are then the chance of passing.")


class ModelReport(View):
    outputs: dict[str, OutputReport]
