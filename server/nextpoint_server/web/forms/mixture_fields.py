"""A mixture in the study's form: parts that add up to a total, of which perhaps only a few may be used."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from nextpoint_server.web.wording import exact

TOTAL, MOST = "mixture_total", "mixture_most"
USUAL_TOTAL = 100


def constraints(parts: Sequence[str], total: float, most: float | None) -> list[str]:
    limit = [] if most is None else [f"count({', '.join(parts)}) <= {exact(most)}"]
    return [f"{' + '.join(parts)} == {exact(total)}", *limit]


def recognized(study: dict[str, Any]) -> tuple[list[str], dict[str, str], int]:
    """The parts, the form's fields and the number of constraints, if the study's first are those of `constraints`."""
    first, second, *_ = (item if isinstance(item, str) else "" for item in (*study["constraints"], "", ""))
    if not (found := re.fullmatch(r"(.+ \+ .+) == ([0-9]+(?:\.[0-9]*[1-9])?)", first)):
        return [], {}, 0
    named = found[1].split(" + ")
    parts = [
        name for name, item in study["parameters"].items() if name in named and not item.keys() & {"choices", "scale"}
    ]
    if parts != named:
        return [], {}, 0
    most = re.fullmatch(re.escape(f"count({', '.join(parts)}) <= ") + "([0-9]+)", second)
    return parts, {TOTAL: found[2], MOST: most[1] if most else ""}, 2 if most else 1
