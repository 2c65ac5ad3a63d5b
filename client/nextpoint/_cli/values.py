"""`name=value` arguments."""

from __future__ import annotations

import contextlib
import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from nextpoint import _curves, _text
from nextpoint._errors import InvalidError
from nextpoint._replies import StudyInfo
from nextpoint._study import Study

_ASSIGNMENT = re.compile(r"\s*([^\W\d][\w.]*)\s*=(.*)", re.DOTALL)


@dataclass
class Values:
    parameters: dict[str, Any] = field(default_factory=dict)
    outputs: dict[str, Any] = field(default_factory=dict)
    errors: dict[str, float] = field(default_factory=dict)
    conditions: dict[str, Any] = field(default_factory=dict)


def assignments(words: Sequence[str] | None) -> dict[str, str]:
    """The shell splits `fuel = 201.3 ± 2 g/kWh` into words, which are joined again here."""
    phrases: list[str] = []
    words = list(words or ())
    for word, following in zip(words, [*words[1:], ""], strict=False):
        if not phrases or _ASSIGNMENT.match(word) or following.startswith("="):
            phrases.append(word)
        else:
            phrases[-1] += f" {word}"
    found: dict[str, str] = {}
    for phrase in phrases:
        if not (match := _ASSIGNMENT.match(phrase)):
            raise InvalidError(f"{phrase!r} has no name; write name=value")
        if match[1] in found:
            raise InvalidError(f"{match[1]} is given twice; remove one")
        found[match[1]] = match[2].strip()
    return found


def read(info: StudyInfo, words: Sequence[str] | None, extras: Sequence[str] | None = None) -> Values:
    """Each name says whether it is a parameter, an output or a condition. A misspelt one is no extra output."""
    values = Values()
    for name, text in assignments(words).items():
        with naming(name):
            if name in info.parameters:
                values.parameters[name] = setting(text, info.parameters[name])
            elif _curves.length_of(info, name):
                values.outputs[name] = _curve(text)
            elif name in info.outputs:
                values.outputs[name], error = _text.reading(text, info.outputs[name].get("unit"))
                values.errors |= {} if error is None else {name: error}
            elif name in info._readings:
                values.conditions[name], _ = _text.reading(text, info.conditions[name].get("unit"))
            else:
                raise ValueError(f"the study has no such name; {_remedy(name, [*info.parameters, *info._readings])}")
    for name, text in assignments(extras).items():
        with naming(name):
            if name in info.parameters or name in info._readings:
                raise ValueError("the study declares it; give it without --extra")
            values.outputs[name] = _text.scalar(text)
    return values


def result(study: Study, info: StudyInfo, words: Sequence[str] | None, extras: Sequence[str] | None) -> Values:
    """As `read`, with the curves in files read by the server."""
    values = read(info, words, extras)
    files = {name: file for name, file in values.outputs.items() if isinstance(file, _curves.CurveFile)}
    values.outputs |= {name: study._curve(name, file) for name, file in files.items()}
    return values


def only(kind: Literal["parameters", "conditions"], info: StudyInfo, words: Sequence[str] | None) -> dict[str, Any]:
    """For an option that takes values of one kind."""
    found: dict[str, Any] = getattr(read(info, words), kind)
    for name in assignments(words).keys() - found.keys():
        known = ", ".join(getattr(info, kind) or ["it has none"])
        raise InvalidError(f"{name} is not among the study's {kind}: {known}")
    return found


def any_value(text: str) -> Any:
    """A list or an object as JSON; anything else as typed. An expression may start with a digit."""
    if text.startswith(("[", "{")):
        return _text.json_document(text)
    try:
        return _text.scalar(text)
    except ValueError:
        if re.search(r"[^\W\d]", text):
            return text
        raise


@contextlib.contextmanager
def naming(subject: object) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InvalidError(f"{subject}: {error}") from None


def setting(text: str, parameter: Mapping[str, Any]) -> Any:
    if "when" in parameter and text in ("", "null") and text not in parameter.get("choices", ()):
        return None
    if "choices" not in parameter:
        return _text.number(text, parameter.get("unit"))
    # A choice such as "007" or "1/4 in" is text, however much it looks like a number.
    for choice in parameter["choices"]:
        if _text.spelled(choice) == text:
            return choice
    with contextlib.suppress(ValueError):
        return _text.scalar(text, parameter.get("unit"))
    return text


def _curve(text: str) -> _curves.Samples | _curves.CurveFile | None:
    """A list in brackets, null, or a file."""
    if text.startswith("[") or text.lower() == "null":
        return _curves.from_list(text) if text.startswith("[") else None
    try:
        return _curves.file_at(Path(), text.removeprefix("@"))
    except OSError as error:
        raise ValueError(f"cannot read {text!r:.80}: {error.strerror}; give a file, or a list in brackets") from None


def _remedy(name: str, known: Iterable[str]) -> str:
    folded = {other.casefold(): other for other in known}
    if close := difflib.get_close_matches(name.casefold(), folded, n=1):
        return f"did you mean {folded[close[0]]}?"
    return f"use one of {', '.join(known)}"


def names(words: list[str] | None) -> list[str]:
    """Of an option that is repeated, or has commas."""
    return [name.strip() for word in words or () for name in word.split(",")]
