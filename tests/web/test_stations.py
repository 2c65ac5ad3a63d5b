"""A station of the rig page, in Chromium: the browser keeps its name, and the server keeps what it holds."""

import pytest
from playwright.sync_api import expect

from tests.operations.test_snapshots import restored, snapshot
from tests.support.forked import ForkedServer
from tests.support.studies import HttpStudy
from tests.web.markup import send, visit

RIG = {"parameters": {"x": {"min": 0, "max": 10}, "oil": {"choices": ["A", "B", "C"]}}, "solver": "maps"}


def press(page, name):
    """A button that leads to another page."""
    with page.expect_navigation():
        page.get_by_role("button", name=name).click()


def choose(page, title, confirm):
    page.get_by_role("button", name=title).click()
    press(page, confirm)


def hold(page, **values):
    page.get_by_text("Hold or share a value").click()
    for name, value in values.items():
        field = page.locator(f'[name="hold.{name}"]')
        field.select_option(label=value) if name == "oil" else field.fill(value)
    with page.expect_navigation():
        page.locator("#ask-with-terms").click()


def latest_x(study):
    return study.trials()[-1]["parameters"]["x"]


@pytest.fixture
def study(new_study):
    return new_study(**RIG)


def test_a_hold_outlives_every_button_and_a_freed_one_stays_free(page, study):
    def still_held():
        assert "x = 3.25" in page.locator("main").inner_text()

    # The station gets its own trial back, so no trial shows that a hold was asked for.
    study.add({"x": 3.25, "oil": "A"})
    page.goto(f"/studies/{study.name}/rig")
    press(page, "Get the next setting")
    hold(page, x="3,25")
    page.get_by_label("f", exact=True).fill("1")
    press(page, "Save and stop")
    still_held()
    page.get_by_role("link", name="Correct trial 1").click()
    page.get_by_label("f", exact=True).fill("2")
    press(page, "Save the correction")
    press(page, "Get the next setting")
    choose(page, "Rig problem", "Give the trial back")
    press(page, "Get the next setting")
    still_held()
    assert [trial["parameters"]["x"] for trial in study.trials()] == [3.25] * 3

    hold(page, x="")
    choose(page, "Bad setting", "Record as failed")
    press(page, "Get the next setting")
    assert latest_x(study) != 3.25 and not page.locator("#held").count()


def test_another_device_sees_the_hold_and_cannot_bring_back_a_freed_one(page, site, study, complaints):
    idle = visit(site, study, "/rig")
    page.goto(f"/studies/{study.name}/rig")
    hold(page, x="3")
    study.tell({"id": 1}, 1)
    following = send(site, idle, "/several", {"count": "2"})
    assert [trial["parameters"]["x"] for trial in study.trials()] == [3, 3, 3]

    send(site, following, "/free", {"parameter": "x"})
    expect(page.locator("#held")).to_have_count(0)
    page.get_by_text("Hold or share a value").click()
    page.locator("#ask-with-terms").click()
    expect(page.locator(".trouble")).to_contain_text("changed meanwhile")
    assert "409" in complaints.pop()
    assert "Held at" not in visit(site, study, "/rig").text


def test_a_hold_that_an_amendment_rules_out_stays_until_it_is_freed(page, study, complaints):
    page.goto(f"/studies/{study.name}/rig")
    hold(page, oil="C")
    study.post("/amend", parameters=RIG["parameters"] | {"oil": {"choices": ["A", "B"]}})
    page.get_by_label("f", exact=True).fill("1")
    press(page, "Save and get the next setting")
    assert '"C" is not a choice' in page.locator("#held").inner_text()
    assert page.locator('[name="hold.oil"]').input_value() == '"C"'
    page.get_by_role("button", name="Get the next setting").click()
    expect(page.locator(".trouble")).to_contain_text("is not a choice")
    assert "422" in complaints.pop() and len(study.trials()) == 1
    press(page, "Free oil")
    press(page, "Get the next setting")
    assert study.get("/trials/2")["state"] == "running"


def test_a_hold_is_the_stations_alone_and_goes_with_the_study(tmp_path):
    with ForkedServer(tmp_path) as server, server.http(headers={"Accept": "text/html"}, follow_redirects=True) as site:
        study = HttpStudy(site, **RIG)
        send(site, visit(site, study, "/rig", station="a"), "/ask", {"hold.x": "3"})
        study.tell({"id": 1}, 1)
        assert study.next(worker="a")["parameters"]["x"] != 3
        server.kill()
        server.start()
        assert "asked for without this hold" in visit(site, study, "/rig", station="a").text
        assert "x = 3" in visit(site, restored(site, snapshot(study)), "/rig", station="a").text
        assert "a: x = 3" in visit(site, study, "/events").text
        assert "Held at" not in visit(site, study, "/rig", station="b").text
        study.send("/copy", name="copied")
        assert "Held at" not in site.get("/studies/copied/rig?station=a").text
        study.post("/amend", solver="random")
        assert "random cannot hold" in visit(site, study, "/rig", station="a").text


def test_the_hold_of_a_stations_last_ask_counts_until_it_sets_its_own(site, study):
    """That is all that a study from an earlier release has."""
    study.tell(study.next(worker="rig", hold={"x": 3}), 1)
    following = send(site, visit(site, study, "/rig"), "/ask")
    assert latest_x(study) == 3
    assert "Held at" not in send(site, following, "/free", {"parameter": "x"}).text


def test_the_browser_keeps_its_station_in_each_study(page, context, new_study):
    def station():
        return page.locator("#station summary").inner_text().removeprefix("Station: ")

    name = "cell-1; ü&"
    study, other = new_study(), new_study()
    page.goto(f"/studies/{study.name}/rig")
    page.locator("#station summary").click()
    page.get_by_label("Station", exact=True).fill(name)
    press(page, "Switch")
    for start, link in ((f"/studies/{study.name}", "#rig"), (f"/?find={study.name}", f"#rig-{study.name}")):
        page.goto(start)
        with page.expect_navigation():
            page.locator(link).click()
        assert station() == name
    page.goto(f"/studies/{other.name}/rig")
    assert station() == "rig"
    page.goto(f"/studies/{study.name}/rig?several=1")
    assert station() == name and page.locator("#count").is_visible()

    with context.new_page() as second:
        second.goto(f"/studies/{study.name}/rig?station=cell-2")
    page.get_by_role("link", name=study.name).click()
    with page.expect_navigation():
        page.locator("#rig").click()
    press(page, "Get the next setting")
    assert study.get("/trials/1")["worker"] == name
