"""A study's definition from a TOML or JSON file."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from nextpoint import _text
from nextpoint._cli.values import naming
from nextpoint._client import Client
from nextpoint._errors import InvalidError
from nextpoint._replies import StudyInfo

Encoding = Annotated[str | None, typer.Option(help="The file's code page, such as cp1252, if it is not Unicode.")]

_FIELDS = {field.name for field in dataclasses.fields(StudyInfo)} - {"remedy"}
_HINTS = {
    "[“”„‘’]": "use straight quotes",
    "[\u00a0\u202f\u200b\ufeff]": "it has an invisible character; type it again",
    "[−–]": "use a plain - as the minus sign",
    r"\d,\d": "write numbers with a decimal point and no separators",
    r"(?<![\w.])\.\d|\d\.(?![\w])": "write a digit on each side of a decimal point",
    r"\b(True|False|TRUE|FALSE)\b": "write true and false in lower case",
}


def content(path: Path) -> bytes:
    return sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()


def read(path: Path, encoding: str | None) -> dict[str, Any]:
    """The text decides the format, not the file's name: Notepad adds .txt."""
    with naming(path):
        try:
            text = _text.decoded(content(path), encoding)
        except ValueError as error:
            raise ValueError(f"{error}; save it as UTF-8, or name its code page, as in --encoding cp1252") from None
        if not text.strip():
            raise ValueError("the file is empty; write the study in TOML or JSON")
        is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
        try:
            data = _text.json_document(text) if is_json else tomllib.loads(text)
        except (json.JSONDecodeError, tomllib.TOMLDecodeError) as error:
            raise ValueError(f"not valid {'JSON' if is_json else 'TOML'}: {error}{_culprit(text, error)}") from None
        except RecursionError:
            raise ValueError("it is nested too deeply to be a study") from None
        if not isinstance(data, dict):
            raise ValueError("it must hold one study, as an object in braces")
        if not is_json:
            _check_order(data)
        return data


def fill_data(client: Client, fields: dict[str, Any], folder: Path) -> None:
    """`data = "FILE"` stands for a spreadsheet's columns, and `NAME = "FILE:HEADER"` within it for one of them.

    As `candidates` or `operating_points`, a file stands for its rows.
    """
    for name in (name for name in ("candidates", "operating_points") if isinstance(fields.get(name), str)):
        fields[name] = folder / fields[name]
    data, columns = fields.get("data"), {}
    if isinstance(data, str):
        with _reading(data):
            columns = {column["name"]: column for column in client._columns(folder / data)}
    for name, source in data.items() if isinstance(data, dict) else ():
        if isinstance(source, str):
            columns[name] = _column(client, folder, name, source)
    if columns:
        fields["data"] = (data if isinstance(data, dict) else {}) | {
            name: column["values"] for name, column in columns.items()
        }
    if units := {name: column["unit"] for name, column in columns.items() if column["unit"]}:
        stated = fields.get("data_units") or {}
        fields["data_units"] = units | stated if isinstance(stated, dict) else stated


def _column(client: Client, folder: Path, name: str, source: str) -> dict[str, Any]:
    is_whole = (folder / source).is_file() or ":" not in source
    file, header = (source, name) if is_whole else source.rsplit(":", 1)
    with _reading(file):
        columns = client._columns(folder / file)
    wanted = re.sub(r"\W+|^(?=\d)", "_", re.sub(r"\s*[\[(].*", "", header).strip())
    found = [it for it in columns if it["header"] == header.strip()] or [it for it in columns if it["name"] == wanted]
    if len(found := found or columns * is_whole) != 1:
        names = ", ".join(column["name"] for column in columns)
        raise InvalidError(f"data.{name}: {file} has no single column {header}; use one of {names}")
    return found[0]


@contextlib.contextmanager
def _reading(file: str) -> Iterator[None]:
    """A study file may name several."""
    try:
        yield
    except InvalidError as error:
        raise InvalidError(f"{file}: {error}", error.problem) from None


def _check_order(data: dict[str, Any]) -> None:
    """In TOML, a line added at the end of the file belongs to the last table."""
    for name, value in data["data"].items() if isinstance(data.get("data"), dict) else ():
        if name in _FIELDS and not (isinstance(value, list) and not any(isinstance(it, str) for it in value)):
            raise ValueError(f"{name} is read as part of the data; move {name} above the first [table]")
    for name in _FIELDS & data["operating_points"].keys() if isinstance(data.get("operating_points"), dict) else ():
        if name not in (data.get("parameters") or ()):
            raise ValueError(f"{name} is read as part of the operating points; move {name} above the first [table]")
    for table in ("parameters", "outputs"):
        entries = data[table] if isinstance(data.get(table), dict) else {}
        for name in _FIELDS & entries.keys():
            if not isinstance(entries[name], dict):
                raise ValueError(f"{name} is read as one of the {table}; move {name} above the first [table]")


def _culprit(text: str, error: Exception) -> str:
    if not (place := re.search(r"line (\d+)", str(error))):
        return ""
    line = text.split("\n")[int(place[1]) - 1]
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
    if isinstance(error, json.JSONDecodeError):
        rest = text[error.pos :]
        if rest.startswith(("//", "/*", "#")):
            hints = ["JSON has no comments; remove it, or use TOML"]
        elif re.match(r",?\s*[]}]", rest) and text[: error.pos + 1].rstrip("]} \t\n").endswith(","):
            hints = ["remove the comma before the closing bracket"]
    return "; ".join([f": {line.strip()[:120]}", *hints[:1]])
