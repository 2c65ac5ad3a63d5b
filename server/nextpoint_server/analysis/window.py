"""An operating window: the box of greatest volume around a setting, within all of which the constraints hold.

It is an exchange method. The box grows subject to a few marks, which are places in it such as a corner. A search then
finds where it breaks a constraint, and those places join the marks.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from nextpoint_server.acquisition.confidence_bound import ConfidenceBound
from nextpoint_server.acquisition.domain import Domain
from nextpoint_server.acquisition.optimize import Effort, Search
from nextpoint_server.analysis.question import Question
from nextpoint_server.models.constraint import Constraint
from nextpoint_server.models.protocol import normal_draws
from nextpoint_server.models.robust import WorstExcess
from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.limits import Limit
from nextpoint_server.problem.space.axes import Continuous

FAILURES = "settings at which trials have failed"
_EFFORT = Effort(1000, (1, 0.3), 100, 0.2, 2, 25, 1.0, (0.1, 0.01))
_ROUNDS = 12
_ITERATIONS = 25
_CORNERS = 128
_ASCENTS = 3
_LEVELS = np.linspace(0, 1, 5)
_JOINT = 60
_SAMPLES = 2000
_NUDGE = 1e-5
# As shares of a constraint's size: by how much the marks keep inside, and how near the box comes to one that limits it.
_INSIDE = 1e-3
_TOUCHING = 0.01
# In the cube. A range this narrow is of no use to an operator.
_NARROW = 0.01
# In the cube: the room around the best setting that a parameter without a variation would like.
_ROOM = 0.02


@dataclass(frozen=True)
class Box:
    low: Array
    high: Array
    anchor: Array
    limited_by: list[str]


@dataclass
class _Bound:
    """One constraint, scaled by its size."""

    text: str
    constraint: Constraint | None
    known: Callable[[Array], Array] | None = None
    margin: float = 0.0
    """In errors."""

    def parts(self, points: Array) -> tuple[Array, Array]:
        if self.constraint is None:
            assert self.known
            return self.known(points), np.zeros(len(points))
        mean, error = self.constraint.model.predict(points)
        return np.maximum(mean - self.constraint.high, self.constraint.low - mean), error

    def __call__(self, points: Array) -> Array:
        excess, error = self.parts(points)
        return np.asarray(np.clip(np.nan_to_num(excess + self.margin * error, nan=1e9), -1e9, 1e9))


class WindowSearch:
    def __init__(self, question: Question, chance: float) -> None:
        self._question, self._chance, self._space = question, chance, question.task.space
        self._margin = float(scipy.special.ndtri(chance))
        self._limits = list(map(question.on_points, question.limits))

    @np.errstate(all="ignore")
    def widest(self, best: Array | None) -> Box | None:
        """Around `best` if that leaves room, and else around the setting with most to spare."""
        first = None if best is None else self._around(best)
        if first and np.all((first.high - first.low)[self.free(first.anchor)] >= _NARROW):
            return first
        second = None if self.centre is None else self._around(self.centre)
        if first and second:
            sizes = [np.log((it.high - it.low)[self.free(it.anchor)] + 1e-9).mean() for it in (first, second)]
            return second if sizes[1] > sizes[0] + np.log(2) else first
        return first or second

    @functools.cached_property
    def centre(self) -> Array | None:
        """The allowed setting with most to spare, or the one that misses least."""
        question, rng = self._question, self._question.task.rng()
        constraints = [*(it.keeping(self._margin) for it in self._limits), *map(question.on_points, question.failures)]
        worst = WorstExcess.over(self._limits, self._space.spread(rng.random((200, self._space.dimension))))
        search = Search(ConfidenceBound([worst], 0.0), Domain(question.task, constraints), question.measured, _EFFORT)
        found = search.maximize(rng).points
        return next((it for it in found if not question.problem.why_forbidden(self._space.setting(it))), None)

    @np.errstate(all="ignore")
    def obstacles(self, point: Array) -> tuple[list[str], list[str]]:
        """The constraints that are expected to break there; and else those that are not sure enough."""
        parts = ((it.text, it.parts(point[None])) for it in self._bounds(point))
        found = [(text, float(excess[0]), float(error[0])) for text, (excess, error) in parts]
        found.sort(key=lambda it: -np.nan_to_num(it[1] / (it[2] + 1e-300), nan=np.inf))
        broken = [text for text, excess, _ in found if not excess <= 0]
        doubtful = [text for text, excess, error in found if excess + (self._margin + 1) * error > 0]
        return list(dict.fromkeys(broken)), list(dict.fromkeys(doubtful or [found[0][0]]))

    def free(self, anchor: Array) -> Array:
        """The axes that get a range. No box lies within an equality, and a `when` must not turn inside one."""
        space, known = self._space, self._question.problem.known
        tied = {name for limit in known if limit.equality for name in limit.residual.names}.union(
            space.presence.deciding
        )
        pairs = zip(space.names, space.axes, strict=True)
        free = np.array([isinstance(axis, Continuous) and name not in tied for name, axis in pairs], dtype=bool)
        return np.asarray(free & ~space.absent(anchor))

    def _bounds(self, anchor: Array) -> list[_Bound]:
        question, problem = self._question, self._question.problem
        pairs = zip(problem.measured, self._limits, strict=True)
        found = [_Bound(limit.text, it, margin=self._margin) for limit, it in pairs]
        found += [_Bound(FAILURES, question.on_points(it)) for it in question.failures]
        return found + [_Bound(it.text, None, self._known(it, anchor)) for it in problem.known if not it.equality]

    def _known(self, limit: Limit, anchor: Array) -> Callable[[Array], Array]:
        def excess(points: Array) -> Array:
            return np.broadcast_to(limit.excess(limit.residual(self._space.numbers(points))), len(points))

        probes = np.where(self.free(anchor), np.random.default_rng(0).random((64, len(anchor))), anchor)
        size = float(np.nan_to_num(np.nanstd(excess(probes)))) or 1.0
        # A setting may lie on a known constraint, up to rounding.
        return lambda points: excess(points) / size - 1e-9

    def _around(self, anchor: Array) -> Box | None:
        variation, [row] = self._question.variation, self._question.inputs(anchor[None])
        columns = [variation.inputs.space.index[name] for name in self._space.names]
        deviations = variation.moved(row[None], variation.few)[0].std(axis=0)[columns]
        room = np.where(deviations > 1e-12, 3 * deviations, _ROOM)
        box = _Growth(self._bounds(anchor), anchor, self.free(anchor))
        if not box.make_room(room):
            return None
        if box.size:
            box.grow()
            if box.widen_margins(self._chance):
                if not box.make_room(room):
                    return None
                box.grow()
        return box.settled()


class _Growth:
    """`ends` are the box's low ends and then its high ones, along the free axes."""

    def __init__(self, bounds: list[_Bound], anchor: Array, free: Array) -> None:
        self._bounds, self._anchor, self._free, self.size = bounds, anchor, free, int(free.sum())
        self._least, self._most = np.tile(anchor[free], 2), np.repeat([0.0, 1.0], self.size)
        self.ends = self._least + 0.05 * (self._most - self._least)
        self._marks = [np.zeros((0, self.size)) for _ in bounds]
        self._places = _places(self.size)

    def make_room(self, room: Array) -> bool:
        """Whether the anchor holds. The box keeps this much around it if it can, or production would aim at an edge."""
        if not all(bound(self._anchor[None])[0] <= 0 for bound in self._bounds):
            return False
        for share in (1, 0.5, 0) if self.size else ():
            self._least = np.clip(self._anchor + share * np.outer([-1, 1], room), 0, 1)[:, self._free].ravel()
            if not share or self._holds(self._least):
                break
        self.ends = np.clip(self.ends, *np.sort([self._least, self._most], axis=0))
        return True

    def grow(self) -> None:
        for turn in range(_ROUNDS):
            worst = self._worst(self.ends)
            if turn and all(value <= 0 for value, _ in worst):
                return
            for j, (value, place) in enumerate(worst):
                if value > -_INSIDE or not turn:
                    self._marks[j] = np.unique(np.vstack([self._marks[j], place]), axis=0)
            self.ends = self._solved(self._shrunk(lambda ends: self._at_marks(ends).max() <= 0, 4))

    def widen_margins(self, chance: float) -> bool:
        """Each place holding with that chance is not all of them doing so. Whether the margins had to grow."""
        rng, scores = np.random.default_rng(0), np.zeros((_SAMPLES, 0))
        # A verdict has a margin of its own, and holds by chance at each run.
        doubted = [it for it in self._bounds if it.margin and it.constraint and not it.constraint.margin]
        for bound, marks in zip(self._bounds, self._marks, strict=True):
            if not (bound.constraint and any(bound is it for it in doubted)):
                continue
            excess, error = bound.parts(points := self._points(self.ends, np.vstack([marks, self._places])))
            nearest = np.argsort(-(score := np.nan_to_num(excess / (error + 1e-300))))[:_JOINT]
            if len(nearest := nearest[score[nearest] > -bound.margin - 3]):
                covariance = bound.constraint.model.covariance(points[nearest], points[nearest])
                draws = rng.permutation(normal_draws(covariance, _SAMPLES, rng))
                scores = np.hstack([scores, np.minimum(score[nearest], -bound.margin) + draws])
        more = float(np.quantile(scores.max(axis=1, initial=-1), chance))
        for bound in doubted if more > 0 else ():
            bound.margin += more
        return more > 0

    def settled(self) -> Box:
        """Shrunk about the anchor for as long as a search finds a break."""
        ends = self._shrunk(self._holds, 7) if self.size else self.ends
        worst = self._worst(ends) if self.size else []
        texts = [it.text for it, (value, _) in zip(self._bounds, worst, strict=False) if value > -_TOUCHING]
        if not texts and not np.allclose(ends, self._most, atol=1e-6):
            texts = [self._bounds[int(np.argmax([value for value, _ in worst]))].text]
        low, high = self._points(ends, np.repeat([[0.0], [1.0]], self.size, axis=1))
        return Box(low, high, self._anchor, list(dict.fromkeys(texts)))

    def _holds(self, ends: Array) -> bool:
        return all(value <= 0 for value, _ in self._worst(ends))

    def _points(self, ends: Array, places: Array) -> Array:
        points = np.tile(self._anchor, (len(places), 1))
        points[:, self._free] = (1 - places) * ends[: self.size] + places * ends[self.size :]
        return np.asarray(points)

    def _worst(self, ends: Array) -> list[tuple[float, Array]]:
        """For each constraint, the value and the place: the worst of many, and then an ascent along the axes."""
        found = []
        for bound, marks in zip(self._bounds, self._marks, strict=True):
            values = bound(self._points(ends, places := np.vstack([marks, self._places])))
            value, place = float(values.max()), places[np.argmax(values)]
            for _ in range(_ASCENTS if value > -np.ptp(values) else 0):
                moves = np.where(np.eye(self.size, dtype=bool)[:, None], _LEVELS[:, None], place)
                values = bound(self._points(ends, moves.reshape(-1, self.size))).reshape(self.size, -1)
                if values.max() <= value:
                    break
                together = np.where(values.max(axis=1) > value, _LEVELS[values.argmax(axis=1)], place)
                value, place = float(values.max()), moves.reshape(-1, self.size)[values.argmax()]
                if (joint := float(bound(self._points(ends, together[None]))[0])) > value:
                    value, place = joint, together
            found.append((value, place))
        return found

    def _at_marks(self, ends: Array) -> Array:
        pairs = zip(self._bounds, self._marks, strict=True)
        return np.asarray(np.concatenate([bound(self._points(ends, marks)) for bound, marks in pairs if len(marks)]))

    def _shrunk(self, holds: Callable[[Array], bool], halvings: int) -> Array:
        if holds(self.ends):
            return np.asarray(self.ends)
        good, bad = 0.0, 1.0
        for _ in range(halvings):
            middle = (good + bad) / 2
            good, bad = (middle, bad) if holds(self._least + middle * (self.ends - self._least)) else (good, middle)
        return np.asarray(self._least + good * (self.ends - self._least))

    def _solved(self, start: Array) -> Array:
        """By SLSQP, on the sum of the logarithms of the widths."""
        size, pairs = (
            self.size,
            [(it, marks) for it, marks in zip(self._bounds, self._marks, strict=True) if len(marks)],
        )
        nudges = np.vstack([0 * self._anchor, _NUDGE * np.eye(len(self._anchor))[self._free]])
        # A mark cannot keep further inside than the anchor does.
        inside = np.concatenate([np.full(len(m), min(_INSIDE, -it(self._anchor[None])[0] / 2)) for it, m in pairs])

        def slopes(ends: Array) -> Array:
            rows = []
            for bound, marks in pairs:
                values = bound((self._points(ends, marks)[:, None] + nudges).reshape(-1, nudges.shape[1]))
                rises = (values.reshape(len(marks), -1)[:, 1:] - values[:: size + 1, None]) / _NUDGE
                rows.append(np.hstack([rises * (1 - marks), rises * marks]))
            return -np.vstack(rows)

        def widths(ends: Array) -> Array:
            return np.asarray(np.maximum(ends[size:] - ends[:size], 0) + 0.1 * _NARROW)

        found = scipy.optimize.minimize(
            lambda ends: -np.log(widths(ends)).mean(),
            start,
            jac=lambda ends: np.concatenate([1 / widths(ends), -1 / widths(ends)]) / size,
            method="SLSQP",
            bounds=np.sort([self._least, self._most], axis=0).T,
            constraints={"type": "ineq", "fun": lambda ends: -self._at_marks(ends) - inside, "jac": slopes},
            options={"maxiter": _ITERATIONS, "ftol": 1e-4},
        )
        return (
            np.asarray(np.clip(found.x, *np.sort([self._least, self._most], axis=0)))
            if np.isfinite(found.x).all()
            else start
        )


def _places(size: int) -> Array:
    """In a box, as shares of its widths: corners, and points on its faces and inside, where a hole may lie."""
    rng, is_small = np.random.default_rng(0), 2**size <= _CORNERS
    corners = list(itertools.product((0, 1), repeat=size)) if is_small else rng.integers(2, size=(_CORNERS, size))
    inner = rng.random((2 * _CORNERS, size))
    faces = np.where(rng.random((_CORNERS, size)) < 0.5, rng.integers(2, size=(_CORNERS, size)), inner[:_CORNERS])
    return np.vstack([corners, faces, inner[_CORNERS:]])
