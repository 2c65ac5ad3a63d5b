"""What earlier releases stored still opens, and what they offered is still there."""

import copy
import json
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from nextpoint_server.solvers.registry import SOLVERS
from nextpoint_server.storage.tables import metadata
from tests.support.forked import ForkedServer
from tests.support.studies import expect
from tests.upgrades.record import BUDGET, FILE, RELEASES, experiment, replies
from tests.upgrades.surface import api_breaks, python_breaks, python_surface

FOLDERS = sorted(RELEASES.iterdir())
each_release = pytest.mark.parametrize("release", FOLDERS, ids=lambda folder: folder.name)


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def known_part(now, then):
    """Today's reply without the fields that were added since."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: known_part(value, then[key]) for key, value in now.items() if key in then}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return [known_part(*pair) for pair in zip(now, then, strict=True)]
    return now


def finish(http, name):
    root = f"/v1/studies/{name}"
    if (definition := expect(http.get(root)))["status"] == "paused":
        expect(http.post(f"{root}/resume"))
    elif definition["reason"] == "target":
        expect(http.post(f"{root}/amend", json={"target": None}))
    for trial in expect(http.get(f"{root}/trials"))["trials"]:
        assert all(http.get(f"{root}/trials/{trial['id']}/files/{it['name']}").content == FILE for it in trial["files"])
        if trial["later"]:
            expect(http.post(f"{root}/trials/{trial['id']}/tell", json={"outputs": dict.fromkeys(trial["later"], 1)}))
    reply = expect(http.post(f"{root}/ask", json={"key": "the last ask"}))
    assert reply["trials"] == expect(http.get(f"{root}/trials", params={"state": "running"}))["trials"]
    while reply["status"] == "ready":
        [trial] = reply["trials"]
        expect(http.post(f"{root}/trials/{trial['id']}/tell", json=experiment(trial["parameters"], definition)))
        reply = expect(http.post(f"{root}/ask"))
    study = expect(http.get(root))
    assert (study["status"], study["reason"], study["spent"]) == ("finished", "budget", BUDGET), name


@each_release
def test_its_database_opens_whole_and_every_study_finishes(release, tmp_path, database):
    old = tmp_path / ("nextpoint.db" if database.startswith("sqlite") else "backup.db")
    with closing(sqlite3.connect(old)) as connection:
        connection.executescript((release / "database.sql").read_text(encoding="utf-8"))
    if not database.startswith("sqlite"):
        subprocess.run([sys.executable, "-m", "nextpoint_server", "restore", old, "--database", database], check=True)
    views = recorded(release, "views")
    access = recorded(release, "access") if (release / "access.json").exists() else {}
    with ForkedServer(tmp_path, database) as server, server.http(headers=access) as http:
        if access:
            expect(http.get("/v1/studies", headers={"Authorization": "Bearer another"}), 401)
        for name, then in recorded(release, "replies").items():
            assert known_part(replies(http, name), then) == then
            # A solver that had to start afresh would have nothing to show.
            assert set(views[name]) <= set(expect(http.get(f"/v1/studies/{name}/solver"))), name
            finish(http, name)


@pytest.mark.parametrize(
    "snapshot", sorted(RELEASES.glob("*/*.nextpoint")), ids=lambda it: f"{it.parent.name}-{it.stem}"
)
def test_its_snapshots_restore_and_finish(snapshot, sqlite_server):
    release = snapshot.parent
    name, then = f"{snapshot.stem}-from-{release.name}", recorded(release, "replies")[snapshot.stem]["/trials"]
    with sqlite_server.http() as http:
        expect(http.post("/v1/restore", params={"name": name}, content=snapshot.read_bytes()), 201)
        assert known_part(replies(http, name)["/trials"], then) == then
        finish(http, name)


@each_release
def test_its_routes_still_work(release, sqlite_server):
    with sqlite_server.http() as http:
        assert list(api_breaks(recorded(release, "openapi"), expect(http.get("/openapi.json")))) == []


@each_release
def test_its_functions_and_flags_still_work(release):
    assert list(python_breaks(recorded(release, "python"), python_surface())) == []


def test_every_solver_has_a_recorded_study():
    assert set(SOLVERS) <= {name for release in FOLDERS for name in recorded(release, "replies")}


def test_the_latest_release_has_recorded_every_column_but_those_of_sign_ins_and_of_trouble():
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript((FOLDERS[-1] / "database.sql").read_text(encoding="utf-8"))
        empty = {
            f"{table.name}.{column.name}"
            for table in metadata.tables.values()
            for column in table.columns
            if not database.execute(f'SELECT count("{column.name}") FROM {table.name}').fetchone()[0]
        }
    passing = {"nextpoint_studies.alarm", "nextpoint_studies.error"}
    assert {it for it in empty if not it.startswith("nextpoint_sessions.")} == passing


def schemas(document):
    return document["components"]["schemas"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda new: new["paths"].pop("/v1/studies/{name}/best"), "best is gone"),
        (lambda new: new["paths"]["/v1/studies"]["post"]["responses"].pop("200"), "no longer answers 200"),
        (lambda new: new["paths"]["/v1/studies/{name}/events"]["get"]["parameters"].pop(), "limit is gone"),
        (lambda new: schemas(new)["Trial"]["properties"].pop("why"), "why is gone"),
        (lambda new: schemas(new)["Trial"]["properties"]["id"].update(type="string"), "id: the type changed"),
        (lambda new: schemas(new)["Trial"]["properties"]["state"]["enum"].append("lost"), "state: the values changed"),
        (lambda new: schemas(new)["Ask"]["properties"].pop("worker"), "worker is gone"),
        (lambda new: schemas(new)["Ask"].update(required=["key"]), "key is now required"),
        (lambda new: schemas(new)["Ask"]["properties"]["count"].update(maximum=10), "count: maximum changed"),
        (lambda new: schemas(new)["Trial"]["properties"].update(extra={"type": "string"}), None),
        (lambda new: schemas(new)["Ask"]["properties"]["count"].update(maximum=10**6), None),
    ],
)
def test_the_check_tells_a_break_of_the_api_from_an_addition(change, complaint):
    old = recorded(FOLDERS[0], "openapi")
    change(new := copy.deepcopy(old))
    breaks = list(api_breaks(old, new))
    assert any(complaint in found for found in breaks) if complaint else breaks == []


def test_the_check_sees_a_lost_name_a_moved_argument_and_a_new_required_one():
    old = {"Study.ask": ["count", "count@1"], "Study.best": []}
    new = {"Study.ask": ["count", "count@2", "key", "key!", "key@1"]}
    assert len(list(python_breaks(old, new))) == 3
