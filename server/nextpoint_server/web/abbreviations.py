"""Long names cut short, so that they can still be told apart."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable

from nextpoint_server.problem.problem import Problem


def abbreviations(texts: Iterable[str], length: int) -> dict[str, str]:
    """Texts that would be cut alike keep the stretch in which they differ, and failing that stay whole."""
    found = {text: _without_middle(text, length) for text in texts}
    for group in _alike(found):
        shared = next((i for i, it in enumerate(zip(*group, strict=False)) if len(set(it)) > 1), min(map(len, group)))
        head, start = length // 4, max(shared - length // 4, 0)
        found |= {text: f"{text[:head]}…{text[start : start + length - head - 2]}…" for text in group}
    return found | {text: text for group in _alike(found) for text in group}


def abbreviated(text: str, problem: Problem, length: int) -> str:
    """One of a study's names, formulas or choices, unlike any other."""
    return text if len(text) <= length else _of_study(problem, length).get(text) or _without_middle(text, length)


@functools.lru_cache(maxsize=16)
def _of_study(problem: Problem, length: int) -> dict[str, str]:
    definition = problem.definition
    texts = [*definition.parameters, *definition.outputs, *definition.conditions, *problem.quantities]
    texts += [it.text for it in problem.objectives] + [it.expression for it in definition.constraints]
    texts += [it for item in problem.space.parameters.values() for it in item.choices or () if isinstance(it, str)]
    return abbreviations(texts, length)


def _without_middle(text: str, length: int) -> str:
    tail = length // 3
    return text if len(text) <= length else f"{text[: length - tail - 1]}…{text[len(text) - tail :]}"


def _alike(found: dict[str, str]) -> list[list[str]]:
    groups = defaultdict(list)
    for text, short in found.items():
        groups[short].append(text)
    return [group for group in groups.values() if len(group) > 1]
