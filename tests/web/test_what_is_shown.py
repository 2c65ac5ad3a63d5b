"""In Chromium, with slow replies: a button sends what the screen shows, and no reply or reload takes typing away."""

import contextlib
import os
import re

import pytest
from playwright.sync_api import expect

from tests.support.studies import biquadratic
from tests.web.test_in_browser import grid
from tests.web.test_stations import press
from tests.web.test_typing import at_rig, shown, type_in

SIZES = {"x": {"min": 0, "max": 100}, "d": {"choices": [1.0, 1.2, 2.0], "ordered": True}, "p": {"min": 3, "max": 3}}


@contextlib.contextmanager
def slow(page, part):
    """Replies to such addresses come once the block ends."""
    held = []
    page.route(matches := lambda address: part in address, lambda route: held.append(route))
    yield
    while not held:
        page.wait_for_timeout(20)
    page.unroute(matches)
    for route in held:
        with contextlib.suppress(Exception):  # Unrouting may have let it go.
            route.continue_()


def queued(study):
    return [trial["parameters"] for trial in study.trials() if trial["state"] == "queued"]


@pytest.fixture
def profiled(page, new_study):
    study = new_study(parameters=SIZES)
    for x, d in ((10, 2.0), (30, 1.0), (50, 1.2), (70, 2.0), (90, 1.0), (20, 1.2)):
        study.add({"x": x, "d": d, "p": 3}, {"f": x - 10 * d})
    page.goto(f"/studies/{study.name}#profiler")
    expect(page.locator("#at-0")).to_have_value("10")
    return study


def test_the_profiler_queues_what_is_typed_however_slow_its_reply(page, profiled, complaints):
    page.locator("#at-1").fill("1.0")
    page.keyboard.press("Enter")
    expect(page.locator("#profiler-panel")).to_have_attribute("data-panel", re.compile("at.d=1"))
    with slow(page, "moved=x"):
        page.locator("#at-0").fill("45")
        page.locator("#queue-profile").dblclick()
        expect(page.locator("#receipt")).to_contain_text("queued as trial 7: x = 45, d = 1, p = 3.")
        page.locator("#at-0").fill("450")
    page.locator("#profile").evaluate("card => card.dataset.old = ''")
    profiled.add({"x": 65, "d": 1.0, "p": 3}, {"f": 55})
    expect(page.locator("#profile[data-old]")).to_have_count(0)
    assert shown(page, "at.x") == ["450"] and queued(profiled) == [{"x": 45, "d": 1, "p": 3}]
    with slow(page, "moved=x"):
        page.locator("#at-0").fill("451")
        page.locator("#queue-profile").click()
        expect(page.locator("#receipt")).to_contain_text("Nothing is queued")
    assert "422" in complaints.pop() and len(queued(profiled)) == 1


def test_the_profiler_waits_for_a_slider(page, profiled):
    with slow(page, "position="):
        page.get_by_label("Move x").fill("0.8")
        page.locator("#queue-profile").click()
    expect(page.locator("#receipt")).to_contain_text("x = 80")
    assert queued(profiled) == [{"x": 80, "d": 2, "p": 3}]


def test_a_recipe_is_typed_part_by_part(page, new_study):
    study = new_study(parameters={name: {"min": 0, "max": 100} for name in "abc"}, constraints=["a + b + c == 100"])
    study.run(lambda p: p["a"] + 2 * p["b"], trials=6)
    page.goto(f"/studies/{study.name}#profiler")
    for name, text in (("a", "50"), ("b", "30")):
        with page.expect_response(lambda reply: "moved=" in reply.url):
            page.locator(f'[name="at.{name}"]').fill(text)
            page.keyboard.press("Enter")
    expect(page.locator('[name="at.c"]')).to_have_value("20")
    assert shown(page, "at.a", "at.b") == ["50", "30"] and not queued(study)


def test_an_answer_stays_when_queued_and_cannot_be_once_its_question_changes(page, new_study):
    study = grid(new_study(), biquadratic)
    page.goto(f"/studies/{study.name}/what-if")
    page.locator("#ask-model").click()
    page.locator("#queue-optimum").click()
    expect(page.locator("#receipt")).to_contain_text("is queued")
    expect(page.locator("#what-if-answer")).to_contain_text("Predicted")
    assert study.trials()[-1]["note"].startswith("what if: minimize f; predicted f = ")
    type_in(page, {"expression": "f + x"})
    expect(page.locator("#queue-optimum")).to_be_disabled()
    with slow(page, "/what-if"):
        page.locator("#ask-model").click()
        type_in(page, {"expression": "f + 9*x"})
    expect(page.locator("#what-if-answer")).to_contain_text("f + x")
    expect(page.locator("#queue-optimum")).to_be_disabled()
    page.reload()
    assert shown(page, "expression") == ["f + 9*x"]


