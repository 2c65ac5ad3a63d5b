"""The headers in the result tables of Optuna and Dakota. Ax and Xopt use the bare names."""

from __future__ import annotations

import re
from collections.abc import Sequence

from nextpoint_server.problem.problem import Problem

_PREFIXED = re.compile(
    r"((?:params|user[ _]attrs|values?)[ _]|system[ _]attrs[ _]constraints:)(.+)", re.IGNORECASE | re.DOTALL
)
_DAKOTAS_OBJECTIVE = re.compile(r"obj[ _]fn(?:[ _][0-9]+)?", re.IGNORECASE)


def without_prefix(header: str) -> tuple[str, str] | None:
    """The kind of column that one of Optuna's prefixes stands for, and the rest of the header."""
    found = _PREFIXED.fullmatch(header)
    return ("parameter" if found[1].lower().startswith("params") else "output", found[2]) if found else None


def unnamed_objective(problem: Problem, headers: Sequence[str]) -> tuple[int, str] | None:
    """Its column and its output, where both are beyond doubt. Several objectives may stand in any order."""
    from_optuna = any(found and found[0] == "parameter" for found in map(without_prefix, headers))
    columns = [
        index
        for index, header in enumerate(headers)
        if _DAKOTAS_OBJECTIVE.fullmatch(header) or (from_optuna and header.lower() == "value")
    ]
    if len(columns) != 1 or len(problem.objectives) != 1:
        return None
    name = problem.objectives[0].text.strip()
    return (columns[0], name) if name in problem.definition.outputs else None
