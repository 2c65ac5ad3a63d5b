"""Levels of fidelity, earlier studies and maps on the pages."""

import uuid

from tests.api.test_levels import LEVELS, simulated
from tests.support.studies import biquadratic, expect
from tests.web.browser import open_tab, wait_until_drawn
from tests.web.markup import send, visit


def test_the_form_takes_levels_and_an_earlier_study(page, http, new_study, complaints):
    name, earlier = uuid.uuid4().hex, new_study(budget=5)
    earlier.run()
    page.goto("/new")
    assert not page.get_by_label("Costs").first.is_visible()
    page.locator('[name="parameter.1.kind"]').select_option(label="Levels of fidelity")
    page.get_by_text("Learn from earlier studies").click()
    typed = {"name": name, "parameter.0.name": "x", "parameter.0.min": "0", "parameter.0.max": "9"}
    typed |= {"parameter.1.name": "mesh", "parameter.1.choices": "coarse, fine", "parameter.1.costs": "1, 5, 20"}
    for field, text in (typed | {"output.0.name": "f", "objective.0.expression": "f", "learn_from": "gone"}).items():
        page.locator(f'[name="{field}"]').fill(text)
    for field, remedy, text in (
        ("parameter.1.costs", "one cost for each", "1, 20"),
        ("learn_from", "no study", earlier.name),
    ):
        page.get_by_role("button", name="Create the study").click()
        page.locator(".error", has_text=remedy).wait_for()
        page.locator(f'[name="{field}"][aria-invalid]').fill(text)
    page.get_by_role("button", name="Create the study").click()
    page.wait_for_url(f"**/studies/{name}")
    complaints[:] = [text for text in complaints if "422" not in text]
    study = expect(http.get(f"/v1/studies/{name}"))
    assert study["parameters"]["mesh"]["costs"] == [1, 20] and study["learn_from"] == [earlier.name]


def test_the_page_counts_in_cost_and_shows_the_trust(page, site, new_study):
    levels = {"choices": ["<b>coarse</b>", "fine"], "costs": [1, 10]}
    study = new_study(**LEVELS | {"parameters": LEVELS["parameters"] | {"mesh": levels}}, budget=6)
    study.run(simulated)
    page.goto(f"/studies/{study.name}")
    wait_until_drawn(page)
    assert f"{study.get()['spent']:g} of 6 spent" in page.locator("#tiles").inner_text()
    assert "Cost, in trials with mesh = fine" in page.locator("#history-0").text_content()
    open_tab(page, "plots")
    shown = page.locator("#sources").text_content()
    assert shown.count("mesh = <b>coarse</b>") == 2 and "trust: good" in shown
    send(site, visit(site, study, "/amend"), "/amend", {"budget": "7"})
    assert study.get()["parameters"]["mesh"] == levels


def test_the_page_draws_a_boundary_with_its_doubt(page, new_study):
    study = new_study(explore="boundary", constraints="f <= 20", solver="maps")
    study.run(biquadratic, 8)
    page.goto(f"/studies/{study.name}")
    wait_until_drawn(page)
    assert "on the wrong side" in page.locator("#outlook-panel").inner_text()
    page.click("#see-map")
    page.locator("#boundary").wait_for()
    wait_until_drawn(page)
    assert "5% and 95%" in page.locator("#boundary").text_content()
