"""What `maps` remembers. It holds no measured value, so a correction takes effect at the next ask."""

from __future__ import annotations

from typing import Literal

from nextpoint_server.solvers.contract import State

Kind = Literal["design", "global", "local", "poll", "replicate"]


class Step(State):
    """A point that was handed out."""

    ticket: int
    kind: Kind
    centre: int = 0
    """The number of the trial around which it searched."""
    radius: float = 0.0
    length: float = 0.0


class MapsState(State):
    steps: list[Step] = []
    """The latest ones."""
    settled: list[int] = []
    """The numbers of the trials around which the local search has nothing worthwhile to gain."""
    tunings: dict[str, list[float]] = {}
    """Each model's last fit, from which the next one starts."""
    noisy: bool = False
