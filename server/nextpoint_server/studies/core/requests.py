"""What users send to the use cases."""

from __future__ import annotations

import contextlib
from datetime import datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from nextpoint_server.problem.definition import MAX_CONDITIONS, MAX_OUTPUTS, MAX_PARAMETERS, Lease, StudyName
from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.fields import (
    Label,
    Note,
    Number,
    Reading,
    Scalar,
    Spread,
    Strict,
    Whole,
    listed,
    to_float,
)

MAX_TRIALS = 1000
"""In one ask or one page."""

Values = Annotated[dict[Label, Scalar | None], Field(max_length=MAX_PARAMETERS)]
# Outputs beyond the declared ones are kept too.
_Readings = Annotated[dict[Label, Reading], Field(max_length=10 * MAX_OUTPUTS)]
_Errors = Annotated[dict[Label, Spread], Field(description="Standard errors, by output.")]
Conditions = Annotated[dict[Label, Number | None], Field(max_length=MAX_CONDITIONS)]
_Key = Annotated[Label | None, Field(description="Repeating a request with its key does nothing more.")]
_Names = Annotated[
    Annotated[list[Label], Field(max_length=MAX_PARAMETERS)] | None,
    BeforeValidator(listed, json_schema_input_type=str | list[str] | None),
]
_Later = Annotated[_Names, Field(description="These outputs are still to come, and the trial is `waiting` until then.")]


class Ask(Strict):
    count: Annotated[int, Field(ge=1, le=MAX_TRIALS), Whole] = 1
    key: _Key = None
    worker: Label | None = Field(default=None, description="One slot. It gets its own running trials back first.")
    wait_seconds: float = Field(
        default=0, ge=0, le=300, description="How long to hold the request if there is no point yet."
    )
    lease_seconds: Lease | None = Field(
        default=None, description="The trial expires after this long without a heartbeat."
    )
    conditions: Conditions | None = Field(default=None, description="Those expected. By default, the last ones told.")
    hold: Values | None = Field(default=None, description="These points have these values. The study does not change.")
    shared: _Names = Field(
        default=None, description="The points of this ask have one value of each, which the solver chooses."
    )


def _with_time_zone(text: str) -> str:
    with contextlib.suppress(ValueError):
        if datetime.fromisoformat(text).tzinfo:
            return text
    raise ValueError(f'got {shown(text)}; send it as the trial had it, such as "2026-03-02T09:30:00.250Z"')


AskedAt = Annotated[str, AfterValidator(_with_time_zone)]


class OnTrial(Strict):
    asked_at: AskedAt | None = Field(
        default=None, description="As the trial had it. If the stored trial's differs, as after a restore: 409."
    )


def _share_done(share: float) -> float:
    if not 0 <= share <= 1:
        raise ValueError(f"got {shown(share)}; send the share of the run that is done, from 0 to 1, such as 0.4")
    return float(share)


def _value_so_far(value: Any) -> float | None:
    if value is not None and not isinstance(value, int | float):
        raise ValueError(f"got {shown(value)}; a value so far is one number, without quotes")
    return None if value is None else to_float(value)


_ValueSoFar = Annotated[float | None, PlainValidator(_value_so_far, json_schema_input_type=float | bool | None)]


class Heartbeat(OnTrial):
    progress: Annotated[Number, AfterValidator(_share_done)] | None = Field(
        default=None, description="The share of the run that is done, from 0 to 1."
    )
    outputs: Annotated[dict[Label, _ValueSoFar], Field(max_length=10 * MAX_OUTPUTS)] | None = Field(
        default=None, description="The values so far. They are never a result."
    )


class Readings(OnTrial):
    outputs: _Readings
    errors: _Errors | None = None
    parameters: Values | None = Field(default=None, description="As really run, where that differs.")
    conditions: Conditions | None = Field(default=None, description="As they were. Null for one that was not measured.")
    note: Note | None = None


class Report(Readings):
    later: _Later = None


class Correction(Report):
    reason: Note | None = None


class Reason(OnTrial):
    reason: Note | None = None


def _or_none_of_them(readings: Any) -> Any:
    return {} if readings is None else readings


class Failure(Readings):
    outputs: Annotated[_Readings, BeforeValidator(_or_none_of_them, json_schema_input_type=_Readings | None)] = Field(
        default={}, description="Whatever was read, if anything."
    )
    reason: Note | None = None
    retries: Annotated[int, Field(ge=0, le=100), Whole] = Field(
        default=0,
        description="The node may be at fault: offer the point again, up to this many times.",
    )


class Nothing(Strict):
    pass


class Copy(Strict):
    name: StudyName = Field(description="Of the new study.")


class Deletion(Strict):
    confirm: Label = Field(description="The study's name.")


class OwnTrial(Strict):
    parameters: Values
    outputs: _Readings | None = Field(default=None, description="Without them, the point is queued for the next ask.")
    conditions: Conditions | None = None
    errors: _Errors | None = None
    later: _Later = None
    note: Note | None = None
    key: _Key = None


class Amendment(Strict):
    """Each field that is given replaces the study's whole; null clears it. They are checked as at creation."""

    name: Any = None
    description: Any = None
    parameters: Any = None
    outputs: Any = None
    data: Any = None
    data_units: Any = None
    conditions: Any = None
    drift: Any = None
    minimize: Any = None
    maximize: Any = None
    explore: Any = None
    constraints: Any = None
    in_spec: Any = None
    operating_points: Any = None
    across: Any = None
    candidates: Any = None
    learn_from: Any = None
    budget: Any = None
    target: Any = None
    worthwhile: Any = None
    noisy: Any = None
    solver: Any = None
    seed: Any = None
    lease_seconds: Any = None
    stop_early: Any = None
    backfill: Values | None = Field(
        default=None,
        description="The value that each new parameter or condition has had so far, or one that was absent.",
    )
    drop: _Names = Field(default=None, description="Parameters that do not matter. Every result still counts.")
    dry_run: bool = Field(
        default=False, description="As the query's. A server that does not know it refuses it, and changes nothing."
    )
