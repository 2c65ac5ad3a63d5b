"""A study's list of candidates: the only settings that may go out."""

from __future__ import annotations

import functools
import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from nextpoint_server.problem.arrays import Array
from nextpoint_server.problem.errors import invalid, one_of, shown
from nextpoint_server.problem.expressions.operations import as_bits, as_float
from nextpoint_server.problem.fields import Setting, Value, listed, storable
from nextpoint_server.problem.space.cube import Space
from nextpoint_server.problem.space.parameters import identity

MAX_CANDIDATES = 100_000
_MOST_VALUES = 5_000_000
_SCALARS = {int, float, str, bool, type(None)}


@dataclass(frozen=True)
class CandidateReference:
    """Stands for the list in a definition as it is shown and stored."""

    count: int
    digest: str


class CandidateList:
    """As it was given. `text` is JSON with a list of values for each name, and is what is stored."""

    def __init__(self, text: str) -> None:
        self.text = text

    @classmethod
    def of(cls, rows: Sequence[Any]) -> CandidateList:
        """Raises ValueError."""
        for number, row in enumerate(rows, 1):
            if not isinstance(row, dict):
                raise ValueError(f'candidate {number} is {shown(row)}; send each as a setting, such as {{"a": 1}}')
        names = {name for row in rows for name in row}
        _check_size(len(rows), len(names))
        return cls.of_columns({name: [row.get(name) for row in rows] for name in names})

    @classmethod
    def of_columns(cls, columns: Mapping[str, Sequence[Any]]) -> CandidateList:
        """Raises ValueError."""
        columns = dict(sorted(dict(columns).items()))
        [count] = set(map(len, columns.values()))
        _check_size(count, len(columns))
        for name, values in columns.items():
            if not set(map(type, values)) <= _SCALARS:
                number, value = next((i, x) for i, x in enumerate(values, 1) if type(x) not in _SCALARS)
                raise ValueError(f"candidate {number} has {shown(value)} for {shown(name)}; send a single value")
        try:
            found = cls(json.dumps(columns, ensure_ascii=False, allow_nan=False, separators=(",", ":")))
            _ = found.numbers
        except (ValueError, OverflowError):
            raise ValueError("one of them has a number that is not finite; send finite numbers") from None
        storable(found.text)
        return found

    @property
    def count(self) -> int:
        return len(next(iter(self.numbers.values())))

    @functools.cached_property
    def digest(self) -> str:
        return hashlib.blake2b(self.text.encode(), digest_size=16).hexdigest()

    @functools.cached_property
    def numbers(self) -> dict[str, Array]:
        """The columns as expressions see them."""
        return {name: np.fromiter(map(as_float, values), float) for name, values in self.columns().items()}

    def columns(self) -> dict[str, list[Any]]:
        columns: dict[str, list[Any]] = json.loads(self.text)
        return columns

    def rows(self, names: Iterable[str]) -> list[Setting]:
        """With those of these names that it has, in their order."""
        columns = self.columns()
        kept = [name for name in names if name in columns]
        return [dict(zip(kept, row, strict=True)) for row in zip(*(columns[name] for name in kept), strict=True)]


def _check_size(count: int, names: int) -> None:
    if not 1 <= count <= MAX_CANDIDATES:
        raise ValueError(f"got {count:,} of them; send 1 to {MAX_CANDIDATES:,}, or null for no list")
    if not 1 <= count * names <= _MOST_VALUES:
        raise ValueError(f"they have {count * names:,} values; send 1 to {_MOST_VALUES:,}")


def _candidate_list(given: Any) -> CandidateList | CandidateReference | None:
    if given is None or isinstance(given, CandidateList):
        return given
    if isinstance(given, dict) and {name: type(value) for name, value in given.items()} == {
        "count": int,
        "digest": str,
    }:
        return CandidateReference(given["count"], storable(given["digest"]))
    return CandidateList.of(listed(given))


CandidatesField = Annotated[
    CandidateList | CandidateReference | None,
    PlainValidator(_candidate_list, json_schema_input_type=list[dict[str, float | str | bool | None]] | None),
]


