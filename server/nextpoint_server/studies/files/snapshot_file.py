"""The file that holds one study: gzipped JSON lines, a header and then one record a line.

    {"format": "nextpoint-snapshot", "version": 1}
    ["study", {...}]
    ["trial", {...}]

Records are the rows of `storage.rows` without the database's own ids. A change to those that an old file would not
meet needs a new version here, and a way to read the old one.

The trials' files follow as "part" records, each a gzip member of its own, so that they are never all in memory. They
are not held to the limits on the rest, but to the room that the server has for files.
"""

from __future__ import annotations

import base64
import gzip
import hashlib
import io
import json
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any, cast

from nextpoint_server.problem.errors import Invalid, TooLarge, shown
from nextpoint_server.storage.tables import to_json
from nextpoint_server.studies.trials.attachments import no_room

MAX_FILE_BYTES = 64 * 2**20
MAX_CONTENT_BYTES = 256 * 2**20
# Parsed, a line may take 25 times its size.
_MAX_LINE_BYTES = 4 * 2**20
_BATCH_BYTES = 2**18
_PART = b'["part",'
_FORMAT, _VERSION = "nextpoint-snapshot", 1

Record = tuple[str, Any]


def damaged(complaint: str) -> Invalid:
    detail = f"body: {complaint}. Send the file from GET /v1/studies/NAME/snapshot as it is (curl: --data-binary @FILE)"
    return Invalid(detail, field="body", code="bad_snapshot")


def write(records: Iterable[Record]) -> bytes:
    """The same records give the same bytes. It refuses to make a file that `read` would refuse."""
    file, size = io.BytesIO(), 0
    with gzip.GzipFile(fileobj=file, mode="wb", compresslevel=6, mtime=0) as packed:
        packed.write(_line({"format": _FORMAT, "version": _VERSION}))
        for record in records:
            size += (length := packed.write(_line(record)))
            if size > MAX_CONTENT_BYTES - 2**10 or file.tell() > MAX_FILE_BYTES - 2**20 or length > _MAX_LINE_BYTES:
                raise TooLarge("This study is too large for a snapshot. Use `nextpoint-server backup`.")
    return file.getvalue()


def part_record(content: bytes) -> bytes:
    """To be appended to what `write` gave. Huffman codes alone are quick, and take back what base64 adds."""
    packer = zlib.compressobj(wbits=31, strategy=zlib.Z_HUFFMAN_ONLY)
    return packer.compress(b'%s"%s"]\n' % (_PART, base64.b64encode(content))) + packer.flush()


def most_bytes(file_quota: int) -> int:
    """Of a snapshot, for a server that keeps so many bytes of files."""
    return MAX_FILE_BYTES + file_quota * 11 // 10


def check(file: IO[bytes], file_quota: int) -> str:
    """That it is a whole snapshot of a known version, within the limits. Returns its digest."""
    size = of_parts = 0
    file.seek(0)
    try:
        with gzip.open(file) as content:
            _check_header(content.readline(200))
            while line := content.readline(_MAX_LINE_BYTES):
                if line.startswith(_PART):
                    of_parts += len(line)
                elif (size := size + len(line)) > MAX_CONTENT_BYTES:
                    raise TooLarge(f"The snapshot unpacks to more than {MAX_CONTENT_BYTES >> 20} MB. Use a backup.")
                if of_parts > 2 * file_quota + _MAX_LINE_BYTES:
                    raise no_room(file_quota)
    except (OSError, EOFError, zlib.error):
        raise damaged("it is not a snapshot, or it is damaged or cut short") from None
    file.seek(0)
    return hashlib.file_digest(cast(Any, file), "sha256").hexdigest()


def read(file: IO[bytes]) -> Iterator[tuple[str, list[Any]]]:
    """The records of a file that has passed `check`, in batches of one kind. Raises `ValueError` for a bad line."""
    file.seek(0)
    with gzip.open(file) as content:
        content.readline()
        batch: list[Any] = []
        batch_kind, size = "", 0
        while line := content.readline(_MAX_LINE_BYTES):
            kind, fields = json.loads(line)
            if batch and (kind != batch_kind or size > _BATCH_BYTES):
                yield batch_kind, batch
                batch, size = [], 0
            batch.append(fields)
            batch_kind, size = kind, size + len(line)
        yield batch_kind, batch


def _check_header(line: bytes) -> None:
    try:
        header = json.loads(line)
    except ValueError:
        header = None
    if not isinstance(header, dict) or header.get("format") != _FORMAT:
        raise damaged("it is not a snapshot")
    if header.get("version") != _VERSION:
        detail = f"body: the snapshot has version {shown(header.get('version'))}, and this release reads {_VERSION}"
        raise Invalid(f"{detail}; upgrade Nextpoint", field="body", code="newer_snapshot")


def _line(record: object) -> bytes:
    return f"{to_json(record)}\n".encode()
