"""What a study holds itself is never refused, though an amendment has put part of it out of reach."""

import pytest

from tests.api.test_settings import upload
from tests.support.studies import expect, refusal

BEFORE = {"x": {"min": 0, "max": 1}, "tip": {"choices": ["A", "B"]}}
ROWS = [{"x": 0.2, "tip": "A"}, {"x": 0.9, "tip": "B"}]
NARROWED = {
    "bound": {"x": {"min": 0, "max": 0.5}},
    "pin": {"x": {"min": 0.2, "max": 0.2}},
    "step": {"x": {"min": 0, "max": 1, "step": 0.2}},
    "choice": {"tip": {"choices": ["A", "C"]}},
    "absent": {"x": {"min": 0, "max": 0.5, "when": "tip == 'A'"}, "tip": {"choices": ["A"]}},
    "needed": {"w": {"min": 0, "max": 1, "when": "tip == 'B'"}},
}


def own_file(study):
    return study.http.get(f"{study.root}/candidates.csv").content


def handed_out(http, name):
    trials = expect(http.post(f"/v1/studies/{name}/ask", json={"count": 2}))["trials"]
    return [trial["parameters"]["x"] for trial in trials]


@pytest.mark.parametrize("change", NARROWED)
def test_passed_over_candidates_are_copied_uploaded_and_restored(http, new_study, change):
    study = new_study(parameters=BEFORE, candidates=ROWS)
    study.post("/amend", parameters=BEFORE | NARROWED[change])
    expect(study.send("/copy", name=f"{study.name}-copy"), 201)
    snapshot = http.get(f"{study.root}/snapshot").content
    expect(http.post("/v1/restore", params={"name": f"{study.name}-back"}, content=snapshot), 201)
    expect(http.post("/v1/studies", json=study.definition))
    study.post("/amend", candidates=ROWS[::-1])
    report = expect(upload(study, own_file(study)))
    assert (report["count"], report["allowed"]) == (2, 1) and study.get("/candidates")["candidates"] == ROWS[::-1]
    assert [handed_out(http, study.name + end) for end in ("", "-copy", "-back")] == [[0.2]] * 3


def test_an_edited_list_keeps_what_is_passed_over_and_a_new_slip_is_refused(new_study):
    study = new_study(parameters=BEFORE, candidates=[ROWS[0], {"x": 2 / 3, "tip": "B"}])
    study.post("/amend", parameters=BEFORE | NARROWED["bound"])
    assert expect(upload(study, b"x;tip\n0,2;A\n0,666666667;B\n0,3;B\n"))["allowed"] == 2
    assert [row["x"] for row in study.get("/candidates")["candidates"]] == [0.2, 2 / 3, 0.3]
    assert "300.0 is outside the bounds" in refusal(upload(study, own_file(study) + b"300,A\n"))["detail"]
    assert "candidate 2, x = 0.9" in refusal(study.send("/amend", candidates=ROWS))["detail"]
    assert "none is within" in refusal(upload(study, b"x,tip\n0.666666667,B\n"))["detail"]


def test_a_list_needs_no_column_for_a_parameter_that_none_of_it_has(new_study):
    study = new_study(parameters=BEFORE | NARROWED["needed"], candidates=ROWS[:1])
    assert expect(upload(study, own_file(study)))["allowed"] == 1
    assert refusal(upload(study, b"x,tip\n0.9,B\n"))["code"] == "missing_column"


def test_a_study_whose_start_an_amendment_has_ruled_out_is_copied(http, new_study):
    study = new_study(parameters={"x": {"min": 0, "max": 1, "start": 0.9}})
    study.post("/amend", constraints="x <= 0.5")
    expect(study.send("/copy", name=f"{study.name}-copy"), 201)
    assert max(handed_out(http, f"{study.name}-copy")) <= 0.5
    study.post("/amend", constraints=["x <= 0.5", {"expression": "f <= 9", "safe": True}], solver="maps")
    assert refusal(study.send("/copy", name=f"{study.name}-guarded"))["field"] == "parameters.x.start"
