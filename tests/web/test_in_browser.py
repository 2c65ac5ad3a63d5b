"""What a user does in Chromium."""

import itertools

import pytest
from playwright.sync_api import expect

from tests.support.studies import biquadratic
from tests.web import injector
from tests.web.browser import TABLET, every_tab, open_tab, wait_until_drawn

MARKUP = "<b>x</b>&lt;%{y}$a$"
SCRIPT = '"><img src=//example.invalid/a onerror=alert(1)><a href="/">'


def plotted(page, figure, name):
    return page.evaluate("([id, name]) => document.getElementById(id).data.find(t => t.name == name)", [figure, name])


def grid(study, experiment=biquadratic):
    for x, y in [(0, 0), (10, 0), (0, 10), (10, 10), (5, 5), (2, 8), (8, 3), (3, 1), (6, 9)]:
        study.add({"x": x, "y": y}, experiment({"x": x, "y": y}))
    return study


def test_create_a_study_enter_three_readings_and_correct_one(page, http):
    page.goto("/")
    page.get_by_role("link", name="New study").click()
    page.get_by_label("Study name").fill("kiln")
    first = page.get_by_role("group", name="parameter").first
    for label, text in {"Name": "heat", "Min": "600", "Max": "1200,5", "Step": "0,5", "Unit": "°C"}.items():
        first.get_by_label(label, exact=True).fill(text)
    page.get_by_role("group", name="output").get_by_label("Name").fill("cracks")
    page.get_by_role("button", name="Add an output").click()
    page.keyboard.type("gloss")
    page.get_by_role("textbox", name="Objective").fill("cracks")
    page.get_by_label("Budget").fill("3")
    page.get_by_label("Solver", exact=True).select_option("random")
    page.get_by_text("Seed, lease and solver options").click()
    page.get_by_label("Seed").fill("1")
    page.get_by_role("button", name="Create the study").click()
    expect(page.locator("#best")).to_contain_text("No result yet")

    page.get_by_role("link", name="Rig page").click()
    page.get_by_role("button", name="Get the next setting").click()
    for number, cracks in enumerate(["7,5", "1.25", "4"], 1):
        expect(page.get_by_role("heading", level=1)).to_have_text(f"Trial {number}")
        page.wait_for_load_state()
        heat = http.get(f"/v1/studies/kiln/trials/{number}").json()["parameters"]["heat"]
        expect(page.locator(".setting dd")).to_have_text(f"{heat:g} °C")
        # By keyboard: Enter goes on to the empty reading, and then saves.
        page.get_by_label("cracks", exact=True).focus()
        page.keyboard.type(f"{cracks}\n80\n")
    expect(page.locator("#state")).to_contain_text("The study is finished")

    page.get_by_role("link", name="See the best setting").click()
    wait_until_drawn(page)
    expect(page.locator("#best-value")).to_have_text("1.25")
    assert plotted(page, "history-0", "Result")["y"] == [7.5, 1.25, 4]
    assert plotted(page, "history-0", "Best")["x"] == [2]
    open_tab(page, "model")
    assert page.locator("#slice-heat .xtitle").text_content() == "heat (°C)"
    before = plotted(page, "slice-heat", "Model")["y"]

    open_tab(page, "trials")
    page.get_by_role("link", name="Correct trial 2").click()
    page.get_by_label("cracks", exact=True).fill("12,5")
    page.get_by_role("button", name="Save the correction").click()
    expect(page.locator("#best-value")).to_have_text("4")
    wait_until_drawn(page)
    assert plotted(page, "history-0", "Result")["y"] == [7.5, 12.5, 4]
    assert plotted(page, "history-0", "Best")["x"] == [3]
    open_tab(page, "model")
    assert max(plotted(page, "slice-heat", "Model")["y"]) > max(before) + 2
    expect(page.locator("#events")).to_contain_text("cracks: 1.25 → 12.5")


def test_the_study_page_updates_by_itself_and_keeps_what_the_reader_is_doing(page, new_study):
    study = grid(new_study(outputs=["f", "g"]), lambda p: {"f": biquadratic(p), "g": p["x"]})
    page.goto(f"/studies/{study.name}#trials")
    page.locator("[id='sort-outputs.f']").press("Enter")
    expect(page.locator(".trials tbody tr").first).to_contain_text("best")
    expect(page.locator("[id='sort-outputs.f']")).to_be_focused()
    open_tab(page, "model")
    page.get_by_label("Show", exact=True).select_option("g")
    expect(page.locator("#slice-x .ytitle")).to_have_text("g")
    open_tab(page, "overview")
    open_tab(page, "questions")
    page.get_by_label("Objective").fill("f + 4")

    study.add({"x": 2, "y": 5}, {"f": 3, "g": 2})
    expect(page.locator("#best-value")).to_have_text("3")
    expect(page.locator(".trials tbody td").first).to_have_text("10")
    expect(page.get_by_label("Objective")).to_be_focused()
    page.keyboard.type("*g\n")
    expect(page.locator(".answer code")).to_have_text("f + 4*g")
    x, y = map(float, page.locator(".answer .values").first.locator("dd").all_inner_texts())
    assert (x, y) == pytest.approx((0, 5), abs=0.2)
    open_tab(page, "overview")
    assert page.locator("#history-0 .trace").first.locator(".point").count() == 10


