"""A program's result, from `name = value` lines or a JSON file."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from nextpoint import _json, _text
from nextpoint._replies import StudyInfo
from nextpoint._running.runs import Outcome, told

_LINE = re.compile(r"[\ufeff\s]*(\w+)\s*=(?!=)(.*)")
_LONGEST_LINE = 10_000
_COLOURS = re.compile(r"\x1b\[[0-9;]*[mK]")


def read_lines(path: Path, info: StudyInfo) -> Outcome:
    """Only declared outputs count, since logs are full of such lines, and of each only the last."""
    with path.open("rb") as raw:
        encoding = _text.encoding_of(raw.read(4))
    with path.open(encoding=encoding, errors="replace") as file:
        lines = iter(lambda: file.readline(_LONGEST_LINE), "")
        matches = filter(None, (_LINE.match(_COLOURS.sub("", line)) for line in lines if "=" in line))
        texts = {found[1]: found[2] for found in matches if found[1] in info.outputs}
    return _outcome({"outputs": texts}, texts, info)


def read_file(path: Path, info: StudyInfo) -> Outcome:
    """The outputs as one JSON object, or the whole body of a tell. A file not named .json holds lines."""
    try:
        if path.suffix.lower() != ".json":
            return read_lines(path, info)
        data = _text.json_document(_text.decoded(path.read_bytes()))
        if not isinstance(data, dict):
            raise ValueError("it is not an object in braces")
    except FileNotFoundError:
        return told(info, {"outputs": {}}, [f"the program wrote no {path.name}"])
    except (OSError, ValueError, RecursionError) as error:
        return told(info, {"outputs": {}}, [f"cannot read {path.name}: {error}"])
    body = data if isinstance(data.get("outputs"), dict) else {"outputs": data}
    outputs = body["outputs"]
    known = _json.given(**{field: body.get(field) for field in ("errors", "parameters", "note")})
    quoted = [name for name in info.outputs if isinstance(outputs.get(name), str)]
    return _outcome({"outputs": outputs} | known, quoted, info)


def last_line(path: Path) -> str:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _LONGEST_LINE))
        lines = _COLOURS.sub("", file.read().decode(errors="replace")).splitlines()
    return "".join(itertools.islice(filter(None, map(str.strip, reversed(lines))), 1))[:300]


def _outcome(body: dict[str, Any], textual: Iterable[str], info: StudyInfo) -> Outcome:
    outputs, errors, remarks = dict(body["outputs"]), {}, []
    for name in textual:
        try:
            outputs[name], errors[name] = _text.reading(outputs[name], info.outputs[name].get("unit"))
        except ValueError as error:
            outputs[name] = None
            remarks.append(f"{name}: {error}")
    stated = {"errors": errors} if (errors := _json.given(**errors)) else {}
    return told(info, stated | body | {"outputs": outputs}, remarks)
