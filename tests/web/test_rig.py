"""The rig page's forms, sent as a browser would send them, and sent again."""

import time

import pytest

from nextpoint_server.web.forms.numbers import read_number
from tests.support.studies import biquadratic
from tests.web.markup import Page, send, visit


def started(site, study, **query):
    return send(site, visit(site, study, "/rig", **query), "/ask")


def confirmation(page):
    [answer] = [given["value"] for _, given in page.tags if given.get("name") == "confirmed"]
    return {"confirmed": answer}


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("1,5", 1.5), ("-0,125", -0.125), ("1234,567", 1234.567), ("12,3456", 12.3456), (",5", 0.5), ("1.234", 1.234),
        ("1.234,5", 1234.5), ("1,234.5", 1234.5), ("1 234,5", 1234.5), ("−2,5e-3", -0.0025), (" 7 ", 7), ("１２", 12),
    ],
)  # fmt: skip
def test_numbers_are_read_as_people_type_them(text, number):
    assert read_number(text) == number


@pytest.mark.parametrize(
    "text", ["1,234", "-12,500", "1,2,3", "1.2.3", "5 bar", "5%", "1_0", "nan", "1e999", "-", "1 5"]
)
def test_a_number_that_could_mean_something_else_is_refused(text):
    with pytest.raises(ValueError, match="write"):
        read_number(text)


def test_looking_changes_nothing(site, new_study):
    study = new_study(budget=1)
    before = study.stored()
    for query in ({}, {"station": "other"}, {"saved": 1, "waiting": "1.1.0"}):
        assert "Get the next setting" in visit(site, study, "/rig", **query).text
    assert study.stored() == before


def test_every_form_can_be_sent_again_even_much_later(site, new_study):
    study = new_study()
    idle = visit(site, study, "/rig")
    first = send(site, idle, "/ask")
    second = send(site, first, "/tell", {"outputs.f": "5", "then": "ask"})
    assert "Trial 1 is saved" in second.text
    send(site, second, "/tell", {"outputs.f": "6", "then": "stop"})
    before = study.stored()
    send(site, idle, "/ask")
    send(site, first, "/tell", {"outputs.f": "5", "then": "ask"})
    assert study.stored() == before and [trial["state"] for trial in study.trials()] == ["completed"] * 2


def test_a_different_result_for_a_finished_trial_is_kept_on_the_page(site, new_study):
    study = new_study()
    page = started(site, study)
    study.tell({"id": 1}, 4)
    refused = send(site, page, "/tell", {"outputs.f": "5"}, 409)
    assert "correct trial 1" in refused.text and refused.form("/tell")[1]["outputs.f"] == "5"
    assert study.trials()[0]["objective"] == 4


def test_errors_stand_beside_their_fields_and_nothing_typed_is_lost(site, new_study):
    study = new_study(outputs=["f", "g"])
    typed = {"outputs.f": "1,234", "outputs.g": "2", "parameters.x": "a lot", "errors.g": "-1", "note": "\nwindy"}
    page = send(site, started(site, study), "/tell", typed, 422)
    assert page.errors.keys() == {"outputs.f", "parameters.x", "errors.g"}
    assert "write 1.234 or 1234" in page.errors["outputs.f"]
    assert typed.items() <= page.form("/tell")[1].items()
    assert study.trials()[0]["state"] == "running"


def test_a_reading_far_from_the_prediction_is_asked_about(site, new_study):
    study = new_study()
    study.run(trials=15)
    page = started(site, study)
    truth = biquadratic(study.trials()[-1]["parameters"])
    # The model is given only a few seconds once the form is sent; the page has it made beforehand.
    visit(site, study, "/rig/16/prepare")
    asked = send(site, page, "/tell", {"outputs.f": f"{truth * 10:.1f}", "then": "ask"})
    assert "far from the prediction" in asked.text
    # A yes holds for the value that was asked about, and no other.
    assert "Is this right?" in send(site, asked, "/tell", {"outputs.f": "9999"} | confirmation(asked)).text
    assert study.trials()[-1]["state"] == "running"
    following = send(site, asked, "/tell", confirmation(asked))
    assert study.trials()[-2]["objective"] == round(truth * 10, 1)

    study.act({"id": 16}, "void")
    visit(site, study, "/rig/17/prepare")
    near = biquadratic(study.trials()[-1]["parameters"]) * 1.01
    assert "Trial 17 is saved" in send(site, following, "/tell", {"outputs.f": f"{near:.2f}"}).text


