"""What the use cases give back. These are the API's replies, so their fields stay."""

from __future__ import annotations

import json
import math
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, WithJsonSchema

from nextpoint_server.acquisition.admission import warning_in
from nextpoint_server.problem.conditions import conditions_in, without_conditions
from nextpoint_server.problem.fields import Outputs, Setting, Value
from nextpoint_server.problem.problem import Problem
from nextpoint_server.storage.rows import TRIAL_STATES, EventRow, TrialRow, TrialState
from nextpoint_server.studies.core.recalls import why_unsafe
from nextpoint_server.studies.core.stored_study import Status, StoredStudy

REMEDIES = {
    "none_found": "No new setting within the known constraints was found, though there may be some. Add a result or a "
    "start that meets them, or write them more plainly, with count, if and linear equalities.",
    "no_safe_step": "No new setting is sure to keep the safe limits. Queue one that you know to be well inside them, "
    "or add such a result; each choice and each held value needs one. A safe limit needs a reading that changes "
    "gradually, and steps or candidates close enough to near it. If a reading was mistyped, correct it.",
    "none_allowed": "No new setting has the held values and lies within max_change of this worker's last. Hold other "
    "values, raise max_change, or bring the rig to the start by hand and ask under a new worker name.",
}
_Cost = Annotated[float, WithJsonSchema({"type": "number", "x-only-with": "costs"})]
_USUAL_STATES = {"type": "string", "enum": [state for state in TRIAL_STATES if state not in ("waiting", "stopped")]}
_WAITING = {"type": "string", "enum": ["waiting"], "x-only-with": "later"}
_STOPPED = {"type": "string", "enum": ["stopped"], "x-only-with": "stop_early"}
_State = Annotated[TrialState, WithJsonSchema({"anyOf": [_USUAL_STATES, _WAITING, _STOPPED]})]


class View(BaseModel):
    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)


class Estimate(View):
    mean: float
    error: float | None = Field(description="One standard error; null while nothing tells the noise.")


class File(View):
    name: str
    size: int = Field(description="In bytes.")
    sha256: str
    type: str = Field(description="image/png or image/jpeg if its content is that, else application/octet-stream.")


class ValuesSoFar(View):
    seconds: float = Field(description="Since the trial was handed out.")
    progress: float | None
    outputs: dict[str, float]


class Trial(View):
    id: int
    state: _State
    parameters: Setting
    suggested: Setting | None = Field(description="The setting handed out, if the trial was run elsewhere.")
    outputs: Outputs | None = Field(description="In a list of trials, a reference stands for each curve.")
    errors: dict[str, float] | None
    conditions: dict[str, float | None] | None = Field(default=None, description="As told, if the study has any.")
    later: list[str] | None = Field(default=None, description="The outputs that a `waiting` trial still lacks.")
    dropped: Setting | None = Field(default=None, description="Its values of the parameters that have been dropped.")
    objective: float | None = Field(description="In the user's sign; null if there are several.")
    objectives: list[float] | None = Field(description="Those to minimize first.")
    feasible: bool | None
    why: str
    failure: str | None
    unsafe: str | None = Field(description="Why a trial that may still be running must no longer be run.")
    warning: str | None = Field(default=None, description="Why a queued point or a blind step is not known to be safe.")
    stop: str | None = Field(default=None, description="Why its run should end now: it is stopped, or unsafe.")
    progress: float | None = Field(default=None, description="The share of its run that was last reported as done.")
    series: list[ValuesSoFar] | None = Field(default=None, description="Only where this one trial is fetched.")
    estimates: dict[str, Estimate] | None = Field(default=None, description="Where a stopped run was heading.")
    files: list[File] = []
    worker: str | None
    note: str | None
    asked_at: str | None
    told_at: str | None
    lease_expires_at: str | None


class TrialPage(View):
    trials: list[Trial]
    next_after: int | None


class CandidateCount(View):
    count: int
    digest: str


class Study(View):
    name: str
    description: str | None = None
    parameters: dict[str, dict[str, Any]]
    outputs: dict[str, dict[str, Any]]
    data: dict[str, Any] = Field(default={}, description="Constant lists of numbers, by name.")
    conditions: dict[str, dict[str, Any]] = {}
    drift: bool = False
    minimize: str | list[str] | None
    maximize: str | list[str] | None
    explore: str | None = None
    constraints: list[str | dict[str, Any]]
    in_spec: float | Literal["max"] | None = None
    operating_points: dict[str, list[Value]] | list[dict[str, Value]] | None = None
    across: Literal["mean", "worst"] | list[int | float] | None = None
    candidates: CandidateCount | None = Field(default=None, description="`GET candidates` lists them.")
    learn_from: list[str] = []
    budget: int | None
    target: int | float | None
    worthwhile: int | float | None = None
    noisy: bool | None
    solver: dict[str, Any]
    seed: int
    lease_seconds: float | None
    stop_early: bool = False
    status: Status
    reason: str | None
    remedy: str | None = Field(default=None, description="What to do, if no point was found.")
    counts: dict[str, int]
    spent: int | _Cost = Field(
        description="Of the budget: the trials that ask handed out and that run or have run, each at its level's cost."
    )
    created_at: str


