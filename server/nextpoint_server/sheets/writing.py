"""CSV as spreadsheets open it without asking."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence

from nextpoint_server.problem.fields import Value
from nextpoint_server.sheets.escaping import escape
from nextpoint_server.sheets.numbers import number_text


def write_csv(header: Sequence[str], rows: Iterable[Sequence[Value | None]]) -> bytes:
    """None is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(escape, header))
    writer.writerows(map(_cell, row) for row in rows)
    content = text.getvalue()
    # Excel needs the mark to read UTF-8. Scripts stumble over it, so it is left out where it says nothing.
    return content.encode("ascii" if content.isascii() else "utf-8-sig")


def _cell(value: Value | None) -> str:
    if value is None:
        return ""
    if isinstance(value, str):
        return escape(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    return number_text(value) if value == value else "NaN"
