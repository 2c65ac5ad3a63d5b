"""From an expression's text to a syntax tree, by a whitelist of words and signs."""

from __future__ import annotations

import ast
import math
import re
import warnings
from dataclasses import dataclass

from nextpoint_server.problem.errors import shown

MAX_LENGTH = 2000

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SYMBOL = re.compile(r"\*\*|<=|>=|==|!=|[-+*/^(),\[\]:<>≤≥≠−]")
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-"}
_SPACED = ("+", "-", "<", "<=", ">", ">=", "==", "!=", "and", "or")
# Word processors and phones curl the quotes.
_TEXT = re.compile("""'([^']*)'|"([^"]*)"|[‘‚’]([^‘’]*)[‘’]|[“„”]([^“”]*)[“”]""")
_REMEDIES = {"=": "use ==", "&": "use and", "|": "use or", "!": "use not, or !="} | dict.fromkeys(
    "'\"‘’“”", "close the quotes"
)


class ExpressionError(ValueError):
    pass


@dataclass(frozen=True)
class Choice:
    """A text in quotes, or `true` or `false`."""

    value: str | bool


Atom = float | str | Choice
"""A number, a name or a choice."""


@dataclass(frozen=True)
class _Symbol:
    text: str


def parse(text: str) -> tuple[ast.expr, list[Atom], str]:
    """Atoms reach Python's parser as the names a0, a1, ...: it would refuse `lambda` and rewrite `µ`.

    Gives the tree, the atoms, and the source that the tree's offsets refer to.
    """
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"it has {len(text):,} characters; shorten it to {MAX_LENGTH:,}")
    tokens = _tokens(text)
    atoms: list[Atom] = []
    words = []
    after_operand = False
    for token, following in zip(tokens, [*tokens[1:], _Symbol("")], strict=False):
        if isinstance(token, _Symbol):
            words.append(token.text)
            after_operand = token.text in (")", "]")
        elif isinstance(token, str) and _is_connective(token, after_operand, following):
            words.append(token)
            after_operand = False
        else:
            words.append(f"a{len(atoms)}")
            atoms.append(token)
            after_operand = True
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source := " ".join(words), mode="eval").body, atoms, source
    except (SyntaxError, RecursionError, MemoryError):
        raise ExpressionError(
            "it is not well formed or nests too deeply; check its brackets, and write products with *, as in 2*x"
        ) from None


def names_in(text: str) -> set[str]:
    """With those of its functions. Of a formula that cannot be read, none: whoever reads it will say why."""
    try:
        return {token for token in _tokens(text) if isinstance(token, str)}
    except ExpressionError:
        return set()


def spelled(source: str, atoms: list[Atom]) -> str:
    """A part of the source that `parse` gave, the same however it was typed. Trials store reductions under it."""
    text, after_operand = "", False
    for word in source.split():
        atom = atoms[int(word[1:])] if re.fullmatch(r"a\d+", word) else None
        if atom is not None:
            text += repr(atom.value) if isinstance(atom, Choice) else repr(atom).removesuffix(".0").strip("'")
        elif after_operand and word in _SPACED:
            text += f" {word} "
        else:
            text += {"**": "^", ",": ", ", "not": "not "}.get(word, word)
        after_operand = atom is not None or word in (")", "]")
    return text


def _is_connective(word: str, after_operand: bool, following: Atom | _Symbol) -> bool:
    """Only where a name could not stand, so that a parameter may be called `and`, `or` or `not`."""
    if after_operand:
        return word in ("and", "or")
    starts_operand = following.text == "(" if isinstance(following, _Symbol) else following not in ("and", "or")
    return word == "not" and starts_operand


def _tokens(text: str) -> list[Atom | _Symbol]:
    tokens: list[Atom | _Symbol] = []
    at = 0
    while at < len(text):
        end = at + 1
        if found := _SYMBOL.match(text, at):
            end = found.end()
            tokens.append(_Symbol(_SPELLINGS.get(found[0], found[0])))
        elif not text[at].isspace():
            atom, end = _atom(text, at)
            tokens.append(atom)
        at = end
    return tokens


def _atom(text: str, at: int) -> tuple[Atom, int]:
    if found := _NUMBER.match(text, at):
        if math.isinf(number := float(found[0])):
            raise ExpressionError(f"{shown(found[0])} is too large; use a finite number")
        return number, found.end()
    if found := _TEXT.match(text, at):
        return Choice(found[found.lastindex or 0]), found.end()
    if not text[at].isidentifier():
        remedy = _REMEDIES.get(text[at], "use numbers, names, functions and + - * / ^")
        raise ExpressionError(f"{shown(text[at])} at position {at + 1} is not allowed; {remedy}")
    end = at + 1
    while end < len(text) and f"a{text[end]}".isidentifier():
        end += 1
    return text[at:end], end
