"""Outputs that come later, and amendments that cost results, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.api.test_changing_course import CUBE, bowl
from tests.api.test_later import LAB, waiting


def field(page, name):
    return page.locator(f'[id="{name}"]')


def test_an_output_comes_later_at_the_rig(page, new_study):
    study = new_study(**LAB)
    study.next(worker="rig")
    page.goto(f"/studies/{study.name}/rig?station=rig")
    field(page, "outputs.f").fill("7,5")
    page.get_by_text("Outputs that come later").click()
    field(page, "later.purity").select_option("true")
    with page.expect_navigation():
        page.locator("#save").click()
    expect(page.get_by_role("status").first).to_contain_text("Trial 1 is saved, and waits for purity")
    # The choice stays for the next trial, and a reading that is typed all the same counts.
    expect(field(page, "later.purity")).to_have_value("true")
    field(page, "outputs.f").fill("8")
    field(page, "outputs.purity").fill("91")
    with page.expect_navigation():
        page.locator("#save").click()
    assert [it["state"] for it in study.trials()] == ["waiting", "completed", "running"]
    expect(page.locator("#later-table")).to_contain_text("purity")
    assert "later" in study.http.get(page.locator("#later-sheet").get_attribute("href")).text
    page.locator("#fill-1").click()
    field(page, "outputs.purity").fill("95")
    with page.expect_navigation():
        page.locator("#save").click()
    expect(page.locator("#later")).to_have_count(0)
    assert study.get("/trials/1")["outputs"] == {"f": 7.5, "purity": 95}
    assert study.get("/events")["events"][-1]["kind"] == "told"


def test_a_waiting_trial_is_corrected_and_given_up_only_when_asked(page, new_study):
    study = new_study(**LAB)
    waiting(study, 3)
    page.goto(f"/studies/{study.name}/trials/1")
    field(page, "outputs.f").fill("4")
    with page.expect_navigation():
        page.locator("#save").click()
    expect(page.locator("#later-table")).to_contain_text("purity")
    assert [study.get("/trials/1")[name] for name in ("outputs", "later")] == [{"f": 4}, ["purity"]]
    page.locator("#fill-1").click()
    field(page, "later.purity").select_option("")
    page.locator("#save").click()
    expect(page.locator("#doubts")).to_contain_text("purity is empty, so the trial will count as failed")
    with page.expect_navigation():
        page.get_by_role("button", name="Yes, keep it as typed").click()
    assert study.get("/trials/1")["state"] == "failed"


@pytest.mark.parametrize("change", ["pin", "rename"])
def test_the_amend_form_asks_before_results_stop_counting(page, new_study, change):
    study = new_study(parameters=CUBE)
    study.run(bowl, 6)
    before = study.stored()
    page.goto(f"/studies/{study.name}/amend")
    edits = {"pin": {"parameter.2.min": "1"}, "rename": {"output.0.name": "loss", "objective.0.expression": "loss"}}
    for name, text in edits[change].items():
        field(page, name).fill(text)
    page.locator("#submit").click()
    expect(page.locator("#effects")).to_contain_text("The best, trial")
    assert study.stored() == before
    with page.expect_navigation():
        page.get_by_role("button", name="Yes, amend the study").click()
    expect(page.get_by_role("status").first).to_contain_text("6 of 6 results")


def test_a_parameter_is_dropped_in_the_form_while_the_rig_holds_it(page, new_study):
    study = new_study(parameters=CUBE, solver="maps")
    study.run(bowl, 6)
    study.next(worker="rig", hold={"swirl": 0.25})
    page.goto(f"/studies/{study.name}/amend")
    page.locator("#preview").click()
    expect(page.locator("#effects")).to_contain_text("Every result counts as before")
    page.get_by_role("button", name="Remove this parameter").last.click()
    page.locator("#submit").click()
    expect(page.locator("#effects")).to_contain_text("whatever swirl was")
    with page.expect_navigation():
        page.get_by_role("button", name="Yes, amend the study").click()
    page.goto(f"/studies/{study.name}/rig?station=rig")
    expect(page.locator("#held")).to_have_count(0)
    expect(page.locator(".setting")).not_to_contain_text("swirl")
    assert study.get("/trials/7")["dropped"] == {"swirl": 0.25}
