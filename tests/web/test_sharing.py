"""The report, and the plots by name."""

import io
import json
import re

import openpyxl
import plotly.graph_objects
import pytest

from tests.support.forked import ForkedServer
from tests.support.studies import HttpStudy, expect, refusal
from tests.web import injector
from tests.web.browser import DESKTOP, wait_until_drawn
from tests.web.markup import Page, trace

EVIL = "</script><img src=x onerror=alert(1)>{{7*7}}$x$%{y}&lt;"


def hostile(http):
    """With that text wherever a user can put one."""
    study = HttpStudy(
        http,
        description=EVIL,
        parameters={"x": {"min": 0, "max": 10, "unit": EVIL[:40]}, "kind": {"choices": [EVIL, "=1+1"]}},
        outputs={"f": {"unit": EVIL[:40]}, "g": {}},
        constraints=[f"g <= if(kind == '{EVIL}', 20, 30)"],
        noisy=False,
    )
    for x in range(8):
        study.add({"x": x, "kind": "=1+1" if x % 2 else EVIL}, {"f": (x - 2) ** 2, "g": x, "said": EVIL}, note=EVIL)
    study.act(study.next(worker=EVIL), "fail", reason=EVIL)
    return study


def test_the_report_opens_from_a_file_with_the_server_stopped_and_prints(browser, tmp_path):
    with ForkedServer(tmp_path) as server, server.http() as http:
        study = hostile(http)
        (tmp_path / "report.html").write_bytes(http.get(f"{study.root}/report.html").content)
    with browser.new_context(offline=True, **DESKTOP) as context:
        page, happened, address = context.new_page(), [], (tmp_path / "report.html").as_uri()
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: happened.append(str(event)))
        page.on("request", lambda sent: sent.url == address or sent.url.startswith("data:") or happened.append(sent))
        page.goto(address)
        wait_until_drawn(page)
        assert page.locator("#description").inner_text() == EVIL and page.locator("#best-value").inner_text()[0] == "0"
        assert page.locator("#trials tbody tr").count() == 9 and page.locator(".remark", has_text=EVIL).count() == 9
        assert {"history-0", "limit-0", "contour", "slice-x", "check-f", "parallel"} <= {
            plot.get_attribute("id") for plot in page.locator("[data-figure]:has(.main-svg)").all()
        }
        assert "</script><img" in page.locator("#slice-x .g-xtitle").text_content()
        assert page.locator("main :is(img, a, form, button, script)").count() == page.locator(".modebar button").count()
        assert page.pdf().startswith(b"%PDF") and happened == []


def test_the_report_of_1000_trials_has_every_one_and_its_doubt(http):
    study = injector.imported(http, 1000, noisy=True)
    reply, best = http.get(f"{study.root}/report.html"), study.get("/best")
    assert len(reply.content) < 10_000_000 and reply.text.count("<td>completed") + reply.text.count("<td>inf") == 999
    text = Page(reply).text.partition("All trials")[0].rpartition("The answer")[2]
    [limit] = best["limits"]
    for said in ("400 to 1800 in steps of 10", f"in trial {best['trial']['id']}", f"{limit['value']['mean']:.3f}"[:-1]):
        assert said in text
    assert all(heading in text for heading in ("±", "Chance that it holds", "What matters", "trust: good"))


@pytest.mark.parametrize(
    ("fields", "results", "said"),
    [
        ({}, 0, "No result yet"),
        ({}, 2, "too little data"),
        ({"constraints": ["f <= 0"]}, 5, "came nearest"),
        ({"minimize": ["f", "x"]}, 6, "cannot be bettered"),
    ],
)
def test_a_study_in_any_state_has_a_report(new_study, http, fields, results, said):
    study = new_study(**fields)
    study.run(trials=results)
    assert said in http.get(f"{study.root}/report.html").text


def test_a_wide_table_of_trials_is_split_to_fit_on_paper(new_study, http):
    study = new_study(parameters={f"x{i}": {"min": 0, "max": 1} for i in range(20)})
    study.run(lambda setting: setting["x0"], trials=2)
    tables = re.findall(r'"all-trials">\s*<thead>(.*?)</thead>', http.get(f"{study.root}/report.html").text)
    headings = [re.findall("<th>(.*?)</th>", table)[2:] for table in tables]
    assert max(map(len, headings)) <= 10 and [*study.definition["parameters"], "f"] == [
        h for hs in headings for h in hs
    ]


def test_the_workbook_keeps_text_as_text(http):
    study = hostile(http)
    sheet = openpyxl.load_workbook(io.BytesIO(http.get(f"{study.root}/trials.xlsx").content)).active
    cells = [cell for row in sheet.iter_rows() for cell in row]
    assert {EVIL, "=1+1"} <= {cell.value for cell in cells} and "f" not in {cell.data_type for cell in cells}


def test_each_plot_is_a_figure_that_plotly_takes(http):
    study = injector.imported(http, 20, solver="nelder-mead", minimize="fuel")
    study.run(injector.measure, 4)
    names = ("progress", "limits", "parallel", "contour", "uncertainty", "slices", "importance", "validation", "solver")
    figures = {name: study.get(f"/plots/{name}") for name in names}
    for figure in figures.values():
        assert plotly.graph_objects.Figure(figure).data
    best = study.get("/best")["trial"]
    assert trace(figures["progress"], "Best")["y"] == [best["objective"]]
    assert trace(figures["parallel"], "Best")["y"][0] == pytest.approx(
        (best["parameters"]["pressure"] - 400) / 1400, 0.01
    )
    assert sum(figures["importance"]["data"][0]["x"]) == pytest.approx(1)
    titles = [axis["title"]["text"] for key, axis in figures["slices"]["layout"].items() if key.startswith("xaxis")]
    assert titles == ["pressure (bar)", "timing (°CA)", "egr (&#37;)"]
    chosen = json.dumps(study.get("/plots/contour", show="nox", x="egr", y="pressure")["layout"]["xaxis"])
    assert "egr" in chosen
    expect(study.send("/amend", minimize=["fuel", "nox"], solver="random"))
    assert trace(study.get("/plots/front"), "Pareto front")["x"]
    assert plotly.graph_objects.Figure(study.get("/plots/progress")).layout.xaxis3.domain[0] > 0.5


def test_a_band_stays_within_the_outputs_range(new_study):
    study = new_study(parameters={"x": {"min": 0, "max": 10}}, outputs={"f": {"min": 0, "max": 100}}, noisy=False)
    for x, f in ((0, 3), (0.5, 95), (1, 2), (1.5, 97), (2, 50), (2.5, 1)):
        study.add({"x": x}, f)
    low, high = (edge["y"] for edge in study.get("/plots/slices")["data"][:2])
    assert min(low) == 0 and max(high) == 100


def test_a_plot_that_cannot_be_drawn_says_why(new_study, http):
    root = new_study().root
    assert "progress" in refusal(http.get(f"{root}/plots/history"), 404)["detail"]
    assert "needs a result" in refusal(http.get(f"{root}/plots/progress"), 409)["detail"]
    assert "too little data" in refusal(http.get(f"{root}/plots/contour"), 409)["detail"]
    assert refusal(http.get(f"{root}/plots/contour?x=z"))["field"] == "x"
