"""Text as people type it and as their editors save it."""

from __future__ import annotations

import codecs
import contextlib
import json
import locale
import math
import re
import sys
import unicodedata
from typing import Any

from nextpoint._errors import InvalidError

_NUMBER = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"[+-]?(?:nan(?:\(\w*\))?|inf|infinity)", re.IGNORECASE)
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_STARTS_LIKE_A_NUMBER = re.compile(r"[-+<>~≈=($€£\s]*[.,]?\d")
_PLUS_OR_MINUS = re.compile(r"±|\+/?-")
_DASHES = str.maketrans("−–", "--")
_NO_VALUE = "there is no value; write one, or null for none"
_WORDS = {"null": None, "none": None, "true": True, "false": False}


def number(text: str, unit: str | None = None) -> int | float:
    """Takes a decimal comma, Fortran's 1D3 and the declared unit. Refuses what has two readings."""
    text = text.strip()
    bare = text.translate(_DASHES)
    if unit and _folded(bare[-len(unit) :]) == _folded(unit.translate(_DASHES)) and not _NUMBER.fullmatch(bare):
        bare = bare[: -len(unit)].strip()
    if _NOT_FINITE.fullmatch(bare):
        # Windows prints -nan(ind).
        return float(bare.partition("(")[0])
    if _MAY_BE_THOUSANDS.fullmatch(bare):
        raise ValueError(f"{text!r} has two readings; write {bare.replace(',', '')} or {bare.replace(',', '.')}")
    if not _NUMBER.fullmatch(bare):
        in_unit = f" in {unit}" if unit else ", without a unit"
        raise ValueError(f"{text!r:.80} is not a number; write one such as 1234.5{in_unit}")
    if bare.lstrip("+-").isdigit():
        return int(bare)
    return float(bare.lower().replace(",", ".").replace("d", "e"))


def scalar(text: str, unit: str | None = None) -> Any:
    """A number, true, false, null or a word. What only resembles a number is refused; quotes make it text."""
    text = text.strip()
    if not text:
        raise ValueError(_NO_VALUE)
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if len(text) > 1 and text[0] == text[-1] == '"':
        return text[1:-1]
    if _STARTS_LIKE_A_NUMBER.match(text.translate(_DASHES)) or _NOT_FINITE.fullmatch(text.translate(_DASHES)):
        return number(text, unit)
    return text


def reading(text: str, unit: str | None = None) -> tuple[float | None, float | None]:
    """A number, true, false or null, and its standard error, as in `201.3 ± 0.4` or `201.3+-0.4`."""
    if not text.strip():
        raise ValueError(_NO_VALUE)
    if text.strip().lower() in _WORDS:
        return _WORDS[text.strip().lower()], None
    value, *error = _PLUS_OR_MINUS.split(text, maxsplit=1)
    spread = number(error[0], unit) if error else None
    if spread is not None and not 0 <= spread < math.inf:
        raise ValueError(f"{error[0].strip()!r} is no standard error; write a finite number, zero or more")
    return number(value, unit), spread


def spelled(value: Any) -> str:
    """The inverse of `scalar`. A float keeps every bit."""
    return value if isinstance(value, str) else json.dumps(value)


def encoding_of(head: bytes) -> str:
    """By a file's first four bytes, if its text starts in ASCII. The codec leaves a byte-order mark in the text."""
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        first = head[: len("a".encode(name))].decode(name, errors="replace")
        if first == "\ufeff" or (len(first) == 1 and "\0" < first < "\x80"):
            return name
    return "utf-8"


def code_pages() -> list[str]:
    """What a program here may write in, if not UTF-8, the likeliest first.

    Windows has one for files and one for consoles. Its western pair comes last everywhere, for WSL and Wine.
    """
    own = [locale.getencoding(), *(["oem"] if sys.platform == "win32" else [])]
    pages = []
    for name in (*own, "cp1252", "cp850"):
        with contextlib.suppress(LookupError):
            pages.append(codecs.lookup(name).name)
    return [name for name in dict.fromkeys(pages) if name not in ("utf-8", "ascii")]


def is_own_code_page(name: str) -> bool:
    return name == locale.getencoding().lower()


def decoded(content: bytes, encoding: str | None = None) -> str:
    """Never guesses a code page: a wrong guess would change names and units in silence."""
    marked = content.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    name = encoding if encoding and not marked else encoding_of(content[:4])
    try:
        return re.sub(r"\r\n?", "\n", content.decode(name).lstrip("\ufeff"))
    except LookupError:
        raise InvalidError(f"{encoding!r} is not an encoding; use one such as cp1252") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].decode(name, errors="replace").count("\n") + 1
        raise ValueError(f"line {line} is not {name.upper()} (byte 0x{content[error.start]:02X})") from error


def json_document(text: str) -> Any:
    """As `json.loads`, but a repeated key is refused rather than the last one taken."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise ValueError(f"{key!r} is given twice; remove one")
            found[key] = value
        return found

    return json.loads(text, object_pairs_hook=unique)


def _folded(unit: str) -> str:
    # The micro sign and the Greek mu look alike. Case stays: mW is not MW.
    return unicodedata.normalize("NFKC", unit)