def test_the_form_of_a_study_outlives_a_reply_and_a_reload(page, http, complaints):
    page.goto("/new")
    page.get_by_role("button", name="Remove this parameter").last.click()
    type_in(page, {"name": "outlives", "parameter.0.name": "x", "parameter.0.min": "0", "parameter.0.max": "1"})
    with slow(page, "/new"):
        page.locator("#submit").click()
        type_in(page, {"output.0.name": "f", "objective.0.expression": "f"})
        page.get_by_role("button", name="Add a parameter").click()
        type_in(page, {"parameter.2.name": "d"})
        page.locator('[name="parameter.2.kind"]').select_option("values")
    expect(page.locator("#study-form")).to_contain_text("not created yet")
    assert "422" in complaints.pop()
    page.locator('[name="parameter.2.choices"]').evaluate(
        """field => {
          const clipboardData = new DataTransfer();
          clipboardData.setData("text", "0,5\\r\\n1,2\\r\\n3\\r\\n");
          field.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
        }"""
    )
    page.reload()
    press(page, "Create the study")
    expect(page.locator("#ranges dd")).to_have_text(["0 to 1", "0.5, 1.2, 3"])
    assert http.get("/v1/studies/outlives").json()["parameters"]["d"]["choices"] == [0.5, 1.2, 3]
    page.goto("/new")
    assert shown(page, "name") == [""]


def test_a_mended_file_keeps_its_columns_and_far_rows_are_asked_about(page, new_study, tmp_path, complaints):
    study = new_study(parameters={"x": {"min": 0, "max": 10}}, conditions={"air": {"min": 0, "max": 40}}, solver="maps")
    rows = "F;Diesel B7\nPos;Fuel;Temp;Who;When\n1;5;20;a;b\n2;6;21;a;b\n{};7;22;a;b\n"
    (file := tmp_path / "bed.csv").write_text(rows.format("oops"))
    page.goto(f"/studies/{study.name}/import")
    page.locator("#file").set_input_files(file)
    page.get_by_role("button", name="Check the file").click()
    expect(page.locator("#outcome")).to_contain_text("which column is which under")
    for header, name in (("Pos", "x"), ("Fuel", "f"), ("Temp", "air")):
        page.get_by_label(header, exact=True).select_option(label=name)
    page.get_by_role("button", name="Check with these").click()
    expect(page.locator("#outcome")).to_contain_text("oops")
    file.write_text(rows.format("3000"))
    os.utime(file, (0, 10**9))
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.locator(".trouble")).to_contain_text("The file has changed")
    page.locator("#file").set_input_files(file)
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.locator("#outcome")).to_contain_text("Row 5 has x = 3000")
    assert study.trials() == [] and [it for it in complaints if not re.search("422|FILE_CHANGED", it)] == []
    complaints.clear()
    page.get_by_role("button", name="Yes, import them").click()
    expect(page.locator("#outcome")).to_contain_text("The file is imported")
    assert [(it["outputs"]["f"], it["conditions"]["air"]) for it in study.trials()] == [(5, 20), (6, 21), (7, 22)]


def test_a_deleted_study_says_so(page, new_study, complaints):
    study = new_study()
    page.goto(f"/studies/{study.name}")
    study.post("/archive"), study.post("/delete", confirm=study.name)
    expect(page.locator("#connection")).to_have_text("This study has been deleted.")
    page.goto("/healthz")
    assert all("404" in it for it in complaints)
    complaints.clear()


def press_and_retype(page, button, field, first, second):
    """The button is clicked straight from the field, and the field is changed again before the reply comes."""
    type_in(page, {field: first})
    with page.expect_navigation(), slow(page, page.locator(button).evaluate("it => it.form.getAttribute('action')")):
        page.locator(button).dblclick()
        type_in(page, {field: second})
    page.wait_for_load_state()


def test_the_rig_and_a_correction_store_what_stood_there_and_repeat_it(page, new_study):
    study = new_study(parameters={"x": {"min": 0, "max": 10, "start": 5, "unit": "mm"}})
    at_rig(page, study)
    press_and_retype(page, "#save", "outputs.f", "12,5", "13")
    expect(page.get_by_role("status").first).to_contain_text("It has f = 12.5 at x = 5 mm.")
    assert [it["outputs"] for it in study.trials()] == [{"f": 12.5}, None] and shown(page, "outputs.f") == [""]

    page.get_by_role("button", name="Bad setting").click()
    press_and_retype(page, "#bad-setting button", "outputs.f", "7", "8")
    assert (study.trials()[1]["state"], study.trials()[1]["outputs"]) == ("failed", {"f": 7})

    page.goto(f"/studies/{study.name}/trials/1")
    press_and_retype(page, "#save", "outputs.f", "12.7", "12.8")
    expect(page.locator("#heading")).to_contain_text("trial 1 is saved. It has f = 12.7 at x = 5 mm.")
    assert study.trials()[0]["outputs"] == {"f": 12.7}


def test_a_station_asks_for_what_stood_there(page, new_study):
    study = new_study(solver="maps")
    page.goto(f"/studies/{study.name}/rig")
    press_and_retype(page, "#ask-with-terms", "hold.x", "2,5", "9")
    expect(page.locator("#held")).to_contain_text("x = 2.5")
    press_and_retype(page, "#ask-several", "count", "3", "9")
    assert [it["parameters"]["x"] for it in study.trials()] == [2.5] * 3