class Amended(Study):
    effects: list[str] = Field(description="Sentences on what the amendment does to the results.")
    loses_results: bool = Field(description="The best or most results stop counting, so ask before going on.")
    dry_run: bool = Field(description="Nothing has changed: this is the study as it would be.")


class StudyList(View):
    studies: list[Study]


class Deleted(View):
    deleted: str = Field(description="The study's name.")
    trials: int = Field(description="How many went with it.")


class AskReply(View):
    status: Literal["ready", "wait", "paused", "finished"]
    trials: list[Trial] = []
    reason: str | None = None
    remedy: str | None = Field(default=None, description="What to do, if no point was found.")
    waiting_for: list[int] = []
    retry_after: float | None = Field(default=None, description="Seconds.")


class LimitCheck(View):
    constraint: str
    output: str | None = Field(description="The output that it holds against numbers, if it is that plain.")
    value: Estimate | None = Field(description="Of the side that is not a number.")
    is_margin: bool = Field(description="Both sides vary, so `value` is how far it is from being broken.")
    chance: float | None = Field(description="That it truly holds; null while an error that it needs is unknown.")


class Share(View):
    """Of production, that meets all measured constraints."""

    mean: float
    error: float = Field(description="The doubt of the models, as one standard error.")


class Spread(View):
    sd: float = Field(description="The output's standard deviation in production, without the noise of a reading.")
    shares: dict[str, float] = Field(description="Of its variance, by the parameter or condition that causes it.")


class Best(View):
    trial: Trial | None = None
    estimate: Estimate | None = Field(default=None, description="Of the true objective, unless it was read.")
    outputs: dict[str, Estimate] | None = Field(default=None, description="Their true values at that trial's setting.")
    chance_feasible: float | None = Field(default=None, description="That the measured constraints truly hold there.")
    limits: list[LimitCheck] | None = Field(default=None, description="Each of those constraints by itself.")
    in_spec: Share | None = Field(default=None, description="Where something varies: at `trial` or `nearest_miss`.")
    spread: dict[str, Spread] | None = Field(default=None, description="The same, by output.")
    common: Setting | None = Field(
        default=None, description="With operating points: the values that all rows of the table share."
    )
    nearest_miss: Trial | None = None
    pareto: list[Trial] | None = Field(default=None, description="The front, with several objectives.")
    pareto_estimates: list[list[Estimate]] | None = Field(
        default=None, description="Of each member's true objectives, where a model has picked the front."
    )
    reason: str | None = Field(default=None, description="Why `trial` is null.")
    notes: list[str] = Field(default=[], description="Sentences on what `trial` lacks.")


class Event(View):
    id: int
    at: str
    kind: str
    trial: int | None
    actor: str | None
    data: dict[str, Any]


class EventPage(View):
    events: list[Event]
    next_after: int | None


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def trial_view(problem: Problem, trial: TrialRow) -> Trial:
    times = {name: getattr(trial, name) for name in ("asked_at", "told_at", "lease_expires_at")}
    unsafe = why_unsafe(problem, trial) if trial.state in ("running", "expired") else None
    estimates = {name: Estimate(mean=mean, error=error) for name, (mean, error) in (trial.estimates or {}).items()}
    return Trial(
        id=trial.number,
        state=trial.state,
        parameters=trial.parameters,
        suggested=trial.suggested,
        outputs=without_conditions(problem, trial.outputs),
        conditions=conditions_in(problem, trial.outputs) if problem.conditions and trial.outputs else None,
        errors=trial.errors,
        later=trial.later,
        dropped=trial.dropped,
        objective=trial.objectives[0] if trial.objectives and len(trial.objectives) == 1 else None,
        objectives=trial.objectives,
        feasible=trial.feasible,
        why=trial.why,
        failure=trial.failure,
        unsafe=unsafe,
        stop=trial.stop if trial.state == "stopped" else unsafe and f"it is no longer safe: {unsafe}",
        progress=trial.progress,
        series=None,
        estimates=estimates if estimates and trial.state == "stopped" else None,
        files=[File(**file) for file in trial.files or ()],
        warning=warning_in(trial.why) if trial.told_at is None else None,
        worker=trial.worker,
        note=trial.note,
        **{name: None if seconds is None else timestamp(seconds) for name, seconds in times.items()},
    )


def study_view(stored: StoredStudy) -> Study:
    study = stored.study
    status, reason = stored.status()
    return Study(
        **json.loads(study.definition),
        status=status,
        reason=reason,
        remedy=REMEDIES.get(reason or ""),
        counts=study.counts,
        spent=int(cost) if (cost := stored.cost).denominator == 1 else float(cost),
        created_at=timestamp(study.created_at),
    )


def event_view(row: EventRow) -> Event:
    return Event(id=row.number, at=timestamp(row.at), kind=row.kind, trial=row.trial, actor=row.actor, data=row.data)


def plain(value: Any) -> Any:
    """As JSON data: arrays become lists, and numbers that JSON lacks become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
