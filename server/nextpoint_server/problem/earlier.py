"""The results of earlier studies, as a study that learns from them keeps them."""

from __future__ import annotations

import functools
import hashlib
import json
from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict, TypeAdapter, model_validator

from nextpoint_server.problem.fields import Scalar
from nextpoint_server.problem.problem import Problem


class Earlier(BaseModel):
    """One study's results in columns, best first: all its parameters, and the outputs that the learner has too."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: str
    parameters: dict[str, list[Scalar | None]]
    outputs: dict[str, list[float | None]]
    """With the learning study's reductions of its curves, by their text."""
    failed: list[bool]
    units: dict[str, str]
    noisy: bool
    data: str
    """The `data_digest` that those reductions hold for."""
    curves: dict[str, list[list[float | None]]] = {}
    """Of as many of the first results as there is room for."""

    @model_validator(mode="after")
    def _check(self) -> Earlier:
        if {*map(len, self.parameters.values()), *map(len, self.outputs.values())} - {len(self.failed)}:
            raise ValueError("its columns differ in length")
        if any(len(rows) > len(self.failed) or len({*map(len, rows)}) != 1 for rows in self.curves.values()):
            raise ValueError("its curves differ in length, or outnumber its results")
        return self

    def quantities(self, problem: Problem) -> list[str]:
        """Those of the problem's that it has readings of."""
        stale = problem.lists.reductions.keys() if self.data != data_digest(problem) else set[str]()
        known = {name for name, column in self.outputs.items() if any(value is not None for value in column)}
        return [name for name in problem.quantities if name in known - stale]


_ALL = TypeAdapter(tuple[Earlier, ...])


@functools.lru_cache(maxsize=8)
def read_earlier(text: str) -> tuple[Earlier, ...]:
    """The same text gives the same objects, by which their models are found again."""
    return _ALL.validate_json(text)


def earlier_text(studies: Sequence[Earlier]) -> str:
    return _ALL.dump_json(tuple(studies)).decode()


def data_digest(problem: Problem) -> str:
    return hashlib.blake2b(json.dumps(problem.definition.data).encode(), digest_size=8).hexdigest()
