"""A file's refusal as a page says it. The reader's remedies name the options of the API and the command."""

from __future__ import annotations

import re

_OPTIONS = "under “How to read the file”"
_MENUS = "under “The file's columns”"
_PHRASES = {
    r"^file: | Nothing was imported\.$": "",
    r"give the number of one, as in column=.*": f"choose one {_MENUS}.",
    r", as in column=.*": f" {_MENUS}.",
    r"read the column with column=state=.*": f"read the column as state, or leave it out, {_MENUS}.",
    r"leave it out with ignore=.*": f"leave it out {_MENUS}.",
    r"the option (?:column|ignore) names it": "it was chosen",
    r", as in (?:sheet|encoding)=.*": f" {_OPTIONS}.",
    r" with (?:decimal=point or decimal=comma|encoding=)": f" {_OPTIONS}",
    r"; send the file itself as the body.*": ".",
    r"use correct to change its result": "correct it on the trial's page",
}


def without_syntax(detail: str) -> str:
    for phrase, words in _PHRASES.items():
        detail = re.sub(phrase, words, detail)
    return detail
