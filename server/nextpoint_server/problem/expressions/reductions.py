"""Expressions over lists: a study's curves and its data.

Every list ends in a *reduction*, such as `rms(flow - measured)`. One that rests on a curve is worked out when a result
comes in, and from then on serves as an output whose name is its text. So only models of samples ever read a curve.
"""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.expressions.expression import Expression, ExpressionError, Step
from nextpoint_server.problem.expressions.list_steps import Index, Reduce
from nextpoint_server.problem.expressions.operations import Interval, Operation

# Beyond this share of lost samples, the rest no longer stand for the curve.
_MOST_LOST = 0.5
# A run that ends this share early may have been spared its worst samples, and must not compete with whole ones.
_LEAST_CUT = 0.05


@dataclass(frozen=True, eq=False)
class Reduction:
    """A step of an expression, whose operands are the values of its `names`. Lists run along their last axis."""

    text: str
    kind: str
    operand: Expression
    length: int
    sources: tuple[tuple[str, int], ...]
    """The lists in the operand, each with the sample at which its window begins."""
    data: Mapping[str, Array]

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(sorted(self.operand.names - self.data.keys()))

    @functools.cached_property
    def counted(self) -> Array:
        """The samples at which the data have no gap."""
        return ~self._gaps(self.data)

    def __call__(self, *operands: Any) -> Any:
        return self.of(dict(zip(self.names, operands, strict=True)))

    @np.errstate(all="ignore")
    def of(self, values: Mapping[str, Any]) -> Any:
        """Lost samples are left out, and a sum is scaled up for them. Any other undefined term spoils the whole."""
        terms, kept = np.broadcast_arrays(self.operand({**values, **self.data}), ~self.lost(values))
        count, due = kept.sum(axis=-1), self.counted.sum()
        if self.kind in ("min", "max"):
            extreme, start = (np.min, np.inf) if self.kind == "min" else (np.max, -np.inf)
            found = extreme(terms, axis=-1, where=kept, initial=start)
        else:
            total = np.where(kept, terms * terms if self.kind == "rms" else terms, 0.0).sum(axis=-1)
            found = {"sum": total * (due / count), "mean": total / count, "rms": np.sqrt(total / count)}[self.kind]
        return np.where((count > 0) & (count >= (1 - _MOST_LOST) * due), found, np.nan)

    @np.errstate(all="ignore")
    def enclosure(self, intervals: Mapping[str, Interval]) -> Interval:
        """Of its values, whichever samples are lost. A curve's interval holds for each of its samples."""
        lists = {name: start + self.length for name, start in sorted(self.sources)}
        given: dict[str, Any] = {n: tuple(np.full(lists.get(n, ()), end) for end in intervals[n]) for n in self.names}
        terms = self.operand.enclosure(given | {name: (values, values) for name, values in self.data.items()})
        low, high = (np.broadcast_to(it, self.length)[self.counted] for it in terms)
        low, high = np.fmax(low, -np.inf).min(), np.fmin(high, np.inf).max()
        if self.kind == "rms":
            return max(low, -high, np.float64(0)), max(-low, high)
        return (low * self.counted.sum(), high * self.counted.sum()) if self.kind == "sum" else (low, high)

    def cut_off(self, values: Mapping[str, Any]) -> int:
        """How many samples are lost at the end, if that is a run that broke off and not one more gap among others."""
        lost = self.lost(values)[self.counted]
        gaps = np.diff(np.flatnonzero(np.concatenate([[True], ~lost, [True]]))) - 1
        return int(gaps[-1]) if gaps[-1] >= _LEAST_CUT * len(lost) and gaps[-1] > gaps[:-1].max(initial=0) else 0

    def lost(self, values: Mapping[str, Any]) -> Array:
        """The samples that a curve or the data lack."""
        return self._gaps({**values, **self.data})

    def why_undefined(self, values: Mapping[str, Any]) -> str | None:
        """If it is for want of samples."""
        due, count = int(self.counted.sum()), int((~self.lost(values)).sum())
        if count < (1 - _MOST_LOST) * due:
            return f"{shown(self.text)} lacks {due - count} of its {due} samples"
        if cut := self.cut_off(values):
            return f"the run was cut off: {shown(self.text)} lacks the last {cut} of its {due} samples"
        return None

    def _gaps(self, lists: Mapping[str, Any]) -> Array:
        windows = (lists[name][..., start : start + self.length] for name, start in self.sources if name in lists)
        return functools.reduce(np.logical_or, map(np.isnan, windows), np.zeros(self.length, dtype=bool))


ALONG = Operation("along", lambda number: np.asarray(number)[..., None], on_intervals=lambda interval: interval)
"""Makes a number, or one for each result, go with every sample of a list."""


@dataclass(frozen=True)
class Window:
    start: int
    stop: int

    def __call__(self, samples: Any) -> Any:
        return samples[..., self.start : self.stop]


