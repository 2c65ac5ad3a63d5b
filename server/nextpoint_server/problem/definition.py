"""A study as the user writes it."""

from __future__ import annotations

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from nextpoint_server.problem.curves import MAX_CURVE_SAMPLES, MAX_DATA_SAMPLES, MAX_SAMPLES
from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.expressions.expression import MAX_LENGTH, RESERVED
from nextpoint_server.problem.fields import (
    Note,
    Number,
    Series,
    Spread,
    Strict,
    Whole,
    at_most,
    is_number,
    listed,
    to_float,
)
from nextpoint_server.problem.operating import Across, OperatingPointsField
from nextpoint_server.problem.space.candidates import CandidateList, CandidatesField
from nextpoint_server.problem.space.parameters import Parameter, Unit
from nextpoint_server.problem.space.variation import Amount, check_amount

STUDY_NAME = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,99}$"
MAX_PARAMETERS = 500
MAX_OUTPUTS = 100
MAX_CONSTRAINTS = 100
MAX_OBJECTIVES = 10
MAX_CONDITIONS = 10
MAX_EARLIER = 10
_IF_SET = (
    *("description", "worthwhile", "conditions", "drift", "explore", "learn_from"),
    *("in_spec", "operating_points", "across", "stop_early"),
)


def _identifier(name: str) -> str:
    if not name.isidentifier() or len(name) > 100:
        raise ValueError(f"{shown(name)} is not a name; use up to 100 letters, digits and _, starting with a letter")
    if name in RESERVED:
        raise ValueError(f"{shown(name)} is reserved in expressions; choose another name")
    return name


def _study_name(name: str) -> str:
    if not re.fullmatch(STUDY_NAME, name):
        raise ValueError(f"got {shown(name)}; use 1 to 100 of A-Z a-z 0-9 . _ -, starting with a letter or digit")
    return name


def _positive(gain: float) -> float:
    if gain <= 0:
        raise ValueError(f"got {shown(gain)}; give the size of the gain, above 0, whether you minimize or maximize")
    return gain


def _share(share: Any) -> Any:
    if share == "max" or (is_number(share) and 0 < share < 1):
        return share
    if is_number(share) and share == 1:
        raise ValueError('no setting keeps all of a normal variation inside; give a share such as 0.999, or "max"')
    hint = f"such as {share / 100:g} for {share:g}%" if is_number(share) and 1 < share < 100 else "such as 0.99"
    raise ValueError(f'got {shown(share)}; give a share between 0 and 1, {hint}, or "max"')


InSpec = Annotated[float | Literal["max"], PlainValidator(_share, json_schema_input_type=float | Literal["max"])]
Name = Annotated[str, AfterValidator(_identifier)]
StudyName = Annotated[str, AfterValidator(_study_name), Field(json_schema_extra={"pattern": STUDY_NAME})]
Formula = Annotated[str, Field(max_length=MAX_LENGTH)]
Lease = Annotated[float, Field(gt=0, le=1e9)]


