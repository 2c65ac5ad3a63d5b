"""The trust radius around a result, worked out afresh from the steps taken and the results in hand."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.solvers.maps.mesh import LEAST_RADIUS
from nextpoint_server.solvers.maps.state import LOCAL_KINDS, Step

LARGEST_RADIUS = 0.6
# After a gain the radius is a multiple of the step's length, but keeps a share of what it was.
_GROW = 4.0
_KEEP = 0.7
# After a miss it shrinks by less than half, since the miss has taught the model; by more if the step was far shorter.
_SHRINK = 0.68
_FLOOR = 0.1
_NEAR = 3.0
# A step just beyond a limit locates it as well as one just inside. So after the first few from a centre, the radius
# lets the next go on from where the last one ended.
_FREE_OVERSHOOTS = 3
_ONWARD = 1.1


@dataclass(frozen=True)
class Trust:
    radius: float
    misses: int
    """Local steps from this centre that came back no better."""
    overshoots: int
    """Those among them that broke a limit or failed."""
    out: int
    """Local steps from any centre whose results are not in."""


def trust_around(dataset: Dataset, centre: int, steps: Sequence[Step], issued: int, first_radius: float) -> Trust:
    """For the result in row `centre`. Steps with tickets after `issued` belong to the ask in hand."""
    number, ticket = dataset.numbers[centre], dataset.tickets[centre]
    feasible = set(dataset.tickets[dataset.feasible].tolist())
    radius, misses, overshoots, out, polling = first_radius, 0, 0, 0, False
    for step in steps:
        if step.kind not in LOCAL_KINDS:
            continue
        if step.ticket == ticket:
            radius = max(_GROW * step.length, _KEEP * step.radius)
        elif step.ticket in dataset.pending_tickets or step.ticket > issued:
            out += 1
        elif step.centre == number:
            misses += 1
            overshot = step.kind != "poll" and step.ticket not in feasible
            overshoots += overshot
            if step.kind == "poll":
                # From here on the mesh is refined only when a whole poll has failed.
                radius, polling = step.radius, True
            elif overshot and overshoots <= _FREE_OVERSHOOTS:
                radius *= _ONWARD
            elif not polling:
                radius = max(_SHRINK * (radius if overshot else min(radius, _NEAR * step.length)), _FLOOR * radius)
    return Trust(min(max(radius, LEAST_RADIUS), LARGEST_RADIUS), misses, overshoots, out)
