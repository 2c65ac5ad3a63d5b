"""What `maps` remembers. It holds no measured value, so a correction takes effect at the next ask."""

from __future__ import annotations

from typing import Literal

from nextpoint_server.models.fitting import Hyperparameters
from nextpoint_server.solvers.contract import State

Kind = Literal["design", "global", "local", "rival", "poll", "probe", "replicate", "choice"]
LOCAL_KINDS = ("local", "rival", "poll")
"""The steps of a search within a trust region."""


class Step(State):
    """A point that was handed out."""

    ticket: int
    kind: Kind
    centre: int = 0
    """The number of the trial around which it searched."""
    radius: float = 0.0
    length: float = 0.0
    operating_point: int = -1
    """The place of the one that it aimed at."""


class MapsState(State):
    steps: list[Step] = []
    """The latest ones."""
    abandoned: list[int] = []
    """The numbers of trials in other basins, from which a local search proved not worthwhile."""
    rival: int = 0
    """The number of the trial at which the search in another basin began, while there is one."""
    checks: list[Step] = []
    """The replicates that were asked for to find out whether there is noise."""
    hyperparameters: dict[str, Hyperparameters] = {}
    """The models' last fits, from which the next ones start."""
    local_metrics: dict[str, list[float]] = {}
    """The shapes of the valleys that local searches are in."""
    guided: list[int] = []
    """The tickets of the latest experiments that a cheap level or an earlier study led to."""
    review: int = 0
    """How many results it takes before those are consulted again."""
    source_hyperparameters: dict[str, Hyperparameters] = {}
    surveys: dict[int, MapsState] = {}
    """By cheap level, the state of its own search."""
    surveyed: list[int] = []
    """The levels at which that has ended."""
