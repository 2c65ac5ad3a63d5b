"""Writes a description as source code: a head of comments, the template, and the tables and records."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Sequence
from importlib import resources
from typing import Any, Literal

import numpy as np

from nextpoint_server.portable import records
from nextpoint_server.portable.records import Description, Symbol
from nextpoint_server.problem.arrays import Array

Language = Literal["py", "c"]
_NUMBERS_A_LINE = 5


def source(description: Description, head: Sequence[str], language: Language) -> str:
    template = (resources.files(__package__) / "templates" / f"model.{language}").read_text(encoding="utf-8")
    writer = _Python() if language == "py" else _C()
    comments = "".join(f"{writer.comment} {_harmless(line)}".rstrip() + "\n" for line in head)
    return f"{comments}\n{writer.code(description, template)}"


def _harmless(line: str) -> str:
    """Nothing in it ends a comment, hides text, or joins the next line, as a last backslash or its trigraph would."""
    line = "".join(it if it.isprintable() else ascii(it)[1:-1] for it in line).rstrip()
    return line + "." * line.endswith(("\\", "??/"))


class _Writer(ABC):
    comment: str

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    @abstractmethod
    def code(self, description: Description, template: str) -> str: ...

    def _named(self, declaration: str) -> str:
        """It has an @ for its name. Outputs share most of their points, so equal ones are written once."""
        return self._names.setdefault(declaration, f"part_{len(self._names)}")

    def _declarations(self) -> str:
        return "".join(f"{declaration.replace('@', name, 1)}\n" for declaration, name in self._names.items())


class _Python(_Writer):
    comment = "#"

    def code(self, description: Description, template: str) -> str:
        model, names = self._value(description), "NAN, INFINITY = math.nan, math.inf"
        return f"{template}\n\n# The fitted model.\n{names}\n{self._declarations()}MODEL = {model}\n"

    def _value(self, value: Any) -> str:
        if isinstance(value, np.ndarray):
            return self._named(f"@ = np.array([{_numbers(value)}]).reshape({value.shape})")
        if isinstance(value, list):
            return self._named(f"@ = [{_lines([*map(self._value, value)])}]")
        if dataclasses.is_dataclass(value):
            return f"Record({', '.join(f'{field}={self._value(it)}' for field, it in vars(value).items())})"
        return _number(value) if isinstance(value, float) else ascii(value)


class _C(_Writer):
    comment = "//"

    def code(self, description: Description, template: str) -> str:
        model = self._value(description)
        # Buffers have a fixed size, since Microsoft's compiler has no arrays of variable length.
        room = max(map(_room, records.parts(description)))
        return (
            f"enum {{ ROOM = {room} }}; /* The most numbers in one buffer. */\n\n{template}\n/* The fitted model. */\n"
            f"{self._declarations()}\nstatic const Description *fitted(void) {{ return {model}; }}\n"
        )

    def _value(self, value: Any) -> str:
        if isinstance(value, np.ndarray):
            return self._list("double", value.size, _numbers(value))
        if isinstance(value, list):
            return self._list(type(next(iter(value), None)).__name__, len(value), _lines([*map(self._fields, value)]))
        if dataclasses.is_dataclass(value):
            return "&" + self._named(f"static const {type(value).__name__} @ = {self._fields(value)};")
        if isinstance(value, Symbol):
            return f"IS_{value.upper()}"
        return "NULL" if value is None else _number(value) if isinstance(value, float) else str(int(value))

    def _list(self, kind: str, count: int, items: str) -> str:
        return f"{{{count}, {self._named(f'static const {kind} @[] = {{{items}}};') if count else 'NULL'}}}"

    def _fields(self, record: Any) -> str:
        """C goes by order, so no text of the user's is in its code."""
        fields = {field: it for field, it in vars(record).items() if field not in ("name", "choices")}
        return f"{{{', '.join(f'.{field} = {self._value(it)}' for field, it in fields.items())}}}"


def _room(part: Any) -> int:
    """What the template's buffers must hold of it: a list, or a kernel's points."""
    return len(part.points) if isinstance(part, records.Kernel) else len(part) if isinstance(part, list) else 0


def _number(value: float) -> str:
    """With every digit."""
    return repr(float(value)).replace("inf", "INFINITY").replace("nan", "NAN")


def _numbers(table: Array) -> str:
    numbers = [*map(_number, table.ravel().tolist())]
    lines = [", ".join(numbers[i : i + _NUMBERS_A_LINE]) for i in range(0, len(numbers), _NUMBERS_A_LINE)]
    return _lines(lines) if len(lines) > 1 else "".join(lines)


def _lines(items: Sequence[str]) -> str:
    return "".join(f"\n    {item}," for item in items) + "\n" * bool(items)
