"""A program's result, from the lines that it prints or a JSON file."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from nextpoint import _json, _text
from nextpoint._replies import StudyInfo
from nextpoint._running.logs import LONGEST_LINE, decodings
from nextpoint._running.printed import PrintedOutputs, program_reading
from nextpoint._running.runs import Outcome, told

_LONGEST_SAMPLE = 30


Curves = Callable[[Mapping[str, Any]], tuple[dict[str, Any], list[str]]]
"""Given what was reported, the curves that are in files or texts, and remarks."""


def _no_curves(_: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    return {}, []


def read_lines(path: Path, info: StudyInfo, curves: Curves = _no_curves) -> Outcome:
    with path.open("rb") as raw:
        encoding = _text.encoding_of(raw.read(4))
    log = PrintedOutputs(info)
    with path.open(encoding=encoding, errors="surrogateescape" if encoding == "utf-8" else "replace") as file:
        longest = LONGEST_LINE + _LONGEST_SAMPLE * max(it.get("length", 0) for it in info.outputs.values())
        for line in iter(lambda: file.readline(longest), ""):
            if "=" in line or ":" in line:
                log.take(decodings(line))
    texts = log.texts()
    return _outcome({"outputs": texts}, texts, info, curves, log.hints())


def read_file(path: Path, info: StudyInfo, curves: Curves = _no_curves) -> Outcome:
    """The outputs as one JSON object, or the whole body of a tell. A file not named .json holds lines."""
    try:
        if path.suffix.lower() != ".json":
            return read_lines(path, info, curves)
        text, remarks = whole_text(path)
        data = _text.json_document(text)
        if not isinstance(data, dict):
            raise ValueError("it is not an object in braces")
    except FileNotFoundError:
        return told(info, {"outputs": {}}, [f"the program wrote no {path.name}"])
    except (OSError, ValueError, RecursionError) as error:
        return told(info, {"outputs": {}}, [f"cannot read {path.name}: {error}"])
    body = data if isinstance(data.get("outputs"), dict) else {"outputs": data}
    # Conditions may stand among the outputs, or apart as in a tell.
    outputs, apart = dict(body["outputs"]), data.get("conditions")
    if isinstance(apart, dict):
        outputs = {name: value for name, value in outputs.items() if value is not apart} | apart
    known = _json.given(**{field: body.get(field) for field in ("errors", "parameters", "note", "later")})
    quoted = [name for name in info._readings if isinstance(outputs.get(name), str)]
    return _outcome({"outputs": outputs} | known, quoted, info, curves, remarks)


def _outcome(
    body: dict[str, Any], textual: Iterable[str], info: StudyInfo, curves: Curves, hints: Iterable[str]
) -> Outcome:
    outputs, errors, remarks = dict(body["outputs"]), {}, list(hints)
    found, complaints = curves(outputs)
    outputs, remarks = outputs | found, remarks + complaints
    for name in (name for name in textual if name not in found):
        try:
            outputs[name], errors[name] = program_reading(outputs[name], info._readings[name].get("unit"))
        except ValueError as error:
            outputs[name] = None
            remarks.append(f"{name}: {error}")
    stated = {"errors": errors} if (errors := _json.given(**errors)) else {}
    return told(info, stated | body | {"outputs": outputs}, remarks)


def whole_text(path: Path) -> tuple[str, list[str]]:
    """With a remark if its code page is a guess. A wrong one garbles texts, but must not cost the numbers."""
    content, page = path.read_bytes(), _text.code_pages()[0]
    try:
        return _text.decoded(content), []
    except ValueError:
        is_own = _text.is_own_code_page(page)
        return _text.decoded(content, page), [] if is_own else [f"{path.name} is not UTF-8, and was read as {page}"]
