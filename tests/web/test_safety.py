"""What the pages say of safe limits, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.api.test_rigs import SAFE, engine


@pytest.fixture
def study(new_study):
    found = new_study(solver="maps", **SAFE)
    found.run(engine, 12)
    return found


def test_the_rig_page_turns_red_when_a_limit_is_tightened(page, study):
    trial = study.next(worker="rig")
    page.goto(f"/studies/{study.name}/rig?station=rig")
    expect(page.get_by_text("Do not run this setting")).to_have_count(0)
    study.post("/amend", constraints=[{"expression": "heat <= 2", "safe": True}])
    expect(page.locator(".alarm")).to_contain_text('expects it to break "heat <= 2"', timeout=20_000)
    with page.expect_navigation():
        page.get_by_role("button", name="Get a safe setting").click()
    last = study.trials()[-1]
    assert last["id"] > trial["id"] and engine(last["parameters"])["heat"] <= 2


def test_what_if_holds_a_value_and_warns_of_a_safe_limit(page, study, complaints):
    page.goto(f"/studies/{study.name}/what-if")
    page.get_by_text("Hold a value").click()
    page.locator('[name="hold.x"]').fill("9,5")
    page.locator("#ask-model").click()
    expect(page.locator("#what-if-warning")).to_contain_text("heat <= 10", timeout=20_000)
    expect(page.locator(".answer")).to_contain_text("9.5")
    page.locator('[name="hold.x"]').fill("11")
    page.locator("#ask-model").click()
    expect(page.locator('[id="hold.x-error"]')).to_contain_text("0 to 10")
    assert "status of 422" in complaints.pop()
