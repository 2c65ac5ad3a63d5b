"""What no trial has tested, though one could: what an amendment has added, and any choice.

A model says nothing true of these, so the search tests them without one, and no outlook passes over them.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nextpoint_server.data.dataset import Dataset
from nextpoint_server.models.safe_set import SafeSet
from nextpoint_server.problem.additions import Addition
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.errors import shown

# In cycles of n + 1 trials. What is not reached by then, as behind a safe limit, holds up the study no longer.
_PATIENCE = 3
_SAMPLED = 200
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Untried:
    text: str
    points: Array
    """Allowed ones that would test it, those first that change least else in the best setting."""


def untried(dataset: Dataset, safe: SafeSet | None, pending: Array | None, every_choice: bool) -> Iterator[Untried]:
    """Each parameter has its turn before any has a second. `pending` points count as tried."""
    space, last = dataset.task.space, max((record.number for record in dataset.records), default=0)
    wanted = [it for it in dataset.additions if last < it.since + _PATIENCE * (space.dimension + 1)]
    for name in space.names if every_choice else ():
        parameter = space.parameters[name]
        wanted += [Addition(name, it, it, 0) for it in parameter.choices or () if not parameter.ordered]
    wanted = list(dict.fromkeys(dataclasses.replace(it, since=0) for it in wanted if it.name in space.index))
    # The operating points say which of their values matter.
    wanted = [it for it in wanted if not (dataset.problem.operating and it.name in dataset.problem.operating.names)]
    if not wanted:
        return
    tried = dataset.attempted if pending is None else np.vstack([dataset.attempted, pending])
    wanted = [it for it in wanted if _is_offered(dataset, it) and not _tests(dataset, it, tried).any()]
    turns = [sum(other.name == it.name for other in wanted[:place]) for place, it in enumerate(wanted)]
    for addition in (wanted[place] for place in np.argsort(turns, kind="stable")):
        if len(points := _points(dataset, addition, safe)):
            low, high = shown(addition.low), shown(addition.high)
            yield Untried(f"{addition.name} " + (f"= {low}" if low == high else f"from {low} to {high}"), points)


def _is_offered(dataset: Dataset, addition: Addition) -> bool:
    """A later amendment may have taken it back."""
    parameter = dataset.task.space.parameters[addition.name]
    return parameter.why_not(addition.low) is None and parameter.why_not(addition.high) is None


def _span(dataset: Dataset, addition: Addition) -> tuple[int, float, float]:
    space = dataset.task.space
    axis = space.axes[index := space.index[addition.name]]
    return index, axis.position(addition.low), axis.position(addition.high)


def _tests(dataset: Dataset, addition: Addition, points: Array) -> Array:
    axis, low, high = _span(dataset, addition)
    is_present = ~dataset.task.space.absent(np.clip(points, 0, 1))[:, axis]
    return np.asarray((points[:, axis] >= low - _ROUNDING) & (points[:, axis] <= high + _ROUNDING) & is_present)


def _points(dataset: Dataset, addition: Addition, safe: SafeSet | None) -> Array:
    space, region, (axis, low, high) = dataset.task.space, dataset.task.region, _span(dataset, addition)
    goal = space.snap(dataset.points[dataset.order[0]]) if len(dataset) else space.start()
    goal[axis] = (low + high) / 2
    if (points := region.listed) is None:
        others = dataset.fitted("allowed", lambda: region.sample(_SAMPLED, dataset.task.rng(0, 3)))
        is_moved = np.arange(space.dimension) == axis
        moved = region.balanced(np.vstack([goal, np.where(is_moved, goal, others[: _SAMPLED // 10])]), is_moved)[0]
        points = np.vstack([moved[region.allows(moved)], others])
    points = points[_tests(dataset, addition, points)]
    points = points[np.argsort(dataset.distances(goal[None], points)[0], kind="stable")[:_SAMPLED]]
    return np.asarray(points[safe.may_admit(safe.space.whole(space, points))]) if safe and len(points) else points
