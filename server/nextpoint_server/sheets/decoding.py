"""Bytes to text. A file in a code page does not say which, so that is settled by evidence or left in doubt."""

from __future__ import annotations

import codecs
import re
from collections.abc import Collection
from dataclasses import dataclass

from nextpoint_server.problem.errors import Refusal, invalid, shown
from nextpoint_server.sheets.table import refusal_at

# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "cp1254")
_PAGES = (*_LATIN_PAGES, "cp1251", "cp1253", "cp1255", "cp1256", "cp1257", "cp874", "cp932", "gbk", "cp949", "cp950")
_NO_CHARACTER_SETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "undefined", "utf-7")
_SAMPLE = 2**16
_QUOTED = 16
# Accents among plain letters, and common signs. Other scripts come out of cp1252 as runs of accents.
_WESTERN = re.compile(r"(?<=[A-Za-z])[À-ÿ]{1,2}(?![À-ÿ])|(?<![À-ÿ])[À-ÿ]{1,2}(?=[A-Za-z])|[°µ±§–—’“”…€\xa0]")


@dataclass(frozen=True)
class Decoded:
    text: str
    encoding: str
    rivals: tuple[str, ...] = ()
    """Other code pages that fit the file just as well."""

    def doubt(self, text: str) -> str | None:
        """Only text that is kept is put to this test: the numbers are the same in every code page."""
        if not self.rivals or text.isascii():
            return None
        western = self.encoding == _LATIN_PAGES[0] and _WESTERN.sub("", text).isascii()
        raw = text.encode(self.encoding, "replace")
        rivals = [page for page in self.rivals if not western or page in _LATIN_PAGES]
        if all(raw.decode(page, "replace") == text for page in rivals):
            return None
        pages_by_reading: dict[str, str] = {}
        for page in _likeliest_first(raw, [self.encoding, *rivals]):
            words = (word for word in raw.decode(page, "replace").split(" ") if not word.isascii())
            pages_by_reading.setdefault(" ".join(words)[:_QUOTED], page)
        readings = ", ".join(f"{shown(reading)} in {page}" for reading, page in pages_by_reading.items())
        return (
            "the file does not say its encoding; save it as CSV UTF-8, or name the right one with encoding=. "
            f"This cell has {readings}"
        )


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero beside each digit and separator.
    even, odd = data[:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if abs(even - odd) > min(len(data), _SAMPLE) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, encoding: str | None, words: Collection[str]) -> Decoded:
    """`words` are the study's names, units and choices: the code page in which they appear is the right one."""
    chosen = _known(encoding) if encoding else None
    if certain := marked_encoding(data) or chosen:
        try:
            return Decoded(data.decode(certain), certain.removesuffix("-sig"))
        except UnicodeDecodeError as error:
            raise _undecodable(error, certain) from None
    try:
        return Decoded(data.decode(), "utf-8")
    except UnicodeDecodeError as error:
        pages = [] if _mostly_utf8(data) else _fitting_pages(data, words)
        if not pages:
            raise _undecodable(error, "utf-8") from None
    return Decoded(data.decode(pages[0]), pages[0], tuple(pages[1:]))


def _known(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
        if name not in _NO_CHARACTER_SETS and "a".encode(name):
            return name
    except (LookupError, ValueError):
        pass
    raise invalid("encoding", f"{shown(encoding)} is not an encoding; use a name such as utf-8, cp1252 or shift_jis")


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken > 2 * broken


def _fitting_pages(data: bytes, words: Collection[str]) -> list[str]:
    telling = {word.casefold() for word in words if not word.isascii()}
    found = {}
    for page in _PAGES:
        try:
            sample = data.decode(page)[:_SAMPLE].casefold()
        except UnicodeDecodeError:
            continue
        found[page] = sum(word in sample for word in telling)
    return [page for page, count in found.items() if count == max(found.values())]


def _likeliest_first(raw: bytes, pages: list[str]) -> list[str]:
    """Good for a suggestion only: on a few words, the detector is often wrong."""
    from charset_normalizer import from_bytes

    best = from_bytes(raw, cp_isolation=pages).best()
    return sorted(pages, key=lambda page: not (best and page in best.could_be_from_charset))


def _undecodable(error: UnicodeDecodeError, encoding: str) -> Refusal:
    row = error.object[: error.start].decode(encoding, "replace").count("\n") + 1
    complaint = (
        f"the byte 0x{error.object[error.start]:02X} is not valid {encoding.removesuffix('-sig')}; "
        "retype that character and save as CSV UTF-8, or name the file's encoding, as in encoding=cp1252"
    )
    return refusal_at(row, None, complaint, "unknown_encoding")
