"""What the pages offer for deciding how to go on: the outlook, the profiler, own results, and several settings."""

import random
import re

import pytest
from playwright.sync_api import expect

from tests.web import injector
from tests.web.browser import open_tab
from tests.web.markup import Page, send, visit

LINE = {"x": {"min": 0, "max": 10}}


def shown_outputs(page):
    return [float(text.split()[0]) for text in page.locator("#profile-outputs dd").all_inner_texts()]


def test_the_profiler_follows_sliders_keys_and_typing_and_keeps_its_setting(page, http):
    study = injector.imported(http, 30)
    page.goto(f"/studies/{study.name}#profiler")
    best = study.get("/best")["trial"]["parameters"]
    expect(page.locator("#at-0")).to_have_value(str(best["pressure"]))
    page.get_by_label("Move pressure").fill("1")
    expect(page.locator("#at-0")).to_have_value("1800")
    page.get_by_label("Move pressure").press("ArrowLeft")
    expect(page.locator("#at-0")).to_have_value("1790")
    page.locator("#at-1").fill("-11,52")
    page.locator("#at-1").press("Enter")
    expect(page.locator("#at-1")).to_have_value("-11.5")
    page.locator("#at-2").fill("-3")
    page.locator("#at-2").press("Enter")
    expect(page.locator("#profile-remarks")).to_contain_text("egr runs from 0 to 40")
    setting = {"pressure": 1790, "timing": -11.5, "egr": 0}
    [predicted] = study.post("/predict", points=[setting])["predictions"]
    assert shown_outputs(page) == pytest.approx([predicted[name]["mean"] for name in ("fuel", "nox")], rel=0.01)
    expect(page.locator("#profile-answer .limits")).to_contain_text("below 1%")
    assert page.locator("#profile svg").count() == 6 and page.locator("#profile .limit").count() == 3

    study.add(setting | {"egr": 1}, injector.measure(setting | {"egr": 1}))
    expect(page.locator("#profile-remarks")).not_to_contain_text("egr runs")
    expect(page.locator("#at-0")).to_have_value("1790")
    page.locator("#queue-profile").click()
    expect(page.locator("#receipt")).to_contain_text("queued as trial 32: pressure = 1790 bar, timing = -11.5")
    assert study.next()["parameters"] == setting


def test_the_profiler_keeps_a_recipe_whole_and_offers_no_unsafe_setting(site, new_study):
    parts = {name: {"min": 0, "max": 100} for name in "abc"} | {"oven": {"choices": ["old", "new"]}}
    study = new_study(parameters=parts, constraints=["a + b + c == 100", "a <= 80"])
    study.run(lambda p: p["a"] + 2 * p["b"] + (p["oven"] == "old"), trials=10)
    start = {"at.a": "20", "at.b": "60", "at.c": "20", "at.oven": '"new"', "moved": "a"}
    moved = site.get(f"/studies/{study.name}/panels/profiler", params=start | {"position": 0.6}).text
    assert re.findall(r'name="at.[abc]"[^>]* value="(.*?)"', moved) == ["60", "30", "10"]
    assert "breaks the constraint" in visit(site, study, "/panels/profiler", **start, position=0.9).text
    refused = site.post(f"/studies/{study.name}/trials", data=start | {"at.a": "90", "at.b": "5", "at.c": "5"})
    assert "a <= 80" in Page(refused, 422).text and not study.get()["counts"]["queued"]


def test_with_many_outputs_the_profiler_has_them_all(site, new_study):
    study = new_study(parameters=LINE, outputs=list("fghijk"))
    study.run(lambda setting: dict.fromkeys("fghijk", setting["x"]), trials=4)
    assert re.findall(r"<dt>(\w)</dt>", site.get(f"/studies/{study.name}/panels/profiler").text) == list("fghijk")


def test_one_click_on_the_rig_page_queues_the_confirmation(page, new_study):
    study, rng = new_study(parameters=LINE, outputs=["f", "g"], constraints=["g <= 9"], noisy=True), random.Random(1)
    study.post("/amend", worthwhile=1, budget=30)
    for x in (0, 10, 4, 2, 6, 8, 1, 9, 3, 5, 7, 6.5):
        study.add({"x": x}, {"f": (x - 4) ** 2 + rng.gauss(0, 0.05), "g": x + rng.gauss(0, 0.05)})
    page.goto(f"/studies/{study.name}/rig")
    expect(page.locator("#advice")).to_have_text("Confirm the best.")
    expect(page.locator("#so-far")).to_contain_text("0 of 30 spent")
    expect(page.locator("#so-far .limits tbody")).to_contain_text("above 99%")
    page.locator("#confirm").click()
    expect(page.locator("#outlook")).to_contain_text("is queued, as trial 13")
    page.locator("#ask").click()
    expect(page.locator(".setting dd")).to_have_text("4")


def test_best_has_each_limits_value_and_chance(site, new_study):
    study = new_study(outputs=["f", "g"], constraints=["1 <= g <= 9", "2*g <= 30", "g <= f + x"], noisy=False)
    study.add({"x": 1, "y": 1}, {"f": 5, "g": 4})
    limits = study.get("/best")["limits"]
    assert [(it["value"]["mean"], it["is_margin"], it["chance"]) for it in limits] == [
        (4, False, 1),
        (8, False, 1),
        (2, True, 1),
    ]
    assert "1 <= g <= 9 4 holds" in visit(site, study).text
    study.post("/amend", noisy=True, outputs={"f": {"noise": 0.001}, "g": {"noise": 2}})
    assert [it["chance"] for it in study.get("/best")["limits"]] == pytest.approx([0.927, 1, 0.841], abs=0.01)


