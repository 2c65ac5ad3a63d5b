"""What a program's logs tell beside its result: its progress while it runs, and why it failed."""

from __future__ import annotations

import codecs
import contextlib
import re
import time
from collections.abc import Iterator
from pathlib import Path

from nextpoint import _text
from nextpoint._connection import log
from nextpoint._replies import StudyInfo
from nextpoint._running.printed import PrintedOutputs, program_reading
from nextpoint._running.progress import Report

LONGEST_LINE = 10_000

_PROGRESS = "progress"
_MOST_AT_ONCE = 2**20
_LONG_SECONDS = 2.0
_UNDECODED = re.compile("[\udc80-\udcff]")
_COLOURS = re.compile(r"\x1b\[[0-9;]*[mK]")
_TROUBLE = re.compile(
    r"error|exception|fatal|abort|fail|diverg|not converge|singular|cannot|can't|unable|too small|not found"
    r"|no such|denied|killed|segmentation|out of memory",
    re.IGNORECASE,
)
# A warning, a count of none, or a number that a solver prints at every step.
_NO_TROUBLE = re.compile(r"warning|\b(?:0|no) (?:error|fail)|errors?\s*[=:]?\s*[-+]?(?:0$|\d*\.\d)", re.IGNORECASE)


def decodings(line: str) -> list[str]:
    """Without colours: the line itself if it was UTF-8, else as each code page has it, with the same digits in all."""
    if not _UNDECODED.search(line := _COLOURS.sub("", line)):
        return [line]
    content = line.encode(errors="surrogateescape")
    return [content.decode(page, errors="replace") for page in _text.code_pages()]


def complaint(errors: Path, output: Path) -> str:
    """The last line that speaks of trouble, on standard error or else on standard output. Failing that, its last."""
    ends = _last_lines(errors), _last_lines(output)
    troubled = (line for lines in ends for line in lines if _TROUBLE.search(line) and not _NO_TROUBLE.search(line))
    return next(troubled, ends[0][0] if ends[0] else "")[:300]


def _last_lines(path: Path) -> list[str]:
    """The latest first."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - LONGEST_LINE))
            lines = file.read().decode(errors="surrogateescape").splitlines()
    except OSError:
        return []
    return [text for line in reversed(lines) if (text := decodings(line)[0].strip())]


class GrowingLog:
    """A line `progress = 0.4` reports the outputs that were printed up to it. A study may use that name for its own."""

    def __init__(self, path: Path, info: StudyInfo) -> None:
        self._path, self._info, self._printed = path, info, PrintedOutputs(info, [_PROGRESS])
        self._is_read = _PROGRESS not in {*info._readings, *info.parameters}
        self._decoder: codecs.IncrementalDecoder | None = None
        self._offset, self._unfinished, self._has_warned = 0, "", False
        self._began, self._has_reported = time.monotonic(), False

    def reports(self) -> Iterator[Report]:
        for line in self._new_lines() if self._is_read else ():
            if "=" in line or ":" in line:
                self._printed.take(decodings(line))
                if (text := self._printed.pop(_PROGRESS)) and (share := self._share(text)) is not None:
                    self._has_reported = True
                    yield Report(share, self._values())

    def was_held_back(self) -> bool:
        """Once the program has ended: whether its buffer has kept all its reports until then."""
        is_silent = not self._has_reported and time.monotonic() - self._began > _LONG_SECONDS
        return is_silent and len(list(self.reports())) > 2

    def _new_lines(self) -> list[str]:
        content = b""
        with contextlib.suppress(OSError), self._path.open("rb") as file:
            file.seek(self._offset)
            content = file.read(_MOST_AT_ONCE)
        if self._decoder is None:
            if len(content) < 4:
                return []
            encoding = _text.encoding_of(content[:4])
            errors = "surrogateescape" if encoding == "utf-8" else "replace"
            self._decoder = codecs.getincrementaldecoder(encoding)(errors)
        self._offset += len(content)
        *lines, rest = re.split(r"[\r\n]", self._unfinished + self._decoder.decode(content))
        self._unfinished = rest[:LONGEST_LINE]
        return [line[:LONGEST_LINE] for line in lines]

    def _share(self, text: str) -> float | None:
        with contextlib.suppress(ValueError):
            number = program_reading(text.removesuffix("%"), None)[0]
            # A time that is summed step by step may overshoot its end.
            if number is not None and 0 <= (share := number / (100 if text.endswith("%") else 1)) <= 1.001:
                return min(share, 1.0)
        if not self._has_warned:
            log.warning("%s has `progress = %.40s`, which is no share such as 0.4 or 40%%", self._path, text)
            self._has_warned = True
        return None

    def _values(self) -> dict[str, float | None]:
        values = {}
        for name, text in self._printed.texts().items():
            with contextlib.suppress(ValueError, KeyError):
                values[name] = program_reading(text, self._info.outputs[name].get("unit"))[0]
        return values
