"""Settings in a file that lie so far outside the bounds that a unit or a column is more likely wrong."""

from __future__ import annotations

from collections.abc import Sequence

from nextpoint_server.problem.errors import shown
from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets.reading import Entry


def far_outside(problem: Problem, entries: Sequence[Entry]) -> list[str]:
    """A sentence for each parameter with a value that misses its bounds by more than their range, or ten times."""
    found = []
    for name, it in problem.space.parameters.items():
        if it.min is None or it.max is None or it.min == it.max:
            continue
        low, high = (it.min / 10, it.max * 10) if it.scale == "log" else (2 * it.min - it.max, 2 * it.max - it.min)
        low = max(low, it.min / 10) if it.min > 0 else low
        values = ((entry.row, entry.setting.get(name)) for entry in entries)
        if far := [(row, x) for row, x in values if isinstance(x, int | float) and not low <= x <= high]:
            others = (
                f", as {len(far) - 1:,} more rows do" if far[2:] else f", as row {far[1][0]} does" if far[1:] else ""
            )
            found.append(
                f"Row {far[0][0]} has {name} = {shown(far[0][1])}, and lies far outside {shown(it.min)} to "
                f"{shown(it.max)}{others}. Check the column and its unit."
            )
    return found
