"""Curves and data in the forms."""

import uuid

from playwright.sync_api import expect

from tests.sheets.files import as_xlsx
from tests.support.studies import expect as reply
from tests.web.markup import Page, send, visit

FIT = {
    "outputs": {"flow": {"length": 3, "along": "t"}, "f": {}},
    "data": {"t": [0, 1, 2], "measured": [1.25, None, 1e-300]},
    "minimize": "rms(flow - measured)",
}


def test_a_pasted_column_is_checked_stored_and_kept_through_a_correction(site, new_study):
    study = new_study(**FIT)
    rig = send(site, visit(site, study, "/rig"), "/ask")
    refused = send(site, rig, "/tell", {"outputs.flow": "1,5\n2\n", "outputs.f": "1"}, 422)
    assert "It has 2 samples, and the curve has 3" in refused.errors["outputs.flow"]
    assert study.trials()[0]["outputs"] is None
    assert "3 samples" in send(site, refused, "/tell", {"outputs.flow": "0\t1,5\r\n1\t\r\n2\t3\r\n"}).text
    send(site, visit(site, study, "/trials/1"), "/correct", {"outputs.f": "2"})
    assert study.get("/trials/1")["outputs"] == {"flow": [1.5, None, 3], "f": 2}


def test_amending_in_the_form_keeps_curves_and_data(site, new_study):
    study = new_study(**FIT)
    send(site, visit(site, study, "/amend"), "/amend", {"output.1.unit": "g", "list.0.values": "0\n1\n4"})
    assert study.get()["outputs"]["flow"] == FIT["outputs"]["flow"]
    assert study.get()["data"] == FIT["data"] | {"t": [0, 1, 4]}
    wrong = send(site, visit(site, study, "/amend"), "/amend", {"list.1.values": "1 2"}, 422)
    assert "flow has 3 samples and measured has 2" in wrong.errors["objective.0.expression"]
    assert "open" not in {given.get("id"): given for _, given in Page(site.get("/new")).tags}["curves"]


def test_files_fill_the_data_and_a_curve(page, http):
    name = uuid.uuid4().hex

    def choose(label, file, content):
        page.get_by_label(label).set_input_files({"name": file, "mimeType": "", "buffer": content})
        expect(page.get_by_text(f"Read 3 rows of {file}.")).to_be_visible()

    page.goto("/new")
    expect(page.get_by_label("Samples", exact=True)).to_be_hidden()
    page.get_by_text("Curves and measured data").click()
    choose("Fill the data", "gauge.xlsx", as_xlsx([["t [s]", "measured"], [0, 1.5], [1, None], [2, 3]]))
    fields = {"name": name, "parameter.0.name": "x", "parameter.0.min": "0", "parameter.0.max": "1"}
    fields |= {"output.0.name": "flow", "output.0.length": "3", "output.0.along": "t"}
    for field, text in (fields | {"objective.0.expression": FIT["minimize"]}).items():
        page.fill(f'[name="{field}"]', text)
    page.click("#submit")
    page.wait_for_url(f"**/studies/{name}")
    assert reply(http.get(f"/v1/studies/{name}"))["data"] == {"t": [0, 1, 2], "measured": [1.5, None, 3]}

    page.goto(f"/studies/{name}/rig")
    page.get_by_role("button", name="Get the next setting").click()
    choose("Or read it from a file", "scope.csv", "Zeit;U\r\n0;1,5\r\n1;2\r\n2;3\r\n".encode("utf-16"))
    page.locator("#result button.primary").click()
    expect(page.get_by_role("cell", name="3 samples")).to_be_visible()
    assert reply(http.get(f"/v1/studies/{name}/trials/1"))["outputs"] == {"flow": [1.5, 2, 3]}
    page.goto(f"/studies/{name}/trials/1")
    expect(page.locator("#curve-flow .legendtext")).to_have_text(["measured", "Trial 1"])


def test_columns_of_one_name_fill_two_lists_and_their_units_are_checked(page, http, complaints):
    name, sheet = uuid.uuid4().hex, b"t,Flow (measured),Flow (old model)\ns,ml/s,ml/s\n0,1,4\n1,2,5\n2,3,6\n"
    page.goto("/new")
    page.get_by_text("Curves and measured data").click()
    page.get_by_label("Fill the data").set_input_files({"name": "gauge.csv", "mimeType": "", "buffer": sheet})
    expect(page.get_by_text("Read 3 rows of gauge.csv.")).to_be_visible()
    assert [field.input_value() for field in page.locator("#lists textarea").all()] == ["0\n1\n2", "1\n2\n3", "4\n5\n6"]
    fields = {"name": name, "parameter.0.name": "x", "parameter.0.min": "0", "parameter.0.max": "1"}
    fields |= {"output.0.name": "flow", "output.0.length": "3", "output.0.unit": "l/s"}
    for field, text in (fields | {"objective.0.expression": "rms(flow - Flow_measured)"}).items():
        page.fill(f'[name="{field}"]', text)
    page.click("#submit")
    expect(page.locator("#lists").get_by_text('"ml/s", but is compared with flow in "l/s"')).to_be_visible()
    assert "422" in complaints.pop()
    page.fill('[name="output.0.unit"]', "ml/s")
    page.click("#submit")
    page.wait_for_url(f"**/studies/{name}")
    data = {"t": [0, 1, 2], "Flow_measured": [1, 2, 3], "Flow_old_model": [4, 5, 6]}
    assert reply(http.get(f"/v1/studies/{name}"))["data"] == data


def test_the_rig_page_reads_a_file_as_the_command_does(page, new_study, complaints):
    study = new_study(**FIT)
    page.goto(f"/studies/{study.name}/rig")
    page.get_by_role("button", name="Get the next setting").click()
    chooser, status = page.get_by_label("Or read it from a file"), page.locator(".curve [role=status]")
    chooser.set_input_files({"name": "a.csv", "mimeType": "", "buffer": b",t,flow\n0,2,5\n1,1,6\n2,0,7\n"})
    expect(status).to_contain_text("reverse the rows")
    assert "422" in complaints.pop()
    chooser.set_input_files({"name": "a.csv", "mimeType": "", "buffer": b",t,flow\n0,0,5\n1,1,6\n2,2,7\nMean,,6\n"})
    expect(page.locator('[name="outputs.flow"]')).to_have_value("5\n6\n7")
