"""Curves as the client meets them. It reads no file itself: the server has the one reader."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from nextpoint import _text
from nextpoint._replies import StudyInfo

Samples = list[float | None]
_LOST = ("", "null", "none", "na", "n/a", "#n/a")
# An exponent of three digits takes the place of Fortran's E.
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-]\d{3}$)")
# The server takes less, and says so. This only keeps a huge file out of memory.
_MOST_BYTES = 21 * 2**20


@dataclass(frozen=True)
class CurveFile:
    reference: str
    """As the user or the program named it."""
    column: str | None
    content: bytes


def length_of(info: StudyInfo, name: str) -> int | None:
    """None unless that output is a curve."""
    return info.outputs.get(name, {}).get("length")


def from_list(text: str) -> Samples:
    """As in `[1.5, 2]` or `1.5 2`. Raises `ValueError`."""
    text = text.strip().removeprefix("[").removesuffix("]").strip()
    separator = ";" if ";" in text else r"\s*,\s+|\s+" if re.search(r"\s", text) else ","
    return [_sample(word) for word in re.split(separator, text)]


def file_at(folder: Path, reference: str) -> CurveFile:
    """From FILE or FILE:COLUMN. Raises `OSError`."""
    file, _, column = reference.rpartition(":")
    has_column = file and not (folder / reference).is_file() and (folder / file).is_file()
    with (folder / (file if has_column else reference)).open("rb") as opened:
        return CurveFile(reference, column if has_column else None, opened.read(_MOST_BYTES))


def _sample(word: str) -> float | None:
    word = word.strip()
    return None if word.lower() in _LOST else float(_text.number(_BARE_EXPONENT.sub("e", word)))
