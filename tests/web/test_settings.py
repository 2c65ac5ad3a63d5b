"""Mixtures, lists of values, conditional parameters and candidates on the pages."""

import uuid

import numpy as np
import pytest

from tests.api.test_settings import COOLED, STOCK, heat
from tests.support.studies import expect
from tests.web.browser import wait_until_drawn
from tests.web.markup import Page, send, trace, visit

PART = {"min": 0, "max": 100}


def taste(p):
    return ((p["a"] - 50) ** 2 + (p["b"] - 30) ** 2 + 2 * (p["c"] - 20) ** 2) / 100


def test_the_form_offers_a_mixture_and_a_list_of_values(page, http):
    name = uuid.uuid4().hex
    page.goto("/new")
    page.get_by_label("Study name").fill(name)
    assert not page.get_by_label("The parts add up to").is_visible()
    for _ in range(2):
        page.get_by_role("button", name="Add a parameter").click()
    page.get_by_text("Parameters that apply only sometimes").click()
    for row, part in enumerate(("oil", "water", "wax", "mesh")):
        page.locator(f'[name="parameter.{row}.name"]').fill(part)
        page.locator(f'[name="parameter.{row}.kind"]').select_option(
            label="List of values" if row == 3 else "Part of a mixture"
        )
    typed = {"parameter.2.max": "5", "parameter.3.choices": "0,5; 1; 2", "parameter.3.when": "wax > 0"}
    typed |= {"mixture_total": "20", "mixture_most": "2", "output.0.name": "f", "objective.0.expression": "f"}
    for field, text in typed.items():
        page.locator(f'[name="{field}"]').fill(text)
    page.get_by_role("button", name="Create the study").click()
    page.wait_for_url(f"**/studies/{name}")
    study = expect(http.get(f"/v1/studies/{name}"))
    assert study["constraints"] == ["oil + water + wax == 20", "count(oil, water, wax) <= 2"]
    assert [study["parameters"][part]["max"] for part in ("oil", "wax")] == [20, 5]
    assert study["parameters"]["mesh"] == {"choices": [0.5, 1, 2], "ordered": True, "when": "wax > 0"}


def test_the_amending_form_shows_them_as_they_were_entered(site, new_study):
    parameters = dict.fromkeys("abc", PART) | {"n": {"choices": [3, 1, 2], "ordered": False, "when": "a > 5"}}
    study = new_study(parameters=parameters, constraints=["a + b + c == 100", "a <= 90"])
    form = visit(site, study, "/amend")
    fields = form.form("/amend")[1]
    assert (fields["parameter.0.kind"], fields["mixture_total"], fields["constraint.0.expression"]) == (
        "part",
        "100",
        "a <= 90",
    )
    assert "cannot hold" in send(site, form, "/amend", {"mixture_total": "301"}, 422).errors["mixture_total"]
    send(site, form, "/amend", {"mixture_total": "99,5", "parameter.0.unit": "g"})
    assert study.get()["constraints"] == ["a + b + c == 99.5", "a <= 90"]
    assert study.get()["parameters"]["n"] == parameters["n"]


def test_a_mixture_of_three_is_drawn_as_a_triangle(site, page, new_study):
    parameters = {"a": PART | {"unit": "%"}, "b": PART | {"max": 70}, "c": PART | {"min": 10}}
    study = new_study(parameters=parameters, constraints="a + b + c == 100")
    study.run(taste, 14)
    figure = visit(site, study, "/panels/model").figures()["contour"]
    surface = figure["data"][0]
    x, y = np.meshgrid(surface["x"], np.array(surface["y"]) / np.sqrt(0.75))
    blend = {"a": 90 * (1 - x - y / 2), "b": 90 * (x - y / 2), "c": 10 + 90 * y}
    inside, z = (blend["a"] >= 0) & (blend["b"] >= 0), np.array(surface["z"], dtype=float)
    assert z[inside] == pytest.approx(taste(blend)[inside], abs=2) and np.isnan(z[-1, 0])
    assert np.array_equal(
        (np.array(trace(figure, "Infeasible")["z"], dtype=float) > 0)[inside], (blend["b"] > 70)[inside]
    )
    best, star = study.get("/best")["trial"]["parameters"], trace(figure, "Best")
    assert star["x"][0] == pytest.approx((best["b"] + (best["c"] - 10) / 2) / 90)
    page.goto(f"/studies/{study.name}#model")
    wait_until_drawn(page)
    assert page.locator("#contour").get_by_text("a = 90 %").is_visible()


def test_slices_of_a_larger_mixture_stay_on_it(site, new_study):
    study = new_study(
        parameters=dict.fromkeys("abcd", PART), constraints="a + b + c + d == 100", minimize=["f + a + b + c + d"]
    )
    study.run(lambda p: p["a"] + 3 * p["b"], 14)
    figures, best = (
        visit(site, study, "/panels/model", x="a", y="b").figures(),
        study.get("/best")["trial"]["parameters"],
    )
    line = trace(figures["slice-a"], "Model")
    a = np.array(line["x"])
    assert line["y"] == pytest.approx(100 + a + 3 * best["b"] * (100 - a) / (100 - best["a"]), abs=0.5)
    surface = figures["contour"]["data"][0]
    a, b = np.meshgrid(surface["x"], surface["y"])
    assert np.array(surface["z"], dtype=float) == pytest.approx(
        np.where(a + b <= 100 + 1e-9, 100 + a + 3 * b, np.nan), abs=0.5, nan_ok=True
    )


def test_every_page_copes_with_absent_and_ordered_parameters(site, new_study):
    ordered = {"r": {"choices": [10, 1, 100], "ordered": True}, "grade": {"choices": ["low", "high"], "ordered": True}}
    study = new_study(parameters=COOLED | ordered, solver="maps", constraints="cooling == 'air' or f <= 20")
    study.run(heat, 12)
    queued = study.add({"cooling": "air", "r": 10, "grade": "low"})
    for path in (
        "",
        "/trials/1",
        "/events",
        "/what-if",
        *(f"/panels/{name}" for name in ("best", "progress", "solver")),
    ):
        assert "None" not in visit(site, study, path).text.replace("None breaks", "")
    figures = visit(site, study, "/panels/model").figures()
    assert figures["slice-r"]["layout"]["xaxis"]["type"] == "log" and trace(figures["slice-grade"], "Model")["x"] == [
        0.12,
        1.12,
    ]
    rig = send(site, visit(site, study, "/rig"), "/ask")
    assert [
        word in rig.text.partition("Setting really used")[0].partition("Set the rig to")[2] for word in ("air", "flow")
    ] == [True, False]
    send(site, rig, "/tell", {"outputs.f": "9", "parameters.r": "12"})
    assert study.get(f"/trials/{queued['id']}")["parameters"] == queued["parameters"] | {"r": 12}


def test_candidates_come_from_a_spreadsheet(site, new_study):
    study = new_study(parameters=STOCK)
    address = f"/studies/{study.name}/candidates"
    assert "outside the bounds" in Page(site.post(address, files={"file": ("a.csv", b"size,maker\n11,X\n")}), 422).text
    assert "keeps to this list" in Page(site.post(address, files={"file": ("a.csv", b"size,maker\n1,X\n2,Y\n")})).text
    assert "among 2 candidates" in visit(site, study).text
    send(site, visit(site, study, "/amend"), "/amend", {"budget": "5"})
    assert study.get()["candidates"]["count"] == 2
    send(site, visit(site, study, "/candidates"), "/drop")
    assert study.get()["candidates"] is None
