"""Adding very many trials, with all the work that can be done before the write lock is taken."""

from __future__ import annotations

import enum
import itertools
import pickle
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection

from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.storage.tables import JsonText, to_json, trials

_LATE = ("number", "ticket", "told_at")
_EARLY = [(column.name, isinstance(column.type, JsonText)) for column in trials.columns if column.name not in _LATE]
_ALL = [*_LATE, *(name for name, _ in _EARLY)]
_NAMES = ", ".join(f'"{name}"' for name in _ALL)
_ROWS_A_STATEMENT = 500


@dataclass
class PackedTrials:
    """Results that no ask handed out, still without their numbers."""

    states: Counter[str] = field(default_factory=Counter)
    chunks: list[bytes] = field(default_factory=list)
    """As bytes, they pass from a worker to the server without holding Python's lock for long."""


def pack(rows: Iterable[TrialRow]) -> PackedTrials:
    packed, remaining = PackedTrials(), iter(rows)
    while chunk := list(itertools.islice(remaining, _ROWS_A_STATEMENT)):
        packed.states.update(row.state for row in chunk)
        packed.chunks.append(pickle.dumps([_values(vars(row)) for row in chunk]))
    return packed


def add_packed(connection: Connection, packed: PackedTrials, first_number: int, told_at: float) -> None:
    numbers = itertools.count(first_number)
    for chunk in packed.chunks:
        rows = [(n, -n, told_at, *values) for values, n in zip(pickle.loads(chunk), numbers, strict=False)]
        if connection.dialect.name == "sqlite":
            # One statement, because executemany queues for Python's lock after every row.
            places = ", ".join([f"({', '.join('?' * len(rows[0]))})"] * len(rows))
            statement = f"INSERT INTO {trials.name} ({_NAMES}) VALUES {places}"
            connection.exec_driver_sql(statement, tuple(itertools.chain.from_iterable(rows)))
        else:
            columns = ", ".join(f"%s::{trials.c[name].type.compile(connection.dialect)}[]" for name in _ALL)
            statement = f"INSERT INTO {trials.name} ({_NAMES}) SELECT * FROM unnest({columns})"
            connection.exec_driver_sql(statement, tuple(map(list, zip(*rows, strict=True))))


def _values(row: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(_stored(row[name], is_json) for name, is_json in _EARLY)


def _stored(value: Any, is_json: bool) -> Any:
    if is_json and value is not None:
        return to_json(value)
    return int(value) if isinstance(value, enum.IntEnum) else value
