"""Telling the kinds of file apart by their content, since a request's body has no name."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from nextpoint_server.problem.problem import Problem
from nextpoint_server.sheets import delimited, workbook
from nextpoint_server.sheets.table import MAX_BYTES, MAX_COLUMNS, Table, too_large, unreadable

Mark = Literal[".", ","]
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls) or one with a password",
    b"%PDF-": "a PDF",
    b"\x1f\x8b": "compressed with gzip",
    b"<?xml": "XML",
    b"<html": "a web page",
    b"<!DOCTYPE": "a web page",
    b"<table": "a web page",
}


@dataclass(frozen=True)
class ReadOptions:
    """What a file may leave open."""

    encoding: str | None = None
    decimal: Mark | None = None
    sheet: str | None = None
    columns: Sequence[tuple[str, str]] = ()
    """Each a name of the study, and the header of its column."""
    ignore: Sequence[str] = ()
    header_row: int | None = None


def is_workbook(data: bytes) -> bool:
    return data.startswith(_ZIP)


def check_file(data: bytes) -> None:
    """Refuses a file of the wrong kind or size, in a small part of the time that reading it would take."""
    if len(data) > MAX_BYTES:
        raise too_large(f"it is larger than {MAX_BYTES // 2**20} MB; split it, and import the parts one by one")
    for start, kind in _OTHER_KINDS.items():
        if data.startswith(start):
            raise unreadable(f"it is {kind}, which cannot be read; save it as plain .xlsx or CSV")
    if is_workbook(data):
        workbook.check_size(data)
    else:
        delimited.check_size(data)


def tables_in(data: bytes, problem: Problem, options: ReadOptions) -> list[Table]:
    """Of a file that has passed `check_file`."""
    if is_workbook(data):
        return workbook.tables(data, options.sheet)
    parameters, outputs = problem.definition.parameters, problem.definition.outputs
    units = [item.unit for item in parameters.values()] + [item.unit for item in outputs.values()]
    choices = [choice for item in parameters.values() for choice in item.choices or []]
    words = [word for word in (*parameters, *outputs, *units, *choices) if isinstance(word, str)]
    return delimited.tables(data, options.encoding, words, MAX_COLUMNS + sum(problem.lists.curves.values()))
