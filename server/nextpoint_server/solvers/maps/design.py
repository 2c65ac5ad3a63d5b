"""Points for when there are too few results to model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nextpoint_server.acquisition.candidates import farthest_first
from nextpoint_server.data.inputs import InputSpace
from nextpoint_server.models.order import may_be_unordered
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.task import Task
from nextpoint_server.solvers.shared.axis_moves import least_moves, turned_inward
from nextpoint_server.surrogates.designs.latin_hypercube import latin_hypercube

# As shares of each range: the stencil's moves, and the span of a hypercube that keeps near the start.
_STENCIL = 0.25
_COMPACT = 0.6
_MOST_FOR_CHOICES = 12
_SHORT = 10


def size(task: Task) -> int:
    """Enough for a slope in every direction and a curvature, and to try each choice, within a third of the budget."""
    wanted = max(task.dimension + 2, min(len(InputSpace(task.space).every_choice), _MOST_FOR_CHOICES))
    return wanted if task.budget is None else max(min(wanted, task.budget // 3), 3)


def is_short(task: Task) -> bool:
    """Whether the budget would be half gone before missed steps showed that results are noisy."""
    return task.budget is not None and task.budget <= _SHORT * (task.dimension + 1)


def opening(task: Task, count: int) -> Iterator[Array]:
    """The centre, unless the user gave a start, then `count` - 1 points around it that the known constraints allow.

    It is the same at every ask.
    """
    space, start, unordered = task.space, task.space.start(), may_be_unordered(task.problem)
    if not space.has_start.any() and (centre := task.region.project(start)) is not None:
        yield centre
    may_be_noisy = is_short(task) if task.declared_noisy is None else task.declared_noisy
    # Under safe limits the gate decides how far each move goes, and needs directions to choose from.
    plain = not (may_be_noisy or task.problem.safe or unordered.any() or task.region.constrained)
    if plain and count == task.dimension + 2:
        points = _stencil(task, space.snap(start))
        yield from points[task.region.allows(points)]
    # A hypercube must span the box if it is to rise above noise, or to find where limits hold.
    compact = not (may_be_noisy or space.is_table or task.problem.measured)
    spans = np.where(unordered | (not compact), 1.0, _COMPACT)
    points = space.spread(start * (1 - spans) + spans * latin_hypercube(count - 1, task.dimension, task.rng()))
    yield from points[task.region.allows(points)]


def _stencil(task: Task, centre: Array) -> Array:
    """A move along each axis, and one against them all.

    Each axis's effect then shows alone, so the models learn at once which parameters matter.
    """
    wanted = task.rng().choice([-1, 1], task.dimension) * least_moves(task.space, centre, _STENCIL)
    moves = turned_inward(task, centre, wanted)
    return task.space.snap(centre + np.vstack([np.diag(moves), -moves / np.sqrt(task.dimension)]))


def gaps(task: Task, taken: Array, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Allowed points, each far from those taken and from the ones before it."""
    return farthest_first(task.space.categorical, task.region.sample(4 * count + 20, rng), taken)
