"""Operating points in the forms, and the table on the pages."""

import uuid

from tests.api.test_operating_points import CASES, LIMITED, UNIT, bowl, sampled
from tests.support.studies import HttpStudy, expect
from tests.web.browser import open_tab, wait_until_drawn
from tests.web.markup import send, visit
from tests.web.test_what_is_shown import slow


def test_from_the_form_to_a_queued_row(page, http, site, complaints):
    name = uuid.uuid4().hex
    page.goto("/new")
    assert not page.get_by_label("Max step").first.is_visible()
    page.get_by_text("Several operating points").click()
    page.get_by_role("button", name="Add a parameter").click()
    typed = {"name": name, "output.0.name": "f", "objective.0.expression": "f", "parameter.2.max_step": "0,4"}
    for row, parameter in enumerate(("speed", "load", "x")):
        typed |= {f"parameter.{row}.name": parameter, f"parameter.{row}.min": "0", f"parameter.{row}.max": "1"}
    for field, text in (typed | {"operating_points": "speed: 0, 0.5, 2\nload: 0; 0,5"}).items():
        page.locator(f'[name="{field}"]').fill(text)
    page.locator('[name="parameter.2.scheduled"]').select_option("true")
    page.locator('[name="across"]').select_option("worst")
    page.get_by_role("button", name="Create the study").click()
    page.locator("#operating_points-error", has_text="2 is outside the bounds").wait_for()
    page.locator('[name="operating_points"]').fill("speed: 0, 0.5, 1\nload: 0; 0,5")
    page.get_by_role("button", name="Create the study").click()
    page.wait_for_url(f"**/studies/{name}")
    complaints[:] = [text for text in complaints if "422" not in text]
    root = f"/v1/studies/{name}"
    study = expect(http.get(root))
    assert study["operating_points"] == {"speed": [0, 0.5, 1], "load": [0, 0.5]} and study["across"] == "worst"
    assert study["parameters"]["x"]["scheduled"] == {"max_step": 0.4}
    for _ in range(4):
        for trial in expect(http.post(f"{root}/ask", json={"count": 5}))["trials"]:
            speed, load, x = trial["parameters"].values()
            http.post(f"{root}/trials/{trial['id']}/tell", json={"outputs": {"f": (x - speed / 2) ** 2 + load + speed}})
    page.reload()
    wait_until_drawn(page)
    assert page.locator("#best-value").inner_text().startswith("1.5")
    open_tab(page, "table")
    assert "speed = 1, load = 0.5" in page.locator("#worst-case").inner_text()
    assert page.locator("#table-rows tbody tr").count() == 6 and "worst case" in page.locator("#table-0").text_content()
    table = expect(http.get(f"{root}/table"))
    with slow(page, "/trials"):
        page.locator("#queue-row").dblclick()
    page.get_by_text("is queued as trial 21").wait_for()
    assert expect(http.get(f"{root}/trials/21"))["parameters"] == table["rows"][table["most_in_doubt"]]["parameters"]
    assert expect(http.get(root))["counts"]["queued"] == 1


def test_the_amend_form_keeps_a_list_and_takes_pasted_columns(http, site):
    case = {"choices": ["<b>lift</b>", "drop, hard", "007"]}
    points = [{"case": "007", "load": 0.125}, {"case": "drop, hard", "load": 1}, {"case": "<b>lift</b>", "load": 1}]
    study = HttpStudy(
        http,
        parameters={"case": case, "load": UNIT, "x": UNIT},
        operating_points=points,
        across=[1, 2, 0.5],
        solver="maps",
    )
    send(site, visit(site, study, "/amend"), "/amend", {"budget": "9"})
    assert study.get() == study.created | {"budget": 9}
    pasted = {"operating_points": "Load\tCase\tWeight\n0,5\t007\t3\n1\tdrop, hard\t1\n", "weights": ""}
    send(site, visit(site, study, "/amend"), "/amend", pasted)
    assert study.get()["operating_points"] == [{"load": 0.5, "case": "007"}, {"load": 1, "case": "drop, hard"}]
    assert study.get()["across"] == [3, 1]


def test_the_report_opens_with_the_whole_answer(http):
    study = sampled(http, bowl, across="worst", **CASES, **LIMITED)
    report = http.get(f"{study.root}/report.html").text
    first = " ".join(report[report.index('id="best"') : report.index('id="question"')].split())
    assert "the worst of 4 operating points" in first and "0.35" in first and 'id="worst-case"' in first
    assert "in trial" not in first and "table.csv" not in first
    assert {it.get("name") for it in study.get("/plots/table")["data"]} >= {"Limit", "The worst case"}