def test_the_rig_keeps_typed_values_through_a_reload_an_outage_and_a_double_tap(page, new_study, complaints):
    study = new_study()
    page.goto(f"/studies/{study.name}/rig")
    page.get_by_role("button", name="Get the next setting").dblclick()
    expect(page.get_by_role("heading", level=1)).to_have_text("Trial 1")
    page.wait_for_load_state()
    x = round(study.get("/trials/1")["parameters"]["x"], 1)
    typed = {"f": "12,5", "x": str(x), "Note": "windy"}
    for label, text in typed.items():
        page.get_by_label(label, exact=True).fill(text)
    page.reload()

    page.route("**/tell?*", lambda route: route.abort(), times=1)
    page.locator("#save").click()
    expect(page.get_by_role("alert").filter(has_text="did not answer")).to_be_visible()
    assert "ERR_FAILED" in complaints.pop()
    assert {label: page.get_by_label(label, exact=True).input_value() for label in typed} == typed

    page.locator("#save").dblclick()
    expect(page.get_by_role("heading", level=1)).to_have_text("Trial 2")
    told, running = study.trials()
    assert (told["outputs"], told["parameters"]["x"], told["note"]) == ({"f": 12.5}, x, "windy")
    assert running["state"] == "running"
    expect(page.get_by_label("f", exact=True)).to_have_value("")
    assert page.evaluate("name => Object.keys(localStorage).filter(key => key.includes(name))", study.name) == []


def test_the_rig_warns_by_itself_when_an_amendment_makes_its_setting_unsafe(page, new_study):
    study = new_study(parameters={"x": {"min": 0, "max": 10, "start": 9}})
    study.next(worker="rig")
    page.goto(f"/studies/{study.name}/rig")
    page.get_by_label("f", exact=True).fill("3")
    study.post("/amend", parameters={"x": {"min": 0, "max": 5}})
    expect(page.locator(".alarm")).to_contain_text("Do not run this setting")
    expect(page.get_by_label("f", exact=True)).to_have_value("3")
    page.get_by_role("button", name="Get a safe setting").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Trial 2")
    assert float(page.locator(".setting dd").inner_text()) <= 5

    page.get_by_role("button", name="Rig problem").click()
    page.get_by_role("button", name="Give the trial back").click()
    page.get_by_role("button", name="Get the next setting").click()
    page.get_by_role("button", name="Bad setting").click()
    page.get_by_role("textbox", name="Reason").fill("it knocks")
    page.get_by_role("button", name="Record as failed").click()
    expect(page.get_by_role("status")).to_contain_text("Trial 3 is recorded as failed")
    assert [(t["state"], t["failure"]) for t in study.trials()][1:] == [("released", None), ("failed", "it knocks")]


def test_markup_stays_text_in_every_plot(page, new_study):
    parameters = {"x": {"min": 0, "max": 10, "unit": MARKUP}, "kind": {"choices": ["<i>A</i>", SCRIPT], "unit": "<br>"}}
    outputs = {"f": {"unit": MARKUP}, "g": {"unit": MARKUP}}
    study = new_study(parameters=parameters, outputs=outputs, minimize=["f", "g"], constraints=["g <= 9"])
    for x in range(8):
        study.add({"x": x, "kind": ["<i>A</i>", SCRIPT][x % 2]}, {"f": x, "g": (x - 5) ** 2}, note=SCRIPT + MARKUP)
    study.next(worker=SCRIPT)
    page.goto(f"/studies/{study.name}")
    assert {"plots", "model", "profiler"} < set(every_tab(page))

    def hover(figure, target):
        open_tab(page, page.locator(f".tab:has(#{figure})").get_attribute("id"))
        element = page.locator(f"#{figure} {target}").first
        element.hover(force=True, position={"x": element.bounding_box()["width"] * 0.9, "y": 3})
        return page.locator(f"#{figure} .hovertext")

    assert "<i>A</i>" in page.locator("#parallel .textpoint").all_text_contents()
    assert "kind(<br>)" in page.locator("#parallel .xtick").all_text_contents()
    figures = page.locator("[data-figure]:not(#parallel)").all()
    assert len(figures) == 9
    for figure in figures:
        assert any(MARKUP in title for title in figure.locator(".xtitle, .ytitle").all_text_contents())
    assert page.locator("#contour .ytick text").first.text_content() == "<i>A</i>"
    assert page.locator("#contour .ytitle").text_content() == "kind (<br>)"
    assert page.locator("#contour .cbtitle text").text_content() == f"f ({MARKUP})"
    expect(hover("history-0", ".scatterlayer .point")).to_contain_text(SCRIPT + MARKUP)
    expect(hover("contour", ".hm image")).to_contain_text(MARKUP)
    expect(page.locator("#contour .hovertext")).to_contain_text('"><img src=')
    assert (
        page.locator("main img, main i, main b, svg a, svg tspan[style*=bold], svg tspan[style*=italic]").count() == 0
    )


