"""The files of a run that go with its trial. None may cost the result, which is delivered first."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from nextpoint._connection import log
from nextpoint._errors import InvalidError, RefusedError, UnavailableError
from nextpoint._trial import MAX_FILE_BYTES, Trial

_LOG_BYTES = 2**16
_MOST_FILES = 50
_PAUSES = (0.5, 2.0, None)


@dataclass(frozen=True)
class Attachment:
    name: str
    path: str
    is_log: bool = False
    """Only its end is sent."""


def check_patterns(patterns: Iterable[str]) -> None:
    for pattern in patterns:
        path = PurePath(pattern)
        is_split = any("**" in part and part != "**" for part in path.parts)
        if path.anchor or ".." in path.parts or not path.parts or is_split:
            raise InvalidError(f"cannot attach {pattern!r}; name files in the trial's folder, as in '*.png'")


def find(folder: Path, patterns: Sequence[str], logs: Sequence[str]) -> list[Attachment]:
    """A file in a folder has that folder in its name. As in a shell, * passes over names that start with a dot."""
    paths = [
        path
        for pattern in patterns
        for path in sorted(folder.glob(pattern))
        if path.is_file() and (PurePath(pattern).name.startswith(".") or not path.name.startswith("."))
    ]
    found: dict[str, Attachment] = {}
    for path in dict.fromkeys([*(folder / name for name in logs), *paths]):
        name = wanted = "_".join(path.relative_to(folder).parts)
        while name in found:
            name = f"{len(found)}_{name}"
        is_log = wanted in logs and (path not in paths or _size(path) > MAX_FILE_BYTES)
        if _size(path) or not is_log:
            found[name] = Attachment(name, str(path), is_log)
    if len(found) > _MOST_FILES:
        log.warning("A trial takes %d files, so %d in %s are left out", _MOST_FILES, len(found) - _MOST_FILES, folder)
    return list(found.values())[:_MOST_FILES]


def send(trial: Trial, file: Attachment, check_server: Callable[[], object]) -> None:
    """Raises only in an outage, which `check_server` shows by raising. Other trouble leaves the file where it is."""
    for pause in _PAUSES:
        try:
            trial.attach(_end_of(Path(file.path)) if file.is_log else file.path, file.name)
            return
        except (OSError, RefusedError, UnavailableError) as error:
            if isinstance(error, UnavailableError):
                check_server()
            if not (pause and isinstance(error, UnavailableError)):
                log.warning("%s is not attached to trial %d: %s", file.path, trial.id, error)
                return
            time.sleep(pause)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except OSError:
        return 0


def _end_of(path: Path) -> bytes:
    with path.open("rb") as file:
        mark, skipped = file.read(2), max(_size(path) - _LOG_BYTES, 0)
        if mark in (b"\xff\xfe", b"\xfe\xff"):  # UTF-16, as from PowerShell.
            file.seek(max(skipped + skipped % 2, 2))
            return mark + file.read(_LOG_BYTES)
        file.seek(skipped)
        end = file.read(_LOG_BYTES)
    return b"[%d bytes are left out]\n%s" % (skipped, end) if skipped else end