def test_without_a_model_only_a_reading_far_outside_the_others_is_asked_about(site, new_study):
    study = new_study()
    for value in (10, 11, 12):
        study.tell(study.next(), value)
    page = started(site, study)
    visit(site, study, "/rig/4/prepare")
    assert "far from the readings so far" in send(site, page, "/tell", {"outputs.f": "115"}).text
    assert "Trial 4 is saved" in send(site, page, "/tell", {"outputs.f": "15"}).text


def test_an_empty_reading_and_a_setting_far_off_are_asked_about(site, new_study):
    parameters = {name: {"min": 0, "max": 10, "start": 1} for name in "xy"} | {"n": {"choices": [1, "1"], "start": 1}}
    study = new_study(parameters=parameters, outputs=["f", "g"])
    page = started(site, study)
    assert send(site, page, "/tell", status=422).errors == {"outputs.f": "Enter the reading."}
    asked = send(
        site, page, "/tell", {"outputs.g": "2", "parameters.x": "11", "parameters.y": "9", "parameters.n": '"1"'}
    )
    for doubt in (
        "f is empty, so the trial will count as failed",
        "x = 11 is outside the bounds",
        "y = 9 is far from 1",
    ):
        assert doubt in asked.text
    send(site, asked, "/tell", confirmation(asked))
    [trial] = study.trials()
    assert (trial["state"], trial["outputs"]) == ("failed", {"f": None, "g": 2})
    assert (trial["parameters"], trial["suggested"]) == ({"x": 11, "y": 9, "n": "1"}, {"x": 1, "y": 1, "n": 1})


def test_it_says_when_it_must_wait_and_when_that_is_over(site, new_study):
    study = new_study(solver="nelder-mead")
    held = study.ask(count=3)["trials"]
    address, fields = visit(site, study, "/rig").form("/ask")
    reply = site.post(address, data=fields)
    assert "without the result of trials 1, 2, 3" in Page(reply).text
    study.tell(held[0], 1)
    assert "Get the next setting" in Page(site.get(reply.url)).text


def test_it_shows_a_spent_budget_a_pause_and_the_end(site, new_study):
    study = new_study(budget=2)
    study.post("/pause")
    assert "The study is paused" in visit(site, study, "/rig").text
    study.post("/resume")
    pages = [started(site, study, station=name) for name in ("a", "b")]
    assert "The rest of the budget is out, in trials 1, 2" in visit(site, study, "/rig", station="c").text
    study.post("/pause")
    assert "result is still welcome" in visit(site, study, "/rig", station="a").text
    last = [send(site, page, "/tell", {"outputs.f": "1", "then": "ask"}) for page in pages][-1]
    assert "Trial 2 is saved" in last.text and "The budget is spent" in last.text


def test_a_trial_whose_lease_ran_out_can_still_be_reported(site, new_study):
    study = new_study(lease_seconds=0.001)
    started(site, study)
    time.sleep(0.002)
    page = visit(site, study, "/rig")
    assert "lease has run out" in page.text
    send(site, page, "/tell", {"outputs.f": "2"})
    assert study.trials()[0]["objective"] == 2


def test_the_setting_is_rounded_for_the_eye_but_never_past_a_limit(site, new_study):
    inside = new_study(parameters={"x": {"min": 0, "max": 1, "start": 0.123456789, "unit": "mm"}})
    assert "x0.12346 mm" in started(site, inside).text
    at_limit = new_study(parameters=inside.definition["parameters"], constraints=["x <= 0.123456789"])
    assert "x0.123456789 mm" in started(site, at_limit).text


def test_a_correction_keeps_what_its_form_does_not_show(site, new_study):
    study = new_study(outputs=["f", "g"])
    outputs = {"f": 1, "g": 0.1 + 0.2, "log": "run.txt"}
    told = study.tell(study.next(), outputs, errors={"g": 1e-7}, note="two\nlines", parameters={"x": 1 / 3})
    page = visit(site, study, "/trials/1")
    before = study.stored()
    send(site, page, "/correct")
    assert study.stored() == before
    send(site, page, "/correct", {"outputs.f": "2,5", "reason": "a slip"})
    [trial] = study.trials()
    assert trial["outputs"] == outputs | {"f": 2.5}
    assert all(trial[name] == told[name] for name in ("parameters", "suggested", "errors", "note"))
    assert "a slip" in send(site, page, "/void").text and study.trials()[0]["state"] == "void"
