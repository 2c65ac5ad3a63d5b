"""The engine of examples/, with safe limits, gentle moves, conditions, drift and held parts, on the pages."""

import html
import json
import runpy
import statistics
import tomllib
from pathlib import Path

import pytest
from playwright.sync_api import expect

from nextpoint_server.problem.definition import Definition
from nextpoint_server.web.forms import study_form
from tests.support.studies import HttpStudy, definition
from tests.web.browser import open_tab, wait_until_drawn
from tests.web.test_in_browser import plotted

EXAMPLES = Path(__file__).parents[2] / "examples"
FIELDS = tomllib.loads((EXAMPLES / "engine.toml").read_text("utf-8"))
Engine = runpy.run_path(str(EXAMPLES / "engine.py"))["Engine"]


@pytest.fixture
def study(http):
    return HttpStudy(http, **FIELDS | {"name": definition()["name"], "solver": "maps"})


def test_the_first_trials_of_the_engine_from_the_rig_page(page, study):
    def enter(number, then="Save and get the next setting"):
        expect(page.get_by_role("heading", level=1)).to_have_text(f"Trial {number}")
        page.wait_for_load_state()
        setting = study.get(f"/trials/{number}")["parameters"]
        expect(page.locator(".setting dd").first).to_have_text(f"{setting['spark']:g} °")
        readings, conditions = engine.measure(setting)
        for kind, values in (("outputs", readings), ("conditions", conditions)):
            for name, value in values.items():
                page.locator(f'[name="{kind}.{name}"]').fill(str(value))
        page.get_by_role("button", name=then).click()

    engine = Engine()
    page.goto(f"/studies/{study.name}/rig")
    page.get_by_role("button", name="Get the next setting").click()
    enter(1)
    enter(2, "Save and stop")
    expect(page.get_by_role("heading", level=1)).to_have_text("Rig")
    page.get_by_text("Hold or share a value").click()
    page.locator('[name="hold.boost"]').fill("1,5")
    page.locator('[name="expected.air"]').fill(str(engine.air))
    page.locator("#terms-count").fill("3")
    page.locator('[name="shared.coolant"]').check()
    page.locator("#ask-with-terms").click()
    expect(page.locator("#held")).to_contain_text("boost = 1.5 bar")
    expect(page.locator("#batch-sheet")).to_have_attribute("href", f"{study.root}/run-sheet.csv?trials=3,4,5")
    for number in (3, 4, 5):
        enter(number)
    enter(6, "Save and stop")
    expect(page.get_by_role("heading", level=1)).to_have_text("Rig")

    trials = study.trials()
    assert [trial["parameters"]["boost"] for trial in trials[2:]] == [1.5] * 4
    assert len({trial["parameters"]["coolant"] for trial in trials[2:5]}) == 1
    assert all(trial["feasible"] for trial in trials) and trials[0]["conditions"] == {"air": 21}

    page.get_by_text("Hold or share a value").click()
    page.locator('[name="hold.boost"]').fill("")
    page.locator('[name="hold.injector"]').select_option(label="B")
    page.locator("#ask-with-terms").click()
    expect(page.locator("#lack")).to_contain_text("Queue one that you know to be well inside")


def test_the_study_page_shows_the_safe_region_and_what_was_taken_out(page, study):
    engine = Engine()
    for _ in range(16):
        # Weeks apart, so that the air differs more than the noise.
        engine.runs += 14
        trial = study.next(conditions={"air": engine.air})
        readings, conditions = engine.measure(trial["parameters"])
        study.tell(trial, readings, conditions=conditions)
    page.goto(f"/studies/{study.name}?x=spark&y=mixture")
    wait_until_drawn(page)
    open_tab(page, "plots")
    expect(page.locator("#safe-search")).to_contain_text("cannot try injector = B")
    doubts = [value for row in plotted(page, "contour", "Believed safe")["z"] for value in row]
    assert 0 < sum(value <= 0 for value in doubts) < len(doubts) / 2
    # The slices pass through the best trial, which may lie just outside the region.
    stretches = [plotted(page, f"slice-{name}", "Believed safe")["y"] for name in ("spark", "mixture")]
    assert all(stretch[-1] is None for stretch in stretches) and any(map(any, stretches))
    airs = [trial["conditions"]["air"] for trial in study.trials()]
    assert statistics.correlation(plotted(page, "taken-out-exhaust", "Conditions")["y"], airs) > 0.9
    assert plotted(page, "taken-out-fuel", "Drift")["y"][-1] == 0


def test_an_empty_condition_is_asked_about_and_a_risky_queued_point_is_warned_of(site, study):
    trial = study.next(worker="rig")
    fields = {"asked_at": trial["asked_at"], "outputs.fuel": "270", "outputs.exhaust": "830", "outputs.peak": "97"}
    assert "air is empty" in site.post(f"/studies/{study.name}/rig/1/tell", data=fields).text
    assert study.get("/trials/1")["state"] == "running"
    site.post(f"/studies/{study.name}/rig/1/tell", data=fields | {"conditions.air": "22,5"})
    assert 'value="22.5"' in site.get(f"/studies/{study.name}/trials/1").text
    risky = json.dumps(trial["parameters"] | {"mixture": 1.04})
    assert "not known to be safe" in site.post(f"/studies/{study.name}/trials", data={"parameters": risky}).text
    shown = html.unescape(site.post(f"/studies/{study.name}/rig/ask").text)
    assert "not known to be safe: it is far from every result" in shown


def test_the_form_keeps_every_field_of_a_rig():
    document = Definition.read(FIELDS).document()
    read = study_form.StudyReader(study_form.filled_in(document)).fields
    assert Definition.read(read).document() == document
