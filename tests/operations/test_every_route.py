"""Walks every route and page that the application has, with no token, each role, and another study's token."""

import re

import pytest
from fastapi.routing import iter_route_contexts

from nextpoint_server.api.overload import Limits
from nextpoint_server.api.permissions import role_needed
from nextpoint_server.app import create_app
from nextpoint_server.storage.database import Database
from nextpoint_server.studies.runtime.service import Service
from tests.operations.support import QUICK, bearer
from tests.support.studies import HttpStudy, definition, expect, refusal

ROLES = ["read", "work", "admin"]
OPEN_TO_ALL = {"/healthz", "/readyz", "/login", "/logout", "/static/{edition}/{name}", "/static-offline-docs"}
OPEN_TO_TIED = {"/", "/new", "/v1/studies", "/v1/restore", "/v1/solvers", "/v1/columns", "/docs", "/openapi.json"}
OPEN_TO_TIED |= {"/v1/operating-points"}
# Written out here, so that a new action fails this test until someone has decided who may take it.
POSTED_BY = {
    "read": "predict what-if window",
    "work": "studies new columns curve free stop {file:path} "
    "ask tell fail release replace heartbeat correct void trials add several import copy",
    "admin": "amend pause resume finish archive delete restore candidates drop operating-points",
}


@pytest.fixture(scope="module")
def routes(tmp_path_factory):
    """Each method and path, whether or not the OpenAPI document lists it."""
    service = Service(Database(str(tmp_path_factory.mktemp("routes") / "unused.db")), 1, 50, 0)
    app = create_app(service, False, Limits(1, 1))
    service.close()
    found = {(method, route.path) for route in iter_route_contexts(app.routes) for method in route.methods or ["GET"]}
    assert {("POST", "/v1/studies/{name}/ask"), ("GET", "/studies/{name}"), ("GET", "/docs")} <= found
    return sorted(route for route in found if route[1] not in OPEN_TO_ALL)


@pytest.fixture
def study(admin):
    study = HttpStudy(admin, solver=QUICK)
    study.run(trials=1)
    study.next()
    return study


def needed(method, path):
    if method in ("GET", "HEAD"):
        return "read"
    if path == "/v1/operating-points":
        # It only reads a file, for a study that is yet to be created.
        return "work"
    [role] = [role for role, words in POSTED_BY.items() if path.rpartition("/")[2] in words.split()]
    return role


def send(client, method, path, study, **options):
    return client.request(method, re.sub(r"{[\w:]+}", "2", path.replace("{name}", study.name)), **options)


def signed_in(server, token, by):
    client = server.http(headers=bearer(token) if by == "header" else {})
    if by == "cookie":
        expect_redirect(client.post("/login", data={"token": token}), "/")
    return client


def expect_redirect(reply, address):
    assert (reply.status_code, reply.headers["location"].partition("?")[0]) == (303, address)


@pytest.mark.parametrize(
    "headers", [{}, bearer("npt_0"), {"Cookie": "nextpoint_session=0"}, {"Authorization": "Basic eDp5"}]
)
def test_without_a_valid_token_nothing_opens(routes, stranger, study, headers):
    before = study.stored()
    for method, path in routes:
        reply = send(stranger, method, path, study, headers=headers)
        assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer"), (method, path)
        browsed = send(stranger, method, path, study, headers=headers | {"Accept": "text/html"})
        if method == "POST":
            assert browsed.status_code == 401 and "Nothing was saved" in browsed.text
        else:
            expect_redirect(browsed, "/login")
    assert study.stored() == before


def test_the_probes_and_the_login_page_are_open(stranger):
    assets = re.findall(r'"(/static/[^"]+)"', stranger.get("/login").text)
    assert assets and {stranger.get(path).status_code for path in ["/healthz", "/readyz", "/login", *assets]} == {200}


@pytest.mark.parametrize("role", ROLES)
@pytest.mark.parametrize(("by", "tied"), [("header", False), ("cookie", True)])
def test_each_role_may_do_its_part_and_no_more(routes, guarded, study, role, by, tied):
    client = signed_in(guarded, guarded.token(role, *["--study", study.name] * tied), by)
    allowed = [
        (method, path)
        for method, path in routes
        if ROLES.index(needed(method, path)) <= ROLES.index(role)
        and (not tied or "{name}" in path or path in OPEN_TO_TIED)
    ]
    before = study.stored()
    for method, path in sorted(set(routes) - set(allowed)):
        assert send(client, method, path, study).status_code == 403, (method, path)
    assert study.stored() == before
    for method, path in allowed:
        reply = send(client, method, path, study)
        assert reply.status_code in (200, 201, 204, 303, 400, 404, 409, 422), (method, path, reply.text)
        assert "/login" not in reply.headers.get("location", "")


@pytest.mark.parametrize("by", ["header", "cookie"])
def test_another_studys_token_reaches_nothing_of_this_one(routes, guarded, study, by):
    client, before = signed_in(guarded, guarded.token("admin", "--study", study.name[:-1]), by), study.stored()
    for method, path in routes:
        reply = send(client, method, path, study)
        if path in OPEN_TO_TIED:
            assert reply.status_code != 403 and study.name not in reply.text, (method, path)
        else:
            assert reply.status_code == 403, (method, path)
    assert study.stored() == before


def test_a_tied_token_creates_restores_and_lists_only_its_study(guarded, admin, study):
    own, other = definition(), definition()
    client = signed_in(guarded, guarded.token("admin", "--study", own["name"]), "header")
    file = admin.get(f"{study.root}/snapshot").content
    for reply in (
        client.post("/v1/studies", json=other),
        client.post("/v1/studies", json=study.definition | {"budget": 3}),
        client.post("/v1/restore", params={"name": other["name"]}, content=file),
        client.post("/v1/restore", content=file),
    ):
        assert refusal(reply, 403)["code"] == "other_study"
    assert admin.get(f"/v1/studies/{other['name']}").status_code == 404
    expect(client.post("/v1/studies", json=own), 201)
    assert [listed["name"] for listed in expect(client.get("/v1/studies"))["studies"]] == [own["name"]]
    assert own["name"] in client.get("/").text


@pytest.mark.parametrize(
    "request_line",
    [
        "POST /v1/studies/s/something-new",
        "POST /v1/studies/ask",
        "POST /v1/studies/s/ask/amend",
        "POST /v1/studies/s/ask\n",
        "POST /v1/something-new/tell",
        "DELETE /v1/studies/s/trials",
        "PUT /v1/studies",
    ],
)
def test_what_no_rule_names_needs_an_admin(request_line):
    assert role_needed(*request_line.split(" ")) == "admin"
