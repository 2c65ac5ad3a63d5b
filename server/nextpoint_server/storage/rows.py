"""The tables' rows as typed records."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from typing_extensions import TypedDict

from nextpoint_server.problem.fields import Outputs, Setting
from nextpoint_server.problem.history import Estimates

TrialState = Literal["queued", "running", "completed", "failed", "expired", "released", "void", "waiting", "stopped"]
TRIAL_STATES: tuple[TrialState, ...] = get_args(TrialState)
TOLD_STATES: tuple[TrialState, ...] = ("completed", "waiting")
"""Their readings count."""
ANSWERED_STATES: tuple[TrialState, ...] = (*TOLD_STATES, "failed")
Hold = Literal["paused", "finished", "archived"]
Origin = Literal["solver", "queue", "own", "import"]


@dataclass
class StudyRow:
    id: int
    name: str
    definition: str
    """As JSON, with defaults resolved and amendments applied."""
    posted: str
    """As JSON, as it was first posted."""
    created_at: float
    hold: Hold | None = None
    """Set by a user."""
    stop: str | None = None
    """Why there are no more points: the solver's reason, or `target`."""
    error: str | None = None
    found_noisy: bool = False
    """The results show noise. It is kept up only while the definition does not say."""
    outputs_since: dict[str, int] = field(default_factory=dict)
    """For an output added by an amendment, the last trial that need not report it."""
    counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(TRIAL_STATES, 0))
    spent: int = 0
    """The trials that count against the budget."""
    version: int = 0
    """Raised by advances, amendments and corrections: a plan made on an older version is void."""
    revision: int = 0
    """Raised by corrections."""
    last_ticket: int = 0
    last_trial: int = 0
    last_event: int = 0
    spent_by_level: dict[str, int] | None = None
    """In a study with levels of fidelity, the trials in `spent` by their level's value as JSON."""
    alarm: int | None = None
    """The version at which something put the trials that are out in doubt, until they have been judged again."""
    additions: list[dict[str, Any]] | None = None
    """The fields of each `Addition` that amendments have made."""
    file_bytes: int | None = None
    """Of all its trials' files."""

    def __post_init__(self) -> None:
        # An earlier release counted fewer states.
        self.counts = dict.fromkeys(TRIAL_STATES, 0) | self.counts


class StoredFile(TypedDict):
    name: str
    size: int
    sha256: str
    type: str


@dataclass(frozen=True)
class TrialRow:
    study_id: int
    number: int
    ticket: int
    state: TrialState
    origin: Origin
    why: str
    parameters: Setting
    point_key: str
    suggested: Setting | None = None
    """Set only if the trial was run elsewhere."""
    suggested_key: str | None = None
    outputs: Outputs | None = None
    errors: dict[str, float] | None = None
    # These four follow from the result and today's problem; they are kept so that best is an index look-up.
    objectives: list[float] | None = None
    feasible: bool | None = None
    standing: int | None = None
    score: float | None = None
    failure: str | None = None
    """Of a released trial: it failed so, and was offered again."""
    condemned: bool = False
    """The setting failed, not merely a reading."""
    on_offer: bool = False
    """The next ask may take this point: it is queued, or it expired or was released and has no answer yet."""
    worker: str | None = None
    note: str | None = None
    asked_at: float | None = None
    told_at: float | None = None
    lease_seconds: float | None = None
    lease_expires_at: float | None = None
    reductions: dict[str, float] | None = None
    """What today's expressions reduce its curves to."""
    expected: dict[str, float] | None = None
    """In a study with safe limits, the ask's conditions when it was last admitted."""
    recalled: str | None = None
    """Why the safe limits or `max_change` no longer let it stay out."""
    later: list[str] | None = None
    """The outputs that are still to come, while it is `waiting`."""
    dropped: Setting | None = None
    """Its values of the parameters that amendments have dropped."""
    progress: float | None = None
    """The share of its run that it last reported as done."""
    stop: str | None = None
    """Why it was stopped."""
    estimates: Estimates | None = None
    """What its values so far foretold then."""
    files: list[StoredFile] | None = None

    @property
    def readings(self) -> Outputs:
        """The outputs and the reductions."""
        return {**(self.outputs or {}), **(self.reductions or {})}


@dataclass(frozen=True)
class EventRow:
    study_id: int
    number: int
    at: float
    kind: str
    trial: int | None
    actor: str | None
    data: dict[str, Any]