@dataclass(frozen=True)
class _Part:
    steps: Sequence[Step]
    length: int | None = None
    """None for a number."""
    sources: tuple[tuple[str, int], ...] = ()


class Lists:
    """A study's curves, by their lengths, and its data."""

    def __init__(self, curves: Mapping[str, int], data: Mapping[str, Sequence[float | None]]) -> None:
        self.curves = curves
        self.data = {name: np.array(samples, dtype=float) for name, samples in data.items()}
        self.lengths = {**curves, **{name: len(samples) for name, samples in data.items()}}
        self.reductions: dict[str, Reduction] = {}
        """Those that rest on a curve, in the expressions that have been bound."""

    def bind(self, expression: Expression) -> Expression:
        """An expression of numbers alone. Raises `ExpressionError` if its lists do not fit together."""
        stack: list[_Part] = []
        for step in expression.steps:
            if isinstance(step, tuple):
                operands = stack[len(stack) - step[1] :]
                stack[len(stack) - step[1] :] = [self._applied(step, operands)]
            elif isinstance(step, str) and step in self.lengths:
                stack.append(_Part([step], self.lengths[step], ((step, 0),)))
            else:
                stack.append(_Part([step]))
        [whole] = stack
        if whole.length is not None:
            name = whole.sources[0][0]
            remedy = f"reduce it with sum, mean, rms, min or max, as in max({name}), or pick a sample, as in {name}[0]"
            raise ExpressionError(f"it comes to a list of {whole.length} numbers; {remedy}")
        return Expression(tuple(self._named(whole.steps)))

    def outputs_behind(self, names: Collection[str]) -> set[str]:
        """These names, with those that each reduction among them rests on in its place."""
        return {part for name in names for part in (self.reductions[name].names if name in self.reductions else [name])}

    def _applied(self, step: tuple[Operation, int], operands: list[_Part]) -> _Part:
        operation, lists = step[0].on_floats, [part for part in operands if part.length is not None]
        if isinstance(operation, Reduce | Index) and not lists:
            remedy = "give it a curve or a list of the data" + ", or two or more" * isinstance(operation, Reduce)
            raise ExpressionError(f"{shown(operation.text)} got one number; {remedy}")
        if isinstance(operation, Reduce):
            return self._reduced(operation.text, operation.kind, lists[0])
        if isinstance(operation, Index):
            window = _windowed(operation, lists[0])
            return window if operation.is_window else self._reduced(operation.text, "mean", window)
        if not lists:
            return _Part([*(one for part in operands for one in part.steps), step])
        for other in lists:
            if other.length != lists[0].length:
                first, second = (f"{self._described(part)} has {part.length}" for part in (lists[0], other))
                raise ExpressionError(f"{first} samples and {second}; lists in one formula need the same length")
        steps = [one for part in operands for one in (part.steps if part.length else [*part.steps, (ALONG, 1)])]
        sources = dict.fromkeys(source for part in lists for source in part.sources)
        return _Part([*steps, step], lists[0].length, tuple(sources))

    def _described(self, part: _Part) -> str:
        name, start = part.sources[0]
        return name if part.length == self.lengths[name] else f"{name}[{start}:{start + (part.length or 0)}]"

    def _reduced(self, text: str, kind: str, part: _Part) -> _Part:
        operand = Expression(tuple(part.steps))
        data = {name: self.data[name] for name in operand.names & self.data.keys()}
        reduction = Reduction(text, kind, operand, part.length or 0, part.sources, data)
        if not reduction.counted.any():
            raise ExpressionError(f"the data have only gaps in {shown(text)}; fill them in, or choose other samples")
        if not reduction.names:
            return _Part([float(reduction.of({}))])
        return _Part([*reduction.names, (Operation(text, reduction), len(reduction.names))])

    def _named(self, steps: Sequence[Step]) -> list[Step]:
        named: list[Step] = []
        for step in steps:
            found = step[0].on_floats if isinstance(step, tuple) else None
            if isinstance(found, Reduction) and self.curves.keys() & found.names:
                self.reductions[found.text] = found
                named[-len(found.names) :] = [found.text]
            else:
                named.append(step)
        return named


def _windowed(index: Index, part: _Part) -> _Part:
    """Python's rules, but nothing beyond the ends is passed over in silence."""
    length = part.length or 0
    start = (index.start or 0) + length * ((index.start or 0) < 0)
    stop = length if index.stop is None else index.stop + length * (index.stop < 0)
    stop = stop if index.is_window else start + 1
    if not 0 <= start < stop <= length:
        remedy = f"they are numbered from 0 to {length - 1}, and a window ends before its second number"
        raise ExpressionError(f"{shown(index.text)} does not lie within the {length} samples; {remedy}")
    sources = tuple((name, first + start) for name, first in part.sources)
    window = Operation(index.text, cut := Window(start, stop), on_intervals=lambda ends: (cut(ends[0]), cut(ends[1])))
    return _Part([*part.steps, (window, 1)], stop - start, sources)
