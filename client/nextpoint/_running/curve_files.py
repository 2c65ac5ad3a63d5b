"""Where in a trial's folder a program has left its curves."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from nextpoint import _curves
from nextpoint._errors import InvalidError
from nextpoint._replies import StudyInfo

_ENDINGS = (".csv", ".tsv", ".txt", ".dat")
_LIST = re.compile(r"\[.*|[-+]?[.,]?\d[^\s,;]*[\s,;].*", re.DOTALL)


class CurveFiles:
    """`given` are the options, as NAME=FILE or NAME=FILE:COLUMN. `inputs` are never taken for a result."""

    def __init__(self, info: StudyInfo, given: Sequence[str], result: Path | None, inputs: Collection[Path]) -> None:
        self._given = dict(option.partition("=")[::2] for option in given)
        self._inputs = inputs
        self._result = result if result and result.suffix.lower() != ".json" else None
        for name, file in self._given.items():
            if not _curves.length_of(info, name):
                raise InvalidError(f"--curve: the study has no curve {name!r}; write NAME=FILE, with a curve's name")
            if not file or Path(file).anchor or ".." in Path(file).parts:
                raise InvalidError(f"--curve: give the file for {name} by its name inside the trial's folder")

    def read(self, folder: Path, info: StudyInfo, reported: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
        """The curves that are not among the reported outputs, as lists or files, and remarks on any that are neither.

        A text that is reported for one is a list of numbers, or names its file.
        """
        curves: dict[str, Any] = {}
        remarks = []
        for name in (name for name in info.outputs if _curves.length_of(info, name)):
            text = self._given.get(name) or (reported[name] if name in reported else self._usual(folder, name))
            if not isinstance(text, str):
                remarks += [f"no {name}.csv was written"] * (name not in reported)
                continue
            try:
                is_list = name not in self._given and _LIST.fullmatch(text)
                curves[name] = _curves.from_list(text) if is_list else _curves.file_at(folder, text)
            except (OSError, ValueError) as error:
                curves[name] = None
                remarks.append(f"{name}: cannot read {text[:60]}: {getattr(error, 'strerror', None) or error}")
        return curves, remarks

    def _usual(self, folder: Path, name: str) -> str | None:
        own = (file for ending in _ENDINGS if (file := Path(name + ending)) not in self._inputs)
        return next((str(file) for file in (*own, self._result) if file and (folder / file).is_file()), None)