def test_an_own_result_an_own_setting_an_amendment_and_a_copy_are_what_stood_there(page, new_study, http):
    study = new_study(parameters={"x": {"min": 0, "max": 10}}, budget=5)
    page.goto(f"/studies/{study.name}/add")
    type_in(page, {"parameters.x": "3"})
    press_and_retype(page, "#save", "outputs.f", "4,5", "6")
    expect(page.locator("#heading")).to_contain_text("It has f = 4.5 at x = 3.")
    page.goto(f"/studies/{study.name}/add")
    press_and_retype(page, "#queue", "parameters.x", "8", "9")
    expect(page.locator("#heading")).to_contain_text("queued as trial 2: x = 8.")
    assert [(it["parameters"]["x"], it["outputs"]) for it in study.trials()] == [(3, {"f": 4.5}), (8, None)]

    page.goto(f"/studies/{study.name}/amend")
    press_and_retype(page, "#submit", "budget", "20", "200")
    expect(page.locator("#amended")).to_contain_text("budget: 5 → 20")
    assert study.get()["budget"] == 20

    page.goto(f"/studies/{study.name}/copy")
    press_and_retype(page, "#submit", "name", f"{study.name}-a", f"{study.name}-b")
    expect(page.locator("h1")).to_have_text(f"{study.name}-a")
    assert http.get(f"{study.root}-b").status_code == 404


@pytest.mark.parametrize(
    ("path", "button", "notice"),
    [("import", "Import", "The file is imported"), ("candidates", "Use this list", "now keeps to this list")],
)
def test_a_file_is_read_with_the_options_that_stood_there(page, new_study, path, button, notice):
    study = new_study(parameters={"x": {"min": 0, "max": 2000}})
    page.goto(f"/studies/{study.name}/{path}")
    page.set_input_files("#file", {"name": "a.csv", "mimeType": "text/csv", "buffer": b"x;f\n1,234;5\n"})
    page.get_by_text("How to read the file").click()
    page.select_option("#decimal", "comma")
    with slow(page, f"/{path}"):
        page.get_by_role("button", name=button, exact=True).dblclick()
        page.select_option("#decimal", "point")
    expect(page.locator("#outcome")).to_contain_text(notice)
    stored = [it["parameters"] for it in study.trials()] if path == "import" else study.get("/candidates")["candidates"]
    assert stored == [{"x": 1.234}]


def test_a_repeat_is_queued_once_and_for_the_trial_that_its_button_names(page, new_study):
    study = new_study(parameters={"x": {"min": 0, "max": 10}}, noisy=True, worthwhile=1)
    for x in (0, 10, 4, 2, 6, 8, 1, 9, 3, 5, 7, 6.5):
        study.add({"x": x}, (x - 4) ** 2 + 0.05 * (-1) ** int(x))
    page.goto(f"/studies/{study.name}")
    expect(page.locator("#confirm")).to_have_text("Queue a repeat of trial 3")
    with slow(page, "/trials"):
        page.locator("#confirm").dblclick()
        study.post("/trials/3/void")
    expect(page.locator("#receipt")).to_contain_text("queued as trial 13: x = 4.")
    assert queued(study) == [{"x": 4}]


@pytest.mark.parametrize(("choice", "state"), [("release", "released"), ("stop", "stopped"), ("void", "void")])
def test_a_trial_is_ended_for_the_reason_that_stood_there(page, new_study, choice, state):
    (study := new_study()).next()
    page.goto(f"/studies/{study.name}/trials/1")
    page.click(f"#{choice} summary")
    page.fill(f"#{choice}-reason", "a hose burst")
    with page.expect_navigation(), slow(page, f"/{choice}"):
        page.dblclick(f"#{choice} button")
        page.fill(f"#{choice}-reason", "other words")
    assert study.get("/trials/1")["state"] == state
    assert [it["data"]["reason"] for it in study.get("/events")["events"] if "reason" in it["data"]] == ["a hose burst"]


def test_a_file_and_a_rig_problem_keep_what_stood_there(page, new_study):
    at_rig(page, study := new_study())
    page.click("#attaching summary")
    with slow(page, "/files/"):
        page.set_input_files("#attach", {"name": "log.txt", "mimeType": "text/plain", "buffer": b"hot"})
        type_in(page, {"outputs.f": "4"})
    expect(page.locator("#files a")).to_have_text(["log.txt"])
    assert shown(page, "outputs.f") == ["4"] and study.http.get(f"{study.root}/trials/1/files/log.txt").text == "hot"
    page.get_by_role("button", name="Rig problem").click()
    press_and_retype(page, "#rig-problem button", "outputs.f", "7", "8")
    typed = [it["data"]["typed"] for it in study.get("/events")["events"] if it["kind"] == "unsaved"]
    assert (study.trials()[0]["state"], typed) == ("released", [{"outputs.f": "7"}])
