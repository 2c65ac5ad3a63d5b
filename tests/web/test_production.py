"""A variation in the forms, and production on the pages."""

import itertools
import json
import uuid

import numpy as np

from tests.api.test_production import UNIT, VARYING, gridded, wedge
from tests.support.studies import expect
from tests.web.browser import open_tab, wait_until_drawn
from tests.web.markup import send, visit


def test_from_the_form_to_a_tighter_tolerance(page, http, site, complaints):
    name = uuid.uuid4().hex
    page.goto("/new")
    assert not page.get_by_label("Variation").first.is_visible()
    page.get_by_text("Production will not hold the settings exactly").click()
    page.get_by_role("button", name="Add an output").click()
    typed = {"name": name, "output.0.name": "f", "output.1.name": "g", "objective.0.expression": "f", "in_spec": "0.9"}
    for row, (parameter, variation) in enumerate((("x", "± 0,09"), ("y", "0,04"))):
        fields = {"name": parameter, "min": "0", "max": "1", "variation": variation}
        typed |= {f"parameter.{row}.{key}": text for key, text in fields.items()}
    for field, text in (typed | {"constraint.0.expression": "g >= 1"}).items():
        page.locator(f'[name="{field}"]').fill(text)
    page.get_by_role("button", name="Create the study").click()
    for field, remedy, text in (("in_spec", "in percent", "99,5 %"), ("parameter.0.variation", "a third", "0.03")):
        page.locator(".error", has_text=remedy).wait_for()
        page.locator(f'[name="{field}"][aria-invalid]').fill(text)
        page.get_by_role("button", name="Create the study").click()
        # The reply replaces the form, and with it whatever is typed before it comes.
        page.locator(".error", has_text=remedy).wait_for(state="detached")
    page.wait_for_url(f"**/studies/{name}")
    complaints[:] = [text for text in complaints if "422" not in text]
    study = expect(http.get(f"/v1/studies/{name}"))
    assert study["parameters"] == VARYING and study["in_spec"] == 0.995
    for x, y in [*itertools.product(np.linspace(0, 1, 4).tolist(), repeat=2), (0.57, 0.57)]:
        http.post(f"/v1/studies/{name}/trials", json={"parameters": (it := {"x": x, "y": y}), "outputs": wedge(it)})
    page.reload()
    wait_until_drawn(page)
    assert page.locator("#in-spec").inner_text().startswith("99.7% ±")
    open_tab(page, "production")
    assert [it.split()[0] for it in page.locator("#tolerances tbody tr").all_inner_texts()] == ["y", "x"]
    assert "Limit" in page.locator("#production-0").text_content()
    assert "g >= 1" in page.locator("#window").inner_text()
    open_tab(page, "model")
    assert "Window" in page.locator("#contour").text_content()
    open_tab(page, "questions")
    page.get_by_text("Try other tolerances").click()
    page.locator('[name="variation.y"]').fill("0")
    page.locator('#what-if [name="in_spec"]').fill("90")
    page.get_by_role("button", name="Find the model's optimum").click()
    assert page.locator("#what-if-in-spec").inner_text().startswith("90.")
    assert page.locator("#what-if .big").inner_text().startswith("0.54")


def test_an_amendment_in_the_form_keeps_what_it_does_not_touch(http, site):
    parameters = {"x": UNIT | {"variation": "2.5%"}, "y": UNIT | {"variation": 1e-05}}
    for fields in ({"in_spec": 0.9973}, {"in_spec": "max", "minimize": None}):
        study = gridded(http, steps=3, parameters=parameters, **fields)
        send(site, visit(site, study, "/amend"), "/amend", {"budget": "7"})
        after = study.get()
        assert (after["budget"], after["parameters"], after["in_spec"]) == (7, parameters, fields["in_spec"])


def test_the_report_has_the_share_the_tolerances_and_the_window(http):
    report = (study := gridded(http, in_spec="max", minimize=None, steps=4)).http.get(f"{study.root}/report.html").text
    assert "The setting with most to spare" in report and "varies by 0.04" in report
    assert all(f'id="{part}"' in report for part in ("distributions", "tolerances", "window"))
    short = gridded(http, constraints=["0.95 <= g <= 1.05"], steps=3)
    report = http.get(f"{short.root}/report.html").text
    assert "Too little in spec so far" in report and "and 99% must be" in report


def test_a_plain_study_gets_its_window_on_request(http, site):
    study = gridded(http, parameters=dict.fromkeys("xy", UNIT), steps=4)
    root = f"/studies/{study.name}"
    assert 'id="window"' in site.get(f"{root}/panels/production").text
    drawn = [site.get(f"{root}/panels/model", params={"window": asked}).text for asked in ("", "1")]
    assert ["Window" in it for it in drawn] == [False, True]
    assert json.loads(http.get(f"{study.root}/plots/production").text)["code"] == "nothing_to_plot"
