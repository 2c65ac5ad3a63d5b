"""Where to look for a surface's next samples (§2.3.2.1 and §2.3.2.2). Geometry only: nothing here is measured."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import scipy

from nextpoint_server.problem.arrays import Array
from nextpoint_server.solvers.contract import State

# Samples are spaced so that the surface turns by about this angle from one to the next.
_TURN = 0.3
# The hull's cost explodes with its dimension, so it is taken in the samples' first principal components.
_MOST_HULL_DIMENSIONS = 4


class Lead(State):
    """A guess at a sample."""

    target: list[float]
    spacing: float
    trail: list[int]
    """The samples that point to it, nearest last; once it has landed, its own sample is the last."""
    why: str
    attempt: Literal["first", "further", "corner"] = "first"


def surface_variation(points: Array, dimensions: int) -> float:
    """Eq. 2.30: the share of the points' variance that a flat surface of this many dimensions leaves over."""
    variances = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) ** 2
    return float(variances[dimensions:].sum() / variances.sum()) if variances.any() else 0.0


def spacing_for(points: Array, dimensions: int, previous: float, limits: tuple[float, float]) -> float:
    """Shorter where the surface through these neighbouring samples curves."""
    # Points along an arc of angle θ have a variation near θ²/50.
    angle = math.sqrt(50 * surface_variation(points, dimensions))
    wanted = _TURN * float(scipy.spatial.distance.pdist(points).max()) / angle if angle else math.inf
    finest, widest = limits
    return min(max(wanted, previous / 2, finest), 1.5 * previous, widest)


def along_curves(points: Array, landed: Sequence[Lead], window: int, limits: tuple[float, float]) -> list[Lead]:
    """Continues each curve along the principal direction of its latest samples. A new one also grows backward."""
    trails = [(lead.trail[-window:], lead.spacing) for lead in landed]
    trails += [
        (lead.trail[::-1], lead.spacing) for lead in landed if lead.trail[:-1] == [0] and lead.attempt == "first"
    ]
    leads = []
    for trail, previous in trails:
        latest = points[trail]
        direction = np.linalg.svd(latest - latest.mean(axis=0), full_matrices=False)[2][0]
        direction *= math.copysign(1, direction @ (latest[-1] - latest[-2]))
        spacing = spacing_for(latest, 1, previous, limits)
        target = latest[-1] + spacing * direction
        leads.append(Lead(target=target.tolist(), spacing=spacing, trail=trail, why="along its principal direction"))
    return leads


def from_hull(points: Array, landed: Sequence[Lead], limits: tuple[float, float]) -> list[Lead]:
    """Steps on from each new vertex of the samples' hull, away from the nearest older sample, and fills the gaps."""
    spacings = {lead.trail[-1]: lead.spacing for lead in landed}
    older = [i for i in range(len(points)) if i not in spacings]
    distances = scipy.spatial.distance.cdist(points, points)
    size, leads = points.shape[1], []
    for i in sorted(_hull(points) & spacings.keys()):
        behind = min(older, key=distances[i].__getitem__)
        spacing = spacing_for(points[np.argsort(distances[i])[: 2 * size - 1]], size - 1, spacings[i], limits)
        for trail in ([behind, i], [i, behind]) if len(older) == 1 else ([behind, i],):
            target = points[trail[1]] + spacing * (points[trail[1]] - points[trail[0]]) / distances[i, behind]
            leads.append(Lead(target=target.tolist(), spacing=spacing, trail=trail, why="outward from its hull"))
    for i, spacing in spacings.items():
        for j in sorted(spacings.keys() - {i}, key=distances[i].__getitem__)[:2]:
            if 1.4 * spacing < distances[i, j] < 4 * spacing:
                middle = (points[i] + points[j]) / 2
                leads.append(Lead(target=middle.tolist(), spacing=spacing, trail=[i], why="between two samples"))
    return leads


def further(points: Array, lead: Lead, hit: Array) -> Lead:
    """For a lead whose search came back to the surface at `hit`, beside its last sample."""
    target = hit + 1.5 * (np.array(lead.target) - points[lead.trail[-1]])
    return lead.model_copy(update={"target": target.tolist(), "attempt": "further"})


def inward(points: Array, lead: Lead, inside: Array) -> Array:
    """A unit vector across the lead's direction, on the side of a point inside the surface; NaN if there is none."""
    last = points[lead.trail[-1]]
    ahead = np.array(lead.target) - last
    across = inside - last - ahead * (ahead @ (inside - last)) / (ahead @ ahead)
    return np.asarray(across / np.linalg.norm(across))


def around_corner(points: Array, lead: Lead, inside: Array) -> list[Lead]:
    """For a lead that found nothing new straight ahead, as where a constraint cuts the contour: a turn inward."""
    target = points[lead.trail[-1]] + 1.5 * lead.spacing * inward(points, lead, inside)
    if lead.attempt == "corner" or len(lead.trail) < 2 or np.isnan(target).any():
        return []
    why = "round a corner"
    return [Lead(target=target.tolist(), spacing=lead.spacing, trail=lead.trail[-1:], why=why, attempt="corner")]


def closer(points: Array, lead: Lead) -> Lead:
    """For a first guess that found nothing, as on a surface smaller than the spacing."""
    last = points[lead.trail[-1]]
    target = last + (np.array(lead.target) - last) / 3
    return Lead(target=target.tolist(), spacing=lead.spacing / 3, trail=lead.trail, why="nearer its first point")


def _hull(points: Array) -> set[int]:
    left, sizes, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    rank = min(int(np.sum(sizes > 1e-6 * sizes[0])), _MOST_HULL_DIMENSIONS)
    if rank < 2:
        return {int(left[:, 0].argmin()), int(left[:, 0].argmax())}
    try:
        return set(scipy.spatial.ConvexHull(left[:, :rank]).vertices.tolist())
    except scipy.spatial.QhullError:
        # Too nearly degenerate to tell, so every sample may lie on the rim.
        return set(range(len(points)))
