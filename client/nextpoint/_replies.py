"""The server's replies as typed values."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

from nextpoint import _notebook, _wording
from nextpoint._errors import NextpointError
from nextpoint._reply import Reply
from nextpoint._trial import Trial


@dataclass(kw_only=True)
class StudyInfo(Reply):
    """A study's definition and progress at one moment."""

    name: str
    description: str | None = None
    status: str
    """active, paused, finished, archived or error."""
    reason: str | None
    counts: dict[str, int]
    """Trials by state."""
    spent: float
    """Of the budget. It is a whole number, unless the study has levels of fidelity."""
    budget: int | None
    parameters: dict[str, dict[str, Any]]
    outputs: dict[str, dict[str, Any]]
    data: dict[str, list[float | None]] = field(default_factory=dict, repr=False)
    conditions: dict[str, dict[str, Any]] = field(default_factory=dict)
    drift: bool = False
    minimize: str | list[str] | None
    maximize: str | list[str] | None
    explore: str | None = None
    constraints: list[str | dict[str, Any]]
    in_spec: float | str | None = None
    operating_points: dict[str, list[Any]] | list[dict[str, Any]] | None = None
    across: str | list[float] | None = None
    candidates: dict[str, Any] | None = None
    """Their `count` and `digest`. `Study.candidates` lists them."""
    learn_from: list[str] = field(default_factory=list)
    remedy: str | None = None
    """What to do, if no point was found."""
    target: float | None
    worthwhile: float | None = None
    noisy: bool | None
    solver: dict[str, Any]
    seed: int
    lease_seconds: float | None
    stop_early: bool = False
    created_at: datetime

    @property
    def _readings(self) -> dict[str, dict[str, Any]]:
        """All that a result reports."""
        return self.outputs | self.conditions

    def _repr_html_(self) -> str:
        return _notebook.block(_notebook.study(self.raw))


@dataclass(kw_only=True, eq=False)
class Amended(StudyInfo):
    """A study after an amendment, or as it would be."""

    effects: list[str] = field(default_factory=list)
    """Sentences on what the amendment does to the results."""
    loses_results: bool = False
    """The best or most results stop counting."""

    def __eq__(self, other: object) -> bool:
        """It equals the `StudyInfo` of the same moment."""
        compared = [item.name for item in fields(StudyInfo) if item.compare]
        return isinstance(other, StudyInfo) and all(getattr(self, it) == getattr(other, it) for it in compared)


@dataclass(kw_only=True)
class Batch(Reply):
    """The answer to an ask."""

    status: str
    """ready, wait, paused or finished. Only `ready` comes with trials."""
    trials: list[Trial]
    reason: str | None
    remedy: str | None = None
    waiting_for: list[int]
    retry_after: float | None


@dataclass(kw_only=True)
class Estimate(Reply):
    """A model's value, with its standard error. For a curve, both are lists."""

    mean: float
    error: float | None
    """None while nothing tells the noise."""


@dataclass(kw_only=True)
class Best(Reply):
    trial: Trial | None
    """None while nothing is feasible, with several objectives, and with operating points."""
    estimate: Estimate | None
    outputs: dict[str, Estimate] = field(default_factory=dict)
    """Their true values at that trial's setting."""
    chance_feasible: float | None = None
    """That the measured constraints truly hold there."""
    limits: list[dict[str, Any]] = field(default_factory=list)
    """Each of those: its `constraint`, its `value` there, and the `chance` that it holds."""
    in_spec: Estimate | None = None
    """Where something varies: the share of production that meets them, at `trial` or else at `nearest_miss`."""
    spread: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For each output there: its `sd` in production, and each parameter's `shares` of that."""
    common: dict[str, Any] | None = None
    """With operating points: the values that all rows of `Study.table` share."""
    nearest_miss: Trial | None
    pareto: list[Trial]
    pareto_estimates: list[list[Estimate]] = field(default_factory=list)
    """Of each member's true objectives, where a model has picked the front."""
    reason: str | None
    notes: list[str] = field(default_factory=list)
    """Sentences on what the trial lacks."""

    def _repr_html_(self) -> str:
        study = None
        for trial in [self.trial] if self.trial else self.pareto[:1]:
            with contextlib.suppress(NextpointError):  # Without a server, only the units are missing.
                study = trial._connection.retrying(0, timeout=5).get(trial._path.rpartition("/trials/")[0])
        return _notebook.block(_notebook.best(self.raw, study))


@dataclass(kw_only=True)
class Outlook(Reply):
    """Whether further experiments are worth their cost. As a string, it says so in words."""

    advice: str
    """continue, confirm or stop."""
    reason: str
    expected_gain: float | None
    """Over the best, in the objective's unit. None without a model of a single objective."""
    worthwhile: float | None
    chance: float | None
    """That a gain of `worthwhile` is still to be had."""
    confirm: int | None
    """The trial to repeat."""
    has_ended: bool = False
    """Whether the study is finished or archived."""
    map: dict[str, Any] | None = None
    """In a study that explores: the shares `feasible` and `misjudged`, and the typical error of the `outputs`."""

    def __str__(self) -> str:
        return f"{_wording.advice(self.raw)} {self.reason}"

    def _repr_html_(self) -> str:
        return _notebook.block(_notebook.outlook(self.raw))


