"""Sends input past each limit to a server whose processes may have 1 GB each, and times the refusals. Linux only.

python -m benchmarks.service.limits
"""

from __future__ import annotations

import gzip
import io
import json
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import httpx
import openpyxl
import psutil

from benchmarks.service.serving import verdict
from tests.support.server import Server
from tests.support.studies import HttpStudy, definition

MEGABYTE = 2**20
CAP = 1024 * MEGABYTE
GOAL_SECONDS = 1.0


@dataclass(frozen=True)
class Excess:
    name: str
    path: str
    """Below the study's, unless it starts with /v1."""
    body: Callable[[], bytes | Iterator[bytes]] | None
    says: str
    """The limit, as the refusal must name it."""


def _json(value: object) -> Callable[[], bytes]:
    return lambda: json.dumps(value).encode()


def _study(name: str, says: str, **fields: object) -> Excess:
    return Excess(name, "/v1/studies", _json(definition(**fields)), says)


def _chunked(megabytes: int) -> Callable[[], Iterator[bytes]]:
    return lambda: (b" " * MEGABYTE for _ in range(megabytes))


def _workbook(rows: Iterator[bytes]) -> bytes:
    empty, made = io.BytesIO(), io.BytesIO()
    openpyxl.Workbook().save(empty)
    with zipfile.ZipFile(empty) as parts, zipfile.ZipFile(made, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name in parts.namelist():
            if name != "xl/worksheets/sheet1.xml":
                book.writestr(name, parts.read(name))
        with book.open("xl/worksheets/sheet1.xml", "w") as sheet:
            head = "".join(f'<c t="inlineStr"><is><t>{name}</t></is></c>' for name in "xyf")
            space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
            sheet.write(f'<worksheet xmlns="{space}"><sheetData><row>{head}</row>'.encode())
            sheet.writelines(rows)
            sheet.write(b"</sheetData></worksheet>")
    return made.getvalue()


def _snapshot(megabytes: int) -> bytes:
    header = gzip.compress(b'{"format":"nextpoint-snapshot","version":1}\n')
    return header + gzip.compress(b"[]," * (MEGABYTE // 3)) * megabytes


_ROW = b"<row>" + b"<c><v>1</v></c>" * 3 + b"</row>"
EXCESSES = [
    _study("501 parameters", "500", parameters={f"x{i}": {"min": 0, "max": 1} for i in range(501)}),
    _study("25,000 parameters", "500", parameters={f"x{i}": {"min": 0, "max": 1} for i in range(25_000)}),
    _study("101 outputs", "100", outputs=["f", *(f"g{i}" for i in range(100))]),
    _study("90,000 outputs", "100", outputs=["f", *(f"g{i}" for i in range(90_000))]),
    _study("101 constraints", "100", constraints=["x <= 9"] * 101),
    _study("90,000 constraints", "100", constraints=["x <= 9"] * 90_000),
    _study("an expression of 2,001 characters", "2000", minimize="f" + "+x" * 1000),
    Excess("33 levels of JSON", "/ask", lambda: b"[" * 33 + b"]" * 33, "32"),
    Excess("a million levels of JSON", "/ask", lambda: b"[" * 10**6, "32"),
    Excess("1 MB of JSON and a byte", "/ask", lambda: b" " * (MEGABYTE + 1), "1 MB"),
    Excess("30 MB of JSON, chunked", "/trials/1/tell", _chunked(30), "4 MB"),
    Excess("an ask for 1,001 trials", "/ask", _json({"count": 1001}), "1000"),
    Excess("a page of 1,001 trials", "/trials?limit=1001", None, "1000"),
    Excess("an import of 20 MB and a byte", "/import", lambda: b" " * (20 * MEGABYTE + 1), "20 MB"),
    Excess("an import of 30 MB, chunked", "/import", _chunked(30), "20 MB"),
    Excess("a CSV file of 100,001 rows", "/import", lambda: b"x,y,f\n" + b"1,2,3\n" * 100_001, "100000"),
    Excess("a CSV file of 3 million rows", "/import", lambda: b"x,y,f\n" + b"1,2,3\n" * 3_000_000, "100000"),
    Excess("a workbook of 100,001 rows", "/import", lambda: _workbook(iter([_ROW * 100_001])), "100000"),
    Excess("a workbook that unpacks to 200 MB", "/import", lambda: _workbook(iter([b" " * MEGABYTE] * 200)), "MB"),
    Excess("70 MB that are no snapshot, chunked", "/v1/restore", _chunked(70), "damaged"),
    Excess("a snapshot that unpacks to 4 GB", "/v1/restore", lambda: _snapshot(4096), "256 MB"),
    Excess("a snapshot with a line of 100 MB", "/v1/restore", lambda: _snapshot(100), "damaged"),
]


def cap_memory(server: Server) -> None:
    """What a process may allocate. Workers inherit it."""
    psutil.Process(server.process.pid).rlimit(psutil.RLIMIT_DATA, (CAP, CAP))


def send(study: HttpStudy, excess: Excess) -> tuple[httpx.Response, float]:
    path = excess.path if excess.path.startswith("/v1") else study.root + excess.path
    content = excess.body and excess.body()
    began = time.perf_counter()
    reply = study.http.request("POST" if excess.body else "GET", path, content=content)
    return reply, time.perf_counter() - began


def is_refused(excess: Excess, reply: httpx.Response) -> bool:
    return reply.status_code in (413, 422) and excess.says in reply.json()["detail"].replace(",000", "000")


def main() -> bool:
    met = True
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server, server.http() as http:
        cap_memory(server)
        study = HttpStudy(http, solver="maps")
        # It starts a worker process, which takes a moment once.
        study.next()
        for excess in EXCESSES:
            reply, seconds = send(study, excess)
            refused = is_refused(excess, reply)
            print(f"{excess.name:36} {reply.status_code} in {1000 * seconds:5.0f} ms {'' if refused else reply.text}")
            met &= refused and seconds <= GOAL_SECONDS
    return verdict(met, f"each refused within {GOAL_SECONDS:g} s")


if __name__ == "__main__":
    raise SystemExit(0 if main() else 1)
