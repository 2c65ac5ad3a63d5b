"""A study as one file, restored elsewhere."""

import gzip
import json
import uuid
import zlib
from pathlib import Path

import pytest

from tests.operations.support import QUICK
from tests.support.studies import HttpStudy, biquadratic, expect, refusal


def restored(http, file, name=None, status=201):
    """Without creating one first."""
    study = HttpStudy.__new__(HttpStudy)
    study.created = expect(http.post("/v1/restore", params={"name": name or new_name()}, content=file), status)
    study.http, study.name = http, study.created["name"]
    study.root = f"/v1/studies/{study.name}"
    return study


def new_name():
    return f"copy{uuid.uuid4().hex[:8]}"


def snapshot(study):
    reply = study.http.get(f"{study.root}/snapshot")
    assert reply.status_code == 200, reply.text
    return reply.content


def eventful(http, solver):
    """A study with a trial in every state."""
    study = HttpStudy(http, solver=solver, budget=16)
    first, second, *_ = study.run(trials=6)
    study.act(first, "correct", outputs={"f": 1e23, "remark": "µ\n", "zero": -0.0})
    study.act(second, "void")
    study.act(study.next(), "fail", reason="smoke")
    study.act(study.next(), "release")
    study.post("/amend", budget=14)
    study.next(key="out", worker="rig")
    study.add({"x": 0.1, "y": 0.3}, 7e-300 + 50, key="own")
    study.add({"x": 1, "y": 1})
    return study


@pytest.mark.parametrize("solver", ["maps", "nelder-mead"])
def test_a_study_goes_on_with_the_same_points_on_the_other_database(sqlite_server, postgresql_server, solver):
    with sqlite_server.http() as here, postgresql_server.http() as there:
        study = eventful(here, solver)
        moved = restored(there, snapshot(study))
        back = restored(here, snapshot(moved))
        for copy in (moved, back):
            assert copy.get() == study.get() | {"name": copy.name}
            assert json.dumps(copy.trials()) == json.dumps(study.trials())
            assert [e for e in copy.get("/events")["events"] if e["kind"] != "restored"] == study.get("/events")[
                "events"
            ]
        courses = []
        for each in (study, moved, back):
            out = each.next(key="out")
            each.tell(out, biquadratic(out["parameters"]))
            courses.append([out["id"], *(trial["parameters"] for trial in each.run())])
        assert courses[0] == courses[1] == courses[2] and len(courses[0]) > 5


def test_a_restore_can_be_repeated_and_never_replaces_a_study(http, new_study):
    study = new_study(solver=QUICK)
    study.run(trials=2)
    file = snapshot(study)
    copy = restored(http, file)
    copy.run(trials=1)
    before = copy.stored(), study.stored()
    restored(http, file, copy.name, status=200)
    assert refusal(http.post("/v1/restore", content=file), 409)["code"] == "study_exists"
    refusal(http.post("/v1/restore", params={"name": copy.name}, content=snapshot(copy)), 409)
    assert refusal(http.post("/v1/restore", params={"name": "a/b"}, content=file))["field"] == "name"
    assert (copy.stored(), study.stored()) == before
    expect(http.post("/v1/studies", json=study.definition | {"name": copy.name}), 200)


def test_the_first_releases_file_is_still_read(http):
    lines = Path(__file__).with_name("snapshot-1.jsonl").read_bytes()
    study = restored(http, gzip.compress(lines))
    assert study.trials()[0]["outputs"] == {"f": 1e23, "remark": "µ\n", "zero": -0.0}
    study.tell(study.next(key="out"), 9.0)
    assert study.run() and study.get()["reason"] == "budget"


def edits(lines):
    """Files whose checksum is right and whose content is not."""

    def changed(kind, **fields):
        at = next(i for i, line in enumerate(lines) if line.startswith(f'["{kind}"'))
        return [*lines[:at], json.dumps([kind, json.loads(lines[at])[1] | fields]), *lines[at + 1 :]]

    yield from (lines[:1], lines[:5], lines[:1] + lines[2:], lines + lines[1:2], lines + lines[-1:] * 2 + lines[3:4])
    yield from ([*lines, extra] for extra in ("{", "7", "[" * 10_000, '["table", {}]', '["checkpoint", 1]'))
    for receipt in (["ask", "k", {"trials": [99]}], ["ask", "\0", {"trials": []}], ["x", "k", {"a": 1e999}], ["x", 1]):
        yield [*lines, json.dumps(["receipt", receipt])]
    for fields in ({"definition": "{}"}, {"posted": "["}, {"spent": 0}, {"created_at": 1e300}, {"version": 2**70}):
        yield changed("study", **fields)
    for fields in (
        {"number": 2},
        {"state": "done"},
        {"parameters": {"x": 1}},
        {"outputs": {"f": float("nan")}},
        {"outputs": None},
        {"note": "\0"},
        {"why": "\ud800"},
        {"standing": 9},
        {"told_at": 1e18},
        {"point_key": "k" * 10_000},
    ):
        yield changed("trial", **fields)
    yield changed("event", data=[])


def damaged(copy, file):
    """A flipped bit may be padding, or point to equal text, and then the content is whole."""
    try:
        return gzip.decompress(copy) != gzip.decompress(file)
    except (OSError, EOFError, zlib.error):
        return True


def test_a_damaged_or_foreign_file_is_refused_whole(http):
    file, name = snapshot(eventful(http, QUICK)), new_name()
    lines = gzip.decompress(file).decode().split("\n")[:-1]
    flipped = [file[:at] + bytes([file[at] ^ 16]) + file[at + 1 :] for at in range(20, len(file), 97)]
    flipped = [copy for copy in flipped if damaged(copy, file)]
    assert flipped
    foreign = [b"", b"x,f\n1,2\n", gzip.compress(b"SQLite format 3\0"), gzip.compress(b"{}\n")]
    edited = [gzip.compress("\n".join(edit).encode()) for edit in edits(lines)]
    for bad in [file[:-1], file[: len(file) // 2], file + b"more", *flipped, *foreign, *edited]:
        reply = http.post("/v1/restore", params={"name": name}, content=bad)
        assert reply.status_code == 422, set(gzip.decompress(bad).decode().split("\n")) ^ set(lines)
        assert refusal(reply)["code"] == "bad_snapshot"
    newer = gzip.compress("\n".join([lines[0].replace("1", "2"), *lines[1:]]).encode())
    assert "version 2" in refusal(http.post("/v1/restore", params={"name": name}, content=newer))["detail"]
    refusal(http.get(f"/v1/studies/{name}"), 404)
    restored(http, gzip.compress("\n".join(lines).encode()), name)
