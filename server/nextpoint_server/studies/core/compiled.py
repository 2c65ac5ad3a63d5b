"""Problems from stored definitions, kept for the next request."""

from __future__ import annotations

import functools
import json
import threading
from collections import OrderedDict
from dataclasses import dataclass

from nextpoint_server.problem.definition import Definition
from nextpoint_server.problem.problem import Problem
from nextpoint_server.problem.space.candidates import CandidateList
from nextpoint_server.problem.space.levels import Levels, levels_of
from nextpoint_server.problem.space.parameters import Parameter
from nextpoint_server.storage.queries import StudyStore

# Those with candidates are kept by the size of their lists, as stored.
_MOST_CHARACTERS = 32 * 2**20
_with_candidates: OrderedDict[str, tuple[Problem, int]] = OrderedDict()
_lock = threading.Lock()
_SHORT = 2**13


@dataclass(frozen=True)
class Outline:
    """What a study's status needs of its definition. A list of studies compiles none."""

    budget: int | None
    levels: Levels | None


def outline(definition: str) -> Outline:
    return (_outline if len(definition) <= _SHORT else _outline_of_long)(definition)


def _read_outline(text: str) -> Outline:
    document = json.loads(text)
    with_costs = {name: Parameter.read(item) for name, item in document["parameters"].items() if item.get("costs")}
    return Outline(document["budget"], levels_of(with_costs))


# The cache holds on to its keys, and a definition with data may have megabytes.
_outline, _outline_of_long = functools.lru_cache(4096)(_read_outline), functools.lru_cache(16)(_read_outline)


def compiled(definition: str, store: StudyStore) -> Problem:
    found = _read(definition)
    if isinstance(found, Problem):
        return found
    with _lock:
        if definition in _with_candidates:
            _with_candidates.move_to_end(definition)
            return _with_candidates[definition][0]
    text = store.candidates() or ""
    problem = Problem(found.holding(CandidateList(text)))
    with _lock:
        _with_candidates[definition] = problem, max(len(text), _MOST_CHARACTERS // 256)
        while len(_with_candidates) > 1 and sum(size for _, size in _with_candidates.values()) > _MOST_CHARACTERS:
            _with_candidates.popitem(last=False)
    return problem


@functools.lru_cache(maxsize=32)
def without_candidates(definition: str) -> Problem:
    found = _read(definition)
    return found if isinstance(found, Problem) else Problem(found.model_copy(update={"candidates": None}))


@functools.lru_cache(maxsize=256)
def _read(text: str) -> Problem | Definition:
    """The definition alone if it refers to candidates, which are stored apart."""
    definition = Definition.read(json.loads(text))
    return Problem(definition) if definition.candidates is None else definition