def test_wild_results_and_long_names_neither_break_a_plot_nor_widen_a_tablet(page, new_study):
    long = "W" * 100
    parameters = {long: {"min": 1e-9, "max": 1e9, "scale": "log", "unit": "u" * 200}, "y": {"min": 0, "max": 1e-12}}
    study = new_study(name=long, parameters=parameters, constraints=[f"f <= 1e300 + {long}"], solver="nelder-mead")
    for value in (1, 1e308, 2, -1e308, 3, 0, 1.5):
        study.tell(study.next(worker=long), value, note=long * 10)
    study.next(worker="rig")
    page.set_viewport_size(TABLET["viewport"])
    for path in ("/", *(f"/studies/{long}{end}" for end in ("", "/rig", "/trials/2", "/amend", "/import", "/events"))):
        page.goto(path)
        wait_until_drawn(page)
        for tab in itertools.chain([""], every_tab(page)):
            assert page.evaluate("document.documentElement.scrollWidth") == TABLET["viewport"]["width"], (path, tab)


def test_import_checks_a_file_before_it_takes_it(page, new_study):
    study = new_study()
    page.goto(f"/studies/{study.name}/import")
    file = {"name": "old.csv", "mimeType": "text/csv", "buffer": b"x;y;f\n1,5;2;3\n4;5;6\n"}
    page.get_by_label("File", exact=True).set_input_files(file)
    page.get_by_role("button", name="Check the file").click()
    expect(page.locator("#outcome")).to_contain_text("Nothing has changed yet")
    assert study.trials() == []
    page.get_by_role("button", name="Import").click()
    expect(page.locator("#outcome")).to_contain_text("The file is imported")
    assert [trial["parameters"]["x"] for trial in study.trials()] == [1.5, 4]


def test_columns_are_mapped_on_the_page_and_for_one_file_only(page, new_study, complaints):
    study = new_study()
    page.goto(f"/studies/{study.name}/import")
    data = b"<b>Rail</b> [bar],y,f,Verdict\n1.5,2,3,aborted\nTotal,2,3,\n"
    page.get_by_label("File", exact=True).set_input_files({"name": "a.csv", "mimeType": "text/csv", "buffer": data})
    page.get_by_role("button", name="Check the file").click()
    page.get_by_label("<b>Rail</b> [bar]").select_option(label="x")
    page.get_by_label("Verdict").select_option(label="Leave it out")
    page.get_by_role("button", name="Check with these columns").click()
    expect(page.locator("#preview tbody td")).to_have_text(["2", "1.5", "2", "3", ""])
    expect(page.locator("#outcome")).to_contain_text('Row 3: "Total" marks a summary')
    page.get_by_role("button", name="Import").click()
    expect(page.locator("#outcome")).to_contain_text("The file is imported")
    assert [trial["parameters"] for trial in study.trials()] == [{"x": 1.5, "y": 2}]
    page.get_by_label("File", exact=True).set_input_files({"name": "b.csv", "mimeType": "text/csv", "buffer": b"x"})
    expect(page.locator("#outcome")).to_be_empty()
    assert "422" in complaints.pop()


def test_a_page_says_when_its_reader_has_been_signed_out(page, new_study, complaints):
    page.route("**/panels/*", lambda route: route.fulfill(status=401), times=1)
    page.route("**/mark", lambda route: route.fulfill(status=401))
    page.goto(f"/studies/{new_study().name}")
    expect(page.locator("#connection")).to_contain_text("You are signed out")
    page.close()
    assert all("401" in complaint for complaint in complaints)
    complaints.clear()


def test_a_long_noisy_study_shows_its_page_before_its_best(page, http):
    study = injector.imported(http, 301, noisy=True)
    page.route("**/panels/*", lambda route: route.fulfill(body=""))
    assert "Working it out" in page.goto(f"/studies/{study.name}").text()
    expect(page.locator("#best-trial")).to_have_text(f"Trial {study.get('/best')['trial']['id']}")
