"""Adding very many trials, with all the work that can be done before the write lock is taken."""

from __future__ import annotations

import itertools
import pickle
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection

from nextpoint_server.storage.rows import TrialRow
from nextpoint_server.storage.tables import JsonText, to_json, trials

_Columns = dict[str, list[Any]]
_ROWS_A_STATEMENT = 500
_CACHE_KILOBYTES = 64_000


@dataclass
class PackedTrials:
    """Results that no ask handed out. They get their numbers and their time when they are added."""

    states: Counter[str] = field(default_factory=Counter)
    chunks: list[bytes] = field(default_factory=list)
    """As bytes, they pass from a worker to the server without holding Python's lock for long."""


def pack(rows: Iterable[TrialRow]) -> PackedTrials:
    packed, remaining = PackedTrials(), iter(rows)
    while chunk := list(itertools.islice(remaining, _ROWS_A_STATEMENT)):
        packed.states.update(row.state for row in chunk)
        columns: _Columns = {}
        for column in trials.columns:
            values = [getattr(row, column.name) for row in chunk]
            if any(value is not None for value in values):
                is_json = isinstance(column.type, JsonText)
                columns[column.name] = [None if value is None else _stored(value, is_json) for value in values]
        packed.chunks.append(pickle.dumps(columns))
    return packed


def add_packed(connection: Connection, packed: PackedTrials, first_number: int, told_at: float) -> None:
    add = _add_to_sqlite if connection.dialect.name == "sqlite" else _add_to_postgresql
    add(connection, _numbered(packed, first_number, told_at))


def _stored(value: Any, is_json: bool) -> Any:
    # SQLite's driver is slow with anything but the exact built-in types, even with a bool.
    return to_json(value) if is_json else int(value) if isinstance(value, int) else value


def _numbered(packed: PackedTrials, first: int, told_at: float) -> Iterator[_Columns]:
    for chunk in packed.chunks:
        columns: _Columns = pickle.loads(chunk)
        numbers = list(range(first, first + len(columns["number"])))
        yield columns | {"number": numbers, "ticket": [-n for n in numbers], "told_at": [told_at] * len(numbers)}
        first += len(numbers)


def _add_to_sqlite(connection: Connection, chunks: Iterable[_Columns]) -> None:
    usual_cache = connection.exec_driver_sql("PRAGMA cache_size").scalar()
    # Or the indices' pages would be written to the log again and again.
    connection.exec_driver_sql(f"PRAGMA cache_size = -{_CACHE_KILOBYTES}")
    for columns in chunks:
        # Many rows in one statement, because executemany queues for Python's lock after each.
        places = ", ".join([f"({', '.join('?' * len(columns))})"] * len(columns["number"]))
        values = itertools.chain.from_iterable(zip(*columns.values(), strict=True))
        connection.exec_driver_sql(f"{_insert(columns)} VALUES {places}", tuple(values))
    connection.exec_driver_sql(f"PRAGMA cache_size = {usual_cache}")


def _add_to_postgresql(connection: Connection, chunks: Iterable[_Columns]) -> None:
    for columns in chunks:
        arrays = ", ".join(f"%b::text[]::{trials.c[name].type.compile(connection.dialect)}[]" for name in columns)
        texts = tuple([None if value is None else str(value) for value in values] for values in columns.values())
        connection.exec_driver_sql(f"{_insert(columns)} SELECT * FROM unnest({arrays})", texts)


def _insert(columns: _Columns) -> str:
    names = ", ".join(f'"{name}"' for name in columns)
    return f"INSERT INTO {trials.name} ({names})"
