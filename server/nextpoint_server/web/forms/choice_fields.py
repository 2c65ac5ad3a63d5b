"""A list of choices or numbers as people type it into one field, and back."""

from __future__ import annotations

import contextlib
import json
import re
from typing import Any

from nextpoint_server.problem.fields import Value
from nextpoint_server.web.forms.form import Form
from nextpoint_server.web.forms.numbers import THOUSANDS_OR_DECIMALS, read_number
from nextpoint_server.web.wording import exact

_INNER_COMMA = re.compile(r"[0-9],[0-9]")
# Locants, as in N,N-DMF and 1,4-dioxane.
_IN_A_NAME = re.compile(r"\b[NOS0-9]['′]*,[NOS0-9]['′]*-[^\W\d]")
_OTHER_PARTING = re.compile(r",\s|[0-9]\s+[-+−]?[0-9]")
_DECIMAL_COMMA = re.compile(r"[-+−]?(?:0,[0-9]+|[0-9]+,(?:[0-9]{1,2}|[0-9]{4,}))")


class _Unclear(ValueError):
    """The question that the typist must answer."""


def read_choices(form: Form, name: str, text: str, what: str) -> list[Any]:
    """Any complaint goes to the field of this `name`."""
    try:
        choices = _read_choices(text)
    except _Unclear as question:
        form.reject(name, str(question))
        return []
    except (ValueError, RecursionError):
        form.reject(name, 'In brackets, write a JSON list, such as ["A, wide", "B"]')
        return []
    if not choices:
        form.reject(name, f"List the {what}, with commas between them")
    return choices


def _read_choices(text: str) -> list[Any]:
    """Semicolons leave the comma free to be a decimal sign, and JSON can say anything else."""
    if text.startswith("["):
        return list(json.loads(text))
    words = [word.strip() for word in (text.split(";") if ";" in text else _at_commas(text)) if word.strip()]
    for word in filter(THOUSANDS_OR_DECIMALS.fullmatch, words):
        raise _Unclear(f"Is {word} meant as {word.replace(',', '.')} or as {word.replace(',', '')}? Write it so")
    if len(words) == 1 and ";" not in text and len(parts := words[0].split()) > 1:
        raise _Unclear(f"Is that one value or {len(parts)}? Put semicolons between them, or one after a single value")
    return [_choice(word) for word in words]


def _at_commas(text: str) -> list[str]:
    """A comma between two digits parts two choices only in a list that has no other way to part them."""
    words = re.split(r",(?![0-9])|(?<![0-9]),", text)
    # "0,5, 1,2" is clear. "1,2, 3" may be a slip of the space bar, and "1,200" has two meanings.
    if len(words) > 1 and all(_DECIMAL_COMMA.fullmatch(word.strip()) for word in words if word.strip()):
        return words
    if _INNER_COMMA.search(text) and (_OTHER_PARTING.search(text) or _rises_only_in_pairs(text)):
        raise _Unclear("Is a comma between two digits part of a number? Put semicolons between the choices: 0,5; 1; 2")
    if _IN_A_NAME.search(text):
        raise _Unclear("Is a comma part of a name? Put semicolons between the choices: THF; N,N-DMF")
    return text.split(",")


def _rises_only_in_pairs(text: str) -> bool:
    """As 0,5,1,2,3,8 does."""
    if not re.fullmatch(r"[0-9]+,[0-9]+(?:,[0-9]+,[0-9]+)+", text):
        return False
    singles = [float(word) for word in text.split(",")]
    pairs = [float(pair.replace(",", ".")) for pair in re.findall(r"[0-9]+,[0-9]+", text)]
    return pairs == sorted(pairs) and singles != sorted(singles)


def _choice(word: str) -> Value:
    # A batch such as 007 is a name.
    if re.match("0[0-9]", word):
        return word
    try:
        return read_number(word)
    except ValueError:
        return {"true": True, "false": False}.get(word, word)


def chosen(text: str, choices: list[Any]) -> Value | None:
    return next((choice for choice in choices if exact(choice).strip() == text), _choice(text)) if text else None


def choices_text(choices: list[Value]) -> str:
    text = ", ".join(map(exact, choices))
    with contextlib.suppress(_Unclear):
        if text.isprintable() and not text.startswith("[") and json.dumps(_read_choices(text)) == json.dumps(choices):
            return text
    return json.dumps(choices, ensure_ascii=False)
