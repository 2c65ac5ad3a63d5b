"""The points that may be handed out: on the steps, in the bounds, and within the known constraints."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.expressions.limits import KnownLimit
from nextpoint_server.problem.expressions.operations import COUNT, EQUAL
from nextpoint_server.problem.feasible import decimals, forms, infeasibility
from nextpoint_server.problem.feasible.branching import MOST_LISTED, Branching
from nextpoint_server.problem.feasible.equalities import Equality, equality_of
from nextpoint_server.problem.feasible.linear_program import LinearProgram
from nextpoint_server.problem.feasible.projection import MARGIN, roundings, slide
from nextpoint_server.problem.feasible.repair import Repair, meets
from nextpoint_server.problem.fields import Setting
from nextpoint_server.problem.space.axes import Stepped
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.problem.space.neighbours import level_spacing

# In the cube, half the thickness that an equality has for a search in floats. It exceeds every search's margin.
_BAND = 1e-8
# A slide that ends this far outside has failed.
_FAILED = 1e-3
_SEEDS = 20
_MOST_CELLS = 2_000_000
# Projections in search of a first point, times the number of axes.
_MOST_SLIDES = 400
# Further doubtful points stay listed, and are settled when their turn comes.
_MOST_SETTLED = 1000


class Region:
    """Methods that take `points` accept one point or a matrix with a point in each row. Every search in it ends.

    Points keep to the middle of each equality, unless `aimed` is false: then they may use its whole tolerance.
    A further restriction for one ask is a region of the same space with more `limits`.
    """

    def __init__(self, space: Space, limits: Sequence[KnownLimit], aimed: bool = True) -> None:
        self._space, self._limits = space, limits
        aims = (equality_of(limit, space) for limit in limits if aimed or not limit.tolerance)
        self.equalities = [item for item in aims if item]
        self._sloping = [
            limit for limit in limits if COUNT not in limit.residual.operations or forms.sloping(limit.residual, space)
        ]
        self._names = frozenset[str]().union(*(limit.residual.names for limit in self._sloping))
        self.constrained = bool(self._sloping)
        """Whether `excess` has any columns."""

    @property
    def thin(self) -> bool:
        """Whether it has next to no volume, so that a point lies in it only if it was put there."""
        return bool(self._limits) and self._repair.has_work

    @property
    def counted(self) -> list[list[int]]:
        """For each limit on a count, the axes that it counts."""
        return self._repair.counted if self._limits else []

    def excess(self, points: Array) -> Array:
        """Smooth in the points and at most zero where allowed: one column a limit, two for an equality.

        Each column is divided by its typical slope, so it reads roughly as a distance in the cube. A count has no
        slope and no column: see `held`.
        """
        shape = np.shape(points)[:-1]
        values = self._space.numbers(points, self._names)
        sides = [np.zeros((*shape, 0))]
        for limit, signs, band, slope in self._columns:
            sides.append((np.broadcast_to(limit.residual(values), shape)[..., None] * signs - band) / slope)
        return np.asarray(np.fmax(np.fmin(np.concatenate(sides, axis=-1), 1e100), -1e100))

    def allows(self, points: Array) -> Array:
        """For snapped points, and but for their last digits: `exact` settles those."""
        return meets(self._space, self._widths, points)

    def within(self, points: Array) -> Array:
        """The allowed ones of these snapped points, after moving them onto whatever makes the region thin."""
        allowed = self.allows(points)
        if self.thin and not allowed.all():
            points = points.copy()
            points[~allowed] = self._repair.mended(points[~allowed], np.zeros_like(points[~allowed], dtype=bool))
            allowed = self.allows(points)
        return np.asarray(points[allowed])

    def balanced(self, points: Array, held: Array | bool = False) -> tuple[Array, Array]:
        """Snapped points on the equalities, whatever the other limits say, and for each whether it got there."""
        points = self._space.snap(points)
        if self.equalities:
            points = self._repair.balanced(points, np.broadcast_to(held, points.shape))
        return points, meets(self._space, {item.limit: self._widths[item.limit] for item in self.equalities}, points)

    def rounded(self, point: Array) -> Array:
        """On the steps and, if that can be done at once, on whatever makes the region thin."""
        snapped = self._space.snap(point)
        return next(iter(self.within(snapped[None])), snapped) if self.thin else snapped

    def held(self, point: Array) -> Array:
        """The axes that a descent from here must leave alone: the absent, and those that a count or a test fixes."""
        absent = self._space.absent(point)
        return absent | self._repair.stuck(point) if self.thin else absent

    def freedom(self, point: Array) -> int:
        """In how many directions a search can go from here."""
        return max(int(np.count_nonzero(~self.held(point))) - len(self.equalities), 1)

    def unsettled(self, points: Array, rng: np.random.Generator) -> Array:
        """Points to vary, so that variations also reach what no slope leads to. They are not yet allowed.

        Absent parameters get values in case they come to exist, and some rows exchange one that a count counts.
        """
        space = self._space
        if space.presence.tests:
            points = np.where(space.absent(points), rng.random(points.shape), points)
        return self._repair.exchanged(points, rng) if self.counted else points

    def exact(self, point: Array, fixed: Array | None = None) -> Array | None:
        """This snapped point, with last digits for which every limit holds in decimals; None if it is not allowed."""
        space = self._space
        if not self._limits:
            return point
        if self.equalities and not self.allows(point):
            return None
        setting = space.setting(point)
        if not self._on_middle(setting):
            held = self.held(point) if fixed is None else self.held(point) | fixed
            changed = decimals.settled(space, self.equalities, setting, [space.names[i] for i in np.flatnonzero(held)])
            if changed is None:
                return None
            point = space.point(changed)
            setting = space.setting(point)
        return point if all(limit.holds(setting) for limit in self._limits) else None

    def project(self, point: Array, fixed: Array | None = None) -> Array | None:
        """An exact point near this one, or None if none was found. `fixed` axes do not move."""
        space = self._space
        target = np.clip(point, 0, 1)
        snapped = space.snap(target)
        on_middle = not self.equalities or self._on_middle(space.setting(snapped))
        if on_middle and (found := self.exact(snapped, fixed)) is not None:
            return found
        fixed = np.zeros(space.dimension, dtype=bool) if fixed is None else fixed
        if self.thin and (found := self.exact(self._mended(snapped, fixed), fixed)) is not None:
            return found
        # The rest is slow, and would fail as the search for seeds did.
        if not len(self._seeds):
            return None
        searches = (self._slid, self._scattered, self._nearest)
        return next(self._exact_ones((p for search in searches for p in search(target, fixed)), fixed), None)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Up to `count` allowed points spread over the region, however small a share of the cube it is."""
        space = self._space
        if not self._limits:
            return space.spread(rng.random((count, space.dimension)))
        found = self._drawn(count, rng)
        if len(found) == count:
            return found
        if (listed := self.listed) is not None:
            return np.asarray(listed[rng.permutation(len(listed))[:count]])
        if not len(found) and not len(self._seeds):
            return found
        dived = self._repair.drawn(count, rng, dive=True)
        seeds = np.vstack([found, dived[self.allows(dived)], rng.permutation(self._seeds)])
        return self.around(seeds, count, rng)

    def around(self, seeds: Array, count: int, rng: np.random.Generator) -> Array:
        """The ends of random walks from these allowed points. Steps along chords follow a narrow region's shape."""
        points = seeds[np.arange(count) % len(seeds)]
        for turn in range(10 if self.thin else 30):
            chords = points[rng.permutation(count)] - points[rng.permutation(count)]
            sizes = 10 ** rng.uniform(-2, 0, (count, 1))
            moves = sizes * chords + 10 ** rng.uniform(-7, -1, (count, 1)) * rng.normal(size=points.shape)
            if turn % 3 == 2:
                # Where most parameters must keep their values, only a move of one of them is allowed.
                alone = np.arange(self._space.dimension) == rng.integers(self._space.dimension, size=(count, 1))
                moves = alone * sizes * rng.normal(size=points.shape)
            moved = self._space.snap(points + moves)
            if self.equalities:
                moved = self._repair.mended(moved, np.zeros(moved.shape, dtype=bool))
            points = np.where(self.allows(moved)[:, None], moved, points)
        return points

    @functools.cached_property
    def listed(self) -> Array | None:
        """Every allowed point, if there are few enough to list."""
        space = self._space
        if not (self._limits or space.presence.tests) and (space.size is None or space.size > MOST_LISTED):
            return None
        if (points := Branching(space, self._lenient).listed()) is None:
            return None
        # Only the exact check can settle a point that floats put just beyond a limit.
        allowed = self.allows(points)
        for checked, i in enumerate(np.flatnonzero(~allowed & meets(space, self._lenient, points))):
            allowed[i] = checked >= _MOST_SETTLED or self.exact(points[i]) is not None
        return np.asarray(points[allowed])

    @property
    def seems_empty(self) -> bool:
        """No way of finding a point has found one."""
        return bool(self._limits) and not len(self._seeds)

    @functools.cached_property
    def is_empty(self) -> bool:
        """It is shown to have no point."""
        space = self._space
        if not self._limits or any(True for _ in self._exact_ones(self._drawn(4, np.random.default_rng(0)))):
            return False
        program = LinearProgram(space, {limit: limit.tolerance for limit in self._limits})
        if infeasibility.proves_empty(program) or Branching(space, self._lenient).proves_empty():
            return True
        return self.listed is not None and not len(self.listed)

    @functools.cached_property
    def _repair(self) -> Repair:
        return Repair(self._space, self._widths, self.equalities)

    @functools.cached_property
    def _slopes(self) -> dict[KnownLimit, float]:
        probes = np.random.default_rng(0).random((2, 33, self._space.dimension))
        values, runs = self._space.numbers(probes), np.linalg.norm(probes[0] - probes[1], axis=1) + 1e-12
        slopes = {}
        for limit in self._limits:
            with np.errstate(all="ignore"):
                rises = np.abs(np.subtract(*np.broadcast_to(limit.residual(values), (2, 33)))) / runs
            telling = rises[(rises > 0) & (rises < 1e90)]
            slopes[limit] = float(np.median(telling)) if len(telling) else 1.0
        return slopes

    @functools.cached_property
    def _widths(self) -> dict[KnownLimit, float]:
        """What each residual may come to."""
        aims = {item.limit: self._aim(item) for item in self.equalities}
        return {
            limit: aims.get(limit, limit.tolerance) * (1 + 1e-9) + (self._rounding(limit) if limit.equality else 0.0)
            for limit in self._limits
        }

    def _rounding(self, limit: KnownLimit) -> float:
        probes = np.random.default_rng(0).random((33, self._space.dimension))
        return forms.rounding(limit.residual, self._space.numbers(probes, limit.residual.names))

    def _aim(self, equality: Equality) -> float:
        """As near to the middle as the steps are sure to come."""
        limit, axes = equality.limit, [forms.ranged(self._space, name) for name in equality.variables]
        steps = np.array([axis.step if isinstance(axis, Stepped) else 0.0 for axis in axes])
        if not steps.all():
            return min(_BAND * self._slopes[limit], limit.tolerance or np.inf)
        effects = np.abs(steps * equality.terms[0]) if equality.terms else np.zeros(0)
        return min(limit.tolerance, float(effects[effects > 0].min(initial=np.inf)) / 2)

    @functools.cached_property
    def _lenient(self) -> dict[KnownLimit, float]:
        """With room for the rounding of floats, but where a test's margin would lose its meaning."""
        return {
            limit: width + (0.0 if forms.jumps(limit.residual) else self._slack(limit))
            for limit, width in self._widths.items()
        }

    def _slack(self, limit: KnownLimit) -> float:
        return 1e-3 * MARGIN * self._slopes[limit] + self._rounding(limit)

    @functools.cached_property
    def _columns(self) -> list[tuple[KnownLimit, Array, float, float]]:
        """For `excess`: each limit with its signs, its width and its slope."""
        columns = []
        for limit in self._sloping:
            slope = self._slopes[limit]
            band = _BAND * slope * (limit.equality or (EQUAL in limit.residual.operations and self._can_tie(limit)))
            columns.append((limit, np.array([1, -1] if limit.equality else [1]), max(self._widths[limit], band), slope))
        return columns

    def _can_tie(self, limit: KnownLimit) -> bool:
        """Whether it has a test such as `a == 0`, whose margin is zero at best."""
        tested = (operands for operation, operands in limit.residual.applications() if operation is EQUAL)
        return any(forms.sloping(side, self._space) for operands in tested for side in operands)

    def _on_middle(self, setting: Setting) -> bool:
        return not any(item.limit.residual.exactly(setting) for item in self.equalities if item.linear)

    def _exact_ones(self, points: Iterable[Array], fixed: Array | None = None) -> Iterator[Array]:
        return (found for point in points if (found := self.exact(point, fixed)) is not None)

    def _mended(self, point: Array, fixed: Array) -> Array:
        return np.asarray(self._repair.mended(point[None], fixed[None])[0]) if self.thin else point

    def _drawn(self, count: int, rng: np.random.Generator) -> Array:
        """Those of a bounded number of random points that are allowed, up to `count`."""
        space = self._space
        most = min(20 * count + 2000, _MOST_CELLS // max(space.dimension, 1))
        found = np.zeros((0, space.dimension))
        for size in (count + count // 4 + 4, most // 4) if self.thin else (most,):
            if len(found) < count:
                draws = (
                    self._repair.drawn(size, rng) if self.thin else space.spread(rng.random((size, space.dimension)))
                )
                found = np.vstack([found, draws[self.allows(draws)]])
        return found[:count]

    @functools.cached_property
    def _seeds(self) -> Array:
        """A few exact points, by each way of finding one in turn until one succeeds."""
        space, rng = self._space, np.random.default_rng(0)
        nothing = np.zeros(space.dimension, dtype=bool)
        targets = space.spread(rng.random((max(_MOST_SLIDES // max(space.dimension, 10), 2), space.dimension)))

        def searches() -> Iterator[Iterable[Array]]:
            yield self._drawn(_SEEDS, rng)
            if (listed := self.listed) is not None:
                yield listed[rng.permutation(len(listed))[: 10 * _SEEDS]]
            elif not self.is_empty:
                yield [space.start(), *(dived := self._repair.drawn(400, rng, dive=True))[self.allows(dived)]]
                solved = map(LinearProgram(space, self._widths).point, targets[:5])
                found = itertools.takewhile(lambda point: point is not None, solved)
                yield (point for start in found if start is not None for point in self._slid(start, nothing))
                yield (point for target in targets for point in self._slid(target, nothing))

        seeds: list[Array] = []
        for search in searches():
            seeds += itertools.islice(self._exact_ones(search), _SEEDS)
            if len(seeds) >= _SEEDS // 4:
                break
        return np.array(seeds).reshape(len(seeds), space.dimension)

    def _slid(self, target: Array, fixed: Array) -> Iterator[Array]:
        space, start = self._space, self._mended(self._space.snap(target), fixed)
        free = ~fixed & ~self.held(start)
        sliding = free & ~space.categorical
        relaxed = slide(self.excess, start if self.thin else np.where(sliding, target, start), sliding)
        if self.excess(relaxed).max(initial=0) > _FAILED:
            return
        for tried, candidate in enumerate(roundings(space, self.excess, relaxed, free)):
            yield self._mended(candidate, fixed)
            if tried < 2 and (free & space.discrete).any() and (free & ~space.discrete).any():
                yield self._mended(space.snap(slide(self.excess, candidate, free & ~space.discrete)), fixed)

    def _scattered(self, target: Array, fixed: Array) -> Array:
        """Mends a cloud around the target."""
        space, rng = self._space, np.random.default_rng(0)
        sizes = np.repeat([0, 1, 2, 5], [1, 21, 21, 21])[:, None] * np.maximum(level_spacing(space, target), 0.05)
        cloud = space.snap(target + sizes * rng.normal(size=sizes.shape) * ~fixed)
        cloud = self._repair.mended(cloud, np.broadcast_to(fixed, cloud.shape), dive=True)
        return self._by_distance(cloud[self.allows(cloud)], target, fixed)

    def _nearest(self, target: Array, fixed: Array) -> Array:
        return self._by_distance(self._seeds if self.listed is None else self.listed, target, fixed)

    def _by_distance(self, points: Array, target: Array, fixed: Array) -> Array:
        points = points[np.all((points == self._space.snap(target)) | ~fixed, axis=1)]
        return np.asarray(points[np.argsort(np.linalg.norm(points - target, axis=1), kind="stable")[:_SEEDS]])
