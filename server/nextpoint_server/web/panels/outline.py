"""Any JSON data as facts and tables, so that a new solver's view is readable without a line of code here."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from nextpoint_server.problem.problem import Problem
from nextpoint_server.web import wording

_MOST_ROWS = 40
_MOST_COLUMNS = 14
_MOST_VALUES = 12
_LONGEST = 300


@dataclass(frozen=True)
class Table:
    title: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    complete: bool


@dataclass
class Outline:
    facts: list[tuple[str, str]] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)


class Outliner:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def outline(self, data: dict[str, Any]) -> Outline:
        found = Outline()
        self._add(found, "", data)
        return found

    def table(self, title: str, items: list[dict[str, Any]]) -> Table:
        rows = [self._flat(item) for item in items[:_MOST_ROWS]]
        keys = list(dict.fromkeys(key for row in rows for key in row))
        shown = keys[:_MOST_COLUMNS]
        return Table(
            title,
            shown,
            [any(type(row.get(key)) in (int, float) for row in rows) for key in shown],
            [[self.text(row.get(key)) for key in shown] for row in rows],
            complete=len(items) <= _MOST_ROWS and len(keys) <= _MOST_COLUMNS,
        )

    def text(self, value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, dict):
            parts = [self._entry(key, item) for key, item in list(value.items())[:_MOST_VALUES]]
        elif isinstance(value, list):
            parts = [self.text(item) for item in value[:_MOST_VALUES]]
        else:
            return wording.number(value)
        return wording.shortened(", ".join(parts) + (", …" if len(value) > _MOST_VALUES else ""), _LONGEST) or "none"

    def _add(self, found: Outline, under: str, data: dict[str, Any]) -> None:
        for key, value in data.items():
            title = f"{under}: {self._words(key)}" if under else self._heading(key)
            if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
                found.tables.append(self.table(title, value))
            elif isinstance(value, dict) and any(isinstance(item, list) for item in value.values()):
                self._add(found, title, value)
            elif value is not None and value != []:
                found.facts.append((title, self.text(value)))

    def _flat(self, item: dict[str, Any]) -> dict[str, Any]:
        setting = item["parameters"] if isinstance(item.get("parameters"), dict) else {}
        others = {key: value for key, value in item.items() if value is not setting}
        return {self._heading(key): value for key, value in (others | setting).items()}

    def _entry(self, key: str, value: Any) -> str:
        if key == "parameters":
            return self.text(value)
        return wording.with_unit(f"{self._words(key)} = {self.text(value)}", self._unit(key))

    def _heading(self, key: str) -> str:
        words, unit = self._words(key), self._unit(key)
        return (words if self._is_users(key) else words[:1].upper() + words[1:]) + (f" ({unit})" if unit else "")

    def _words(self, key: str) -> str:
        return key if self._is_users(key) else key.replace("_", " ")

    def _unit(self, key: str) -> str:
        return wording.unit_of(self._problem, self._problem.objectives[0].expression if key == "objective" else key)

    def _is_users(self, key: str) -> bool:
        return key in self._problem.definition.parameters or key in self._problem.definition.outputs
