"""A study's page is one screen, and its other tabs load when they are opened."""

import pytest
from playwright.sync_api import expect

from tests.web import injector
from tests.web.browser import DESKTOP, open_tab, wait_until_drawn


def test_the_overview_is_one_screen_and_no_other_tab_is_drawn_unopened(page, http):
    study, panels = injector.imported(http, 28, solver="maps", budget=40), []
    page.on("request", lambda sent: "/panels/" in sent.url and panels.append(sent.url.rpartition("/")[2]))
    page.goto(f"/studies/{study.name}")
    wait_until_drawn(page)
    assert page.evaluate("document.documentElement.scrollHeight") == DESKTOP["viewport"]["height"]
    for answer in ("#best-value", "#best .limits", "#advice", "#history-0"):
        expect(page.locator(answer)).to_be_in_viewport(ratio=1)
    open_tab(page, "solver")
    page.go_back()
    expect(page.locator("#to-overview")).to_have_attribute("aria-current", "true")
    assert panels == ["progress?part=first", "outlook", "solver"]


@pytest.mark.parametrize(
    ("ending", "tab"),
    [
        ("?sort=outputs.fuel&order=up", "trials"),
        ("?window=1", "production"),
        ("?profile=1#profiler", "profiler"),
        ("?x=egr&y=timing", "model"),
        ("?x=egr#events", "events"),
        ("?page=2#running", "overview"),
        ("#gone", "overview"),
    ],
)
def test_an_address_opens_the_tab_that_has_what_it_names(page, http, ending, tab):
    study = injector.imported(http, 0)
    study.next(worker="rig")
    page.route("**/panels/*", lambda route: route.fulfill(body=""))
    page.goto(f"/studies/{study.name}{ending}")
    expect(page.locator(".tab:visible")).to_have_id(tab)


def test_without_scripts_every_tab_is_on_the_page(browser, server, http):
    study = injector.imported(http, 2)
    with browser.new_context(java_script_enabled=False) as context:
        (page := context.new_page()).goto(f"{server.url}/studies/{study.name}")
        assert page.locator(".tab:visible").count() == page.locator(".sections a").count() > 5
