"""Slips that a person would have asked about, and what a page owes its reader when less happens than was asked."""

import secrets

import pytest

from tests.web.markup import Page, visit

FORM = {"parameter.0.name": "x", "parameter.0.min": "0", "parameter.0.max": "1", "solver": "random"}
FORM |= {"output.0.name": "f", "objective.0.expression": "f"}
CHOICES = {"parameter.0.kind": "choices"}


def create(site, name=None, **fields):
    return site.post("/new", data=FORM | {"name": name or secrets.token_hex(6)} | fields)


@pytest.mark.parametrize(
    ("fields", "question"),
    [
        ({"budget": "1.000"}, "meant as 1000"),
        ({"parameter.0.step": "5"}, "larger than the range"),
        (CHOICES | {"parameter.0.choices": "100 200 300"}, "one value or 3"),
        (CHOICES | {"parameter.0.choices": "THF, N,N-DMF"}, "part of a name"),
        (CHOICES | {"parameter.0.choices": "N,N-DMF,THF"}, "part of a name"),
    ],
)
def test_a_slip_in_the_form_is_asked_about(site, fields, question):
    assert question in Page(create(site, **fields), 422).text


def test_a_name_that_exists_never_opens_that_study_without_a_word(site, http):
    fields = CHOICES | {"parameter.0.choices": "THF; N,N-DMF"}
    assert "there already" not in Page(create(site, "taken", **fields)).text
    assert http.get("/v1/studies/taken").json()["parameters"]["x"]["choices"] == ["THF", "N,N-DMF"]
    assert "there already" in Page(create(site, "taken", **fields)).text
    site.post("/studies/taken/copy", data={"name": "taken-copy"})
    for name in ("taken", "taken-copy"):
        http.post(f"/v1/studies/{name}/archive")
    assert create(site, "taken", **fields).status_code == 409
    assert site.post("/studies/taken/copy", data={"name": "taken-copy"}).status_code == 409


def test_the_rig_page_explains_a_short_batch_and_a_finished_study(site, new_study):
    study = new_study(budget=2)
    reply = site.post(f"/studies/{study.name}/rig/several", data={"count": "5"})
    assert "You asked for 5 settings, and got 2. That is the rest of the budget." in Page(reply).text
    for trial in study.trials():
        study.tell(trial, trial["id"])
    text = visit(site, study, "/panels/outlook", station="rig").text
    assert "More may be gained" in text and "Go on." not in text


@pytest.mark.parametrize("is_bad", [True, False])
def test_a_failed_trial_takes_a_note(site, new_study, is_bad):
    study = new_study()
    study.act(study.next(), "fail") if is_bad else study.tell(study.next(), {"f": None})
    action, fields = visit(site, study, "/trials/1").form("/correct")
    site.post(action, data=fields | {"note": "the belt slipped"})
    trial = study.get("/trials/1")
    assert (trial["state"], trial["note"]) == ("failed", "the belt slipped")


def test_the_header_row_is_chosen_and_candidates_are_mapped(site, new_study):
    study = new_study(parameters={"x": {"min": 0, "max": 10}})
    file = {"file": ("stock.csv", b"x,f\nSize,Price\n1,5\n2,6\n")}
    address = f"/studies/{study.name}/candidates"
    assert "x=Size" in site.post(address, files=file, data={"header_row": "2"}).text
    site.post(address, files=file, data={"header_row": "2", "column": "x=Size"})
    assert study.get("/candidates")["candidates"] == [{"x": 1}, {"x": 2}]
    assert "not among the first" in Page(site.post(address, files=file, data={"header_row": "9"}), 422).text


def test_an_empty_file_is_refused_in_the_pages_words(site, new_study):
    text = Page(site.post(f"/studies/{new_study().name}/import", files={"file": ("a.csv", b"")}), 422).text
    assert "it is empty." in text and "curl" not in text
