"""Ranges, pass/fail outputs and the model's claims on the pages."""

import re

from tests.models.support import UNIT, load
from tests.web.markup import send, visit


def test_the_rig_page_takes_verdicts_and_asks_about_an_impossible_reading(site, new_study):
    study = new_study(outputs={"f": {"min": 0, "max": 100}, "ok": {}})
    page = send(site, visit(site, study, "/rig"), "/ask")
    page = send(site, page, "/tell", {"outputs.f": "950", "outputs.ok": "TRUE"})
    assert "f = 950 is above its highest, 100" in page.text and study.trials()[0]["state"] == "running"
    send(site, page, "/tell", {"outputs.f": "95"})
    study.add({"x": 1, "y": 1}, {"f": 90, "ok": False})
    page = send(site, visit(site, study, "/rig"), "/ask")
    assert "outputs.ok" in [given.get("name") for tag, given in page.tags if tag == "select"]
    send(site, page, "/tell", {"outputs.f": "92", "outputs.ok": "false"})
    assert [repr(trial["outputs"]["ok"]) for trial in study.trials()] == ["True", "False", "False"]
    for path in ("", "/trials/1", "/panels/progress"):
        visit(site, study, path)


def test_the_form_blames_a_range_that_is_upside_down(site, new_study):
    study = new_study()
    page = send(site, visit(site, study, "/amend"), "/amend", {"output.0.min": "5", "output.0.max": "1"}, 422)
    assert "is not below max" in page.errors["output.0.min"]


def test_best_and_what_if_show_how_sure_they_are(site, new_study):
    study = new_study(parameters={"x": UNIT}, outputs=["f", "g"], constraints=["g <= 0.55"])
    load(study, [{"x": x / 4, "f": off - x, "g": x / 4 + off} for x in range(5) for off in (-0.1, 0.1)])
    page = visit(site, study)
    assert "best-outputs" in page.ids() and re.search(r"Chance that it holds g <= 0.55 .* \d+%", page.text)
    answer = send(site, visit(site, study, "/what-if"), "/what-if").text
    assert "trust: unknown" in answer and "The best real result for this question is trial 5" in answer
    study.post("/amend", minimize=["f", "g"], constraints=[], solver="maps")
    assert "the model picks the front" in visit(site, study).text
    assert "Judged by" in visit(site, study, "/panels/solver").text
