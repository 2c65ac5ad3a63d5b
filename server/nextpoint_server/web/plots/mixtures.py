"""Mixtures in the model's plots: cuts that stay on them, and the triangle of one that has three parts."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.feasible.forms import ranged
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.web import plots, wording
from nextpoint_server.web.plots import Spec

_HEIGHT = np.sqrt(3) / 2
_CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, _HEIGHT]])
_STEPS = 41
# The surface is drawn this far beyond the edges and then covered, so that they are straight.
_OVERLAP = 0.06
_TICKS = (0.2, 0.4, 0.6, 0.8)


@dataclass(frozen=True)
class Mixture:
    """A part's *share* runs from 0 at its lowest to 1 where all others are at theirs. The shares add up to 1."""

    space: Space
    names: list[str]
    low: Array
    spans: Array

    @property
    def indices(self) -> list[int]:
        return [self.space.index[name] for name in self.names]

    def shares(self, points: Array) -> Array:
        numbers = np.stack([ranged(self.space, n).numbers(points[..., self.space.index[n]]) for n in self.names], -1)
        return np.asarray((numbers - self.low) / self.spans)

    def with_shares(self, points: Array, shares: Array) -> Array:
        """Beyond the cube where a part would exceed its bounds."""
        placed = points.copy()
        for name, numbers in zip(self.names, (self.low + shares * self.spans).T, strict=True):
            placed[:, self.space.index[name]] = ranged(self.space, name).locate(numbers)
        return placed


def mixtures(problem: Problem) -> list[Mixture]:
    """The linear equalities in which more of one part means less of the others."""
    found = []
    for item in problem.region.equalities:
        if item.terms and len(item.variables) > 1 and (np.all(item.terms[0] > 0) or np.all(item.terms[0] < 0)):
            low = np.array([ranged(problem.space, name).low for name in item.variables])
            spans = -(item.terms[0] @ low + item.terms[1]) / item.terms[0]
            found += [Mixture(problem.space, item.variables, low, spans)] if np.all(spans > 0) else []
    return found


def on_equalities(problem: Problem, points: Array, moved: Collection[int]) -> tuple[Array, Array]:
    """Points whose other parameters make up for the `moved` axes, and for each whether they could.

    The other parts of a mixture keep their proportions, as in Cox's trace plot.
    """
    space, region = problem.space, problem.region
    held = np.isin(np.arange(space.dimension), list(moved))
    for mixture in mixtures(problem):
        shares, stays = mixture.shares(points), held[mixture.indices]
        rest = shares[:, ~stays].sum(axis=1, keepdims=True)
        scaled = shares * np.maximum(1 - shares[:, stays].sum(axis=1, keepdims=True), 0) / np.where(rest > 0, rest, 1)
        points = np.where(held, points, np.clip(mixture.with_shares(points, np.where(stays, shares, scaled)), 0, 1))
    if not region.equalities and not space.presence.tests:
        return points, np.ones(len(points), dtype=bool)
    return region.balanced(points, held)


class Triangle:
    """Plain x and y, so that it takes the same contours and marks as any other plane."""

    def __init__(self, problem: Problem, mixture: Mixture) -> None:
        self._problem, self.mixture = problem, mixture
        self.x, self.y = np.linspace(0, 1, _STEPS), np.linspace(0, _HEIGHT, _STEPS)
        x, y = (grid.ravel() for grid in np.meshgrid(self.x, self.y))
        top = y / _HEIGHT
        shares = np.column_stack([1 - x - top / 2, x - top / 2, top])
        self.drawn = shares.min(axis=1) > -_OVERLAP
        self.shares = np.maximum(shares, 0) / np.maximum(shares, 0).sum(axis=1, keepdims=True)
        """Of each cell, row by row."""

    def place(self, points: Array) -> tuple[Array, Array]:
        """The x and y of these points."""
        shares = self.mixture.shares(points)
        x, y = (shares / shares.sum(axis=1, keepdims=True) @ _CORNERS).T
        return x, y

    def labels(self) -> list[list[str]]:
        """Each cell's blend."""
        mixture = self.mixture
        blends = [
            plots.label(*map(self._part, mixture.names, row)) for row in mixture.low + self.shares * mixture.spans
        ]
        return [blends[first : first + _STEPS] for first in range(0, len(blends), _STEPS)]

    def frame(self) -> list[Spec]:
        """Traces to lay over the surface: the cover, the lines of equal share, and the edges."""
        cover = {"fill": "toself", "fillcolor": "#fff"}
        sides = ([-0.01, 0.5, -0.01], [1.01, 0.5, 1.01])
        traces = [plots.line("", x, [-0.01 * 2 * _HEIGHT, _HEIGHT, _HEIGHT], width=0) | cover for x in sides]
        gap = np.full(2, np.nan)
        ends = [end for i in range(3) for share in _TICKS for end in (_at(i, share, 1), _at(i, share, 2), gap)]
        traces.append(plots.line("", *np.array(ends).T, color="rgba(27, 36, 48, 0.18)", width=1))
        return [*traces, plots.line("", *_CORNERS[[0, 1, 2, 0]].T, color=plots.GREY, width=1.5)]

    def axes(self) -> tuple[Spec, Spec]:
        hidden = {"visible": False, "constrain": "domain"}
        return hidden | {"range": [-0.12, 1.12]}, hidden | {"range": [-0.16, _HEIGHT + 0.1], "scaleanchor": "x"}

    def annotations(self) -> list[Spec]:
        """Each part at its corner, and its scale along the edge that leads there."""
        mixture, notes = self.mixture, []
        for i, (name, low, span) in enumerate(zip(mixture.names, mixture.low, mixture.spans, strict=True)):
            outward = _at(i, 0.5, 2) - _CORNERS.mean(axis=0)
            notes += [
                _note(_at(i, share, 2) + 0.17 * outward, wording.rough(low + share * span), 10) for share in _TICKS
            ]
            corner = _CORNERS[i] + ([0, 0.05] if i == 2 else [0.06 - 0.12 * i, -0.11])
            notes.append(_note(corner, f"<b>{plots.plain_text(self._part(name, low + span), 36)}</b>", 12))
        return notes

    def _part(self, name: str, value: float) -> str:
        return wording.with_unit(f"{name} = {wording.rough(value)}", wording.unit_of(self._problem, name))


def triangle_for(problem: Problem, names: Sequence[str]) -> Triangle | None:
    """If these are parts of one mixture of three."""
    fitting = (item for item in mixtures(problem) if len(item.names) == 3 and {*names} <= {*item.names})
    return next((Triangle(problem, mixture) for mixture in fitting), None)


def _at(part: int, share: float, other: int) -> Array:
    """Where this part has this share, and the `other`-th part after it has the rest."""
    return np.asarray(share * _CORNERS[part] + (1 - share) * _CORNERS[(part + other) % 3])


def _note(place: Array, text: str, size: int) -> Spec:
    return {"x": place[0], "y": place[1], "text": text, "showarrow": False, "font": {"size": size}}
