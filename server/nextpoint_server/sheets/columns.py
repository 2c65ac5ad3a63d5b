"""What headers mean for a study."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from typing import Literal, NamedTuple

from nextpoint_server.problem.errors import invalid, one_of, shown
from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets.other_tools import unnamed_objective, without_prefix
from nextpoint_server.sheets.table import Cell

Kind = Literal["parameter", "output", "error", "extra", "own", "derived"]
Key = tuple[Kind, str]
"""`own` columns are about the trial; `derived` ones are exported for people, and not read back."""

ERROR_SUFFIX, EXTRA_PREFIX, SUGGESTED_PREFIX, _OWN_PREFIX = ".error", "outputs.", "suggested.", "trial."
_OWN = ("id", "state", "note", "failure", "bad_setting", "study")
_DERIVED = ("objective", "feasible", "why", "worker", "asked_at", "told_at")
# Not a bare "error": torque_error is as likely a distance from a set point.
_ERROR_WORDS = (ERROR_SUFFIX, "standarderror", "stderror", "stderr")
_EXTRA_ERROR_PREFIX = "errors."
_WITH_UNIT = re.compile(r"([^\[(（/,]+?)\s*+(?:\[(.*)\]|\((.*)\)|（(.*)）|(?:/|,|(?<=\s)in\s)(.+))", re.DOTALL)
_LAST_BRACKETS = re.compile(r"\[([^\[\]]*)\]$|\(([^()]*)\)$")
_FILLER = re.compile(r"[\s_\-\u200b\ufeff]")
_STUDY_MARK = re.compile(r"[A-Za-z0-9._-]+@[0-9a-f]{8}(?:/[0-9a-f]+)?")
_LONGEST_HEADER = 500


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    unit: str | None


class Match(IntEnum):
    """How a header came by its meaning. Of two columns for one name, that with the later kind is read."""

    UNNAMED = auto()
    LOOSE = auto()
    EXACT = auto()
    # Optuna has a "duration" of its own, beside any "params_duration".
    LOOSELY_PREFIXED = auto()
    PREFIXED = auto()
    MAPPED = auto()


class Meaning(NamedTuple):
    keys: list[Key]
    """All that the header may stand for."""
    match: Match
    unit: str | None


def header_of(problem: Problem, key: Key) -> str:
    kind, name = key
    if kind in ("own", "derived"):
        return own_header(problem, name)
    return error_header(problem, name) if kind == "error" else EXTRA_PREFIX + name if kind == "extra" else name


def name_and_unit(header: str) -> tuple[str, str | None]:
    # numpy and gnuplot put a # before the header.
    name = header.lstrip("# ")
    if len(name) <= _LONGEST_HEADER and (found := _WITH_UNIT.fullmatch(name)):
        return found[1], next(group for group in found.groups()[1:] if group is not None).strip()
    return name, None


def unit_in(header: str) -> str | None:
    """Of a header in somebody's own words, such as "dp/dt [bar/s]"."""
    found = _LAST_BRACKETS.search(header[-_LONGEST_HEADER:])
    return (found[1] or found[2]) if found else name_and_unit(header)[1]


def own_header(problem: Problem, name: str) -> str:
    """Our column gives way to a parameter or an output of that name."""
    taken = map(loose, (*problem.definition.parameters, *problem.definition.outputs, *problem.conditions))
    return _OWN_PREFIX + name if loose(name) in taken else name


def error_header(problem: Problem, output: str) -> str:
    return output + ERROR_SUFFIX if output in problem.definition.outputs else _EXTRA_ERROR_PREFIX + output


def with_unit(header: str, unit: str | None) -> str:
    return f"{header} [{unit}]" if unit else header


def declared_unit(problem: Problem, name: str) -> str | None:
    item = (
        problem.definition.parameters.get(name) or problem.definition.outputs.get(name) or problem.conditions.get(name)
    )
    return item.unit if item else None


def is_study_mark(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_STUDY_MARK.fullmatch(cell.strip()))


def loose(text: str) -> str:
    return _FILLER.sub("", unicodedata.normalize("NFKC", text)).casefold()


class Vocabulary:
    """The headers that mean something for a study."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._exact: dict[str, Key] = {name: ("parameter", name) for name in problem.definition.parameters}
        self._exact |= {name: ("output", name) for name in (*problem.definition.outputs, *problem.conditions)}
        self._exact |= {name + ERROR_SUFFIX: ("error", name) for name in problem.definition.outputs}
        self._loose: dict[str, list[Key]] = defaultdict(list)
        for header, key in self._exact.items():
            self._loose[loose(header)].append(key)
        ours: dict[str, list[Key]] = defaultdict(list, notes=[("own", "note")])
        for name in problem.definition.outputs:
            for word in _ERROR_WORDS[1:]:
                ours[loose(name) + word].append(("error", name))
        for name in _OWN + _DERIVED:
            key = ("own" if name in _OWN else "derived", name)
            self._exact[own_header(problem, name)] = key
            ours[loose(name)] = ours[loose(_OWN_PREFIX + name)] = [key]
        self._loose = ours | self._loose

    def key_of(self, name: str) -> Key:
        """Of a name that the user gives to a column."""
        keys, _, unit = self._meaning(name)
        if len(keys) != 1 or keys[0][0] == "derived" or unit:
            known = [header for header, (kind, _) in self._exact.items() if kind != "derived"]
            raise invalid("column", f"the study has nothing named {shown(name)}; {one_of(name, known)}")
        return keys[0]

    def meanings_of(self, headers: Sequence[str]) -> list[Meaning]:
        meanings = [self._meaning(header) for header in headers]
        for index, header in enumerate(headers):
            if not meanings[index].keys and (prefixed := without_prefix(header)):
                keys, match, unit = self._meaning(prefixed[1])
                match = Match.PREFIXED if match == Match.EXACT else Match.LOOSELY_PREFIXED
                meanings[index] = Meaning([key for key in keys if key[0] == prefixed[0]], match, unit)
        if found := unnamed_objective(self.problem, headers):
            index, name = found
            # Optuna's own "value" is not a parameter of that name, which it calls params_value.
            if all(kind == "parameter" for kind, _ in meanings[index].keys):
                meanings[index] = Meaning([("output", name)], Match.UNNAMED, None)
        return meanings

    def _meaning(self, header: str) -> Meaning:
        if len(header) > _LONGEST_HEADER:
            return Meaning([], Match.LOOSE, None)
        prefixes: dict[str, Kind] = {EXTRA_PREFIX: "extra", _EXTRA_ERROR_PREFIX: "error", SUGGESTED_PREFIX: "derived"}
        prefixes["objectives."] = "derived"
        for prefix, kind in prefixes.items():
            if header.startswith(prefix) and header not in self._exact and (name := header.removeprefix(prefix)):
                declared = kind == "extra" and self._exact.get(name) == ("output", name)
                key: Key = ("output", name) if declared else (kind, header if kind == "derived" else name)
                return Meaning([key], Match.EXACT, None)
        name, unit = name_and_unit(header)
        if name in self._exact:
            return Meaning([self._exact[name]], Match.EXACT, unit)
        return Meaning(self._loose.get(loose(name), []), Match.LOOSE, unit)
