"""What a run reports on its way: its progress and its values so far. They are never a result."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.arrays import Array

MAX_POINTS = 200
MAX_UNDECLARED = 10


@dataclass(frozen=True)
class SeriesPoint:
    seconds: float
    """Since the trial was handed out."""
    progress: float | None
    outputs: dict[str, float]


def kept_values(outputs: Mapping[str, float | None], declared: Collection[str]) -> dict[str, float]:
    """The finite ones. A few that the study does not declare, such as a residual, are worth seeing too."""
    finite = {name: float(value) for name, value in outputs.items() if value is not None and math.isfinite(value)}
    extras = [name for name in finite if name not in declared][:MAX_UNDECLARED]
    return {name: value for name, value in finite.items() if name in declared or name in extras}


def extended(series: Sequence[SeriesPoint], point: SeriesPoint) -> list[SeriesPoint]:
    """A run that goes back, as after a restart, replaces what it had reported from there on."""
    if series and (series[-1].progress, series[-1].outputs) == (point.progress, point.outputs):
        return list(series)
    limit = math.inf if point.progress is None else point.progress
    points = [*(old for old in series if old.progress is None or old.progress < limit), point]
    if len(points) > MAX_POINTS:
        places = positions(points)
        del points[1 + int(np.argmin(places[2:] - places[:-2]))]
    return points


def positions(series: Sequence[SeriesPoint]) -> Array:
    """Each point's progress or, unless all have one, its time."""
    field = "progress" if has_progress(series) else "seconds"
    return np.array([getattr(point, field) for point in series], dtype=float)


def has_progress(series: Sequence[SeriesPoint]) -> bool:
    return all(point.progress is not None for point in series)


def values_at(series: Sequence[SeriesPoint], name: str, shares: Array) -> Array:
    """An output at these shares of the run, by interpolation. NaN beyond its last report."""
    known = [(it.progress, it.outputs[name]) for it in series if it.progress is not None and name in it.outputs]
    if not known:
        return np.full(np.shape(shares), np.nan)
    places, values = np.array(known).T
    # A tenth, summed three times, is still three tenths.
    return np.asarray(np.interp(np.round(shares, 9), places.round(9), values, right=np.nan))