@dataclass(kw_only=True)
class TableRow(Reply):
    """The answer at one operating point."""

    parameters: dict[str, Any]
    outputs: dict[str, Estimate]
    objective: Estimate | None
    weight: float
    chance_feasible: float
    in_spec: Estimate | None
    trial: int | None
    """The id of one that ran just this setting."""
    warning: str | None
    """Why this setting must not be used."""


@dataclass(kw_only=True)
class Table(Reply):
    """The answer of a study with operating points."""

    rows: list[TableRow]
    objective: Estimate | None
    chance_feasible: float
    worst_row: int | None
    """Like the next, an index into `rows`."""
    most_in_doubt: int | None
    unreached: list[dict[str, Any]]
    """The operating points at which no setting is known to be safe."""
    trust: str
    notes: list[str]

    def _repr_html_(self) -> str:
        return _notebook.block(_notebook.table(self.raw, None))


@dataclass(kw_only=True)
class Optimum(Reply):
    """Where the model expects the optimum."""

    parameters: dict[str, Any]
    outputs: dict[str, Estimate]
    objective: Estimate
    in_spec: Estimate | None = None
    """Where something varies: the share of production that meets the constraints."""
    notes: list[str] = field(default_factory=list)
    feasible: bool
    """False if the model finds no setting within the constraints: this one is the nearest."""
    trust: str = "unknown"
    """The worst grade among the models used: good, fair, poor or unknown."""
    warning: str | None = None
    """Why it is not believed to keep the study's safe limits."""
    best_measured: Trial | None = None
    """The best real trial for the same question, if any meets it."""
    measured_objective: float | None = None
    """That trial's reading of the question's objective."""
    table: Table | None = None
    """With operating points: the whole answer, whose worst or weightiest row this is."""
    unmodelled: dict[str, str]
    """The outputs that are left out, each with the reason."""


@dataclass(kw_only=True)
class Window(Reply):
    """Ranges within all of which the constraints hold."""

    parameters: dict[str, dict[str, Any]] | None
    """Each one's `min` and `max`. None if there are no such ranges, and `reason` says what is in the way."""
    chance: float
    limited_by: list[str]
    contains_best: bool
    trust: str
    reason: str | None
    notes: list[str]


@dataclass(kw_only=True)
class FittedParameter(Reply):
    value: Any
    error: float | None
    """The standard error. None for a choice, and where none can be given."""
    cautious_error: float | None
    """The same, allowing for runs of like residuals."""
    at_bound: bool


@dataclass(kw_only=True)
class Fit(Reply):
    """What a calibration has found."""

    trial: int
    """The id of the best one, whose setting the values are."""
    parameters: dict[str, FittedParameter]
    correlations: dict[str, dict[str, float]]
    not_fixed: list[str]
    """The parameters that the data do not fix within their bounds."""
    residuals: dict[str, list[float | None]] = field(repr=False)
    residual_deviation: float | None
    notes: list[str]
    """Sentences on what the data leave open."""


@dataclass(kw_only=True)
class Event(Reply):
    id: int
    at: datetime
    kind: str
    trial: int | None
    actor: str | None
    data: dict[str, Any]


@dataclass(kw_only=True)
class CandidatesReport(Reply):
    """What became of a list of candidates."""

    count: int
    allowed: int
    """How many of them are within the bounds and the known constraints."""
    digest: str
    dry_run: bool
    ignored_columns: list[str]
    skipped_rows: list[dict[str, Any]]


@dataclass(kw_only=True)
class ImportReport(Reply):
    added: int
    completed: int
    extended: int
    unchanged: int
    skipped: int
    skipped_rows: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    columns: list[dict[str, Any]] = field(default_factory=list)
    preview: list[dict[str, Any]] = field(default_factory=list)
    ignored_columns: list[str]
    read_as: dict[str, Any]
    dry_run: bool


def estimates(raw: Mapping[str, Any]) -> dict[str, Estimate]:
    return {name: Estimate._read(value) for name, value in raw.items()}


def table_of(raw: Mapping[str, Any]) -> Table:
    def estimate(item: Mapping[str, Any], name: str) -> Estimate | None:
        return Estimate._read(item[name]) if item.get(name) else None

    rows = [
        TableRow._read(
            it, outputs=estimates(it["outputs"]), **{name: estimate(it, name) for name in ("objective", "in_spec")}
        )
        for it in raw["rows"]
    ]
    return Table._read(raw, rows=rows, objective=estimate(raw, "objective"))


def waiting_text(batch: Batch) -> str:
    """Why an ask gave no trial."""
    if batch.status != "wait":
        text = ("no point was found" if batch.remedy else f"the study is {batch.status}") + (
            f" ({batch.reason})" if batch.reason else ""
        )
        return f"{text}. {batch.remedy.removesuffix('.')}" if batch.remedy else text
    ids = ", ".join(map(str, batch.waiting_for[:10])) + (", ..." if len(batch.waiting_for) > 10 else "")
    return f"waiting for the results of trials {ids}; release any that nobody is running" if ids else "waiting"
