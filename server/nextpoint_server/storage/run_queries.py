"""Every query on what runs leave beside their results: series of values so far, a study's stop rule, and files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

from sqlalchemy import Connection, bindparam, delete, func, insert, select, text, update

from nextpoint_server.problem.series import SeriesPoint
from nextpoint_server.storage.tables import file_parts, series, stop_rules, studies, trials

_OF_TRIAL = series.c.study_id == bindparam("study"), series.c.trial == bindparam("number")
_SERIES, _SAVE_SERIES = select(series.c.points).where(*_OF_TRIAL), update(series).where(*_OF_TRIAL)
_RULE = select(stop_rules.c.rule).where(stop_rules.c.study_id == bindparam("study"))
_PART = select(file_parts.c.content).where(*(key == bindparam(key.name) for key in file_parts.primary_key))
_TURN_AT_FILES = text("SELECT pg_advisory_xact_lock(1852864629, 0)")


def stored_file_bytes(connection: Connection, lock: bool = False) -> int:
    """Of all studies. With `lock`, no other transaction that locks adds any until this one ends."""
    if lock and connection.dialect.name == "postgresql":
        connection.execute(_TURN_AT_FILES)
    return int(connection.scalar(select(func.sum(studies.c.file_bytes))) or 0)


class RunStore:
    """Of one study, within one transaction."""

    def __init__(self, connection: Connection, study_id: int) -> None:
        self._connection, self._study_id = connection, study_id

    def series(self, number: int) -> list[SeriesPoint]:
        return _points(self._connection.scalar(_SERIES, {"study": self._study_id, "number": number}) or [])

    def has_series(self) -> bool:
        return bool(self._connection.scalar(select(series.c.trial).where(series.c.study_id == self._study_id).limit(1)))

    def save_series(self, number: int, points: Iterable[SeriesPoint]) -> None:
        stored = [[point.seconds, point.progress, point.outputs] for point in points]
        given = {"study": self._study_id, "number": number, "points": stored}
        if not self._connection.execute(_SAVE_SERIES, given).rowcount:
            self._connection.execute(insert(series), {"study_id": self._study_id, "trial": number, "points": stored})

    def latest_series(self, states: Iterable[str], limit: int) -> dict[int, list[SeriesPoint]]:
        """By trial, newest first."""
        statement = (
            select(series.c.trial, series.c.points)
            .join(trials, (trials.c.study_id == series.c.study_id) & (trials.c.number == series.c.trial))
            .where(series.c.study_id == self._study_id, trials.c.state.in_(states))
            .order_by(series.c.trial.desc())
        )
        return {number: _points(points) for number, points in self._connection.execute(statement.limit(limit))}

    def all_series(self) -> Iterator[tuple[int, list[SeriesPoint]]]:
        numbers = self._connection.scalars(select(series.c.trial).where(series.c.study_id == self._study_id))
        return ((number, self.series(number)) for number in sorted(numbers))

    def stop_rule(self) -> str | None:
        rule: str | None = self._connection.scalar(_RULE, {"study": self._study_id})
        return rule

    def save_stop_rule(self, rule: str | None) -> None:
        self._connection.execute(delete(stop_rules).where(stop_rules.c.study_id == self._study_id))
        if rule is not None:
            self._connection.execute(insert(stop_rules), {"study_id": self._study_id, "rule": rule})

    def file_part(self, number: int, file: int, part: int) -> bytes | None:
        """`file` is its place in the trial's list."""
        content: bytes | None = self._connection.scalar(_PART, self._key(number, file, part))
        return content

    def add_file_part(self, number: int, file: int, part: int, content: bytes) -> None:
        self._connection.execute(insert(file_parts), self._key(number, file, part) | {"content": content})

    def _key(self, number: int, file: int, part: int) -> dict[str, Any]:
        return {"study_id": self._study_id, "trial": number, "file": file, "part": part}


def _points(stored: list[list[Any]]) -> list[SeriesPoint]:
    return [SeriesPoint(*point) for point in stored]
