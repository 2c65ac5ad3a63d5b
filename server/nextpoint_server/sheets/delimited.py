"""Text files: CSV, TSV, and columns parted by blanks."""

from __future__ import annotations

import contextlib
import csv
import functools
import io
import itertools
import re
from collections.abc import Collection, Iterator
from typing import cast

from nextpoint_server.problem.errors import Refusal
from nextpoint_server.sheets.decoding import decode, marked_encoding
from nextpoint_server.sheets.table import (
    HEAD_ROWS,
    MAX_COLUMNS,
    MAX_LINES,
    MAX_ROWS,
    Cell,
    Row,
    Table,
    too_large,
    too_many_rows,
    unreadable,
)

# A cell may hold a whole curve.
csv.field_size_limit(2**19)
_SEPARATORS = ",;\t|"
_NOT_AMONG_BLANKS = re.compile(r"[;\t|]|,(?![0-9])|(?<![0-9]),")
# A table copied from a web page is padded with no-break spaces. Only before three digits may one part thousands.
_PADDING = re.compile(r"(?<![0-9])\xa0|\xa0(?![0-9]{3}(?![0-9]))")
_HINT = re.compile(r'"?sep=([^\w\r\n"])', re.IGNORECASE)
# From a row's first content to its end, over any line breaks within quotes.
_FILLED_ROW = re.compile(r'(?:[^\s,;|"]|"[^"]++")(?:[^\r\n"]++|"[^"]*+"?)*+')


def check_size(data: bytes) -> None:
    """Counts without parsing, to refuse at once."""
    if data.count(b"\n") <= MAX_ROWS and data.count(b"\r") <= MAX_ROWS:
        return
    text = data.decode(marked_encoding(data) or "latin-1", "replace")
    if max(text.count("\n"), text.count("\r")) > MAX_LINES:
        raise too_many_rows()
    if next(itertools.islice(_FILLED_ROW.finditer(text), MAX_ROWS + 1, None), None):
        raise too_many_rows()


def tables(data: bytes, encoding: str | None, words: Collection[str], widest: int = MAX_COLUMNS) -> list[Table]:
    """The text split at each possible separator. The right one is that which brings out the header."""
    decoded = decode(data, encoding, words)
    # DOS ended files with Ctrl-Z, and some loggers pad them with zeros.
    text = decoded.text.lstrip("\ufeff").rstrip("\x1a\x00")
    # A stray zero is refused in its cell, if that is read at all.
    if text.count("\x00", 0, 1000) > 2:
        raise unreadable("it is neither text nor an xlsx workbook; save it as CSV or xlsx")
    if not text.strip():
        raise unreadable("it is empty; send the file itself as the body, as curl does with --data-binary @FILE")
    if "\n" not in text and "\r" not in text:
        raise unreadable("it is a single line; send a header and rows (curl needs --data-binary, as -d joins lines)")
    hint = _HINT.match(text)
    found = []
    for separator in hint[1] if hint else _separators(text[: 2**16]):
        rows = functools.partial(_rows, text, separator, widest)
        head: list[Row] = []
        # A fault under the right separator comes up again when all rows are read.
        with contextlib.suppress(Refusal):
            head.extend(itertools.islice(rows(strict=False), HEAD_ROWS))
        found.append(Table(head, rows, separator=separator, encoding=decoded.encoding, doubt=decoded.doubt))
    return found


def _separators(start: str) -> list[str]:
    """The likeliest first. Blanks are only tried where most lines have no other, since any header may hold some."""
    lines = [line.strip() for line in _PADDING.sub(" ", start).splitlines() if line.strip()]
    with_blanks = sum(" " in line and not _NOT_AMONG_BLANKS.search(line) for line in lines)
    return sorted(_SEPARATORS, key=lambda one: -start.count(one)) + [" "] * (2 * with_blanks > len(lines))


def _rejoined(words: list[str]) -> list[str]:
    """Among blanks, a unit in brackets belongs to the name before it, and a comment sign to the word after it."""
    cells: list[str] = []
    for word in words[:-1] if words[-1] == "" else words:
        if cells and word.startswith(("[", "(")) and not cells[-1].endswith(("]", ")", "-")):
            cells[-1] += f" {word}"
        elif cells in (["#"], ["%"]):
            cells = [f"# {word}"]
        else:
            cells.append(word)
    return cells


def _unpadded(text: str, separator: str) -> str:
    """Without the blanks after a quoted cell, which line columns up and which `csv` takes for a stray quote."""
    if separator == " " or '" ' not in text:
        return text
    mark = re.escape(separator)
    return re.sub(rf'((?:^|{mark}) *+"[^"\r\n]++") ++(?={mark}|\r|$)', r"\1", text, flags=re.MULTILINE)


def _rows(text: str, separator: str, widest: int, strict: bool = True) -> Iterator[Row]:
    text = _unpadded(text, separator) if strict else text
    lines = io.StringIO(_PADDING.sub(" ", text) if separator == " " and "\xa0" in text else text, newline="")
    number = filled = 0
    try:
        for number, cells in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict), 1):
            if len(cells) > widest:
                raise too_large(f"row {number} has more than {widest:,} columns; delete those not needed")
            if any(map(str.strip, cells)):
                filled += 1
                if filled > MAX_ROWS + 1:
                    raise too_many_rows()
                yield number, cast(list[Cell], _rejoined(cells) if separator == " " else cells)
    except csv.Error:
        complaint = 'a cell that opens with " does not close with it; close it, and write a quote within it as ""'
        raise unreadable(complaint, number + 1) from None
