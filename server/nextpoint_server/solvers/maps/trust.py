"""The trust radius around a result, worked out afresh from the steps taken and the results in hand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.solvers.maps.mesh import LEAST_RADIUS
from nextpoint_server.solvers.maps.readings import Readings
from nextpoint_server.solvers.maps.state import Step

FIRST_RADIUS = 0.2
_LARGEST = 0.5
_GROW = 2.0
_KEEP = 0.5
_SHRINK = 0.6


@dataclass(frozen=True)
class Trust:
    radius: float
    misses: int
    """Local steps from this centre that came back no better."""
    overshoots: int
    """Those among them that broke a limit or failed."""
    out: int
    """Local steps from any centre whose results are not in."""


def trust_around(readings: Readings, centre: int, steps: Sequence[Step]) -> Trust:
    evidence = readings.evidence
    number, ticket = evidence.numbers[centre], evidence.tickets[centre]
    feasible = dict(zip(evidence.tickets.tolist(), evidence.feasible.tolist(), strict=True))
    # Only results carry tickets. Of the steps without one, the latest are taken to be pending and the rest to have failed.
    unanswered = [step.ticket for step in steps if step.ticket not in feasible]
    pending = set(unanswered[max(len(unanswered) - len(evidence.pending), 0) :])
    radius, misses, overshoots, out = FIRST_RADIUS, 0, 0, 0
    for step in steps:
        if step.kind not in ("local", "poll"):
            continue
        if step.ticket == ticket:
            radius = max(_GROW * step.length, _KEEP * step.radius)
        elif step.ticket in pending or step.ticket > readings.issued:
            out += 1
        elif step.centre == number:
            misses += 1
            if step.kind == "local" and not feasible.get(step.ticket, False):
                overshoots += 1
                radius *= 0.8
            else:
                radius = max(_SHRINK * min(radius, 2 * step.length), 0.25 * radius)
    return Trust(float(np.clip(radius, LEAST_RADIUS, _LARGEST)), misses, overshoots, out)