class Candidates:
    """The list in a study's space. Raises `Invalid` unless it has the free parameters, and only parameters."""

    def __init__(self, given: CandidateList | CandidateReference, space: Space) -> None:
        if isinstance(given, CandidateReference):
            raise invalid(
                "candidates", "this refers to a list that the study does not have; send the settings themselves"
            )
        self.given, self._space = given, space
        for name in sorted(given.numbers.keys() - space.parameters.keys()):
            raise invalid(
                "candidates", f"they have {shown(name)}, which is no parameter; {one_of(name, space.parameters)}"
            )
        for name in space.names:
            if name not in given.numbers and name not in space.presence.tests:
                raise invalid("candidates", f"they lack {shown(name)}; give each its value, or pin that parameter")
        values = {name: np.full(given.count, as_float(space.pinned.get(name))) for name in space.parameters}
        values |= given.numbers
        self._absent = space.presence.absent(values)
        self.values = space.presence.masked(values, self._absent)
        for name in given.numbers:
            space.keep_digits(name, given.numbers[name])

    def number_of(self, setting: Setting) -> int | None:
        """Its first place in the list, counted from 1."""
        rows: Array | slice = slice(None)
        for name, value in self._space.presence.applied(setting).items():
            same = as_bits(self.values[name][rows]) == as_bits(np.float64(as_float(value)))
            rows = np.flatnonzero(same) if isinstance(rows, slice) else rows[same]
        return int(rows[0]) + 1 if not isinstance(rows, slice) and len(rows) else None

    def placed(self) -> tuple[Array, Array]:
        """Their points, and whether each is within today's bounds, steps and choices."""
        space, count = self._space, self.given.count
        points, offered = np.empty((count, space.dimension)), np.ones(count, dtype=bool)
        for name, values in self.values.items():
            absent = self._absent.get(name, False)
            if name not in space.index:
                offered &= absent | (as_bits(values) == as_bits(np.float64(as_float(space.pinned[name]))))
                continue
            axis = space.axes[space.index[name]]
            positions = axis.snap(np.nan_to_num(axis.locate(values)))
            if axis.levels:
                offered &= absent | (as_bits(axis.values(positions)) == as_bits(values))
            else:
                low, high = space.parameters[name].ends
                offered &= absent | ((low <= values) & (values <= high))
            points[:, space.index[name]] = np.where(absent, axis.absent, positions)
        return points, offered

    def held(self) -> dict[str, list[Value | None]]:
        """Each parameter's different values. Null is among them only if it stands where a value is needed."""
        columns, count, held = self.given.columns(), self.given.count, {}
        for name in self._space.parameters:
            absent = np.broadcast_to(self._absent.get(name, False), count).tolist()
            values = zip(columns.get(name) or [None] * count, absent, strict=True)
            held[name] = list({identity(x): x for x, is_absent in values if x is not None or not is_absent}.values())
        return held

    def check_values(self, before: Candidates | None) -> None:
        """A value that could never go out is more likely a slip than meant, unless the list `before` had it too."""
        if before and before.given.digest == self.given.digest:
            return
        columns, held = self.given.columns(), before.held() if before else {}
        for name, parameter in self._space.parameters.items():
            if name not in columns and name in self._space.pinned:
                continue
            absent = np.broadcast_to(self._absent.get(name, False), self.given.count)
            values, seen = columns.get(name) or [None] * len(absent), set(map(identity, held.get(name, ())))
            doubtful = ~absent
            if not (parameter.choices or parameter.step) and set(map(type, values)) <= {int, float}:
                low, high = parameter.ends
                doubtful = doubtful & ((self.values[name] < low) | (self.values[name] > high))
            for row in np.flatnonzero(doubtful).tolist():
                if (key := identity(values[row])) not in seen:
                    seen.add(key)
                    if complaint := parameter.why_not(values[row]):
                        raise invalid("candidates", f"in candidate {row + 1}, {name} = {complaint}")
