"""What holds for every page."""

from contextlib import closing

import pytest

from nextpoint_server.storage.database import Database
from nextpoint_server.studies.access import create_token
from tests.support.forked import ForkedServer
from tests.support.studies import HttpStudy
from tests.web.markup import Page, send, visit

HOSTILE = "\"'></textarea></title><marquee onstart=x>{{7*7}}&amp;"
PAGES = ["", "/rig", "/trials/1", "/trials/7", "/amend", "/import", "/events", "/what-if"]
PANELS = ["/panels/progress", "/panels/model", "/panels/solver", "/panels/best"]


@pytest.fixture
def every_page(site, new_study):
    parameters = {"x": {"min": 0, "max": 1, "unit": HOSTILE}, "kind": {"choices": [HOSTILE, f"{HOSTILE}2"]}}
    study = new_study(parameters=parameters, outputs={"f": {"unit": HOSTILE}})
    for _ in range(5):
        trial = study.next(worker=HOSTILE)
        study.tell(trial, {"f": trial["parameters"]["x"], HOSTILE: HOSTILE}, note=HOSTILE)
    study.act({"id": 2}, "correct", outputs={"f": 0.5}, reason=HOSTILE)
    study.act(study.next(), "fail", reason=HOSTILE)
    study.next(worker=HOSTILE)
    paths = ["/", "/new", *(f"/studies/{study.name}{path}" for path in PAGES + PANELS)]
    before = study.stored()
    replies = {path: site.get(path, params={"station": HOSTILE, "sort": HOSTILE, "x": HOSTILE}) for path in paths}
    assert study.stored() == before
    return replies


def test_users_text_stays_text_and_no_script_is_inline(every_page):
    for path, reply in every_page.items():
        page = Page(reply)
        assert "script-src 'self';" in reply.headers["content-security-policy"]
        for tag, given in page.tags:
            assert tag != "marquee" and not any(name.startswith("on") for name in given), path
            assert tag != "script" or given["src"].startswith("/static/")
        labelled = {given["for"] for tag, given in page.tags if tag == "label"}
        for tag, given in page.tags:
            if tag in ("input", "select", "textarea") and given.get("type") != "hidden":
                assert given.get("id") in labelled or "aria-label" in given, (path, given)
        assert len(page.ids()) == len(set(page.ids())), path
        if not path.endswith(("/new", "/amend", "/what-if", "/progress", "/model", "/solver")):
            assert HOSTILE in page.text, path


@pytest.mark.parametrize(
    ("path", "status", "complaint"),
    [
        ("/studies/<b>", 404, 'There is no study "<b>"'),
        ("/studies/{}/trials/9", 404, "has no trial 9"),
        ("/studies/{}/rig?trial=9", 404, "has no trial 9"),
        ("/studies/{}/rig?station=%00", 422, "station"),
        ("/studies/{}?page=0", 422, "page"),
        ("/studies/{}/events?before=" + "9" * 30, 422, "before"),
        ("/studies/{}/pause", 405, "no page at this address"),
        ("/nowhere", 404, "no page at this address"),
    ],
)
def test_a_browser_gets_errors_as_pages_and_a_program_as_problems(site, http, new_study, path, status, complaint):
    path = path.format(new_study().name)
    assert complaint in Page(site.get(path), status).text
    assert http.get(path).json()["status"] == status
    assert site.get("/v1/studies/missing").json()["code"] == "study_not_found"


def test_a_bad_upload_is_explained(site, new_study):
    study = new_study()
    address = f"/studies/{study.name}/import"
    assert "row 3" in Page(site.post(address, files={"file": ("a.csv", b"x,y,f\n1,2,3\n1,2,many\n")}), 422).text.lower()
    assert "choose the file again" in Page(site.post(address, content=b"x,y,f"), 422).text
    assert "20 MB" in Page(site.post(address, files={"file": ("a.csv", bytes(20 * 2**20 + 1))}), 413).text
    assert study.trials() == []


def test_plotly_comes_from_this_server_compressed_and_to_keep(site):
    [script] = [given["src"] for tag, given in Page(site.get("/")).tags if tag == "script"]
    reply = site.get(script.replace("main.js", "plotly.min.js"))
    assert "plotly.js v" in reply.text[:100] and reply.num_bytes_downloaded < len(reply.content) / 2
    assert "immutable" in reply.headers["cache-control"]
    assert site.get("/static/older/main.js").headers["cache-control"] == "no-store"
    assert site.get(script.replace("main.js", "assets.py")).status_code == 404


def test_pause_resume_finish_and_archive(site, new_study):
    study = new_study()
    for word, status in [("pause", "paused"), ("resume", "active"), ("finish", "finished"), ("archive", "archived")]:
        assert study.name in Page(site.get("/", params={"find": study.name})).text
        send(site, visit(site, study), f"/{word}")
        assert study.get()["status"] == status
    assert study.name not in Page(site.get("/")).text and study.name in Page(site.get("/?archived=1")).text


def test_a_token_sees_only_its_studies_and_the_controls_of_its_role(tmp_path):
    def token(role, **options):
        with closing(Database(server.database)) as database:
            return create_token(database, role, **options)

    with ForkedServer(tmp_path) as server, server.http() as http, server.http(follow_redirects=True) as site:
        study, other = HttpStudy(http), HttpStudy(http)
        study.next(worker="rig")
        site.post("/login", data={"token": token("read", study=study.name)})
        listing = Page(site.get("/"))
        assert study.name in listing.text and other.name not in listing.text and "New study" not in listing.text
        for path in ("", "/rig", "/trials/1", "/amend", "/import"):
            assert {address.rpartition("/")[2] for address in visit(site, study, path).forms} <= {"logout", "what-if"}

        site.post("/login", data={"token": token("work", label="Ada")})
        assert {"rig", "import", "pause", "amend"} & set(visit(site, study).ids()) == {"rig", "import"}
        send(site, visit(site, study, "/rig"), "/tell", {"outputs.f": "1"})
        assert "Result in 1 Ada" in visit(site, study, "/events").text