def test_a_result_of_ones_own_is_checked_and_added_once(site, new_study):
    study = new_study(parameters=LINE | {"oven": {"choices": ["old", "new"]}})
    form = visit(site, study, "/add")
    assert "missing" in send(site, form, "/add", {"outputs.f": "1"}, 422).errors["parameters.x"]
    typed = {"parameters.x": "12,5", "parameters.oven": '"new"', "outputs.f": "3", "note": "mine"}
    assert "would be lost" in send(site, form, "/add", typed | {"then": "queue"}, 422).errors["outputs.f"]
    asked = send(site, form, "/add", typed)
    assert "outside the bounds" in asked.text and not study.trials()
    [yes] = [given["value"] for _, given in asked.tags if given.get("name") == "confirmed"]
    for _ in range(2):
        assert "trial 1 is saved" in send(site, asked, "/add", {"confirmed": yes}).text
    [trial] = study.trials()
    assert (trial["parameters"], trial["outputs"], trial["note"]) == ({"x": 12.5, "oven": "new"}, {"f": 3}, "mine")
    queued = {"parameters.x": "2", "parameters.oven": '"old"', "then": "queue"}
    assert "queued as trial 2" in send(site, visit(site, study, "/add"), "/add", queued).text


def test_a_result_of_ones_own_keeps_its_conditions(site, new_study):
    study = new_study(parameters=LINE, solver="maps", conditions={"air": {"min": 0, "max": 40, "reference": 20}})
    form = visit(site, study, "/add")
    [air] = [name for name in form.form("/add")[1] if name.endswith(".air") and not name.startswith("errors")]
    send(site, form, "/add", {"parameters.x": "1", "outputs.f": "3", air: "31"})
    assert study.trials()[0]["conditions"] == {"air": 31}


def test_a_station_takes_several_settings_and_works_through_them(page, new_study):
    study = new_study(budget=3)
    page.goto(f"/studies/{study.name}/rig?several=1")
    page.locator("#ask-several").click()
    expect(page.locator("#waiting-table tbody tr")).to_have_count(2)
    assert len(page.request.get(page.locator("#batch-sheet").get_attribute("href")).text().splitlines()) == 4
    page.locator("#open-3").click()
    expect(page.locator("h1")).to_have_text("Trial 3")
    page.locator("[id='outputs.f']").fill("7")
    page.locator("#save").click()
    expect(page.locator("h1")).to_have_text("Trial 1")
    assert [trial["state"] for trial in study.trials()] == ["running", "running", "completed"]


def test_queueing_on_a_finished_study_says_what_will_happen(site, new_study):
    study = new_study(budget=6)
    study.run()
    answer = send(site, visit(site, study, "/what-if"), "/what-if")
    assert "budget is spent, so no ask would hand it out" in answer.text
    assert "no ask hands it out for now" in send(site, answer, "/trials").text


def test_the_table_filters_by_feasibility_and_results_outside_the_bounds_are_named(site, new_study):
    study = new_study(constraints=["f <= 5"])
    for x in (1, 8, 3, 9):
        study.add({"x": x, "y": 0}, x)

    def listed(**query):
        return [name[6:] for name in visit(site, study, **query).ids() if name[:6] == "trial-" and name[6:].isdigit()]

    assert listed(state="infeasible") == ["4", "2"] and listed(state="feasible", sort="outputs.f", order="up") == [
        "1",
        "3",
    ]
    study.post("/amend", parameters=LINE | {"y": {"min": 5, "max": 10}})
    text = visit(site, study).text
    assert "No result yet" not in text and "None breaks" not in text and "4 lie outside the bounds" in text


def test_a_study_is_described_copied_and_deleted_in_the_pages(site, new_study, http):
    study = new_study()
    page = send(site, visit(site, study, "/amend"), "/amend", {"description": "Lot 7\r\n<b>", "worthwhile": "0,5"})
    assert "Lot 7 <b>" in page.text and study.get()["worthwhile"] == 0.5
    assert "Another study" in send(site, visit(site, study, "/copy"), "/copy", {"name": new_study().name}, 409).text
    assert f"{study.name}-copy" in send(site, visit(site, study, "/copy"), "/copy").text
    assert "Only an archived study" in visit(site, study, "/delete").text
    study.post("/archive")
    assert "confirm" in send(site, visit(site, study, "/delete"), "/delete", {"confirm": "yes"}, 422).errors
    send(site, visit(site, study, "/delete"), "/delete", {"confirm": study.name})
    assert [http.get(study.root + ending).status_code for ending in ("", "-copy")] == [404, 200]


def test_nothing_covers_a_column_and_paper_has_no_buttons_and_whole_plots(page, http):
    study = injector.imported(http, 12)
    page.set_viewport_size({"width": 820, "height": 900})
    page.goto(f"/studies/{study.name}#trials")
    edges = page.locator(".trials tbody tr:first-child td").evaluate_all(
        "cells => cells.map(cell => cell.getBoundingClientRect()).flatMap(box => [box.left, box.right])"
    )
    assert edges == pytest.approx(sorted(edges), abs=1)
    page.set_viewport_size({"width": 1280, "height": 900})
    open_tab(page, "model")
    # As the browser prints: no script runs between this event and the paper's layout.
    overhang = """() => { dispatchEvent(new Event("beforeprint"));
        const plots = [...document.querySelectorAll("[data-figure]")];
        return plots.map(it => it.querySelector("svg").clientWidth - it.clientWidth) }"""
    assert max(map(abs, page.evaluate(overhang))) <= 1
    page.emulate_media(media="print")
    assert page.locator(":is(button, .button):visible").count() == 0