class Output(Strict):
    unit: Unit | None = None
    noise: Spread | None = Field(None, description="The standard deviation of one reading.")
    min: Number | None = Field(None, description="The least that it can be. A reading there may be clipped.")
    max: Number | None = Field(None, description="The most that it can be. A reading there may be clipped.")
    length: Annotated[Annotated[int, Field(ge=1, le=MAX_SAMPLES)] | None, Whole] = Field(
        default=None, description="Makes it a curve of this many samples."
    )
    along: Name | None = Field(default=None, description="The list in `data` that is a curve's axis.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.ends[0] >= self.ends[1]:
            raise ValueError(f"min {self.min} is not below max {self.max}; give the range that the output can take")
        if self.along and not self.length:
            raise ValueError("along needs a length; give the curve's number of samples, or leave along out")
        return self

    @property
    def ends(self) -> tuple[float, float]:
        return -math.inf if self.min is None else self.min, math.inf if self.max is None else self.max


class Condition(Strict):
    """Measured with each result, but not set."""

    min: Number
    max: Number
    reference: Number = Field(description="Where best is judged. By default, the middle.")
    unit: Unit | None = None
    variation: Amount | None = None

    @model_validator(mode="before")
    @classmethod
    def _middle_by_default(cls, data: Any) -> Any:
        if not isinstance(data, dict) or data.get("reference") is not None:
            return data
        ends = [data.get("min"), data.get("max")]
        return data | {"reference": sum(map(to_float, ends)) / 2 if all(map(is_number, ends)) else 0}  # type: ignore[arg-type]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 0 < self.max - self.min < 1e300:
            raise ValueError(f"min {self.min} to max {self.max} is no range; give the values that it usually spans")
        if not self.min <= self.reference <= self.max:
            raise ValueError(f"reference {self.reference} is outside {self.min} to {self.max}; widen the range")
        check_amount(self.variation, self.min, self.max)
        return self


class Constraint(Strict):
    expression: Formula
    tolerance: Spread | None = Field(
        None, description="By how much it may miss. An equality needs one, unless it is known and linear."
    )
    safe: bool | None = Field(None, description="A measured limit that trials should not break either.")

    def document(self) -> str | dict[str, Any]:
        fields = {"tolerance": self.tolerance} if self.tolerance is not None else {}
        fields |= {"safe": True} if self.safe else {}
        return {"expression": self.expression, **fields} if fields else self.expression


def _output_map(outputs: Any) -> Any:
    if isinstance(outputs, dict):
        return {name: {} if output is None else output for name, output in outputs.items()}
    names = listed(outputs)
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise ValueError(f'got {shown(outputs)}; send a list of names, or a map such as {{"fuel": {{"unit": "g"}}}}')
    if len(set(names)) < len(names):
        raise ValueError(f"{shown(names)} has a repeat; list each output once")
    return {name: {} for name in names}


def _few_samples(outputs: dict[str, Output]) -> dict[str, Output]:
    if (total := sum(output.length or 0 for output in outputs.values())) > MAX_CURVE_SAMPLES:
        raise ValueError(f"the curves have {total:,} samples in all; thin them to {MAX_CURVE_SAMPLES:,}")
    return outputs


def _few_numbers(data: dict[str, list[float | None]]) -> dict[str, list[float | None]]:
    if (total := sum(map(len, data.values()))) > MAX_DATA_SAMPLES:
        raise ValueError(f"the lists have {total:,} numbers in all; keep at most {MAX_DATA_SAMPLES:,}")
    return data


def _constraint_list(constraints: Any) -> Any:
    return [{"expression": item} if isinstance(item, str) else item for item in listed(constraints) or []]


def _text_list(texts: Any) -> Any:
    return listed(texts) or []


def _solver_map(solver: Any) -> Any:
    solver = "maps" if solver is None else solver
    solver = {"name": solver} if isinstance(solver, str) else solver
    if not isinstance(solver, dict) or not isinstance(solver.get("name"), str):
        raise ValueError(f'got {shown(solver)}; send a name, or {{"name": "maps", ...options}}')
    return solver


_Formulas = Annotated[
    list[Formula],
    Field(max_length=MAX_OBJECTIVES),
    BeforeValidator(_text_list, json_schema_input_type=Formula | list[Formula] | None),
]


class Definition(Strict):
    """A study. Short forms are accepted and held in their long form."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"name": "demo", "parameters": {"x": {"min": -5, "max": 5}}, "outputs": ["f"], "minimize": "f"}
            ]
        }
    )

    name: StudyName
    description: Note | None = Field(None, description="Text for people.")
    parameters: Annotated[
        dict[Name, Parameter], Field(min_length=1, max_length=MAX_PARAMETERS), at_most(MAX_PARAMETERS)
    ]
    outputs: Annotated[
        dict[Name, Output],
        Field(min_length=1, max_length=MAX_OUTPUTS),
        at_most(MAX_OUTPUTS),
        BeforeValidator(_output_map, json_schema_input_type=str | list[str] | dict[str, Output | None]),
        AfterValidator(_few_samples),
    ]
    data: Annotated[
        dict[Name, Series],
        Field(max_length=MAX_OUTPUTS, description="Constant lists for expressions, such as a measured curve."),
        at_most(MAX_OUTPUTS),
        BeforeValidator(
            lambda data: {} if data is None else data, json_schema_input_type=dict[str, list[float | None]] | None
        ),
        AfterValidator(_few_numbers),
    ] = {}
    data_units: Annotated[dict[Name, Unit], at_most(MAX_OUTPUTS)] | None = Field(
        None, exclude=True, description="Checked against what the formulas compare each list with, and not stored."
    )
    conditions: Annotated[
        dict[Name, Condition],
        Field(max_length=MAX_CONDITIONS, description="Measured with each result, but not set."),
        at_most(MAX_CONDITIONS),
        BeforeValidator(
            lambda given: {} if given is None else given, json_schema_input_type=dict[str, Condition] | None
        ),
    ] = {}
    drift: bool | None = Field(None, description="The rig changes slowly as results come in.")
    minimize: _Formulas = []
    maximize: _Formulas = []
    explore: Literal["outputs", "boundary"] | None = Field(
        None, description="In place of an objective: model the outputs, or find out where the constraints hold."
    )
    constraints: Annotated[
        list[Constraint],
        Field(max_length=MAX_CONSTRAINTS),
        BeforeValidator(
            _constraint_list, json_schema_input_type=Formula | Constraint | list[Formula | Constraint] | None
        ),
    ] = []
    in_spec: InSpec | None = Field(
        None,
        description="The share of production that must meet the measured constraints; 0.99 if something varies. "
        'In place of an objective, "max" meets them with the most to spare.',
    )
    operating_points: OperatingPointsField | None = Field(
        None, description="The answer must serve all of these: a map of lists for a grid, or a list of settings."
    )
    across: Across | None = Field(
        None, description='How the objective counts over them: "mean", which is the default, "worst", or weights.'
    )
    candidates: CandidatesField = Field(None, description="Only these settings go out.")
    learn_from: Annotated[
        list[StudyName],
        Field(max_length=MAX_EARLIER, description="Earlier studies of a like system. Their results are copied."),
        BeforeValidator(_text_list, json_schema_input_type=str | list[str] | None),
        AfterValidator(lambda names: list(dict.fromkeys(names))),
    ] = []
    budget: Annotated[Annotated[int, Field(ge=1, le=10**9)] | None, Whole] = None
    target: Number | None = None
    worthwhile: Annotated[Number, AfterValidator(_positive)] | None = Field(
        None, description="A gain in the objective that is worth going on for. The study ends once one is unlikely."
    )
    noisy: bool | None = Field(None, description="Left out, the solver finds out.")
    solver: Annotated[
        dict[str, Any], BeforeValidator(_solver_map, json_schema_input_type=str | dict[str, Any] | None)
    ] = {"name": "maps"}
    seed: Annotated[Annotated[int, Field(ge=0, lt=2**63)] | None, Whole] = None
    lease_seconds: Lease | None = None
    stop_early: bool | None = Field(None, description="Stop runs whose values so far rule out that they become best.")

    def document(self) -> dict[str, Any]:
        """As JSON data, in the short forms. Reading it, and `holding` its candidates, gives this definition back."""
        data = self.model_dump(exclude={"data", "candidates", *(name for name in _IF_SET if not getattr(self, name))})
        data["parameters"] = {name: item.model_dump(exclude_none=True) for name, item in self.parameters.items()}
        data["outputs"] = {name: item.model_dump(exclude_none=True) for name, item in self.outputs.items()}
        for sense in ("minimize", "maximize"):
            data[sense] = data[sense][0] if len(data[sense]) == 1 else data[sense] or None
        data["constraints"] = [item.document() for item in self.constraints]
        # These too are left out if empty, as in the definitions that earlier releases stored.
        if self.conditions:
            data["conditions"] = {name: item.model_dump(exclude_none=True) for name, item in self.conditions.items()}
        if self.candidates is not None:
            data["candidates"] = {"count": self.candidates.count, "digest": self.candidates.digest}
        return data | ({"data": self.data} if self.data else {})

    def holding(self, candidates: object) -> Self:
        """With this list in place of a reference to it."""
        if isinstance(candidates, CandidateList) and self.candidates and self.candidates.digest == candidates.digest:
            return self.model_copy(update={"candidates": candidates})
        return self

    def changed(self, fields: dict[str, Any]) -> Self:
        return self.read(self.document() | fields).holding(self.candidates)
