"""Making, using and revoking tokens."""

import asyncio
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from nextpoint_server.api.overload import Limits
from nextpoint_server.app import create_app
from nextpoint_server.storage.database import Database
from nextpoint_server.storage.migrate import migrate
from nextpoint_server.studies import access
from nextpoint_server.studies.runtime.service import Service
from tests.operations.support import QUICK, Operated, bearer, command, eventually
from tests.support.studies import HttpStudy, definition, expect, refusal


def test_tokens_take_effect_at_once_and_revoking_the_last_opens_nothing(tmp_path, database):
    with Operated(tmp_path, database) as server, server.http() as http:
        study = HttpStudy(http, solver=QUICK)
        token = server.token("work", "--label", "rig 3")
        assert refusal(http.get(study.root), 401)["code"] == "token_required"
        expect(http.post(f"{study.root}/ask", headers=bearer(token) | {"Host": "lab.example"}))
        assert expect(http.get(f"{study.root}/events", headers=bearer(token)))["events"][-1]["actor"] == "rig 3"
        [_, listed] = server.run("token", "list").splitlines()
        assert listed.split()[:3] == ["1", "work", "*"] and listed.endswith("-        rig 3")
        server.run("token", "revoke", "1")
        assert refusal(http.get(study.root, headers=bearer(token)), 401)["code"] == "token_invalid"
        refusal(http.get(study.root), 401)
        server.run("token", "reset", "--yes")
        expect(http.get(study.root))


def test_revoking_a_token_ends_its_waiting_ask(guarded, admin):
    study, token = HttpStudy(admin, solver=QUICK), guarded.token("work")
    study.post("/pause")
    with guarded.http(headers=bearer(token)) as http, ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(http.post, f"{study.root}/ask", json={"wait_seconds": 100})
        eventually(lambda: "nextpoint_open_requests 2.0" in admin.get("/metrics").text)
        guarded.run("token", "revoke", token)
        assert expect(waiting.result(timeout=60))["status"] == "paused"


def test_a_tied_token_reads_no_other_study_through_learn_from(guarded, admin):
    other, name = HttpStudy(admin, budget=6), "tied-learner"
    other.run()
    wanted = definition(name=name, solver="maps", learn_from=[other.name])
    with guarded.http(headers=bearer(guarded.token("admin", "--study", name))) as tied:
        for source in (other.name, "no-such-study"):
            refused = refusal(tied.post("/v1/studies", json=wanted | {"learn_from": [source]}), 403)
            assert refused["code"] == "other_study"
        expect(tied.post("/v1/studies", json=wanted | {"learn_from": None}), 201)
        refusal(tied.post(f"/v1/studies/{name}/amend", json={"learn_from": [other.name]}), 403)
        assert expect(tied.get(f"/v1/studies/{name}/sources"))["sources"] == []
        # Once somebody who may has copied the results, the study's own workers can join it and steer it.
        expect(admin.post(f"/v1/studies/{name}/amend", json={"learn_from": [other.name]}))
        expect(tied.post("/v1/studies", json=wanted))
        expect(tied.post(f"/v1/studies/{name}/amend", json={"budget": 9}))


def test_a_server_beyond_loopback_stays_shut_even_with_no_token_left(tmp_path):
    async def status(exposed):
        service = Service(Database(str(tmp_path / "study.db")), 1, 50, 0)
        migrate(service.database)
        transport = httpx.ASGITransport(create_app(service, exposed, Limits(10, 10)))
        try:
            return (await httpx.AsyncClient(transport=transport).get("http://localhost/v1/studies")).status_code
        finally:
            service.close()

    assert (asyncio.run(status(False)), asyncio.run(status(True))) == (200, 401)


def test_listening_beyond_loopback_without_a_token_says_how_to_make_one(tmp_path):
    # The port is taken, so that nothing could listen there even if the check were gone.
    with socket.create_server(("127.0.0.1", 0)) as taken:
        server = Operated(tmp_path, arguments=["--host", "0.0.0.0", "--port", str(taken.getsockname()[1])])
        with pytest.raises(RuntimeError, match=r"token create --role admin.*NEXTPOINT_ADMIN_TOKEN"):
            server.start()


def test_no_secret_reaches_the_log_or_the_database(tmp_path):
    first = 'a-"first"-token-0123456789abcdef'
    with Operated(tmp_path, environment={"NEXTPOINT_ADMIN_TOKEN": first}) as server, server.http() as http:
        refusal(http.get("/v1/studies"), 401)
        made = server.token("read")
        http.post("/login", data={"token": made})
        secrets = [first, "0123456789abcdef", made, http.cookies["nextpoint_session"]]
        for token in (first, made):
            expect(http.get("/v1/studies", params={"token": token}, headers=bearer(token)))
            refusal(http.get(f"/v1/studies/{token}", headers=bearer(token)), 404)
        eventually(lambda: server.log.read_text().count('"/v1/studies/[token]"') == 2)
        listed = server.run("token", "list").encode()
        everything = listed + b"".join(file.read_bytes() for file in tmp_path.iterdir())
    assert not [secret for secret in secrets if secret.encode() in everything]


def test_the_environments_token_replaces_its_last_and_a_revoked_one_stays_so(database):
    opened, old, new = Database(database), "o" * 24, "n" * 24
    migrate(opened)
    made = access.create_token(opened, "read")
    assert [access.adopt_admin_token(opened, token) for token in (old, old, new, old)] == [True, True, True, False]
    assert [access.identify(opened, token, None).role for token in (made, new)] == ["read", "admin"]
    with pytest.raises(access.Unauthorized):
        access.identify(opened, old, None)
    with pytest.raises(Exception, match="24 or more"):
        access.adopt_admin_token(opened, "changeme")
    opened.close()


def test_the_commands_name_what_is_wrong(tmp_path):
    file = str(tmp_path / "study.db")
    assert "no database at" in command("token", "list", database=file, status=1)
    assert not list(tmp_path.iterdir())
    assert "--study" in command("token", "create", "--role", "work", "--study", "a/b", database=file, status=1)
    assert "--label" in command("token", "create", "--role", "work", "--label", "a\nb", database=file, status=1)
    assert "token list" in command("token", "revoke", "7", database=file, status=1)


def test_a_databases_password_is_never_shown():
    assert "hunter" not in str(Database("postgresql://user:hunter2@127.0.0.1/lab?password=hunter3"))
