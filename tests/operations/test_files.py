"""A trial's files: limits, names, access, and what they survive."""

import gzip
import hashlib
import random
import socket
from urllib.parse import quote

import pytest

from tests.operations.support import QUICK, Operated, bearer, command
from tests.support.studies import HttpStudy, expect, refusal

PNG = b"\x89PNG\r\n\x1a\n" + bytes(20)
LARGE = random.Random(0).randbytes(600_000)


def address(study, name, trial=1):
    return f"{study.root}/trials/{trial}/files/{quote(name, safe='')}"


def attach(study, name, content, trial=1):
    return study.http.post(address(study, name, trial), content=content)


@pytest.fixture
def study(new_study):
    study = new_study(solver=QUICK)
    study.next()
    return study


def test_a_file_comes_back_whole_and_is_never_replaced(study):
    digest = hashlib.sha256(LARGE).hexdigest()
    files = expect(attach(study, "field.bin", LARGE), 201)["files"]
    assert files == [{"name": "field.bin", "size": len(LARGE), "sha256": digest, "type": "application/octet-stream"}]
    before = study.stored()
    expect(attach(study, "field.bin", LARGE))
    assert refusal(attach(study, "field.bin", b"other"), 409)["code"] == "file_differs"
    assert study.stored() == before and study.http.get(address(study, "field.bin")).content == LARGE
    assert "did you mean" in refusal(study.http.get(address(study, "field.bim")), 404)["detail"]
    for number in range(49):
        expect(attach(study, f"{number}", b""), 201)
    assert refusal(attach(study, "one more", b""), 409)["code"] == "too_many_files"
    assert len(study.tell({"id": 1}, 3)["files"]) == 50


@pytest.mark.parametrize("server", ["sqlite"], indirect=True)
def test_only_true_images_are_shown_and_names_stay_text(study):
    shown = {}
    contents = {"a.html": PNG, "b.png": b"<script>", "c.svg": b"<svg/>", "ü\";'<b>%.jpg": b"\xff\xd8\xff\xe0"}
    for name, content in contents.items():
        expect(attach(study, name, content), 201)
        headers = study.http.get(address(study, name)).headers
        assert headers["x-content-type-options"] == "nosniff" and "sandbox" in headers["content-security-policy"]
        manner, given = headers["content-disposition"].split("; ")
        assert given == f"filename*=UTF-8''{quote(name, safe='')}"
        shown |= {name: headers["content-type"]} if manner == "inline" else {}
    assert list(shown.values()) == ["image/png", "image/jpeg"]
    for name in ("../x", "a\\b", "a\tb", " .", "\u202egnp.exe", "x" * 201):
        assert refusal(attach(study, name, b"1"))["field"] == "file"


def status_without_a_body(server, path, size):
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        connection.sendall(f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {size}\r\n\r\n".encode())
        return int(connection.recv(100).split()[1])


def test_limits_are_kept_before_reading_and_cost_no_result(tmp_path, database):
    with Operated(tmp_path, database, ["--max-file-storage", "1"]) as server, server.http() as http:
        study, other = HttpStudy(http, solver=QUICK), HttpStudy(http, solver=QUICK)
        trial, _ = study.next(), other.next()
        expect(attach(other, "first", LARGE), 201)
        assert status_without_a_body(server, address(study, "second"), len(LARGE)) == 413
        assert status_without_a_body(server, address(other, "first"), 20 * 2**20 + 1) == 413
        assert refusal(attach(study, "second", iter([LARGE])), 413)["code"] == "files_full"
        expect(attach(other, "first", LARGE))
        snapshot = http.get(f"{other.root}/snapshot").content
        assert refusal(http.post("/v1/restore?name=twin", content=snapshot), 413)["code"] == "files_full"
        assert status_without_a_body(server, "/v1/restore", 70 * 2**20) == 413
        assert study.tell(trial, 1)["state"] == "completed"
        other.post("/archive"), other.post("/delete", confirm=other.name)
        expect(attach(study, "second", LARGE), 201)


def test_files_and_series_survive_a_kill_a_backup_and_a_snapshot(tmp_path, database, postgres):
    with Operated(tmp_path, database) as server, server.http() as http:
        study = HttpStudy(http, solver=QUICK)
        study.act(study.next(), "heartbeat", progress=0.5, outputs={"f": 2})
        contents = {"empty": b"", "large": LARGE, "plot": PNG}
        for name, content in contents.items():
            expect(attach(study, name, content), 201)
        trial = study.get("/trials/1")
        server.kill()
        server.start()
        snapshot = http.get(f"{study.root}/snapshot").content
        lines = gzip.decompress(snapshot).splitlines(keepends=True)
        for damaged in (lines[:-1], [*lines, lines[-1]], [*lines[:-1], b'["part","AAAA"]\n']):
            reply = http.post("/v1/restore?name=twin", content=gzip.compress(b"".join(damaged)))
            assert refusal(reply)["code"] == "bad_snapshot"
        expect(http.post("/v1/restore?name=twin", content=snapshot), 201)
        server.run("backup", tmp_path / "copy.db")
    moved = postgres.new_database() if database.startswith("sqlite") else f"sqlite:///{tmp_path / 'moved.db'}"
    command("restore", tmp_path / "copy.db", database=moved)
    with Operated(tmp_path, moved) as server, server.http() as http:
        for root in (study.root, "/v1/studies/twin"):
            assert expect(http.get(f"{root}/trials/1")) == trial
            assert {name: http.get(f"{root}/trials/1/files/{name}").content for name in contents} == contents


def test_a_files_name_gives_no_rights(guarded, admin):
    study = HttpStudy(admin, solver=QUICK)
    study.next()
    expect(attach(study, "secret", b"1"), 201)
    reader, outsider = bearer(guarded.token("read")), bearer(guarded.token("admin", "--study", "another"))
    assert admin.get(address(study, "secret"), headers=reader).content == b"1"
    assert refusal(admin.post(address(study, "predict"), headers=reader), 403)["code"] == "role_too_low"
    assert refusal(admin.get(address(study, "secret"), headers=outsider), 403)["code"] == "other_study"
    expect(admin.post(address(study, "delete"), headers=bearer(guarded.token("work"))), 201)
